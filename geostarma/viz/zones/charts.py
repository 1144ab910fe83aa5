"""Charts of searches, of random zonings, and of how weights fold."""

from __future__ import annotations

from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from geostarma._utils import colors
from geostarma.errors import ZoningError, require_integer
from geostarma.panel.longitudes import unwrapped
from geostarma.viz.figures import axes_or_new, draw_polygons, literal
from geostarma.viz.zones.static_maps import check_compared
from geostarma.zones.inference.aggregated_weights import regional_steps

if TYPE_CHECKING:
    from geostarma.zones.inference.random_zonings import RandomZonings
    from geostarma.zones.sweeps import Sweep
    from geostarma.zones.zoning import Zoning

_LOSS = "loss (% added to the error variance)"


def plot_sweep(sweep: Sweep, ax: Axes | None, compare: Zoning | None) -> Axes:
    """Draw a sweep over the number of regions, or the trade-off with compactness."""
    check_compared(first := next(iter(sweep.zonings.values())), compare)
    name = literal(first.fit.model.panel.name)
    ax, table, by_count = axes_or_new(ax, (7, 4.2)), sweep.table, sweep.varied == "regions"
    ax.plot(
        table.index if by_count else table["cut_edges"],
        100 * table["loss"],
        "o-",
        color=colors.LINES[0],
        label="best found",
    )
    for cut, same in () if by_count else table.groupby("cut_edges"):
        text = ", ".join(f"{weight:g}" for weight in same.index)
        ax.annotate(text, (cut, 100 * same["loss"].max()), xytext=(4, 6), textcoords="offset points", size=9)
    if compare is not None:
        place = len(compare.names) if by_count else compare.cut_edges
        ax.plot(place, 100 * compare.loss, "D", color=colors.LINES[1], label=literal(compare.title))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("regions" if by_count else "cut edges (fewer is more compact); labels give the weight on compactness")
    ax.set(ylabel=_LOSS, title=f"{name}: loss {'by the number of regions' if by_count else 'against compactness'}")
    ax.margins(0.1)
    ax.legend(frameon=False)
    return ax


def plot_random(random: RandomZonings, ax: Axes | None) -> Axes:
    """Draw a histogram of the random zonings' losses."""
    ax, zoning, losses = axes_or_new(ax, (7, 4.2)), random.zoning, 100 * random.table["loss"]
    ax.hist(losses[np.isfinite(losses)].round(10), bins=40, color=colors.LINES[0], label="random contiguous zonings")
    ax.axvline(100 * zoning.loss, color=colors.LINES[1], linewidth=2, label=literal(zoning.title))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    result = f"{random.share_better:.1%} of {len(losses):,} random zonings lose less than {zoning.title}"
    title = literal(f"{zoning.fit.model.panel.name}\n{result}")
    ax.set(xlabel=_LOSS, ylabel="zonings", title=title)
    ax.legend(frameon=False)
    return ax


def plot_folding(zoning: Zoning, order: int, ax: Axes | None) -> Axes:
    """Draw the links of one order over the regions, as thick as their weight."""
    weights, regions = zoning.fit.model.weights, zoning.regions
    order = require_integer("With these weights, order", order, 1, ZoningError, weights.filled_order)
    ax, links = axes_or_new(ax), weights.matrices[order].tocoo()
    shapes = unwrapped(gpd.GeoSeries(weights.coverage, crs=regions.crs))
    draw_polygons(ax, shapes, ["#f4f4f2"] * len(weights.ids), "#cccccc", 0.5)
    draw_polygons(ax, regions.geometry, None, colors.INK, 1.2)
    points = shapely.get_coordinates(shapely.point_on_surface(shapes.to_numpy()))
    steps, thickness = regional_steps(zoning.aggregation, links.row, links.col), min(2.0, 14 / len(points) ** 0.5)
    for number, step in enumerate(np.unique(steps)):
        chosen = steps == step
        name = {-1: "not linked", 0: "0 (same region)"}.get(step, step)
        lines = LineCollection(
            points[np.column_stack([links.row, links.col])[chosen]].tolist(),
            color=colors.LINES[number % len(colors.LINES)],
            linewidths=thickness * np.sqrt(links.data[chosen] / links.data.mean()),
            label=f"{name}: {links.data[chosen].sum() / links.data.sum():.1%} of the weight",
        )
        ax.add_collection(lines)
    ax.set_title(f"How the weights of order {order} fold into {literal(zoning.title)}")
    ax.legend(title="order among regions", frameon=False, loc="upper center", bbox_to_anchor=(0.5, 0))
    return ax
