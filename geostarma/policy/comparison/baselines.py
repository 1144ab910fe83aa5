"""Which earlier periods stand for an area's usual level, and how a map with no untreated area is extrapolated."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import product
from typing import NamedTuple

import numpy as np

from geostarma.policy.comparison.gaps import Scale

_HALF_LIVES = np.array([0.25, 1, 2, 4, 8, 16, 32, 64, 256])
_MOST_ORIGINS = 16
_TREND_PENALTY = 4  # a trend is carried forward only if it halves the errors, as most trends soon end


class Pattern(NamedTuple):
    """What an extrapolation carries forward: a cycle of ``season`` periods, a trend, both or neither."""

    season: int | None = None
    trend: bool = False


class Baseline(NamedTuple):
    """A period's weight halves every ``half_life`` periods back from the start."""

    half_life: float
    pattern: Pattern


def baseline_weights(usable: np.ndarray, starts: np.ndarray, half_life: float | np.ndarray) -> np.ndarray:
    """Weight each member's ``usable`` periods before its start. The weights, periods by members, sum to 1."""
    periods = np.arange(len(usable))[:, None]
    usable = usable & (periods < starts)
    age = np.where(usable, periods, -1).max(axis=0) - periods
    weights = np.where(usable, 0.5 ** (np.maximum(age, 0) / half_life), 0.0)
    return weights / weights.sum(axis=0)


def extrapolated(total: np.ndarray, start: int, pattern: Pattern, scale: Scale) -> np.ndarray:
    """Give the season and the trend of a series in all its periods, fitted to those before ``start``."""
    time = np.arange(len(total)) - start
    season = pattern.season if pattern.season and start > pattern.season else 1
    columns = np.column_stack([time, time[:, None] % season == np.arange(season)])
    slope, *levels = np.linalg.lstsq(columns[:start], scale.link(total[:start]))[0]
    path = np.array(levels)[time % season] - np.mean(levels) + pattern.trend * slope * time
    return scale.shifted(float(np.abs(total[:start]).mean()), path)


def patterns(season: int | None) -> list[Pattern]:
    """List what an extrapolation could carry forward, the simplest first."""
    return [Pattern(*parts) for parts in product(dict.fromkeys([None, season]), [False, True])]


def choose_baseline(
    totals: np.ndarray,
    reference: Callable[[int, Pattern], np.ndarray],
    candidates: Iterable[Pattern],
    duration: int,
    scale: Scale,
) -> Baseline:
    """Choose the baseline that best predicts groups' ``totals`` (periods by groups) from earlier origins.

    The totals end before the intervention, so neither it nor the placebos at its dates can sway the choice.
    """
    periods = len(totals)
    length = max(min(duration, periods // 4), 1)
    if periods < 3:
        return Baseline(float(_HALF_LIVES[-1]), Pattern())
    origins = placebo_starts(periods, length, _MOST_ORIGINS)
    everywhere = np.ones((periods, 1), dtype=bool)
    weights = [baseline_weights(everywhere, origin, _HALF_LIVES).T for origin in origins]
    scores = {}
    for pattern in candidates:
        squares = np.zeros((len(_HALF_LIVES), totals.shape[1]))
        for origin, before in zip(origins, weights, strict=True):
            path = reference(int(origin), pattern)[:periods]
            window = slice(origin, origin + length)
            level = scale.relative(before @ totals, (before @ path)[:, None])
            squares += (totals[window].mean(axis=0) - scale.restored(level, path[window].mean())) ** 2
        squares = squares[:, (squares > 0).all(axis=0)] * (_TREND_PENALTY if pattern.trend else 1)
        errors = np.log(squares).sum(axis=1)  # so that large groups count no more than small ones
        for half_life, error in zip(_HALF_LIVES[::-1], errors[::-1], strict=True):
            scores[Baseline(float(half_life), pattern)] = round(error, 9)
    return min(scores, key=scores.__getitem__)


def placebo_starts(periods: int, length: int, most: int) -> np.ndarray:
    """Spread the starts of windows of this length over the last three quarters of the periods."""
    return np.unique(np.linspace(max(periods // 4, 1), periods - length, most).round().astype(int))
