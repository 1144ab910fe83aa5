"""Independent search chains."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from geostarma._utils.parallel import Tick
from geostarma.models.engine.order import MA
from geostarma.panel.grouping import grouping_matrix
from geostarma.zones.search import coarsening, steps
from geostarma.zones.search.annealing import FEWEST_MEMBERS, Chain, Schedule
from geostarma.zones.search.deadline import NO_DEADLINE, Deadline
from geostarma.zones.search.full import UNUSED, FullModel
from geostarma.zones.search.local import LocalModel
from geostarma.zones.search.partition import Partition, assign, new_partition
from geostarma.zones.search.starts import START_PATIENCE, Layout

_MEMORY = 2**16
_MOST_MEMBERS = 4000
_LARGE_REGION = 24  # areas; above this, the search begins on a coarser map
_COARSEST_REGION = 12
_ANNEALING_SHARE = 0.9  # of a time limit; descent gets the rest

Found = tuple[float, np.ndarray]


_WHOLE, _POPULATION = Schedule(0.25, 6), Schedule(0.25, 3.5)
_COARSEST, _COARSE, _FINEST = Schedule(0.36, 2), Schedule(0.22, 2), Schedule(0.16, 2.8)


@dataclass(frozen=True, eq=False)
class Search:
    """One problem.

    ``full`` is None where the local loss is exact. ``fallback`` is a zoning within the rules, for a chain that finds
    none of its own. ``latest`` holds each chain's best labels so far, for when the search is interrupted.
    """

    layout: Layout
    local: LocalModel
    full: FullModel | None
    compactness: float
    fallback: np.ndarray
    deadline: Deadline = NO_DEADLINE
    latest: dict[int, np.ndarray] = field(default_factory=dict)

    def objective(self) -> steps.Objective:
        """Allocate the objective for one chain."""
        regions = self.layout.regions
        full = self.full.allocate(regions) if self.full else None if self.local.is_exact else UNUSED.allocate(1)
        memory = np.zeros(_MEMORY, dtype=np.uint64), np.zeros(_MEMORY)
        return steps.Objective(self.local.allocate(regions), full, self.compactness, *memory)

    def work(self, full: bool) -> float:
        """Estimate the cost of a proposal, in about microseconds. A region has some 6 l others at l steps."""
        regions, periods, orders = self.layout.regions, self.local.periods, self.local.terms[:, 1]
        if full and self.full:
            highest = self.full.places[:, 2]
            rings = np.minimum(1 + 3 * highest * (highest + 1), regions)
            reached, recursive = rings.sum(), rings[self.full.places[:, 0] >= MA].sum()
            each = 0.3 + (periods + 60) * reached / 11_000 + periods * recursive / 900
            return float(3 + regions * each + len(self.fallback) / 2000)
        reach = orders.max(initial=0)
        renewed = min(2 + 4 * reach * (reach + 1), regions)
        passes = np.minimum(np.maximum(6 * orders, 1), regions).sum() + (len(orders) + 2) ** 2 / 2
        return float(2.5 + renewed * (0.1 * reach + passes * (periods + 100) / 12_000) + len(self.fallback) / 10_000)

    @property
    def anneals_in_full(self) -> bool:
        """Whether the exact loss is worth its cost throughout."""
        return self.full is not None and self.work(True) < 3 * self.work(False)

    def plan(self) -> tuple[int, int]:
        """Choose the number of chains and of proposals in each, from the problem alone and never from the machine."""
        areas = max(len(self.fallback), 20)
        seconds = min(13 * max(areas / 65, 1) ** 0.65, 150)
        each = min(1000 + 4 * areas, 2000) if self.local.is_exact else 6000  # further factors make rougher objectives
        return 2, int(min(each * areas, 1e6 * seconds / self.work(self.anneals_in_full)))

    def start(self, rng: np.random.Generator) -> Partition:
        """Draw a zoning within the rules."""
        return new_partition(self.layout.rules, self.layout.valid_start(rng, self.fallback), self.layout.regions)

    def warm_up(self) -> None:
        """Compile the kernels, so that a time limit is not spent on that."""
        chain = Chain(self, self.fallback, np.random.default_rng(0))
        chain.step(0.0, 0)
        steps.score(chain.rules, chain.zoning, chain.objective, False)

    def scored(self, candidates: Iterable[np.ndarray]) -> Iterator[tuple[float, Partition]]:
        """Score zonings exactly, one after another in the same partition."""
        zoning, objective = new_partition(self.layout.rules, self.fallback, self.layout.regions), self.objective()
        for labels in candidates:
            assign(self.layout.rules, zoning, labels.astype(np.int64))
            yield steps.score(self.layout.rules, zoning, objective, self.full is not None), zoning

    def best_of(self, candidates: list[np.ndarray]) -> np.ndarray:
        """Give the best of some zonings."""
        return candidates[int(np.argmin([score for score, _ in self.scored(candidates)]))]

    def descend(self, seed: int, tick: Tick) -> Found:
        """Run one start of Algorithm 1: make the best single-area move until none helps."""
        if (deadline := Deadline(self.deadline.end).begun()).used() >= 1:
            return np.inf, self.fallback
        zoning, objective, full = self.start(np.random.default_rng(seed)), self.objective(), self.full is not None
        areas, moved = np.arange(len(self.fallback)), True
        while moved and deadline.used() < 1:
            self.latest[seed] = zoning.labels.copy()
            moved = bool(steps.sweep(self.layout.rules, zoning, objective, full, areas, True, np.inf)[0])
            tick(0)
        tick(1)
        return steps.score(self.layout.rules, zoning, objective, full), zoning.labels

    def anneal(self, seed: int, tick: Tick, proposals: int) -> Found:
        """Anneal from a random start, then descend from the best zoning met."""
        if (deadline := self.deadline.begun()).used() >= 1:
            return np.inf, self.fallback
        rng = np.random.default_rng(seed)
        levels, labels = self._levels(rng)
        for number, (search, clusters) in enumerate(levels):
            last, coarse = search is self, len(levels) - 1
            schedule = _WHOLE if not coarse else _FINEST if last else _COARSE if number else _COARSEST
            share = 1.0 if not coarse else 0.5 if last else 0.5 / coarse
            start = np.empty(len(search.fallback), dtype=np.int64)
            start[clusters] = labels
            chain = Chain(search, start, rng)
            length, clock = int(share * proposals), deadline.part(_ANNEALING_SHARE * share)
            # A member needs some 150 proposals for each area, and far more as maps grow.
            size = min(int(length / (150 * len(start) * max(len(start) / 65, 1) ** 2)), _MOST_MEMBERS)
            stages = (
                chain.anneal(schedule, length, clock)
                if coarse or size < FEWEST_MEMBERS
                else chain.evolve(_POPULATION, size, length, clock)
            )
            for done in stages:
                self.latest[seed] = chain.best.labels[clusters]
                tick(share * done)
            labels = chain.zoning.labels[clusters]
        for _ in chain.descend(deadline):
            tick(0)
        return steps.score(chain.rules, chain.zoning, chain.objective, self.full is not None), chain.zoning.labels

    def _levels(self, rng: np.random.Generator) -> tuple[list[tuple[Search, np.ndarray]], np.ndarray]:
        """List the maps to anneal on, coarsest first, with each area's cluster; and give labels to start from."""
        rules, regions, search = self.layout.rules, self.layout.regions, self
        levels = [(self, np.arange(len(self.fallback)))]
        if len(self.fallback) > _LARGE_REGION * regions and self.layout.start is None and not len(rules.pairs):
            while len(search.fallback) > _COARSEST_REGION * regions:
                pairs = coarsening.matching(search.layout, rng)
                if pairs.max() + 1 > 0.9 * len(pairs):
                    break
                search = search._merged(pairs)
                levels.append((search, pairs[levels[-1][1]]))
        while len(levels) > 1:  # tight limits may leave no zoning of the coarsest maps
            search, clusters = levels[-1]
            if all(len(piece) >= n for piece, n in zip(search.layout.pieces, search.layout.counts, strict=True)):
                labels, violation = search.layout.random_start(rng, START_PATIENCE)
                if not violation:
                    return [levels[-1], *levels[:-1:2][::-1]], labels[clusters]
            levels.pop()
        return levels, self.layout.valid_start(rng, self.fallback)

    def _merged(self, clusters: np.ndarray) -> Search:
        local = replace(self.local, summands=self.local.summands.merged(grouping_matrix(clusters, None)))
        unlabelled = np.zeros(clusters.max() + 1, dtype=np.int64)
        return replace(
            self, layout=coarsening.merged(self.layout, clusters), local=local, full=None, fallback=unlabelled
        )
