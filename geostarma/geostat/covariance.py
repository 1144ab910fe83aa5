"""Compiled covariances, and the small kriging systems of a moving neighbourhood.

Everything here is in shares of the sill. The nugget belongs only to a site with itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import inner, kernel

SPHERICAL, EXPONENTIAL, GAUSSIAN = range(3)
LEAST_PIVOT = 1e-11  # a site that the others predict this well leaves too few digits
_NEGLIGIBLE = 40.0  # exp(-40) is below rounding, and smaller numbers slow the processor down


class Covariance(NamedTuple):
    """A variogram model as kernels take it: its covariance function, over the sill."""

    kind: int
    share: float  # the partial sill over the sill
    inverse_range: float


class KrigingWeights(NamedTuple):
    """For each target: its neighbours' weights, their weights in the local mean, its variance and its multiplier."""

    weights: np.ndarray
    mean_weights: np.ndarray
    variance: np.ndarray
    multiplier: np.ndarray


@inner
def _between(model: Covariance, first: np.ndarray, i: int, second: np.ndarray, j: int) -> float:
    squared = (first[i, 0] - second[j, 0]) ** 2 + (first[i, 1] - second[j, 1]) ** 2 + (first[i, 2] - second[j, 2]) ** 2
    lag = np.sqrt(squared) * model.inverse_range
    if model.kind == SPHERICAL:
        lag = min(lag, 1.0)
        return model.share * (1 - lag) ** 2 * (1 + 0.5 * lag)
    if model.kind == GAUSSIAN:
        lag *= lag
    return model.share * np.exp(-lag) if lag < _NEGLIGIBLE else 0.0


@kernel
def _fill(model: Covariance, first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(first)):
        for j in range(len(second)):
            out[i, j] = _between(model, first, i, second, j)


def covariances(model: Covariance, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Give the covariance of each of the first places with each of the second."""
    out = np.empty((len(first), len(second)))
    _fill(model, first, second, out)
    return out


@kernel
def sum_variance(model: Covariance, places: np.ndarray, weights: np.ndarray) -> float:
    """Give the variance of a weighted sum over places, without the nugget and without forming a matrix."""
    total = 0.0
    for i in range(len(places)):
        row = 0.0
        for j in range(i):
            row += weights[j] * _between(model, places, i, places, j)
        total += weights[i] * (2 * row + weights[i] * model.share)
    return total


@inner
def _dot(first: np.ndarray, second: np.ndarray, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += first[i] * second[i]
    return total


@inner
def _factor(model: Covariance, sites: np.ndarray, near: np.ndarray, root: np.ndarray) -> bool:
    """Form the Cholesky root of the neighbours' covariance, with the reciprocals of its diagonal."""
    for i in range(len(near)):
        for j in range(i):
            root[i, j] = (_between(model, sites, near[i], sites, near[j]) - _dot(root[i], root[j], j)) * root[j, j]
        pivot = 1 - _dot(root[i], root[i], i)
        if pivot < LEAST_PIVOT:
            return False
        root[i, i] = 1 / np.sqrt(pivot)
    return True


@inner
def _substitute_back(root: np.ndarray, vector: np.ndarray) -> None:
    for i in range(len(vector) - 1, -1, -1):
        solved = vector[i] = vector[i] * root[i, i]
        for j in range(i):
            vector[j] -= root[i, j] * solved


@kernel
def solve_neighborhoods(
    model: Covariance, sites: np.ndarray, targets: np.ndarray, near: np.ndarray, root: np.ndarray, out: KrigingWeights
) -> int:
    """Krige each target from its row of ``near``. Give the first target whose system is singular, or -1."""
    size = near.shape[1]
    for target in range(len(targets)):
        if not _factor(model, sites, near[target], root):
            return target
        weights, ones = out.weights[target], out.mean_weights[target]
        for i in range(size):
            covariance = _between(model, sites, near[target, i], targets, target)
            weights[i] = (covariance - _dot(root[i], weights, i)) * root[i, i]
            ones[i] = (1 - _dot(root[i], ones, i)) * root[i, i]
        precision, shortfall = _dot(ones, ones, size), 1 - _dot(weights, ones, size)
        out.variance[target] = 1 - _dot(weights, weights, size) + shortfall**2 / precision
        out.multiplier[target] = shortfall / precision
        for i in range(size):
            ones[i] /= precision
            weights[i] += shortfall * ones[i]
        _substitute_back(root, weights)
        _substitute_back(root, ones)
    return -1
