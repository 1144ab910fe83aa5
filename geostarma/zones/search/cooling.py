"""Anneal a zoning on the frozen loss: all of it, a patch of it, or the seam that a splice leaves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from geostarma.zones.search import steps
from geostarma.zones.search.deadline import Deadline
from geostarma.zones.search.flips import flip, new_sweeper
from geostarma.zones.search.frozen import freeze, new_frozen
from geostarma.zones.search.partition import CUT, OUT_OF_BOUNDS, assign, new_partition
from geostarma.zones.search.sketch import Atlas, new_sketch
from geostarma.zones.search.splicing import Member, patch, promising, spliced

if TYPE_CHECKING:
    from geostarma.zones.search.chains import Search

_ACCEPTANCE = 0.22  # of uphill moves at the hottest: borders wander, and regions still hold together
_TRIALS = 20
_CUT_SHARE = 1 / 3  # of what longer anneals gain with no pull, about this much is in compactness * log(cut edges)
_STAGE = 200  # sweeps between looks at the clock and at Ctrl-C
_REFREEZES = 25
_CHORES = 3000  # offers that take as long as the Python around a reheat
_SPLICE_CHORES = 3  # times as many
_NO_SWEEPS = np.zeros(0)
_REHEATED = (6, 10)  # regions


class Climate(NamedTuple):
    """What fixed-seed pilots find: the hottest temperature, and the usual cut edges at their score, to pull towards.

    Zonings that trade loss for cut edges score almost alike, so without the pull each seed strikes another balance.
    It is weak within the share ``slack`` of that number.
    """

    hottest: float
    usual_cut: float = 1.0
    pull: float = 0.0
    slack: float = 1.0
    usual_score: float = 0.0

    def following(self, score: float, compactness: float) -> Climate:
        """Give the climate for zonings with this score: a better search has fewer cut edges as well as less loss."""
        gain = np.clip(score - self.usual_score, -1, 1)  # a derived MA factor that overflows has a huge score
        return self._replace(usual_cut=self.usual_cut * math.exp(_CUT_SHARE * gain / compactness), usual_score=score)

    def fitness(self, member: Member) -> float:
        """Add the pull to a member's score. Rounded, so that ties are not ranked by rounding error."""
        return round(member.score + self.strain(member.cut), 8)

    def strain(self, cut: int) -> float:
        """Give what the pull adds to a score."""
        return self.pull * math.hypot(math.log(cut / self.usual_cut), self.slack)

    def steering(self, cut: int) -> float:
        """Give what the pull adds to the weight on cut edges."""
        surplus = math.log(cut / self.usual_cut)
        return self.pull * surplus / math.hypot(surplus, self.slack)


def _schedule(first: float, last: float, sweeps: int) -> np.ndarray:
    """Give a share of the hottest temperature for each sweep, with a quench at the end."""
    return np.r_[np.geomspace(first, last, sweeps), np.geomspace(last, last / 4, sweeps // 12), 0, 0]


_WHOLE, _PATCH, _SEAM = _schedule(1, 1 / 5, 1200), _schedule(1, 1 / 6, 400), _schedule(0.35, 1 / 8, 60)


class Cooler:
    """One task's zoning. ``work`` counts the moves that it has been offered, and the chores between as more."""

    def __init__(
        self, search: Search, atlas: Atlas, climate: Climate, labels: np.ndarray, rng: np.random.Generator
    ) -> None:
        self.search, self.rules, self.atlas, self.climate, self.rng = search, search.layout.rules, atlas, climate, rng
        regions = search.layout.regions
        self.zoning, self.objective = new_partition(self.rules, labels, regions), search.objective()
        self.sketch, self.frozen = new_sketch(self.rules, labels, regions), new_frozen(search.local, regions)
        self.tools = new_sweeper(len(labels), regions, rng)
        self.work, self.drift, self.loss, self.cut = 0, 0.0, 1.0, int(self.zoning.counts[CUT])
        self.weight = search.compactness

    def refreeze(self) -> None:
        """Take the coefficients from the zoning as it stands."""
        assign(self.rules, self.zoning, self.sketch.labels)
        self.objective.known_keys[:] = 0  # a remembered score would leave another zoning's sums
        steps.score(self.rules, self.zoning, self.objective, False)
        self.drift = freeze(self.frozen, self.objective.local, self.atlas.hosts)
        self._cool(_NO_SWEEPS)
        self.steer()

    def steer(self) -> None:
        """Take the weight on cut edges from the zoning as it stands."""
        self.weight = self.search.compactness + self.drift + self.climate.steering(self.cut)

    def guess(self) -> float:
        """Give the fitness of the zoning as it stands by the frozen loss, up to a constant."""
        edges = (self.search.compactness + self.drift) * math.log(self.cut) + self.climate.strain(self.cut)
        return math.log(max(self.loss, 0) + steps.NEGLIGIBLE_LOSS) + edges

    def member(self) -> Member:
        """Give the zoning as it stands, with its exact score."""
        zoning, is_full = self.zoning, self.search.full is not None
        assign(self.rules, zoning, self.sketch.labels)
        score = np.inf if zoning.counts[OUT_OF_BOUNDS] else steps.score(self.rules, zoning, self.objective, is_full)
        return Member(score, zoning.labels.copy(), np.square(self.frozen.extra, dtype=float).sum(axis=1), self.cut)

    def _cool(self, schedule: np.ndarray) -> float:
        state, temperatures = (self.sketch, self.frozen, self.tools), self.climate.hottest * schedule
        offers, accepted, self.loss, self.cut = flip(self.atlas, *state, self.weight, temperatures)
        self.work += offers
        return accepted

    def find_heat(self) -> Iterator[None]:
        """Find the hottest temperature by trial, since the objective's scale differs by map."""
        for trial in range(_TRIALS):
            self.refreeze()
            factor = np.clip(_ACCEPTANCE / (self._cool(np.ones(_TRIALS)) + 0.01), 0.25, 4) ** (0.5 - trial / 50)
            self.climate = Climate(float(self.climate.hottest * factor))
            yield

    def anneal(self, sweeps: int, clock: Deadline) -> Iterator[None]:
        """Anneal the whole map: in fewer sweeps, if the clock runs ahead of them."""
        done, due, stage = 0, 0.0, min(sweeps // _REFREEZES + 1, _STAGE)
        while (progress := max(done / sweeps, clock.used())) < 1:
            if progress >= due:
                self.refreeze()
                due = progress + 1 / _REFREEZES
            places = (progress + np.arange(stage) / sweeps) * len(_WHOLE)
            self._cool(np.interp(places, np.arange(len(_WHOLE)), _WHOLE))
            done += stage
            yield
        self.refreeze()
        self._cool(np.zeros(2))

    def reheat(self, labels: np.ndarray) -> None:
        """Start from these labels, and anneal a few neighbouring regions afresh."""
        self.work += _CHORES + len(labels)
        self.sketch.labels[:] = labels
        self.tools.active[:] = patch(self.search.layout.links, labels, int(self.rng.integers(*_REHEATED)), self.rng)
        self._cool(_PATCH)

    def splice(self, own: Member, donor: Member) -> None:
        """Start from one zoning, take over a patch of the donor's regions, and anneal those near the seam."""
        self.work += _SPLICE_CHORES * (_CHORES + len(own.labels))
        links = self.search.layout.links
        given = promising(links, own, donor, self.weight, self.rng)
        self.sketch.labels[:], seam = spliced(links, own.labels, donor.labels, given)
        self._cool(_NO_SWEEPS)
        self.tools.active[:] = seam | self.sketch.edges[seam].any(axis=0)
        self._cool(_SEAM)
