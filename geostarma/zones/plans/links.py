"""Which neighbours count as joined, given a barrier and a least border length."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from scipy.sparse import csgraph

from geostarma.errors import ZoningError, ZoningWarning, require_number, warn
from geostarma.weights import graphs
from geostarma.weights.distance import Centroids
from geostarma.weights.weights import Weights


def read_barrier(barrier: Any, crs: Any) -> gpd.GeoSeries | None:
    """Give a barrier's lines and polygons in the areas' CRS. One that has no CRS is taken to be in theirs."""
    if barrier is None:
        return None
    if isinstance(barrier, shapely.Geometry):
        barrier = gpd.GeoSeries([barrier])
    if not isinstance(barrier, gpd.GeoSeries | gpd.GeoDataFrame):
        raise ZoningError(
            f"barrier takes a GeoDataFrame, a GeoSeries or a shapely geometry, not {type(barrier).__name__}. "
            "Read a file with geopandas.read_file."
        )
    shapes = barrier.geometry
    shapes = shapes[(shapely.get_dimensions(shapes.to_numpy()) > 0) & ~shapes.is_empty]
    if shapes.empty:
        raise ZoningError("The barrier has no lines or polygons. Give a layer such as a river or a railway.")
    if shapes.crs is not None and crs is not None:
        shapes = shapes.to_crs(crs)
    return shapes.set_crs(crs, allow_override=True).make_valid()


def joined(weights: Weights, barrier: Any = None, min_border: float | None = None) -> graphs.Matrix:
    """Give the pairs of neighbours that a region may span.

    Parameters
    ----------
    weights : Weights
        The areas' neighbours and polygons.
    barrier : GeoDataFrame, GeoSeries or shapely geometry, optional
        It parts two areas if it lies across the way from the middle of one, over their border, to that of the other.
    min_border : float, optional
        Shorter borders, in metres, do not count, but for the longest of those that hold the map together.

    Returns
    -------
    sparse array
        1 for each pair, in both directions.
    """
    rows, columns = weights.adjacency.nonzero()
    rows, columns = rows[rows < columns], columns[rows < columns]
    kept = np.ones(len(rows), dtype=bool)
    if (shapes := read_barrier(barrier, weights.crs)) is not None:
        kept = ~crosses(weights, shapes, rows, columns)
        if kept.all():
            warn("The barrier parts no neighbours, so it has no effect. Check its place and its CRS.", ZoningWarning)
    rows, columns = rows[kept], columns[kept]
    if min_border is not None:
        kept = _long_enough(weights, rows, columns, require_number("min_border", min_border, ZoningError, zero=True))
        rows, columns = rows[kept], columns[kept]
    return graphs.undirected(graphs.from_pairs(rows, columns, len(weights.ids)))


def crosses(weights: Weights, barrier: gpd.GeoSeries, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Tell for each pair of areas whether the way between them meets the barrier."""
    obstacle = barrier.union_all()
    polygons = weights.coverage
    if weights.crs is not None and weights.crs.is_geographic and shapely.total_bounds(polygons)[2] > 180:
        obstacle = shapely.union(obstacle, shapely.transform(obstacle, lambda points: np.add(points, (360, 0))))
    shapely.prepare(obstacle)
    middles = shapely.point_on_surface(polygons)
    for area in np.flatnonzero(shapely.intersects(obstacle, polygons)):  # it counts as on the side of most of its land
        land = shapely.difference(polygons[area], shapely.buffer(obstacle, 1e-6 * np.sqrt(polygons[area].area)))
        if not land.is_empty:
            middles[area] = max(shapely.get_parts(land), key=shapely.area).point_on_surface()
    start, end = shapely.get_coordinates(middles[rows]), shapely.get_coordinates(middles[columns])
    via = (start + end) / 2
    borders = _shared_borders(weights, rows, columns)
    touching = ~shapely.is_empty(borders)
    via[touching] = shapely.get_coordinates(shapely.centroid(borders[touching]))
    return np.asarray(shapely.intersects(obstacle, shapely.linestrings(np.stack([start, via, end], axis=1))))


def _shared_borders(weights: Weights, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    outlines = shapely.boundary(weights.coverage)
    return np.asarray(shapely.intersection(outlines[rows], outlines[columns]))


def _long_enough(weights: Weights, rows: np.ndarray, columns: np.ndarray, least: float) -> np.ndarray:
    borders = _shared_borders(weights, rows, columns)
    lengths = Centroids(weights.coverage, weights.crs).lengths(borders)
    kept = (lengths >= least) | shapely.is_empty(borders)  # a link over water was made on purpose
    costs = np.where(kept, 0.5, 1 + 1 / (1 + lengths))
    tree = csgraph.minimum_spanning_tree(graphs.from_pairs(rows, columns, len(weights.ids), costs))
    return np.asarray(kept | (graphs.undirected(graphs.Matrix(tree))[rows, columns] > 0))
