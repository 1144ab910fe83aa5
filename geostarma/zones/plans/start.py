"""Where a plan's search begins: today's regions, with those to close shared out and those to add planted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csgraph

from geostarma.errors import ZoningError, counted, listing
from geostarma.weights import graphs
from geostarma.zones.constraints import Constraints, region_pieces
from geostarma.zones.search.partition import ConstraintArrays

_PREFERENCE = 4  # a new region begins in a present one with a chance that grows as this power of its workload


@dataclass(frozen=True, eq=False)
class Start:
    """A zoning of the regions that stay open, contiguous in ``links``, and the constraints with any anchors locked.

    A region that is in pieces today may stay so. Each outlying piece gets a link to an anchor deep in the main piece.
    The anchor is locked, so that the link can serve no other region.
    """

    labels: np.ndarray
    links: graphs.Matrix
    adjacency: graphs.Matrix
    constraints: Constraints

    @classmethod
    def of(
        cls,
        constraints: Constraints,
        current: np.ndarray,
        adjacency: graphs.Matrix,
        joined: graphs.Matrix,
        polygons: np.ndarray,
        is_barred: Callable[[int, int], bool],
    ) -> Start:
        """Mend the ``current`` regions where they span what is not ``joined``. A closed region's areas have -1."""
        ids = constraints.ids
        if (stuck := constraints.locked & (current < 0)).any():
            raise ZoningError(f"{listing(ids[stuck])} are locked in a region that is to close. Unlock them.")
        labels = _shared_out(current, adjacency, polygons)
        links = constraints.links(joined)
        ties = [
            (area, anchor)
            for area, anchor, can_leave in _outlying(labels, current, adjacency, links, constraints.locked)
            if constraints.units[area] == constraints.units[anchor] and not (can_leave and is_barred(area, anchor))
        ]
        areas, anchors = np.array(ties, dtype=int).reshape(-1, 2).T
        links = graphs.undirected(links + graphs.from_pairs(areas, anchors, len(ids)))
        locked = constraints.locked | np.isin(np.arange(len(ids)), anchors)
        parts = csgraph.connected_components(links, directed=False)[1]
        try:
            labels = replace(constraints, units=parts, locked=locked).mended(labels, links)
        except ZoningError:
            raise ZoningError(
                f"The barrier and the units of within cut the map into {parts.max() + 1} parts, and today's regions "
                "cannot be cut back so that each part has one of its own. Loosen them, or use optimize_zones."
            ) from None
        return cls(labels, links, adjacency, replace(constraints, locked=locked, current=current))

    @property
    def forced_moves(self) -> int:
        """The number of areas that have had to move."""
        return int((self.labels != self.constraints.current).sum())

    def renamed(self, labels: np.ndarray, capacity: np.ndarray | None) -> np.ndarray:
        """Exchange the names of regions with equal capacity, where the same map then takes fewer moves."""
        current, locked = self.constraints.current, self.constraints.locked
        assert current is not None
        is_open = current >= 0
        kept = np.eye(labels.max() + 1) / (labels.max() + 2)  # no exchange without a gain
        np.add.at(kept, (labels[is_open], current[is_open]), 1 + len(labels) * locked[is_open])
        if capacity is not None:
            kept[capacity[:, None] != capacity] = -np.inf
        return np.asarray(linear_sum_assignment(kept, maximize=True)[1][labels])

    def with_borders(self, arrays: ConstraintArrays) -> ConstraintArrays:
        """Tell a search on the links where the real borders differ from them, as the loss depends on the borders."""
        unlinked = graphs.without(self.adjacency, self.links).tocoo()
        places = np.arange(unlinked.nnz) - np.searchsorted(unlinked.row, unlinked.row)
        unjoined = np.full((len(self.labels), places.max(initial=-1) + 1), -1, dtype=np.int64)
        unjoined[unlinked.row, places] = unlinked.col
        links = self.links.tocoo()
        size = np.int64(len(self.labels))
        borders = self.adjacency.tocoo()
        is_border = np.isin(links.row * size + links.col, borders.row * size + borders.col)
        return arrays._replace(edge_counts=is_border.astype(np.int64), unjoined=unjoined)

    def with_regions(self, regions: int, workload: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Make up the number of regions, each from one area that its present region can spare."""
        labels = self.labels.copy()
        for region in range(labels.max() + 1, regions):
            totals = np.bincount(labels, workload)
            order = np.argsort(rng.exponential(size=region) / ((totals / totals.max()) ** _PREFERENCE + 1e-9))
            spare = (area for other in order for area in self._leaves(np.flatnonzero(labels == other), rng))
            if (area := next(spare, None)) is None:
                raise ZoningError(
                    f"There are too few unlocked areas for {counted(regions, 'region')}. Add fewer, or unlock some."
                )
            labels[area] = region
        return labels

    def _leaves(self, members: np.ndarray, rng: np.random.Generator) -> list[int]:
        """List the unlocked leaves of a tree that spans a region, the farthest from its random root first."""
        inside = graphs.reorder(self.links, members)
        order, parents = csgraph.breadth_first_order(inside, rng.integers(len(members)), directed=False)
        leaves = members[order[1:][~np.isin(order[1:], parents)]]
        return [int(area) for area in leaves[::-1] if not self.constraints.locked[area]]


def _shared_out(current: np.ndarray, adjacency: graphs.Matrix, polygons: np.ndarray) -> np.ndarray:
    """Give a closed region's areas to the nearest open one: by steps or, from an island, by distance."""
    staying = np.flatnonzero(current >= 0)
    nearest = csgraph.dijkstra(adjacency, indices=staying, min_only=True, return_predecessors=True)[2]
    for piece in graphs.components(adjacency):
        if nearest[piece[0]] < 0:
            nearest[piece] = staying[shapely.STRtree(polygons[staying]).nearest(polygons[piece[0]])]
    return np.asarray(current[nearest])


def _outlying(
    labels: np.ndarray, current: np.ndarray, adjacency: graphs.Matrix, links: graphs.Matrix, locked: np.ndarray
) -> list[tuple[int, int, bool]]:
    """List an area of each outlying piece, its region's anchor, and whether the piece borders any other region."""
    rows, columns = adjacency.nonzero()
    edge = np.unique(rows[labels[rows] != labels[columns]])
    depth = np.zeros(len(labels))
    if len(edge):
        depth = np.minimum(csgraph.dijkstra(adjacency, indices=edge, min_only=True, unweighted=True), len(labels))
    piece_of = np.empty(len(labels), dtype=int)
    for number, piece in enumerate(region_pieces(labels, adjacency)):
        piece_of[piece] = number
    anchors: dict[int, int] = {}
    seen = set()
    found = []
    for part in sorted(region_pieces(labels, links), key=lambda part: -(current[part] >= 0).sum()):
        if piece_of[part[0]] in seen:  # a barrier has cut it off, which takes moves to mend
            continue
        seen.add(piece_of[part[0]])
        if (region := labels[part[0]]) in anchors:
            found.append((int(part[0]), anchors[region], bool((labels[links[part].indices] != region).any())))
        else:
            anchors[region] = int(part[np.lexsort((depth[part], locked[part], current[part] >= 0))[-1]])
    return found
