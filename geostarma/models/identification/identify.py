"""What a panel says about the model that it needs, before any is fitted."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import counted
from geostarma.models.forecasting.auto.kinds import recognise
from geostarma.models.identification import autocorrelation
from geostarma.models.identification.autocorrelation import Correlogram
from geostarma.models.starma import STARMA
from geostarma.panel.ids import id_order
from geostarma.panel.panel import Panel
from geostarma.panel.transforms import difference
from geostarma.weights.weights import Weights

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TESTED = 300
_SHORTEST_TESTED = 12
_STRONG_SEASON = 0.64  # the share of variance above which Hyndman and Athanasopoulos take a seasonal difference


def stacf(
    panel: Panel, weights: Weights, lags: int | None = None, *, order: int | None = None, **preparation: Any
) -> Correlogram:
    """Measure how the areas' values correlate with earlier values, in the same area and in its neighbours.

    This is the space-time autocorrelation function of Pfeifer and Deutsch (1980). It fades gradually for an
    autoregressive process, and stops after the last lag of a moving-average one.

    Parameters
    ----------
    panel : Panel
        The values by period and area.
    weights : Weights
        The areas' neighbours, from :func:`spatial_weights`.
    lags : int, optional
        The last time lag. By default 10, or a quarter of the periods if that is less.
    order : int, optional
        The highest spatial order. By default that of the weights.
    **preparation
        How to prepare the data: ``transform`` (such as "sqrt" or "log"), ``diff`` and ``seasonal_diff`` (how often to
        difference), ``period`` (the season's length) and ``center`` ("area", "overall" or None). By default each area's
        mean is subtracted, and nothing else is done.

    Returns
    -------
    Correlogram
        The ``estimates`` and ``se`` by time lag and spatial order, with a ``plot``.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> weights = gs.spatial_weights(panel.areas)
    >>> gs.stacf(panel, weights, lags=3, transform="sqrt").estimates.round(1)
    order    0    1
    lag
    1      0.4  0.3
    2      0.2  0.2
    3      0.1  0.1
    """
    return _correlogram(STARMA(panel, weights, ar=(), **preparation), lags, order, partial=False)


def stpacf(
    panel: Panel, weights: Weights, lags: int | None = None, *, order: int | None = None, **preparation: Any
) -> Correlogram:
    """Measure what each time lag and spatial order adds to those before it.

    This is the space-time partial autocorrelation function of Pfeifer and Deutsch (1980). It stops after the last lag
    and order of an autoregressive process, and so suggests a model's ``ar``.

    Parameters
    ----------
    panel : Panel
        The values by period and area.
    weights : Weights
        The areas' neighbours, from :func:`spatial_weights`.
    lags : int, optional
        The last time lag. By default 10, or a quarter of the periods if that is less.
    order : int, optional
        The highest spatial order. By default that of the weights.
    **preparation
        How to prepare the data: ``transform`` (such as "sqrt" or "log"), ``diff`` and ``seasonal_diff`` (how often to
        difference), ``period`` (the season's length) and ``center`` ("area", "overall" or None). By default each area's
        mean is subtracted, and nothing else is done.

    Returns
    -------
    Correlogram
        The ``estimates`` and ``se`` by time lag and spatial order, with a ``plot``.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> weights = gs.spatial_weights(panel.areas)
    >>> partials = gs.stpacf(panel, weights, lags=3, transform="sqrt")
    >>> (partials.estimates.abs() > 0.2).any(axis=1).to_dict()
    {1: True, 2: False, 3: False}
    """
    return _correlogram(STARMA(panel, weights, ar=(), **preparation), lags, order, partial=True)


def _correlogram(model: STARMA, lags: int | None, order: int | None, partial: bool) -> Correlogram:
    name, centred = model.panel.name, model.center == "area"
    return autocorrelation.of_series(
        model.series, model.weights, lags, order, name=name, partial=partial, area_centred=centred
    )


@dataclass(frozen=True, eq=False, repr=False)
class Identification:
    """How to prepare a panel for a model, and the correlations that are then left, from :func:`identify`.

    Attributes
    ----------
    settings : dict
        ``transform``, ``diff``, ``seasonal_diff`` and ``period``, to pass to a model or to :func:`select_order`. To
        forecast, pass ``forecast_settings``.
    suggested : dict
        What the data suggested, even where you chose otherwise.
    checks : DataFrame
        Each tested area's p-values after the transform. A small ``adf_pvalue`` (augmented Dickey-Fuller) says that the
        series returns to a steady level, and a small ``kpss_pvalue`` (Kwiatkowski-Phillips-Schmidt-Shin) that it does
        not. A small ``seasonal_pvalue`` says that it has a season, and ``seasonal_strength`` is the share of variance
        that the season explains.
    stacf, stpacf : Correlogram
        The prepared data's autocorrelations and partial autocorrelations.
    """

    settings: dict[str, Any]
    suggested: dict[str, Any]
    checks: pd.DataFrame
    stacf: Correlogram
    stpacf: Correlogram

    @property
    def forecast_settings(self) -> dict[str, Any]:
        """The ``settings`` and a ``center``. Differences are not centred, since their mean would act as a drift."""
        differenced = self.settings["diff"] or self.settings["seasonal_diff"]
        return self.settings | {"center": None if differenced else "area"}

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw the autocorrelations above the partials.

        Parameters
        ----------
        figure : matplotlib Figure, optional
            An empty figure to draw in. By default a new one.

        Returns
        -------
        matplotlib Figure
            The figure that was drawn in.
        """
        from geostarma.viz.models.model_figures import plot_identification

        return plot_identification(self, figure)

    def _facts(self) -> dict[str, str]:
        facts = {"Areas tested": counted(len(self.checks), "area")}
        findings = {"adf": "Unit root rejected (ADF)", "kpss": "Stationarity rejected (KPSS)", "seasonal": "Seasonal"}
        for test, finding in findings.items():
            if len(self.checks) and f"{test}_pvalue" in self.checks:
                facts[finding] = f"in {(self.checks[f'{test}_pvalue'] < 0.05).mean():.0%} of them, at the 5% level"
        facts["Suggested"] = ", ".join(f"{name}={value!r}" for name, value in self.suggested.items())
        if changed := {
            name: self.settings[name] for name in self.suggested if self.settings[name] != self.suggested[name]
        }:
            facts["Used instead"] = ", ".join(f"{name}={value!r}" for name, value in changed.items())
        if self.forecast_settings["center"] is None:
            facts["To forecast"] = (
                "add center=None (--center none), or the whole history's mean change goes on for ever; "
                "auto_model follows the recent trend"
            )
        return facts

    def __repr__(self) -> str:
        return "\n\n".join([facts_text("Identification", self._facts()), repr(self.stacf), repr(self.stpacf)])

    def _repr_html_(self) -> str:
        return facts_html("Identification", self._facts()) + self.stacf._repr_html_() + self.stpacf._repr_html_()


def identify(
    panel: Panel,
    weights: Weights,
    lags: int | None = None,
    *,
    transform: Any = "auto",
    diff: int | None = None,
    seasonal_diff: int | None = None,
    period: int | None = None,
    center: str | None = "area",
) -> Identification:
    """Suggest how to transform and difference a panel, and give the correlations that a model must explain.

    Parameters
    ----------
    panel : Panel
        The values by period and area.
    weights : Weights
        The areas' neighbours, from :func:`spatial_weights`.
    lags : int, optional
        The last time lag of the correlations. By default 10, or past a whole season where the data allow.
    transform : {"auto", None, "sqrt", "log", "log1p", "boxcox"} or float, default "auto"
        The function to apply to the data first. "auto" chooses by how their spread grows with their level.
    diff, seasonal_diff : int, optional
        How often to take the change from the period before, and from the season before. By default tests decide.
    period : int, optional
        The number of periods in a season. By default 12 for months, 4 for quarters, 52 for weeks, 7 for days and 24 for
        hours.
    center : {"area", "overall", None}, default "area"
        The mean to subtract after differencing: each area's own, one for the whole map, or none.

    Returns
    -------
    Identification
        Its ``settings`` are arguments for a model, and its ``plot`` draws the correlations.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.us_income()
    >>> gs.identify(panel, gs.spatial_weights(panel.areas)).settings
    {'transform': 'sqrt', 'diff': 1, 'seasonal_diff': 0, 'period': None}
    """
    period = STARMA(panel, weights, ar=(), period=period).order.period
    suggested: dict[str, Any] = {"transform": suggest_transform(panel)}
    transform = suggested["transform"] if transform == "auto" else transform
    levels = STARMA(panel, weights, ar=(), transform=transform).levels
    tested = id_order(panel.areas.index)[:: -(-levels.shape[1] // _MOST_TESTED)]
    levels, ids = levels[:, tested], panel.areas.index[tested]

    checks = _checks(levels, ids, period)
    suggested["seasonal_diff"] = int(
        "seasonal_strength" in checks and checks["seasonal_strength"].median() > _STRONG_SEASON
    )
    seasonal_diff = suggested["seasonal_diff"] if seasonal_diff is None else seasonal_diff
    left = _checks(difference(levels, (period,)), ids, None) if seasonal_diff and period else checks
    suggested["diff"] = int(
        len(left) > 0 and ((left["adf_pvalue"] >= 0.05) & (left["kpss_pvalue"] < 0.05)).mean() > 0.5
    )
    diff = suggested["diff"] if diff is None else diff

    settings = {"transform": transform, "diff": diff, "seasonal_diff": seasonal_diff, "period": period}
    model = STARMA(panel, weights, ar=(), center=center, **settings)
    if lags is None and period and len(model.series) >= 3 * (period + 1):
        lags = max(period + 1, 10)
    return Identification(settings, suggested, checks, *(_correlogram(model, lags, None, p) for p in (False, True)))


def suggest_transform(panel: Panel) -> str | None:
    """Choose none, sqrt or a log by how the spread grows with the level, across areas and stretches of time."""
    values = panel.data.to_numpy()
    if recognise(values)[0] == "cumulative":  # on a log scale, its early growth would be taken to go on
        return None
    blocks = [pd.DataFrame(block) for block in np.array_split(values, min(max(len(values) // 10, 1), 8))]
    level = np.concatenate([block.mean() for block in blocks])
    spread = np.concatenate([block.diff().std() for block in blocks])
    usable = (level > 0) & (spread > 0)
    if (values < 0).any() or usable.sum() < 4 or np.ptp(np.quantile(np.log(level[usable]), [0.05, 0.95])) < 0.4:
        return None
    slope = np.polyfit(np.log(level[usable]), np.log(spread[usable]), 1)[0]
    return None if slope < 0.25 else "sqrt" if slope < 0.75 else "log1p" if (values == 0).any() else "log"


def _checks(levels: np.ndarray, ids: pd.Index, period: int | None) -> pd.DataFrame:
    """Test each area that varies, on its longest run without a gap."""
    from statsmodels.tsa.stattools import adfuller, kpss

    seasonal = period is not None and len(levels) >= 3 * period
    rows = {}
    for area, series in zip(ids, levels.T, strict=True):
        run = series[
            max(np.ma.clump_unmasked(np.ma.masked_invalid(series)), key=lambda s: s.stop - s.start, default=slice(0))
        ]
        if len(run) < _SHORTEST_TESTED or np.ptp(np.diff(run)) == 0:
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # KPSS warns whenever its p-value is clipped to 0.01 or 0.1
            short = int(4 * (len(run) / 100) ** 0.25)
            row = [adfuller(run, maxlag=short, autolag="BIC")[1], kpss(run, nlags=short)[1]]
        rows[area] = row + (_season(series, period) if seasonal and period else [])
    columns = ["adf_pvalue", "kpss_pvalue", *(["seasonal_pvalue", "seasonal_strength"] if seasonal else [])]
    return pd.DataFrame.from_dict(rows, "index", float, columns).rename_axis(ids.name)


def _season(series: np.ndarray, period: int) -> list[float]:
    """Analyse the variance between seasons of what a moving average over one cycle leaves."""
    values = pd.Series(series)
    detrended = (values - values.rolling(period, center=True, min_periods=period // 2 + 1).mean()).dropna()
    seasons = detrended.groupby(detrended.index % period)
    within, total = ((detrended - seasons.transform("mean")) ** 2).sum(), detrended.var(ddof=0) * len(detrended)
    between_df, within_df = seasons.ngroups - 1, len(detrended) - seasons.ngroups
    if not total > 0 or min(between_df, within_df) < 1:
        return [1.0, 0.0]
    ratio = (total - within) / between_df / max(within / within_df, 1e-300)
    return [float(stats.f.sf(ratio, between_df, within_df)), max(1 - within / within_df / detrended.var(), 0.0)]
