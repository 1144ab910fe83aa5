"""A zoning that changes one area at a time, with its regions' members, loads and borders kept up to date."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geostarma._jit import Int, inner, kernel
from geostarma.zones.search.rng import scramble

_ROUNDING = 1e-9


class Rules(NamedTuple):
    """What a zoning must satisfy: contiguity in a graph, and bounds on each column of ``loads`` summed by region."""

    starts: np.ndarray
    neighbours: np.ndarray
    loads: np.ndarray  # areas by columns, scaled so that the mean area has about 1
    lower: np.ndarray
    upper: np.ndarray
    urgency: np.ndarray  # how much breaking each column's bounds counts


class AreaSet(NamedTuple):
    """A set of areas that can be listed and emptied in time proportional to its size."""

    members: np.ndarray
    holds: np.ndarray
    size: np.ndarray


class Partition(NamedTuple):
    """The changing zoning. Scalars are arrays of length one."""

    labels: np.ndarray
    first: np.ndarray  # each region's members form a doubly linked list
    following: np.ndarray
    preceding: np.ndarray
    sizes: np.ndarray
    loads: np.ndarray
    keys: np.ndarray  # a hash of each region's members
    edges: np.ndarray  # regions by regions: how many area links join them
    borders: np.ndarray  # each region's first `degrees[region]` entries are its neighbours
    degrees: np.ndarray
    cut: np.ndarray
    settled: np.ndarray  # the labels at the last commit
    proposed: AreaSet  # the areas moved since then
    unsynced: AreaSet  # the areas moved since the objective last looked
    seen: np.ndarray  # scratch for graph searches
    queue: np.ndarray


def new_partition(rules: Rules, labels: np.ndarray, regions: int) -> Partition:
    """Allocate a partition with these labels."""
    areas = len(labels)

    def whole(*shape: int, fill: int = 0) -> np.ndarray:
        return np.full(shape, fill, dtype=np.int64)

    def area_set() -> AreaSet:
        return AreaSet(whole(areas), np.zeros(areas, dtype=bool), whole(1))

    partition = Partition(
        labels=whole(areas, fill=-1),
        first=whole(regions, fill=-1),
        following=whole(areas),
        preceding=whole(areas),
        sizes=whole(regions),
        loads=np.zeros((regions, rules.loads.shape[1])),
        keys=np.zeros(regions, dtype=np.uint64),
        edges=np.zeros((regions, regions), dtype=np.int32),
        borders=np.zeros((regions, regions), dtype=np.int32),
        degrees=whole(regions),
        cut=whole(1),
        settled=whole(areas),
        proposed=area_set(),
        unsynced=area_set(),
        seen=np.zeros(areas, dtype=bool),
        queue=whole(areas),
    )
    assign(rules, partition, np.ascontiguousarray(labels, dtype=np.int64))
    return partition


@inner
def _include(chosen: AreaSet, area: int) -> None:
    if not chosen.holds[area]:
        chosen.holds[area] = True
        chosen.members[chosen.size[0]] = area
        chosen.size[0] += 1


@inner
def clear(chosen: AreaSet) -> None:
    """Empty the set."""
    for area in chosen.members[: chosen.size[0]]:
        chosen.holds[area] = False
    chosen.size[0] = 0


@inner
def _count_edge(edges: np.ndarray, borders: np.ndarray, degrees: np.ndarray, one: int, other: int, change: Int) -> None:
    edges[one, other] += change
    if edges[one, other] == 0:
        degrees[one] -= 1
        place = 0
        while borders[one, place] != other:
            place += 1
        borders[one, place] = borders[one, degrees[one]]
    elif edges[one, other] == change:
        borders[one, degrees[one]] = other
        degrees[one] += 1


@inner
def _tally(rules: Rules, zoning: Partition, area: int, change: Int) -> None:
    """Count an area into (+1) or out of (-1) its region."""
    region = zoning.labels[area]
    zoning.sizes[region] += change
    zoning.keys[region] ^= scramble(np.uint64(area + 1))
    for column in range(rules.loads.shape[1]):
        zoning.loads[region, column] += change * rules.loads[area, column]
    for link in range(rules.starts[area], rules.starts[area + 1]):
        other = zoning.labels[rules.neighbours[link]]
        if other != region and other >= 0:
            zoning.cut[0] += change
            _count_edge(zoning.edges, zoning.borders, zoning.degrees, region, other, change)
            _count_edge(zoning.edges, zoning.borders, zoning.degrees, other, region, change)


@inner
def move(rules: Rules, zoning: Partition, area: int, region: Int) -> None:
    """Put an area into a region, whatever that does to contiguity."""
    old = zoning.labels[area]
    if old == region:
        return
    if old >= 0:
        _tally(rules, zoning, area, np.int64(-1))
        before, after = zoning.preceding[area], zoning.following[area]
        if before >= 0:
            zoning.following[before] = after
        else:
            zoning.first[old] = after
        if after >= 0:
            zoning.preceding[after] = before
    zoning.labels[area] = region
    _tally(rules, zoning, area, np.int64(1))
    after = zoning.first[region]
    zoning.preceding[area], zoning.following[area], zoning.first[region] = -1, after, area
    if after >= 0:
        zoning.preceding[after] = area
    _include(zoning.proposed, area)
    _include(zoning.unsynced, area)


@inner
def commit(zoning: Partition) -> None:
    """Keep the proposed moves."""
    for area in zoning.proposed.members[: zoning.proposed.size[0]]:
        zoning.settled[area] = zoning.labels[area]
    clear(zoning.proposed)


@inner
def undo(rules: Rules, zoning: Partition) -> None:
    """Take the proposed moves back."""
    for area in zoning.proposed.members[: zoning.proposed.size[0]]:
        move(rules, zoning, area, zoning.settled[area])
    clear(zoning.proposed)


@kernel
def assign(rules: Rules, zoning: Partition, labels: np.ndarray) -> None:
    """Replace all labels."""
    for area in range(len(labels)):
        move(rules, zoning, area, labels[area])
    commit(zoning)


@inner
def fingerprint(zoning: Partition) -> np.uint64:
    """Hash the zoning, however its regions are numbered."""
    total = np.uint64(0)
    for key in zoning.keys:
        total += scramble(key)
    return total


@inner
def excess(rules: Rules, column: int, load: float) -> float:
    """Give how far a load is above its upper bound (positive) or below its lower one (negative)."""
    if load > rules.upper[column] + _ROUNDING:
        return load - rules.upper[column]
    return load - rules.lower[column] if load < rules.lower[column] - _ROUNDING else 0.0


@inner
def penalty(rules: Rules, column: int, load: float) -> float:
    """Price a load that is out of bounds. The square spreads an excess that cannot be avoided."""
    size = abs(excess(rules, column, load))
    return rules.urgency[column] * (size + size * size)


@inner
def violation(rules: Rules, zoning: Partition) -> float:
    """Sum the penalties of all regions: zero exactly when every bound holds."""
    total = 0.0
    for column in range(rules.loads.shape[1]):
        for region in range(len(zoning.sizes)):
            total += penalty(rules, column, zoning.loads[region, column])
    return total


@inner
def can_leave(rules: Rules, zoning: Partition, area: int) -> bool:
    """Tell whether the area's region stays connected and non-empty without it."""
    region, queue, seen = zoning.labels[area], zoning.queue, zoning.seen
    own = rules.neighbours[rules.starts[area] : rules.starts[area + 1]]
    wanted = 0
    for neighbour in own:
        if zoning.labels[neighbour] == region:
            queue[0] = neighbour
            wanted += 1
    if wanted <= 1:
        return wanted == 1

    # Search outwards from one of those neighbours, and stop as soon as the others are found.
    seen[area] = seen[queue[0]] = True
    head, tail, found = 0, 1, 1
    while head < tail and found < wanted:
        for other in rules.neighbours[rules.starts[queue[head]] : rules.starts[queue[head] + 1]]:
            if zoning.labels[other] == region and not seen[other]:
                seen[other], queue[tail] = True, other
                tail += 1
                for neighbour in own:
                    found += neighbour == other
        head += 1
    seen[area] = False
    for other in queue[:tail]:
        seen[other] = False
    return found == wanted
