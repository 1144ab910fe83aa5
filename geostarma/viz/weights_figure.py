"""The map of which areas are linked."""

from __future__ import annotations

from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from geostarma._utils import colors
from geostarma.panel.longitudes import unwrapped
from geostarma.viz.figures import axes_or_new, draw_polygons

if TYPE_CHECKING:
    from geostarma.weights.weights import Weights


def plot_links(weights: Weights, ax: Axes | None) -> Axes:
    """Draw the first-order links, with those that were added or removed picked out."""
    ax, shapes = axes_or_new(ax), unwrapped(gpd.GeoSeries(weights.coverage, crs=weights.crs))
    points = shapely.get_coordinates(shapely.point_on_surface(shapes.to_numpy()))
    draw_polygons(ax, shapes, ["#f4f4f2"] * len(points), "#bbbbbb", 0.5)
    pairs = np.column_stack(weights.matrices[1].nonzero())
    ax.add_collection(LineCollection(points[pairs].tolist(), color=colors.LINES[0], linewidth=0.6, label="link"))
    for change, color, style in (("added", colors.LINES[2], "solid"), ("removed", colors.LINES[1], "dotted")):
        rows = weights.changes[weights.changes["change"] == change]
        if len(rows):
            ends = points[np.column_stack([weights.ids.get_indexer(rows[end]) for end in ("area", "neighbor")])]
            ax.add_collection(LineCollection(ends.tolist(), color=color, linewidth=2.2, linestyle=style, label=change))
    ax.set_title(f"First-order links: {weights.scheme}")
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
