"""Tests of whether regions can be forecast from their own series without loss."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg, optimize, stats

from geostarma.errors import ZoningError, require_alpha, require_choice, require_integer
from geostarma.models.engine.order import AR, MA, SAR, SMA, Order
from geostarma.models.estimation import least_squares
from geostarma.models.estimation.gauss_newton import inverse
from geostarma.models.estimation.inference import Test
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.inference.chi_squares import tail
from geostarma.zones.inference.sampling_error import jacobians

if TYPE_CHECKING:
    from geostarma.zones.zoning import Zoning

_NULL = "the zoning is poolable"
_SAME = 1e-14  # two sets of errors that differ by less than this share are the same but for rounding


@dataclass(frozen=True, repr=False)
class PoolabilityTest(Test):
    """A test that regions lose no forecasting information, as :meth:`Zoning.poolability` gives it.

    Attributes
    ----------
    statistic, pvalue : float
        A small p-value says that the zoning loses information.
    weights : tuple of float
        For the likelihood ratio, the weights of the chi-squares whose sum is its law under the null hypothesis.
    """

    weights: tuple[float, ...] = field(default=(), compare=False)

    def critical_value(self, alpha: float = 0.05) -> float:
        """Give the value of the likelihood-ratio statistic above which the test rejects. The other tests have none.

        Parameters
        ----------
        alpha : float
            The level of the test.

        Returns
        -------
        float
            The critical value.
        """
        alpha, weights = require_alpha(alpha), np.array(self.weights)
        if not len(weights):
            raise ZoningError("Only the likelihood-ratio test has a critical value. Use the pvalue.")
        bound = 60 * np.abs(weights).sum()
        return float(optimize.brentq(lambda x: tail(weights, 1, x) - alpha, -bound, bound, rtol=1e-8)) if bound else 0.0


def run(zoning: Zoning, test: str, lags: int | None) -> PoolabilityTest:
    """Run one test by name."""
    require_choice("test", test, ("variance", "likelihood", "kohn"), ZoningError)
    if test == "kohn":
        return _kohn(zoning.aggregation, lags)
    if lags is not None:
        raise ZoningError("lags applies to Kohn's test. Leave it out, or pass test='kohn'.")
    zoning.regional(fitted=True)  # warns if it did not converge
    return (_variance if test == "variance" else _likelihood)(zoning.aggregation)


def _signed_eigenvalues(plus: np.ndarray, minus: np.ndarray) -> np.ndarray:
    """Give the non-zero eigenvalues of ``plus plus' - minus minus'``, from a problem no larger than its rank."""
    root = np.linalg.qr(np.hstack([plus, minus]), mode="r")
    first, second = np.split(root, [plus.shape[1]], axis=1)
    return np.linalg.eigvalsh(first @ first.T - second @ second.T)


def _are_same(one: np.ndarray, other: np.ndarray) -> bool:
    return bool(((one - other) ** 2).sum() <= _SAME * (one**2).sum())


def _variance(aggregation: Aggregation) -> PoolabilityTest:
    """Test 2: how often the mean of ``|h|^2 - |A e|^2`` would be 0 or less, given the errors' full covariance."""
    summed, regional = aggregation.errors, aggregation.refitted.filtered.errors
    weights = _signed_eigenvalues(regional, summed) / summed.size
    pvalue = 1.0 if _are_same(summed, regional) else tail(-weights, len(summed), 0.0)
    return PoolabilityTest("Error variance", _NULL, float(weights.sum()), pvalue)


