"""The search for large regions: a population of zonings, which pass their best patches on to each other.

One chain freezes into a layout that is good in some parts of the map, and another in others. Splicing gathers them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geostarma._utils.parallel import Progress, Tick, run_tasks
from geostarma.zones.search.annealing import Chain
from geostarma.zones.search.chains import Search
from geostarma.zones.search.cooling import Climate, Cooler
from geostarma.zones.search.deadline import Deadline
from geostarma.zones.search.frozen import can_freeze
from geostarma.zones.search.sketch import Atlas, new_atlas
from geostarma.zones.search.splicing import Member

_LEAST_SIZE = 24  # areas in a region; in smaller ones a single move changes the coefficients too much
_MOST_SIZE = 100  # in larger ones borders wander too slowly, and chains on coarser maps do better
_LEAST_COMPACTNESS = 1.0  # with less, regions are ragged and chains do as well
_LEAST_ROOM = 10  # of the heaviest areas, between a region's bounds; tighter ones need swaps
_OFFERS_PER_PROPOSAL = 70  # so many moves on the frozen loss take as long as one of a chain's
_WORK_PER_MEMBER = 12_000  # offers for each area
_MEMBERS_PER_START = 16
_FEWEST_MEMBERS = 4
_FLOCK = 8  # members that splice with each other; in one large flock, the first good layout would oust the rest
_PILOTS = 4
_ROUNDS = 20
_REHEATING_SHARE = 0.55
_DOUBT = 0.002  # a child that the frozen loss finds worse by more is not scored exactly
_REFREEZING = 8  # accepted children between renewals of the coefficients
_PULL = 0.75  # as a share of the compactness
_FEWEST_PULLED = 16  # regions; with fewer, seeds agree without a pull, which would only lead them off the best zoning
_SLACKS = np.geomspace(0.03, 0.001, _ROUNDS)
_PILOT_SHARE, _FOUNDING_SHARE, _ROUND_SHARE = 0.03, 0.35, 0.62 / _ROUNDS  # of the work


@dataclass(frozen=True, eq=False)
class Breeder:
    """A search, the number of zonings that it begins with, and how many moves they are offered in all."""

    search: Search
    atlas: Atlas
    size: int
    work: float
    climate: Climate

    @classmethod
    def suiting(cls, search: Search, proposals: int, starts: int, seconds: float) -> Breeder | None:
        """Plan as much work as the chains would do, or as fits into these seconds of one core. None if chains suit."""
        layout, rules, areas = search.layout, search.layout.rules, len(search.fallback)
        work = _OFFERS_PER_PROPOSAL * min(proposals * starts, 1e6 * seconds / search.work(False))
        size = _in_twos(min(work / (_WORK_PER_MEMBER * areas), _MEMBERS_PER_START * starts))
        room = (rules.upper - rules.lower) / rules.loads[max(layout.pieces, key=len)].max(axis=0)
        is_free = layout.start is None and not len(rules.pairs) and room.min() >= _LEAST_ROOM
        has_size = len(layout.pieces) < layout.regions and _LEAST_SIZE < areas / layout.regions <= _MOST_SIZE
        is_worthwhile = search.compactness >= _LEAST_COMPACTNESS and size >= _FEWEST_MEMBERS
        if not (is_free and has_size and is_worthwhile and can_freeze(search.local)):
            return None
        return cls(search, new_atlas(rules), size, work, Climate(0.3 / layout.regions))

    @property
    def sweeps(self) -> int:
        """The length of each member's first anneal. About half of the areas are on a border."""
        return int(2 * _FOUNDING_SHARE * self.work / self.size / len(self.search.fallback))

    def warm_up(self) -> None:
        """Compile the kernels, so that a time limit is not spent on that."""
        cooler = Cooler(self.search, self.atlas, self.climate, self.search.fallback, np.random.default_rng(0))
        cooler.refreeze()
        member = cooler.member()
        cooler.splice(member, member)
        cooler.reheat(member.labels)

    def run(self, seeds: list[int], end: float, n_jobs: int, bar: Progress) -> np.ndarray:
        """Give the best labels by the time ``end``. Each task has its own seed, so it may run anywhere."""
        rng, whole = np.random.default_rng(seeds), Deadline(end).begun()
        breeder = self._acclimatised(whole.part(0.25), n_jobs, bar)
        clock = Deadline.after(whole.allowance * 1.5 * _FOUNDING_SHARE, self.size, n_jobs)
        found, usual = partial(breeder._found, clock, self.sweeps), breeder.climate
        members = run_tasks(found, _seeds(rng, self.size), n_jobs, bar, _FOUNDING_SHARE)
        for number, size in enumerate(np.geomspace(self.size, _FEWEST_MEMBERS, _ROUNDS)):
            climate = usual.following(min(member.score for member in members), self.search.compactness)
            breeder = replace(breeder, climate=climate._replace(slack=_SLACKS[number]))
            members = _fittest(members, _in_twos(size), breeder.climate)
            self.search.latest[0] = min(members, key=breeder.climate.fitness).labels
            clock = Deadline.after(whole.left() / (_ROUNDS + 1 - number), len(members), n_jobs)
            items = list(enumerate(_seeds(rng, len(members))))
            members = run_tasks(partial(breeder._improved, members, clock), items, n_jobs, bar, _ROUND_SHARE)
        self.search.latest[0] = best = min(members, key=breeder.climate.fitness).labels
        chain = Chain(self.search, best, rng)
        for _ in chain.descend(whole):
            bar.advance(0)
        return chain.zoning.labels

    def _acclimatised(self, clock: Deadline, n_jobs: int, bar: Progress) -> Breeder:
        """Find the climate by pilot runs. Their seeds are fixed, and they leave no offspring."""
        heated = replace(self, climate=run_tasks(partial(self._heated, clock), [0], n_jobs, bar, _PILOT_SHARE / 3)[0])
        if self.search.layout.regions < _FEWEST_PULLED:
            bar.advance(_PILOT_SHARE * 2 / 3)
            return heated
        found = partial(heated._found, clock, self.sweeps // (2 * _PILOTS))
        pilots = run_tasks(found, range(_PILOTS), n_jobs, bar, _PILOT_SHARE * 2 / 3)
        cut, score = np.mean([(pilot.cut, pilot.score) for pilot in pilots], axis=0).tolist()
        return replace(
            self, climate=Climate(heated.climate.hottest, cut, _PULL * self.search.compactness, _SLACKS[0], score)
        )

    def _started(self, seed: int) -> Cooler:
        rng = np.random.default_rng(seed)
        labels = self.search.layout.valid_start(rng, self.search.fallback)
        return Cooler(self.search, self.atlas, self.climate, labels, rng)

    def _heated(self, clock: Deadline, seed: int, tick: Tick) -> Climate:
        cooler, clock = self._started(seed), clock.begun()
        for _ in cooler.find_heat():
            tick(0)
            if clock.used() >= 1:
                break
        tick(1)
        return cooler.climate

    def _found(self, clock: Deadline, sweeps: int, seed: int, tick: Tick) -> Member:
        """Anneal a new member from a random start."""
        cooler = self._started(seed)
        for _ in cooler.anneal(sweeps, clock.begun()):
            self.search.latest[seed] = cooler.sketch.labels.copy()
            tick(0)
        tick(1)
        member = cooler.member()
        self.search.latest[seed] = member.labels
        return member

    def _improved(self, members: list[Member], clock: Deadline, item: tuple[int, int], tick: Tick) -> Member:
        """Let one member try reheats, and patches of the others in its flock as they were when the round began."""
        (number, seed), clock, work = item, clock.begun(), self.work * _ROUND_SHARE / len(members)
        own, rng, fitness = members[number], np.random.default_rng(seed), self.climate.fitness
        mates = next(flock[flock != number] for flock in _flocks(len(members)) if number in flock)
        cooler = Cooler(self.search, self.atlas, self.climate, own.labels, rng)
        cooler.refreeze()
        guess, accepted = cooler.guess(), 0
        while (done := cooler.work) < work and clock.used() < 1:
            if rng.random() < _REHEATING_SHARE:
                cooler.reheat(own.labels)
            else:
                cooler.splice(own, members[rng.choice(mates)])
            if cooler.guess() < guess + _DOUBT and fitness(child := cooler.member()) < fitness(own):
                own, self.search.latest[number + 1], accepted = child, child.labels, accepted + 1
                if accepted % _REFREEZING == 0:
                    cooler.refreeze()
                cooler.steer()
                guess = cooler.guess()
            tick((min(cooler.work, work) - done) / work)
        tick(max(1 - cooler.work / work, 0))
        return own


def _in_twos(count: float) -> int:
    """Round to an even number, which keeps two cores busy."""
    return 2 * round(count / 2)


def _seeds(rng: np.random.Generator, count: int) -> list[int]:
    return [int(seed) for seed in rng.integers(2**62, size=count)]


def _flocks(size: int) -> list[np.ndarray]:
    return np.array_split(np.arange(size), max(round(size / _FLOCK), 1))


def _fittest(members: list[Member], size: int, climate: Climate) -> list[Member]:
    """Keep the same share of each flock, in their order. So neighbouring flocks merge as they shrink."""
    fitness = np.array([climate.fitness(member) for member in members])
    places = [(fitness[flock].argsort(kind="stable").argsort() + 0.5) / len(flock) for flock in _flocks(len(members))]
    return [members[number] for number in np.sort(np.concatenate(places).argsort(kind="stable")[:size])]
