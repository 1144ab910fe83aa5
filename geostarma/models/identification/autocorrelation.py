"""Space-time autocorrelations and partials, and the portmanteau test on them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import ModelError, require_integer
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.polynomial import Filtered
from geostarma.models.estimation.gauss_newton import inverse
from geostarma.models.estimation.inference import Test
from geostarma.weights.weights import Weights

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from geostarma.models.fit import Fit
    from geostarma.models.process import Process

_TITLES = {False: "space-time autocorrelations", True: "space-time partial autocorrelations"}


@dataclass(frozen=True, eq=False)
class Sample:
    """A series at each spatial order, as ``_padded_lags`` lays it out, with missing cells at the mean.

    ``filtered`` is the fit that the series is the residual of, if it is one.
    """

    padded: list[np.ndarray]
    autocovariances: np.ndarray
    observed_share: float
    area_centred: bool
    filtered: Filtered | None

    @property
    def lagged(self) -> np.ndarray:
        """The same as orders by periods by areas."""
        return np.array([each[:, : 1 - len(self.autocovariances)].T for each in self.padded])


@dataclass(frozen=True, eq=False, repr=False)
class Correlogram:
    """Correlations between the areas' values and earlier values nearby, from :func:`stacf` or :func:`stpacf`.

    Attributes
    ----------
    estimates : DataFrame
        A row for each time lag, and a column for each spatial order. Order 0 is the area itself.
    se : DataFrame or None
        Their standard errors for a series without autocorrelation. Estimates within two of these could be chance.
        Theoretical correlations have None.
    """

    title: str
    estimates: pd.DataFrame
    se: pd.DataFrame | None = None
    sample: Sample | None = None
    quantity: str = "correlation"

    def portmanteau(self, *, independent: bool = False) -> Test:
        """Test all these lags and orders at once for autocorrelation.

        Parameters
        ----------
        independent : bool, default False
            By default the test allows for areas that are correlated or differ in variance. True gives the textbook
            statistic, which does not.

        Returns
        -------
        Test
            A small ``pvalue`` says that there is autocorrelation.
        """
        if self.sample is None:
            raise ModelError("Theoretical correlations have no sampling error to test. Use stacf on data.")
        statistic, degrees = (_textbook if independent else _robust)(self.sample)
        if degrees < 1:
            raise ModelError("The model has as many terms as there are correlations to test. Use more lags.")
        return Test("Portmanteau", "no autocorrelation", statistic, float(stats.chi2.sf(statistic, degrees)), degrees)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a bar for each lag and order, with the 95% band for no autocorrelation.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        from geostarma.viz.models.model_figures import plot_correlogram

        return plot_correlogram(self, ax)

    def __repr__(self) -> str:
        return facts_text(self.title, {}, self.estimates)

    def _repr_html_(self) -> str:
        return facts_html(self.title, {}, self.estimates)


def spatial_lags(series: np.ndarray, graph: SpatialGraph) -> np.ndarray:
    """Give a series at each spatial order: orders by periods by areas."""
    lagged, by_area = np.empty((len(graph.matrices), *series.shape)), np.ascontiguousarray(series.T)
    lagged[0] = series
    for out, matrix in zip(lagged[1:], graph.matrices[1:], strict=True):
        out[:] = (matrix @ by_area).T
    return lagged


def _padded_lags(series: np.ndarray, graph: SpatialGraph, lags: int) -> list[np.ndarray]:
    """Give a series at each spatial order, as areas by periods. Each row ends in ``lags`` zeros, so rows never meet."""
    own = np.zeros((graph.size, len(series) + lags))
    own[:, : len(series)] = series.T
    return [own, *(matrix @ own for matrix in graph.matrices[1:])]


def _lagged_products(padded: list[np.ndarray], lags: int) -> np.ndarray:
    """Give ``sum_t (W_h z_t)'(W_l z_(t+k))`` at ``[k, h, l]``."""
    # Inner products one by one: a matrix product of so few, so long rows spends its time copying them.
    rows, size = [each.ravel() for each in padded], padded[0].size
    return np.array([[[a[: size - k] @ b[k:] for k in range(lags + 1)] for b in rows] for a in rows]).transpose(2, 0, 1)


