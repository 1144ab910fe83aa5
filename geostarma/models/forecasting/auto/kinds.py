"""Recognise what a panel's values are: counts, amounts or running totals."""

from __future__ import annotations

import numpy as np

from geostarma.panel.oddities import is_cumulative

KINDS = ("counts", "amounts", "cumulative")
_LARGE_COUNT = 1_000  # above it, Poisson noise is under about 3% of the value


def is_whole(values: np.ndarray) -> bool:
    """Say whether all values are whole numbers of 0 or more."""
    known = values[~np.isnan(values)]
    return bool(((known >= 0) & (known == np.round(known))).all())


def recognise(values: np.ndarray) -> tuple[str, str]:
    """Give the kind of these values, periods by areas, and the evidence for it."""
    if (values < 0).any():
        return "amounts", "some values are negative"
    if is_cumulative(values):
        return "cumulative", "the values rise and hardly ever fall"
    if not is_whole(values):
        return "amounts", "not all values are whole numbers"
    if np.nanmedian(values) > _LARGE_COUNT:
        return "amounts", f"the values are whole numbers, but most are above {_LARGE_COUNT:,}"
    if _is_underdispersed(values):
        return "amounts", "the values are whole numbers, but vary less than counts of events do"
    return "counts", "the values are whole numbers of 0 or more"


def _is_underdispersed(values: np.ndarray) -> bool:
    """The changes of Poisson counts have twice the mean as their variance. These have under a quarter of that."""
    changes = np.diff(values, axis=0)
    return bool(np.nansum(changes**2) < np.nansum(values[1:] + 0 * changes) / 2)


def is_summable(values: np.ndarray, kind: str) -> bool:
    """Guess whether a sum over areas means anything.

    It does for counts and running totals, and for whole amounts that differ between areas as their sizes do, such as
    populations. Prices, rates and incomes per head seldom differ fivefold between the 10th and 90th percentiles.
    """
    if kind != "amounts":
        return True
    small, large = np.quantile(np.nanmean(values, axis=0), [0.1, 0.9])
    return is_whole(values) and bool(large > 5 * small)
