"""The order that the regional model needs, from the areas' model alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import ZoningError, listing
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.order import AR, MA, SAR, SMA, Order, Term
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.estimation import least_squares
from geostarma.models.estimation.gls import estimate_gls
from geostarma.models.identification import autocorrelation
from geostarma.models.identification.autocorrelation import Correlogram
from geostarma.models.process import Process
from geostarma.weights.weights import Weights
from geostarma.zones.inference.aggregation_theory import area_process, regional_responses

if TYPE_CHECKING:
    from geostarma.zones.zoning import Zoning

_ROUNDS = 4  # of estimating H and the coefficients in turn; the first does nearly all
_EXTRA_LAGS = 4


@dataclass(frozen=True, eq=False, repr=False)
class RegionalOrder:
    """The regional model at the areas' order and at higher ones, each with the coefficients that minimise ``|H|``.

    Attributes
    ----------
    table : DataFrame
        By order: ``n_params``, ``log_det`` of H, and ``aic``, which is ``log_det + 2 n_params / periods``.
    stacf, stpacf : Correlogram
        The regional series' theoretical correlations.
    resid_stacf : Correlogram
        Those of the errors that the areas' order leaves.
    noticeable : float
        About the least correlation that a series of this length would show: two standard errors.
    """

    table: pd.DataFrame
    stacf: Correlogram
    stpacf: Correlogram
    resid_stacf: Correlogram
    noticeable: float

    @property
    def best(self) -> str:
        """The order with the least AIC."""
        return str(self.table["aic"].idxmin())

    @property
    def left_over(self) -> list[tuple[int, int]]:
        """The (lag, spatial order) at which the areas' order leaves a noticeable autocorrelation."""
        estimates = self.resid_stacf.estimates.stack()
        return list(estimates.index[estimates.abs() > self.noticeable])

    def _facts(self) -> dict[str, str]:
        left = listing(f"lag {lag} order {order}" for lag, order in self.left_over)
        return {
            "By AIC": self.best + " (the areas' order)" * (self.best == self.table.index[0]),
            "By autocorrelations": f"the areas' order leaves some at {left}" if left else "the areas' order is enough",
        }

    def __repr__(self) -> str:
        return facts_text("The regional model's order", self._facts(), self.table)

    def _repr_html_(self) -> str:
        return facts_html("The regional model's order", self._facts(), self.table)


@dataclass(frozen=True, eq=False)
class _Paths:
    """Stands for a Process whose shocks' paths are known."""

    weights: Weights
    series: np.ndarray

    def responses(self, extra: int) -> Iterator[np.ndarray]:
        yield self.series

    def correlogram(self, name: str, lags: int, partial: bool = False) -> Correlogram:
        found = autocorrelation.of_process(cast(Process, self), lags, None, partial)
        return replace(found, title=f"{found.title} of {name}")


def _candidates(order: Order, reachable: int) -> list[Order]:
    """Give the same order; one more AR lag, MA lag, or both; and one more spatial order at the first lag."""
    highest = min(order.spatial_order, reachable)
    ar, ma = ([Term(f, order.reach(f) + 1, each).label for each in range(highest + 1)] for f in (AR, MA))
    first = min(order.terms, key=lambda term: (term.lag, term.factor, -term.order), default=Term(AR, 1, -1))
    wider = [[first._replace(order=first.order + 1).label]] * (first.order < reachable)
    return [Order.from_labels(order.labels + more, order.period) for more in ([], ar, ma, ar + ma, *wider)]


def _least_determinant(
    graph: SpatialGraph, order: Order, series: np.ndarray, start: int, per_area: bool
) -> least_squares.Estimate:
    found = least_squares.estimate(graph, order.terms, series, start, per_area=per_area, max_iterations=30)
    for _ in range(_ROUNDS):
        found = least_squares.minimise(found.filtered, True, 10, estimate_gls(found.filtered, "full", 0.0))
    return found


def regional_order(zoning: Zoning, covariance: Any) -> RegionalOrder:
    """Fit each candidate to the shocks' paths, laid end to end: their sum of squares and products is H."""
    model, process, regions = zoning.fit.model, area_process(zoning, covariance), len(zoning.names)
    weights = zoning.aggregation.weights(zoning.names, model.order.spatial_order + 1, np.empty(0))
    lags, start = model.order.reach(AR, MA) + _EXTRA_LAGS, model.start + 1
    paths = regional_responses(zoning, process, start, 20 + 3 * model.order.reach(MA, SMA), 1e-3)
    if np.linalg.matrix_rank(paths[:, start]) < regions:
        raise ZoningError(
            f"H is singular, so it has no AIC: {regions:,} regions need more periods than regions, and each must vary. "
            "Pass covariance, such as fit.resid.var()."
        )
    series, rows = paths.reshape(-1, regions), {}
    errors: list[np.ndarray] = []
    for order in _candidates(model.order, weights.filled_order):
        filtered = _least_determinant(SpatialGraph(weights.matrices), order, series, start, model.per_area).filtered
        count, log_det = _count(filtered.polynomial), np.linalg.slogdet(filtered.errors.T @ filtered.errors)[1]
        periods = len(model.series) - max(order.reach(AR, SAR), order.reach(MA, SMA))
        rows[str(order)] = (count, log_det, log_det + 2 * count / periods)
        errors = errors or [filtered.errors]
    table = pd.DataFrame.from_dict(rows, "index", columns=["n_params", "log_det", "aic"]).rename_axis("order")
    own, left = _Paths(weights, series), _Paths(weights, errors[0])
    spread = errors[0].T @ errors[0]
    return RegionalOrder(
        table,
        own.correlogram("the regions", lags),
        own.correlogram("the regions", lags, partial=True),
        left.correlogram("the regional errors", lags),
        float(2 * np.linalg.norm(spread) / np.trace(spread) / np.sqrt(len(model.periods))),
    )


def _count(polynomial: LagPolynomial) -> int:
    """Count the coefficients, apart from those of orders at which a region has no neighbour."""
    reached = polynomial.graph.row_sums[polynomial.table[:, 2]] > 0
    return int(reached.sum() if polynomial.per_area else reached.any(axis=1).sum())