def _correlations(covariances: np.ndarray) -> np.ndarray:
    return covariances[1:, :, 0] / np.sqrt(np.diag(covariances[0]) * covariances[0, 0, 0])


def _partials(covariances: np.ndarray) -> np.ndarray:
    """Give the last coefficient of each leading part of the Yule-Walker system."""
    lags = range(1, len(covariances))
    system = np.block([[covariances[s - j] if s >= j else covariances[j - s].T for j in lags] for s in lags])
    target = covariances[1:, :, 0].ravel().copy()
    # Elimination without pivoting solves every leading system at once: the last unknown of each is on the diagonal.
    partials, floor = np.zeros(len(target)), 1e-10 * np.diag(system)
    for n in range(len(target)):
        if abs(system[n, n]) > floor[n]:  # else this term repeats earlier ones, and adds nothing
            partials[n], shares = target[n] / system[n, n], system[n + 1 :, n] / system[n, n]
            system[n + 1 :, n:] -= np.outer(shares, system[n, n:])
            target[n + 1 :] -= shares * target[n]
    return partials.reshape(len(lags), -1)


def _frame(values: np.ndarray) -> pd.DataFrame:
    lags, orders = pd.RangeIndex(1, len(values) + 1, name="lag"), pd.RangeIndex(values.shape[1], name="order")
    return pd.DataFrame(values, index=lags, columns=orders)


def graph_to_order(weights: Weights, order: int | None) -> SpatialGraph:
    """Give the orders asked for or, by default, all that have links."""
    filled = weights.filled_order
    order = filled if order is None else require_integer("order", order, 0, ModelError)
    if filled < order <= weights.order:
        raise ModelError(f"No area has a neighbour of order {filled + 1}. Pass order={filled} or less.")
    return SpatialGraph.of(weights, order)


