"""The search on a compiled objective: which algorithm suits a map, and how long it runs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geostarma._utils.parallel import Tick
from geostarma.zones.search import kernels
from geostarma.zones.search.annealing import FEWEST_MEMBERS, Chain, Schedule
from geostarma.zones.search.coarsening import hierarchy
from geostarma.zones.search.deadline import NO_DEADLINE, Deadline
from geostarma.zones.search.multistart import ANNEALING, DESCENT, MULTILEVEL, POPULATION, UNSEARCHED, Search, Solution
from geostarma.zones.search.objective import INFEASIBLE
from geostarma.zones.search.problem import Problem

_SMALL_MAP = 65  # areas
_MOST_MEMBERS = 4000
_THRESHOLD_MICROSECONDS = 1.5e6  # so that a refusal comes soon
_ANNEALING_SHARE = 0.9  # of a time limit; descent gets the rest

_ONE_LEVEL = Schedule(0.25, 6)
_POPULATION = Schedule(0.25, 3.5)
_COARSEST = Schedule(0.36, 2)
_COARSE = Schedule(0.22, 2)
_FINEST = Schedule(0.16, 2.8)
_TOWARDS_THRESHOLDS = Schedule(0.25, 30)


@dataclass(frozen=True, eq=False)
class CompiledSearch(Search):
    """The search on a loss or on SSC."""

    problem: Problem

    def proposals(self) -> int:
        areas = max(self.problem.space.areas, 20)
        seconds = min(13 * max(areas / _SMALL_MAP, 1) ** 0.65, 150)
        if self.problem.incremental.is_exact:
            per_area = min(1000 + 4 * areas, 2000)
        else:  # proposals cost far more, and only on a small map does the rougher objective repay a long run
            per_area = int(np.clip(6000 * _SMALL_MAP / areas, 1000, 6000))
        return int(min(per_area * areas, 1e6 * seconds / self.problem.cost(self.problem.anneals_exactly)))

    def compile(self) -> None:
        chain = Chain(self.problem, self.fallback, np.random.default_rng(0))
        chain.step(0.0, 0, chain.best)
        chain.score()

    def scores(self, candidates: list[np.ndarray]) -> list[float]:
        return [score for score, _ in self.problem.scores(candidates)]

    def descend(self, seed: int, tick: Tick) -> Solution:
        deadline = Deadline(self.deadline.end).begun()
        if deadline.used() >= 1:
            return Solution(self.fallback, UNSEARCHED)
        space = self.problem.space
        partition = space.partition(space.feasible_start(np.random.default_rng(seed), self.fallback))
        objective = self.problem.objective()
        exactly = self.problem.exact is not None
        areas = np.arange(space.areas)
        while True:
            made, score = kernels.descend(space.constraints, partition, objective, exactly, areas, True, np.inf)
            self.latest[seed] = Solution(partition.labels.copy(), DESCENT)
            if not made or deadline.used() >= 1:
                tick(1)
                return Solution(partition.labels, DESCENT, score)
            tick(0)

    def anneal(self, seed: int, tick: Tick, proposals: int) -> Solution:
        deadline = self.deadline.begun()
        if deadline.used() >= 1:
            return Solution(self.fallback, UNSEARCHED)
        rng = np.random.default_rng(seed)
        levels, labels = hierarchy(self.problem, self.fallback, rng)
        members = _population_size(len(labels), proposals)
        if len(levels) > 1:
            algorithm = MULTILEVEL
        elif members >= FEWEST_MEMBERS:
            algorithm = POPULATION
        else:
            algorithm = ANNEALING
        for (problem, clusters), (schedule, share) in zip(levels, _schedules(len(levels)), strict=True):
            start = np.empty(problem.space.areas, dtype=np.int64)
            start[clusters] = labels
            chain = Chain(problem, start, rng)
            own_deadline = deadline.part(_ANNEALING_SHARE * share)
            if algorithm == POPULATION:
                stages = chain.anneal_population(_POPULATION, members, proposals, own_deadline)
            else:
                stages = chain.anneal(schedule, int(share * proposals), own_deadline)
            for done in stages:
                self.latest[seed] = Solution(chain.best.labels[clusters], algorithm)
                tick(share * done)
            labels = chain.partition.labels[clusters]
        for _ in chain.descend(deadline):
            tick(0)
        return Solution(chain.partition.labels, algorithm, chain.score())


def towards_thresholds(problem: Problem, starts: list[np.ndarray], effort: float, rng: np.random.Generator) -> Solution:
    """Anneal briefly from each start in turn, until a zoning is within the thresholds. Or else give the nearest."""
    areas = problem.space.areas
    allowance = effort * max(_THRESHOLD_MICROSECONDS, 2000 * areas) / problem.cost(problem.anneals_exactly)
    proposals = int(min(allowance / len(starts), effort * 3000 * areas))
    found = []
    for labels in starts:
        chain = Chain(problem, labels, rng)
        if (score := chain.score()) < INFEASIBLE:
            return Solution(labels, UNSEARCHED, score)
        for _ in chain.anneal(_TOWARDS_THRESHOLDS, proposals, NO_DEADLINE):
            if chain.best.score[0] < INFEASIBLE:
                return Solution(chain.best.labels, ANNEALING, chain.best.score[0])
        found.append(Solution(chain.best.labels, ANNEALING, chain.best.score[0]))
    return min(found, key=lambda each: each.score)


def _population_size(areas: int, proposals: int) -> int:
    """A member needs some 150 proposals for each area, and far more as maps grow."""
    return min(int(proposals / (150 * areas * max(areas / _SMALL_MAP, 1) ** 2)), _MOST_MEMBERS)


def _schedules(levels: int) -> list[tuple[Schedule, float]]:
    """Give each level's schedule and its share of the work, half of which goes to the real map."""
    if levels == 1:
        return [(_ONE_LEVEL, 1.0)]
    share = 0.5 / (levels - 1)
    return [(_COARSEST, share), *[(_COARSE, share)] * (levels - 2), (_FINEST, 0.5)]
