"""The median of several models' forecasts, with the spread and the dependence of one of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geostarma.models.forecasting.distributions import PredictiveDistribution, floor_of

_ROUNDING_POINTS = (np.arange(10) + 0.5) / 10


@dataclass(frozen=True, eq=False)
class Support:
    """The values that can occur: none below ``floor``, ``whole`` numbers only, or paths that are always ``rising``."""

    floor: np.ndarray | float
    whole: bool = False
    rising: bool = False

    def clip(self, path: np.ndarray) -> np.ndarray:
        """Raise a path, periods by areas, to the least that it may be."""
        path = np.maximum(path, self.floor)
        return np.maximum.accumulate(path, axis=0) if self.rising else path


@dataclass(frozen=True, eq=False)
class Rescaling:
    """The increasing map that moves a distribution's mean from ``old`` to ``new``, and widens it.

    ``widths`` holds the factor for each step ahead. The last also serves for the steps beyond.
    """

    old: np.ndarray
    new: np.ndarray
    widths: np.ndarray
    support: Support

    @property
    def slope(self) -> np.ndarray:
        """Counts are multiplied rather than shifted, so that zeros stay zeros."""
        widths = self.widths[np.minimum(np.arange(len(self.new)), len(self.widths) - 1), None]
        if not self.support.whole:
            return widths
        return widths * np.maximum(self.new, 1e-9) / np.maximum(self.old, 1e-9)

    def forward(self, values: np.ndarray, rounding: np.ndarray | float = 0.5) -> np.ndarray:
        """Map a path. Counts are rounded down after ``rounding`` is added."""
        values = self.support.clip(self.new + self.slope * (values - self.old))
        return np.floor(values + rounding) if self.support.whole else values

    def inverse(self, values: np.ndarray | float) -> np.ndarray:
        """Undo the move and the widening."""
        return self.old + (values - self.new) / self.slope


@dataclass(frozen=True, eq=False)
class Rescaled(PredictiveDistribution):
    """The distribution of the ``leader``, moved and widened."""

    leader: PredictiveDistribution
    rescaling: Rescaling

    @property
    def mean(self) -> np.ndarray:
        """The expected values."""
        return self.rescaling.new

    def quantile(self, probability: float) -> np.ndarray:
        """Give the values that outcomes fall below with this probability."""
        return self.rescaling.forward(self.leader.quantile(probability))

    def sf(self, values: np.ndarray | float) -> np.ndarray:
        """Give the chance of an outcome above these values."""
        support = self.rescaling.support
        thresholds = [np.floor(values) + point for point in _ROUNDING_POINTS] if support.whole else [values]
        chance = np.mean([self.leader.sf(self.rescaling.inverse(each)) for each in thresholds], axis=0)
        chance = np.where(values < support.floor, 1.0, chance)
        if support.rising and np.ndim(values) < 2:  # a threshold that has been passed stays passed
            return np.maximum.accumulate(chance, axis=0)
        return chance

    def draw(self, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Draw joint outcomes. Counts are rounded at random, which keeps their mean."""
        for path in self.leader.draw(count, rng):
            yield self.rescaling.forward(path, rng.random(path.shape) if self.rescaling.support.whole else 0.0)


def support_of(history: np.ndarray, kind: str) -> Support:
    """Give the values that can follow this history."""
    if kind == "cumulative":
        return Support(last_values(history), rising=True)
    return Support(floor_of(history), whole=kind == "counts")


def last_values(history: np.ndarray) -> np.ndarray:
    """Give each area's latest value that is not missing."""
    age = np.argmax(~np.isnan(history[::-1]), axis=0)
    return history[len(history) - 1 - age, np.arange(history.shape[1])]
