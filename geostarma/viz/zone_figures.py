"""Static maps of zonings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import geopandas as gpd
import shapely
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geostarma.errors import ZoningError, counted, require_choice
from geostarma.viz import colors
from geostarma.viz.figures import axes_or_new, draw_choropleth, draw_polygons, literal

if TYPE_CHECKING:
    from geostarma.zones.zoning import Zoning

_MOST_LABELS = 60


def plot_zoning(zoning: Zoning, ax: Axes | None, column: str | None, labels: bool | None) -> Axes:
    """Draw the regions over the faint borders of their areas."""
    regions = zoning.regions
    require_choice("column", column, [None, *zoning.table.columns], ZoningError)
    ax = axes_or_new(ax)
    if column is None:
        draw_polygons(ax, regions.geometry, colors.distinct_fills(zoning.aggregation.shared_edges), "none", 0)
    else:
        ramp = colors.LOSS_RAMP if "loss" in column else colors.VALUE_RAMP
        draw_choropleth(ax, regions.geometry, regions[column].to_numpy(float), ramp, column)
    areas = gpd.GeoSeries(zoning.fit.model.weights.coverage, crs=regions.crs)
    draw_polygons(ax, areas, None, "white", min(0.6, 8 / len(areas) ** 0.5))
    draw_polygons(ax, regions.geometry, None, colors.INK, min(1.1, 7 / len(regions) ** 0.5))
    if labels or (labels is None and len(regions) <= _MOST_LABELS):
        halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
        for name, polygon in regions.geometry.items():
            x, y = shapely.maximum_inscribed_circle(polygon).coords[0]
            ax.text(x, y, literal(name), ha="center", va="center", size=8, color=colors.INK, path_effects=halo)
    facts = f"{counted(len(regions), 'region')}, loss {zoning.loss * 100:.3g}%, {counted(zoning.cut_edges, 'cut edge')}"
    ax.set_title(f"{literal(zoning.title)}\n{facts}", size=11)
    return ax


def zonings_figure(zonings: Sequence[Zoning]) -> Figure:
    """Draw zonings side by side."""
    west, south, east, north = zonings[0].regions.total_bounds
    height = min(max(6.5 * (north - south) / (east - west), 3), 8) + 1
    figure = Figure(figsize=(6.5 * len(zonings), height), layout="constrained")
    for zoning, ax in zip(zonings, figure.subplots(1, len(zonings), squeeze=False)[0], strict=True):
        plot_zoning(zoning, ax, None, None)
    return figure
