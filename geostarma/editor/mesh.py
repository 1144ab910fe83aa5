"""The areas as rings of shared vertices, from which the page draws borders and dissolves regions."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geostarma.errors import OutputError
from geostarma.panel.longitudes import rewrapped, unwrapped, western_edge
from geostarma.viz.webmap import simplified

_DEGREE_DIGITS = 8  # about a millimetre
_PLAIN_DIGITS = 9  # of the extent of a map that has no place on the Earth


def mesh(coverage: np.ndarray, crs: Any) -> dict[str, Any]:
    """Give the vertices in longitude and latitude, and each area's rings with its inside on their left.

    Coordinates are whole multiples of ``10 ** -digits``. They and the vertex numbers of ``corners`` are each written
    as the step from the one before, which halves the file.
    """
    polygons = simplified(coverage)
    is_simplified = polygons is not coverage
    inner = shapely.get_point(shapely.maximum_inscribed_circle(polygons), 0)
    on_earth = crs is not None and crs.geodetic_crs is not None
    edge = None
    if on_earth:
        shapes, inner = _in_degrees(polygons, crs), _in_degrees(inner, crs).to_numpy()
        edge = western_edge(shapes)
        polygons = rewrapped(unwrapped(shapes).to_numpy(), shapes)  # GeoJSON is cut at the antimeridian
    extent = np.ptp(shapely.get_coordinates(polygons), axis=0).max()
    digits = _DEGREE_DIGITS if on_earth else _PLAIN_DIGITS - int(np.log10(extent))

    parts, owners = shapely.get_parts(shapely.orient_polygons(polygons), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    points = np.round(points * 10.0**digits).astype(np.int64)
    is_kept = np.append((ring[1:] == ring[:-1]) & (points[1:] != points[:-1]).any(axis=1), False)
    points, ring = points[is_kept], ring[is_kept]
    _, first, corners = np.unique(points, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return {
        "vertices": np.diff(points[first[order]], axis=0, prepend=0).ravel().tolist(),
        "corners": np.diff(np.argsort(order)[corners.ravel()], prepend=0).tolist(),
        "ring_sizes": np.bincount(ring, minlength=len(rings)).tolist(),
        "ring_areas": owners[part].tolist(),
        "middles": np.round(shapely.get_coordinates(inner), digits - 2).tolist(),
        "digits": digits,
        "on_earth": on_earth,
        "western_edge": edge,
        "is_simplified": is_simplified,
    }


def _in_degrees(geometries: np.ndarray, crs: Any) -> gpd.GeoSeries:
    """Give longitudes from -180 to 180, and latitudes."""
    placed = gpd.GeoSeries(geometries, crs=crs).to_crs(4326).to_numpy()
    if not (np.abs(shapely.get_coordinates(placed)) <= [541, 90.001]).all():
        raise OutputError(
            "The areas' coordinates do not fit their CRS, so they cannot be mapped. Pass the right --crs."
        )

    def wrapped(points: np.ndarray) -> np.ndarray:
        return np.where(points > [180, np.inf], points - 360, points)

    return gpd.GeoSeries(shapely.transform(placed, wrapped), crs=4326)
