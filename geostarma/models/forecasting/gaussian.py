"""The predictive distribution of a lag-polynomial model: Gaussian errors on a transformed scale."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse, special

from geostarma.models.forecasting.distributions import (
    Marginals,
    PredictiveDistribution,
    SamplePaths,
    TransformedStudent,
    combine,
    floor_of,
)
from geostarma.models.forecasting.predictor import Predictor


class TransformedGaussian(PredictiveDistribution):
    """A predictor's centre plus its errors, in the data's units. The variance is estimated, so tails are Student's."""

    def __init__(self, predictor: Predictor) -> None:
        self.predictor = predictor
        self.transform = predictor.fit.model.transform
        self.degrees = predictor.fit.error_degrees
        self.floor = floor_of(predictor.fit.model.panel.data.to_numpy())

    @cached_property
    def marginals(self) -> TransformedStudent:
        """The distribution of each area by itself."""
        with np.errstate(over="ignore", invalid="ignore"):
            scale = np.sqrt(self.predictor.variance())
        return TransformedStudent(self.predictor.centre, scale, self.degrees, self.transform, self.floor)

    @cached_property
    def mean(self) -> np.ndarray:
        """The expected values. They are NaN where the variance overflows."""
        with np.errstate(over="ignore", invalid="ignore"):
            variance = self.marginals.scale**2
            mean = np.maximum(self.transform.inverse_mean(self.predictor.centre, variance), self.floor)
        return np.where(np.isfinite(variance), mean, np.nan)

    @property
    def point(self) -> np.ndarray:
        """The forecast when every error is zero, which needs no variance."""
        return np.maximum(self.transform.inverse(self.predictor.centre), self.floor)

    def would_cover(self, point: np.ndarray, actual: np.ndarray, probability: float) -> np.ndarray | None:
        """Say which outcomes such intervals would cover around another origin's ``point`` forecast."""
        reach = special.stdtrit(self.degrees, (1 + probability) / 2) * self.marginals.scale[: len(point)]
        return np.abs(self.transform.forward(actual) - self.transform.forward(point)) <= reach

    def quantile(self, probability: float) -> np.ndarray:
        """Give the values that outcomes fall below with this probability."""
        return self.marginals.quantile(probability)

    def sf(self, values: np.ndarray | float) -> np.ndarray:
        """Give the chance of an outcome above these values."""
        return self.marginals.sf(values)

    def draw(self, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Draw joint outcomes."""
        return (np.maximum(path, self.floor) for path in self._paths(count, rng))

    def regional_marginals(self, matrix: sparse.csr_array, draws: int, rng: np.random.Generator) -> Marginals:
        """Without a transform, a combination of Gaussian errors is Gaussian. With one, simulate."""
        if self.transform.name != "none":
            return self._simulated(matrix, draws, rng)
        centre = combine(matrix, np.maximum(self.predictor.centre, self.floor))
        scale = np.sqrt(self.predictor.variance(lambda values: combine(matrix, values)))
        return TransformedStudent(centre, scale, float(np.median(self.degrees)), self.transform, self.floor)

    def _simulated(self, matrix: sparse.csr_array, draws: int, rng: np.random.Generator) -> SamplePaths:
        return SamplePaths(np.array([combine(matrix, path) for path in self._paths(draws, rng)]))

    def _paths(self, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        degrees = np.median(self.degrees)
        widths = np.sqrt(degrees / rng.chisquare(degrees, count))  # turns normal draws into Student's
        for width, deviation in zip(widths, self.predictor.draws(count, rng), strict=True):
            yield self.transform.inverse(self.predictor.centre + width * deviation)
