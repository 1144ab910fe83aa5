"""select_order: a stepwise search over the orders of a model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geostarma._utils.parallel import Tick, cluster, progress_bar, run_tasks
from geostarma.errors import ModelError, require_choice, require_integer
from geostarma.models import parameters
from geostarma.models.engine import stability
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.order import AR, FACTOR_ARGUMENTS, MA, SAR, SMA, Order
from geostarma.models.engine.polynomial import Filtered, LagPolynomial
from geostarma.models.estimation import least_squares
from geostarma.models.estimation.gauss_newton import SharedEquations, inverse, linearise
from geostarma.models.fit import LinearFit
from geostarma.models.starma import GSTARMA, STARMA
from geostarma.panel.panel import Panel
from geostarma.panel.transforms import Transform
from geostarma.weights.weights import Weights

# The spatial orders at each lag of ar, ma, seasonal_ar and seasonal_ma.
Shape = tuple[tuple[int, ...], ...]
_TOLERANCE = 1e-3  # far below a difference in AIC that matters
_ITERATIONS = 40
_MOST_STEPS = 30


@dataclass(frozen=True, eq=False)
class _Candidate:
    polynomial: LagPolynomial
    llf: float
    penalty: float
    status: str


def select_order(
    panel: Panel,
    weights: Weights,
    *,
    transform: str | float | Transform | None = None,
    diff: int = 0,
    seasonal_diff: int = 0,
    period: int | None = None,
    center: str | None = "area",
    exog: Mapping[str, Any] | None = None,
    criterion: str = "bic",
    max_ar: int | None = None,
    max_ma: int | None = None,
    max_seasonal_ar: int | None = None,
    max_seasonal_ma: int | None = None,
    max_order: int | None = None,
    spatial: bool = False,
    per_area: bool = False,
    n_jobs: int = -1,
    scheduler: str | None = None,
    progress: bool | None = None,
    **preparation: Any,
) -> LinearFit:
    """Choose the AR, MA, seasonal and spatial orders, and fit the best model by least squares.

    All candidates are compared on the same periods. The result's ``candidates`` holds their ranking.

    Parameters
    ----------
    panel : Panel
        The values by period and area.
    weights : Weights
        The areas' neighbours, from :func:`spatial_weights`.
    transform : {None, "sqrt", "log", "log1p", "boxcox"} or float
        A function to apply to the data first. "boxcox" estimates a Box-Cox power, and a number gives one.
    diff, seasonal_diff : int, default 0
        How often to take the change from the period before, and from the season before.
    period : int, optional
        The number of periods in a season. By default 12 for months, 4 for quarters, 52 for weeks, 7 for days and 24 for
        hours.
    center : {"area", "overall", None}, default "area"
        The mean to subtract after differencing: each area's own, one for the whole map, or none.
    exog : dict, optional
        Other variables that act on the data, by name. Each is an :class:`Input`, or just its values. The orders are
        chosen for what ordinary least squares on them leaves, and the best model is then fitted together with them.
    criterion : {"bic", "aic"}, default "bic"
        The Bayesian information criterion, or Akaike's, which picks larger models.
    max_ar, max_ma, max_seasonal_ar, max_seasonal_ma : int, optional
        The most time lags of each kind: autoregressive, moving-average, and their seasonal forms. By default up to 3,
        2, 2 and 1, as the number of periods allows.
    max_order : int, optional
        The highest spatial order. By default that of the weights.
    spatial : bool, default False
        Consider only models with a spatial term, as a search for zones needs.
    per_area : bool, default False
        Choose among GSTARMA models, whose coefficients differ by area. By default they have no moving-average terms.
    n_jobs : int, default -1
        The most cores to use; -1 means all.
    scheduler : str, optional
        The address of a Dask scheduler to fit the candidates on.
    progress : bool, optional
        Whether to show a progress bar. By default one shows in a terminal or a notebook.
    **preparation
        Passed on to the model's constructor.

    Returns
    -------
    Fit
        The best model, fitted.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> weights = gs.spatial_weights(panel.areas)
    >>> gs.select_order(panel, weights, transform="sqrt").params.round(2).to_dict()
    {'ar.L1.W0': 0.34, 'ar.L1.W1': 0.4, 'sar.L12.W0': 0.24}
    """
    require_choice("criterion", criterion, ("bic", "aic"), ModelError)
    preparation.update(transform=transform, diff=diff, seasonal_diff=seasonal_diff, period=period, center=center)
    base = (GSTARMA if per_area else STARMA)(panel, weights, ar=(), exog=exog, **preparation)
    most = _most_lags(base, [max_ar, max_ma, max_seasonal_ar, max_seasonal_ma])
    highest = base.weights.filled_order
    highest = highest if max_order is None else min(require_integer("max_order", max_order, 0, ModelError), highest)
    widest = _model(base, tuple((0,) * lags for lags in most))  # refuses too few periods
    search = _Search(base, SpatialGraph.of(base.weights, highest), widest.start, criterion, {})

    def allowed(shape: Shape) -> bool:
        within = all(len(orders) <= lags for orders, lags in zip(shape, most, strict=True))
        top = max((order for orders in shape for order in orders), default=0)
        enough_data = not per_area or 3 * sum(len(orders) + sum(orders) for orders in shape) <= len(widest.periods)
        return within and enough_data and min(spatial, highest) <= top <= highest

    first = (min(highest, 1),)
    starts = [((), (), (), ()), (first, (), (), ()), ((), first, (), ()), (first, first, (), ())]
    shapes: list[Shape] = [*starts, ((), (), first, ()), ((), (), (), first), (first, first, first, ())]
    best = None
    with cluster(scheduler), progress_bar("Choosing the orders", progress) as bar:
        for step in range(_MOST_STEPS):
            fresh = [shape for shape in dict.fromkeys(shapes) if allowed(shape) and shape not in search.tried]
            found = run_tasks(search.fitter(best), fresh, n_jobs, bar, share=0.2 * 0.8**step)
            search.tried.update(zip(fresh, found, strict=True))
            if not search.tried:
                raise ModelError("No model fits within these limits and periods. Allow more lags, or add periods.")
            leader = min(search.tried, key=search.rank)
            if leader == best:
                break
            best, shapes = leader, list(_neighbours(leader, highest))

    # The final fit has more periods, and starts from the search's estimates so as to stay in the same valley.
    winner = min(search.tried, key=search.rank)
    model, estimates = _model(base, winner), search.tried[winner].polynomial.coefficients
    start = pd.DataFrame(estimates.T, base.weights.ids, model.order.labels) if per_area else estimates[:, 0]
    start = parameters.with_inputs(start, model) if model.design.terms else start
    fit = model.fit(start_params=start)
    return replace(fit, candidates=search.table())


def _most_lags(base: STARMA, asked: list[int | None]) -> list[int]:
    periods, season = len(base.series), base.order.period
    cycles = periods // season if season else 0
    usual = [min(max(periods // 8, 1), 3), min(periods // 12, 2), (cycles >= 3) + (cycles >= 10), int(cycles >= 5)]
    if base.per_area:
        usual[1] = usual[3] = 0
    return [
        default if given is None else require_integer(f"max_{name}", given, 0, ModelError, 30)
        for name, default, given in zip(FACTOR_ARGUMENTS.values(), usual, asked, strict=True)
    ]


def _order(shape: Shape, period: int | None) -> Order:
    return Order.from_orders(dict(zip((AR, MA, SAR, SMA), shape, strict=True)), period)


def _model(base: STARMA, shape: Shape) -> STARMA:
    return base.with_settings(terms=_order(shape, base.order.period).labels)


def _changes(orders: tuple[int, ...], highest: int) -> dict[Any, tuple[int, ...]]:
    """Give the small changes to one factor, by kind."""
    changes: dict[Any, tuple[int, ...]] = {("add", order): (*orders, order) for order in range(min(highest, 1) + 1)}
    for lag, order in enumerate(orders):
        for other in range(max(order - 1, 0), min(order + 2, highest) + 1):
            changes[lag, other - order] = (*orders[:lag], other, *orders[lag + 1 :])
    return changes | ({"drop": orders[:-1]} if orders else {})


def _neighbours(shape: Shape, highest: int) -> Iterator[Shape]:
    """Change one factor, or an AR factor and its MA twin alike, or trade a lag of one for a lag of the other."""
    for ar, ma in ((0, 1), (2, 3)):
        first, second = _changes(shape[ar], highest), _changes(shape[ma], highest)
        pairs = [(orders, shape[ma]) for orders in first.values()] + [(shape[ar], orders) for orders in second.values()]
        pairs += [(orders, second[kind]) for kind, orders in first.items() if kind in second]
        pairs += [(shape[ar][:-1], (*shape[ma], *shape[ar][-1:])), ((*shape[ar], *shape[ma][-1:]), shape[ma][:-1])]
        yield from ((*shape[:ar], *pair, *shape[ma + 1 :]) for pair in pairs)


@dataclass(frozen=True, eq=False)
class _Search:
    base: STARMA
    graph: SpatialGraph
    start: int
    criterion: str
    tried: dict[Shape, _Candidate]

    def fitter(self, parent: Shape | None) -> Any:
        """Give the task that fits a shape, starting from a parent's estimates where it only adds terms to them."""

        def task(shape: Shape, tick: Tick) -> _Candidate:
            terms, series = _order(shape, self.base.order.period).terms, self.base.series
            options: dict[str, Any] = {"max_iterations": _ITERATIONS, "tolerance": _TOLERANCE}
            if parent is not None and not self.base.per_area and (guess := self._guess(parent, terms)):
                found = least_squares.minimise(guess.filter(series, self.start), True, **options)
            else:
                found = least_squares.estimate(
                    self.graph, terms, series, self.start, per_area=self.base.per_area, **options
                )
            tick(1)
            return self._judge(found)

        return task

    def _guess(self, parent: Shape, terms: tuple[Any, ...]) -> LagPolynomial | None:
        source = self.tried[parent].polynomial
        known = dict(zip(source.terms, source.coefficients[:, 0], strict=True))
        guess = LagPolynomial(self.graph, terms, np.array([known.get(term, 0.0) for term in terms]).reshape(-1, 1))
        return guess if known and set(known) <= set(terms) and not stability.unstable(guess).any() else None

    def _judge(self, found: least_squares.Estimate) -> _Candidate:
        filtered = found.filtered
        problem = linearise(filtered)
        faults = {
            "singular": problem.inestimable.all(axis=1).any(),
            "not invertible": found.at_boundary[filtered.polynomial.factors >= MA].any(),
            "not converged": not found.converged,
            "not stationary": found.at_boundary.any(),
        }
        status = next((fault for fault, present in faults.items() if present), "ok")
        penalty = (
            _effective_size(problem) if isinstance(problem, SharedEquations) else filtered.polynomial.coefficients.size
        )
        llf = LinearFit(self.base, filtered, "ls").llf
        return _Candidate(filtered.polynomial, llf, penalty, status)

    def score(self, shape: Shape, criterion: str) -> float:
        """Give a candidate's AIC or BIC. The sample size is the number of periods, as only they are independent."""
        candidate, periods = self.tried[shape], len(self.base.series) - self.start
        size = candidate.penalty + self.base.n_means + self.base.design.size + 1
        return float(-2 * candidate.llf + size * (2 if criterion == "aic" else np.log(periods)))

    def rank(self, shape: Shape) -> tuple[bool, float]:
        """Order candidates by the criterion, with those whose estimates cannot be trusted last."""
        return self.tried[shape].status in ("singular", "not converged", "not invertible"), round(
            self.score(shape, self.criterion), 6
        )

    def table(self) -> pd.DataFrame:
        """List every candidate, best first."""
        rows = [
            dict(zip(FACTOR_ARGUMENTS.values(), shape, strict=True))
            | {name: self.score(shape, name) for name in ("aic", "bic")}
            | {"llf": each.llf, "terms": len(each.polynomial.terms), "effective": each.penalty, "status": each.status}
            for shape, each in sorted(self.tried.items(), key=lambda item: self.rank(item[0]))
        ]
        return pd.DataFrame(rows)


def _effective_size(problem: SharedEquations) -> float:
    """Count the coefficients by how much they can overfit: more than one each if areas are correlated or unequal."""
    filtered: Filtered = problem.filtered
    if not filtered.errors.any() or not len(problem.gram):
        return len(problem.gram)
    variance = (filtered.errors**2).sum() / filtered.observed.sum()
    return max(float(np.vdot(inverse(problem.gram), problem.unbiased_meat())) / variance, len(problem.gram))
