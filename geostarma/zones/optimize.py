"""optimize_zones: the contiguous zoning that loses least."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geostarma._utils.parallel import cluster, progress_bar
from geostarma.errors import InfeasibleError, ZoningError, ZoningWarning, require_integer, warn
from geostarma.models.fit import Fit
from geostarma.panel.columns import AreaValues, area_amounts
from geostarma.panel.grouping import zone_labels
from geostarma.panel.ids import id_order
from geostarma.weights import graphs
from geostarma.zones.constraints import Constraints
from geostarma.zones.evaluate import fitted_areas, source_name
from geostarma.zones.limits import FeasibleStart, Limits, find_feasible
from geostarma.zones.naming import inherited_names
from geostarma.zones.options import Criteria, Execution, Pooling, checked_budget
from geostarma.zones.scoring import new_problem, planning_model, search_order
from geostarma.zones.search.compiled import CompiledSearch, towards_thresholds
from geostarma.zones.search.feasibility import ROUNDING
from geostarma.zones.search.multistart import ANNEALING, Budget, Search, best_of_starts
from geostarma.zones.search.objective import INFEASIBLE, TermWeights, Thresholds
from geostarma.zones.search.problem import Problem
from geostarma.zones.search.user_objective import UserSearch
from geostarma.zones.shapes import Outlines
from geostarma.zones.zoning import Zoning


def optimize_zones(
    fit: Fit,
    regions: int | None = None,
    *,
    how: str | None = None,
    weight_by: AreaValues | None = None,
    standardize: str | None = None,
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
    min_roundness: float | None = None,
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
    how : {"sum", "mean"}
        Counts are summed over a region, and rates are averaged. The default is to sum. If ``current`` is a Zoning, it
        gives the default of this and of the next two.
    weight_by : str or Series, optional
        Each area's weight in a mean, such as its population.
    standardize : {"row", "equal"}
        How the regions' weights are scaled: every row sums to 1, or every neighbour counts the same.
    min_size, max_size : int, optional
        Areas in a region. By default half to one and a half times the mean, widened if that cannot be met.
    balance : str or Series, optional
        An amount to share out: a column such as population, or "workload" for the mean of the modelled value.
    balance_tolerance : float
        Each region's total of ``balance`` stays within this share of the regions' mean.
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
    objective : {"risev", "refitted", "ssc"} or callable
        "risev" is the loss of the regional model that the areas' model implies. "refitted" is that of a model fitted to
        the regions' own series, ``fitted_risev - 1``: choose it if you will forecast from regional data. "ssc" is the
        squared difference between the two models' matrices, which ignores the data. A function takes a
        :class:`Zoning` and gives a number to minimise, which stands in place of ``log(loss)``.
    compactness : float, optional
        The weight on cut edges: by default 2, or 0 with a function.
    min_roundness : float, optional
        The least Polsby-Popper score of any region. A circle has 1, and a square 0.79.
    method : {"anneal", "descent"}
        Annealing takes the form that suits the map, which the result's ``algorithm`` names. "descent" makes the best
        single move until none helps.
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

    Returns
    -------
    Zoning
        Its ``settings`` record the arguments, the size limits in force and the algorithm that ran.

    Raises
    ------
    InfeasibleError
        If no zoning is found within the limits. Its ``nearest`` is the Zoning that came closest.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), transform="sqrt").fit()
    >>> best = gs.optimize_zones(fit, current="district", max_moves=3, objective="refitted", effort=0.1)
    >>> len(best.moves)
    3
    >>> best.fitted_risev < gs.evaluate_zones(fit, "district").fitted_risev
    True
    """
    areas = fitted_areas(fit)
    pooling = Pooling.of(areas, how, weight_by, standardize, current)
    criteria = Criteria.of(objective, compactness, min_roundness)
    budget = checked_budget(method, starts, effort, time_limit)
    execution = Execution(n_jobs, scheduler, progress)
    seed = require_integer("seed", seed, 0, ZoningError)
    if not callable(objective) and not fit.model.order.spatial_order and not fit.model.per_area:
        warn("This model has no spatial terms, so every zoning loses nothing. Try ar=(1,).", ZoningWarning)

    today = None
    if current is not None:
        today = zone_labels(areas, current.labels if isinstance(current, Zoning) else current, "current")
    if regions is None:
        if today is None:
            raise ZoningError("Say how many regions to make (--regions), or pass the current ones (--compare).")
        regions = int(today.nunique())
    positions = search_order(fit.model.weights)
    constraints = Constraints.of(areas.iloc[positions], today, max_moves, locked, together, apart, within)
    amounts = None if balance is None else _amounts(fit, balance, pooling.mass)
    limits = Limits(regions, min_size, max_size, None if amounts is None else amounts[positions], balance_tolerance)

    study = StudyArea(fit, positions, pooling, amounts, today)
    zoning = search_zones(study, limits, constraints, criteria, budget, execution, seed)
    sources = {"balance": source_name(balance), "within": source_name(within)}
    return replace(zoning, settings={**zoning.settings, **sources}).checked()