def _likelihood(aggregation: Aggregation) -> PoolabilityTest:
    """Test 3: Vuong's test of overlapping models, with Gaussian likelihoods of the regional series."""
    summed = aggregation.errors
    periods, regions = summed.shape
    if periods <= regions + len(aggregation.derived.terms) or np.linalg.matrix_rank(summed) < regions:
        raise ZoningError(
            f"The likelihood-ratio test needs more periods than regions, each of which varies; there are {periods:,} "
            f"periods and {regions:,} regions. Use test='variance'."
        )
    # At the least-squares estimates, the test would often reject poolable zonings whose regions differ in variance.
    found = least_squares.maximise_likelihood(aggregation.refitted, "full", **aggregation.fit_options).filtered
    regional, log_dets, scores = found.errors, [], []
    for errors, jacobian in zip((summed, regional), jacobians(aggregation, found), strict=True):
        root = linalg.cholesky(errors.T @ errors / periods)
        whitening = linalg.solve_triangular(root, np.eye(regions))
        slopes = jacobian @ whitening
        flat = slopes.reshape(len(slopes), errors.size)
        values, axes = np.linalg.eigh(inverse(flat @ flat.T))
        scores.append(np.einsum("jtg,tg->tj", slopes, errors @ whitening) @ axes * np.sqrt(values.clip(0)))
        log_dets.append(2 * np.log(np.diag(root)).sum())
    statistic, weights = float(periods * (log_dets[1] - log_dets[0])), _signed_eigenvalues(*scores)
    pvalue = 1.0 if _are_same(summed, aggregation.refitted.filtered.errors) else tail(weights, 1, statistic)
    return PoolabilityTest("Likelihood ratio", _NULL, statistic, pvalue, None, tuple(weights))


def _product_lags(short: int, order: Order, seasonal: int) -> list[int]:
    """List the lags of a factor with lags 1 to ``short``, multiplied by the model's ``seasonal`` factor."""
    seasons = {0} | {term.lag for term in order.terms if term.factor == seasonal}
    return sorted({lag + season for lag in range(short + 1) for season in seasons} - {0})


def _kohn(aggregation: Aggregation, lags: int | None) -> PoolabilityTest:
    """Test 1: whether the areas' past values and errors add to the regions' own in an unrestricted VARMA.

    The fit's residuals stand for the past errors, which makes the VARMA a regression, as in Hannan and Rissanen's
    method. The statistic is Wilks' lambda, with Rao's F.
    """
    order = aggregation.fit.model.order
    values, residuals = aggregation.fit.filtered.series, aggregation.fit.filtered.errors
    periods, size = len(values), aggregation.size
    ar = _product_lags(order.reach(AR) if lags is None else require_integer("lags", lags, 1, ZoningError), order, SAR)
    ma = _product_lags(order.reach(MA), order, SMA)
    ar = ar if ar or ma else [1]
    start = max(ar + ma)
    if periods < (needed := start + len(ar + ma) * values.shape[1] + size + 2):
        raise ZoningError(
            f"Kohn's test regresses on {len(ar)} AR and {len(ma)} MA lags of {values.shape[1]:,} areas, which takes at "
            f"least {needed:,} periods, and there are {periods:,}. Use test='variance'."
        )
    if ma:  # the first residuals carry the error of starting from zero, which would pass for a loss
        start += min(periods // 10, periods - needed)
    residuals = np.pad(residuals, ((periods - len(residuals), 0), (0, 0)))
    of_areas = [values[start - lag : -lag] for lag in ar] + [residuals[start - lag : -lag] for lag in ma]
    log_dets, ranks, targets = [], [], aggregation.series[start:]
    for regressors in (of_areas, [aggregation.of(each) for each in of_areas]):
        past = np.hstack([np.ones((len(targets), 1)), *regressors])
        solution, _, rank, _ = np.linalg.lstsq(past, targets)
        errors = targets - past @ solution
        if np.linalg.matrix_rank(errors) < size:
            raise ZoningError("Kohn's test needs regions that all vary, and none that repeats others. Use 'variance'.")
        log_dets.append(np.linalg.slogdet(errors.T @ errors)[1])
        ranks.append(int(rank))
    added, left = ranks[0] - ranks[1], len(targets) - ranks[0]
    if not added:
        return PoolabilityTest("Kohn's", _NULL, 0.0, 1.0)
    power = np.sqrt((size**2 * added**2 - 4) / (size**2 + added**2 - 5)) if size**2 + added**2 > 5 else 1.0
    above, below = size * added, (left - (size - added + 1) / 2) * power - size * added / 2 + 1
    statistic = float(np.expm1((log_dets[1] - log_dets[0]) / power) * below / above)
    return PoolabilityTest("Kohn's", _NULL, statistic, float(stats.f.sf(statistic, above, below)), above)
