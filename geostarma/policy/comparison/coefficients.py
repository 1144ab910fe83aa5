"""Express a gap between totals as a coefficient on a model's scale."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import stats

from geostarma.panel.transforms import Transform
from geostarma.policy.comparison.calibration import Comparison, Measurement, Window
from geostarma.policy.estimates import levels_of, t_ratio

_BISECTIONS = 60


class Coefficients(NamedTuple):
    """Each group's coefficient, with its standard errors downward and upward."""

    estimate: np.ndarray
    below: np.ndarray
    above: np.ndarray
    degrees: float

    @property
    def se(self) -> np.ndarray:
        """The mean of the two standard errors."""
        return (self.below + self.above) / 2

    @property
    def t(self) -> np.ndarray:
        """The estimates over their standard errors toward zero."""
        return t_ratio(self.estimate, self.below, self.above)

    @property
    def pvalue(self) -> np.ndarray:
        """The two-sided p-values of no effect."""
        return 2 * stats.t.sf(np.abs(self.t), self.degrees)


def coefficients(
    comparison: Comparison, members: np.ndarray, window: Window, found: Measurement, transform: Transform
) -> Coefficients:
    """Find the effect whose removal brings each group's total to the expected one, and to its 95% limits."""
    measured = window.after.any(axis=1)
    weights = window.after[measured]
    levels = levels_of(comparison.values[measured][:, members] + found.gaps.added[:, None], transform)
    critical = stats.t.isf(0.025, found.degrees)
    lower, estimate, upper = (
        _solve(levels, weights, comparison.scale.shifted(found.gaps.expected, side * critical * found.se), transform)
        for side in (1, 0, -1)
    )
    estimate = np.where(np.abs(found.gaps.gap) > 1e-13, estimate, 0.0)
    return Coefficients(estimate, (estimate - lower) / critical, (upper - estimate) / critical, found.degrees)


def _solve(levels: np.ndarray, weights: np.ndarray, target: np.ndarray, transform: Transform) -> np.ndarray:
    """Find each group's ``c`` for which the weighted mean of ``inverse(levels - c * weights)`` is its target."""
    extent = np.abs(levels[np.isfinite(levels)]).max() + np.abs(transform.forward(target))
    high = 2 * extent / weights[weights > 0].min()
    low = -high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        values = transform.inverse(levels - middle[:, None] * weights[:, None])
        too_low = np.einsum("tgm,tm->g", values, weights) > target * weights.sum()
        low = np.where(too_low, middle, low)
        high = np.where(too_low, high, middle)
    return (low + high) / 2
