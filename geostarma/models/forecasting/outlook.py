"""What a forecast expects, beside the data that it is fair to compare it with."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from geostarma.models.forecasting.auto.kinds import recognise
from geostarma.models.forecasting.distributions import Aggregated, combine
from geostarma.models.forecasting.forecast import Forecast

_DRAWS = 1000


def are_years(periods: pd.Index) -> bool:
    """Say whether the periods are years, as dates or as numbers."""
    if isinstance(periods, pd.PeriodIndex):
        return periods.freqstr.lstrip("0123456789").startswith("Y")
    return bool(periods[0] >= 1800 and periods[-1] <= 2200)


@dataclass(frozen=True)
class Outlook:
    """The forecast's periods at the positions ``ahead``, and the data's at the positions ``before``.

    Counts with a season are added up over the coming season, and set against the same periods a season earlier.
    Other counts of less than a year are too few one period at a time, so the horizon is set against as many of the
    latest periods. For all else, such as prices and running totals, the last forecast is set against the latest data.
    """

    ahead: range
    before: range
    kind: str

    @classmethod
    def of(cls, forecast: Forecast) -> Self:
        """Choose the periods to compare."""
        fit = forecast.fit
        values = fit.model.panel.data.to_numpy()
        horizon = len(forecast.mean)
        season = fit.model.season
        kind = getattr(fit, "kind", None) or recognise(values)[0]
        if kind == "counts" and season and season <= len(values):
            steps = min(horizon, season)
            return cls(range(steps), range(len(values) - season, len(values) - season + steps), kind)
        if kind == "counts" and not are_years(forecast.history.index):
            steps = min(horizon, len(values))
            return cls(range(steps), range(len(values) - steps, len(values)), kind)
        return cls(range(horizon - 1, horizon), range(len(values) - 1, len(values)), kind)

    def table(self, forecast: Forecast) -> pd.DataFrame:
        """Give ``before``, ``mean``, ``lower``, ``upper`` and ``change`` for each of a forecast's areas or regions."""
        before = forecast.fit.model.panel.data.ffill().to_numpy()[self.before]
        if isinstance(forecast.distribution, Aggregated):
            before = combine(forecast.distribution.matrix, before)
        if len(self.ahead) == 1:
            lower = forecast.lower.iloc[self.ahead[0]]
            upper = forecast.upper.iloc[self.ahead[0]]
        else:
            paths = forecast.distribution.draw(_DRAWS, np.random.default_rng(0))
            sums = [path[self.ahead].sum(axis=0) for path in paths]
            lower, upper = np.quantile(sums, [forecast.alpha / 2, 1 - forecast.alpha / 2], axis=0, method="nearest")
        mean = forecast.mean.iloc[self.ahead].sum()
        table = pd.DataFrame({"before": before.sum(axis=0), "mean": mean, "lower": lower, "upper": upper})
        return table.assign(change=table["mean"] - table["before"])
