"""The search for one plan: first the least spread, then the least loss among plans that are about as even."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geostarma._utils.parallel import Progress, Tick, run_tasks
from geostarma.zones.search.annealing import Chain, Schedule
from geostarma.zones.search.deadline import NO_DEADLINE
from geostarma.zones.search.multistart import ANNEALING, Solution
from geostarma.zones.search.objective import INFEASIBLE, TermWeights
from geostarma.zones.search.problem import Problem

EVENNESS = TermWeights(loss=0.0, spread=1.0)
_SCHEDULE = Schedule(0.2, 30)
_TIE_SCHEDULE = Schedule(0.1, 20)
_PROPOSALS = 264_000  # for a plan on a small map, over all its runs
_SMALL_MAP = 65  # areas
_RUN_PER_AREA = 1_000
_FEWEST_RUNS = 2
_MOST_RUNS = 16
_TIE_SHARE = 0.15  # of the time
_USUAL_COST = 4  # of a proposal; a cap on the loss makes each dearer, and then there are fewer
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class PlanSearch:
    """How plans are searched for. ``draw_start`` gives a zoning within the constraints of a problem."""

    draw_start: Callable[[Problem, np.random.Generator], np.ndarray]
    tolerance: float
    effort: float
    n_jobs: int
    bar: Progress
    share: float  # of the bar, for each plan

    def best(self, problem: Problem, previous: np.ndarray, is_plan: bool, rng: np.random.Generator) -> np.ndarray:
        """Give a plan that is at least as even as ``previous``, a zoning within all the limits.

        If that ``is_plan`` with fewer moves and about as even as the best, it is given again.
        """
        areas = problem.space.areas
        proposals = self.effort * _PROPOSALS * min(areas / _SMALL_MAP, (areas / _SMALL_MAP) ** 0.6)
        proposals *= min(_USUAL_COST / problem.cost(problem.anneals_exactly), 1) ** 0.5
        runs = 2 * int(np.clip(proposals / (_RUN_PER_AREA * areas), _FEWEST_RUNS, _MOST_RUNS) // 2)
        before = _scored(problem, previous)
        task = partial(self._from_new_start, problem, int(proposals / runs))
        even = self._least(task, runs, 1 - _TIE_SHARE, before, rng)
        if is_plan and self._rounded_up(even.score) > self._rounded_up(before.score) - _ROUNDING:
            self.bar.advance(self.share * _TIE_SHARE)
            return previous

        ceiling = min(self._rounded_up(even.score), before.score)
        ties = replace(problem, weights=TermWeights(), thresholds=problem.thresholds._replace(max_spread=ceiling))
        length = int(_TIE_SHARE * proposals / _FEWEST_RUNS * _USUAL_COST / ties.cost(ties.anneals_exactly))
        task = partial(_from_labels, ties, even.labels, length)
        return self._least(task, _FEWEST_RUNS, _TIE_SHARE, _scored(ties, even.labels), rng).labels

    def _rounded_up(self, spread: float) -> float:
        return math.ceil((spread - _ROUNDING) / self.tolerance) * self.tolerance if self.tolerance else spread

    def _least(
        self, task: Callable[[int, Tick], Solution], runs: int, share: float, known: Solution, rng: np.random.Generator
    ) -> Solution:
        found = run_tasks(task, rng.integers(2**62, size=runs).tolist(), self.n_jobs, self.bar, self.share * share)
        return min([known, *found], key=lambda each: round(each.score, 10))

    def _from_new_start(self, problem: Problem, proposals: int, seed: int, tick: Tick) -> Solution:
        rng = np.random.default_rng(seed)
        return _run(Chain(problem, self.draw_start(problem, rng), rng), _SCHEDULE, proposals, tick)


def _from_labels(problem: Problem, labels: np.ndarray, proposals: int, seed: int, tick: Tick) -> Solution:
    return _run(Chain(problem, labels, np.random.default_rng(seed)), _TIE_SCHEDULE, proposals, tick)


def _run(chain: Chain, schedule: Schedule, proposals: int, tick: Tick) -> Solution:
    for done in chain.anneal(schedule, proposals, NO_DEADLINE):
        tick(done)
    for _ in chain.descend(NO_DEADLINE):
        tick(0)
    return Solution(chain.partition.labels, ANNEALING, chain.score())


def _scored(problem: Problem, labels: np.ndarray) -> Solution:
    return Solution(labels, ANNEALING, next(problem.scores([labels]))[0])


def is_within_thresholds(problem: Problem, labels: np.ndarray) -> bool:
    """Tell whether a zoning has the roundness and the loss that are asked for."""
    return _scored(problem, labels).score < INFEASIBLE
