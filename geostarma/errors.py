"""The package's errors and warnings, and helpers that word them."""

from __future__ import annotations

import difflib
import numbers
import sys
import warnings
from collections.abc import Collection, Iterable
from types import FrameType
from typing import Any


class GeostarmaError(ValueError):
    """Input that geostarma cannot use. The message names the cause and the remedy."""


class DataError(GeostarmaError):
    """A file, table or polygon layer cannot be read as it stands."""


class OptionNeeded(DataError):
    """A table cannot be read without a further option. ``options`` holds arguments with which it can."""

    def __init__(self, message: str, options: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.options = options or {}


class WeightsError(GeostarmaError):
    """Spatial weights cannot be built as asked."""


class ModelError(GeostarmaError):
    """A model cannot be specified or fitted on these data."""


class ZoningError(GeostarmaError):
    """A zoning is invalid, or none meets the limits."""


class InfeasibleError(ZoningError):
    """No zoning was found within the limits. ``nearest`` is the Zoning that came closest."""

    def __init__(self, message: str, nearest: Any = None) -> None:
        super().__init__(message)
        self.nearest = nearest


class OutputError(GeostarmaError):
    """Results cannot be written where or how they were asked for."""


class GeostarmaWarning(UserWarning):
    """Something was assumed or changed that the user should know about."""


class DataWarning(GeostarmaWarning):
    """Something notable happened while reading or writing data."""


class WeightsWarning(GeostarmaWarning):
    """Boundaries were repaired, or some areas have no neighbours."""


class ModelWarning(GeostarmaWarning):
    """A fit needs care: it did not converge, or is at the edge of stability."""


class ForecastWarning(ModelWarning):
    """A model loses to a naive baseline, its intervals are too narrow, or its path runs far from the recent data."""


class ZoningWarning(GeostarmaWarning):
    """A zoning is disconnected, or its default limits were widened."""


def warn(message: str, category: type[GeostarmaWarning]) -> None:
    """Warn at the line of the user's code that called into the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("geostarma", "functools", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(items: Iterable[Any], most: int = 8) -> str:
    """Name the first few items and count the rest."""
    names = [text if text.isprintable() else repr(text) for text in map(str, items)]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(number: int, noun: str) -> str:
    """Give ``1 area`` or ``3 areas``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def require_choice(name: str, value: Any, choices: Collection[Any], error: type[GeostarmaError]) -> None:
    """Refuse a value that is not one of the choices."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise error(f"{name}={value!r} is not known. Choose from {', '.join(map(repr, choices))}.")


def require_integer(name: str, value: Any, least: int, error: type[GeostarmaError], most: int | None = None) -> int:
    """Return the value as an int, or refuse it."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise error(f"{name} must be a whole number {span}, not {value!r}.")
    return int(value)


def require_number(name: str, value: Any, error: type[GeostarmaError], *, zero: bool = False) -> float:
    """Return a finite, positive value (or zero, where allowed) as a float, or refuse it."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not 0 <= value < float("inf") or (value == 0 and not zero):
        raise error(f"{name} must be a number {'of at least' if zero else 'above'} 0, not {value!r}.")
    return float(value)


def require_alpha(alpha: Any) -> float:
    """Return the share that an interval or test may miss, or refuse it."""
    if not isinstance(alpha, numbers.Real) or not 0 < float(alpha) < 1:
        raise GeostarmaError(f"alpha must lie between 0 and 1, such as 0.05 for 95% intervals, not {alpha!r}.")
    return float(alpha)


def no_such_column(name: Any, columns: Iterable[Any], where: str, option: str) -> str:
    """Word the error for a column that is not there."""
    names = [str(column) for column in columns if str(column) != "geometry"]
    close = difflib.get_close_matches(str(name), names, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    return f"No column {name!r} in {where}. The columns are: {listing(names, 15) or 'none'}.{guess} Check {option}."
