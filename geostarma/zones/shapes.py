"""The shape of regions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import shapely

from geostarma.weights import graphs

if TYPE_CHECKING:
    from geostarma.weights.weights import Weights


@dataclass(frozen=True, eq=False)
class Outlines:
    """The areas' surfaces and perimeters, and the lengths of the ``borders`` that they share, in square and plain
    metres on a map in degrees and otherwise in the map's units. They give any region's roundness without a dissolve.
    """

    surfaces: np.ndarray
    perimeters: np.ndarray
    borders: graphs.Matrix

    @classmethod
    def of(cls, weights: Weights) -> Outlines:
        """Measure the repaired polygons, in which neighbours have the very same segments."""
        size = len(weights.coverage)
        ends, owners = _segments(weights.coverage)
        lengths = _lengths(ends, weights.crs)
        order = np.lexsort(ends.T)
        twins = (ends[order[1:]] == ends[order[:-1]]).all(axis=1)
        one, other = order[1:][twins], order[:-1][twins]
        borders = graphs.from_pairs(owners[one], owners[other], size, lengths[one])
        perimeters = np.bincount(owners, lengths, size)
        return cls(_surfaces(weights.coverage, weights.crs), perimeters, graphs.Matrix(borders + borders.T))

    def reordered(self, positions: np.ndarray) -> Outlines:
        """Take the areas in another order."""
        return Outlines(self.surfaces[positions], self.perimeters[positions], graphs.reorder(self.borders, positions))

    def roundness(self, codes: np.ndarray) -> np.ndarray:
        """Give the roundness of each region, from each area's region as a number from 0."""
        borders = self.borders.tocoo()
        inside = borders.data * (codes[borders.row] == codes[borders.col])
        perimeters = np.bincount(codes, self.perimeters - np.bincount(borders.row, inside, len(codes)))
        return np.asarray(4 * np.pi * np.bincount(codes, self.surfaces) / perimeters**2)


def roundness(shapes: gpd.GeoSeries) -> np.ndarray:
    """Give each polygon's area over that of a circle with its perimeter (Polsby-Popper), on the ground."""
    polygons = shapes.to_numpy()
    ends, owners = _segments(polygons)
    perimeters = np.bincount(owners, _lengths(ends, shapes.crs), len(polygons))
    return np.asarray(4 * np.pi * _surfaces(polygons, shapes.crs) / perimeters**2)


def _segments(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give every segment of the outlines as (x, y, x, y), the lesser end first, and the polygon that it belongs to."""
    rings, owners = shapely.get_parts(shapely.boundary(polygons), return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    within_ring = ring[1:] == ring[:-1]
    first, second = points[:-1][within_ring], points[1:][within_ring]
    backward = np.where(first[:, 0] == second[:, 0], first[:, 1] > second[:, 1], first[:, 0] > second[:, 0])
    ends = np.where(backward[:, None], np.hstack([second, first]), np.hstack([first, second]))
    return ends, owners[ring[1:][within_ring]]


def _lengths(ends: np.ndarray, crs: Any) -> np.ndarray:
    if crs is not None and crs.is_geographic:
        return np.asarray(crs.get_geod().inv(*ends.T)[2])
    return np.asarray(np.linalg.norm(ends[:, 2:] - ends[:, :2], axis=1))


def _surfaces(polygons: np.ndarray, crs: Any) -> np.ndarray:
    if crs is not None and crs.is_geographic:
        measure = crs.get_geod().geometry_area_perimeter
        return np.array([measure(each)[0] for each in shapely.orient_polygons(polygons)])
    return np.asarray(shapely.area(polygons))
