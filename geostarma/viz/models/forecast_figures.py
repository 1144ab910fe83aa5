"""Fan charts, maps of changes and chances, and the errors of a back-test."""

from __future__ import annotations

import numbers
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from geostarma._utils import colors
from geostarma._utils.display import number
from geostarma.errors import DataError, GeostarmaError, listing, require_integer
from geostarma.models.forecasting.outlook import are_years
from geostarma.panel.ids import own_id
from geostarma.panel.names import area_labels
from geostarma.panel.timing import position_of
from geostarma.viz.figures import axes_or_new, draw_legend, draw_polygons, literal, time_axis

if TYPE_CHECKING:
    from geostarma.models.forecasting.backtest import Backtest
    from geostarma.models.forecasting.forecast import Forecast

_LONG_SEASON = 52
# The same classes on every map of chances, so that maps compare.
CHANCES = colors.Classes(
    np.array([0, 5, 20, 50, 80, 95, 100]), [to_hex(color) for color in colormaps["OrRd"](np.linspace(0.03, 0.95, 6))]
)


def periods_to_show(forecast: Forecast) -> int:
    """Give enough periods of data to judge a forecast by: two seasons, and three times its horizon."""
    season = forecast.fit.model.season or (_LONG_SEASON if may_hide_a_season(forecast) else 0)
    return max(36, 3 * len(forecast.mean), 2 * season)


def may_hide_a_season(forecast: Forecast) -> bool:
    """Say whether the periods are only numbered, with no length of season given."""
    periods = forecast.history.index
    return not (forecast.fit.model.season or isinstance(periods, pd.PeriodIndex) or are_years(periods))


def period_name(period: Any) -> str:
    """Name a period in a sentence."""
    first, _, last = str(period).partition("/")
    if last:
        return f"the week from {first}"
    return first if isinstance(period, pd.Period) or are_years(pd.Index([period])) else f"period {first}"


def span_name(periods: pd.Index) -> str:
    """Name one period, a calendar year, or the first and last of several."""
    first = periods[0]
    last = periods[-1]
    if len(periods) == 1:
        return period_name(first)
    if not isinstance(first, pd.Period):
        return f"{'' if are_years(periods) else 'periods '}{first} to {last}"
    year = first.asfreq("Y")
    if (first.start_time, last.end_time) == (year.start_time, year.end_time):
        return str(year)
    return f"{str(first).partition('/')[0]} to {str(last).rpartition('/')[2]}"


def threshold_name(threshold: Any) -> str:
    """Name a threshold in a sentence."""
    if isinstance(threshold, numbers.Real):
        return f"{float(threshold):,.15g}"
    return threshold if isinstance(threshold, str) else "its threshold"


def plot_fan(forecast: Forecast, area: Any, ax: Axes | None, history: int | None) -> Axes:
    """Draw the recent data, the forecast's mean, and its intervals from 50% outwards."""
    columns = forecast.mean.columns
    asked, area = area, forecast.mean.mean().idxmax() if area is None else own_id(area, columns)
    if area is None:
        raise DataError(f"There is no forecast for {asked!r}. Choose from {listing(columns)}.")
    shown = periods_to_show(forecast) if history is None else require_integer("history", history, 1, DataError)
    ax = axes_or_new(ax, (8, 4))
    past = forecast.history[area].iloc[-shown:]
    times = time_axis(forecast.mean.index, ax)
    alphas = [forecast.alpha, *(alpha for alpha in (0.2, 0.5) if alpha > forecast.alpha)]
    for alpha, color in zip(alphas, ("#d6e4f2", "#aecbe6", "#82add6"), strict=False):
        low, high = (forecast.quantile(probability)[area] for probability in (alpha / 2, 1 - alpha / 2))
        label = f"{100 * (1 - alpha):g}% interval"
        if len(times) > 1:
            ax.fill_between(times, low, high, color=color, linewidth=0, label=label)
        else:
            ax.vlines(times, low, high, color=color, linewidth=9, label=label)
    ax.plot(time_axis(past.index), past, ".-", color=colors.INK, linewidth=1, markersize=3, label="data")
    ax.plot(times, forecast.mean[area], ".-", color="#225588", label="forecast mean")
    name = literal(forecast.fit.model.panel.name)
    ax.set(title=f"Forecast of {name}: {literal(area_labels(forecast.polygons)[area])}", ylabel=name)
    ax.legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def plot_exceedance(forecast: Forecast, threshold: Any, period: Any, ax: Axes | None) -> Axes:
    """Map one period's chances of a value above the threshold."""
    periods = forecast.mean.index
    try:
        step = 0 if period is None else position_of(period, periods, "period")
    except GeostarmaError:
        raise DataError(f"There is no forecast for {period!r}. Choose from {listing(periods)}.") from None
    percentages = 100 * forecast.exceedance(threshold).to_numpy()[step]
    ax = axes_or_new(ax)
    _draw_classes(ax, forecast.geometry, CHANCES.fills(percentages), CHANCES.legend("%"), "chance")
    name = forecast.fit.model.panel.name
    ax.set_title(literal(f"Chance of {name} above {threshold_name(threshold)} in {period_name(periods[step])}"))
    return ax


def draw_changes(ax: Axes, shapes: gpd.GeoSeries, outlook: pd.DataFrame) -> None:
    """Map falls in blue and rises in red: as percentages, unless some area starts from 0 or less."""
    in_percent = not (outlook["before"] <= 0).any()
    changes = (100 * outlook["change"] / outlook["before"] if in_percent else outlook["change"]).to_numpy()
    known = ~np.isnan(changes)
    large = np.quantile(np.abs(changes[known]), 0.9) if known.any() else 0
    step = float(f"{large / 6:.1g}") or 1.0
    edges = step * np.array([-6, -3, -1, 1, 3, 6])
    shown = np.maximum(edges, -100) if in_percent and (outlook["mean"] >= 0).all() else edges
    texts = [f"{'+' if edge > 0 else ''}{number(edge)}{'%' if in_percent else ''}" for edge in shown]
    ranges = [f"below {texts[0]}", *(f"{low} to {high}" for low, high in pairwise(texts)), f"above {texts[-1]}"]
    legend = [*zip(colors.RATIO_COLORS, ranges, strict=True), colors.NO_DATA]
    places = np.where(known, np.searchsorted(edges, changes), len(ranges))
    used = [legend[place] for place in np.unique(places)]
    _draw_classes(ax, shapes, [legend[place][0] for place in places], used, "expected change")


def _draw_classes(ax: Axes, shapes: gpd.GeoSeries, fills: list[str], legend: list[tuple[str, str]], title: str) -> None:
    draw_polygons(ax, shapes, fills, "#777777", min(0.4, 4 / len(shapes) ** 0.5))
    draw_legend(ax, legend, title)


def plot_backtest(backtest: Backtest, ax: Axes | None) -> Axes:
    """Draw RMSE against the number of steps ahead."""
    ax, errors = axes_or_new(ax, (6.5, 4)), backtest.score("step")["rmse"]
    for method, color, marker in zip(backtest.scores.index, colors.LINES, "os^D", strict=False):
        ax.plot(errors[method], marker=marker, color=color, label=method)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(
        title="Back-test", xlabel="periods ahead", ylabel="RMSE, in the data's units", ylim=(0, 1.1 * errors.max() or 1)
    )
    ax.legend(frameon=False)
    return ax
