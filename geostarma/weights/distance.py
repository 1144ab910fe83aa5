"""Neighbours by distance between centroids, in metres on the ground."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pyproj
import shapely
from scipy.spatial import KDTree

from geostarma.errors import WeightsError
from geostarma.weights import graphs
from geostarma.weights.graphs import Matrix

MAX_LINKS = 50_000_000
_ROUNDING = 1e-6  # relative; keeps equal distances on a lattice in one band
_SCALE_ERROR = 0.01  # a projection that distorts more than this is not used for distances


class Ground:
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
        self.tree = KDTree(self.points)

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

    def ranked(self, count: int) -> np.ndarray:
        """List each area's ``count`` nearest others, nearest first. Ties go to the earlier position."""
        reach = min(self.size, count + 9)  # a few more, to see the ties at the edge
        gaps, nearest = self.tree.query(self.points, k=np.arange(1, reach + 1))
        gaps = np.round(gaps / max(gaps.max(), 1e-300), 9)
        gaps[nearest == np.arange(self.size)[:, None]] = np.inf
        return np.take_along_axis(nearest, np.lexsort((nearest, gaps))[:, :count], axis=1)

    def nearest_distances(self) -> np.ndarray:
        """Measure the distance from each area to its nearest other."""
        return self.between(np.arange(self.size), self.ranked(1)[:, 0])

    def pairs_within(self, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give both directions of every pair whose chord is within reach, with its distance."""
        reach *= 1 + _ROUNDING
        if self.tree.count_neighbors(self.tree, reach) > MAX_LINKS:
            raise WeightsError(f"A reach of {reach:,.0f} gives over {MAX_LINKS:,} links. Pass a smaller cutoff.")
        first, second = self.tree.query_pairs(reach, output_type="ndarray").T
        return np.r_[first, second], np.r_[second, first], np.tile(self.between(first, second), 2)


def _true_to_scale(crs: pyproj.CRS, degrees: np.ndarray) -> bool:
    factors = pyproj.Proj(crs).get_factors(*degrees.T)
    return bool(np.abs(np.r_[factors.meridional_scale, factors.parallel_scale] - 1).max() <= _SCALE_ERROR)


def nearest_orders(ground: Ground, k: int, order: int) -> list[Matrix]:
    """Give the ``k`` nearest areas as order 1, the next ``k`` as order 2, and so on."""
    if k * order >= ground.size:
        raise WeightsError(f"k={k} at order {order} needs more than {k * order} areas, not {ground.size}. Lower k.")
    ranked, rows = ground.ranked(k * order), np.repeat(np.arange(ground.size), k)
    return [graphs.from_pairs(rows, band.ravel(), ground.size) for band in np.split(ranked, order, axis=1)]


def ring_edges(ground: Ground, order: int) -> list[float] | None:
    """Give the ``order`` smallest distances if the centroids form a lattice."""
    nearest = ground.nearest_distances()
    if np.ptp(nearest) > _ROUNDING * nearest.max():
        return None
    distances = np.unique(ground.pairs_within(order * nearest.max())[2])
    edges = distances[np.r_[np.diff(distances) > _ROUNDING * distances[1:], True]][:order].tolist()
    return edges + edges[-1:] * (order - len(edges))


def distance_bands(ground: Ground, edges: Sequence[float]) -> list[Matrix]:
    """Give the distances of the pairs in each band. Two areas with one centroid count as very near."""
    rows, columns, distances = ground.pairs_within(edges[-1])
    distances = np.maximum(distances, _ROUNDING * edges[0])
    bands = []
    for inner, outer in pairwise(np.r_[0.0, edges] * (1 + _ROUNDING)):
        inside = (distances > inner) & (distances <= outer)
        bands.append(graphs.from_pairs(rows[inside], columns[inside], ground.size, distances[inside]))
    return bands