@dataclass(frozen=True, eq=False)
class StudyArea:
    """A fit's areas, with what a Zoning shows of them. The search takes them in the order of ``positions``."""

    fit: Fit
    positions: np.ndarray
    pooling: Pooling
    balanced_amounts: np.ndarray | None
    current: pd.Series | None

    @cached_property
    def _rows(self) -> np.ndarray:
        return np.argsort(self.positions)

    @cached_property
    def _by_id(self) -> np.ndarray:
        return self._rows[id_order(self.fit.model.panel.areas.index)]

    @cached_property
    def outlines(self) -> Outlines:
        """The areas' shapes, in the search's order."""
        return Outlines.of(self.fit.model.weights).reordered(self.positions)

    def is_round_enough(self, labels: np.ndarray, floor: float | None) -> bool:
        """Tell whether every region reaches the floor, if there is one."""
        return not floor or bool(self.outlines.roundness(labels).min() > floor - 2 * ROUNDING)

    def zoning(self, labels: np.ndarray) -> Zoning:
        """Turn the search's labels into regions that count from 1, in the order of their first ids."""
        numbers = np.argsort(pd.unique(labels[self._by_id]))
        aggregation = self.pooling.aggregation(self.fit, numbers[labels[self._rows]])
        names = pd.RangeIndex(1, len(numbers) + 1, name="region")
        return Zoning(aggregation, names, "new regions", self.pooling.record, self.balanced_amounts, self.current)

    def named_zoning(self, labels: np.ndarray, constraints: Constraints) -> Zoning:
        """Give the same with the names of the current regions, if there are any."""
        zoning = self.zoning(labels)
        if self.current is None:
            return zoning
        codes = zoning.aggregation.codes
        surfaces = shapely.area(self.fit.model.weights.coverage)
        is_edit = constraints.max_moves is not None
        names = inherited_names(codes, self.current, surfaces, constraints.locked[self._rows], is_edit)
        names, order = names.sort_values(return_indexer=True)
        return replace(zoning, aggregation=replace(zoning.aggregation, codes=np.argsort(order)[codes]), names=names)


def search_zones(
    study: StudyArea,
    limits: Limits,
    constraints: Constraints,
    criteria: Criteria,
    budget: Budget,
    execution: Execution,
    seed: int,
) -> Zoning:
    """Find a feasible zoning, search from there, and record how."""
    rng = np.random.default_rng(seed)
    adjacency = graphs.reorder(study.fit.model.weights.adjacency, study.positions)
    as_zoning = partial(study.named_zoning, constraints=constraints)
    with cluster(execution.scheduler), progress_bar("Searching for regions", execution.progress) as bar:
        start = find_feasible(limits, constraints, adjacency, rng, budget.effort, as_zoning)
        if criteria.min_roundness:
            start = _round_enough(study, start, criteria, as_zoning, max(budget.effort, 1), rng)
        found = best_of_starts(_new_search(study, start, criteria), budget, rng, execution.n_jobs, bar)
    if not study.is_round_enough(found.labels, criteria.min_roundness):
        found = found._replace(labels=start.labels, algorithm=ANNEALING)  # no start got back within the floor
    settings = {
        **study.pooling.record,
        "standardize": study.pooling.standardize,
        "regions": int(limits.regions),
        "min_size": int(start.min_size),
        "max_size": int(start.max_size),
        "balance_tolerance": None if limits.amounts is None else float(limits.tolerance),
        **constraints.record(),
        **criteria.record(),
        **budget._asdict(),
        "algorithm": found.algorithm,
        "interrupted": found.interrupted,
        "seed": seed,
    }
    return replace(as_zoning(found.labels), settings=settings)


def _problem(study: StudyArea, start: FeasibleStart, criteria: Criteria) -> Problem:
    typical = study.zoning(start.labels).aggregation
    loss = "ssc" if callable(criteria.objective) else criteria.objective
    problem = new_problem(typical, study.positions, start.space, loss, criteria.weights)
    if not criteria.min_roundness:
        return problem
    thresholds = Thresholds(min_roundness=criteria.min_roundness)
    return replace(problem, planning=planning_model(study.outlines), thresholds=thresholds)


def _round_enough(
    study: StudyArea,
    start: FeasibleStart,
    criteria: Criteria,
    as_zoning: Callable[[np.ndarray], Zoning],
    effort: float,
    rng: np.random.Generator,
) -> FeasibleStart:
    """Find a start whose regions all reach ``min_roundness``, or refuse it."""
    problem = replace(_problem(study, start, criteria), weights=TermWeights(compactness=1.0, loss=0.0))
    found = towards_thresholds(problem, [start.labels] * 2, effort, rng)
    if found.score >= INFEASIBLE:
        reached = math.floor(1000 * study.outlines.roundness(found.labels).min()) / 1000
        raise InfeasibleError(
            f"Found no zoning within the limits whose regions all reach min_roundness={criteria.min_roundness:g}. In "
            f"the closest, the least round has {reached:g}. Lower min_roundness, or loosen the other limits.",
            as_zoning(found.labels),
        )
    return replace(start, labels=found.labels)


def _new_search(study: StudyArea, start: FeasibleStart, criteria: Criteria) -> Search:
    if callable(criteria.objective):
        function = partial(_users_score, criteria.objective, criteria, study)
        return UserSearch(start.space, function, fallback=start.labels)
    return CompiledSearch(_problem(study, start, criteria), fallback=start.labels)


def _users_score(
    function: Callable[[Zoning], float], criteria: Criteria, study: StudyArea, labels: np.ndarray
) -> float:
    if not study.is_round_enough(labels, criteria.min_roundness):
        return math.inf
    weights = criteria.weights
    zoning = study.zoning(labels)
    value = function(zoning)
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ZoningError(f"The objective must give a finite number for every zoning, but gave {value!r}. Correct it.")
    if weights.compactness:
        return float(value) + weights.compactness * math.log(max(zoning.cut_edges, 1))
    return float(value)


def _amounts(fit: Fit, balance: AreaValues, mass: np.ndarray | None) -> np.ndarray:
    panel = fit.model.panel
    if isinstance(balance, str) and balance == "workload" and balance not in panel.areas.columns:
        balance = panel.data.mean() * (1 if mass is None else mass)  # a rate times its weight is a count
    return area_amounts(panel.areas, balance, "balance", zero=True)
