"""Random contiguous zonings, brought within the limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from geostarma.weights import graphs
from geostarma.weights.graphs import Matrix
from geostarma.zones.search import steps
from geostarma.zones.search.moves import new_proposer
from geostarma.zones.search.partition import Rules, new_partition

START_PATIENCE = 100
_REPAIR_TEMPERATURES = np.geomspace(2.0, 0.02, 12)


@dataclass(frozen=True, eq=False)
class Layout:
    """The rules, the links that a region may span, their connected pieces, and how many regions each starts with.

    With a ``start``, every search begins from that zoning.
    """

    rules: Rules
    links: Matrix
    pieces: list[np.ndarray]
    counts: np.ndarray
    start: np.ndarray | None = None

    @property
    def regions(self) -> int:
        """The number of regions."""
        return int(self.counts.sum())

    def random_labels(self, rng: np.random.Generator) -> np.ndarray:
        """Grow regions from random areas along links of random length, ignoring the limits."""
        lengths = self.links.copy()
        lengths.data = rng.uniform(1, 2, lengths.nnz)
        choices = self.pieces
        if (
            paths := self._paths(lengths)
        ).nnz:  # a path of almost no length falls to one region, unless two start on it
            lengths = Matrix(graphs.without(lengths, paths) + 1e-9 * paths)
            heads = np.array([group[0] for group in graphs.components(paths)])
            fewer = [np.intersect1d(piece, heads) for piece in self.pieces]
            choices = [few if len(few) >= n else p for few, p, n in zip(fewer, self.pieces, self.counts, strict=True)]
        seeds = np.concatenate([rng.choice(p, n, replace=False) for p, n in zip(choices, self.counts, strict=True)])
        nearest = csgraph.dijkstra(lengths, indices=seeds, min_only=True, return_predecessors=True)[2]
        return np.unique(nearest, return_inverse=True)[1].astype(np.int64)

    def _paths(self, lengths: Matrix) -> Matrix:
        """Give the links of a shortest path between each pair that must be together."""
        steps = []
        for source, area, _ in self.rules.pairs[self.rules.pairs[:, 2] == 1]:
            before = csgraph.dijkstra(lengths, indices=source, return_predecessors=True)[1]
            while area != source:
                steps += [(area, before[area]), (before[area], area)]
                area = before[area]
        rows, columns = np.array(steps, dtype=int).reshape(-1, 2).T
        return graphs.binary(graphs.from_pairs(rows, columns, lengths.shape[0]))

    def random_start(self, rng: np.random.Generator, patience: int) -> tuple[np.ndarray, float]:
        """Draw a zoning and repair it with ``patience`` proposals for each area. Give the violation left, too."""
        labels = self.random_labels(rng) if self.start is None else self.start.copy()
        zoning, tools = new_partition(self.rules, labels, self.regions), new_proposer(self.rules, rng)
        best = steps.Best(labels, np.array([np.inf]))
        proposals = patience * len(labels) // len(_REPAIR_TEMPERATURES) + 1
        for temperature in _REPAIR_TEMPERATURES:
            steps.repair(self.rules, zoning, tools, best, temperature, proposals)
        return best.labels, float(best.score[0])

    def valid_start(self, rng: np.random.Generator, fallback: np.ndarray) -> np.ndarray:
        """Draw a zoning within the rules, or else give the fallback."""
        labels, violation = self.random_start(rng, START_PATIENCE)
        return fallback.copy() if violation else labels
