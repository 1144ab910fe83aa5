"""A map's main part and its distant territories, and its scale bar."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from geostarma._utils.colors import INK
from geostarma.panel.longitudes import unwrapped

_GAP = 0.05  # an empty band that is this share of the bulk's width divides the map
_MOST_GROWTH = 1.6  # of the frame's surface, for a territory to stay in it
_LEAST_MAIN = 0.7  # of the areas
_MOST_INSETS = 5
_STRIP = 0.22  # the share of the axes' height that the insets take


def territories(areas: gpd.GeoSeries) -> list[np.ndarray]:
    """Give the positions of the areas in the main map, then of those in each territory that would shrink it."""
    bounds = shapely.bounds(unwrapped(areas).to_numpy())
    bulk = np.quantile(bounds[:, 2:], 0.9, axis=0) - np.quantile(bounds[:, :2], 0.1, axis=0)
    everything = np.arange(len(bounds))
    main, *others = sorted(_divided(bounds, everything, _GAP * bulk.max()), key=len, reverse=True)
    distant = []
    for group in sorted(others, key=lambda group: _surface(bounds[np.r_[main, group]])):
        if _surface(bounds[np.r_[main, group]]) <= _MOST_GROWTH * _surface(bounds[main]):
            main = np.r_[main, group]
        else:
            distant.append(group)
    if len(main) < _LEAST_MAIN * len(bounds) or len(distant) > _MOST_INSETS:
        return [everything]
    return [np.sort(main), *sorted(distant, key=lambda group: bounds[group, 0].min())]


def _divided(bounds: np.ndarray, group: np.ndarray, gap: float) -> list[np.ndarray]:
    """Cut along empty bands, across and down, until none is left (the recursive X-Y cut)."""
    for axis in (0, 1):
        order = group[np.argsort(bounds[group, axis])]
        reached = np.maximum.accumulate(bounds[order, axis + 2])
        cuts = np.flatnonzero(bounds[order[1:], axis] - reached[:-1] > gap) + 1
        if len(cuts):
            return [part for piece in np.split(order, cuts) for part in _divided(bounds, piece, gap)]
    return [group]


def _surface(bounds: np.ndarray) -> float:
    return float(np.prod(bounds[:, 2:].max(axis=0) - bounds[:, :2].min(axis=0)))


def inset_axes(ax: Axes, count: int) -> list[Axes]:
    """Make room under a map that is drawn already, and give small axes there."""
    if not count:
        return []
    south, north = ax.get_ylim()
    ax.set_ylim(south - (north - south) * _STRIP / (1 - _STRIP), north)
    width = min(0.22, 0.75 / count)  # the scale bar has the rest
    return [ax.inset_axes((place * width, 0, 0.92 * width, 0.92 * _STRIP)) for place in range(count)]


def draw_scale_bar(ax: Axes, shapes: gpd.GeoSeries) -> None:
    """Show a round distance, as it is on the ground across the middle of these shapes, if they are on the Earth."""
    if shapes.crs is None or shapes.crs.geodetic_crs is None:
        return
    west, south, east, north = shapes.total_bounds
    step = (east - west) / 100
    ends = gpd.points_from_xy((west + east) / 2 + np.array([0, step]), [(south + north) / 2] * 2, crs=shapes.crs)
    ends = ends.to_crs(shapes.crs.geodetic_crs)
    metres = shapes.crs.get_geod().line_length(ends.x, ends.y)
    if not 0 < metres < np.inf:
        return
    most = 22 * metres
    power = 10 ** np.floor(np.log10(most))
    length = max(digit * power for digit in (1, 2, 5) if digit * power <= most)
    text = f"{length / 1000:,g} km" if length >= 1000 else f"{length:g} m"
    style = {"frameon": False, "color": INK, "fontproperties": {"size": 8}, "pad": 0, "label_top": True}
    under_map = {"bbox_to_anchor": (0.97, 0), "bbox_transform": ax.transAxes}
    ax.add_artist(AnchoredSizeBar(ax.transData, length * step / metres, text, "upper right", **style, **under_map))
