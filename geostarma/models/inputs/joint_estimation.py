"""Estimate the means, the inputs' coefficients and the noise model together.

The noise's coefficients are nearly uncorrelated with the others, so improving the two sets in turn converges fast.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from geostarma.models.engine import stability
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.estimation import least_squares
from geostarma.models.estimation.gls import OLS, GLSWeights, estimate_gls, shrinkage_for
from geostarma.models.estimation.least_squares import Estimate, sum_of_squares
from geostarma.models.inputs.design import Design, denominator_radius
from geostarma.models.inputs.regression import Regression

if TYPE_CHECKING:
    from geostarma.models.lag_model import LagPolynomialModel
    from geostarma.models.starma import STARMA

Model = TypeVar("Model", bound="LagPolynomialModel")

EDGE = 0.995  # a denominator's radius is kept at or below this
_SETTLED = 1e-9  # stop when a round gains less than this many error variances for each coefficient
_PER_AREA_SETTLED = 1e-5


def regress(model: Model, polynomial: LagPolynomial, gls: GLSWeights = OLS, chosen: np.ndarray | None = None) -> Model:
    """Give the model with the best means and numerators, or ``chosen`` terms, for this noise."""
    filtered = polynomial.filter(model.series, model.start)
    chosen = model.design.linear if chosen is None else chosen
    coefficients, means = Regression(model.design, model.center, filtered, gls, chosen).step(1e-6)
    return model.with_effects(model.design.coefficients + coefficients, model.means + means)


def estimate_jointly(
    model: STARMA, found: Estimate, covariance: str | None, stable: bool, max_iterations: int
) -> tuple[STARMA, Estimate]:
    """Go on from a fit of the noise alone: to least squares, and then with a ``covariance`` to maximum likelihood."""
    model, found = _alternate(model, found, None, stable, max_iterations)
    return _alternate(model, found, covariance, stable, max_iterations) if covariance else (model, found)


def _alternate(
    model: STARMA, found: Estimate, covariance: str | None, stable: bool, max_iterations: int
) -> tuple[STARMA, Estimate]:
    shrinkage = shrinkage_for(covariance, found.filtered) if covariance else 1.0
    polynomial = found.filtered.polynomial
    settled = (_PER_AREA_SETTLED if polynomial.per_area else _SETTLED) * max(polynomial.coefficients.size, 1)
    moves: list[np.ndarray] = []
    for _ in range(max_iterations):
        gls = estimate_gls(found.filtered, covariance, shrinkage) if covariance else OLS
        before, polynomial = sum_of_squares(found.filtered, gls), found.filtered.polynomial
        model = regress(model, polynomial, gls)
        if len(moves) == 2:
            model, polynomial = _extrapolate(model, polynomial, gls, moves, stable)
            moves = []
        if not model.design.linear.all():
            model = _move_denominators(model, polynomial, gls)
        found = least_squares.minimise(polynomial.filter(model.series, model.start), stable, max_iterations, gls)
        moves.append(found.filtered.polynomial.coefficients - polynomial.coefficients)
        after = sum_of_squares(found.filtered, gls)
        if not found.converged or before - after <= max(settled / found.filtered.errors.size, 1e-15) * before:
            break
    else:
        found = replace(found, converged=False)
    return model, replace(found, gls=estimate_gls(found.filtered, covariance, shrinkage) if covariance else OLS)


def _total(model: STARMA, polynomial: LagPolynomial, gls: GLSWeights) -> float:
    return sum_of_squares(polynomial.filter(model.series, model.start), gls)


def _extrapolate(
    model: STARMA, polynomial: LagPolynomial, gls: GLSWeights, moves: list[np.ndarray], stable: bool
) -> tuple[STARMA, LagPolynomial]:
    """Near a unit root the rounds creep, each a fixed share of the last. Try the point where they would end."""
    share = min(np.vdot(*moves) / max(np.vdot(moves[0], moves[0]), 1e-300), 0.99)
    for length in share / (1 - share) * np.array([1, 0.25]) if share > 0.3 else ():
        ahead = polynomial.with_coefficients(polynomial.coefficients + length * moves[1])
        if not (stable and stability.unstable(ahead).any()):
            trial = regress(model, ahead, gls)
            if _total(trial, ahead, gls) < _total(model, polynomial, gls):
                return trial, ahead
    return model, polynomial


def _move_denominators(model: STARMA, polynomial: LagPolynomial, gls: GLSWeights) -> STARMA:
    """Take a Gauss-Newton step in the denominators, with the numerators fitted anew at each length that is tried."""
    design, filtered = model.design, polynomial.filter(model.series, model.start)
    chosen, total = np.ones(len(design.terms), dtype=bool), sum_of_squares(filtered, gls)
    while (chosen & ~design.linear).any():
        problem = Regression(design, model.center, filtered, gls, chosen)
        gradient = problem.rmatvec(filtered.errors)
        solution = problem.solve(gradient, 1e-6)
        step, promised = problem.spread(solution)[:-1] * ~design.linear[:, None], float(gradient @ solution)
        nudged = design.coefficients + 1e-6 * np.sign(step)
        if not (stuck := chosen & (_within_edge(design, nudged) != nudged).any(axis=1)).any():
            break
        chosen &= ~stuck  # it pushes against an edge, and is left there so that the others can find their best
    else:
        return model

    best, length = (total, model), 1 / max(2 * np.abs(step).max(), 1)
    for _ in range(6 if promised > 1e-14 * total else 0):
        moved = _within_edge(design, design.coefficients + length * step)
        trial = regress(model.with_effects(moved, model.means), polynomial, gls)
        reached, improved = _total(trial, polynomial, gls), best[0] < total
        best = (reached, trial) if reached < best[0] else best
        # A weak effect bends the sum of squares far more or less than the step assumes. Go to a parabola's low point.
        bend = max(reached - total + 2 * promised * length, 1e-300)
        factor = float(np.clip(promised * length / bend, 0.1, 4))
        if improved or (reached < total and 0.8 < factor < 1.25):
            break
        length *= factor
    return best[1]


def _within_edge(design: Design, coefficients: np.ndarray) -> np.ndarray:
    """Draw the denominators' roots that pass the edge back onto it. A gradual step never swings from side to side."""
    coefficients = coefficients.copy()
    for name, given in design.inputs.items():
        rows = design.rows(name) & ~design.linear
        if given.denominator == 1 and given.values.kind == "step":
            coefficients[rows] = coefficients[rows].clip(0)
        if (size := denominator_radius(coefficients[rows, 0])) > EDGE:
            coefficients[rows] *= (EDGE / size) ** np.arange(1, given.denominator + 1)[:, None]
    return coefficients
