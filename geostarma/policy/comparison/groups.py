"""Contiguous placebo groups, and how much a set of overlapping placebos is worth."""

from __future__ import annotations

from collections import deque

import numpy as np
from scipy import sparse


def contiguous_groups(adjacency: sparse.csr_array, size: int, count: int, seed: int) -> np.ndarray:
    """Give up to ``count`` distinct compact groups of areas, one a row. Groups of one are all the areas.

    Each grows ring by ring from its own area. One that runs out of neighbours goes on elsewhere.
    """
    areas = adjacency.shape[0]
    if size == 1:
        return np.arange(areas)[:, None]
    rng = np.random.default_rng(seed)
    neighbours = [sorted(row.tolist()) for row in np.split(adjacency.indices, adjacency.indptr[1:-1])]
    groups: dict[frozenset[int], list[int]] = {}
    for centre in np.resize(rng.permutation(areas), count).tolist():
        group = _grow(neighbours, centre, size, rng.random(areas))
        groups.setdefault(frozenset(group), group)
    return np.array(list(groups.values()))


def _grow(neighbours: list[list[int]], centre: int, size: int, priority: np.ndarray) -> list[int]:
    group: list[int] = []
    queue = deque([centre])
    seen = {centre}
    while len(group) < size:
        if not queue:
            elsewhere = next(area for area in np.argsort(priority).tolist() if area not in seen)
            queue.append(elsewhere)
            seen.add(elsewhere)
        group.append(queue.popleft())
        new = sorted((area for area in neighbours[group[-1]] if area not in seen), key=priority.__getitem__)
        queue.extend(new)
        seen.update(new)
    return group


def degrees_of_freedom(members: np.ndarray) -> float:
    """Give Satterthwaite's degrees of freedom for the variance of placebos that share areas or periods.

    ``members`` has a row for each placebo. Placebos that share nothing have one degree each, less one.
    """
    count, size = members.shape
    membership = sparse.csr_array((np.ones(members.size), (np.repeat(np.arange(count), size), members.ravel())))
    overlaps = membership @ membership.T
    return max(float(members.size**2 / overlaps.power(2).sum()) - 1, 1.0)
