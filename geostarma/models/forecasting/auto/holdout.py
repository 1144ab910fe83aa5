"""Rolling validation: fit without the last periods, then forecast from origins among them without refitting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geostarma.errors import ModelError
from geostarma.models.base import BaseFit
from geostarma.models.forecasting.auto.combination import Rescaling, Support, last_values, support_of
from geostarma.panel.panel import Panel

COVERAGE = 0.9
FEWEST_HELD = 2
UNWIDENED = np.ones(1)
_FEWEST_VALUES = 3
_WIDTHS = np.geomspace(1, 4, 29)


@dataclass(frozen=True, eq=False)
class HeldOutForecasts:
    """Means, and the ends of the intervals if there are any, as origins by steps by areas."""

    mean: np.ndarray
    interval: Sequence[np.ndarray] = ()


def periods_to_hold(periods: int, horizon: int, period: int | None) -> int:
    """Hold out two horizons, a season or 12 periods, whichever is longest, but no more than a third of the data."""
    held = min(max(2 * horizon, period or 0, 12), periods // 3)
    if period and periods - 2 * period - 1 >= FEWEST_HELD:  # leave enough for a season to be estimated
        return min(held, periods - 2 * period - 1)
    return held


@dataclass(frozen=True, eq=False)
class Holdout:
    """The last ``held`` periods of a panel of this ``kind``, forecast up to ``horizon`` steps ahead."""

    data: Panel
    kind: str
    held: int
    horizon: int

    @property
    def fitted(self) -> int:
        """The number of periods that models are estimated on."""
        return len(self.data.data) - self.held

    @property
    def steps(self) -> int:
        """The furthest step that is scored."""
        return min(self.horizon, self.held)

    @cached_property
    def ends(self) -> np.ndarray:
        """How many periods are known at each origin. Origins are thinned where their forecasts overlap much."""
        count = min(self.held, max(60 // self.steps, 8))
        return self.fitted + np.arange(count) * self.held // count

    @cached_property
    def scored(self) -> np.ndarray:
        """Which areas began early enough to be fitted and scored."""
        return self.data.data.iloc[: self.fitted].count().to_numpy() >= _FEWEST_VALUES

    @cached_property
    def panel(self) -> Panel:
        """The data, with the median area standing in for those that are not scored, so that any model can be fitted."""
        if self.scored.all():
            return self.data
        frame = self.data.data.copy()
        median = frame.loc[:, self.scored].quantile(0.5, axis=1, interpolation="lower")
        frame.loc[:, ~self.scored] = np.repeat(median.to_numpy()[:, None], (~self.scored).sum(), axis=1)
        return Panel(frame, self.data.areas, self.data.name)

    @cached_property
    def histories(self) -> list[Panel]:
        """What is known at each origin."""
        return [Panel(self.panel.data.iloc[:end], self.data.areas, self.data.name) for end in self.ends]

    @cached_property
    def supports(self) -> list[Support]:
        """The values that can follow each origin."""
        return [support_of(history.data.to_numpy(), self.kind) for history in self.histories]

    @cached_property
    def actual(self) -> np.ndarray:
        """The outcomes, which are NaN where there is none to score."""
        values = np.where(self.scored, self.data.data.to_numpy(), np.nan)
        padded = np.vstack([values, np.full((self.steps, values.shape[1]), np.nan)])
        return np.array([padded[end : end + self.steps] for end in self.ends])

    @property
    def possible(self) -> bool:
        """Whether there is anything to score."""
        return self.held >= FEWEST_HELD and not np.isnan(self.actual).all()

    def forecasts_of(self, fit: BaseFit) -> HeldOutForecasts:
        """Forecast from every origin with a fit to the first periods."""
        rows = [self._forecast(fit.apply(history)) for history in self.histories]
        if not np.isfinite(rows).all():
            raise ModelError("Its forecasts overflow.")
        mean, *interval = np.swapaxes(rows, 0, 1)
        return HeldOutForecasts(mean, interval)

    def _forecast(self, fit: BaseFit) -> list[np.ndarray]:
        distribution = fit.predictive(self.steps)
        return [distribution.mean, *(distribution.quantile((1 + side * COVERAGE) / 2) for side in (-1, 1))]

    def widening_learnt(self, final: BaseFit, early: HeldOutForecasts) -> np.ndarray:
        """Give, by step, how many times as wide a model's intervals have become by being fitted to the held periods."""
        _, lower, upper = self._forecast(final.apply(self.histories[-1]))
        before = early.interval[1][-1] - early.interval[0][-1]
        ratios = np.divide(upper - lower, before, out=np.ones(before.shape), where=before > 0)
        return np.maximum(np.median(ratios, axis=1), 1)

    def naive(self, period: int = 1) -> HeldOutForecasts:
        """Forecast the last value, or with a ``period`` the last at the same point in the season."""
        rows = []
        for history in self.histories:
            values = history.data.to_numpy()
            phases = (len(values) + np.arange(self.steps)) % period
            seasonal = np.array([last_values(values[phase::period]) for phase in phases])
            rows.append(np.where(np.isnan(seasonal), last_values(values), seasonal))
        return HeldOutForecasts(np.array(rows))

    def combined(
        self, members: Sequence[HeldOutForecasts], leader: HeldOutForecasts, widths: np.ndarray = UNWIDENED
    ) -> HeldOutForecasts:
        """Give the members' median, with the leader's intervals moved to it and widened."""
        medians = np.median([member.mean for member in members], axis=0)
        rows = []
        for origin, support in enumerate(self.supports):
            rescaling = Rescaling(leader.mean[origin], support.clip(medians[origin]), widths, support)
            rows.append([rescaling.new, *(rescaling.forward(end[origin]) for end in leader.interval)])
        mean, *interval = np.swapaxes(rows, 0, 1)
        return HeldOutForecasts(mean, interval)

    def calibrated_widths(self, combined: HeldOutForecasts) -> np.ndarray:
        """Find the least widening with which the intervals cover as they should, first one step ahead and then overall.

        It rises in a straight line over the steps, since each has too few origins for a factor of its own.
        """

        def falls_short(widths: np.ndarray, steps: int) -> bool:
            return self.coverage(self.combined([combined], combined, widths), steps) < COVERAGE

        first = next((width for width in _WIDTHS if not falls_short(np.array([width]), 1)), _WIDTHS[-1])
        ramps = [np.linspace(first, last, self.steps) for last in _WIDTHS[first <= _WIDTHS]]
        return next((ramp for ramp in ramps if not falls_short(ramp, self.steps)), ramps[-1])

    def coverage(self, forecasts: HeldOutForecasts, steps: int) -> float:
        """Give the share of outcomes within the intervals, up to ``steps`` ahead. Without any it is NaN."""
        known = ~np.isnan(self.actual[:, :steps])
        if not forecasts.interval or not known.any():
            return np.nan
        actual, lower, upper = (each[:, :steps][known] for each in (self.actual, *forecasts.interval))
        slack = 1e-9 * np.abs(actual)  # a constant area's interval has no width, and must not miss by rounding
        return float(np.mean((lower - slack <= actual) & (actual <= upper + slack)))

    def score(self, forecasts: HeldOutForecasts) -> dict[str, float]:
        """Give the RMSE, the MAE and the intervals' coverage, over all origins, steps and areas."""
        errors = self.actual - forecasts.mean
        return {
            "rmse": np.sqrt(np.nanmean(errors**2)),
            "mae": np.nanmean(np.abs(errors)),
            "coverage": self.coverage(forecasts, self.steps),
        }
