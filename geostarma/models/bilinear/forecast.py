"""Forecasts of a bilinear model. One step ahead the error is normal; beyond that, paths are simulated."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geostarma.errors import ModelError, require_integer
from geostarma.models.bilinear.polynomial import DivergenceError
from geostarma.models.engine.polynomial import Stages
from geostarma.models.forecasting import forecast
from geostarma.models.forecasting.forecast import MAX_HORIZON, Forecast
from geostarma.models.forecasting.variances import Outlook
from geostarma.panel.periods import following

if TYPE_CHECKING:
    from geostarma.models.bilinear.fit import BilinearFit

_DRAWS = 2_000
_FEWEST_DRAWS = 100
_MAX_DRAWN_VALUES = 50_000_000


class BilinearOutlook(Outlook):
    """A bilinear fit's next periods. Errors do not add up here, so each set of them is run through the recursion."""

    fit: BilinearFit

    @cached_property
    def _quiet(self) -> Stages:
        """The window and the periods that it looks back on, when every unknown error is zero."""
        model, polynomial = self.fit.model, self.fit.filtered.polynomial
        z, w, v, e = polynomial.filter(np.vstack([model.series, self._future]), model.start).stages
        rows = slice(-(len(self.unknown) + polynomial.depth), None)
        return z[rows], w[rows], v[rows], e[rows]

    def deviation(self, errors: np.ndarray) -> np.ndarray:
        """Give the change in the forecast that these errors cause, where they fall on the window's unknown cells."""
        z, w, v, e = (stage.copy() for stage in self._quiet)
        first = len(z) - len(errors)
        np.copyto(e[first:], errors, where=self.unknown)
        unknown = np.vstack([np.zeros((first, z.shape[1]), dtype=bool), self.unknown])
        self.fit.filtered.polynomial.run((z, w, v, e), unknown, first=first)
        if not np.abs(z).max() <= self._limit:
            raise DivergenceError(
                f"Simulated paths of {self.fit.model.name} diverge within {self.horizon} periods. Use a shorter "
                "horizon, fewer bilinear terms, or a transform."
            )
        return self._change_in_levels((z - self._quiet[0])[first:], self._blank)

    @cached_property
    def _limit(self) -> float:
        return self.fit.process.limit + np.abs(self.fit.filtered.stages[0]).max()


def of_areas(fit: BilinearFit, horizon: int, alpha: float, draws: int | None, seed: int) -> Forecast:
    """Forecast every area."""
    model, horizon = fit.model, require_integer("horizon", horizon, 1, ModelError, MAX_HORIZON)
    most = max(_MAX_DRAWN_VALUES // (horizon * len(model.means)), _FEWEST_DRAWS)
    draws = min(_DRAWS, most) if draws is None else draws
    draws = require_integer("For this many areas and periods, draws", draws, _FEWEST_DRAWS, ModelError, most)
    rng = np.random.default_rng(require_integer("seed", seed, 0, ModelError))
    outlook = BilinearOutlook(fit, horizon)
    first = forecast.of_areas(fit, 1, alpha)
    exact = not outlook.past  # after missing cells, even the first step is a product of unknown errors
    if horizon == 1 and exact:
        return first

    paths = np.empty((draws, horizon, len(model.means)))
    for path, deviation in zip(paths, outlook.draws(draws, rng), strict=True):
        path[:] = model.transform.inverse(outlook.centre + deviation)
    if not np.isfinite(paths).all():
        raise DivergenceError(
            f"Simulated paths of {model.name} overflow when the transform ({model.transform}) is undone. Use a "
            "shorter horizon, or another transform."
        )
    floor, mean = forecast._floor(fit), paths.mean(axis=0)
    mean[:exact] = first.mean.to_numpy()[:exact]
    paths.sort(axis=0)

    def quantiles(probability: float) -> np.ndarray:
        values = np.maximum(paths[round(probability * (draws - 1))], floor)
        values[:exact] = first.quantiles(probability)[:exact]
        return values

    periods = following(first.history.index, horizon)
    frame = pd.DataFrame(np.maximum(mean, floor), index=periods, columns=first.mean.columns)
    return replace(first, mean=frame, quantiles=quantiles, outlook=outlook)
