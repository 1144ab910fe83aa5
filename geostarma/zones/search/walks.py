"""The graph searches behind splicing. SciPy has them too, but takes longer over its set-up than an anneal takes.

``starts`` and ``neighbours`` are a graph's CSR structure, and ``queue`` is scratch space for all its nodes.
"""

from __future__ import annotations

import numpy as np

from geostarma._numba.compile import kernel


@kernel
def mark_nearest(
    starts: np.ndarray, neighbours: np.ndarray, labels: np.ndarray, count: int, queue: np.ndarray, marked: np.ndarray
) -> None:
    """Mark the first ``count`` regions that are met on the way out from ``queue[0]``. This spoils the labels."""
    head, tail = 0, 1
    marked[labels[queue[0]]], labels[queue[0]], count = True, -1, count - 1
    while head < tail:
        for link in range(starts[queue[head]], starts[queue[head] + 1]):
            area = neighbours[link]
            if not count:
                return
            if labels[area] >= 0:
                count -= not marked[labels[area]]
                marked[labels[area]], labels[area], queue[tail], tail = True, -1, area, tail + 1
        head += 1


@kernel
def number_parts(
    starts: np.ndarray, neighbours: np.ndarray, kinds: np.ndarray, queue: np.ndarray, parts: np.ndarray
) -> int:
    """Number the connected parts of each kind, among the areas whose part is -1. Give their count."""
    count = 0
    for seed in range(len(parts)):
        if parts[seed] == -1:
            parts[seed], queue[0], head, tail = count, seed, 0, 1
            while head < tail:
                for link in range(starts[queue[head]], starts[queue[head] + 1]):
                    area = neighbours[link]
                    if parts[area] == -1 and kinds[area] == kinds[seed]:
                        parts[area], queue[tail], tail = count, area, tail + 1
                head += 1
            count += 1
    return count


@kernel
def spread(starts: np.ndarray, neighbours: np.ndarray, queue: np.ndarray, tail: int, labels: np.ndarray) -> None:
    """Give each area whose label is -1 that of the nearest among the first ``tail`` in the queue."""
    head = 0
    while head < tail:
        for link in range(starts[queue[head]], starts[queue[head] + 1]):
            area = neighbours[link]
            if labels[area] < 0:
                labels[area], queue[tail], tail = labels[queue[head]], area, tail + 1
        head += 1


@kernel
def survey(
    starts: np.ndarray, neighbours: np.ndarray, ours: np.ndarray, theirs: np.ndarray, tables: np.ndarray
) -> None:
    """Count, by pairs of regions: their links, those of these that we do not cut, areas of both, and our links."""
    for area in range(len(ours)):
        own, their = np.uint64(ours[area]), np.uint64(theirs[area])
        tables[2, their, own] += 1
        for link in range(np.uint64(starts[area]), np.uint64(starts[area + 1])):
            beside = np.uint64(neighbours[link])
            if theirs[beside] != theirs[area]:
                tables[0, their, theirs[beside]] += 1
                tables[1, their, theirs[beside]] += ours[beside] == ours[area]
            if ours[beside] != ours[area]:
                tables[3, own, ours[beside]] += 1


@kernel
def list_nearest(lengths: np.ndarray, distances: np.ndarray, nearest: np.ndarray) -> None:
    """List the nodes of a small graph by their distance from each row's first, or -1 when none is left.

    ``lengths`` is dense, with zeros for no link. ``distances`` comes as infinities, and marks listed nodes by -1.
    """
    for row in range(len(nearest)):
        node, reached = nearest[row, 0], 0.0
        for place in range(1, nearest.shape[1]):
            last, passed, distances[row, node], reached = node, reached, -1.0, np.inf
            for other in range(len(lengths)):
                if lengths[last, other]:
                    distances[row, other] = min(distances[row, other], passed + lengths[last, other])
                if 0 <= distances[row, other] < reached:
                    node, reached = other, distances[row, other]
            nearest[row, place] = node if reached < np.inf else -1
