"""Forecasts of a bilinear model. One step ahead the error is normal; beyond that, paths are simulated."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from geostarma.errors import ModelError, require_integer
from geostarma.models.bilinear.polynomial import DivergenceError
from geostarma.models.engine.polynomial import Stages
from geostarma.models.forecasting.distributions import FEWEST_DRAWS, Marginals, SamplePaths
from geostarma.models.forecasting.gaussian import TransformedGaussian
from geostarma.models.forecasting.predictor import Predictor

if TYPE_CHECKING:
    from geostarma.models.bilinear.fit import BilinearFit

_DRAWS = 2_000
_MAX_DRAWN_VALUES = 50_000_000


class BilinearPredictor(Predictor):
    """A bilinear fit's next periods. Errors do not add up here, so each set of them is run through the recursion."""

    fit: BilinearFit

    @cached_property
    def _at_zero(self) -> Stages:
        """The window and the periods that it looks back on, when every unknown error is zero."""
        model, polynomial = self.fit.model, self.fit.filtered.polynomial
        stages = polynomial.filter(np.vstack([model.series, self._future]), model.start).stages
        rows = slice(-(len(self.unknown) + polynomial.depth), None)
        return Stages(*(stage[rows] for stage in stages))

    def deviation(self, errors: np.ndarray) -> np.ndarray:
        """Give the change in the forecast that these errors cause, where they fall on the window's unknown cells."""
        z, w, v, e = (stage.copy() for stage in self._at_zero)
        first = len(z) - len(errors)
        np.copyto(e[first:], errors, where=self.unknown)
        unknown = np.vstack([np.zeros((first, z.shape[1]), dtype=bool), self.unknown])
        self.fit.filtered.polynomial.run((z, w, v, e), unknown, first=first)
        if not np.abs(z).max() <= self._limit:
            raise DivergenceError(
                f"Simulated paths of {self.fit.model.name} diverge within {self.horizon} periods. Use a shorter "
                "horizon, fewer bilinear terms, or a transform."
            )
        return self._change_in_levels((z - self._at_zero.series)[first:], self._blank)

    @cached_property
    def _limit(self) -> float:
        return self.fit.process.limit + np.abs(self.fit.filtered.stages.series).max()


class BilinearDistribution(TransformedGaussian):
    """The first step is Gaussian, unless missing cells make it a product of unknown errors. The rest are simulated."""

    def __init__(self, predictor: BilinearPredictor, draws: int | None, seed: int) -> None:
        super().__init__(predictor)
        most = max(_MAX_DRAWN_VALUES // predictor.centre.size, FEWEST_DRAWS)
        draws = min(_DRAWS, most) if draws is None else draws
        self.draws = require_integer("For this many areas and periods, draws", draws, FEWEST_DRAWS, ModelError, most)
        self.seed = require_integer("seed", seed, 0, ModelError)
        self.first = TransformedGaussian(Predictor(predictor.fit, 1))
        self.exact_steps = 0 if predictor.past else 1

    @cached_property
    def sample(self) -> SamplePaths:
        """The simulated paths."""
        predictor, model = self.predictor, self.predictor.fit.model
        if predictor.horizon == self.exact_steps:
            return SamplePaths(self.first.mean[None])
        paths = np.empty((self.draws, *predictor.centre.shape))
        for path, deviation in zip(paths, predictor.draws(self.draws, np.random.default_rng(self.seed)), strict=True):
            path[:] = self.transform.inverse(predictor.centre + deviation)
        if not np.isfinite(paths).all():
            raise DivergenceError(
                f"Simulated paths of {model.name} overflow when the transform ({model.transform}) is undone. Use a "
                "shorter horizon, or another transform."
            )
        mean = np.maximum(paths.mean(axis=0), self.floor)
        return SamplePaths(np.maximum(paths, self.floor, out=paths), mean)

    @cached_property
    def mean(self) -> np.ndarray:
        """The expected values."""
        return self._joined(self.first.mean, self.sample.mean)

    def quantile(self, probability: float) -> np.ndarray:
        """Give the values that outcomes fall below with this probability."""
        return self._joined(self.first.quantile(probability), self.sample.quantile(probability))

    def sf(self, values: np.ndarray | float) -> np.ndarray:
        """Give the chance of an outcome above these values."""
        return self._joined(self.first.sf(values), self.sample.sf(values))

    def would_cover(self, point: np.ndarray, actual: np.ndarray, probability: float) -> None:
        """Give None, since the intervals depend on the last values."""

    def regional_marginals(self, matrix: sparse.csr_array, draws: int, rng: np.random.Generator) -> Marginals:
        """Simulate the regions' distributions."""
        return self._simulated(matrix, draws, rng)

    def _joined(self, exact: np.ndarray, simulated: np.ndarray) -> np.ndarray:
        return np.vstack([exact[: self.exact_steps], simulated[self.exact_steps :]])
