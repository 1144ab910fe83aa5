"""Maximum likelihood by Fisher scoring, with Levenberg-Marquardt damping and within the parameters' limits."""

from __future__ import annotations

import numpy as np
from scipy import linalg, optimize

from geostarma.models.counts.likelihood import Likelihood

_MOST_STEPS = 200
_MOST_RETRIES = 12
_TOLERANCE = 0.003  # a gain in log likelihood; a move of a tenth of a standard error from the top loses 0.005


def maximise(likelihood: Likelihood, start: np.ndarray) -> tuple[np.ndarray, bool]:
    """Give the estimates, and whether they converged."""
    layout = likelihood.layout
    lower, upper = layout.bounds
    point = layout.point(start)
    value = likelihood.at(point)
    tolerance = max(_TOLERANCE, 1e-7 * abs(value))
    # A parameter with next to no effect is held back by a unit of curvature. The dispersion has no natural unit.
    floor = 1.0 * (np.arange(len(point)) < layout.n_mean)
    damping, converged = 1.0, False
    for _ in range(_MOST_STEPS):
        gradient, information = likelihood.derivatives(point)
        if not np.isfinite(information).all():
            break
        penalty = np.diag(0.01 * np.diag(information) + floor + 1e-30)
        for _ in range(_MOST_RETRIES):
            step = _bounded_step(information + damping * penalty, gradient, lower - point, upper - point)
            trial = np.clip(point + step, lower, upper)
            gain = likelihood.at(trial) - value
            expected = gradient @ step - step @ information @ step / 2
            if gain > 0 or expected < tolerance:
                break
            damping = max(8 * damping, 0.1)
        if gain > 0:
            point = trial
            value += gain
        if max(gain, expected) < tolerance:
            converged = True
            break
        damping = max(damping / 4, 1e-4) if gain > expected / 4 else max(2 * damping, 0.1)
    return layout.values(point).clip(layout.column("lower"), layout.column("upper")), converged


def _bounded_step(curvature: np.ndarray, gradient: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Maximise the quadratic approximation within a box, as a problem of least squares."""
    scale = np.sqrt(np.diag(curvature))
    root = linalg.cholesky(curvature / np.outer(scale, scale))
    target = linalg.solve_triangular(root, gradient / scale, trans="T")
    return optimize.lsq_linear(root, target, (lower * scale, upper * scale), method="bvls").x / scale


def with_likely_dispersion(likelihood: Likelihood, start: np.ndarray) -> np.ndarray:
    """Find the dispersion's order of magnitude, which scoring is slow to do. Both terms get an equal part."""
    layout = likelihood.layout
    expected, _ = likelihood.filter(start)
    if expected.is_poisson:
        return start
    direction = np.array([1, 1 / np.nanmean(likelihood.counts)])

    def values_at(log_excess: float) -> np.ndarray:
        values = np.r_[start[: layout.n_mean], np.exp(log_excess) * direction]
        return values.clip(layout.column("lower"), layout.column("upper"))

    def loss(log_excess: float) -> float:
        return -likelihood.of_means(expected.mean, values_at(log_excess)[layout.n_mean :])

    return values_at(optimize.minimize_scalar(loss, bounds=(-5, 15), method="bounded", options={"xatol": 0.3}).x)
