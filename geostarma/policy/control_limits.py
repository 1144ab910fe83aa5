"""Control charts of forecast errors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special, stats

from geostarma.models.engine.order import AR, MA, SAR, SMA
from geostarma.models.fit import LinearFit
from geostarma.policy import cusum

CHARTS = ("single", "cumulative")
_MOST_SCORE = 37.0  # beyond this a p-value is too small to store
_FADING = 10  # periods after which a gap that has closed no longer widens the limits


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
    """

    statistic: pd.DataFrame
    pvalues: pd.DataFrame
    limits: pd.DataFrame
    alpha: float

    @cached_property
    def adjusted(self) -> pd.DataFrame:
        """The p-values adjusted for the false discovery rate across each period's areas."""
        values = self.pvalues.to_numpy().copy()
        for row in values:
            row[~np.isnan(row)] = stats.false_discovery_control(row[~np.isnan(row)])
        return pd.DataFrame(values, self.pvalues.index, self.pvalues.columns)

    @property
    def flags(self) -> pd.DataFrame:
        """Where there is an alert."""
        return self.adjusted <= self.alpha


def charts_of(
    ratios: pd.DataFrame, degrees: np.ndarray | float, null: cusum.NullDistribution, alpha: float
) -> dict[str, Chart]:
    """Turn t ratios into normal scores, and chart them singly and summed."""

    def chart(*arrays: np.ndarray) -> Chart:
        statistic, pvalues, limits = (pd.DataFrame(each, ratios.index, ratios.columns) for each in arrays)
        return Chart(statistic, pvalues.where(ratios.notna()), limits, alpha)

    tails = stats.t.sf(ratios.abs().to_numpy(), degrees)
    scores = np.sign(ratios.to_numpy()) * np.minimum(-special.ndtri(tails), _MOST_SCORE)
    sums, steps = cusum.sums(scores), ratios.notna().cumsum().to_numpy()
    limits = null.limits(alpha, np.arange(len(steps) + 1))[steps]
    single = chart(scores, 2 * tails, np.full(scores.shape, stats.norm.isf(alpha / 2)))
    return dict(zip(CHARTS, (single, chart(sums, null.pvalues(sums, steps), limits)), strict=True))


def after_gaps(fit: LinearFit, periods: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Give what each unseen shock at a missing cell adds to the errors of the last ``periods``, and in which rows."""
    gaps, polynomial = ~fit.filtered.observed, fit.polynomial
    memory, first = fit.model.order.reach(AR, SAR, MA, SMA) + _FADING, len(gaps) - periods
    for t in np.flatnonzero(gaps.any(axis=1)).tolist():
        end = min(t + 1 + memory + np.cumprod(gaps[t + 1 :], axis=0).sum(axis=0).max(), len(gaps))
        unknown, skipped = np.ascontiguousarray(gaps[t:end]), max(first - t, 0)
        for shock in fit.process.root if end > first else ():
            stages = polynomial.zero_stages(end - t)
            stages.errors[0] = shock * gaps[t]
            polynomial.advance(stages, unknown)
            yield slice(t + skipped - first, end - first), np.where(unknown, 0, stages.errors)[skipped:]
