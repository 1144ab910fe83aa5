"""Control charts and maps of alerts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import folium
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geostarma._utils import colors
from geostarma._utils.colors import number
from geostarma._utils.display import Basemap
from geostarma.errors import DataError, listing, require_choice
from geostarma.panel.ids import own_id
from geostarma.panel.names import area_labels, identifying_columns
from geostarma.panel.timing import position_of
from geostarma.policy.control_limits import CHARTS
from geostarma.policy.map_classes import ALERT_LEGEND, RISES, alert_states
from geostarma.policy.monitoring import WHOLE_MAP
from geostarma.viz.figures import axes_or_new, draw_legend, draw_polygons, figure_or_new, literal, time_axis
from geostarma.viz.policy.intervention_figures import beside
from geostarma.viz.webmap import Frame, Layer, Shapes, web_map

if TYPE_CHECKING:
    from geostarma.policy.monitoring import Monitor

_MOST_NAMED = 15


def plot_chart(result: Monitor, area: Any, ax: Axes | None, kind: str) -> Axes:
    """Draw a statistic between its limits. An area's single periods are shown in the data's units."""
    require_choice("chart", kind, CHARTS, DataError)
    if (asked := area) is not None and (area := own_id(asked, result.actual.columns)) is None:
        raise DataError(f"There is no area {asked!r}. Choose from {listing(result.actual.columns)}.")
    chart, column = (result.overall_charts[kind], WHOLE_MAP) if area is None else (result.charts[kind], area)
    ax = axes_or_new(ax, (8, 3.6))
    times = time_axis(result.actual.index, ax)
    name = result.fit.model.panel.name
    if area is not None and kind == "single":
        values, centre, low, high = (
            each[area] for each in (result.actual, result.expected, result.lower, result.upper)
        )
        unit = label = name
    else:
        values, high = chart.statistic[column], chart.limits[column]
        centre, low, unit = 0 * high, -high, "standard deviations"
        label = "score" if kind == "single" else "cumulative sum"
    limits: dict[str, Any] = {"color": colors.LINES[0], "alpha": 0.2, "label": f"{100 * (1 - result.alpha):g}% limits"}
    if len(times) > 1:
        ax.fill_between(times, low, high, linewidth=0, **limits)
    else:
        ax.vlines(times, low, high, linewidth=12, **limits)
    ax.plot(times, centre, color=colors.LINES[0], linewidth=1, marker="_" * (len(times) == 1), label="expected")
    ax.plot(times, values, ".-", color=colors.INK, linewidth=1, markersize=4, label=literal(label))
    flags = chart.flags[column].to_numpy()
    label = "alert" if area is None else "alert, allowing for\nthe number of areas"
    ax.plot(times[flags], values[flags], "o", color=RISES[2], label=label)
    if chart.onsets is not None and flags.any():
        began = chart.onsets[flags, chart.flags.columns.get_loc(column)]
        ax.plot(times[began], values.iloc[began], "D", color=RISES[2], fillstyle="none", label="shift began")
    title = "Single periods" if kind == "single" else "Cumulative sums"
    place = WHOLE_MAP if area is None else area_labels(result.fit.model.panel.areas)[area]
    ax.set(title=literal(f"{title} of {name}: {place}"), ylabel=literal(unit))
    beside(ax)
    return ax


def plot_charts(result: Monitor, area: Any, figure: Figure | None) -> Figure:
    """Draw both charts."""
    figure = figure_or_new(figure, (9, 6.5))
    for kind, ax in zip(CHARTS, figure.subplots(2, sharex=True), strict=True):
        plot_chart(result, area, ax, kind)
    return figure


def plot_alerts(result: Monitor, period: Any, ax: Axes | None) -> Axes:
    """Map one period's alerts."""
    periods, panel = result.actual.index, result.fit.model.panel
    row = -1 if period is None else position_of(period, periods, "period")
    ax, states = axes_or_new(ax), alert_states(result)[row]
    fills = [ALERT_LEGEND[state][0] for state in states]
    draw_polygons(ax, panel.areas.geometry, fills, "#777777", min(0.4, 4 / len(fills) ** 0.5))
    draw_legend(ax, ALERT_LEGEND if 5 in states else ALERT_LEGEND[:5], "against the forecasts")
    flagged = panel.areas.geometry.set_axis(area_labels(panel.areas))[~np.isin(states, (2, 5))]
    for area, point in flagged.representative_point().items() if len(flagged) <= _MOST_NAMED else ():
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
        ax.annotate(literal(area), (point.x, point.y), ha="center", va="center", fontsize=7, bbox=box)
    first, _, last = str(periods[row]).partition("/")
    ax.set_title(literal(f"Alerts for {panel.name} in {f'the week from {first}' if last else first}"))
    return ax


def explore_alerts(result: Monitor, basemap: Basemap | None, m: folium.Map | None) -> folium.Map:
    """Map the alerts of every period, opening on the last."""
    panel, states = result.fit.model.panel, alert_states(result)
    rows = zip(*(each.to_numpy() for each in (result.actual, result.expected, result.pvalues)), states, strict=True)
    texts = [
        [
            "no data"
            if np.isnan(p)
            else f"{number(actual)}, expected {number(expected)} (p = {p:.2g}): {ALERT_LEGEND[state][1]}"
            for actual, expected, p, state in zip(*row, strict=True)
        ]
        for row in rows
    ]
    frames = [
        Frame(str(period), shown, told)
        for period, shown, told in zip(result.actual.index, states.tolist(), texts, strict=True)
    ]
    note = f"Against one-step forecasts, at a false discovery rate of {100 * result.alpha:g}%"
    fills = [ALERT_LEGEND[state][0] for state in states[-1]]
    layer = Layer(
        f"Alerts for {panel.name}", "areas", fills, ALERT_LEGEND, note, frames=frames, first_frame=len(frames) - 1
    )
    shapes = Shapes(panel.areas.geometry, identifying_columns(panel.areas))
    return web_map(f"Alerts for {panel.name}", {"areas": shapes}, [layer], basemap, m)
