"""Control charts of forecast errors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from geostarma.policy import cusum

CHARTS = ("single", "cumulative")
_MOST_SCORE = 37.0  # beyond this a p-value is too small to store


@dataclass(frozen=True, eq=False)
class Chart:
    """A control chart for every column, by period.

    Attributes
    ----------
    statistic : DataFrame
        A normal score, or a cumulative sum of them. Positive means above the forecasts.
    pvalues : DataFrame
        The chance of a statistic as far out when nothing has changed. NaN where there is no value.
    limits : DataFrame
        The size of the statistic at which that chance is ``alpha``.
    onsets : ndarray or None
        On a cumulative chart, the row in which each sum last rose from zero.
    """

    statistic: pd.DataFrame
    pvalues: pd.DataFrame
    limits: pd.DataFrame
    alpha: float
    onsets: np.ndarray | None = None

    @cached_property
    def adjusted(self) -> pd.DataFrame:
        """The p-values adjusted for the false discovery rate across each period's areas."""
        values = self.pvalues.to_numpy().copy()
        for row in values:
            row[~np.isnan(row)] = stats.false_discovery_control(row[~np.isnan(row)])
        return pd.DataFrame(values, self.pvalues.index, self.pvalues.columns)

    @property
    def out_of_control(self) -> pd.DataFrame:
        """Where the adjusted p-value is at most ``alpha``. On a cumulative chart this lasts as long as a shift does."""
        return self.adjusted <= self.alpha

    @cached_property
    def flags(self) -> pd.DataFrame:
        """Where there is an alert. A cumulative chart gives one for each shift, when it first goes out of control."""
        if self.onsets is None:
            return self.out_of_control
        flags = self.out_of_control.to_numpy().copy()
        rows, columns = np.nonzero(flags)
        rising = self.statistic.to_numpy()[rows, columns] > 0
        shifts = pd.DataFrame({"column": columns, "onset": self.onsets[rows, columns], "rising": rising})
        flags[rows, columns] = ~shifts.duplicated()
        return pd.DataFrame(flags, self.pvalues.index, self.pvalues.columns)


class Tails(NamedTuple):
    """The chances of a value at most, and at least, as high as each one observed. NaN marks those that are missing."""

    at_most: np.ndarray
    at_least: np.ndarray

    def pvalues(self) -> np.ndarray:
        """Give twice the smaller tail."""
        return np.minimum(2 * np.minimum(self.at_most, self.at_least), 1)

    def scores(self) -> np.ndarray:
        """Give the normal scores that have those p-values."""
        sizes = np.minimum(-special.ndtri(self.pvalues() / 2), _MOST_SCORE)
        return np.where(self.at_least < self.at_most, sizes, -sizes) + 0.0  # never a negative zero

    def mid_scores(self) -> np.ndarray:
        """Give normal scores with half of a count's own chance in each tail, so that they add up to little drift."""
        return special.ndtri(np.clip((1 + self.at_most - self.at_least) / 2, 0, 1))


def charts_of(
    tails: Tails, periods: pd.Index, columns: pd.Index, null: cusum.NullDistribution, alpha: float
) -> dict[str, Chart]:
    """Chart normal scores singly and summed."""
    known = ~np.isnan(tails.at_most)

    def frames(statistic: np.ndarray, pvalues: np.ndarray, limits: np.ndarray) -> list[pd.DataFrame]:
        return [pd.DataFrame(each, periods, columns) for each in (statistic, np.where(known, pvalues, np.nan), limits)]

    statistic, pvalues, limits = frames(
        tails.scores(), tails.pvalues(), np.full(known.shape, -special.ndtri(alpha / 2))
    )
    single = Chart(statistic, pvalues, limits, alpha)

    scores = tails.mid_scores()
    sums = cusum.sums(scores)
    steps = known.cumsum(axis=0)
    by_step = null.limits(alpha, np.arange(len(steps) + 1))
    statistic, pvalues, limits = frames(sums, null.pvalues(sums, steps), by_step[steps])
    return {"single": single, "cumulative": Chart(statistic, pvalues, limits, alpha, cusum.onsets(scores))}
