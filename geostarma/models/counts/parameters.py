"""The parameters' names, limits and starting values, and the scale on which they are estimated."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geostarma.errors import ModelError, listing
from geostarma.models.counts.recursion import Smoothing


class Parameter(NamedTuple):
    """A parameter is estimated as its logarithm if it is ``logged``, and else in multiples of its ``unit``."""

    name: str
    start: float
    lower: float
    upper: float
    unit: float = 1.0
    logged: bool = False


_SMOOTHING = (  # in the order of Smoothing's fields
    Parameter("map.discount", 0.5, 0.0, 1.0),
    Parameter("area.discount", 0.9, 0.0, 1.0),
    Parameter("area.prior", 1.0, 0.01, 1000.0, logged=True),
    Parameter("recent.discount", 0.5, 0.0, 0.95),
    Parameter("recent.prior", 1.0, 0.01, 1000.0, logged=True),
    Parameter("recent.own", 0.3, 0.0, 1.0),
    Parameter("recent.neighbors", 0.3, 0.0, 1.0),
)
# Nearer to zero, the negative binomial's size is so large that its likelihood loses its digits.
_DISPERSION = (Parameter("dispersion.linear", 0.1, 1e-6, 1e9), Parameter("dispersion.quadratic", 0.1, 1e-6, 1e3))
_LARGEST_EFFECT = 20.0  # on the log scale, over a regressor's range; reached only if some periods have no events


@dataclass(frozen=True)
class Layout:
    """The recursion's parameters, then the regressors' coefficients, then the family's dispersion.

    A ``point`` holds them on the scale of estimation, and ``values`` as users see them.
    """

    parameters: tuple[Parameter, ...]
    n_mean: int

    @classmethod
    def of(cls, family: str, ranges: dict[str, float]) -> Layout:
        """Lay out the parameters of a model whose regressors have these ranges, by name."""
        coefficients = [
            Parameter(name, 0.0, -_LARGEST_EFFECT / width, _LARGEST_EFFECT / width, 1 / width)
            for name, width in ranges.items()
        ]
        dispersion = _DISPERSION if family == "negbin" else ()
        return cls((*_SMOOTHING, *coefficients, *dispersion), len(_SMOOTHING) + len(coefficients))

    @property
    def names(self) -> list[str]:
        """The parameters' names."""
        return [each.name for each in self.parameters]

    def column(self, field: str) -> np.ndarray:
        """Give one field of every parameter."""
        return np.array([getattr(each, field) for each in self.parameters])

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest point."""
        return self.point(self.column("lower")), self.point(self.column("upper"))

    def point(self, values: np.ndarray) -> np.ndarray:
        """Put values on the scale of estimation."""
        return np.log(values, out=values / self.column("unit"), where=self.column("logged"))

    def values(self, point: np.ndarray) -> np.ndarray:
        """Undo :meth:`point`, also for each row of several points."""
        return np.exp(point, out=point * self.column("unit"), where=self.column("logged"))

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """Give each value's derivative on the scale of estimation."""
        return np.where(self.column("logged"), values, self.column("unit"))

    def split(self, values: np.ndarray) -> tuple[Smoothing, np.ndarray]:
        """Give the recursion's parameters and the coefficients, by runs, from values with a row for each run."""
        by_run = np.ascontiguousarray(np.atleast_2d(values).T)
        return Smoothing(*by_run[: len(_SMOOTHING)]), by_run[len(_SMOOTHING) : self.n_mean]

    def starting(self, given: Any) -> np.ndarray:
        """Give values to start from: those given by name, moved within their limits, and else the usual ones."""
        found = _by_name({} if given is None else given).reindex(self.names).to_numpy()
        values = np.where(np.isfinite(found), found, self.column("start"))
        return values.clip(self.column("lower"), self.column("upper"))

    def checked(self, given: Any) -> np.ndarray:
        """Put a value for every parameter in order, or refuse them."""
        series = _by_name(given)
        if odd := set(series.index) ^ set(self.names):
            raise ModelError(
                f"These parameters are missing or unknown: {listing(sorted(odd, key=str))}. "
                f"Give a value for each of {listing(self.names, 30)}."
            )
        values = series[self.names].to_numpy()
        for each, value in zip(self.parameters, values, strict=True):
            if not each.lower <= value <= each.upper:
                raise ModelError(f"{each.name} must lie from {each.lower:g} to {each.upper:g}, not at {value:g}.")
        return values


def _by_name(given: Any) -> pd.Series:
    try:
        return pd.Series(dict(given), dtype=float)
    except (TypeError, ValueError):
        raise ModelError("Give parameters as numbers by name, like fit.params.") from None
