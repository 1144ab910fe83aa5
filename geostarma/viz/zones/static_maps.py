"""Static maps of zonings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import geopandas as gpd
import shapely
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from geostarma._utils import colors
from geostarma.errors import ZoningError, counted, require_choice
from geostarma.panel.longitudes import unwrapped
from geostarma.viz.figures import axes_or_new, draw_choropleth, draw_polygons, literal
from geostarma.zones.coloring import region_fills

if TYPE_CHECKING:
    from geostarma.zones.zoning import Zoning

_MOST_LABELS = 60
_MOST_AREAS = 10_000  # more borders than this are a blur


def check_compared(zoning: Zoning, compare: Zoning | None) -> None:
    """Refuse to compare with anything but a zoning of the same areas."""
    if compare is not None and not (
        isinstance(compare, type(zoning)) and set(compare.labels.index) == set(zoning.labels.index)
    ):
        raise ZoningError(f"compare takes a zoning of the same areas, not {compare!r}. Use gs.evaluate_zones.")


def plot_zoning(zoning: Zoning, ax: Axes | None, column: str | None, labels: bool | None) -> Axes:
    """Draw the regions over the faint borders of their areas."""
    regions = zoning.regions
    require_choice("column", column, [None, *regions.columns.drop("geometry")], ZoningError)
    ax, name = axes_or_new(ax), zoning.fit.model.panel.name
    if column is None:
        draw_polygons(ax, regions.geometry, region_fills(zoning), "none", 0)
    else:
        titles = {
            "n_areas": "areas",
            "mean_value": f"mean {name}",
            "loss": "loss, %",
            "loss_share": "share of the loss, %",
        }
        ramp = colors.LOSS_RAMP if "loss" in column else colors.VALUE_RAMP
        draw_choropleth(
            ax,
            regions.geometry,
            regions[column].to_numpy(float) * (100 if "loss" in column else 1),
            ramp,
            titles.get(column, column),
        )
    areas = gpd.GeoSeries(zoning.fit.model.weights.coverage, index=zoning.labels.index, crs=regions.crs)
    if len(areas) <= _MOST_AREAS:
        draw_polygons(ax, areas, None, "white", min(0.6, 8 / len(areas) ** 0.5))
    moved = [] if zoning.current is None or column is not None else zoning.moves.index
    if 0 < len(moved) <= _MOST_AREAS:
        areas.loc[moved].plot(ax=ax, facecolor="none", edgecolor="#00000055", linewidth=0, hatch="////")
        key = Patch(
            facecolor="none",
            edgecolor="#00000099",
            hatch="////",
            label=f"changes region ({counted(len(moved), 'area')})",
        )
        ax.legend(handles=[key], frameon=False, loc="upper center", bbox_to_anchor=(0.5, 0.02))
    draw_polygons(ax, regions.geometry, None, colors.INK, min(1.1, 7 / len(regions) ** 0.5))
    if labels or (labels is None and len(regions) <= _MOST_LABELS):
        halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
        for label, polygon in unwrapped(regions.geometry).items():
            x, y = shapely.maximum_inscribed_circle(polygon).coords[0]
            ax.text(x, y, literal(label), ha="center", va="center", size=8, color=colors.INK, path_effects=halo)
    facts = f"{counted(len(regions), 'region')}, loss {zoning.loss * 100:.3g}%, {counted(zoning.cut_edges, 'cut edge')}"
    ax.set_title(f"{literal(name)}: {literal(zoning.title)}\n{facts}", size=11)
    return ax


def zonings_figure(zonings: Sequence[Zoning], width: float = 6.5) -> Figure:
    """Draw zonings side by side."""
    west, south, east, north = zonings[0].regions.total_bounds
    height = width * min(max((north - south) / (east - west), 0.45), 1.25) + 1
    figure = Figure(figsize=(width * len(zonings), height), layout="constrained")
    for zoning, ax in zip(zonings, figure.subplots(1, len(zonings), squeeze=False)[0], strict=True):
        plot_zoning(zoning, ax, None, None)
    return figure
