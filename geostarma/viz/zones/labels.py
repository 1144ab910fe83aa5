"""Labels on a static map that keep clear of each other, whatever the figure's size."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from geostarma._utils.colors import INK
from geostarma.viz.figures import literal

_DIRECTIONS = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1))
_OFFSETS = [(0, 0)] + [(reach * x, reach * y) for reach in (5, 10, 18, 28, 42) for x, y in _DIRECTIONS]  # points
_NEAR = 10  # points; a label that is further from its place gets a line to it


class _Placement(Artist):
    """Moves each label to the nearest free place. Sizes are known only when the figure is drawn, so it draws first."""

    def __init__(self, labels: Sequence[Annotation]) -> None:
        super().__init__()
        self.labels = labels
        self.set_zorder(0)
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        pixels = renderer.points_to_pixels(1)
        taken: list[Bbox] = []
        for label in self.labels:
            label.set(visible=True, position=(0, 0))
            label.update_positions(renderer)
            box = Text.get_window_extent(label, renderer).padded(pixels)
            places = ((offset, box.translated(offset[0] * pixels, offset[1] * pixels)) for offset in _OFFSETS)
            free = next((place for place in places if not place[1].count_overlaps(taken)), None)
            if free is None:
                label.set_visible(False)
                continue
            offset, box = free
            taken.append(box)
            label.set_position(offset)
            if label.arrow_patch is not None:
                label.arrow_patch.set_visible(np.abs(offset).max() > _NEAR)


def draw_labels(ax: Axes, shapes: gpd.GeoSeries) -> None:
    """Write each polygon's index where it is widest. Small polygons have the first claim to their own place."""
    circles = shapely.maximum_inscribed_circle(shapely.make_valid(shapes.to_numpy(), method="structure"))
    style: dict[str, Any] = {
        "ha": "center",
        "va": "center",
        "size": 8,
        "color": INK,
        "path_effects": [patheffects.withStroke(linewidth=2.5, foreground="white")],
        "arrowprops": {"arrowstyle": "-", "linewidth": 0.6, "color": INK, "shrinkA": 0, "shrinkB": 0},
    }
    labels = [
        ax.annotate(literal(name), circle.coords[0], (0, 0), textcoords="offset points", **style)
        for name, circle in zip(shapes.index, circles, strict=True)
    ]
    ax.add_artist(_Placement([labels[place] for place in np.argsort(shapely.length(circles), kind="stable")]))
