"""Predictive distributions. Arrays are periods by areas (or regions), in the data's units."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse, special, stats

from geostarma.errors import ModelError, require_integer
from geostarma.panel.transforms import Transform

FEWEST_DRAWS = 100
_MAX_DRAWN_VALUES = 200_000_000


class Marginals(Protocol):
    """The distribution of each cell by itself."""

    def quantile(self, probability: float) -> np.ndarray:
        """Give the values that outcomes fall below with this probability."""

    def sf(self, values: np.ndarray | float) -> np.ndarray:
        """Give the chance of an outcome above these values."""


class PredictiveDistribution(ABC):
    """The joint distribution of the periods after the data, from which a :class:`Forecast` is made."""

    @property
    @abstractmethod
    def mean(self) -> np.ndarray:
        """The expected values."""

    @property
    def point(self) -> np.ndarray:
        """A forecast for quick checks: the mean, or the median where that is much cheaper to find."""
        return self.mean

    def would_cover(self, point: np.ndarray, actual: np.ndarray, probability: float) -> np.ndarray | None:
        """Say which outcomes such intervals would cover around another origin's ``point`` forecast.

        That is None unless the intervals are the same from every origin.
        """
        return None

    @abstractmethod
    def quantile(self, probability: float) -> np.ndarray:
        """Give the values that outcomes fall below with this probability."""

    @abstractmethod
    def sf(self, values: np.ndarray | float) -> np.ndarray:
        """Give the chance of an outcome above these values."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Draw joint outcomes one at a time, so that a large map's need not all be held."""

    def aggregate(self, matrix: sparse.csr_array, draws: int, seed: int) -> PredictiveDistribution:
        """Give the distribution of regions, whose values are ``matrix`` (regions by areas) times the areas'."""
        most = max(_MAX_DRAWN_VALUES // (len(self.mean) * matrix.shape[0]), FEWEST_DRAWS)
        draws = require_integer("For this many regions and periods, draws", draws, FEWEST_DRAWS, ModelError, most)
        rng = np.random.default_rng(require_integer("seed", seed, 0, ModelError))
        return Aggregated(self, matrix, self.regional_marginals(matrix, draws, rng))

    def regional_marginals(self, matrix: sparse.csr_array, draws: int, rng: np.random.Generator) -> Marginals:
        """Simulate the regions' distributions. A subclass that knows them exactly overrides this."""
        return SamplePaths(np.array([combine(matrix, path) for path in self.draw(draws, rng)]))


@dataclass(frozen=True, eq=False)
class SamplePaths(PredictiveDistribution):
    """Equally likely ``paths``: draws by periods by areas. Quantiles are drawn values, so counts stay whole.

    ``expected`` takes the place of the paths' mean, where that is known more exactly.
    """

    paths: np.ndarray
    expected: np.ndarray | None = None

    @cached_property
    def mean(self) -> np.ndarray:
        """The expected values."""
        return self.paths.mean(axis=0) if self.expected is None else self.expected

    @cached_property
    def _ordered(self) -> np.ndarray:
        return np.sort(self.paths, axis=0)

    def quantile(self, probability: float) -> np.ndarray:
        """Give the nearest order statistic."""
        return self._ordered[round(probability * (len(self.paths) - 1))].copy()

    def sf(self, values: np.ndarray | float) -> np.ndarray:
        """Give the share of paths above these values."""
        return (self.paths > values).mean(axis=0)

    def draw(self, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Pick paths at random, and none twice unless more are asked for than there are."""
        chosen = rng.choice(len(self.paths), count, replace=count > len(self.paths))
        return (self.paths[number] for number in chosen)

    def regional_marginals(self, matrix: sparse.csr_array, draws: int, rng: np.random.Generator) -> Marginals:
        """Combine all the paths."""
        return SamplePaths(np.array([combine(matrix, path) for path in self.paths]))


@dataclass(frozen=True, eq=False)
class TransformedStudent:
    """Cells that follow Student's t on a transformed scale, and are raised to ``floor`` where they fall below it."""

    centre: np.ndarray
    scale: np.ndarray
    degrees: np.ndarray | float
    transform: Transform
    floor: float

    def quantile(self, probability: float) -> np.ndarray:
        """Give the values that outcomes fall below with this probability."""
        distinct, positions = np.unique(self.degrees, return_inverse=True)  # most areas have the same
        values = self.centre + special.stdtrit(distinct, probability)[positions] * self.scale
        return np.maximum(self.transform.inverse(values), self.floor)

    def sf(self, values: np.ndarray | float) -> np.ndarray:
        """Give the chance of an outcome above these values."""
        with np.errstate(divide="ignore", invalid="ignore"):
            gap = self.transform.forward(np.maximum(values, self.floor)) - self.centre
            chance = np.where(self.scale > 0, stats.t.sf(gap / self.scale, self.degrees), gap < 0)
        return np.where(values < self.floor, 1.0, chance)


@dataclass(frozen=True, eq=False)
class Aggregated(PredictiveDistribution):
    """Regions. Their means and draws are combined from those of the ``areas``, and so add up."""

    areas: PredictiveDistribution
    matrix: sparse.csr_array
    marginals: Marginals

    @property
    def mean(self) -> np.ndarray:
        """The expected values."""
        return combine(self.matrix, self.areas.mean)

    def quantile(self, probability: float) -> np.ndarray:
        """Give the values that outcomes fall below with this probability."""
        return self.marginals.quantile(probability)

    def sf(self, values: np.ndarray | float) -> np.ndarray:
        """Give the chance of an outcome above these values."""
        return self.marginals.sf(values)

    def draw(self, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Combine the areas' draws."""
        return (combine(self.matrix, path) for path in self.areas.draw(count, rng))


def combine(matrix: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """Turn periods by areas into periods by regions."""
    return (matrix @ values.T).T


def floor_of(values: np.ndarray) -> float:
    """Give the least forecast for these data: those that were never negative, such as counts, stay so."""
    return -np.inf if (values < 0).any() else 0.0
