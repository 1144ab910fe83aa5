"""Coarser versions of a large map, on which one move carries a whole cluster of areas."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geostarma.panel.grouping import grouping_matrix
from geostarma.weights import graphs
from geostarma.zones.search.partition import PARENT
from geostarma.zones.search.problem import Problem
from geostarma.zones.search.space import SearchSpace

_LARGE_REGION = 24  # areas; above this, the search begins on a coarser map
_COARSEST_REGION = 12
_MATCHING_ROUNDS = 8


class Level(NamedTuple):
    """The problem on a map of clusters, and the cluster of each of the real areas."""

    problem: Problem
    clusters: np.ndarray


def hierarchy(problem: Problem, fallback: np.ndarray, rng: np.random.Generator) -> tuple[list[Level], np.ndarray]:
    """List the maps to anneal on, ending with the real one, and give the areas' labels to start from."""
    space = problem.space
    levels = [Level(problem, np.arange(space.areas))]
    if space.areas > _LARGE_REGION * space.regions and space.start is None and not len(space.constraints.pairs):
        while (last := levels[-1]).problem.space.areas > _COARSEST_REGION * space.regions:
            pairs = matching(last.problem.space, rng)
            if pairs.max() + 1 > 0.9 * len(pairs):
                break
            levels.append(Level(coarsened(last.problem, pairs), pairs[last.clusters]))
    while len(levels) > 1:  # tight limits may leave no zoning of the coarsest maps
        coarsest = levels.pop()
        coarse = coarsest.problem.space
        if all(len(piece) >= count for piece, count in zip(coarse.pieces, coarse.counts, strict=True)):
            labels, violation = coarse.random_start(rng)
            if not violation:
                every_other = levels[::2]
                return [coarsest, *reversed(every_other)], labels[coarsest.clusters]
    return levels, space.feasible_start(rng, fallback)


def matching(space: SearchSpace, rng: np.random.Generator) -> np.ndarray:
    """Pair off neighbours, small ones with long common borders first (heavy-edge matching). Give each one's cluster."""
    constraints = space.constraints
    rows, columns = np.repeat(np.arange(space.areas), np.diff(constraints.starts)), constraints.neighbours
    parents = constraints.membership[:, PARENT]
    once = (rows < columns) & (parents[rows] == parents[columns])
    rows, columns = rows[once], columns[once]
    sizes = constraints.loads.sum(axis=1)
    ratings = constraints.edge_counts[once] / (sizes[rows] * sizes[columns]) * rng.uniform(1, 1.3, len(rows))
    partners = np.arange(space.areas)
    for _ in range(_MATCHING_ROUNDS):  # a link that is the best of both its ends joins them
        best = np.zeros(space.areas)
        np.maximum.at(best, rows, ratings)
        np.maximum.at(best, columns, ratings)
        mutual = (best[rows] == ratings) & (best[columns] == ratings)
        partners[rows[mutual]], partners[columns[mutual]] = columns[mutual], rows[mutual]
        free = (partners[rows] == rows) & (partners[columns] == columns)
        rows, columns, ratings = rows[free], columns[free], ratings[free]
    return np.unique(np.minimum(np.arange(space.areas), partners), return_inverse=True)[1]


def coarsened(problem: Problem, clusters: np.ndarray) -> Problem:
    """Give the same problem with clusters for areas. It must have no pairs and no zoning to start from."""
    space, constraints = problem.space, problem.space.constraints
    grouping = grouping_matrix(clusters, None)
    count = grouping.shape[0]
    rows = np.repeat(clusters, np.diff(constraints.starts))
    edges = graphs.from_pairs(rows, clusters[constraints.neighbours], count, constraints.edge_counts)
    constraints = constraints._replace(
        starts=edges.indptr.astype(np.int64),
        neighbours=edges.indices.astype(np.int64),
        edge_counts=edges.data.astype(np.int64),
        loads=grouping @ constraints.loads,
        membership=constraints.membership[np.unique(clusters, return_index=True)[1]],
    )
    one, other = space.links.nonzero()
    links = graphs.from_pairs(clusters[one], clusters[other], count)
    pieces = [np.unique(clusters[piece]) for piece in space.pieces]
    incremental = replace(problem.incremental, summands=problem.incremental.summands.merged(grouping))
    planning = problem.planning and problem.planning.merged(grouping)
    space = SearchSpace(constraints, links, pieces, space.counts)
    return replace(problem, space=space, incremental=incremental, exact=None, planning=planning)
