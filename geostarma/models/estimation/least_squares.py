"""Conditional least squares and maximum likelihood, by damped Gauss-Newton steps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geostarma.models.engine import stability, streaming
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.order import MA, Term
from geostarma.models.engine.polynomial import Filtered, LagPolynomial
from geostarma.models.estimation.gauss_newton import AreaEquations, NormalEquations, linearise
from geostarma.models.estimation.gls import OLS, GLSWeights, estimate_gls, shrinkage_for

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
    """Where the optimiser stopped. ``held`` marks the coefficients that the edge of stability stopped.

    ``inestimable`` marks those that the data cannot tell, if the steps have shown that already.
    """

    filtered: Filtered
    converged: bool
    held: np.ndarray
    gls: GLSWeights = OLS
    inestimable: np.ndarray | None = None


class _Point:
    """A polynomial on a series. Where its sums can be streamed, the errors are stored only when they are asked for."""

    def __init__(
        self, polynomial: LagPolynomial, series: np.ndarray, unknown: np.ndarray, start: int, gls: GLSWeights = OLS
    ) -> None:
        self.polynomial, self.series, self.unknown, self.start, self.gls = polynomial, series, unknown, start, gls
        self.is_streamed = streaming.suits(polynomial, gls)

    def at(self, polynomial: LagPolynomial) -> _Point:
        return _Point(polynomial, self.series, self.unknown, self.start, self.gls)

    @cached_property
    def filtered(self) -> Filtered:
        return self.polynomial.filter(self.series, self.start)

    @cached_property
    def _sums(self) -> np.ndarray:
        return streaming.products(self.polynomial, self.series, self.unknown, self.start, self.gls)

    @cached_property
    def total(self) -> float:
        return float(self._sums[0, 0]) if self.is_streamed else sum_of_squares(self.filtered, self.gls)

    @cached_property
    def normal_equations(self) -> NormalEquations | AreaEquations:
        if self.is_streamed:
            return NormalEquations(self._sums[1:, 1:], self._sums[0, 1:])
        return linearise(self.filtered, self.gls)

    @cached_property
    def inestimable(self) -> np.ndarray:
        return self.normal_equations.inestimable

    @property
    def is_linear(self) -> bool:
        return self.polynomial.is_linear and not self.unknown[self.polynomial.reach :].any()


_Descent = tuple[_Point, bool, np.ndarray]  # where the steps end, whether they converged, and what is held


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
    """Fit the terms, by way of simpler models that give good starting values."""
    polynomial = LagPolynomial(graph, terms, np.zeros((len(terms), 1)))
    rows, polynomial = polynomial.with_room(series) if graph.needs_tour else series, polynomial.toured
    zero = _Point(polynomial, rows[-len(series) :], np.isnan(rows[-len(series) :]), start)
    per_area = per_area and graph.size > 1
    direct = _in_one_step(zero, stable, tolerance) if per_area and zero.is_linear else None
    point, converged, held = direct or _in_stages(zero, per_area, stable, max_iterations, tolerance)
    inestimable = graph.restore(point.inestimable.copy()) if converged and terms else None
    filtered = point.polynomial.filter_over(rows, start) if graph.needs_tour else point.filtered
    return Estimate(filtered.restored(graph, series), converged, graph.restore(held), inestimable=inestimable)


def _in_one_step(zero: _Point, stable: bool, tolerance: float | None) -> _Descent | None:
    """Solve for each area's own AR coefficients, unless that meets the edge of stability."""
    point = zero.at(zero.polynomial.with_coefficients(zero.polynomial.by_area))
    point.filtered = point.polynomial.unfiltered(point.series, point.unknown, point.start)
    end, converged, held = _descend(point, stable, 1, tolerance)
    return (end, converged, held) if converged and end is not point and not held.any() else None


def _in_stages(point: _Point, per_area: bool, stable: bool, max_iterations: int, tolerance: float | None) -> _Descent:
    polynomial, autoregressive = point.polynomial, point.polynomial.factors < MA
    if autoregressive.any() and not autoregressive.all():
        # At zero, an AR term and its MA twin have the same derivative.
        first = _descend(point.at(polynomial.only(autoregressive)), stable, max_iterations=3)[0]
        coefficients = polynomial.coefficients.copy()
        coefficients[autoregressive] = first.polynomial.coefficients
        point = point.at(polynomial.with_coefficients(coefficients))
    point, converged, held = _descend(point, stable, max_iterations, tolerance)
    if per_area:
        coefficients = point.polynomial.by_area * (0.9 if held.any() else 1.0)
        point = point.at(polynomial.with_coefficients(coefficients))
        if (flat := point.inestimable).any():
            point = point.at(polynomial.with_coefficients(np.where(flat, 0.0, coefficients)))
        return _descend(point, stable, max_iterations, tolerance)
    return point, converged, held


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
    """Lower the sum of squared errors from this starting point."""
    series = np.where(filtered.unknown, np.nan, filtered.series)
    point = _Point(filtered.polynomial, series, filtered.unknown, filtered.start, gls)
    point.filtered = filtered
    point, converged, held = _descend(point, stable, max_iterations, tolerance)
    return Estimate(point.filtered, converged, held)


def _descend(point: _Point, stable: bool, max_iterations: int, tolerance: float | None = None) -> _Descent:
    """Take Gauss-Newton steps, damped where they fail.

    With ``stable``, a step that leaves the stationary and invertible region is cut short and damped in the
    coefficients at fault, while the others go on to their best values.
    """
    hold = np.zeros(point.polynomial.coefficients.shape)
    tolerance = tolerance or (_PER_AREA_TOLERANCE if point.polynomial.per_area else _SHARED_TOLERANCE)
    if not hold.size:
        return point, True, hold > 0

    damping, last = 0.0, None
    for _ in range(max_iterations):
        problem, current, total = point.normal_equations, point.polynomial, point.total
        enough = hold.size * total / point.series[point.start :].size
        while True:
            step = problem.step(damping + hold)
            if -np.vdot(problem.gradient, step) <= enough * max(tolerance, _EDGE_TOLERANCE * hold.any()):
                return point, True, hold > 0
            plain, free = step, not (damping or hold.any() or current.per_area)
            step = _extrapolated(step, *last) if free and last else step
            if stable:
                step, cut = _kept_stable(current, step)
                hold[cut] = np.maximum(10 * hold[cut], _FIRST_HOLD)
            trial = point.at(current.with_coefficients(current.coefficients + step))
            if trial.is_linear and trial.gls.is_diagonal and not damping and not hold.any():
                trial.inestimable = point.inestimable  # a linear model has one Jacobian everywhere, and needs one step
                return trial, True, hold > 0
            if trial.total < total:
                break
            damping = max(4 * damping, _LEAST_DAMPING)
            if damping > _MOST_DAMPING:
                return point, False, hold > 0

        # A step that gains as much as the linearisation promised earns less damping, and a poor one more.
        quality = (total - trial.total) / abs(np.vdot(problem.gradient, step))
        if quality < 0.25:
            damping = max(2 * damping, _LEAST_DAMPING)
        elif quality > 0.75:
            damping = damping / 4 if damping > _LEAST_DAMPING / 100 else 0.0
        hold = np.where(hold > _LEAST_DAMPING, hold / 2, 0.0)
        point, last = trial, (plain, step) if free else None
    return point, False, hold > 0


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


def sum_of_squares(filtered: Filtered, gls: GLSWeights) -> float:
    """NaN or infinity, from a recursion that blows up, compares as no improvement."""
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.vdot(filtered.errors, gls.weigh(filtered.errors)))
