"""The predictive distribution of a trend model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geostarma.models.forecasting.distributions import PredictiveDistribution, TransformedStudent
from geostarma.models.trend.components import Component
from geostarma.panel.transforms import Transform

_BATCH = 500_000  # values drawn at once


@dataclass(frozen=True, eq=False)
class TrendDistribution(PredictiveDistribution):
    """A ``centre`` on the model's scale, plus the errors of the map-wide component and of each area's own.

    Errors are Gaussian combinations of past periods' errors, so they keep the dependence between areas.
    ``map_scales`` and ``own_scales`` multiply their effects, by step and area.
    """

    centre: np.ndarray
    map_wide: Component
    own: Component
    map_scales: np.ndarray
    own_scales: np.ndarray
    degrees: float
    transform: Transform
    floor: float

    @cached_property
    def marginals(self) -> TransformedStudent:
        """The distribution of each area by itself."""
        parts = [(self.map_wide, self.map_scales), (self.own, self.own_scales)]
        steps = len(self.centre)
        variance = np.zeros(self.centre.shape)
        for one, one_scales in parts:
            for other, other_scales in parts:
                responses = one.smoother.impulse_response(steps) * other.smoother.impulse_response(steps)
                covariance = (one.root * other.root).sum(axis=0)
                variance += one_scales * other_scales * np.outer(np.cumsum(responses), covariance)
        scale = np.sqrt(np.maximum(variance, 0))
        return TransformedStudent(self.centre, scale, self.degrees, self.transform, self.floor)

    @cached_property
    def mean(self) -> np.ndarray:
        """The expected values."""
        return np.maximum(self.transform.inverse_mean(self.centre, self.marginals.scale**2), self.floor)

    def quantile(self, probability: float) -> np.ndarray:
        """Give the values that outcomes fall below with this probability."""
        return self.marginals.quantile(probability)

    def sf(self, values: np.ndarray | float) -> np.ndarray:
        """Give the chance of an outcome above these values."""
        return self.marginals.sf(values)

    def draw(self, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Draw joint outcomes."""
        batch = max(_BATCH // (len(self.centre) * max(self.own.root.shape)), 1)
        for done in range(0, count, batch):
            yield from self._batch(min(batch, count - done), rng)

    def _batch(self, count: int, rng: np.random.Generator) -> np.ndarray:
        widths = np.sqrt(self.degrees / rng.chisquare(self.degrees, (count, 1)))  # turns normal draws into Student's
        shocks = widths * rng.standard_normal((len(self.centre), count, len(self.own.root)))
        paths = self.centre + self.map_scales * self.map_wide.deviation(shocks).swapaxes(0, 1)
        paths += self.own_scales * self.own.deviation(shocks).swapaxes(0, 1)
        return np.maximum(self.transform.inverse(paths), self.floor)
