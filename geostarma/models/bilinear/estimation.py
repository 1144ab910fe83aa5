"""Conditional least squares for a bilinear model, whose sum of squares has a spike wherever the data have a burst."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

import numpy as np

from geostarma.models.bilinear.polynomial import BilinearFiltered
from geostarma.models.estimation.gls import GLSWeights
from geostarma.models.estimation.least_squares import Estimate, minimise, sum_of_squares

_CAP = 3.0  # standard deviations
_ROUNDS = 4
_STEPS = 8
_CLEAR_GAIN = 2.0  # error variances for each coefficient; leaving out ordinary periods gains about 0.05
_MAD_TO_SD = 1.4826  # for Gaussian errors
_HOPELESS = 1e4  # a start whose sum of squares is this many times the other's is not tried


def estimate(first: BilinearFiltered, max_iterations: int, settle: int = 0) -> Estimate:
    """Descend from a starting point and from the robust start that it leads to, and keep the lower minimum.

    The errors before the data are taken as zero. If the data open with a burst, that mistake grows before it fades,
    and would decide the fit. Then, and only then, ``settle`` more periods are left out.
    """
    robust, limit = robust_start(first), _HOPELESS * sum_of_squares(first)
    found = [minimise(each, False, max_iterations) for each in (first, robust) if sum_of_squares(each) <= limit]
    whole = min(found, key=lambda each: sum_of_squares(each.filtered))
    robust = replace(robust, start=first.start + settle)
    if not settle or sum_of_squares(robust) > 10 * sum_of_squares(whole.filtered):
        return whole
    settled = minimise(robust, False, max_iterations)
    later = sum_of_squares(settled.filtered)
    early = sum_of_squares(replace(settled.filtered, start=first.start)) - later
    rival = sum_of_squares(replace(whole.filtered, start=robust.start))
    gain = (rival - later) * robust.observed.sum() / len(first.polynomial.coefficients)
    return settled if gain > _CLEAR_GAIN * later and early > 1.1 * (sum_of_squares(whole.filtered) - rival) else whole


def robust_start(filtered: BilinearFiltered) -> BilinearFiltered:
    """Estimate from the quiet stretches, with clipped errors, and run the true recursion at those coefficients.

    Clipping keeps the recursion from running away, and cells count for less after large values. The spikes are then
    gone, so this finds the right valley where plain least squares stops at the first spike.
    """
    series, start = np.where(filtered.unknown, np.nan, filtered.series), filtered.start

    def capped(cap: float) -> BilinearFiltered:
        return replace(filtered.polynomial, cap=cap).filter(series, start)

    for _ in range(_ROUNDS):
        spread = _MAD_TO_SD * _robust_size(np.abs(filtered.errors[filtered.observed]))
        gls = GLSWeights(robust_weights(filtered.multipliers()))
        found = minimise(capped(_CAP * spread), False, _STEPS, gls, tolerance=1e-2)
        filtered = cast(BilinearFiltered, found.filtered)
    return capped(np.inf)


def is_constrained(filtered: BilinearFiltered) -> bool:
    """Tell whether the quiet stretches call for clearly other products, at which the residuals run away."""
    wanted, rows = robust_start(filtered), filtered.polynomial.product_rows
    ours, theirs = filtered.polynomial.coefficients[rows], wanted.polynomial.coefficients[rows]
    differs = np.linalg.norm(theirs - ours) > 0.25 * np.linalg.norm(theirs)
    return bool(differs and sum_of_squares(wanted) > 4 * sum_of_squares(filtered))


def robust_weights(values: Iterable[np.ndarray]) -> np.ndarray:
    """Weigh each cell down by the values that multiply its errors. They are in its past, so no bias follows."""
    sizes = np.sqrt(sum(each**2 for each in values))
    return 1 / np.sqrt(1 + (sizes / (2 * _robust_size(sizes) or 1)) ** 2)


def _robust_size(sizes: np.ndarray) -> float:
    """The median, which bursts do not move, with a floor for data that are mostly zero."""
    return float(max(np.median(sizes), sizes.mean() / 4))
