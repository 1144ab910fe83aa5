"""Rolling-origin back-tests against simple baselines."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geostarma._utils.display import facts_html, facts_text
from geostarma._utils.parallel import Tick, cluster, progress_bar, run_tasks
from geostarma.errors import GeostarmaError, ModelError, ModelWarning, require_alpha, require_integer, warn
from geostarma.models.base import BaseFit, BaseModel
from geostarma.models.starma import GSTARMA, STARMA
from geostarma.panel.panel import Panel
from geostarma.panel.periods import span

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Forecasts that were made without the later data, and how they fared, in the data's units.

    ``forecasts`` has a row for each method, origin, step and area whose outcome is known. ``scale`` there is the
    area's mean absolute change between periods before the first origin.
    """

    forecasts: pd.DataFrame
    alpha: float

    def score(self, *by: str) -> pd.DataFrame:
        """Give RMSE, MAE, MASE and coverage for each method, and within it by "step", "origin" or "area"."""
        rows = self.forecasts
        if not set(by) <= {"step", "origin", "area"}:
            raise ModelError(f"Scores can be split by 'step', 'origin' or 'area', not by {by}.")
        error = (rows["actual"] - rows["mean"]).abs()
        parts = {
            "rmse": error**2,
            "mae": error,
            "mase": error / rows["scale"].where(rows["scale"] > 0),  # an area that never changed has no scale
            "coverage": rows["actual"].between(rows["lower"], rows["upper"]),
        }
        scores = pd.DataFrame(parts).groupby([rows[key] for key in ("method", *by)], sort=False).mean()
        return scores.assign(rmse=np.sqrt(scores["rmse"]))

    @property
    def scores(self) -> pd.DataFrame:
        """The scores over all origins, steps and areas."""
        return self.score()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each method's RMSE by the number of steps ahead."""
        from geostarma.viz.models.forecast_figures import plot_backtest

        return plot_backtest(self, ax)

    def _facts(self) -> dict[str, Any]:
        origins, horizon = self.forecasts["origin"].unique(), self.forecasts["step"].max()
        return {"Origins": span(origins), "Steps ahead": f"1 to {horizon}", "Intervals": f"{100 * (1 - self.alpha):g}%"}

    def __repr__(self) -> str:
        return facts_text("Back-test", self._facts(), self.scores)

    def _repr_html_(self) -> str:
        return facts_html("Back-test", self._facts(), self.scores)


def backtest(
    model: BaseModel | BaseFit,
    horizon: int = 1,
    origins: int | None = None,
    *,
    alpha: float = 0.05,
    n_jobs: int = -1,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Backtest:
    """Refit a model at each of the last origins, and score its forecasts beside those of simple baselines.

    The baselines are the last value, the value a season earlier, and an AR model for each area with the model's
    transform and differences. The orders stay as given: choose them on periods before the first origin.
    The model, but no baseline, is given its inputs' true values over the horizon.

    Parameters
    ----------
    model : model or fit
        A fit is repeated with its own method.
    horizon : int
        Forecast 1 to this many periods from each origin.
    origins : int, optional
        How many origins, one period apart: by default a fifth of the periods, and at most 24.
    n_jobs, scheduler, progress
        As in :func:`optimize_zones`.
    """
    fitting = model.fit_arguments() if isinstance(model, BaseFit) else {}
    model = model.model if isinstance(model, BaseFit) else model
    if not isinstance(model, BaseModel):
        raise ModelError(f"backtest takes a model or a fit, not {type(model).__name__}.")
    data, alpha = model.panel.data, require_alpha(alpha)
    horizon = require_integer("horizon", horizon, 1, ModelError, len(data) - 3)
    origins = min(max(len(data) // 5, 1), 24) if origins is None else origins
    first = len(data) - horizon + 1 - require_integer("origins", origins, 1, ModelError, len(data) - horizon - 2)
    baselines = _baselines(model, first)
    scale = data.iloc[:first].diff().abs().mean().to_numpy()

    def fold(item: tuple[str, int], tick: Tick) -> tuple[pd.DataFrame, bool]:
        method, end = item
        try:
            if method in baselines:
                fit = baselines[method](Panel(data.iloc[:end], model.panel.areas), model.weights).fit()
            else:
                fit = model.until(end).fit(**fitting)
            forecast = fit.forecast(horizon, alpha)
        except GeostarmaError as error:
            raise ModelError(
                f"Back-test of '{method}' up to {data.index[end - 1]}: {error} Or use fewer origins."
            ) from None
        rows = forecast.to_frame().set_axis(["area", "period", "mean", "lower", "upper"], axis=1)
        rows = rows.assign(actual=data.iloc[end : end + horizon].to_numpy().T.ravel(), scale=np.repeat(scale, horizon))
        labels = {"method": method, "origin": data.index[end - 1], "step": np.arange(len(rows)) % horizon + 1}
        tick(1)
        return pd.concat([pd.DataFrame(labels), rows], axis=1), fit.converged

    items = [(name, end) for name in ("model", *baselines) for end in range(first, first + origins)]
    with warnings.catch_warnings(), cluster(scheduler), progress_bar("Back-testing", progress) as bar:
        warnings.simplefilter("ignore", ModelWarning)  # the same ones would come from every origin
        tables, converged = zip(*run_tasks(fold, items, n_jobs, bar), strict=True)
    if not all(converged):
        warn(f"{converged.count(False)} of the back-test's fits did not converge. Try fewer terms.", ModelWarning)
    rows = pd.concat(tables, ignore_index=True).dropna(subset="actual")
    if rows.empty:
        raise ModelError("Every value after the origins is missing, so nothing can be scored. Use more origins.")
    return Backtest(rows, alpha)


def _baselines(model: BaseModel, periods: int) -> dict[str, Callable[..., BaseModel]]:
    """All three are special cases of the one engine, so they too have intervals and pass through gaps."""
    season, preparation = model.season, model.preparation()
    baselines: dict[str, Callable[..., BaseModel]] = {"naive": partial(STARMA, ar=(), diff=1, center=None)}
    known = model.panel.data.notna().to_numpy()[:periods]
    if season and periods >= season + 3 and all(known[each::season].any(axis=0).all() for each in range(season)):
        baselines["seasonal naive"] = partial(STARMA, ar=(), seasonal_diff=1, period=season, center=None)
    left = periods - preparation.get("diff", 0) - preparation.get("seasonal_diff", 0) * (season or 0)
    lags = [*range(1, min(max(left // 15, 1), 3) + 1), *([season] if season and left >= 4 * season else [])]
    baselines["per-area AR"] = partial(GSTARMA, terms=[f"ar.L{lag}.W0" for lag in lags], **preparation)
    return baselines
