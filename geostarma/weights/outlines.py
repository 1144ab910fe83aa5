"""The vertices and edges that polygons have in common, found on whole arrays of coordinates."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from geostarma.weights import graphs
from geostarma.weights.graphs import Matrix


class Outlines:
    """The edges of valid polygons, ring by ring. Points and edges that are exactly equal get the same number."""

    def __init__(self, polygons: np.ndarray) -> None:
        self.polygons = polygons
        rings, owners, is_hole = _rings(polygons)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        vertices, is_edge = pd.factorize(points.view(complex).ravel())[0], ring[1:] == ring[:-1]
        self.tails, self.heads, ring = vertices[:-1][is_edge], vertices[1:][is_edge], ring[1:][is_edge]
        self.owners = owners[ring]
        self.is_on_left = (shapely.is_ccw(rings) != is_hole)[ring]

    @cached_property
    def edges(self) -> np.ndarray:
        """Each edge's number, whichever way it runs."""
        low, high = np.minimum(self.tails, self.heads), np.maximum(self.tails, self.heads)
        return np.unique(low * (high.max(initial=0) + 1) + high, return_inverse=True)[1]

    def links(self, rook: bool) -> Matrix:
        """Link the polygons that share an edge (``rook``) or a vertex."""
        size = len(self.polygons)
        parts, owners = np.divmod(np.sort((self.edges if rook else self.tails) * size + self.owners), size)
        places, pairs = np.arange(len(parts)), [np.zeros((2, 0), dtype=int)]
        for step in range(1, len(parts)):  # the owners of a part now follow one another
            places = places[places + step < len(parts)]
            if not len(places := places[parts[places] == parts[places + step]]):
                break
            pairs.append(owners[np.array([places, places + step])])
        rows, columns = np.hstack(pairs)
        return graphs.undirected(graphs.from_pairs(rows, columns, size))

    def is_coverage(self) -> bool:
        """Tell whether the polygons do not overlap, and meet only in whole edges.

        An edge with one polygon on each side cannot bound a fault, so only the surroundings of the others are searched.
        """
        sides = self.is_on_left == (self.tails < self.heads)
        matched = (np.bincount(self.edges, sides) == 1) & (np.bincount(self.edges, ~sides) == 1)
        doubtful = self.polygons[np.unique(self.owners[~matched[self.edges]])]
        around = np.unique(shapely.STRtree(doubtful).query(self.polygons)[0])
        return bool(shapely.coverage_is_valid(self.polygons[around]))


def _rings(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the rings, the position of each one's polygon, and which are holes."""
    several = shapely.get_type_id(polygons) != shapely.GeometryType.POLYGON
    parts, whose = shapely.get_parts(polygons[several], return_index=True)  # it copies, so spare the single ones
    owners = np.r_[np.flatnonzero(~several), np.flatnonzero(several)[whose]]
    rings, part = shapely.get_rings(np.concatenate([polygons[~several], parts]), return_index=True)
    return rings, owners[part], np.diff(part, prepend=-1) == 0
