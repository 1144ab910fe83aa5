"""Checks that every forecast gets: against naive baselines on recent periods, and against the recent range."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geostarma._utils.display import facts_html, facts_text, number
from geostarma.errors import GeostarmaError, GeostarmaWarning, counted, listing
from geostarma.panel.panel import Panel

if TYPE_CHECKING:
    from geostarma.models.base import BaseFit
    from geostarma.models.forecasting.distributions import PredictiveDistribution

HELD_OUT = "held out"
AS_FITTED = "as fitted"
BASELINES = {"naive": "repeating the last value", "seasonal naive": "repeating the last season"}
_ORIGINS = 4
_LOSING_RATIO = 1.1  # a few periods cannot rank methods that are closer
_LOSING_T = 2.5
_LEAST_COVERAGE = 0.6  # of 90% intervals
_FEWEST_CELLS = 100
_FAR_RANGES = 2  # a straight line through two horizons of data leaves their range by only half of it
_COLLAPSE = 0.2
_FAR_SHARE = 0.1

Paths = list[np.ndarray]  # periods by areas, from each origin


@dataclass(frozen=True, eq=False, repr=False)
class ForecastCheck:
    """How a model did on recent periods, and what is wrong with its forecast.

    Attributes
    ----------
    scores : DataFrame
        The ``rmse``, ``mae`` and ``relative_rmse`` (over the last value's) of "naive", perhaps "seasonal naive", and
        the model: "as fitted", which has seen those periods, and "held out", estimated without them. Rows that cannot
        be had from so short a panel are left out.
    warnings : tuple of str
        Each fault in a few sentences. A sound forecast has none.
    """

    scores: pd.DataFrame
    warnings: tuple[str, ...]

    def _facts(self) -> dict[str, str]:
        return {"Warnings": " ".join(self.warnings) or "none"}

    def __repr__(self) -> str:
        return facts_text("Check of a forecast", self._facts(), self.scores)

    def _repr_html_(self) -> str:
        return facts_html("Check of a forecast", self._facts(), self.scores)


def check_forecast(fit: BaseFit, distribution: PredictiveDistribution, refit: bool) -> ForecastCheck:
    """Check the areas' forecast, and the fit that it comes from."""
    validation = getattr(fit, "validation", None)
    if validation is None:
        actual, forecasts = _recent_forecasts(fit, len(distribution.mean), refit)
        errors = _errors(actual, forecasts)
        scores = _scores(errors)
        faults = [_losing(scores["rmse"], errors), _too_narrow(distribution, actual, forecasts.get(AS_FITTED))]
        remedy = "Try gs.auto_model, which the forecast command uses when it is given no model option."
    else:
        scores = validation.loc[validation.index.isin(["model", *BASELINES]), ["rmse", "mae", "relative_rmse"]]
        scores = scores.rename({"model": HELD_OUT})
        faults = [_losing(scores["rmse"], None)]
        remedy = "Look for a recent break in the data, and treat the forecast with care."
    faults.append(_straying(fit.model.panel.data, distribution.mean, fit.model.season))
    found = [fault for fault in faults if fault]
    if found:
        found[-1] += f" {remedy}"
    return ForecastCheck(scores, tuple(found))


def _recent_forecasts(fit: BaseFit, horizon: int, refit: bool) -> tuple[Paths, dict[str, Paths]]:
    """Give the outcomes after a few recent origins, and each method's forecasts of them."""
    panel = fit.model.panel
    season = fit.model.season
    values = panel.data.to_numpy()
    held = min(max(2 * horizon, season or 0, 12), len(values) // 3)
    if held < 2:
        return [], {}
    ends = np.unique(len(values) - held + np.arange(_ORIGINS) * held // _ORIGINS)
    actual = [values[end : end + horizon] for end in ends]
    steps = {end: np.arange(len(outcomes)) for end, outcomes in zip(ends, actual, strict=True)}

    def paths_of(source: BaseFit) -> Paths:
        earlier = (Panel(panel.data.iloc[:end], panel.areas, panel.name) for end in ends)
        return [source.apply(each).predictive(len(steps[len(each.data)])).point for each in earlier]

    forecasts = {}
    # A short or late series may not bear a refit, nor even a forecast from earlier on. Neither is a fault here.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", GeostarmaWarning)
        if refit:
            with suppress(GeostarmaError):
                forecasts[HELD_OUT] = paths_of(fit.refit(ends[0]))
        with suppress(GeostarmaError):
            forecasts[AS_FITTED] = paths_of(fit)
    if not forecasts:
        return [], {}
    latest = panel.data.ffill().to_numpy() if panel.n_missing else values
    periods = {"naive": 1} | ({"seasonal naive": season} if season and season <= ends[0] else {})
    for name, period in periods.items():
        forecasts[name] = [latest[end - period + steps[end] % period] for end in ends]
    return actual, forecasts


def _errors(actual: Paths, forecasts: dict[str, Paths]) -> dict[str, np.ndarray]:
    """Give the absolute errors in the cells that every method has."""
    errors = {method: np.abs(np.vstack(actual) - np.vstack(paths)) for method, paths in forecasts.items()}
    known = ~np.isnan(list(errors.values())).any(axis=0)
    return {method: each[known] for method, each in errors.items()} if known.any() else {}


def _scores(errors: dict[str, np.ndarray]) -> pd.DataFrame:
    with np.errstate(over="ignore"):
        rows = [(np.sqrt(np.mean(each**2)), each.mean()) for each in errors.values()]
    scores = pd.DataFrame(rows, pd.Index(list(errors), name="method"), ["rmse", "mae"], dtype=float)
    return scores.assign(relative_rmse=scores["rmse"] / (scores["rmse"].get("naive") or np.nan))


def _losing(rmse: pd.Series, errors: dict[str, np.ndarray] | None) -> str | None:
    """Name a baseline that is clearly better. Where the ``errors`` are at hand, chance is ruled out first."""
    baselines = rmse[rmse.index.isin(BASELINES)].sort_values()
    for model, (baseline, least) in product(rmse.index.drop(baselines.index), baselines.items()):
        if rmse[model] > _LOSING_RATIO * least > 0 and (errors is None or _is_larger(errors[model], errors[baseline])):
            periods = "that were held out" if model == HELD_OUT else "that it was fitted to"
            return (
                f"This model loses to {BASELINES[baseline]}: on recent periods {periods}, its error was "
                f"{number(round(rmse[model] / least, 2))} times as large."
            )
    return None


def _is_larger(errors: np.ndarray, others: np.ndarray) -> bool:
    """A paired t test, which keeps a small panel from raising false alarms."""
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = errors - others
        return not gaps.mean() * np.sqrt(len(gaps)) <= _LOSING_T * gaps.std()  # errors that overflow are larger


def _too_narrow(distribution: PredictiveDistribution, actual: Paths, points: Paths | None) -> str | None:
    """Find intervals that recent errors have outgrown."""
    covered = []
    for point, outcomes in zip(points or [], actual, strict=False):
        with np.errstate(divide="ignore", invalid="ignore"):
            inside = distribution.would_cover(point, outcomes, 0.9)
        if inside is not None:
            covered.append(inside[~np.isnan(outcomes)])
    cells = np.concatenate(covered) if covered else np.empty(0)
    if len(cells) < _FEWEST_CELLS or cells.mean() >= _LEAST_COVERAGE:
        return None
    return f"The intervals are too narrow: those of 90% would have covered only {cells.mean():.0%} of recent values."


def _straying(data: pd.DataFrame, mean: np.ndarray, season: int | None) -> str | None:
    """Find paths that are far outside the recent range, in the total or in a fair share of the areas."""
    recent = data.iloc[-max(2 * len(mean), season or 0, 12) :]
    values = recent.to_numpy()
    far = _is_far(values, mean)
    if far.mean() < _FAR_SHARE:
        complete = ~np.isnan(values).any(axis=0)
        if not _is_far(values[:, complete].sum(axis=1)[:, None], mean[:, complete].sum(axis=1)[:, None]).any():
            return None
    low = np.fmin.reduce(values, axis=0)
    high = np.fmax.reduce(values, axis=0)
    excess = np.nan_to_num(np.maximum(mean - high, low - mean)) * (far if far.any() else 1)
    step, area = np.unravel_index(excess.argmax(), excess.shape)
    where = f"in {far.sum():,} of {counted(len(far), 'area')}" if far.any() else "for the map as a whole"
    return (
        f"The forecast runs far outside the data of the last {len(recent)} periods {where}. In "
        f"{listing([data.columns[area]])} it reaches {number(float(mean[step, area]))}, where those data lie between "
        f"{number(low[area])} and {number(high[area])}."
    )


def _is_far(recent: np.ndarray, mean: np.ndarray) -> np.ndarray:
    low = np.fmin.reduce(recent, axis=0)
    high = np.fmax.reduce(recent, axis=0)
    margin = _FAR_RANGES * (high - low)
    # A floor at zero hides a fall from the range, so values that were well above it must not all but vanish.
    floor = np.where(low > 0, np.maximum(low - margin, _COLLAPSE * low), low - margin)
    return (margin > 0) & ((mean > high + margin) | (mean < floor)).any(axis=0)
