"""Conditional least squares and maximum likelihood, by damped Gauss-Newton steps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geostarma.models.engine import stability
from geostarma.models.engine.filtered import Filtered
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.order import MA, Term
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.estimation.gauss_newton import linearise
from geostarma.models.estimation.gls import OLS, GLSWeights, estimate_gls, shrinkage_for

MAX_ITERATIONS = 300
# Stop when a step gains less than this many error variances for each coefficient: about 1e-5 standard errors.
_SHARED_TOLERANCE = 1e-10
# With coefficients for each area some lie on flat ridges, so settle for about 1e-3 standard errors.
_PER_AREA_TOLERANCE = 1e-6
_EDGE_TOLERANCE = 1e-5
_SETTLED = 1e-7  # maximum likelihood stops when a new covariance moves no coefficient by more
_LEAST_DAMPING = 1e-4
_MOST_DAMPING = 1e12
_FIRST_EDGE_DAMPING = 0.05
_LARGE_MAP = 1024  # areas; the values of fewer stay in the cache in any order


@dataclass(frozen=True, eq=False)
class Estimate:
    """Where the optimiser stopped. ``at_boundary`` marks the coefficients that the edge of stability stopped.

    ``inestimable`` marks those that the data cannot tell, if the steps have shown that already.
    """

    filtered: Filtered
    converged: bool
    at_boundary: np.ndarray
    gls: GLSWeights = OLS
    inestimable: np.ndarray | None = None


def estimate(
    graph: SpatialGraph,
    terms: tuple[Term, ...],
    series: np.ndarray,
    start: int,
    *,
    per_area: bool = False,
    stable: bool = True,
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float | None = None,
) -> Estimate:
    """Fit the terms by least squares. A large map is fitted in an order that keeps neighbours close in memory."""

    def fit(graph: SpatialGraph, series: np.ndarray) -> Estimate:
        zero = LagPolynomial(graph, terms, np.zeros((len(terms), 1)))
        if not per_area or graph.size == 1:
            return _fit_shared(zero, series, start, stable, max_iterations, tolerance)
        direct = _in_one_step(zero, series, start, stable, tolerance)
        return direct or _from_shared(zero, series, start, stable, max_iterations, tolerance)

    if graph.size <= _LARGE_MAP or len(graph.matrices) == 1:
        return fit(graph, series)
    order = graph.banded_order()
    found = fit(graph.reordered(order), series.take(order, axis=1))

    def restored(table: np.ndarray) -> np.ndarray:
        return table.take(np.argsort(order), axis=1) if table.shape[1] > 1 else table

    polynomial = LagPolynomial(graph, terms, restored(found.filtered.polynomial.coefficients))
    inestimable = None if found.inestimable is None else restored(found.inestimable)
    return Estimate(
        polynomial.filter(series, start), found.converged, restored(found.at_boundary), inestimable=inestimable
    )


def _fit_shared(
    zero: LagPolynomial, series: np.ndarray, start: int, stable: bool, max_iterations: int, tolerance: float | None
) -> Estimate:
    """Fit coefficients that the areas share. AR terms go first, since at zero their MA twins have the same slope."""
    coefficients, autoregressive = zero.coefficients.copy(), zero.factors < MA
    if autoregressive.any() and not autoregressive.all():
        first = minimise(zero.only(autoregressive).filter(series, start), stable, max_iterations=3)
        coefficients[autoregressive] = first.filtered.polynomial.coefficients
    polynomial = zero.with_coefficients(coefficients)
    return minimise(polynomial.filter(series, start), stable, max_iterations, tolerance=tolerance)


def _in_one_step(
    zero: LagPolynomial, series: np.ndarray, start: int, stable: bool, tolerance: float | None
) -> Estimate | None:
    """Solve for each area's own coefficients, if the errors are linear in them and the result is stable."""
    if not zero.is_linear or np.isnan(series[zero.reach :]).any():
        return None
    first = zero.with_coefficients(zero.by_area).filter(series, start)
    found = minimise(first, stable, max_iterations=1, tolerance=tolerance)
    return found if found.converged and found.filtered is not first and not found.at_boundary.any() else None


