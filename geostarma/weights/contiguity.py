"""Neighbours from shared borders, on boundaries that are repaired where they need it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely

from geostarma.weights import graphs
from geostarma.weights.graphs import Matrix

# Default tolerances, as shares of a typical area's width: digitising errors grow with the scale of the map.
SNAP_SHARE = 0.0005
GAP_SHARE = 0.005


def contiguity(polygons: np.ndarray, rook: bool) -> Matrix:
    """Link the polygons that have an edge (``rook``) or a vertex exactly in common."""
    from libpysal.graph import Graph

    # Given polygons, libpysal takes the jump from one ring to the next for an edge.
    rings = gpd.GeoSeries(shapely.boundary(polygons))
    return graphs.from_graph(Graph.build_contiguity(rings, rook=rook), rings.index)


@dataclass(frozen=True, eq=False)
class Boundaries:
    """Polygons as given, and as a coverage in which neighbours share their borders exactly.

    ``repair`` is True, False, or None to repair only when needed. ``snap`` and ``gap`` are in the polygons' units.
    """

    given: np.ndarray
    repair: bool | None = None
    snap: float | None = None
    gap: float | None = None

    @cached_property
    def polygons(self) -> np.ndarray:
        """The given polygons, flat and individually valid."""
        # A vertex that two polygons both repeat would pass for a shared edge.
        polygons = shapely.remove_repeated_points(shapely.force_2d(self.given))
        broken = ~shapely.is_valid(polygons)
        polygons[broken] = shapely.make_valid(polygons[broken], method="structure", keep_collapsed=False)
        return polygons

    @cached_property
    def _typical_width(self) -> float:
        return float(np.sqrt(np.median(shapely.area(self.polygons))))

    @property
    def _snap(self) -> float:
        return SNAP_SHARE * self._typical_width if self.snap is None else self.snap

    @cached_property
    def repaired(self) -> bool:
        """Whether the coverage differs from the polygons."""
        if self.repair is not None:
            return self.repair
        if self.snap is not None or self.gap is not None or not shapely.coverage_is_valid(self.polygons):
            return True
        # Polygons parted by hairline gaps are a valid coverage too, but not the intended one.
        return self._has_hairline_gap() and (self._cleaned_rook != self._given_rook).nnz > 0

    def _has_hairline_gap(self) -> bool:
        """Look along all borders, and around each island, whose gap may be a single point wide."""
        if not shapely.coverage_is_valid(self.polygons, gap_width=self._snap):
            return True
        alone = np.flatnonzero(np.diff(self._given_rook.indptr) == 0)
        row, near = self._tree.query(self.polygons[alone], "dwithin", distance=self._snap)
        return bool(shapely.disjoint(self.polygons[alone[row]], self.polygons[near]).any())

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.polygons)

    @cached_property
    def nested(self) -> np.ndarray:
        """Two rows: polygons, and the others that most of them lies in."""
        pairs = self._tree.query(shapely.point_on_surface(self.polygons), "within")
        pairs = pairs[:, pairs[0] != pairs[1]]
        inner, outer = self.polygons[pairs]
        return pairs[:, shapely.area(shapely.intersection(inner, outer)) > shapely.area(inner) / 2]

    @cached_property
    def coverage(self) -> np.ndarray:
        """The polygons that neighbours are read from and regions are dissolved from."""
        return self._cleaned if self.repaired else self.polygons

    @cached_property
    def _cleaned(self) -> np.ndarray:
        polygons = self.polygons.copy()
        for inner, outer in self.nested.T:  # an enclave gets the hole that its host lacks
            if self.polygons[inner].area < self.polygons[outer].area / 2:
                polygons[outer] = polygons[outer].difference(self.polygons[inner])
        gap = GAP_SHARE * self._typical_width if self.gap is None else self.gap
        cleaned = shapely.coverage_clean(polygons, gap_width=gap, snapping_distance=self._snap)
        # A copy of another area, or one that is thinner than the snap, would otherwise vanish.
        return np.where(shapely.is_empty(cleaned), self.polygons, cleaned)

    @cached_property
    def _cleaned_rook(self) -> Matrix:
        return contiguity(self._cleaned, rook=True)

    @cached_property
    def _given_rook(self) -> Matrix:
        return contiguity(self.polygons, rook=True)

    def links(self, rook: bool, repaired: bool = True) -> Matrix:
        """Link areas that share an edge (``rook``) or at least a point, after or before repair."""
        if repaired and self.repaired:
            return self._cleaned_rook if rook else contiguity(self._cleaned, rook)
        return self._given_rook if rook else contiguity(self.polygons, rook)

    def shared_borders(self, links: Matrix) -> np.ndarray:
        """Give the line that each linked pair shares, in the order of the matrix's entries."""
        entries, outlines = links.tocoo(), shapely.boundary(self.coverage)
        return shapely.intersection(outlines[entries.row], outlines[entries.col])

    def bridges(self, links: Matrix) -> list[tuple[int, int]]:
        """Join every separate piece to its nearest area outside it, until the map is one piece."""
        found: list[tuple[int, int]] = []
        while len(pieces := graphs.components(links)) > 1:
            for piece in pieces[1:]:
                others = np.setdiff1d(np.arange(len(self.polygons)), piece)
                pairs, gaps = shapely.STRtree(self.polygons[others]).query_nearest(
                    self.polygons[piece], return_distance=True
                )
                inside, outside = pairs[:, np.lexsort((pairs[1], pairs[0], gaps))[0]]
                found.append((int(piece[inside]), int(others[outside])))
            rows, columns = np.array(found).T
            links = graphs.undirected(links + graphs.from_pairs(rows, columns, len(self.polygons)))
        return found
