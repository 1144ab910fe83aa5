"""Random contiguous zonings, brought within the limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from geostarma.weights.graphs import Matrix
from geostarma.zones.search import steps
from geostarma.zones.search.moves import new_proposer
from geostarma.zones.search.partition import Rules, new_partition

_REPAIR_TEMPERATURES = np.geomspace(2.0, 0.02, 12)


@dataclass(frozen=True, eq=False)
class Layout:
    """The rules, the connected pieces of the map, and how many regions each piece starts with."""

    rules: Rules
    pieces: list[np.ndarray]
    counts: np.ndarray

    @property
    def regions(self) -> int:
        """The number of regions."""
        return int(self.counts.sum())

    def random_labels(self, rng: np.random.Generator) -> np.ndarray:
        """Grow regions from random areas along links of random length, ignoring the limits."""
        rules, areas = self.rules, len(self.rules.loads)
        seeds = np.concatenate([rng.choice(p, n, replace=False) for p, n in zip(self.pieces, self.counts, strict=True)])
        pattern = rules.neighbours.astype(np.int32), rules.starts.astype(np.int32)
        lengths = Matrix((rng.uniform(1, 2, len(rules.neighbours)), *pattern), shape=(areas, areas))
        nearest = csgraph.dijkstra(lengths, indices=seeds, min_only=True, return_predecessors=True)[2]
        return np.unique(nearest, return_inverse=True)[1].astype(np.int64)

    def random_start(self, rng: np.random.Generator, patience: int) -> tuple[np.ndarray, float]:
        """Draw a zoning and repair it with ``patience`` proposals for each area. Give the violation left, too."""
        labels = self.random_labels(rng)
        zoning, tools = new_partition(self.rules, labels, self.regions), new_proposer(self.rules, rng)
        best = steps.Best(labels, np.array([np.inf]))
        proposals = patience * len(labels) // len(_REPAIR_TEMPERATURES) + 1
        for temperature in _REPAIR_TEMPERATURES:
            steps.repair(self.rules, zoning, tools, best, temperature, proposals)
        return best.labels, float(best.score[0])
