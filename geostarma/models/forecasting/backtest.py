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
from geostarma.errors import (
    DataWarning,
    GeostarmaError,
    ModelError,
    ModelWarning,
    counted,
    listing,
    require_alpha,
    require_integer,
    warn,
)
from geostarma.models.base import BaseFit, BaseModel
from geostarma.models.forecasting.forecast import unpack_zoning
from geostarma.models.forecasting.scores import Scorer
from geostarma.models.forecasting.totals import default_how
from geostarma.models.starma import GSTARMA, STARMA
from geostarma.panel.grouping import area_mass
from geostarma.panel.panel import Panel
from geostarma.panel.periods import span
from geostarma.panel.transforms import difference

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Forecasts that were made without the later data, and how they fared, in the data's units.

    Attributes
    ----------
    forecasts : DataFrame
        A row for each method, origin, step and area whose outcome is known. ``scale`` there is the area's mean absolute
        change between periods before the first origin, and ``rps`` is the ranked probability score.
    alpha : float
        The share of outcomes that the intervals may miss.
    regions, total : Backtest or None
        The same for the regions, if ``zones`` were given, and for the whole map. A period counts for a region only if
        all its areas have an outcome; with no such period, there is None.
    how : str
        Whether those are each a "sum" or a "mean" of areas.
    passed_over : tuple
        The areas that have too few values to be scored. Regions and the total are without them.
    """

    forecasts: pd.DataFrame
    alpha: float
    regions: Backtest | None = None
    total: Backtest | None = None
    how: str = "sum"
    passed_over: tuple[Any, ...] = ()

    def score(self, *by: str) -> pd.DataFrame:
        """Score each method. For all but the coverage, lower is better.

        Parameters
        ----------
        *by : {"step", "origin", "area"}
            Split each method's scores by these.

        Returns
        -------
        DataFrame
            The root mean squared error ``rmse``, the mean absolute error ``mae``, the mean absolute scaled error
            ``mase``, the intervals' ``coverage`` and the ranked probability score ``rps``.
        """
        rows = self.forecasts
        if not set(by) <= {"step", "origin", "area"}:
            raise ModelError(f"Scores can be split by 'step', 'origin' or 'area', not by {by}.")
        error = (rows["actual"] - rows["mean"]).abs()
        parts = {
            "rmse": error**2,
            "mae": error,
            "mase": error / rows["scale"].where(rows["scale"] > 0),  # an area that never changed has no scale
            "coverage": rows["actual"].between(rows["lower"], rows["upper"]),
            "rps": rows["rps"],
        }
        scores = pd.DataFrame(parts).groupby([rows[key] for key in ("method", *by)], sort=False).mean()
        return scores.assign(rmse=np.sqrt(scores["rmse"]))

    @property
    def scores(self) -> pd.DataFrame:
        """The scores over all origins, steps and areas."""
        return self.score()

    @property
    def levels(self) -> pd.DataFrame:
        """The scores of the "areas", the "regions" and the "total", by level and method."""
        parts = {"areas": self, "regions": self.regions, "total": self.total}
        return pd.concat({level: part.scores for level, part in parts.items() if part}, names=["level"])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each method's root mean squared error by the number of steps ahead.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib Axes
            The chart.
        """
        from geostarma.viz.models.forecast_figures import plot_backtest

        return plot_backtest(self, ax)

    def _facts(self) -> dict[str, Any]:
        facts = {
            "Origins": span(self.forecasts["origin"].unique()),
            "Steps ahead": f"1 to {self.forecasts['step'].max()}",
            "Intervals": f"{100 * (1 - self.alpha):g}%",
        }
        if self.regions or self.total:
            facts["Areas combined by"] = f"their {self.how}"
        if self.passed_over:
            facts["Passed over"] = listing(self.passed_over)
        return facts

    def _table(self) -> pd.DataFrame:
        return self.levels if self.regions or self.total else self.scores

    def __repr__(self) -> str:
        return facts_text("Back-test", self._facts(), self._table())

    def _repr_html_(self) -> str:
        return facts_html("Back-test", self._facts(), self._table())


