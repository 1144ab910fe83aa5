"""How errors that are not yet known carry into forecasts, on the model's scale."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np

from geostarma.errors import ModelError, listing
from geostarma.models.engine.order import AR, MA, SAR, SMA
from geostarma.panel.transforms import difference, integrate

if TYPE_CHECKING:
    from geostarma.models.fit import Fit

_FADING = 10  # periods after which a gap in the data no longer widens an interval


def mean_share(fit: Fit) -> float:
    """An estimated mean is off by about the mean of the errors, which then acts in every period."""
    return 1 / len((fit.origin or fit).filtered.errors) if fit.model.center == "area" else 0.0


def one_step_centre(fit: Fit) -> np.ndarray:
    """Give the forecast of each period that has residuals from those before it, on the model's scale."""
    model, errors = fit.model, fit.filtered.errors
    differences = fit.filtered.series + model.means + model.design.differenced_effect()
    levels = integrate(model.levels, differences, model.difference_lags)
    # A level that follows a gap has no error of its own, but differs from its forecast all the same.
    surprise = difference(levels, model.difference_lags)[-len(errors) :] - differences[-len(errors) :] + errors
    return levels[-len(errors) :] - surprise


class Predictor:
    """A fit's point forecasts of the next ``horizon`` periods, and the variances and draws of their errors."""

    def __init__(self, fit: Fit, horizon: int, exog: Any = None) -> None:
        self.fit, self.horizon, model = fit, horizon, fit.model
        self.effect = model.design.updated(exog, horizon).differenced_effect(horizon)
        data, self._lags = model.panel.data.to_numpy(), model.difference_lags
        # A level that is missing follows from all the earlier ones. Without any, only the last matter.
        self._has_gaps = np.isnan(data).any(axis=0)
        self._levels = model.transform.forward(data if self._has_gaps.any() else data[len(data) - sum(self._lags) :])
        # Recent missing cells are as unknown as the future, so the window starts at the first that still matters.
        gaps = ~fit.filtered.observed
        trailing = int(np.logical_and.accumulate(gaps[::-1, gaps[-1]]).sum(axis=0).max(initial=0))
        recent = gaps[-(trailing + sum(self._lags) + model.order.reach(AR, SAR, MA, SMA) + _FADING) :]
        recent = recent[np.argmax(np.r_[recent.any(axis=1), True]) :]
        self.past = len(recent)
        self.unknown = np.vstack([recent, np.ones((horizon, gaps.shape[1]), dtype=bool)])
        before = np.where(np.isnan(self._levels[len(self._levels) - self.past :]), np.nan, 0)
        self._blank = np.vstack([np.zeros((sum(self._lags), gaps.shape[1])), before, self._future])

    @property
    def _future(self) -> np.ndarray:
        return np.full((self.horizon, self._levels.shape[1]), np.nan)

    @cached_property
    def centre(self) -> np.ndarray:
        """The forecast when every unknown error is zero."""
        model, centre = self.fit.model, self._levels_from(self.fit.filtered.continued(self.horizon))
        if (lost := self._has_gaps & np.isnan(centre).any(axis=0)).any():
            raise ModelError(
                f"Differences cannot be undone in {listing(model.weights.ids[lost])}: some season is never observed "
                "there. Fill in a value for it, or use fewer differences."
            )
        return centre

    def without_noise(self) -> np.ndarray:
        """Give the forecast from the means and the inputs alone, starting from the data's last levels."""
        return self._levels_from(np.zeros(self._future.shape))

    def _levels_from(self, future: np.ndarray) -> np.ndarray:
        series = np.vstack([self.fit.filtered.series, future]) if self._has_gaps.any() else future
        differences = series + self.fit.model.means + self.effect[-len(series) :]
        return integrate(np.vstack([self._levels, self._future]), differences, self._lags)[-self.horizon :]

    def deviation(self, errors: np.ndarray) -> np.ndarray:
        """Give the change in the forecast that these errors cause, where they fall on the window's unknown cells."""
        polynomial = self.fit.polynomial
        stages = polynomial.zero_stages(len(self.unknown), polynomial.factors)
        np.copyto(stages.errors, errors, where=self.unknown)
        polynomial.advance(stages, self.unknown)
        return self._change_in_levels(stages.series, self._blank)

    def _change_in_levels(self, change: np.ndarray, blank: np.ndarray) -> np.ndarray:
        return (integrate(blank, change, self._lags) if self._lags else change)[-self.horizon :]

    def variance(self, combine: Callable[[np.ndarray], np.ndarray] | None = None) -> np.ndarray:
        """Give the variance of the forecast's error, or of a combination of the areas' errors, in a linear model."""
        earlier, later, lasting = np.zeros((3, *(combine(self.centre) if combine else self.centre).shape))
        periods = np.flatnonzero(self.unknown[: self.past + 1].any(axis=1))
        for period, response in self._responses(periods):
            response = combine(response) if combine else response
            if period < self.past:
                earlier += response**2
                continue
            # By rows, which stay in the cache; cumsum would go down each column of a wide array.
            for step, summed in enumerate(accumulate(response)):
                later[step] += response[step] ** 2
                lasting[step] += summed**2
        for step in range(1, self.horizon):  # later shocks have the same response, delayed
            later[step] += later[step - 1]
        return earlier + later + mean_share(self.fit) * lasting

    def _responses(self, periods: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Give the deviation that each shock causes in each of these periods of the window. The next overwrites it."""
        polynomial, unknown = self.fit.polynomial, self.unknown
        for period in periods:
            stages = polynomial.zero_stages(len(unknown), polynomial.factors)
            for shock in self.fit.process.root:
                np.copyto(stages.errors[period], shock, where=unknown[period])
                polynomial.advance(stages, unknown)
                yield period, self._change_in_levels(stages.series, self._blank)

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Draw deviations from the forecast."""
        for _ in range(count):
            errors = self.fit.process.draw_errors(len(self.unknown) + 1, rng)
            errors[self.past : -1] += np.sqrt(mean_share(self.fit)) * errors[-1]
            yield self.deviation(errors[:-1])
