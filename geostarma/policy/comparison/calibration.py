"""Measure a gap, and learn from placebos how large such gaps are when nothing was done."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geostarma.policy.comparison import baselines
from geostarma.policy.comparison.baselines import Baseline, Pattern
from geostarma.policy.comparison.gaps import Gaps, Groups, Scale
from geostarma.policy.comparison.groups import contiguous_groups, degrees_of_freedom

LEAST_UNTREATED = 6
LEAST_EARLIER = 10
_GROUPS = 199
_DATES = 48


class Window(NamedTuple):
    """When the members of a group are measured.

    ``after`` weights the periods under the intervention, and ``usable`` marks those that a baseline may take; both
    are periods by members. Each member's baseline ends before its place in ``starts``.
    """

    after: np.ndarray
    usable: np.ndarray
    starts: np.ndarray

    def of(self, members: np.ndarray) -> Window:
        """Give the window of some members."""
        return Window(self.after[:, members], self.usable[:, members], self.starts[members])

    @property
    def duration(self) -> int:
        """The number of periods from the first start to the last that is measured."""
        last = max(np.flatnonzero(self.after.any(axis=1))[-1], self.starts.max())
        return int(last - self.starts.min()) + 1


class Measurement(NamedTuple):
    """Groups' gaps with their standard errors. ``placebos`` holds the placebos' gaps in theirs."""

    gaps: Gaps
    se: np.ndarray
    degrees: float
    placebos: np.ndarray


def drift_variance(gaps: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Estimate by maximum likelihood the variance that placebos' gaps (rows) have beyond their noise.

    This is the between-study variance of a random-effects meta-analysis.
    """
    typical = np.mean(gaps**2, axis=0)
    floor = 1e-12 * typical + 1e-30
    drift = typical + floor
    for _ in range(30):
        weights = (drift / (noise + drift)) ** 2
        drift = np.maximum((weights * (gaps**2 - noise)).sum(axis=0) / weights.sum(axis=0), floor)
    return drift


