"""plan_zones: the most even workloads that a few moves from the current regions can give."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from geostarma.errors import ZoningError, ZoningWarning, listing, require_integer, require_number, warn
from geostarma.models.base import BaseFit
from geostarma.models.fit import Fit
from geostarma.models.forecasting.forecast import Forecast
from geostarma.panel.columns import AreaValues, area_column
from geostarma.panel.grouping import group_codes, zone_labels
from geostarma.zones.constraints import Constraints
from geostarma.zones.evaluate import source_name
from geostarma.zones.limits import Limits
from geostarma.zones.options import Execution, Pooling, checked_roundness
from geostarma.zones.plans.linear_fit import linear_fit
from geostarma.zones.plans.links import read_barrier
from geostarma.zones.plans.planner import Planner
from geostarma.zones.plans.regions import capacities, planned_names
from geostarma.zones.plans.result import Plans
from geostarma.zones.plans.workload import read_balance, read_workload
from geostarma.zones.scoring import search_order
from geostarma.zones.search.multistart import ANNEALING
from geostarma.zones.zoning import Zoning


def plan_zones(
    fit: BaseFit,
    current: AreaValues | Zoning,
    moves: int | Iterable[int] | None = None,
    workload: AreaValues | Forecast | None = None,
    horizon: int = 12,
    seed: int = 0,
    *,
    capacity: pd.Series | Mapping[Any, float] | None = None,
    balance: AreaValues | Iterable[AreaValues] = (),
    add: int | Iterable[Any] = 0,
    close: Iterable[Any] = (),
    mean_roundness: float | None = None,
    min_roundness: float | None = None,
    max_loss: float | None = None,
    loss_fit: Fit | None = None,
    tolerance: float = 0.001,
    locked: Iterable[Any] = (),
    together: Iterable[Iterable[Any]] = (),
    apart: Iterable[Iterable[Any]] = (),
    within: AreaValues | None = None,
    min_size: int | None = None,
    max_size: int | None = None,
    barrier: Any = None,
    min_border: float | None = None,
    effort: float = 1.0,
    n_jobs: int = -1,
    progress: bool | None = None,
) -> Plans:
    """Find the most even workloads that can be had by moving a few areas from today's regions.

    The search minimises the spread: the standard deviation of the regions' workloads over their mean. Regions stay
    contiguous and about as round as today's; one that is in pieces today may keep them. A plan may share out a quiet
    region and reopen it in a busy place, unless one of its areas is locked. More moves never give a less even plan.

    Parameters
    ----------
    fit : fit of any model
        It gives the areas, their neighbours and the forecast.
    current : str, Series or Zoning
        Today's regions: a column of the areas, or each area's region by id.
    moves : int or list of int, optional
        The most areas that each plan may move. By default about 5, 10 and 15% of them, beyond any that must move.
    workload : str, Series or Forecast, optional
        Each area's workload. By default the mean of the fit's forecast.
    horizon : int
        The periods of that forecast.
    seed : int
        The same seed gives the same plans, whatever ``n_jobs`` and the order of the rows.
    capacity : Series or dict, optional
        A number such as officers for each region, by name. Workload per unit is then evened. A new region's is by
        default the mean.
    balance : str, Series or list of them
        Further amounts to even, such as population. The root mean square of all the spreads is then minimised.
    add : int or list of names
        Regions to add. Their areas count as moves.
    close : list of names
        Regions to close. Their areas count as moves.
    mean_roundness, min_roundness : float, optional
        Floors on the regions' mean Polsby-Popper score and on each one's. By default 95% of today's mean, and 80% of
        today's least. 0 sets no floor.
    max_loss : float, optional
        The most forecast loss that a plan may have: a Zoning's ``loss``, so 0.01 is 1%.
    loss_fit : Fit, optional
        The linear fit that measures the loss. By default ``fit`` if it is linear, and otherwise one with ``ar=(1,)``.
    tolerance : float
        Spreads that round up to the same multiple of this count as equal, and the least loss then decides.
    locked : list of ids
        Areas that stay in their region.
    together, apart : list of pairs of ids
        Areas that must, or must not, share a region. Larger groups are allowed.
    within : str or Series, optional
        Parent units, such as divisions, that no region may cross.
    min_size, max_size : int, optional
        Areas in a region. By default any number.
    barrier : GeoDataFrame, GeoSeries or shapely geometry, optional
        Lines or polygons, such as a river, that no region may cross.
    min_border : float, optional
        The metres of border that two areas must share to count as joined.
    effort : float
        Multiplies the length of the search.
    n_jobs : int
        Cores to use; -1 is all.
    progress : bool, optional
        Show a progress bar. By default, in a terminal or a notebook.

    Returns
    -------
    Plans
        ``plans.table`` has a row for today and for each plan, and ``plans[10]`` is the Zoning with up to 10 moves.

    Raises
    ------
    InfeasibleError
        If no plan is found within the limits. Its ``nearest`` is the Zoning that came closest.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), transform="sqrt").fit()
    >>> plans = gs.plan_zones(fit, "district", moves=[2, 4], effort=0.1)
    >>> plans.table["moved"].tolist()
    [0, 2, 4]
    >>> plans[4].spread < plans[2].spread < plans.today.spread
    True
    """
    if not isinstance(fit, BaseFit):
        raise ZoningError(f"Plans need a fitted model, not {type(fit).__name__}. Pass model.fit(), or auto_model's.")
    areas = fit.model.panel.areas
    budgets = _budgets(moves)
    seed = require_integer("seed", seed, 0, ZoningError)
    tolerance = require_number("tolerance", tolerance, ZoningError, zero=True)
    effort = require_number("effort", effort, ZoningError)
    asked = _thresholds(mean_roundness, min_roundness, max_loss)
    barrier = read_barrier(barrier, areas.crs)
    further = read_balance(areas, balance)
    amounts, forecast = read_workload(fit, workload, horizon)
    today = replace(_today(linear_fit(fit, loss_fit), current), workload=amounts)
    if not isinstance(current, Zoning) and (broken := today.disconnected):  # a Zoning has had its warning
        warn(f"These regions are in pieces today, and plans may leave them so: {listing(broken)}.", ZoningWarning)

    names, places = planned_names(today.names, add, close)
    given_capacity = capacities(capacity, today.names, names)
    positions = search_order(fit.model.weights)
    constraints = Constraints.of(areas.iloc[positions], today.current, None, locked, together, apart, within)
    planner = Planner(
        today=today,
        positions=positions,
        names=names,
        places=places,
        amounts=pd.concat([amounts, further], axis=1).to_numpy(),
        capacity=_for_regions(given_capacity, names),
        constraints=constraints,
        limits=Limits(len(names), min_size, max_size, has_default_sizes=False),
        asked=asked,
        barrier=barrier,
        min_border=min_border,
    )
    execution = Execution(n_jobs, None, progress)
    found, thresholds = planner.plans(budgets, tolerance, effort, seed, execution)

    limits = {
        "mean_roundness": thresholds.mean_roundness,
        "min_roundness": thresholds.min_roundness,
        "max_loss": asked.get("max_loss"),
        "tolerance": tolerance,
        **{name: value for name, value in constraints.record().items() if name != "max_moves"},
        "min_size": None if min_size is None else int(min_size),
        "max_size": None if max_size is None else int(max_size),
        "min_border": None if min_border is None else float(min_border),
    }
    planning = limits | {
        "balance": [further[name] for name in further],
        "within": None if within is None else area_column(areas, within, "within"),
        "barrier": barrier,
    }
    settings = {**today.settings, **limits} | {
        "workload": "forecast" if forecast is not None else source_name(workload),
        "horizon": None if forecast is None else len(forecast.mean),
        "balance": ", ".join(further.columns) or None,
        "within": source_name(within),
        "barrier": barrier is not None,
        "add": names[(places >= 0).sum() :].tolist(),
        "close": today.names[places < 0].tolist(),
        "regions": len(names),
        "objective": "spread",
        "effort": effort,
        "algorithm": ANNEALING,
        "seed": seed,
    }
    zonings = {0: replace(today, capacity=_for_regions(given_capacity, today.names), planning=planning)}
    for budget, plan in found.items():
        zonings[budget] = replace(plan, settings=settings | {"max_moves": budget}, planning=planning).checked()
    return Plans(fit, zonings, amounts, further, forecast, barrier, settings)


def _budgets(moves: int | Iterable[int] | None) -> list[int] | None:
    if moves is None:
        return None
    several = isinstance(moves, Iterable) and not isinstance(moves, str)
    numbers: Any = moves if several else [moves]
    budgets = sorted({require_integer("moves", number, 0, ZoningError) for number in numbers} - {0})
    if not budgets:
        raise ZoningError("moves needs a number above 0, like [3, 6, 10]. Today's regions are always shown.")
    return budgets


def _thresholds(mean_roundness: float | None, min_roundness: float | None, max_loss: float | None) -> dict[str, float]:
    thresholds = {
        "mean_roundness": checked_roundness("mean_roundness", mean_roundness),
        "min_roundness": checked_roundness("min_roundness", min_roundness),
        "max_loss": None if max_loss is None else require_number("max_loss", max_loss, ZoningError),
    }
    return {name: value for name, value in thresholds.items() if value is not None}


def _today(fit: Fit, current: AreaValues | Zoning) -> Zoning:
    areas = fit.model.panel.areas
    pooling = Pooling.of(areas, None, None, None, current)
    labels = zone_labels(areas, current.labels if isinstance(current, Zoning) else current, "current")
    codes, names = group_codes(areas, labels)
    title = current.title if isinstance(current, Zoning) else source_name(current)
    return Zoning(pooling.aggregation(fit, codes), names, str(title), pooling.record, current=labels).checked()


def _for_regions(capacity: pd.Series | None, names: pd.Index) -> pd.Series | None:
    return None if capacity is None else capacity[[str(name) for name in names]].set_axis(names).rename("capacity")
