"""Independent search chains."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from geostarma._parallel import Tick
from geostarma.zones.search import steps
from geostarma.zones.search.full import UNUSED, FullModel
from geostarma.zones.search.local import LocalModel
from geostarma.zones.search.moves import Proposer, new_proposer
from geostarma.zones.search.partition import Partition, assign, new_partition
from geostarma.zones.search.starts import Layout

_STAGES = 100
_FIRST_ACCEPTANCE = 0.2  # the share of uphill proposals that a chain accepts at first
_COOLING = 8
_MEMORY = 2**16
_PROPOSALS_PER_AREA = 1_100
_MOST_WORK = 6e6  # for one chain, in about microseconds
_WORK_PER_CALL = 2e5  # kernels return this often, so that Ctrl-C and the time limit are noticed
_MOST_SWEEPS = 200

Found = tuple[float, np.ndarray]


@dataclass(frozen=True)
class Deadline:
    """When the whole search must end, by ``time.time``, and how many seconds each chain may take."""

    end: float = np.inf
    allowance: float = np.inf

    def begun(self) -> Deadline:
        """Give the deadline of a chain that begins now."""
        end = min(self.end, time.time() + self.allowance)
        return Deadline(end, end - time.time())

    def used(self) -> float:
        """Give the share of a begun chain's time that has passed."""
        if self.end == np.inf:
            return 0.0
        return 1 - (self.end - time.time()) / self.allowance if self.allowance > 0 else 1.0


NO_DEADLINE = Deadline()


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
        full = self.full.allocate(regions) if self.full else UNUSED.allocate(1)
        memory = np.zeros(_MEMORY, dtype=np.uint64), np.zeros(_MEMORY)
        return steps.Objective(self.local.allocate(regions), full, self.compactness, *memory)

    def work(self, full: bool) -> float:
        """Estimate the cost of a proposal, in about microseconds. A region has some 6 l others at l steps."""
        regions, periods, orders = self.layout.regions, self.local.periods, self.local.terms[:, 1]
        if full and self.full:
            highest = self.full.places[:, 2]
            reached = np.minimum(1 + 3 * highest * (highest + 1), regions).sum()
            return float(2 + regions * (0.15 + periods * reached / 3000) + len(self.fallback) / 2000)
        reach = orders.max(initial=0)
        renewed = min(2 + 4 * reach * (reach + 1), regions)
        passes = np.minimum(np.maximum(6 * orders, 1), regions).sum() + (len(orders) + 2) ** 2 / 2
        return float(1 + renewed * passes * (periods + 40) / 8000)

    @property
    def anneals_in_full(self) -> bool:
        """Whether the exact loss is worth its cost throughout."""
        return self.full is not None and self.work(True) < 3 * self.work(False)

    def plan(self) -> tuple[int, int]:
        """Choose the number of chains and of proposals in each, from the problem alone and never from the machine."""
        wanted = _PROPOSALS_PER_AREA * max(len(self.fallback), 20)
        affordable = _MOST_WORK / self.work(self.anneals_in_full)
        return (8, wanted) if wanted <= affordable else (4, int(min(wanted, 2 * affordable)))

    def start(self, rng: np.random.Generator) -> Partition:
        """Draw a zoning within the rules."""
        return new_partition(self.layout.rules, self.layout.valid_start(rng, self.fallback), self.layout.regions)

    def warm_up(self) -> None:
        """Compile the kernels, so that a time limit is not spent on that."""
        rules = self.layout.rules
        zoning = new_partition(rules, self.fallback, self.layout.regions)
        chain = Chain(self, zoning, self.objective(), new_proposer(rules, np.random.default_rng(0)))
        chain.step(0.0, 0)
        steps.sweep(rules, zoning, chain.objective, False, np.arange(0), False, np.inf)

    def scored(self, candidates: Iterable[np.ndarray]) -> Iterator[tuple[float, Partition]]:
        """Score zonings exactly, one after another in the same partition."""
        zoning, objective = new_partition(self.layout.rules, self.fallback, self.layout.regions), self.objective()
        for labels in candidates:
            assign(self.layout.rules, zoning, labels.astype(np.int64))
            yield steps.score(objective, zoning, self.full is not None), zoning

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
            moved = bool(steps.sweep(self.layout.rules, zoning, objective, full, areas, True, np.inf))
            tick(0)
        tick(1)
        return steps.score(objective, zoning, full), zoning.labels

    def anneal(self, seed: int, tick: Tick, proposals: int) -> Found:
        """Anneal from a random start, then descend from the best zoning met."""
        if (deadline := self.deadline.begun()).used() >= 1:
            return np.inf, self.fallback
        rng = np.random.default_rng(seed)
        chain = Chain(self, self.start(rng), self.objective(), new_proposer(self.layout.rules, rng))
        length = max(proposals // _STAGES, 100)
        hottest = chain.temperature_for(_FIRST_ACCEPTANCE, min(max(length // 4, 100), 20_000))
        for done in chain.cool(hottest, hottest / _COOLING, length * _STAGES, deadline):
            self.latest[seed] = chain.best.labels.copy()
            tick(done)
        for _ in chain.descend(hottest / _COOLING, deadline):
            tick(0)
        return steps.score(chain.objective, chain.zoning, self.full is not None), chain.zoning.labels


class Chain:
    """One zoning on its way down."""

    def __init__(self, search: Search, zoning: Partition, objective: steps.Objective, tools: Proposer) -> None:
        self.search, self.zoning, self.objective, self.tools = search, zoning, objective, tools
        self.rules, self.full = search.layout.rules, search.anneals_in_full
        self.best = steps.Best(zoning.labels.copy(), np.array([np.inf]))

    def step(self, temperature: float, proposals: int) -> float:
        """Anneal at one temperature, and give the share of uphill proposals that was accepted."""
        return steps.anneal(
            self.rules, self.zoning, self.tools, self.objective, self.full, self.best, temperature, proposals
        )

    def temperature_for(self, acceptance: float, proposals: int) -> float:
        """Find a temperature by trial, since the objective's scale differs from map to map."""
        temperature = 0.1 / self.search.layout.regions
        for _ in range(20):
            temperature *= float(np.clip(acceptance / (self.step(temperature, proposals) + 0.01), 0.25, 4) ** 0.5)
        return temperature

    def cool(self, hottest: float, coldest: float, proposals: int, deadline: Deadline) -> Iterator[float]:
        """Cool with the work done or, if that is further on, the time used. Yield each share of progress."""
        length = int(min(proposals / _STAGES, _WORK_PER_CALL / self.search.work(self.full))) + 1
        progress, made, began = 0.0, 0, deadline.used()
        while progress < 1:
            self.step(hottest * (coldest / hottest) ** progress, length)
            made += length
            reached = min(max(made / proposals, (deadline.used() - began) / max(0.85 - began, 1e-9)), 1.0)
            yield reached - progress
            progress = reached
        assign(self.rules, self.zoning, self.best.labels)
        self.step(0.0, length)

    def descend(self, margin: float, deadline: Deadline) -> Iterator[None]:
        """Make single moves on the exact objective until none helps."""
        search, count = self.search, len(self.zoning.labels)
        full = search.full is not None
        blocks = np.array_split(np.arange(count), int(min(count * search.work(full) / _WORK_PER_CALL + 1, count)))
        for _ in range(_MOST_SWEEPS):
            made = 0
            for block in blocks:
                if deadline.used() >= 1:
                    return
                made += steps.sweep(
                    self.rules, self.zoning, self.objective, full, block, False, np.inf if self.full else margin
                )
                yield
            if not made:
                return