@dataclass(frozen=True, eq=False)
class Comparison:
    """The data that one effect is measured on: ``values``, periods by areas, with no missing cell.

    ``treated`` holds the groups to measure, one a row, and ``window`` the dates of all their members together.
    """

    values: np.ndarray
    scale: Scale
    treated: np.ndarray
    untreated: np.ndarray
    window: Window
    adjacency: sparse.csr_array
    season: int | None
    seed: int
    _references: dict[tuple[int, Pattern], np.ndarray] = field(default_factory=dict)

    @cached_property
    def start(self) -> int:
        """The number of periods before any member's start."""
        return int(self.window.starts.min())

    @cached_property
    def calibration(self) -> str:
        """What the placebos are: untreated "areas", earlier "dates", or none, which leaves the "noise"."""
        if len(self.untreated) >= max(LEAST_UNTREATED, self.treated.shape[1] / 2):
            return "areas"
        return "dates" if self.start >= LEAST_EARLIER else "noise"

    def placebo_groups(self, count: int, seed: int) -> np.ndarray:
        """Give contiguous groups of untreated areas: as large as a treated group, but a quarter of them at most."""
        size = max(min(self.treated.shape[1], len(self.untreated) // 4), 1)
        among = self.adjacency[self.untreated][:, self.untreated]
        return self.untreated[contiguous_groups(among, size, count, seed)]

    @cached_property
    def _placebo_members(self) -> np.ndarray:
        return self.placebo_groups(_GROUPS, self.seed)

    @cached_property
    def _placebos(self) -> Groups:
        return self._against_the_rest(self._placebo_members)

    @cached_property
    def _placebo_degrees(self) -> float:
        return degrees_of_freedom(self._placebo_members)

    def _reference(self, start: int, pattern: Pattern) -> np.ndarray:
        """Give the untreated areas' mean or, if there are none, the map's as extrapolated from before ``start``."""
        key = (0, Pattern()) if len(self.untreated) else (start, pattern)
        if key not in self._references:
            if len(self.untreated):
                self._references[key] = self.values[:, self.untreated].mean(axis=1)
            else:
                total = baselines.extrapolated(self.values.sum(axis=1), start, pattern, self.scale)
                self._references[key] = total / self.values.shape[1]
        return self._references[key]

    @cached_property
    def baseline(self) -> Baseline:
        """The baseline that would have served best before the start."""
        groups = self._placebo_members if self.calibration == "areas" else self.treated
        totals = self.values[: self.start, groups].mean(axis=2)
        free = not len(self.untreated) and self.calibration == "dates"
        candidates = baselines.patterns(self.season) if free else [Pattern()]
        return baselines.choose_baseline(totals, self._reference, candidates, self.window.duration, self.scale)

    @cached_property
    def _dispersion(self) -> np.ndarray:
        reference = self._reference(self.start, self.baseline.pattern)
        return self.scale.dispersion(self.values[: self.start], reference[: self.start])

    def before(self, window: Window) -> np.ndarray:
        """Give the weights of a window's baseline."""
        return baselines.baseline_weights(window.usable, window.starts, self.baseline.half_life)

    def expected(self) -> np.ndarray:
        """Give what the baseline leads one to expect of the treated areas, periods by members."""
        reference = self._reference(self.start, self.baseline.pattern)
        before = self.before(self.window)
        own = (before * self.values[:, self.treated.ravel()]).sum(axis=0)
        return self.scale.restored(self.scale.relative(own, reference @ before), reference[:, None])

    def _against_the_rest(self, members: np.ndarray) -> Groups:
        """Set each group of untreated areas against the other untreated areas."""
        series = self.values[:, members]
        others = len(self.untreated) - members.shape[1]
        rest = self.values[:, self.untreated].sum(axis=1, keepdims=True) - series.sum(axis=2)
        return Groups(series, self._dispersion[members], rest / others, others)

    def _gaps(self, groups: Groups, window: Window) -> Gaps:
        """Give groups' gaps in a window."""
        return self.scale.gaps(groups, window.after, self.before(window))

    def _treated_gaps(self, members: np.ndarray, window: Window) -> Gaps:
        reference = self._reference(int(window.starts.min()), self.baseline.pattern)[:, None]
        groups = Groups(self.values[:, members], self._dispersion[members], reference, len(self.untreated))
        return self._gaps(groups, window)

    def measure(self, members: np.ndarray, window: Window, rivals: Sequence[Window] = ()) -> Measurement:
        """Measure treated groups that share a window.

        ``rivals`` are other shapes that the data could have chosen for the effect. Each placebo then takes the shape
        that makes it look largest, and the standard errors grow to match.
        """
        longest = max(each.duration for each in (window, *rivals))
        found = self._measure(members, window, longest)
        if not rivals or self.calibration == "noise":
            return found
        squares = [found.placebos**2, *(self._measure(members, rival, longest).placebos ** 2 for rival in rivals)]
        widening = np.sqrt(np.maximum(np.max(squares, axis=0).mean(axis=0), 1))
        return found._replace(se=found.se * widening)

    def measure_untreated(self, members: np.ndarray, window: Window) -> Measurement:
        """Measure groups of untreated areas as if they were treated."""
        return self._on_other_areas(self._gaps(self._against_the_rest(members), window), window)

    def _measure(self, members: np.ndarray, window: Window, longest: int) -> Measurement:
        found = self._treated_gaps(members, window)
        if self.calibration == "noise":
            return Measurement(found, np.sqrt(found.noise), max(self.start - 1, 1), np.zeros((0, 1)))
        if self.calibration == "areas":
            return self._on_other_areas(found, window)
        return self._on_earlier_dates(found, members, window, longest)

    def _on_other_areas(self, found: Gaps, window: Window) -> Measurement:
        size = self._placebo_members.shape[1]
        placebos = self._gaps(self._placebos, spread_over(window, size))
        # Noisy groups also drift more: half of a typical group's drift is taken to go with its noise.
        typical = np.median(placebos.null_noise) or np.inf
        loading = 1 + placebos.null_noise / typical
        drift = drift_variance(placebos.gap / np.sqrt(loading), placebos.noise / loading)
        # Neighbours drift together, so a group that is larger than the placebos gets no credit for its size.
        own_loading = 1 + found.null_noise / typical * len(window.starts) / size
        scores = placebos.gap / np.sqrt(placebos.noise + loading * drift)
        return Measurement(found, np.sqrt(found.noise + own_loading * drift), self._placebo_degrees, scores[:, None])

    def _on_earlier_dates(self, found: Gaps, members: np.ndarray, window: Window, longest: int) -> Measurement:
        length = min(window.duration, self.start // 4)
        starts = baselines.placebo_starts(self.start, min(longest, self.start // 4), _DATES)
        placebos = [self._treated_gaps(members, moved(window, start, length)) for start in starts]
        gaps = np.array([each.gap for each in placebos])
        noise = np.array([each.noise for each in placebos])
        drift = drift_variance(gaps, noise)
        # The variance of a random walk grows with its length, and that of a trend with the square.
        stretch = (window.duration / length) ** (2 if self.baseline.pattern.trend else 1)
        degrees = degrees_of_freedom(starts[:, None] + np.arange(length))
        return Measurement(found, np.sqrt(found.noise + stretch * drift), degrees, gaps / np.sqrt(noise + drift))


def spread_over(window: Window, size: int) -> Window:
    """Give a smaller group the dates of a cross-section of the members."""
    by_weight = np.argsort(-window.after.sum(axis=0), kind="stable")
    return window.of(by_weight[np.arange(size) * len(by_weight) // size])


def moved(window: Window, start: int, length: int) -> Window:
    """Move a window to an earlier start, and squeeze what follows the start into ``length`` periods."""
    first = window.starts.min()

    def place(periods: np.ndarray) -> np.ndarray:
        since = periods - first
        return np.maximum(start + np.where(since < 0, since, since * length // window.duration), 0)

    measured = np.flatnonzero(window.after.any(axis=1))
    after = np.zeros(window.after.shape)
    np.add.at(after, place(measured), window.after[measured])
    return Window(after, np.ones(after.shape, dtype=bool), place(window.starts))
