"""Damped-trend exponential smoothing of series that share their parameters (Gardner and McKenzie, 1985)."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import optimize, signal

from geostarma.models.trend.recursion import add_squared_errors, update_states

_MOST_CELLS = 50_000  # four parameters need no more


class Smoother(NamedTuple):
    """How fast the level and the trend adapt, and how much of the trend and the transient is left after a period."""

    alpha: float
    beta: float
    phi: float
    rho: float

    def states(self, series: np.ndarray) -> np.ndarray:
        """Give the level, trend and transient after each period, as periods by areas by 3."""
        states = np.empty((*series.T.shape, 3))
        update_states(np.ascontiguousarray(series.T), *self, states)
        return states.transpose(1, 0, 2)

    def loadings(self, horizon: int) -> np.ndarray:
        """Give the weights of the three states in the forecast of each step."""
        steps = np.arange(1, horizon + 1)
        return np.column_stack([np.ones(horizon), np.cumsum(self.phi**steps), self.rho**steps])

    def impulse_response(self, horizon: int) -> np.ndarray:
        """Give the effect of an error of 1 on its own period and on those after it."""
        gains = np.array([self.alpha, self.alpha * self.beta, 1 - self.alpha])
        return np.r_[1.0, self.loadings(horizon - 1) @ gains]

    def respond(self, errors: np.ndarray) -> np.ndarray:
        """Give the path that these errors cause. Their first axis is time."""
        response = self.impulse_response(len(errors)).reshape(-1, *[1] * (errors.ndim - 1))
        return signal.fftconvolve(errors, response, axes=0)[: len(errors)]

    def one_step(self, series: np.ndarray) -> np.ndarray:
        """Forecast each period but the first from those before it."""
        return self.states(series)[:-1] @ self.loadings(1)[0]

    def mean_squared_errors(self, series: np.ndarray, weights: np.ndarray, steps: int) -> np.ndarray:
        """Give each step's weighted mean squared error over all origins and areas, or NaN if it has no outcome."""
        sums = np.zeros((steps, 2))
        states = self.states(series).transpose(1, 0, 2)
        by_area = np.ascontiguousarray(series.T)
        add_squared_errors(by_area, states, np.ascontiguousarray(weights.T), self.loadings(steps), sums)
        return sums[:, 0] / np.where(sums[:, 1] > 0, sums[:, 1], np.nan)


RANDOM_WALK = Smoother(1.0, 0.0, 0.5, 0.0)


def recency_weights(periods: int) -> np.ndarray:
    """Give weights that halve with each third of the history, or each five periods if that is longer."""
    age = np.arange(periods)[::-1]
    return 0.5 ** (age / max(periods / 3, 5))


def estimate_smoother(series: np.ndarray, precision: np.ndarray, steps: int, trend: bool = True) -> Smoother:
    """Minimise the geometric mean of the mean squared errors 1 to ``steps`` periods ahead.

    Recent origins count for more, and areas count by their ``precision``. Without ``trend``, beta is 0.
    """
    kept = np.argsort(precision, kind="stable")[:: series.size // _MOST_CELLS + 1]
    series = np.asfortranarray(series[:, kept])
    weights = np.asfortranarray(np.outer(recency_weights(len(series)), precision[kept]))
    unsmoothed = RANDOM_WALK.mean_squared_errors(series, weights, steps)
    informative = unsmoothed > 0
    if not informative.any():
        return RANDOM_WALK

    def loss(parameters: np.ndarray | tuple[float, ...]) -> float:
        errors = Smoother(*parameters).mean_squared_errors(series, weights, steps)
        return float(np.log(errors[informative] / unsmoothed[informative] + 1e-12).mean())

    bounds = [(0.01, 1.0), (0.0, 1.0 if trend else 0.0), (0.5, 0.98), (0.0, 0.9)]
    starts = product((0.2, 0.9), (0.02, 0.3, 0.9) if trend else (0.0,), (0.8, 0.98), (0.3,))
    found = optimize.minimize(loss, min(starts, key=loss), method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-7})
    return Smoother(*map(float, found.x))
