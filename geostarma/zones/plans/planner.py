"""From a checked request to a zoning for each number of moves."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma._utils.parallel import progress_bar
from geostarma.errors import InfeasibleError, ZoningWarning, counted, warn
from geostarma.weights import graphs
from geostarma.zones.constraints import Constraints
from geostarma.zones.limits import Limits, find_feasible
from geostarma.zones.options import Execution
from geostarma.zones.plans.links import crosses, joined
from geostarma.zones.plans.search import EVENNESS, PlanSearch, is_within_thresholds
from geostarma.zones.plans.start import Start
from geostarma.zones.scoring import new_problem, planning_model
from geostarma.zones.search.compiled import towards_thresholds
from geostarma.zones.search.objective import INFEASIBLE, Thresholds
from geostarma.zones.search.problem import Problem
from geostarma.zones.shapes import Outlines
from geostarma.zones.zoning import Zoning

_MOVED_SHARES = (0.05, 0.10, 0.15)
MEAN_ROUNDNESS_KEPT = 0.95
LEAST_ROUNDNESS_KEPT = 0.80
_FLOORS = ("mean_roundness", "min_roundness")
_FIRST_STARTS = 2
_FIRST_EFFORT = 0.4  # few moves leave few zonings to try, and a refusal should come soon


@dataclass(frozen=True, eq=False)
class Planner:
    """A request for plans. The search takes the areas in the order of ``positions``, as ``constraints`` has them.

    ``places`` gives each of today's regions its place in ``names``, or -1 if it closes. ``amounts`` has a column for
    the workload and each further amount. ``asked`` holds the thresholds that the user set.
    """

    today: Zoning
    positions: np.ndarray
    names: pd.Index
    places: np.ndarray
    amounts: np.ndarray
    capacity: pd.Series | None
    constraints: Constraints
    limits: Limits
    asked: dict[str, float]
    barrier: gpd.GeoSeries | None
    min_border: float | None

    @cached_property
    def _outlines(self) -> Outlines:
        return Outlines.of(self.today.fit.model.weights).reordered(self.positions)

    @cached_property
    def _start(self) -> Start:
        weights = self.today.fit.model.weights
        return Start.of(
            self.constraints,
            self.places[self.today.aggregation.codes[self.positions]],
            graphs.reorder(weights.adjacency, self.positions),
            graphs.reorder(joined(weights, self.barrier, self.min_border), self.positions),
            weights.coverage[self.positions],
            self._is_barred,
        )

    def _is_barred(self, one: int, other: int) -> bool:
        ends = self.positions[[one]], self.positions[[other]]
        return self.barrier is not None and bool(crosses(self.today.fit.model.weights, self.barrier, *ends)[0])

    @property
    def _capacities(self) -> np.ndarray | None:
        return None if self.capacity is None else self.capacity.to_numpy()

    @property
    def _added(self) -> int:
        return len(self.names) - int((self.places >= 0).sum())

    def default_moves(self) -> list[int]:
        """Give some shares of the areas, beyond the moves that cannot be avoided and those that fill new regions."""
        areas = len(self.positions)
        needed = self._start.forced_moves + self._added * math.ceil(areas / len(self.names))
        return sorted({min(needed + max(round(share * areas), 1), areas) for share in _MOVED_SHARES})

    def zoning(self, labels: np.ndarray) -> Zoning:
        """Turn the search's labels into a Zoning."""
        aggregation = replace(self.today.aggregation, codes=labels[np.argsort(self.positions)])
        return replace(
            self.today, aggregation=aggregation, names=self.names, title="nearest plan", capacity=self.capacity
        )

    def plans(
        self, budgets: list[int] | None, tolerance: float, effort: float, seed: int, execution: Execution
    ) -> tuple[dict[int, Zoning], Thresholds]:
        """Give the plan for each number of moves, in rising order, and the thresholds that were in force."""
        rng = np.random.default_rng(seed)
        needed = self._start.forced_moves + self._added
        if budgets is None:
            budgets, problem, labels = self._feasible_defaults(effort, rng)
        else:
            problem, labels = self._feasible(max(budgets[0], needed), effort, rng)
        if needed > budgets[0]:
            raise InfeasibleError(
                f"The nearest plan takes {counted(needed, 'move')}, not {budgets[0]}: so many areas must move to add "
                "or close regions, or because today's regions cross the barrier, a short border or the units of "
                f"within. Allow at least {needed}, or leave out moves.",
                self.zoning(labels),
            )
        is_plan = bool((labels == self._start.constraints.current).all())
        found = {}
        with progress_bar("Searching for plans", execution.progress) as bar:
            search = PlanSearch(self._draw_start, tolerance, effort, execution.n_jobs, bar, 1 / len(budgets))
            for budget in budgets:
                labels = search.best(self._with_budget(problem, budget), labels, is_plan, rng)
                labels = self._start.renamed(labels, self._capacities)
                is_plan = True
                found[budget] = replace(self.zoning(labels), title=counted(budget, "move"))
        return found, problem.thresholds

    def _with_budget(self, problem: Problem, budget: int) -> Problem:
        constraints = replace(self._start.constraints, max_moves=budget)
        arrays = problem.space.constraints._replace(membership=constraints.membership(), budget=constraints.budget)
        return replace(problem, space=replace(problem.space, constraints=arrays))

    def _planted(self, rng: np.random.Generator) -> np.ndarray:
        return self._start.with_regions(len(self.names), self.amounts[self.positions, 0], rng)

    def _draw_start(self, problem: Problem, rng: np.random.Generator) -> np.ndarray:
        """Try other places for the new regions. The space's own start is within the constraints."""
        space = problem.space
        assert space.start is not None
        return replace(space, start=self._planted(rng)).feasible_start(rng, space.start)

    def _feasible_defaults(self, effort: float, rng: np.random.Generator) -> tuple[list[int], Problem, np.ndarray]:
        """Give the default numbers of moves and a start for them, or only the most if the limits need more moves."""
        budgets = self.default_moves()
        try:
            return budgets, *self._feasible(budgets[0], effort, rng)
        except InfeasibleError:
            if len(budgets) == 1:
                raise
        found = self._feasible(budgets[-1], effort, rng)
        warn(
            f"Found no plan within the limits with {counted(budgets[0], 'move')}, so there is only one with "
            f"{budgets[-1]}. Pass moves to try other numbers.",
            ZoningWarning,
        )
        return budgets[-1:], *found

    def _feasible(self, budget: int, effort: float, rng: np.random.Generator) -> tuple[Problem, np.ndarray]:
        """Set up the problem and find a zoning within all its limits, lowering our default floors if need be."""
        constraints = replace(self._start.constraints, max_moves=budget, initial=self._planted(rng))
        start = find_feasible(self.limits, constraints, self._start.links, rng, effort, self.zoning)
        space = replace(start.space, constraints=self._start.with_borders(start.space.constraints), start=start.labels)
        problem = replace(
            new_problem(self.zoning(start.labels).aggregation, self.positions, space, "risev", EVENNESS),
            planning=planning_model(self._outlines, self.amounts[self.positions].T, self._capacities),
            thresholds=Thresholds(**self._default_floors() | self.asked),
        )
        starts = [start.labels, *(self._draw_start(problem, rng) for _ in range(_FIRST_STARTS - 1))]
        effort = _FIRST_EFFORT * max(effort, 1)
        found = towards_thresholds(problem, starts, effort, rng)
        if found.score < INFEASIBLE:
            return problem, found.labels
        users = replace(problem, thresholds=Thresholds(**self.asked))
        if not is_within_thresholds(users, found.labels):
            found = towards_thresholds(users, [found.labels], effort / _FIRST_STARTS, rng)
        if not is_within_thresholds(users, found.labels):
            raise InfeasibleError(self._refusal(budget, found.labels), self.zoning(found.labels))
        return replace(problem, thresholds=self._lowered(problem.thresholds, found.labels)), found.labels

    def _default_floors(self) -> dict[str, float]:
        roundness = self._outlines.roundness(self.today.aggregation.codes[self.positions])
        return {
            "mean_roundness": MEAN_ROUNDNESS_KEPT * float(roundness.mean()),
            "min_roundness": LEAST_ROUNDNESS_KEPT * float(roundness.min()),
        }

    def _roundness(self, labels: np.ndarray) -> dict[str, float]:
        roundness = self._outlines.roundness(labels)
        return {"mean_roundness": float(roundness.mean()), "min_roundness": float(roundness.min())}

    def _lowered(self, thresholds: Thresholds, labels: np.ndarray) -> Thresholds:
        reached = self._roundness(labels)
        missed = [name for name in _FLOORS if name not in self.asked and reached[name] < getattr(thresholds, name)]
        lowered: dict[str, Any] = {name: math.floor(1000 * reached[name]) / 1000 for name in missed}
        if lowered:
            floors = " and ".join(f"{name}={value:g}" for name, value in lowered.items())
            warn(
                f"The default roundness cannot be kept within these limits, and was lowered to {floors}.", ZoningWarning
            )
        return thresholds._replace(**lowered)

    def _refusal(self, budget: int, labels: np.ndarray) -> str:
        reached = self._roundness(labels)
        limits = ", ".join(f"{name}={value:g}" for name, value in self.asked.items())
        return (
            f"Found no plan with {counted(budget, 'move')} that meets {limits}. The nearest has a mean roundness of "
            f"{reached['mean_roundness']:.3f}, a least of {reached['min_roundness']:.3f} and a loss of "
            f"{self.zoning(labels).loss:.3g}. Loosen these limits, or allow more moves."
        )