def backtest(
    model: BaseModel | BaseFit,
    horizon: int = 1,
    origins: int | None = None,
    *,
    alpha: float = 0.05,
    zones: Any = None,
    how: str | None = None,
    weight_by: Any = None,
    n_jobs: int = -1,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Backtest:
    """Refit a model at each of the last origins, and score its forecasts beside those of simple baselines.

    The baselines are the last value, the value a season earlier, and an AR model for each area with the model's
    transform and differences. The orders stay as given: choose them on periods before the first origin.
    The model, but no baseline, is given its inputs' true values over the horizon.
    Areas that have too few values before the first origin, or none after it, are passed over with a warning.

    Parameters
    ----------
    model : model or fit
        What to test. A fit is repeated with its own method.
    horizon : int
        Forecast 1 to this many periods from each origin.
    origins : int, optional
        How many origins, one period apart: by default a fifth of the periods, and at most 24.
    alpha : float
        The share of outcomes that the intervals may miss.
    zones : str, Series or Zoning, optional
        Score these regions too: the name of a column of the areas, labels by area id, or a Zoning. The whole map is
        always scored.
    how : {"sum", "mean"}, optional
        How areas are combined. By default a Zoning's own way, or else the sum for counts and the mean for values that
        look like prices or rates.
    weight_by : str or Series, optional
        What weights a mean, such as the population: the name of a column of the areas, or values by area id.
    n_jobs : int
        How many fits run at once. With -1, one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to run the fits on.
    progress : bool, optional
        Whether to show a progress bar. By default, in a terminal or a notebook.

    Returns
    -------
    Backtest
        The forecasts, with their ``scores`` and those of all ``levels``.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), transform="sqrt").fit()
    >>> result = gs.backtest(fit, horizon=2, origins=2, zones="district")
    >>> result.levels.xs("model", level="method").index.tolist()
    ['areas', 'regions', 'total']
    """
    fitting = model.fit_arguments() if isinstance(model, BaseFit) else {}
    model = model.model if isinstance(model, BaseFit) else model
    if not isinstance(model, BaseModel):
        raise ModelError(f"backtest takes a model or a fit, not {type(model).__name__}.")
    data, alpha = model.panel.data, require_alpha(alpha)
    horizon = require_integer("horizon", horizon, 1, ModelError, len(data) - 3)
    origins = min(max(len(data) // 5, 1), 24) if origins is None else origins
    first = len(data) - horizon + 1 - require_integer("origins", origins, 1, ModelError, len(data) - horizon - 2)

    late = _starts_late(model, first)
    scored = ~late & data.iloc[first:].notna().any().to_numpy()
    _report_passed_over(data, scored, first)
    zones, how, weight_by = unpack_zoning(zones, how, weight_by)
    how = how or default_how(model.panel, weight_by)
    scorer = Scorer.of(model.panel, scored, first, alpha, zones, area_mass(model.panel.areas, how, weight_by))
    tested = _with_stand_ins(model, late) if late.any() else model
    baselines = _baselines(tested, first)

    def fold(item: tuple[str, int], tick: Tick) -> tuple[pd.DataFrame, bool]:
        method, end = item
        try:
            if method in baselines:
                fit = baselines[method](Panel(tested.panel.data.iloc[:end], tested.panel.areas), tested.weights).fit()
            else:
                fit = tested.until(end).fit(**fitting)
            rows = scorer.rows(method, end, fit.predictive(horizon))
        except GeostarmaError as error:
            raise ModelError(
                f"Back-test of '{method}' up to {data.index[end - 1]}: {error} Or use fewer origins."
            ) from None
        tick(1)
        return rows, fit.converged

    items = [(name, end) for name in ("model", *baselines) for end in range(first, first + origins)]
    with warnings.catch_warnings(), cluster(scheduler), progress_bar("Back-testing", progress) as bar:
        warnings.simplefilter("ignore", ModelWarning)  # the same ones would come from every origin
        tables, converged = zip(*run_tasks(fold, items, n_jobs, bar), strict=True)
    if not all(converged):
        warn(f"{converged.count(False)} of the back-test's fits did not converge. Try fewer terms.", ModelWarning)
    rows = pd.concat(tables, ignore_index=True).dropna(subset="actual")
    levels = {level: part.drop(columns="level") for level, part in rows.groupby("level")}
    regions = Backtest(levels["regions"], alpha, how=how) if "regions" in levels else None
    total = Backtest(levels["total"], alpha, how=how) if "total" in levels else None
    areas = levels["areas"].astype({"area": data.columns.dtype})
    return Backtest(areas, alpha, regions, total, how, tuple(data.columns[~scored]))


def _starts_late(model: BaseModel, periods: int) -> np.ndarray:
    """Say which areas leave the model or a baseline nothing to fit in the first periods."""
    values = model.panel.data.to_numpy()[:periods]
    preparation = model.preparation()
    seasons = (model.season or 1,) * preparation.get("seasonal_diff", 0)
    needed = [difference(values, (1,)), difference(values, (1,) * preparation.get("diff", 0) + seasons)]
    if seasons:
        needed += [values[each :: seasons[0]] for each in range(seasons[0])]
    late = np.any([np.isnan(part).all(axis=0) for part in needed], axis=0)
    return late & ~late.all()  # then the periods are too few, which the model's own error explains


def _report_passed_over(data: pd.DataFrame, scored: np.ndarray, first: int) -> None:
    if not scored.any():
        raise ModelError("Every value after the origins is missing, so nothing can be scored. Use more origins.")
    if not scored.all():
        warn(
            f"The back-test passes over {counted((~scored).sum(), 'area')} with too few values up to "
            f"{data.index[first - 1]}, or none after: {listing(data.columns[~scored])}. Regions and the total are "
            "scored without them.",
            DataWarning,
        )


def _with_stand_ins(model: BaseModel, late: np.ndarray) -> BaseModel:
    """Put the median area in place of the late ones, so that the weights and the inputs can stay as they are."""
    panel = model.panel
    median = panel.data.loc[:, ~late].quantile(0.5, axis=1, interpolation="lower")
    values = np.where(late, median.to_numpy()[:, None], panel.data.to_numpy())
    return model.with_settings(
        Panel(pd.DataFrame(values, panel.data.index, panel.areas.index), panel.areas, panel.name)
    )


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
