"""optimize_zones: the contiguous zoning that loses least."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geostarma._utils.parallel import Progress, cluster, progress_bar, run_tasks
from geostarma.errors import ZoningError, ZoningWarning, require_choice, require_integer, require_number, warn
from geostarma.models.fit import Fit
from geostarma.panel.columns import AreaValues, area_amounts, area_column
from geostarma.panel.grouping import area_mass
from geostarma.panel.ids import id_order
from geostarma.weights import graphs
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.constraints import Constraints
from geostarma.zones.evaluate import aggregation_settings, fitted_areas, source_name
from geostarma.zones.limits import Limits, resolve
from geostarma.zones.naming import inherited_names
from geostarma.zones.scoring import new_search, search_order
from geostarma.zones.search.chains import Search
from geostarma.zones.search.custom import CustomSearch
from geostarma.zones.search.deadline import Deadline
from geostarma.zones.zoning import Zoning

_DESCENT_STARTS = 100
_COMPACTNESS = 2.0


def optimize_zones(
    fit: Fit,
    regions: int | None = None,
    *,
    how: str = "sum",
    weight_by: AreaValues | None = None,
    min_size: int | None = None,
    max_size: int | None = None,
    balance: AreaValues | None = None,
    balance_tolerance: float = 0.2,
    current: AreaValues | Zoning | None = None,
    max_moves: int | None = None,
    locked: Iterable[Any] = (),
    together: Iterable[Iterable[Any]] = (),
    apart: Iterable[Iterable[Any]] = (),
    within: AreaValues | None = None,
    objective: str | Callable[[Zoning], float] = "risev",
    compactness: float | None = None,
    method: str = "anneal",
    starts: int | None = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    seed: int = 0,
    n_jobs: int = -1,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Zoning:
    """Search for the contiguous regions that lose the least forecasting information.

    The search minimises ``log(loss) + compactness * log(cut edges)`` within the limits. On Ctrl-C it gives the best
    zoning so far.

    Parameters
    ----------
    fit : Fit
        The model of the areas.
    regions : int, optional
        How many regions to make. By default, as many as ``current`` has.
    how, weight_by
        As in :func:`evaluate_zones`.
    min_size, max_size : int, optional
        Areas in a region. By default half to one and a half times the mean, widened if that cannot be met.
    balance : str or Series, optional
        A column such as population, or "workload" for the mean of the modelled value. Each region's total stays
        within ``balance_tolerance`` (a share) of the regions' mean.
    current : str, Series or Zoning, optional
        Today's regions. The new ones take their names, and ``moves`` lists the areas that change region.
    max_moves : int, optional
        Start from ``current``, and move at most this many areas.
    locked : list of ids
        Areas that stay in their current region.
    together, apart : list of pairs of ids
        Areas that must, or must not, share a region. Larger groups are allowed.
    within : str or Series, optional
        Parent units, such as divisions, that no region may cross.
    objective : {"risev", "ssc"} or callable
        "ssc" puts SSC + SSQ in place of the loss. A function takes a :class:`Zoning` and gives a number to minimise,
        which stands in place of ``log(loss)``.
    compactness : float, optional
        The weight on cut edges: by default 2, or 0 with a function.
    method : {"anneal", "descent"}
        "descent" is the dissertation's Algorithm 1.
    starts : int, optional
        Independent random starts: by default 2 for annealing, and 100 for descent.
    effort : float
        Multiplies the length of each annealing run.
    time_limit : float, optional
        Seconds after which to stop. Annealing then cools faster, and the result depends on the machine.
    seed : int
        The same seed gives the same zoning, whatever ``n_jobs`` and the order of the rows.
    n_jobs : int
        Cores to use; -1 is all.
    scheduler : str, optional
        The address of a Dask scheduler to run the starts on.
    progress : bool, optional
        Show a progress bar. By default, in a terminal or a notebook.
    """
    areas = fitted_areas(fit)
    mass, positions = area_mass(areas, how, weight_by), search_order(fit.model.weights)
    require_choice("method", method, ("anneal", "descent"), ZoningError)
    if not callable(objective):
        require_choice("objective", objective, ("risev", "ssc"), ZoningError)
        if not fit.model.order.spatial_order and not fit.model.per_area:
            warn("This model has no spatial terms, so every zoning loses nothing. Try ar=(1,).", ZoningWarning)
    compactness = _COMPACTNESS * (not callable(objective)) if compactness is None else compactness
    compactness = require_number("compactness", compactness, ZoningError, zero=True)
    effort = require_number("effort", effort, ZoningError)
    seed = require_integer("seed", seed, 0, ZoningError)
    starts = None if starts is None else require_integer("starts", starts, 1, ZoningError, 100_000)
    time_limit = None if time_limit is None else require_number("time_limit", time_limit, ZoningError)
    today = None if current is None else area_column(areas, getattr(current, "labels", current), "current")
    if regions is None:
        if today is None:
            raise ZoningError("Say how many regions to make (--regions), or pass the current ones (--compare).")
        regions = int(today.nunique())

    constraints = Constraints.of(areas.iloc[positions], today, max_moves, locked, together, apart, within)
    amounts = None if balance is None else _amounts(fit, balance, mass)
    limits = Limits(regions, min_size, max_size, None if amounts is None else amounts[positions], balance_tolerance)
    rng, rows = np.random.default_rng(seed), np.argsort(positions)
    by_id = rows[id_order(areas.index)]

    def as_zoning(labels: np.ndarray) -> Zoning:
        names = pd.RangeIndex(1, limits.regions + 1, name="region")
        numbers = np.argsort(pd.unique(labels[by_id]))  # regions count in the order of their first ids
        aggregation = Aggregation(fit, numbers[labels[rows]], mass)
        return Zoning(aggregation, names, "new regions", aggregation_settings(how, weight_by), amounts, today)

    with cluster(scheduler), progress_bar("Searching for regions", progress) as bar:
        feasible = resolve(limits, constraints, graphs.reorder(fit.model.weights.adjacency, positions), rng)
        search: Search | CustomSearch
        if callable(objective):
            search = CustomSearch(feasible.layout, partial(_called, objective, as_zoning, compactness), feasible.labels)
        else:
            typical = Aggregation(fit, feasible.labels[rows], mass)
            search = new_search(typical, positions, feasible.layout, objective, compactness)
        chains, proposals = search.plan() if method == "anneal" else (_DESCENT_STARTS, 0)
        seeds = rng.integers(2**62, size=starts or chains).tolist()
        labels, interrupted = _run(
            search, int(proposals * effort) if proposals else None, seeds, time_limit, n_jobs, bar
        )

    settings = aggregation_settings(how, weight_by) | {
        "regions": int(limits.regions),
        "min_size": int(feasible.min_size),
        "max_size": int(feasible.max_size),
        "balance": source_name(balance),
        "balance_tolerance": None if balance is None else float(balance_tolerance),
        **constraints.record(),
        "within": source_name(within),
        "objective": objective if isinstance(objective, str) else getattr(objective, "__name__", "function"),
        "compactness": compactness,
        "method": method,
        "starts": len(seeds),
        "effort": effort,
        "time_limit": time_limit,
        "interrupted": interrupted,
        "seed": seed,
    }
    zoning = replace(as_zoning(labels), settings=settings)
    if today is not None:
        codes, surfaces = zoning.aggregation.codes, shapely.area(fit.model.weights.coverage)
        names, order = inherited_names(codes, today, surfaces, constraints.locked[rows]).sort_values(
            return_indexer=True
        )
        zoning = replace(zoning, aggregation=Aggregation(fit, np.argsort(order)[codes], mass), names=names)
    return zoning.checked()


def _run(
    search: Search | CustomSearch,
    proposals: int | None,
    seeds: list[int],
    time_limit: float | None,
    n_jobs: int,
    bar: Progress,
) -> tuple[np.ndarray, bool]:
    """Run the chains side by side. Give the best labels, and whether the user interrupted."""
    if time_limit is not None:
        search.warm_up()
        search = replace(search, deadline=Deadline.after(time_limit, len(seeds), n_jobs))
    task = search.descend if proposals is None else partial(search.anneal, proposals=proposals)
    try:
        results = run_tasks(task, seeds, n_jobs, bar)
    except KeyboardInterrupt:
        warn("The search was interrupted, so this is the best zoning that it had found so far.", ZoningWarning)
        return search.best_of([search.fallback, *search.latest.copy().values()]), True
    # Rounded, so that chains that tie are ranked by their number and not by rounding error.
    return min(results, key=lambda result: float(f"{result[0]:.9g}"))[1], False


def _called(
    function: Callable[[Zoning], float],
    as_zoning: Callable[[np.ndarray], Zoning],
    compactness: float,
    labels: np.ndarray,
) -> float:
    value = function(zoning := as_zoning(labels))
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ZoningError(f"The objective must give a finite number for every zoning, but gave {value!r}. Correct it.")
    return float(value) + (compactness * math.log(max(zoning.cut_edges, 1)) if compactness else 0.0)


def _amounts(fit: Fit, balance: AreaValues, mass: np.ndarray | None) -> np.ndarray:
    panel = fit.model.panel
    if isinstance(balance, str) and balance == "workload" and balance not in panel.areas.columns:
        balance = panel.data.mean() * (1 if mass is None else mass)  # a rate times its weight is a count
    return area_amounts(panel.areas, balance, "balance", zero=True)
