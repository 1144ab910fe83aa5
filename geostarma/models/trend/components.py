"""A panel as the sum of a map-wide component and each area's own, both smoothed. All is on the model's scale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geostarma.models.trend.season import seasonal_indices
from geostarma.models.trend.smoothing import Smoother, estimate_smoother, recency_weights

_FEWEST_ERRORS = 3


@dataclass(frozen=True, eq=False)
class Component:
    """What was estimated for one component. Arrays have a column for each area, or one for the whole map.

    Attributes
    ----------
    season : ndarray
        The seasonal effects, from the first period that was fitted. Without a season it is one row of zeros.
    root : ndarray
        The weighted one-step errors: ``root.T @ root`` is their covariance.
    widths : ndarray
        For each step that was fitted, the size of its errors over the size that the one-step errors imply.
    """

    smoother: Smoother
    season: np.ndarray
    root: np.ndarray
    widths: np.ndarray

    def seasonal(self, first: int, periods: int) -> np.ndarray:
        """Give the seasonal effects of some periods, counted from the first that was fitted."""
        return self.season[np.arange(first, first + periods) % len(self.season)]

    def last_states(self, series: np.ndarray, first: int) -> np.ndarray:
        """Give each column's level, trend and transient at the end of a series that begins at period ``first``."""
        return self.smoother.states(series - self.seasonal(first, len(series)))[-1]

    def forecast(self, series: np.ndarray, first: int, horizon: int) -> np.ndarray:
        """Continue a series."""
        adjusted = self.smoother.loadings(horizon) @ self.last_states(series, first).T
        return adjusted + self.seasonal(first + len(series), horizon)

    def one_step(self, series: np.ndarray, first: int) -> np.ndarray:
        """Forecast each period of a series but the first from those before it."""
        seasonal = self.seasonal(first, len(series))
        return self.smoother.one_step(series - seasonal) + seasonal[1:]

    def deviation(self, shocks: np.ndarray) -> np.ndarray:
        """Give the path that standard normal shocks cause. Their last axis matches the rows of ``root``."""
        return self.smoother.respond(shocks @ self.root)

    def error_scales(self, series: np.ndarray, horizon: int) -> np.ndarray:
        """Give the factors, steps by columns, on the errors that the impulse response gives.

        They hold the ``widths``, and the further uncertainty where a series' last values are missing.
        """
        gaps = np.argmax(~np.isnan(series[::-1]), axis=0)
        steps = np.arange(horizon)[:, None]
        variance = np.cumsum(self.smoother.impulse_response(horizon + gaps.max()) ** 2)
        return self.widths[np.minimum(steps, len(self.widths) - 1)] * np.sqrt(variance[steps + gaps] / variance[steps])


def estimate_component(
    series: np.ndarray, precision: np.ndarray, steps: int, period: int | None, trend: bool
) -> Component:
    """Estimate the season, the smoothing and the errors of series that count by their ``precision``."""
    season, leverage = seasonal_indices(series, precision, period) if period else (np.zeros((1, series.shape[1])), 0)
    adjusted = series - season[np.arange(len(series)) % len(season)]
    smoother = estimate_smoother(adjusted, precision, steps, trend)

    recency = recency_weights(len(series))
    observed = smoother.mean_squared_errors(adjusted, np.outer(recency, precision), steps)
    implied = observed[0] * np.cumsum(smoother.impulse_response(steps) ** 2)
    usable = (observed > 0) & (implied > 0)
    widths = np.sqrt(np.divide(observed, implied, out=np.ones(steps), where=usable))

    errors = _lend_errors(adjusted[1:] - smoother.one_step(adjusted), adjusted)
    errors *= np.sqrt((1 + leverage) / (1 - leverage))  # the season fits these periods better than it will new ones
    weights = recency[1:, None] * ~np.isnan(errors)
    root = np.nan_to_num(errors) * np.sqrt(weights / np.maximum(weights.sum(axis=0), 1e-300))
    return Component(smoother, season, root, widths)


def _lend_errors(errors: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Give an area with hardly any errors of its own those of the area that is nearest to it in level."""
    enough = (~np.isnan(errors)).sum(axis=0) >= _FEWEST_ERRORS
    if enough.all() or not enough.any():
        return errors
    levels = np.nanmean(series, axis=0)
    lenders = np.flatnonzero(enough)
    for area in np.flatnonzero(~enough):
        errors[:, area] = errors[:, lenders[np.argmin(np.abs(levels[lenders] - levels[area]))]]
    return errors


def precision_of(levels: np.ndarray) -> np.ndarray:
    """Weigh areas inversely to the variance of their changes. One that never changes gets no weight."""
    changes = levels[1:] - pd.DataFrame(levels).ffill().to_numpy()[:-1]
    weights = recency_weights(len(changes))[:, None] * ~np.isnan(changes)
    variance = np.nansum(weights * changes**2, axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    varies = variance > 0
    if not varies.any():
        return np.zeros(len(variance))
    typical = np.median(variance[varies])
    return varies * typical / (variance + typical / 4)  # the quarter keeps a quiet area from outweighing the rest


def map_series(levels: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Chain the areas' weighted mean change into one column, which does not jump when an area starts or is missing."""
    chained = np.full((len(levels), 1), np.nan)
    if not shares.any():
        return np.zeros_like(chained)
    if not np.isnan(levels).any():
        return (levels - levels[0]) @ shares[:, None] / shares.sum()
    offsets = np.full(len(shares), np.nan)
    latest = 0.0
    for period, values in enumerate(levels):
        observed = ~np.isnan(values)
        linked = observed & ~np.isnan(offsets) & (shares > 0)
        if linked.any():
            latest = np.average((values - offsets)[linked], weights=shares[linked])
        if observed.any():
            chained[period] = latest
            offsets[observed] = values[observed] - latest
    return chained
