"""One chain on one map: annealing, alone or as a population, and the final descent."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from geostarma.zones.search import steps
from geostarma.zones.search.deadline import Deadline
from geostarma.zones.search.moves import new_proposer
from geostarma.zones.search.partition import assign, new_partition

if TYPE_CHECKING:
    from geostarma.zones.search.chains import Search

FEWEST_MEMBERS = 4
_GENERATIONS = 10
_STAGES = 100
_WORK_PER_CALL = 2e5  # microseconds: kernels return this often, so that Ctrl-C and the time limit are noticed
_MOST_SWEEPS = 200


class Schedule(NamedTuple):
    """The share of uphill proposals that a chain accepts at first, and the factor by which it then cools."""

    acceptance: float
    cooling: float


class Chain:
    """One zoning on its way down."""

    def __init__(self, search: Search, labels: np.ndarray, rng: np.random.Generator) -> None:
        self.search, self.rules, self.full = search, search.layout.rules, search.anneals_in_full
        self.zoning, self.objective = new_partition(self.rules, labels, search.layout.regions), search.objective()
        self.tools, self.best = new_proposer(self.rules, rng), steps.Best(labels.copy(), np.array([np.inf]))
        self.rng, self.temperature = rng, 0.1 / search.layout.regions

    def step(self, temperature: float, proposals: int, best: steps.Best | None = None) -> float:
        """Anneal at one temperature, and give the share of uphill proposals that was accepted."""
        return steps.anneal(
            self.rules, self.zoning, self.tools, self.objective, self.full, best or self.best, temperature, proposals
        )

    def _heat(self, acceptance: float, proposals: int, deadline: Deadline) -> int:
        """Find the first temperature by trial, since the objective's scale differs by map. Give a stage's length."""
        length = int(min(max(proposals / _STAGES, 100), _WORK_PER_CALL / self.search.work(self.full))) + 1
        for trial in range(20):
            if deadline.used() < 0.2:
                accepted = self.step(self.temperature, max(length // 4, 100))
                self.temperature *= float(np.clip(acceptance / (accepted + 0.01), 0.25, 4) ** (0.7 - trial / 50))
        return length

    def _settle(self, length: int, deadline: Deadline) -> None:
        assign(self.rules, self.zoning, self.best.labels)
        self.step(0.0, length * (deadline.used() < 1.1))

    def anneal(self, schedule: Schedule, proposals: int, deadline: Deadline) -> Iterator[float]:
        """Cool with the work done or, if that is further on, the time used. Yield each share of progress."""
        length = self._heat(schedule.acceptance, proposals, deadline)
        hottest, progress, made = self.temperature, 0.0, 0
        while progress < 1 and deadline.used() < 1:
            self.temperature = hottest / schedule.cooling**progress
            self.step(self.temperature, length)
            made += length
            reached = min(max(made / max(proposals, 1), deadline.used()), 1.0)
            yield reached - progress
            progress = reached
        yield 1 - progress
        self._settle(length, deadline)

    def evolve(self, schedule: Schedule, size: int, proposals: int, deadline: Deadline) -> Iterator[float]:
        """Anneal a population, whose better half replaces the other at each temperature.

        On a small map the best zonings lie in narrow valleys, which a single chain leaves however slowly it cools.
        """
        length, share = self._heat(schedule.acceptance, proposals, deadline), 1 / (size * _GENERATIONS)
        hottest, layout = self.temperature, self.search.layout
        parents: list[np.ndarray] = []
        for generation in range(_GENERATIONS):
            self.temperature, found = hottest / schedule.cooling ** (generation / (_GENERATIONS - 1)), {}
            for member in range(size):
                if (began := deadline.used()) > (generation + 1) / _GENERATIONS:  # short of time, it shrinks
                    yield (size - member) * share
                    break
                labels = (
                    parents[member % len(parents)] if parents else layout.valid_start(self.rng, self.search.fallback)
                )
                assign(self.rules, self.zoning, labels)
                own = steps.Best(labels.copy(), np.array([np.inf]))
                for left in range(int(proposals * share), 0, -length):
                    self.step(self.temperature, min(left, length), own)
                    if deadline.used() > began + 1 / (FEWEST_MEMBERS * _GENERATIONS):
                        break
                    yield 0
                found[round(own.score[0], 8)] = own.labels  # copies of one zoning count once
                self.best = min(self.best, own, key=lambda best: round(best.score[0], 8))
                yield share
            parents = [found[score] for score in sorted(found)[: (len(found) + 1) // 2]] or parents
        self._settle(length, deadline)

    def descend(self, deadline: Deadline) -> Iterator[None]:
        """Make single moves on the exact objective until none helps."""
        search, count = self.search, len(self.zoning.labels)
        full = search.full is not None
        areas = np.argsort(self.zoning.labels, kind="stable")  # region by region, whose sums then stay in the cache
        blocks = np.array_split(areas, int(min(count * search.work(full) / _WORK_PER_CALL + 1, count)))
        for _ in range(_MOST_SWEEPS):
            made = 0
            for block in blocks:
                if deadline.used() >= 1:
                    return
                made += steps.sweep(
                    self.rules,
                    self.zoning,
                    self.objective,
                    full,
                    block,
                    False,
                    np.inf if self.full else self.temperature,
                )[0]
                yield
            if not made:
                return
