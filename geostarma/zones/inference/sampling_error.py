"""What estimation error does to a zoning's figures."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from geostarma.errors import ZoningError, require_alpha, require_integer
from geostarma.models.engine import stability
from geostarma.models.engine.polynomial import Filtered, LagPolynomial
from geostarma.models.engine.recursion import Forcing
from geostarma.models.estimation.gauss_newton import MAX_JOINT_COEFFICIENTS, linearise
from geostarma.models.fit import Fit
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.inference.aggregated_weights import require_small


def _derivatives(filtered: Filtered) -> Iterator[np.ndarray]:
    """Give the errors' derivative in each coefficient, in the order of their covariance."""
    polynomial = filtered.polynomial
    if not polynomial.per_area:
        yield from filtered.jacobian()
        return
    for term, regressor in enumerate(filtered.regressors()):
        for unit in np.eye(polynomial.graph.size):
            yield filtered.response(Forcing(polynomial.factors[term : term + 1], unit[None], regressor[None]))


def _require_few_coefficients(aggregation: Aggregation) -> int:
    if (count := aggregation.fit.polynomial.coefficients.size) > MAX_JOINT_COEFFICIENTS:
        raise ZoningError(
            f"This needs the joint covariance of the coefficients, which is limited to {MAX_JOINT_COEFFICIENTS:,}, and "
            f"the fit has {count:,}. Use STARMA, or part of the map."
        )
    return count


def jacobians(aggregation: Aggregation, fitted: Filtered) -> tuple[np.ndarray, np.ndarray]:
    """Give the derivatives of the summed area errors, and of the regional ones: coefficients, periods, regions."""
    shape = aggregation.errors.shape
    require_small(_require_few_coefficients(aggregation) * shape[0], shape[1], "The derivatives")
    summed = [aggregation.of(each) for each in _derivatives(aggregation.fit.filtered)]
    regional = list(_derivatives(fitted))
    return np.reshape(summed, (len(summed), *shape)), np.reshape(regional, (len(regional), *shape))


def msfe_increase(aggregation: Aggregation) -> float:
    """Give equation 4.19: each model's sum of squares, plus what the error in its coefficients adds to forecasts."""
    fit, found, totals = aggregation.fit, aggregation.refitted, []
    problems = linearise(fit.filtered, fit.gls), linearise(found.filtered, found.gls)
    errors = aggregation.errors, found.filtered.errors
    for own, jacobian, problem in zip(errors, jacobians(aggregation, found.filtered), problems, strict=True):
        flat = jacobian.reshape(len(jacobian), own.size)
        totals.append(np.vdot(own, own) + np.vdot(flat @ flat.T, problem.covariance))
    return float(totals[1] / totals[0] - 1)


def risev_interval(aggregation: Aggregation, alpha: float, draws: int, seed: int) -> tuple[float, float]:
    """Draw coefficients from their sampling law, and periods in blocks, and correct the draws' bias."""
    alpha, fit = require_alpha(alpha), aggregation.fit
    draws = require_integer("draws", draws, 20, ZoningError, 100_000)
    rng = np.random.default_rng(require_integer("seed", seed, 0, ZoningError))
    _require_few_coefficients(aggregation)
    variances, axes = np.linalg.eigh(fit.normal_equations.covariance)
    root, polynomial, periods = axes * np.sqrt(variances.clip(0)) @ axes.T, fit.polynomial, len(aggregation.errors)
    block, losses, shape = int(np.ceil(periods ** (1 / 3))), np.empty(draws), polynomial.coefficients.shape
    noise = rng.standard_normal((draws // 2 + 1, *shape))[:, :, polynomial.graph.ranks if shape[1] > 1 else slice(None)]
    for draw in range(draws):
        # Opposite pairs, so that the draws' mean shows the bias and not chance.
        step = (-1) ** draw * (root @ noise[draw // 2].ravel()).reshape(shape)
        drawn = _with_step(fit, step)
        filtered = drawn.filter(fit.model.series, fit.model.start)
        series, errors = aggregation.of(filtered.series), aggregation.of(filtered.errors)
        extra = aggregation.derive(drawn).filter(series, fit.model.start).errors - errors
        starts = rng.integers(periods, size=-(-periods // block))
        chosen = (starts[:, None] + np.arange(block)).ravel()[:periods] % periods
        losses[draw] = (extra[chosen] ** 2).sum() / max((errors[chosen] ** 2).sum(), 1e-300)
    # Error in the coefficients adds to the loss on average: once in the estimate, and again in the draws.
    loss = aggregation.losses(aggregation.derived).sum()
    lower, upper = np.quantile(losses, [alpha / 2, 1 - alpha / 2], method="weibull") - 2 * (losses.mean() - loss)
    return 1 + max(float(lower), 0.0), 1 + max(float(upper), 0.0)


def _with_step(fit: Fit, step: np.ndarray) -> LagPolynomial:
    """Move the coefficients, but not past the edge of stability."""
    for share in (1, 0.5, 0.25, 0.1, 0):
        polynomial = fit.polynomial.with_coefficients(fit.polynomial.coefficients + share * step)
        if fit.filtered.is_linear or not stability.unstable(polynomial).any():
            break
    return polynomial


def ssc_distribution(aggregation: Aggregation) -> Any:
    """SSC is a constant times the squared spatial coefficient, and so a scaled non-central chi-square."""
    fit = aggregation.fit
    if fit.model.per_area or fit.model.order.labels != ["ar.L1.W0", "ar.L1.W1"]:
        raise ZoningError(f"The law of SSC is known for STARMA with ar=(1,), not {fit.model.name}. Use risev_interval.")
    spatial = fit.polynomial.with_coefficients(np.array([[0.0], [1.0]]))
    (of_areas,) = spatial.matrices().values()
    (of_regions,) = aggregation.derive(spatial).matrices().values()
    deviation = aggregation.matrix @ of_areas - of_regions @ aggregation.matrix
    estimate, variance = fit.params["ar.L1.W1"], fit.bse["ar.L1.W1"] ** 2
    if (constant := deviation.data @ deviation.data) < 1e-20:
        raise ZoningError("This zoning is exactly poolable, so its SSC is 0 whatever the coefficients.")
    return stats.ncx2(1, estimate**2 / variance, scale=constant * variance)
