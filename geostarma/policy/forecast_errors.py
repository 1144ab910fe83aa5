"""How far new values lie from their one-step forecasts, as probabilities and normal scores."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from geostarma.errors import DataWarning, listing, warn
from geostarma.models.base import BaseFit
from geostarma.models.engine.order import AR, MA, SAR, SMA
from geostarma.models.fit import Fit, LinearFit
from geostarma.models.forecasting.distributions import PredictiveDistribution, floor_of
from geostarma.models.forecasting.predictor import one_step_centre
from geostarma.panel.panel import Panel
from geostarma.policy import cusum
from geostarma.policy.control_limits import Tails

_FADING = 10  # periods after which a gap that has closed no longer widens the limits
_DRAWS = 1000  # for the variance of the map's total
_KNOWN_VARIANCE = 1e6  # degrees of freedom at which Student's t is the normal


class ForecastErrors(NamedTuple):
    """The new periods' forecasts and limits, the tails of the ``areas`` and the ``whole`` map, and the CUSUM's null."""

    expected: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    areas: Tails
    whole: Tails
    null: cusum.NullDistribution


def fit_before(fit: BaseFit, period: object) -> BaseFit:
    """Apply a fit to those of its data that precede a period."""
    panel = fit.model.panel
    return fit.apply(Panel(panel.data[panel.data.index < period], panel.areas, panel.name))


def predictive_errors(fit: BaseFit, periods: pd.Index, alpha: float) -> ForecastErrors:
    """Judge each of these periods of any fit's data by the distribution that the periods before it give."""
    data = fit.model.panel.data
    # An area's first value has no forecast of its own.
    actual = data.where(data.notna().cumsum() > 1).loc[periods].to_numpy()
    expected, lower, upper, at_most, at_least = np.empty((5, *actual.shape))
    whole = np.empty((2, len(periods), 1))
    for row, (period, values) in enumerate(zip(periods, actual, strict=True)):
        forecast = fit_before(fit, period).predictive(1)
        expected[row] = forecast.mean[0]
        lower[row] = forecast.quantile(alpha / 2)[0]
        upper[row] = forecast.quantile(1 - alpha / 2)[0]
        at_most[row] = 1 - forecast.sf(values[None])[0]
        at_least[row] = forecast.sf(np.nextafter(values, -np.inf)[None])[0]  # a count has a chance of its own
        whole[:, row, 0] = _total_tails(forecast, values, np.random.default_rng(row))
    areas = Tails(*np.where(np.isnan(actual), np.nan, [at_most, at_least]))
    null = cusum.null_distribution(len(periods), 0.0, _KNOWN_VARIANCE)
    return ForecastErrors(expected, lower, upper, areas, Tails(*whole), null)


def _total_tails(forecast: PredictiveDistribution, values: np.ndarray, rng: np.random.Generator) -> tuple[float, float]:
    """Give the chances of a total at most and at least as high, over the areas with a value.

    Draws cannot show chances far below one in their number, so they only give the variance of a distribution: the
    negative binomial for counts, and otherwise the normal.
    """
    known = ~np.isnan(values)
    if not known.any():
        return np.nan, np.nan
    total = values[known].sum()
    mean = forecast.mean[0, known].sum()
    totals = np.array(list(forecast.draw(_DRAWS, rng)))[:, 0, known].sum(axis=1)
    if mean > 0 and (totals >= 0).all() and (totals % 1 == 0).all():
        excess = max(totals.var() / mean - 1, 1e-6)
        counts = stats.nbinom(mean / excess, 1 / (1 + excess))
        return counts.cdf(total), counts.sf(np.ceil(total) - 1)
    ratio = (total - mean) / max(totals.std(), 1e-9 * abs(mean), 1e-100)
    return special.ndtr(ratio), special.ndtr(-ratio)


def student_errors(fit: Fit, periods: pd.Index, alpha: float) -> ForecastErrors:
    """Judge the last periods of a lag-polynomial fit by Student's t, which allows for the error in the estimates."""
    model = fit.model
    new = slice(-len(periods), None)
    degrees = fit.error_degrees
    # Each estimated mean or coefficient adds about this share to the variance of a forecast.
    share = (1 - degrees / (fit.origin or fit).filtered.observed.sum(axis=0)).clip(0)
    spread = _spread(fit)
    scaled = fit.resid.to_numpy()[new] / (spread * np.sqrt(1 + share))
    known = ~np.isnan(scaled)

    own_variance = np.ones(scaled.shape)
    sum_variance = ((known / spread @ fit.process.root.T) ** 2).sum(axis=1)
    for rows, added in _after_gaps(fit, len(periods)) if isinstance(fit, LinearFit) else ():
        own_variance[rows] += (added / spread) ** 2
        sum_variance[rows] += (added / spread).sum(axis=1) ** 2
    usable = known.any(axis=1) & (sum_variance > 0)
    total = np.nansum(scaled, axis=1) / np.sqrt(np.where(usable, sum_variance, np.nan))

    centre = one_step_centre(fit)[new]
    margin = stats.t.isf(alpha / 2, degrees) * spread * np.sqrt(own_variance * (1 + share))
    floor = floor_of(model.panel.data.to_numpy())
    lower, upper = (np.maximum(model.transform.inverse(centre + side * margin), floor) for side in (-1, 1))
    typical = float(np.median(degrees))
    areas = _student_tails(scaled / np.sqrt(own_variance), degrees)
    null = cusum.null_distribution(len(periods), float(np.median(share)), typical)
    expected = fit.one_step().to_numpy()[new]
    return ForecastErrors(expected, lower, upper, areas, _student_tails(total[:, None], typical), null)


def _student_tails(ratios: np.ndarray, degrees: np.ndarray | float) -> Tails:
    return Tails(stats.t.cdf(ratios, degrees), stats.t.sf(ratios, degrees))


def _spread(fit: Fit) -> np.ndarray:
    """Give each area's standard deviation."""
    spread = np.sqrt((fit.process.root**2).sum(axis=0))
    usable = spread > 1e-9 * spread.max()
    if usable.all():
        return spread
    ids = fit.model.weights.ids[~usable]
    warn(f"{listing(ids)} never varied when the model was fitted, so get the median area's limits.", DataWarning)
    return np.where(usable, spread, np.median(spread[usable]))


def _after_gaps(fit: LinearFit, periods: int) -> Iterator[tuple[slice, np.ndarray]]:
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
