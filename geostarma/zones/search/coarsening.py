"""Coarser versions of a large map, on which one move carries a whole cluster of areas."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geostarma.panel.grouping import grouping_matrix
from geostarma.weights import graphs
from geostarma.zones.search.partition import UNIT
from geostarma.zones.search.starts import Layout

_ROUNDS = 8


def matching(layout: Layout, rng: np.random.Generator) -> np.ndarray:
    """Pair off neighbours, small ones with long common borders first. Give each area's cluster."""
    rules, areas = layout.rules, len(layout.rules.loads)
    rows, columns = np.repeat(np.arange(areas), np.diff(rules.starts)), rules.neighbours
    once = (rows < columns) & (rules.ties[rows, UNIT] == rules.ties[columns, UNIT])
    rows, columns, sizes = rows[once], columns[once], rules.loads.sum(axis=1)
    appeal = rules.widths[once] / (sizes[rows] * sizes[columns]) * rng.uniform(1, 1.3, len(rows))
    partners = np.arange(areas)
    for _ in range(_ROUNDS):  # a link that is the best of both its ends joins them
        best = np.zeros(areas)
        np.maximum.at(best, rows, appeal)
        np.maximum.at(best, columns, appeal)
        mutual = (best[rows] == appeal) & (best[columns] == appeal)
        partners[rows[mutual]], partners[columns[mutual]] = columns[mutual], rows[mutual]
        free = (partners[rows] == rows) & (partners[columns] == columns)
        rows, columns, appeal = rows[free], columns[free], appeal[free]
    return np.unique(np.minimum(np.arange(areas), partners), return_inverse=True)[1]


def merged(layout: Layout, clusters: np.ndarray) -> Layout:
    """Give the same problem with clusters for areas. It must have no pairs and no zoning to start from."""
    rules, grouping, count = layout.rules, grouping_matrix(clusters, None), int(clusters.max()) + 1
    rows = np.repeat(clusters, np.diff(rules.starts))
    widths = graphs.from_pairs(rows, clusters[rules.neighbours], count, rules.widths)
    coarse = rules._replace(
        starts=widths.indptr.astype(np.int64),
        neighbours=widths.indices.astype(np.int64),
        widths=widths.data.astype(np.int64),
        loads=grouping @ rules.loads,
        ties=rules.ties[np.unique(clusters, return_index=True)[1]],
    )
    one, other = layout.links.nonzero()
    links = graphs.from_pairs(clusters[one], clusters[other], count)
    return replace(layout, rules=coarse, links=links, pieces=[np.unique(clusters[piece]) for piece in layout.pieces])
