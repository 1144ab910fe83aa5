"""The search on a user's objective: the compiled moves, scored in Python."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geostarma._utils.parallel import Tick
from geostarma.zones.search import steps
from geostarma.zones.search.chains import Found
from geostarma.zones.search.deadline import NO_DEADLINE, Deadline
from geostarma.zones.search.moves import new_proposer
from geostarma.zones.search.partition import assign, new_partition
from geostarma.zones.search.starts import Layout

_PROPOSALS_PER_AREA = 40
_TRIALS = 30
_FIRST_ACCEPTANCE = 0.2
_COOLING = 50


@dataclass(frozen=True, eq=False)
class CustomSearch:
    """Has the methods of ``chains.Search``, for a ``function`` of the labels."""

    layout: Layout
    function: Callable[[np.ndarray], float]
    fallback: np.ndarray
    deadline: Deadline = NO_DEADLINE
    latest: dict[int, np.ndarray] = field(default_factory=dict)
    _known: dict[int, float] = field(default_factory=dict)

    def plan(self) -> tuple[int, int]:
        """Choose the number of chains and of proposals in each."""
        return 2, _PROPOSALS_PER_AREA * int(np.clip(len(self.fallback), 20, 500))

    def warm_up(self) -> None:
        """Compile the kernels, so that a time limit is not spent on that."""
        rules = self.layout.rules
        zoning = new_partition(rules, self.fallback, self.layout.regions)
        steps.attempt(rules, zoning, new_proposer(rules, np.random.default_rng(0)), self.fallback.copy())
        steps.may_move(rules, zoning, 0, zoning.labels[0])

    def _score(self, labels: np.ndarray) -> float:
        codes = pd.factorize(labels)[0]
        if (key := hash(codes.tobytes())) not in self._known:
            self._known[key] = self.function(codes)
        return self._known[key]

    def best_of(self, candidates: list[np.ndarray]) -> np.ndarray:
        """Give the best of some zonings."""
        return min(candidates, key=self._score)

    def anneal(self, seed: int, tick: Tick, proposals: int) -> Found:
        """Anneal from a random start, then descend from the best zoning met."""
        rng, rules, deadline = np.random.default_rng(seed), self.layout.rules, self.deadline.begun()
        best = self.layout.valid_start(rng, self.fallback)
        zoning, tools = new_partition(rules, best, self.layout.regions), new_proposer(rules, rng)
        current = lowest = self._score(best)
        rises: list[float] = []
        for step in range(proposals):
            if (progress := max(step / proposals, deadline.used() / 0.85)) >= 1:
                break
            steps.attempt(rules, zoning, tools, labels := np.empty_like(best))
            value = self._score(labels)
            if value > current and len(rises) < _TRIALS:
                rises.append(value - current)
            hottest = np.median(rises) / -np.log(_FIRST_ACCEPTANCE) if rises else 0.0
            if value - current <= hottest / _COOLING**progress * rng.exponential():
                assign(rules, zoning, labels)
                current = value
            if current < lowest:
                lowest, best = current, labels
                self.latest[seed] = best
            tick(1 / proposals)
        return self._descend(seed, best, False, deadline, tick)

    def descend(self, seed: int, tick: Tick) -> Found:
        """Run one start of Algorithm 1."""
        start = self.layout.valid_start(np.random.default_rng(seed), self.fallback)
        found = self._descend(seed, start, True, Deadline(self.deadline.end).begun(), tick)
        tick(1)
        return found

    def _descend(self, seed: int, labels: np.ndarray, steepest: bool, deadline: Deadline, tick: Tick) -> Found:
        rules = self.layout.rules
        zoning, links, improved = new_partition(rules, labels, self.layout.regions), self.layout.links.nonzero(), True
        while improved:
            improved = False
            for area, beside in zip(*links, strict=True):
                if deadline.used() >= 1:
                    return self._score(labels), labels
                region = zoning.labels[beside]
                if region != zoning.labels[area] and steps.may_move(rules, zoning, int(area), region):
                    trial = zoning.labels.copy()
                    trial[area] = region
                    if self._score(trial) < self._score(labels):
                        labels = self.latest[seed] = trial
                        improved = True
                        if not steepest:
                            assign(rules, zoning, labels)
                    tick(0)
            assign(rules, zoning, labels)
        return self._score(labels), labels
