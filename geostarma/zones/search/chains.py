"""Independent search chains, run side by side."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geostarma._parallel import Tick
from geostarma.zones.search import steps
from geostarma.zones.search.loss import AreaModel, new_region_model, new_sums
from geostarma.zones.search.moves import new_proposer
from geostarma.zones.search.partition import Partition, assign, new_partition
from geostarma.zones.search.starts import Layout

_STAGES = 100
_FIRST_ACCEPTANCE = 0.2  # the share of uphill proposals that a chain accepts at first
_COOLING = 8
_MEMORY = 2**16
_START_PATIENCE = 100
_PROPOSALS_PER_AREA = 1_100
_MOST_WORK = 6e6  # for one chain, in the units of `_work_per_proposal`


@dataclass(frozen=True, eq=False)
class Search:
    """One problem. ``fallback`` is a zoning within the limits, for a chain that finds none of its own."""

    layout: Layout
    model: AreaModel
    compactness: float
    fallback: np.ndarray

    def objective(self) -> steps.Objective:
        """Allocate the objective for one chain."""
        sums, regional = new_sums(self.model, self.layout.regions), new_region_model(self.model, self.layout.regions)
        memory = np.zeros(_MEMORY, dtype=np.uint64), np.zeros(_MEMORY)
        return steps.Objective(self.model, sums, regional, self.compactness, *memory)

    def plan(self) -> tuple[int, int]:
        """Choose the number of chains and of proposals in each, from the problem alone and never from the machine."""
        wanted, affordable = _PROPOSALS_PER_AREA * max(len(self.fallback), 20), _MOST_WORK / self._work_per_proposal()
        return (8, wanted) if wanted <= affordable else (4, int(min(wanted, 2 * affordable)))

    def _work_per_proposal(self) -> float:
        """Estimate the cost of an evaluation, in about microseconds. A region has some 6 l others at l steps."""
        regions, orders = self.layout.regions, self.model.places[:, 2]
        reached = np.minimum(1 + 3 * orders * (orders + 1), regions).sum()
        return float(2 + regions * (0.15 + self.model.series.shape[1] * reached / 3000))

    def _start(self, rng: np.random.Generator) -> Partition:
        labels, violation = self.layout.random_start(rng, _START_PATIENCE)
        return new_partition(self.layout.rules, self.fallback if violation else labels, self.layout.regions)

    def descend(self, rng: np.random.Generator, tick: Tick) -> tuple[float, np.ndarray]:
        """Run one start of Algorithm 1: make the best single-area move until none helps."""
        zoning, objective = self._start(rng), self.objective()
        while steps.sweep(self.layout.rules, zoning, objective, True):
            tick(0)
        tick(1)
        return steps.score(objective, zoning), zoning.labels

    def anneal(self, rng: np.random.Generator, tick: Tick, proposals: int) -> tuple[float, np.ndarray]:
        """Anneal from a random start, then descend from the best zoning met."""
        rules, zoning, objective = self.layout.rules, self._start(rng), self.objective()
        tools, best = new_proposer(rules, rng), steps.Best(zoning.labels.copy(), np.array([np.inf]))
        length = max(proposals // _STAGES, 100)

        # The objective's scale differs from map to map, so the first temperature is found by trial.
        temperature = 0.1 / self.layout.regions
        for _ in range(20):
            accepted = steps.anneal(rules, zoning, tools, objective, best, temperature, max(length // 4, 100))
            temperature *= np.clip(_FIRST_ACCEPTANCE / (accepted + 0.01), 0.25, 4) ** 0.5
        for cooled in np.geomspace(temperature, temperature / _COOLING, _STAGES):
            steps.anneal(rules, zoning, tools, objective, best, cooled, length)
            tick(1 / _STAGES)
        assign(rules, zoning, best.labels)
        steps.anneal(rules, zoning, tools, objective, best, 0.0, length)
        while steps.sweep(rules, zoning, objective, False):
            tick(0)
        return steps.score(objective, zoning), zoning.labels
