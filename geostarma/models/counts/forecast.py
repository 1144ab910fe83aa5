"""The joint distribution of future counts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geostarma.models.counts.dependence import Dependence
from geostarma.models.counts.families import CountDistribution
from geostarma.models.counts.recursion import State
from geostarma.models.forecasting.distributions import PredictiveDistribution, SamplePaths

_BATCH = 2_000_000  # values drawn at once
_KEPT = 30_000_000  # values kept for the areas' intervals
_FEWEST_PATHS = 200
_MOST_PATHS = 2000


@dataclass(frozen=True, eq=False)
class CountPredictive(PredictiveDistribution):
    """The periods that follow a ``state``, whose known ``factors`` are periods by areas by 1.

    The first period's distribution is exact. Later ones come from paths, which are drawn when they are first needed.
    """

    state: State
    factors: np.ndarray
    dispersion: np.ndarray
    dependence: Dependence

    @cached_property
    def mean(self) -> np.ndarray:
        """The expected values. The recursion is all but linear in the counts, so these can stand in for them."""
        unknown = np.full((len(self.factors), len(self.state.begun)), np.nan)
        with np.errstate(all="ignore"):  # a Forecast refuses means that overflow
            return self.state.through(unknown, self.factors)[0][..., 0]

    @property
    def _first(self) -> CountDistribution:
        return CountDistribution(self.mean[0], self.dispersion)

    @cached_property
    def _paths(self) -> SamplePaths:
        count = int(np.clip(_KEPT // self.mean.size, _FEWEST_PATHS, _MOST_PATHS))
        paths = np.empty((count, *self.mean.shape))
        for row, path in zip(paths, self.draw(count, np.random.default_rng(0)), strict=True):
            row[:] = path
        return SamplePaths(paths)

    def quantile(self, probability: float) -> np.ndarray:
        """Give the whole numbers that outcomes are at or below with this probability."""
        values = self._paths.quantile(probability) if len(self.mean) > 1 else np.empty(self.mean.shape)
        values[0] = self._first.quantile(probability)
        return values

    def sf(self, values: np.ndarray | float) -> np.ndarray:
        """Give the chance of an outcome above these values."""
        chances = self._paths.sf(values) if len(self.mean) > 1 else np.empty(self.mean.shape)
        chances[0] = self._first.sf(np.broadcast_to(values, self.mean.shape)[0])
        return chances

    def draw(self, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Draw paths, in which each period's counts feed the next period's means."""
        batch = max(_BATCH // self.mean.size, 1)
        for done in range(0, count, batch):
            yield from self._batch(min(batch, count - done), rng)

    def _batch(self, count: int, rng: np.random.Generator) -> np.ndarray:
        paths, state = np.empty((count, *self.mean.shape)), self.state
        for period, factor in enumerate(self.factors):
            expected = state.expect(factor)
            means = np.broadcast_to(expected.mean, (len(state.begun), count))
            counts = self.dependence.draw(CountDistribution(means, self.dispersion), rng)
            paths[:, period] = counts.T
            state = state.after(counts, expected)
        return paths
