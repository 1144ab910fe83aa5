"""Independent starts of a search, side by side."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from geostarma._utils.parallel import Progress, Tick, run_tasks
from geostarma.errors import ZoningWarning, warn
from geostarma.zones.search.deadline import NO_DEADLINE, Deadline

ANNEALING = "simulated annealing"
POPULATION = "population annealing"
MULTILEVEL = "multilevel annealing"
DESCENT = "steepest descent"
UNSEARCHED = "random start"  # the search was stopped before any start had a zoning to show


class Solution(NamedTuple):
    """A zoning, and the algorithm that found it. Its ``score`` is infinite until that has ended."""

    labels: np.ndarray
    algorithm: str
    score: float = np.inf
    interrupted: bool = False


class Budget(NamedTuple):
    """How to search, and for how long."""

    method: str
    starts: int
    effort: float
    time_limit: float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Search(ABC):
    """The ways to run one start.

    ``fallback`` is a feasible zoning, for a start that finds none of its own. ``latest`` holds each start's best so
    far, for when the search is interrupted.
    """

    fallback: np.ndarray
    deadline: Deadline = NO_DEADLINE
    latest: dict[int, Solution] = field(default_factory=dict)

    @abstractmethod
    def proposals(self) -> int:
        """Choose the length of an annealing run, from the problem alone and never from the machine."""

    @abstractmethod
    def compile(self) -> None:
        """Compile the kernels, so that a time limit is not spent on that."""

    @abstractmethod
    def scores(self, candidates: list[np.ndarray]) -> list[float]:
        """Give the objective of some zonings."""

    @abstractmethod
    def anneal(self, seed: int, tick: Tick, proposals: int) -> Solution:
        """Anneal from a random start, then descend from the best zoning met."""

    @abstractmethod
    def descend(self, seed: int, tick: Tick) -> Solution:
        """Run one start of Algorithm 1: make the best single-area move until none helps."""


def best_of_starts(search: Search, budget: Budget, rng: np.random.Generator, n_jobs: int, bar: Progress) -> Solution:
    """Run the starts. On Ctrl-C, give the best zoning so far."""
    seeds = rng.integers(2**62, size=budget.starts).tolist()
    if budget.time_limit is not None:
        search.compile()
        search = replace(search, deadline=Deadline.after(budget.time_limit, budget.starts, n_jobs))
    proposals = int(search.proposals() * budget.effort)
    task = search.descend if budget.method == "descent" else partial(search.anneal, proposals=proposals)
    try:
        found = run_tasks(task, seeds, n_jobs, bar)
    except KeyboardInterrupt:
        warn("The search was interrupted, so this is the best zoning that it had found so far.", ZoningWarning)
        found = [Solution(search.fallback, UNSEARCHED), *search.latest.copy().values()]
        scores = search.scores([each.labels for each in found])
        return found[int(np.argmin(scores))]._replace(interrupted=True)
    # Rounded, so that starts that tie are ranked by their number and not by rounding error.
    return min(found, key=lambda each: float(f"{each.score:.9g}"))
