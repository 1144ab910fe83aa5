"""Correct the inputs' standard errors for the estimation of the noise.

A lasting effect is only as certain as the noise's persistence. That is estimated too low, because the means and effects
take up part of it, and with an error of its own. The first widens the standard error; the second costs degrees of
freedom, as in Satterthwaite's approximation.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from geostarma.models.engine.recursion import Forcing
from geostarma.models.estimation.gauss_newton import AreaEquations, inverse
from geostarma.models.inputs.regression import Regression

if TYPE_CHECKING:
    from geostarma.models.fit import Fit

_TOLERANCE = 1e-3
_CONTRASTS = 3
_MANY = 50  # with more areas than this, one contrast averages enough of them
_LEAST_DEGREES = 2.0
_MOST_WIDENING = 3.0


class Correction(NamedTuple):
    """For each term of the design, a factor for its standard errors and the degrees of freedom of its t law."""

    widening: np.ndarray
    degrees: np.ndarray


def correction(fit: Fit) -> Correction:
    """Work out both, to first order in the noise's coefficients."""
    problem, root, terms = Regression.at(fit), fit.process.root, len(fit.model.design.terms)
    bias, influences, shared = np.zeros(fit.polynomial.coefficients.shape), [], []
    slopes, variances = np.zeros((terms + 1, *bias.shape)), np.full(terms + 1, 1e-300)
    for row, count, target in _combinations(problem):
        column = problem.matvec(problem.solve(target, _TOLERANCE))
        influence = fit.gls.weigh(column)
        spread, length = influence @ root.T @ root, max(np.vdot(column, influence), 1e-300)
        slope, variance = _slope(fit, spread, influence), np.vdot(spread, influence)
        slopes[row] += count * slope
        variances[row] += count * variance
        influences.append((row, count, influence))
        # Each coefficient takes up some errors, and with them their pull on the noise's coefficients.
        bias -= count * _solve(fit, slope / length)
        if not problem.per_area[row]:
            shared.append(column * np.sqrt(abs(variance)) / length)

    # The errors that a shared term takes up are missing from the residuals in its own direction, not evenly.
    lost, typical = np.zeros(terms + 1), np.median(fit.error_degrees)
    for row, count, influence in influences:
        lost[row] += count * sum(((influence @ taken.T) ** 2).sum() for taken in shared)
    lost = (lost / variances - len(shared) / root.shape[1]).clip(0, len(shared))[:terms]
    slopes = (slopes / variances[:, None, None])[:terms]  # now those of the log of each standard error
    widening = np.exp(-np.tensordot(slopes, bias, 2)) * np.sqrt(1 + lost / typical)
    degrees = 1 / (2 * np.array([_variance(fit, slope) for slope in slopes]) + 1 / typical)
    return Correction(widening.clip(1 / _MOST_WIDENING, _MOST_WIDENING), np.maximum(degrees, _LEAST_DEGREES))


def _combinations(problem: Regression) -> Iterator[tuple[int, float, np.ndarray]]:
    """Give combinations of each row's coefficients (the means come last), and how many coefficients each stands for.

    For a row by area they are its mean, which shocks that the areas share weigh on, and some random contrasts.
    """
    rng, ranks = np.random.default_rng(0), problem.filtered.polynomial.graph.ranks
    for row in map(int, np.flatnonzero(problem.free.any(axis=1))):
        free = problem.free[row]
        others = int(free.sum()) - 1 if problem.per_area[row] else 0
        contrasts = min(others, _CONTRASTS if others < _MANY else 1)
        directions = np.column_stack([np.ones(len(free)), rng.normal(size=(len(free), contrasts))[ranks]])
        for number, direction in enumerate(np.linalg.qr(directions * free[:, None])[0].T):
            target = np.zeros(problem.slots.shape)
            target[row] = direction
            yield row, others / contrasts if number else 1.0, problem.gather(target)


def _variance(fit: Fit, combination: np.ndarray) -> float:
    """Give the variance of a combination of the noise's coefficients."""
    if not fit.polynomial.terms:
        return 0.0
    direction = np.array(np.broadcast_to(_solve(fit, combination), fit.polynomial.by_area.shape), order="C")
    response = fit.filtered.response(Forcing(fit.polynomial.factors, direction, fit.filtered.regressors()))
    return float(((fit.gls.weigh(response) @ fit.process.root.T) ** 2).sum())


def _slope(fit: Fit, errors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give the fall in ``weights . errors`` for a rise in each noise coefficient, on the series of these errors."""
    polynomial, start = fit.polynomial, fit.model.start
    series = polynomial.generate(np.vstack([np.zeros((start, errors.shape[1])), errors]))
    filtered = polynomial.filter(series, start)
    slope = -filtered.coefficient_gradient(weights, filtered.regressors()).reshape(polynomial.by_area.shape)
    return slope if polynomial.per_area else slope.sum(axis=1, keepdims=True)


def _solve(fit: Fit, gradient: np.ndarray) -> np.ndarray:
    problem = fit.normal_equations
    if isinstance(problem, AreaEquations):
        return np.einsum("iab,bi->ai", problem.inverses, gradient)
    return inverse(problem.gram) @ gradient
