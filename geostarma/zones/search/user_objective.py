"""The search on a user's objective: the compiled proposals, scored in Python."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geostarma._utils.parallel import Tick
from geostarma.zones.search import kernels
from geostarma.zones.search.deadline import Deadline
from geostarma.zones.search.multistart import ANNEALING, DESCENT, Search, Solution
from geostarma.zones.search.partition import assign
from geostarma.zones.search.proposals import new_proposer
from geostarma.zones.search.space import SearchSpace

_PROPOSALS_PER_AREA = 40
_TRIALS = 30  # the first rises, whose median sets the temperature
_FIRST_ACCEPTANCE = 0.2
_COOLING = 50
_ANNEALING_SHARE = 0.85  # of a time limit; descent gets the rest


@dataclass(frozen=True, eq=False)
class UserSearch(Search):
    """The search on a ``function`` of the labels, which is infinite where a threshold is missed."""

    space: SearchSpace
    function: Callable[[np.ndarray], float]
    _cache: dict[int, float] = field(default_factory=dict)

    def proposals(self) -> int:
        return _PROPOSALS_PER_AREA * int(np.clip(self.space.areas, 20, 500))

    def compile(self) -> None:
        constraints = self.space.constraints
        partition = self.space.partition(self.fallback)
        proposer = new_proposer(constraints, np.random.default_rng(0))
        kernels.draw_neighbour(constraints, partition, proposer, self.fallback.copy())
        kernels.may_flip(constraints, partition, 0, 0)

    def _score(self, labels: np.ndarray) -> float:
        codes = pd.factorize(labels)[0]
        key = hash(codes.tobytes())
        if key not in self._cache:
            self._cache[key] = self.function(codes)
        return self._cache[key]

    def scores(self, candidates: list[np.ndarray]) -> list[float]:
        return [self._score(labels) for labels in candidates]

    def _start(self, rng: np.random.Generator) -> np.ndarray:
        labels = self.space.feasible_start(rng, self.fallback)
        return labels if self._score(labels) < np.inf else self.fallback.copy()

    def anneal(self, seed: int, tick: Tick, proposals: int) -> Solution:
        rng = np.random.default_rng(seed)
        deadline = self.deadline.begun()
        constraints = self.space.constraints
        best = self._start(rng)
        partition = self.space.partition(best)
        proposer = new_proposer(constraints, rng)
        current = lowest = self._score(best)
        rises: list[float] = []
        for step in range(proposals):
            progress = max(step / proposals, deadline.used() / _ANNEALING_SHARE)
            if progress >= 1:
                break
            labels = np.empty_like(best)
            kernels.draw_neighbour(constraints, partition, proposer, labels)
            value = self._score(labels)
            if current < value < np.inf and len(rises) < _TRIALS:
                rises.append(value - current)
            hottest = np.median(rises) / -np.log(_FIRST_ACCEPTANCE) if rises else 0.0
            if value - current <= hottest / _COOLING**progress * rng.exponential():
                assign(constraints, partition, labels)
                current = value
            if current < lowest:
                lowest, best = current, labels
                self.latest[seed] = Solution(best, ANNEALING)
            tick(1 / proposals)
        return self._descend(seed, best, ANNEALING, deadline, tick)

    def descend(self, seed: int, tick: Tick) -> Solution:
        start = self._start(np.random.default_rng(seed))
        found = self._descend(seed, start, DESCENT, Deadline(self.deadline.end).begun(), tick)
        tick(1)
        return found

    def _descend(self, seed: int, labels: np.ndarray, algorithm: str, deadline: Deadline, tick: Tick) -> Solution:
        """Flip areas until none helps. After annealing each gain is taken at once, and otherwise only the best."""
        constraints = self.space.constraints
        partition = self.space.partition(labels)
        links = np.column_stack(self.space.links.nonzero()).tolist()
        improved = True
        while improved:
            improved = False
            for area, beside in links:
                if deadline.used() >= 1:
                    return Solution(labels, algorithm, self._score(labels))
                region = partition.labels[beside]
                if region == partition.labels[area] or not kernels.may_flip(constraints, partition, area, beside):
                    continue
                trial = partition.labels.copy()
                trial[area] = region
                if self._score(trial) < self._score(labels):
                    labels = trial
                    improved = True
                    self.latest[seed] = Solution(labels, algorithm)
                    if algorithm == ANNEALING:
                        assign(constraints, partition, labels)
                tick(0)
            assign(constraints, partition, labels)
        return Solution(labels, algorithm, self._score(labels))
