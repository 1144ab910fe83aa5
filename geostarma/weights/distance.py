"""Neighbours by distance between centroids, in metres on the ground.

libpysal measures in a plane or on a sphere. So it finds neighbours in a plane where no distance is longer than on the
ground, which misses none, and their distances are then measured on the ground.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy.spatial import KDTree

from geostarma.errors import WeightsError
from geostarma.weights import graphs
from geostarma.weights.graphs import Matrix

MAX_LINKS = 50_000_000
_ROUNDING = 1e-6  # relative; keeps equal distances on a lattice in one band
_TIE = 1e-7  # relative; nearest neighbours whose distances differ by less are equally near
_JITTER = 1e-10  # of the map's extent
_SCALE_ERROR = 0.01  # a projection that distorts more than this is not used for distances


class Centroids:
    """Distances between the centroids of polygons: planar where the CRS is true to scale, else geodesic."""

    def __init__(self, polygons: np.ndarray, crs: pyproj.CRS | None) -> None:
        self.size = len(polygons)
        self.points = shapely.get_coordinates(shapely.centroid(polygons))
        self.geod: pyproj.Geod | None = None
        self.metres = crs.axis_info[0].unit_conversion_factor if crs else 1.0
        if crs is not None and crs.geodetic_crs is not None:
            self._to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
            self.degrees = np.column_stack(self._to_degrees.transform(*self.points.T))
            if not np.isfinite(self.degrees).all() or (np.abs(self.degrees[:, 1]) > 90).any():
                raise WeightsError(f"The coordinates do not fit the CRS {crs.name}. Pass the right one with --crs.")
            if crs.is_geographic or not _true_to_scale(crs, self.degrees):
                self.geod = pyproj.Geod(ellps="WGS84")
        if self.geod:
            geocentric = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:4978", always_xy=True)
            east, north = self.degrees.T
            self.points = np.column_stack(geocentric.transform(east, north, np.zeros(self.size)))
        else:
            self.points = self.points * self.metres

    def between(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Measure the distance for each pair of positions."""
        if self.geod:
            return self.geod.inv(*self.degrees[rows].T, *self.degrees[columns].T)[2]
        return np.linalg.norm(self.points[rows] - self.points[columns], axis=1)

    def lengths(self, lines: np.ndarray) -> np.ndarray:
        """Measure lines that are in the polygons' CRS."""
        if self.geod:
            lines = shapely.transform(lines, self._to_degrees.transform, interleaved=False)
            return np.array([self.geod.geometry_length(line) for line in lines])
        return shapely.length(lines) * self.metres

    @cached_property
    def _jitter(self) -> float:
        return _JITTER * (float(np.ptp(self.points, axis=0).max()) or 1.0)

    @cached_property
    def _plane(self) -> np.ndarray:
        """The centroids, projected at right angles, and jittered because libpysal refuses points that coincide."""
        plane = self.points - self.points.mean(axis=0)
        if self.geod:
            plane = plane @ np.linalg.eigh(plane.T @ plane)[1][:, 1:]
        return plane + np.random.default_rng(0).uniform(0, self._jitter / 2, plane.shape)

    def nearest(self, count: int) -> np.ndarray:
        """List each area's ``count`` nearest others, nearest first. Ties go to the earlier position."""
        from libpysal.graph import Graph

        k, areas = count + 4, np.arange(self.size)
        while True:
            k = min(k, self.size - 1)
            links = graphs.from_graph(Graph.build_knn(self._plane, k), pd.Index(areas))
            candidates = links.indices.reshape(self.size, k)
            distances = self.between(np.repeat(areas, k), links.indices).reshape(self.size, k)
            ranks = _dense_ranks(distances)
            chosen = np.lexsort((candidates, ranks))[:, :count]
            # Any area that is not a candidate lies at least this far, so it must be too far to tie with a chosen one.
            beyond = np.linalg.norm(self._plane[candidates] - self._plane[:, None], axis=2).max(axis=1) - self._jitter
            farthest = np.take_along_axis(distances, chosen, axis=1).max(axis=1)
            if k == self.size - 1 or (beyond > farthest * (1 + k * _TIE)).all():
                return np.take_along_axis(candidates, chosen, axis=1)
            k *= 2

    @cached_property
    def nearest_distances(self) -> np.ndarray:
        """The distance from each area to its nearest other."""
        return self.between(np.arange(self.size), self.nearest(1)[:, 0])

    def pairs_within(self, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give both directions of every pair within reach, with its distance."""
        from libpysal.graph import Graph

        reach *= 1 + _ROUNDING
        tree = KDTree(self.points)
        if tree.count_neighbors(tree, reach) > MAX_LINKS:
            raise WeightsError(f"A reach of {reach:,.0f} gives over {MAX_LINKS:,} links. Pass a smaller cutoff.")
        band = Graph.build_distance_band(self._plane, reach + self._jitter)
        rows, columns = graphs.from_graph(band, pd.RangeIndex(self.size)).nonzero()
        first, second = rows[rows < columns], columns[rows < columns]
        distances = self.between(first, second)
        near = distances <= reach
        return np.r_[first[near], second[near]], np.r_[second[near], first[near]], np.tile(distances[near], 2)


def _dense_ranks(distances: np.ndarray) -> np.ndarray:
    """Rank the distances in each row, giving one rank to those that differ only by rounding."""
    order = np.argsort(distances)
    rising = np.take_along_axis(distances, order, axis=1)
    ranks = np.cumsum(np.diff(rising, prepend=0) > _TIE * rising, axis=1)
    return np.take_along_axis(ranks, np.argsort(order), axis=1)


def _true_to_scale(crs: pyproj.CRS, degrees: np.ndarray) -> bool:
    factors = pyproj.Proj(crs).get_factors(*degrees.T)
    return bool(np.abs(np.r_[factors.meridional_scale, factors.parallel_scale] - 1).max() <= _SCALE_ERROR)


def nearest_orders(centroids: Centroids, k: int, order: int) -> list[Matrix]:
    """Give the ``k`` nearest areas as order 1, the next ``k`` as order 2, and so on."""
    if k * order >= centroids.size:
        raise WeightsError(f"k={k} at order {order} needs more than {k * order} areas, not {centroids.size}. Lower k.")
    ranked = centroids.nearest(k * order)
    rows = np.repeat(np.arange(centroids.size), k)
    return [graphs.from_pairs(rows, band.ravel(), centroids.size) for band in np.split(ranked, order, axis=1)]


def ring_edges(centroids: Centroids, order: int) -> list[float] | None:
    """Give the ``order`` smallest distances if the centroids form a lattice."""
    nearest = centroids.nearest_distances
    if np.ptp(nearest) > _ROUNDING * nearest.max():
        return None
    distances = np.unique(centroids.pairs_within(order * nearest.max())[2])
    edges = distances[np.r_[np.diff(distances) > _ROUNDING * distances[1:], True]][:order].tolist()
    return edges + edges[-1:] * (order - len(edges))


def distance_bands(centroids: Centroids, edges: Sequence[float]) -> list[Matrix]:
    """Give the distances of the pairs in each band. Two areas with one centroid count as very near."""
    rows, columns, distances = centroids.pairs_within(edges[-1])
    distances = np.maximum(distances, _ROUNDING * edges[0])
    bands = []
    for inner, outer in pairwise(np.r_[0.0, edges] * (1 + _ROUNDING)):
        inside = (distances > inner) & (distances <= outer)
        bands.append(graphs.from_pairs(rows[inside], columns[inside], centroids.size, distances[inside]))
    return bands


def kernel_weights(distances: Matrix, kernel: Callable[[np.ndarray, float], np.ndarray], parameter: float) -> Matrix:
    """Weight the links of a band by a function of their distance and one parameter."""
    from libpysal.graph import Graph

    graph = Graph.build_kernel(distances, kernel=kernel, bandwidth=parameter, metric="precomputed")
    weights = graphs.from_graph(graph, pd.RangeIndex(distances.shape[0]))
    if weights.nnz < distances.nnz:
        raise WeightsError("Some weights are too small to store. Raise scale (in metres), or lower power or cutoff.")
    return weights
