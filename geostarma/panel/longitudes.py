"""Keep a map in one piece where it crosses the antimeridian."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely

_ROUNDING = 1e-6  # degrees


def western_edge(shapes: gpd.GeoSeries) -> float | None:
    """Give the longitude at which to open a map that crosses the antimeridian, or None if it does not.

    That is the middle of the widest band of longitudes that holds no polygon.
    """
    if shapes.crs is None or not shapes.crs.is_geographic:
        return None
    west, _, east, _ = shapes.total_bounds
    if not (east - west > 180 and max(-west, east) <= 180 + _ROUNDING):
        return None
    rings = shapely.get_exterior_ring(shapely.get_parts(shapes.to_numpy()))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    x, is_edge = points[:, 0], ring[1:] == ring[:-1]
    low, high = np.minimum(x[:-1], x[1:])[is_edge], np.maximum(x[:-1], x[1:])[is_edge]
    jumps = (high - low > 180) & (high - low < 360 - _ROUNDING)  # an edge takes the short way round
    starts = np.r_[low[~jumps], high[jumps], np.full(jumps.sum(), -180)]
    ends = np.r_[high[~jumps], np.full(jumps.sum(), 180), low[jumps]]
    order = np.argsort(starts)
    starts, ends = starts[order], np.maximum.accumulate(ends[order])
    gaps = starts[1:] - ends[:-1]
    widest = int(np.argmax(gaps))
    return float(ends[widest] + gaps[widest] / 2) if gaps[widest] > max(starts[0] + 360 - ends[-1], 0) else None


def unwrapped(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """Give the shapes with longitudes that run on past 180 where the map does, and otherwise as they are."""
    edge = western_edge(shapes)
    if edge is None:
        return shapes

    def shift(points: np.ndarray) -> np.ndarray:
        x = points[:, 0] + 360 * (points[:, 0] < edge)
        return np.column_stack([np.where(np.abs(x - 180) <= _ROUNDING, 180, x), points[:, 1]])

    return gpd.GeoSeries(shapely.transform(shapes.to_numpy(), shift), index=shapes.index, crs=shapes.crs)


def rewrapped(polygons: np.ndarray, given: gpd.GeoSeries) -> np.ndarray:
    """Cut valid polygons made from ``unwrapped(given)`` at the antimeridian, so that they overlay ``given`` again."""
    if western_edge(given) is None:
        return polygons
    result = polygons.copy()
    for position in np.flatnonzero(shapely.bounds(polygons)[:, 2] > 180):
        near, far = shapely.intersection(polygons[position], shapely.box([-180, 180], -90, [180, 540], 90))
        parts = shapely.get_parts([near, shapely.transform(far, lambda points: points - (360, 0))])
        result[position] = shapely.multipolygons(parts[shapely.area(parts) > 0])
    return result
