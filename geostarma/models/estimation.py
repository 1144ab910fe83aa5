"""Conditional least squares and maximum likelihood, by damped Gauss-Newton steps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geostarma.models import stability
from geostarma.models.linearised import linearise
from geostarma.models.metric import PLAIN, Metric, error_metric, shrinkage_for
from geostarma.models.order import MA, Term
from geostarma.models.polynomial import Filtered, LagPolynomial, Space

MAX_ITERATIONS = 300
# Stop when a step gains less than this many error variances for each coefficient: about 1e-5 standard errors.
_SHARED_TOLERANCE = 1e-10
# With coefficients for each area some lie on flat ridges, so settle for about 1e-3 standard errors.
_PER_AREA_TOLERANCE = 1e-6
_EDGE_TOLERANCE = 1e-5
_SETTLED = 1e-7
_LEAST_DAMPING = 1e-4
_MOST_DAMPING = 1e12
_FIRST_HOLD = 0.05


@dataclass(frozen=True, eq=False)
class Estimate:
    """Where the optimiser stopped. ``held`` marks the coefficients that the edge of stability stopped."""

    filtered: Filtered
    converged: bool
    held: np.ndarray
    metric: Metric = PLAIN


def estimate(
    space: Space,
    terms: tuple[Term, ...],
    series: np.ndarray,
    start: int,
    *,
    per_area: bool = False,
    stable: bool = True,
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float | None = None,
) -> Estimate:
    """Fit the terms, by way of simpler models that give good starting values."""
    polynomial = LagPolynomial(space, terms, np.zeros((len(terms), 1)))
    autoregressive = polynomial.factors < MA
    if autoregressive.any() and not autoregressive.all():
        # At zero, an AR term and its MA twin have the same derivative.
        first = minimise(polynomial.only(autoregressive).filter(series, start), stable, max_iterations=3)
        coefficients = polynomial.coefficients.copy()
        coefficients[autoregressive] = first.filtered.polynomial.coefficients
        polynomial = polynomial.with_coefficients(coefficients)
    result = minimise(polynomial.filter(series, start), stable, max_iterations, PLAIN, tolerance)
    if not per_area or space.size == 1:
        return result

    shared = result.filtered.polynomial
    coefficients = shared.by_area * (0.9 if result.held.any() else 1.0)
    coefficients[linearise(shared.with_coefficients(coefficients).filter(series, start)).inestimable] = 0.0
    return minimise(
        shared.with_coefficients(coefficients).filter(series, start), stable, max_iterations, PLAIN, tolerance
    )


def maximise_likelihood(found: Estimate, covariance: str, stable: bool, max_iterations: int) -> Estimate:
    """Go on from least squares, estimating the errors' covariance and the coefficients in turn."""
    shrinkage = shrinkage_for(covariance, found.filtered)
    metric = error_metric(found.filtered, covariance, shrinkage)
    for _ in range(max_iterations):
        before = found.filtered.polynomial.coefficients
        found = minimise(found.filtered, stable, max_iterations, metric)
        metric = error_metric(found.filtered, covariance, shrinkage)
        if not found.converged or np.abs(found.filtered.polynomial.coefficients - before).max(initial=0) < _SETTLED:
            return replace(found, metric=metric)
    return replace(found, converged=False, metric=metric)


def minimise(
    filtered: Filtered, stable: bool, max_iterations: int, metric: Metric = PLAIN, tolerance: float | None = None
) -> Estimate:
    """Lower the sum of squared errors from this starting point.

    With ``stable``, a step that leaves the stationary and invertible region is cut short and damped in the
    coefficients at fault, while the others go on to their best values.
    """
    series = np.where(filtered.unknown, np.nan, filtered.series)
    hold = np.zeros(filtered.polynomial.coefficients.shape)
    tolerance = tolerance or (_PER_AREA_TOLERANCE if filtered.polynomial.per_area else _SHARED_TOLERANCE)
    damping, total = 0.0, sum_of_squares(filtered, metric)
    if not hold.size:
        return Estimate(filtered, True, hold > 0)

    last = None
    for _ in range(max_iterations):
        problem, current = linearise(filtered, metric), filtered.polynomial
        enough = hold.size * total / filtered.errors.size
        while True:
            step = problem.step(damping + hold)
            if -np.vdot(problem.gradient, step) <= enough * max(tolerance, _EDGE_TOLERANCE * hold.any()):
                return Estimate(filtered, True, hold > 0)
            plain, free = step, not (damping or hold.any() or current.per_area)
            step = _extrapolated(step, *last) if free and last else step
            if stable:
                step, cut = _kept_stable(current, step)
                hold[cut] = np.maximum(10 * hold[cut], _FIRST_HOLD)
            trial = current.with_coefficients(current.coefficients + step).filter(series, filtered.start)
            if (reached := sum_of_squares(trial, metric)) < total:
                break
            damping = max(4 * damping, _LEAST_DAMPING)
            if damping > _MOST_DAMPING:
                return Estimate(filtered, False, hold > 0)

        if trial.is_linear and metric.is_diagonal and not damping and not hold.any():
            return Estimate(trial, True, hold > 0)
        # A step that gains as much as the linearisation promised earns less damping, and a poor one more.
        quality = (total - reached) / abs(np.vdot(problem.gradient, step))
        if quality < 0.25:
            damping = max(2 * damping, _LEAST_DAMPING)
        elif quality > 0.75:
            damping = damping / 4 if damping > _LEAST_DAMPING / 100 else 0.0
        hold = np.where(hold > _LEAST_DAMPING, hold / 2, 0.0)
        filtered, total, last = trial, reached, (plain, step) if free else None
    return Estimate(filtered, False, hold > 0)


def _extrapolated(step: np.ndarray, proposed: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Near the end, Gauss-Newton steps shrink by a steady ratio. Go straight to their limit (Anderson's method)."""
    change = step - proposed
    if np.vdot(step, step) > 0.1 * np.vdot(proposed, proposed):
        return step
    return step - np.vdot(change, step) / np.vdot(change, change) * (taken + change)


def _kept_stable(current: LagPolynomial, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shorten the step in the coefficients that would pass the edge, and mark them."""
    share = np.ones(step.shape)
    while (faults := stability.unstable(current.with_coefficients(current.coefficients + share * step))).any():
        if not share[faults].any():  # they stand still already, so their neighbours are the cause
            faults = share > 0
            if not faults.any():
                break
        share[faults] = np.where(share[faults] > 0.1, share[faults] / 4, 0.0)
    return share * step, share < 1


def sum_of_squares(filtered: Filtered, metric: Metric) -> float:
    """NaN or infinity, from a recursion that blows up, compares as no improvement."""
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.vdot(filtered.errors, metric.weigh(filtered.errors)))
