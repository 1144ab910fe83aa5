"""A zoning that changes one area at a time, with its regions' members, loads and borders kept up to date."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import Int, inner, kernel
from geostarma.zones.search.reference import by_reference
from geostarma.zones.search.rng import scramble

ROUNDING = 1e-9
UNIT, HOME, TOLL = range(3)  # the columns of Rules.ties
CUT, OUT_OF_BOUNDS, TOLLS = range(3)  # the entries of Partition.counts
PARTED, JOINED, UNDECIDED = range(3)  # the answers of find_detour
_TIE_URGENCY = 40.0
_FIRST_PATIENCE = 24


class Rules(NamedTuple):
    """What a zoning must satisfy.

    Regions are contiguous in a graph, lie within one UNIT, and keep each column of ``loads`` within bounds. An area
    that is not in its HOME region pays its TOLL out of the ``budget``.
    """

    starts: np.ndarray
    neighbours: np.ndarray
    widths: np.ndarray  # how many borders of the real map each link stands for
    loads: np.ndarray  # areas by columns, scaled so that the mean area has about 1
    lower: np.ndarray
    upper: np.ndarray
    urgency: np.ndarray  # how much breaking each column's bounds counts
    ties: np.ndarray
    pairs: np.ndarray  # rows of two areas, and 1 to keep them together or 0 to keep them apart
    budget: int


class Partition(NamedTuple):
    """The changing zoning."""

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
    counts: np.ndarray
    settled: np.ndarray  # the labels at the last commit
    proposed: np.ndarray  # the set of areas moved since then
    unsaved: np.ndarray  # those moved since the best zoning was noted
    unsynced: np.ndarray  # those moved since the local objective summed them
    touched: np.ndarray  # the set of regions whose members or neighbours changed since it looked
    seen: np.ndarray  # scratch for graph searches
    queue: np.ndarray


def new_set(size: int) -> np.ndarray:
    """Allocate a set of numbers below ``size``: its count, then its members, then a flag for each number."""
    return np.zeros(2 * size + 1, dtype=np.int64)


def new_partition(rules: Rules, labels: np.ndarray, regions: int) -> Partition:
    """Allocate a partition with these labels."""
    areas = len(labels)

    def whole(*shape: int, fill: int = 0) -> np.ndarray:
        return np.full(shape, fill, dtype=np.int64)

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
        counts=np.array([0, regions * (rules.lower > ROUNDING).sum(), 0], dtype=np.int64),
        settled=whole(areas),
        proposed=new_set(areas),
        unsaved=new_set(areas),
        unsynced=new_set(areas),
        touched=new_set(regions),
        seen=np.zeros(areas, dtype=bool),
        queue=whole(areas),
    )
    assign(rules, partition, np.ascontiguousarray(labels, dtype=np.int64))
    return partition


@inner
def include(chosen: np.ndarray, number: Int) -> None:
    """Add a number to a set."""
    if not chosen[len(chosen) - 1 - number]:
        chosen[len(chosen) - 1 - number] = 1
        chosen[0] += 1
        chosen[chosen[0]] = number


@inner
def pop(chosen: np.ndarray) -> int:
    """Take a number out of a set, whose count is ``chosen[0]``."""
    number = chosen[chosen[0]]
    chosen[0] -= 1
    chosen[len(chosen) - 1 - number] = 0
    return int(number)


@inner
def excess(rules: Rules, column: int, load: float) -> float:
    """Give how far a load is above its upper bound (positive) or below its lower one (negative)."""
    if load > rules.upper[column] + ROUNDING:
        return load - rules.upper[column]
    return load - rules.lower[column] if load < rules.lower[column] - ROUNDING else 0.0


@inner
def _count_edge(zoning: Partition, one: int, other: int, change: Int) -> None:
    edges, borders, degrees = zoning.edges, zoning.borders, zoning.degrees
    edges[one, other] += change
    if edges[one, other] == 0:
        degrees[one] -= 1
        place = 0
        while borders[one, place] != other:
            place += 1
        borders[one, place] = borders[one, degrees[one]]
        include(zoning.touched, one)
    elif edges[one, other] == change:
        borders[one, degrees[one]] = other
        degrees[one] += 1


@inner
def _tally(rules: Rules, zoning: Partition, area: int, change: Int) -> None:
    """Count an area into (+1) or out of (-1) its region."""
    region, counts = zoning.labels[area], zoning.counts
    zoning.sizes[region] += change
    zoning.keys[region] ^= scramble(np.uint64(area + 1))
    include(zoning.touched, region)
    if region != rules.ties[area, HOME]:
        counts[TOLLS] += change * rules.ties[area, TOLL]
    for column in range(rules.loads.shape[1]):
        counts[OUT_OF_BOUNDS] -= excess(rules, column, zoning.loads[region, column]) != 0
        zoning.loads[region, column] += change * rules.loads[area, column]
        counts[OUT_OF_BOUNDS] += excess(rules, column, zoning.loads[region, column]) != 0
    for link in range(rules.starts[area], rules.starts[area + 1]):
        other = zoning.labels[rules.neighbours[link]]
        if other != region and other >= 0:
            counts[CUT] += change * rules.widths[link]
            _count_edge(zoning, region, other, change)
            _count_edge(zoning, other, region, change)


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
    include(zoning.proposed, area)
    include(zoning.unsynced, area)


@inner
def commit(zoning: Partition) -> None:
    """Keep the proposed moves."""
    while zoning.proposed[0]:
        area = pop(zoning.proposed)
        zoning.settled[area] = zoning.labels[area]
        include(zoning.unsaved, area)


@inner
def undo(rules: Rules, zoning: Partition) -> None:
    """Take the proposed moves back."""
    while zoning.proposed[0]:
        area = zoning.proposed[zoning.proposed[0]]
        move(rules, zoning, area, zoning.settled[area])
        pop(zoning.proposed)


@kernel
def assign(rules: Rules, zoning: Partition, labels: np.ndarray) -> None:
    """Replace all labels."""
    rules, zoning = by_reference(rules), by_reference(zoning)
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
def penalty(rules: Rules, column: int, load: float) -> float:
    """Price a load that is out of bounds. The square spreads an excess that cannot be avoided."""
    size = abs(excess(rules, column, load))
    return rules.urgency[column] * (size + size * size)


@inner
def is_broken(rules: Rules, zoning: Partition, pair: int) -> bool:
    """Tell whether a pair is apart that should be together, or the reverse."""
    together = zoning.labels[rules.pairs[pair, 0]] == zoning.labels[rules.pairs[pair, 1]]
    return bool(together != rules.pairs[pair, 2])


@inner
def violation(rules: Rules, zoning: Partition) -> float:
    """Sum the penalties: zero exactly when every rule holds."""
    total = _TIE_URGENCY * max(zoning.counts[TOLLS] - rules.budget, 0)
    for pair in range(len(rules.pairs)):
        total += _TIE_URGENCY * is_broken(rules, zoning, pair)
    if zoning.counts[OUT_OF_BOUNDS]:
        for region in range(len(zoning.sizes)):
            for column in range(rules.loads.shape[1]):
                total += penalty(rules, column, zoning.loads[region, column])
    return float(total)


@inner
def obeys(rules: Rules, zoning: Partition) -> bool:
    """Tell whether the violation is zero, without looking at every region."""
    return zoning.counts[OUT_OF_BOUNDS] == 0 and violation(rules, zoning) == 0


@inner
def can_leave(rules: Rules, zoning: Partition, area: int) -> bool:
    """Tell whether the area's region stays connected and non-empty without it.

    Ever longer searches start from each side in turn, so that finding a cut costs about as much as its smallest piece.
    """
    turn, patience, answer = np.int64(0), np.int64(_FIRST_PATIENCE), UNDECIDED
    while answer == UNDECIDED:
        answer = find_detour(rules, zoning, area, turn, patience)
        turn, patience = turn + 1, patience + patience // 2
    return answer == JOINED


@inner
def find_detour(rules: Rules, zoning: Partition, area: int, turn: Int, patience: Int) -> int:
    """Tell whether the area's neighbours in its region are joined without it, unless that takes too many areas."""
    region, queue, seen = zoning.labels[area], zoning.queue, zoning.seen
    own = rules.neighbours[rules.starts[area] : rules.starts[area + 1]]
    wanted = 0
    for neighbour in own:
        if zoning.labels[neighbour] == region:
            queue[wanted] = neighbour
            wanted += 1
    if wanted <= 1:
        return JOINED if wanted else PARTED

    # Search outwards from one of those neighbours, and stop as soon as the others are found.
    queue[0] = queue[wanted - 1 - (turn % wanted if turn else 0)]
    seen[area] = seen[queue[0]] = True
    head, tail, found = 0, 1, 1
    while head < min(tail, patience) and found < wanted:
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
    return JOINED if found == wanted else PARTED if head == tail else UNDECIDED
