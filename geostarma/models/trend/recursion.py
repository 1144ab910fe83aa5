"""The recursion of damped-trend exponential smoothing, compiled.

With ``e`` the error of the one-step forecast ``level + phi * trend + rho * transient``::

    level     <- level + phi * trend + alpha * e
    trend     <- phi * trend + alpha * beta * e
    transient <- rho * transient + (1 - alpha) * e
"""

from __future__ import annotations

import numpy as np

from geostarma._numba.compile import kernel


@kernel
def update_states(series: np.ndarray, alpha: float, beta: float, phi: float, rho: float, states: np.ndarray) -> None:
    """Fill ``states[area, period]`` with the level, trend and transient. A level is NaN until the first value."""
    for area in range(series.shape[0]):
        level = np.nan
        trend = 0.0
        transient = 0.0
        seen = 0
        for period in range(series.shape[1]):
            value = series[area, period]
            trend *= phi
            transient *= rho
            level += trend
            if not np.isnan(value):
                seen += 1
                if seen == 1:
                    level = value
                error = value - level - transient
                gain = max(alpha, 1 / seen)  # a slow level starts as the mean so far, not at the first value
                level += gain * error
                trend += alpha * beta * error
                transient += (1 - gain) * error
            states[area, period, 0] = level
            states[area, period, 1] = trend
            states[area, period, 2] = transient


@kernel
def add_squared_errors(
    series: np.ndarray, states: np.ndarray, weights: np.ndarray, loadings: np.ndarray, sums: np.ndarray
) -> None:
    """Add to ``sums[step]`` the weighted squared errors from every origin, and the weights that they had."""
    periods = series.shape[1]
    for area in range(series.shape[0]):
        for origin in range(periods - 1):
            weight = weights[area, origin]
            for step in range(min(len(loadings), periods - 1 - origin)):
                error = series[area, origin + 1 + step] - states[area, origin, 0]
                error -= loadings[step, 1] * states[area, origin, 1] + loadings[step, 2] * states[area, origin, 2]
                if not np.isnan(error):
                    sums[step, 0] += weight * error * error
                    sums[step, 1] += weight
