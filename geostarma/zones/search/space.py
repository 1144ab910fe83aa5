"""The zonings that a search may visit, and random ones among them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from geostarma.weights import graphs
from geostarma.weights.graphs import Matrix
from geostarma.zones.search import kernels
from geostarma.zones.search.partition import ConstraintArrays, Partition, new_partition
from geostarma.zones.search.proposals import new_proposer

_REPAIRS_PER_AREA = 100
_REPAIR_TEMPERATURES = np.geomspace(2.0, 0.02, 12)


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """The constraints, the links that a region may span, their connected pieces, and the regions that each starts with.

    With a ``start``, every search begins from that zoning.
    """

    constraints: ConstraintArrays
    links: Matrix
    pieces: list[np.ndarray]
    counts: np.ndarray
    start: np.ndarray | None = None

    @property
    def areas(self) -> int:
        """The number of areas."""
        return len(self.constraints.loads)

    @property
    def regions(self) -> int:
        """The number of regions."""
        return int(self.counts.sum())

    def partition(self, labels: np.ndarray) -> Partition:
        """Allocate a partition with these labels."""
        return new_partition(self.constraints, labels, self.regions)

    def random_labels(self, rng: np.random.Generator) -> np.ndarray:
        """Grow regions from random areas along links of random length, ignoring the limits."""
        lengths = self.links.copy()
        lengths.data = rng.uniform(1, 2, lengths.nnz)
        choices = self.pieces
        paths = self._paths(lengths)
        if paths.nnz:  # a path of almost no length falls to one region, unless two start on it
            lengths = Matrix(graphs.without(lengths, paths) + 1e-9 * paths)
            heads = np.array([group[0] for group in graphs.components(paths)])
            fewer = [np.intersect1d(piece, heads) for piece in self.pieces]
            choices = [few if len(few) >= n else p for few, p, n in zip(fewer, self.pieces, self.counts, strict=True)]
        seeds = np.concatenate([rng.choice(p, n, replace=False) for p, n in zip(choices, self.counts, strict=True)])
        nearest = csgraph.dijkstra(lengths, indices=seeds, min_only=True, return_predecessors=True)[2]
        return np.unique(nearest, return_inverse=True)[1].astype(np.int64)

    def _paths(self, lengths: Matrix) -> Matrix:
        """Give the links of a shortest path between each pair that must be together."""
        pairs = self.constraints.pairs
        steps = []
        for source, area, _ in pairs[pairs[:, 2] == 1]:
            before = csgraph.dijkstra(lengths, indices=source, return_predecessors=True)[1]
            while area != source:
                steps += [(area, before[area]), (before[area], area)]
                area = before[area]
        rows, columns = np.array(steps, dtype=int).reshape(-1, 2).T
        return graphs.binary(graphs.from_pairs(rows, columns, lengths.shape[0]))

    def random_start(self, rng: np.random.Generator, repairs: int = _REPAIRS_PER_AREA) -> tuple[np.ndarray, float]:
        """Draw a zoning and repair it with so many proposals for each area. Give the violation left, too."""
        labels = self.random_labels(rng) if self.start is None else self.start
        partition = self.partition(labels)
        proposer = new_proposer(self.constraints, rng)
        best = kernels.new_incumbent(labels)
        proposals = repairs * self.areas // len(_REPAIR_TEMPERATURES) + 1
        for temperature in _REPAIR_TEMPERATURES:
            kernels.repair(self.constraints, partition, proposer, best, temperature, proposals)
        return best.labels, float(best.score[0])

    def feasible_start(self, rng: np.random.Generator, fallback: np.ndarray) -> np.ndarray:
        """Draw a zoning within the constraints, or else give the fallback."""
        labels, violation = self.random_start(rng)
        return fallback.copy() if violation else labels