def of_series(
    series: np.ndarray,
    weights: Weights,
    lags: int | None,
    order: int | None,
    *,
    name: str,
    partial: bool = False,
    area_centred: bool = False,
    filtered: Filtered | None = None,
) -> Correlogram:
    """Give a series' sample correlations. Products with a missing cell are left out of each mean."""
    (periods, areas), graph = series.shape, graph_to_order(weights, order)
    lags = max(min(10, periods // 4), 1) if lags is None else lags
    lags = require_integer(f"With {periods} periods, lags", lags, 1, ModelError, min(periods - 2, 500))
    observed = ~np.isnan(series)
    share = float(np.count_nonzero(observed) / observed.size)
    padded = _padded_lags(np.where(observed, series, 0) if share < 1 else series, graph, lags)
    pairs = periods - np.arange(lags + 1)
    products = _lagged_products(padded, lags)
    squares, covariances = np.diag(products[0]), products / (areas * pairs[:, None, None])
    if share < 1:
        seen, every = (_lagged_products(_padded_lags(x, graph, lags), lags) for x in (observed, np.ones(series.shape)))
        covariances *= np.divide(every, seen, out=np.ones_like(seen), where=seen > 0)
    if not np.diag(covariances[0]).all():
        raise ModelError(f"There is no variation in {name} at some spatial order, so no correlation. Check the data.")

    traces = np.diag(_fourth_moments(padded, lags))
    variances = traces / (squares[0] * squares * pairs[1:, None] * share**2)
    if partial:  # a coefficient on a spatial lag is less sure than a correlation, since that lag varies less
        variances = variances * covariances[0, 0, 0] / np.diag(covariances[0])
    return Correlogram(
        f"{_TITLES[partial].capitalize()} of {name}",
        _frame((_partials if partial else _correlations)(covariances)),
        _frame(np.sqrt(variances)),
        Sample(padded, covariances, share, area_centred, filtered),
    )


def of_residuals(fit: Fit, lags: int | None, order: int | None) -> Correlogram:
    """Give the correlations of a fit's residuals."""
    is_own = fit.origin is None
    return of_series(
        fit.resid.to_numpy(),
        fit.model.weights,
        lags,
        order,
        name="the residuals",
        area_centred=is_own and fit.model.center == "area",
        filtered=fit.filtered if is_own and fit.method != "given" else None,
    )


def of_process(process: Process, lags: int, order: int | None, partial: bool) -> Correlogram:
    """Give a process's theoretical correlations."""
    lags, graph = require_integer("lags", lags, 1, ModelError, 500), graph_to_order(process.weights, order)
    covariances = np.sum(
        [_lagged_products(_padded_lags(path, graph, lags), lags) for path in process.responses(lags)], 0
    )
    return of_covariances(covariances, partial)


def of_covariances(covariances: np.ndarray, partial: bool, subject: str = "") -> Correlogram:
    """Give theoretical correlations from the covariance of ``W_h z_t`` and ``W_l z_(t+k)``, at ``[k, h, l]``."""
    values = (_partials if partial else _correlations)(covariances)
    return Correlogram(f"Theoretical {_TITLES[partial]}{subject}", _frame(values))


def _fourth_moments(padded: list[np.ndarray], lags: int) -> np.ndarray:
    """Give ``sum (z_s' W_l z_t)(z_s' W_m z_t)`` over all pairs of periods, at ``[l, m]``."""
    own, *_ = lagged = [each[:, :-lags] for each in padded]
    if own.shape[1] <= len(own):
        left = right = [each.T @ own for each in lagged]
    else:  # the same sum through a matrix of areas by areas, which is then the smaller one
        crossed = own @ own.T
        left, right = [crossed @ each for each in padded], padded
    return np.array([[np.vdot(one, other) for other in right] for one in left])


def _textbook(sample: Sample) -> tuple[float, int]:
    correlations, (_, periods, areas) = _correlations(sample.autocovariances), sample.lagged.shape
    pairs = (periods - np.arange(1, len(correlations) + 1)) * sample.observed_share**2
    estimated = len(sample.filtered.polynomial.terms) if sample.filtered else 0
    return float(areas * pairs @ (correlations**2).sum(axis=1)), correlations.size - estimated


def _robust(sample: Sample) -> tuple[float, int]:
    """Whiten the lagged products by their covariance across orders, and project out what estimation can move."""
    lagged, lags = sample.lagged, len(sample.autocovariances) - 1
    periods = lagged.shape[1]
    products, pairs = _lagged_products(sample.padded, lags)[:, :, 0], (periods - np.arange(1, lags + 1))[:, None]
    own = np.einsum("lti,ti->lt", lagged, lagged[0])
    every, same = _fourth_moments(sample.padded, lags), own @ own.T
    # A period times itself is no sample of two independent ones, and would swamp the rest when areas are many.
    covariance, sums = (every - same) / (periods * (periods - 1)), products[1:]
    if sample.area_centred:  # subtracting a mean makes every product negative on average
        bias = products[0] / (periods * (periods - 1))
        sums, covariance = sums + pairs * bias, covariance - np.outer(bias, bias)
    values, axes = np.linalg.eigh(inverse(covariance))
    kept = values > 1e-12 * values.max()
    whitening = axes[:, kept] * np.sqrt(values[kept])
    scores = (sums @ whitening / np.sqrt(pairs)).ravel()
    if sample.filtered is None or not sample.filtered.polynomial.terms:
        return float(scores @ scores), scores.size

    rows, step = lagged.reshape(len(lagged), -1), lagged.shape[2]
    jacobian = sample.filtered.jacobian().reshape(-1, rows.shape[1])
    slopes = np.array([jacobian[:, lag * step :] @ rows[:, : -lag * step].T for lag in range(1, lags + 1)])
    slopes = (slopes @ whitening / np.sqrt(pairs)[:, None]).transpose(0, 2, 1).reshape(scores.size, -1)
    # Terms beyond the last lag, such as seasonal ones, cannot move these products.
    slopes = slopes[:, sample.filtered.polynomial.table[:, 1] <= lags]
    solution, _, rank, _ = np.linalg.lstsq(slopes, scores)
    return float(((scores - slopes @ solution) ** 2).sum()), scores.size - int(rank)
