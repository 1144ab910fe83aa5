"""Static maps of zonings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geostarma._utils import colors
from geostarma.errors import ZoningError, counted, require_choice
from geostarma.panel.grouping import dissolve
from geostarma.panel.longitudes import unwrapped
from geostarma.viz.figures import axes_or_new, draw_legend, draw_polygons, literal
from geostarma.viz.zones.insets import draw_scale_bar, inset_axes, territories
from geostarma.viz.zones.labels import draw_labels
from geostarma.viz.zones.measures import workload_of
from geostarma.zones.coloring import region_fills

if TYPE_CHECKING:
    from geostarma.zones.zoning import Zoning

BARRIER_COLOR = "#0044cc"
_MOST_LABELS = 60
_MOST_AREAS = 10_000  # more borders than this are a blur
_MOST_ABREAST = 3


def check_compared(zoning: Zoning, compare: Zoning | None) -> None:
    """Refuse to compare with anything but a zoning of the same areas."""
    if compare is not None and not (
        isinstance(compare, type(zoning)) and set(compare.labels.index) == set(zoning.labels.index)
    ):
        raise ZoningError(f"compare takes a zoning of the same areas, not {compare!r}. Use gs.evaluate_zones.")


def area_shapes(zoning: Zoning) -> gpd.GeoSeries:
    """Give the areas' repaired polygons, by id."""
    model = zoning.fit.model
    return gpd.GeoSeries(model.weights.coverage, index=model.panel.areas.index, crs=model.panel.areas.crs)


def barrier_lines(zoning: Zoning) -> gpd.GeoSeries | None:
    """Give as much of a plan's barrier as lies on the map, as lines."""
    barrier = None if zoning.planning is None else zoning.planning["barrier"]
    if barrier is None:
        return None
    parts = barrier.explode(ignore_index=True)
    lines = parts.where(parts.geom_type != "Polygon", parts.boundary).clip_by_rect(*area_shapes(zoning).total_bounds)
    return None if lines.is_empty.all() else lines[~lines.is_empty]


def moved_areas(zoning: Zoning) -> np.ndarray:
    """Mark the areas that change region."""
    return zoning.labels.index.isin([] if zoning.current is None else zoning.moves.index)


def describe(zoning: Zoning) -> str:
    """Give the figures that stand under a map's title."""
    spread = "" if workload_of(zoning) is None else f", workload spread {zoning.spread:.2f}"
    return f"{counted(len(zoning.names), 'region')}{spread}, roundness {zoning.roundness:.2f}"


def plot_zoning(zoning: Zoning, ax: Axes | None, column: str | None, labels: bool | None) -> Axes:
    """Draw the regions over the faint borders of their areas. Distant territories go in insets, at their own scale."""
    require_choice("column", column, [None, *zoning.regions.columns.drop("geometry")], ZoningError)
    ax = axes_or_new(ax)
    fills = region_fills(zoning) if column is None else _choropleth(ax, zoning, column)
    moved = moved_areas(zoning) & (column is None)
    if moved.sum() > _MOST_AREAS:
        moved[:] = False
    is_labelled = labels or (labels is None and len(zoning.names) <= _MOST_LABELS)

    areas = area_shapes(zoning)
    main, *distant = territories(areas)
    _draw(ax, zoning, main, fills, moved, is_labelled)
    keys: list[Artist] = []
    if moved.any():
        label = f"changes region ({counted(moved.sum(), 'area')})"
        keys.append(Patch(facecolor="none", edgecolor="#00000099", hatch="////", label=label))
    if (barrier := barrier_lines(zoning)) is not None:
        barrier.clip_by_rect(*areas.iloc[main].total_bounds).plot(ax=ax, color=BARRIER_COLOR, linewidth=2.2)
        keys.append(Line2D([], [], color=BARRIER_COLOR, linewidth=2.2, label="barrier"))
    if keys and column is None:
        ax.legend(handles=keys, frameon=False, loc="upper left", bbox_to_anchor=(0, 0), fontsize=9)
    draw_scale_bar(ax, unwrapped(areas.iloc[main]))
    for inset, group in zip(inset_axes(ax, len(distant)), distant, strict=True):
        _draw(inset, zoning, group, fills, moved, is_labelled)
        inset.set_axis_on()
        inset.set(xticks=[], yticks=[], xlabel="", ylabel="")
        inset.spines[:].set_color("#bbbbbb")
    ax.set_title(f"{literal(zoning.fit.model.panel.name)}: {literal(zoning.title)}\n{describe(zoning)}", size=11)
    return ax


def _choropleth(ax: Axes, zoning: Zoning, column: str) -> list[str]:
    """Draw a column's legend, and give the regions' colours."""
    titles = {
        "n_areas": "areas",
        "mean_value": f"mean {zoning.fit.model.panel.name}",
        "loss": "loss, %",
        "loss_share": "share of the loss, %",
    }
    values = zoning.regions[column].to_numpy(float) * (100 if "loss" in column else 1)
    classes = colors.Classes.quantiles(values, colors.LOSS_RAMP if "loss" in column else colors.VALUE_RAMP)
    draw_legend(ax, classes.legend(), titles.get(column, column))
    return classes.fills(values)


def _draw(
    ax: Axes, zoning: Zoning, positions: np.ndarray, fills: Sequence[str], moved: np.ndarray, is_labelled: bool
) -> None:
    """Draw the areas at these positions, and as much of the regions as they make up."""
    areas = unwrapped(area_shapes(zoning).iloc[positions])
    present, codes = np.unique(zoning.aggregation.codes[positions], return_inverse=True)
    if len(positions) == len(moved):
        regions = unwrapped(zoning.regions.geometry)
    else:
        regions = gpd.GeoSeries(dissolve(areas.to_numpy(), codes), index=zoning.names[present], crs=areas.crs)
    draw_polygons(ax, regions, [fills[code] for code in present], "none", 0)
    if len(areas) <= _MOST_AREAS:
        draw_polygons(ax, areas, None, "white", min(0.6, 8 / len(moved) ** 0.5))
    if moved[positions].any():
        areas[moved[positions]].plot(ax=ax, facecolor="none", edgecolor="#00000055", linewidth=0, hatch="////")
    draw_polygons(ax, regions, None, colors.INK, min(1.1, 7 / len(zoning.names) ** 0.5))
    if is_labelled:
        draw_labels(ax, regions)


def zonings_figure(zonings: Sequence[Zoning], width: float = 6.5) -> Figure:
    """Draw zonings side by side, in rows if they are many."""
    areas = area_shapes(zonings[0])
    main, *distant = territories(areas)
    west, south, east, north = unwrapped(areas.iloc[main]).total_bounds
    height = width * min(max((north - south) / (east - west), 0.45), 1.25) * (1.3 if distant else 1) + 1
    rows = math.ceil(len(zonings) / _MOST_ABREAST)
    columns = math.ceil(len(zonings) / rows)
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    for place, zoning in enumerate(zonings, 1):
        plot_zoning(zoning, figure.add_subplot(rows, columns, place), None, None)
    return figure
