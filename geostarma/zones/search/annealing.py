"""One chain on one map: annealing, alone or as a population, and the final descent."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geostarma.zones.search import kernels
from geostarma.zones.search.deadline import Deadline
from geostarma.zones.search.kernels import Incumbent, new_incumbent
from geostarma.zones.search.partition import assign
from geostarma.zones.search.problem import Problem
from geostarma.zones.search.proposals import new_proposer

FEWEST_MEMBERS = 4
_GENERATIONS = 10
_STAGES = 100
_TEMPERATURE_TRIALS = 20
_COST_PER_CALL = 2e5  # microseconds: kernels return this often, so that Ctrl-C and the time limit are noticed
_MOST_SWEEPS = 200


class Schedule(NamedTuple):
    """The share of uphill proposals that a chain accepts at first, and the factor by which it then cools."""

    acceptance: float
    cooling: float


class Chain:
    """A Markov chain of zonings. Its long methods are generators, so that the caller can report progress or stop."""

    def __init__(self, problem: Problem, labels: np.ndarray, rng: np.random.Generator) -> None:
        self.problem = problem
        self.rng = rng
        self.constraints = problem.space.constraints
        self.partition = problem.space.partition(labels)
        self.objective = problem.objective()
        self.exactly = problem.anneals_exactly
        self.proposer = new_proposer(self.constraints, rng)
        self.best = new_incumbent(labels)
        self.temperature = 0.1 / problem.space.regions

    def score(self) -> float:
        """Give the exact objective of the zoning as it stands."""
        return kernels.score(self.constraints, self.partition, self.objective, self.problem.exact is not None)

    def step(self, temperature: float, proposals: int, best: Incumbent) -> float:
        """Run at one temperature, and give the share of uphill proposals that was accepted."""
        return kernels.metropolis(
            self.constraints, self.partition, self.proposer, self.objective, self.exactly, best, temperature, proposals
        )

    def _stage_length(self, proposals: int) -> int:
        return int(min(max(proposals / _STAGES, 100), _COST_PER_CALL / self.problem.cost(self.exactly))) + 1

    def _initial_temperature(self, acceptance: float, length: int, deadline: Deadline) -> float:
        """Find it by trial, in ever smaller corrections, since the objective's scale differs by map."""
        temperature = self.temperature
        for trial in range(_TEMPERATURE_TRIALS):
            if deadline.used() >= 0.2:
                break
            accepted = self.step(temperature, max(length // 4, 100), self.best)
            temperature *= float(np.clip(acceptance / (accepted + 0.01), 0.25, 4) ** (0.7 - trial / 50))
        return temperature

    def _quench(self, length: int, deadline: Deadline) -> None:
        """Go back to the best zoning, and take only proposals that do not go uphill."""
        assign(self.constraints, self.partition, self.best.labels)
        if deadline.used() < 1.1:
            self.step(0.0, length, self.best)
            assign(self.constraints, self.partition, self.best.labels)  # the chain may have crossed a threshold

    def anneal(self, schedule: Schedule, proposals: int, deadline: Deadline) -> Iterator[float]:
        """Cool with the work done or, if that is further on, the time used. Yield each share of progress."""
        length = self._stage_length(proposals)
        hottest = self.temperature = self._initial_temperature(schedule.acceptance, length, deadline)
        progress = 0.0
        made = 0
        while progress < 1 and deadline.used() < 1:
            self.temperature = hottest / schedule.cooling**progress
            self.step(self.temperature, length, self.best)
            made += length
            reached = min(max(made / max(proposals, 1), deadline.used()), 1.0)
            yield reached - progress
            progress = reached
        yield 1 - progress
        self._quench(length, deadline)

    def anneal_population(self, schedule: Schedule, size: int, proposals: int, deadline: Deadline) -> Iterator[float]:
        """Anneal a population, whose better half replaces the other at each temperature.

        On a small map the best zonings lie in narrow valleys, which a single chain leaves however slowly it cools.
        """
        length = self._stage_length(proposals)
        hottest = self._initial_temperature(schedule.acceptance, length, deadline)
        share = 1 / (size * _GENERATIONS)
        parents: list[np.ndarray] = []
        for generation in range(_GENERATIONS):
            self.temperature = hottest / schedule.cooling ** (generation / (_GENERATIONS - 1))
            found = {}
            for number in range(size):
                began = deadline.used()
                if began > (generation + 1) / _GENERATIONS:  # short of time, the population shrinks
                    yield (size - number) * share
                    break
                if parents:
                    labels = parents[number % len(parents)]
                else:
                    labels = self.problem.space.feasible_start(self.rng, self.best.labels)
                assign(self.constraints, self.partition, labels)
                own = new_incumbent(labels)
                for left in range(int(proposals * share), 0, -length):
                    self.step(self.temperature, min(left, length), own)
                    if deadline.used() > began + 1 / (FEWEST_MEMBERS * _GENERATIONS):
                        break
                    yield 0
                found[round(own.score[0], 8)] = own.labels  # copies of one zoning count once
                self.best = min(self.best, own, key=lambda best: round(best.score[0], 8))
                yield share
            parents = [found[score] for score in sorted(found)[: (len(found) + 1) // 2]] or parents
        self._quench(length, deadline)

    def descend(self, deadline: Deadline) -> Iterator[None]:
        """Make single moves on the exact objective until none helps."""
        exactly = self.problem.exact is not None
        margin = np.inf if self.exactly else self.temperature
        areas = np.argsort(self.partition.labels, kind="stable")  # region by region, whose sums then stay in the cache
        calls = min(int(len(areas) * self.problem.cost(exactly) / _COST_PER_CALL) + 1, len(areas))
        for _ in range(_MOST_SWEEPS):
            made = 0
            for block in np.array_split(areas, calls):
                if deadline.used() >= 1:
                    return
                made += kernels.descend(
                    self.constraints, self.partition, self.objective, exactly, block, False, margin
                )[0]
                yield
            if not made:
                return