def _from_shared(
    zero: LagPolynomial, series: np.ndarray, start: int, stable: bool, max_iterations: int, tolerance: float | None
) -> Estimate:
    """Fit each area's own coefficients, starting from shared ones. Those that the data cannot tell start at zero."""
    shared = _fit_shared(zero, series, start, stable, max_iterations, tolerance)
    coefficients = shared.filtered.polynomial.by_area * (0.9 if shared.at_boundary.any() else 1.0)
    first = zero.with_coefficients(coefficients).filter(series, start)
    if (flat := linearise(first).inestimable).any():
        first = zero.with_coefficients(np.where(flat, 0.0, coefficients)).filter(series, start)
    return minimise(first, stable, max_iterations, tolerance=tolerance)


def maximise_likelihood(found: Estimate, covariance: str, stable: bool, max_iterations: int) -> Estimate:
    """Go on from least squares, estimating the errors' covariance and the coefficients in turn."""
    shrinkage = shrinkage_for(covariance, found.filtered)
    gls = estimate_gls(found.filtered, covariance, shrinkage)
    for _ in range(max_iterations):
        before = found.filtered.polynomial.coefficients
        found = minimise(found.filtered, stable, max_iterations, gls)
        gls = estimate_gls(found.filtered, covariance, shrinkage)
        if not found.converged or np.abs(found.filtered.polynomial.coefficients - before).max(initial=0) < _SETTLED:
            return replace(found, gls=gls)
    return replace(found, converged=False, gls=gls)


def minimise(
    filtered: Filtered, stable: bool, max_iterations: int, gls: GLSWeights = OLS, tolerance: float | None = None
) -> Estimate:
    """Lower the sum of squared errors from this starting point, by Gauss-Newton steps that are damped where they fail.

    With ``stable``, a step that leaves the stationary and invertible region is cut short and damped in the
    coefficients at fault, while the others go on to their best values.
    """
    edge_damping = np.zeros(filtered.polynomial.coefficients.shape)
    if not edge_damping.size:
        return Estimate(filtered, True, edge_damping > 0)
    tolerance = tolerance or (_PER_AREA_TOLERANCE if filtered.polynomial.per_area else _SHARED_TOLERANCE)
    series = np.where(filtered.unknown, np.nan, filtered.series)
    total = sum_of_squares(filtered, gls)
    damping, last = 0.0, None
    for _ in range(max_iterations):
        problem, current = linearise(filtered, gls), filtered.polynomial
        enough = edge_damping.size * total / filtered.errors.size
        while True:
            proposed = problem.step(damping + edge_damping)
            if -np.vdot(problem.gradient, proposed) <= enough * max(tolerance, _EDGE_TOLERANCE * edge_damping.any()):
                return Estimate(filtered, True, edge_damping > 0, inestimable=problem.inestimable)
            may_extrapolate = not (damping or edge_damping.any() or current.per_area)
            step = _extrapolated(proposed, *last) if may_extrapolate and last else proposed
            if stable:
                step, cut = _kept_stable(current, step)
                edge_damping[cut] = np.maximum(10 * edge_damping[cut], _FIRST_EDGE_DAMPING)
            trial = current.with_coefficients(current.coefficients + step).filter(series, filtered.start)
            if trial.is_linear and gls.is_diagonal and not damping and not edge_damping.any():
                # A linear model has one Jacobian everywhere, and needs one step.
                return Estimate(trial, True, edge_damping > 0, inestimable=problem.inestimable)
            if (lower := sum_of_squares(trial, gls)) < total:
                break
            damping = max(4 * damping, _LEAST_DAMPING)
            if damping > _MOST_DAMPING:
                return Estimate(filtered, False, edge_damping > 0)

        damping = _next_damping(damping, gain_ratio=(total - lower) / abs(np.vdot(problem.gradient, step)))
        edge_damping = np.where(edge_damping > _LEAST_DAMPING, edge_damping / 2, 0.0)
        last = (proposed, step) if may_extrapolate else None
        filtered, total = trial, lower
        del problem  # frees its Jacobian before the next is formed
    return Estimate(filtered, False, edge_damping > 0)


def _next_damping(damping: float, gain_ratio: float) -> float:
    """A step that gains as much as the linear model promised earns less damping, and a poor one more (Marquardt)."""
    if gain_ratio < 0.25:
        return max(2 * damping, _LEAST_DAMPING)
    if gain_ratio > 0.75:
        return damping / 4 if damping > _LEAST_DAMPING / 100 else 0.0
    return damping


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


def sum_of_squares(filtered: Filtered, gls: GLSWeights = OLS) -> float:
    """Give the weighted sum of squared errors, or infinity for a recursion that has blown up."""
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(np.vdot(filtered.errors, gls.weigh(filtered.errors)))
    return total if np.isfinite(total) else np.inf
