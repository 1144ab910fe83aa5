"""Figures and maps of an intervention's effects."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import folium
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from geostarma._utils import colors
from geostarma._utils.colors import number
from geostarma._utils.display import Basemap
from geostarma.errors import counted
from geostarma.panel.names import area_labels, identifying_columns
from geostarma.panel.timing import area_positions
from geostarma.policy.map_classes import NOTHING, effect_classes
from geostarma.viz.figures import axes_or_new, draw_polygons, literal, time_axis
from geostarma.viz.webmap import Layer, Shapes, web_map

if TYPE_CHECKING:
    from geostarma.policy.event_study import EventStudy
    from geostarma.policy.intervention_fit import InterventionFit
    from geostarma.policy.placebo import Placebo


def beside(ax: Axes) -> None:
    """Put a chart's legend to its right."""
    ax.legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))


def plot_counterfactual(result: InterventionFit, areas: Any, ax: Axes | None) -> Axes:
    """Draw the data, and from the start on what they would have been."""
    table, panel = result.compare(areas), result.fit.model.panel
    starts = pd.concat([result.starts(name) for name in result.kinds])
    ids = (
        starts.index.unique() if areas is None else panel.areas.index[area_positions(areas, panel.areas.index, "areas")]
    )
    first = table.index.get_loc(starts.min())
    ax, after = axes_or_new(ax, (8, 4)), table.iloc[max(first - 1, 0) :]
    times, label = time_axis(after.index), f"{100 * (1 - result.alpha):g}% interval"
    ax.fill_between(times, after["lower"], after["upper"], color=colors.LINES[0], alpha=0.2, linewidth=0, label=label)
    ax.plot(times, after["counterfactual"], "--", color=colors.LINES[0], label="without the intervention")
    ax.plot(time_axis(table.index), table["actual"], ".-", color=colors.INK, linewidth=1, markersize=3, label="actual")
    ax.axvline(
        time_axis(table.index)[first],
        color="#888888",
        linewidth=0.8,
        label="first start" if starts.nunique() > 1 else "start",
    )
    where = area_labels(panel.areas)[ids[0]] if len(ids) == 1 else f"the sum of {counted(len(ids), 'area')}"
    ax.set(title=literal(f"Actual and counterfactual {panel.name}: {where}"), ylabel=literal(panel.name))
    tidy_dates(ax, table.index)
    beside(ax)
    return ax


def tidy_dates(ax: Axes, periods: pd.Index) -> None:
    """Label dates briefly, so that they fit on narrow axes."""
    if isinstance(periods, pd.PeriodIndex):
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))


def plot_effects(result: InterventionFit, name: str, ax: Axes | None) -> Axes:
    """Map the effect in each area."""
    table, shapes, ax = result.by_area(name), result.fit.model.panel.areas.geometry, axes_or_new(ax)
    fills, legend, title = effect_classes(result, table)
    width = min(0.4, 4 / len(shapes) ** 0.5)
    draw_polygons(ax, shapes, fills, "#777777", width)
    significant = (table["adjusted_pvalue"] <= result.alpha).to_numpy()
    if significant.any():
        draw_polygons(ax, shapes[significant], None, colors.INK, 4 * width)
    label = f"significant at {100 * result.alpha:g}%,\nadjusted: {counted(significant.sum(), 'area')}"
    handles = [Patch(facecolor=color, edgecolor="#666666", linewidth=0.5, label=text) for color, text in legend]
    handles.append(Patch(facecolor="none", edgecolor=colors.INK, linewidth=1.6, label=label))
    ax.legend(
        handles=handles,
        title=literal(title),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
    )
    ax.set_title(literal(f"Effect of {name} on {result.fit.model.panel.name}"))
    return ax


def explore_effects(result: InterventionFit, basemap: Basemap | None, m: folium.Map | None) -> folium.Map:
    """Map each intervention's effects, and the significant ones alone."""
    panel, level = result.fit.model.panel, f"{100 * (1 - result.alpha):g}%"
    tooltip, layers = identifying_columns(panel.areas), []
    for name in result.kinds:
        table = result.by_area(name)
        texts = [
            (
                f"{number(row.estimate)} ({level}: {number(row.lower)} to {number(row.upper)})",
                f"{row.adjusted_pvalue:.2g}",
                number(row.total) + ("" if np.isnan(row.percent) else f" ({row.percent:+.1f}%)"),
            )
            if row.se
            else ("not reached", "", "")
            for row in table.itertuples()
        ]
        rows = f"Effect of {name}", f"Adjusted p of {name}", f"Total change in {panel.name} from {name}"
        tooltip |= dict(zip(rows, map(list, zip(*texts, strict=True)), strict=True))
        fills, legend, title = effect_classes(result, table)
        layers.append(Layer(f"Effect of {name}", "areas", fills, legend, f"The {title}", weight=0.8))
        clear = [
            fill if p <= result.alpha else NOTHING for fill, p in zip(fills, table["adjusted_pvalue"], strict=True)
        ]
        legend = [entry for entry in legend if entry[0] in set(clear) - {NOTHING}] + [(NOTHING, "not significant")]
        note = f"At the {100 * result.alpha:g}% level, adjusted for the number of areas"
        layers.append(Layer(f"Significant effects of {name}", "areas", clear, legend, note, weight=0.8))
    return web_map(f"Effects on {panel.name}", {"areas": Shapes(panel.areas.geometry, tooltip)}, layers, basemap, m)


def plot_event_study(study: EventStudy, ax: Axes | None) -> Axes:
    """Draw each period's change with its interval, before and after the start."""
    ax, table = axes_or_new(ax, (8, 4)), study.table
    for part, color, label in (
        (table[table.index < 0], "#777777", "before"),
        (table[table.index >= 0], colors.LINES[0], "from the start"),
    ):
        middle = part.index + (part["periods"] - 1) / 2
        ax.vlines(middle, part["lower"], part["upper"], color=color, linewidth=1.2)
        ax.plot(middle, part["change"], "o", color=color, markersize=4, label=label)
    ax.axhline(0, color=colors.INK, linewidth=0.8)
    ax.axvline(-0.5, color="#888888", linewidth=0.8, linestyle=":")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if study.unit == "%":  # a rise has no upper limit, and one wide interval would flatten the rest
        ax.set_ylim(top=min(ax.get_ylim()[1], 2 * max(table["change"].max(), 100)), bottom=max(ax.get_ylim()[0], -105))
    check = f" (earlier trend: p = {study.pretrend_pvalue:.2g})" if study.pretrend_periods else ""
    ax.set(
        title=literal(study.title + check),
        xlabel=f"periods since the start, with {100 * (1 - study.alpha):g}% intervals",
        ylabel=literal(f"change from expected ({study.unit})"),
    )
    beside(ax)
    return ax


def plot_placebo(placebo: Placebo, ax: Axes | None) -> Axes:
    """Draw a histogram of the placebos, and a line at the actual effect."""
    ax = axes_or_new(ax, (7, 3.6))
    ax.hist(placebo.table["t"], bins="sturges", color=colors.LINES[0], edgecolor="white", label="placebos")
    ax.axvline(placebo.actual["t"], color=colors.LINES[1], linewidth=2, label="actual")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    title = literal(f"{placebo.title} (p = {placebo.pvalue:.2g})")
    ax.set(title=title, xlabel="effect, in standard errors", ylabel="number of placebos")
    beside(ax)
    return ax
