"""Read a table's values, and tell codes for an unknown value, such as -666666666, from data."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from geostarma.errors import DataWarning, counted, warn
from geostarma.io.read.numbers import parse_numbers, replace_codes

# One digit over and over, or the least value of a 16- or 32-bit integer or float.
_NEGATIVE_CODE = re.compile(r"-(?:(9)9{2,}(?:\.9+)?|99\.9+|([1-8])\2{2,}|3276[78]|214748364[78]|3\.40\d*e\+38)")
_POSSIBLE_CODE = re.compile(r"-(?:1|[789]|77|88|99)|9{3,}(?:\.9+)?|8{4,}|7{4,}")
_APART = 10  # how many times larger than any other value a code is
_FEWEST_VALUES = 10


def read_values(
    cells: np.ndarray,
    locate: Callable[[int], str],
    decimal: str | None,
    delimiter: str | None,
    options: str,
    missing: Any = None,
) -> np.ndarray:
    """Turn cells into floats, with NaN for those that are empty, suppressed or a code for an unknown value.

    Parameters
    ----------
    cells : ndarray
    locate : callable
        Names the place of a cell, for messages.
    decimal, delimiter : str or None
        The decimal mark, if the user gave it, and the file's delimiter, if it is text.
    options : str
        The options to check if a cell is no number.
    missing : value or list, optional
        The user's codes. If there are any, other numbers that look like codes get a note and are kept.

    Returns
    -------
    ndarray
    """
    values = parse_numbers(replace_codes(cells, missing, np.nan), locate, decimal, delimiter, options, flags=True)
    for code, is_plain in _suspects(values).items():
        found = values == code
        fact = f"{code:.15g} in {counted(found.sum(), 'cell')}, first in {locate(int(found.argmax()))},"
        if is_plain and missing is None:
            values[found] = np.nan
            warn(f"{fact} is a code for an unknown value, and was read as missing.", DataWarning)
        else:
            remedy = f"pass --missing={code:.15g}" if "--missing" in options else "empty those cells"
            warn(f"{fact} is unlike the other values. If it is a code for an unknown value, {remedy}.", DataWarning)
    return values


def without_plain_codes(values: np.ndarray) -> np.ndarray:
    """Put NaN in place of the numbers that are plainly codes, without a note."""
    return np.where(np.isin(values, [code for code, is_plain in _suspects(values).items() if is_plain]), np.nan, values)


def _suspects(values: np.ndarray) -> dict[float, bool]:
    """Find the extreme values that are written like codes and lie apart from the rest, and say which are plainly so."""
    known = values[np.isfinite(values)]
    distinct = np.unique(known)
    texts = {float(value): f"{value:.15g}" for value in np.r_[distinct[:10], distinct[-3:]]}
    plain = [value for value, text in texts.items() if _NEGATIVE_CODE.fullmatch(text)]
    possible = [value for value, text in texts.items() if _POSSIBLE_CODE.fullmatch(text)]
    rest = known[~np.isin(known, plain + possible)]
    if not len(rest) or not plain + possible:
        return {}
    is_never_negative = len(rest) >= _FEWEST_VALUES and rest.min() >= 0
    largest, found = np.abs(rest).max(), {}
    for code in plain + possible:
        # Changes and balances can be -1 by right, but then some are close to 0.
        is_lone_negative = code < 0 and is_never_negative and (code < -9 or rest.min() > -code)
        if is_lone_negative or abs(code) > _APART * max(largest, 1):
            found[code] = code in plain
    return found
