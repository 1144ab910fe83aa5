"""Whether a partition meets its constraints, and by how much it misses them."""

from __future__ import annotations

import numpy as np

from geostarma._numba.compile import inlined
from geostarma.zones.search.partition import LOWER, PENALTY_WEIGHT, SPENT, UPPER, ConstraintArrays, Partition
from geostarma.zones.search.sparse_set import count, member, remove_at

ROUNDING = 1e-9
_PARTED, _JOINED, _UNDECIDED = range(3)
_FIRST_VISITS = 24
_PAIR_AND_MOVE_WEIGHT = 40.0


@inlined
def excess(bounds: np.ndarray, column: int, load: float) -> float:
    """Give how far a load is above its upper bound (positive) or below its lower one (negative)."""
    if load > bounds[UPPER, column] + ROUNDING:
        return load - bounds[UPPER, column]
    if load < bounds[LOWER, column] - ROUNDING:
        return load - bounds[LOWER, column]
    return 0.0


@inlined
def penalty(bounds: np.ndarray, column: int, load: float) -> float:
    """Price a load that is out of bounds. The square spreads an excess that cannot be avoided."""
    size = abs(excess(bounds, column, load))
    return bounds[PENALTY_WEIGHT, column] * (size + size * size)


@inlined
def check_bounds(bounds: np.ndarray, loads: np.ndarray, unchecked: np.ndarray) -> float:
    """Sum the regions' penalties, and leave in the set only those that have one. No other region is looked at."""
    total = 0.0
    for place in range(count(unchecked) - 1, -1, -1):
        own = 0.0
        for column in range(loads.shape[1]):
            own += penalty(bounds, column, loads[member(unchecked, place), column])
        if own == 0:
            remove_at(unchecked, place)
        total += own
    return total


@inlined
def is_broken(pairs: np.ndarray, labels: np.ndarray, pair: int) -> bool:
    """Tell whether a pair is apart that should be together, or the reverse."""
    together = labels[pairs[pair, 0]] == labels[pairs[pair, 1]]
    return together != pairs[pair, 2]


@inlined
def violation(constraints: ConstraintArrays, partition: Partition) -> float:
    """Sum the penalties: zero exactly when every constraint holds. Moves see to contiguity and parent units."""
    broken = max(partition.counts[SPENT] - constraints.budget, 0)
    for pair in range(len(constraints.pairs)):
        broken += is_broken(constraints.pairs, partition.labels, pair)
    return _PAIR_AND_MOVE_WEIGHT * broken + check_bounds(constraints.bounds, partition.loads, partition.unchecked)


@inlined
def stays_contiguous(constraints: ConstraintArrays, partition: Partition, area: int) -> bool:
    """Tell whether the area's region stays connected and non-empty without it.

    Ever longer searches start from each side in turn, so that finding a cut costs about as much as its smallest piece.
    """
    turn = 0
    most_visits = _FIRST_VISITS
    answer = _UNDECIDED
    while answer == _UNDECIDED:
        answer = _breadth_first(constraints, partition, area, turn, most_visits)
        turn += 1
        most_visits += most_visits // 2
    return answer == _JOINED


@inlined
def _breadth_first(constraints: ConstraintArrays, partition: Partition, area: int, turn: int, most_visits: int) -> int:
    """Tell whether the area's neighbours in its region are joined without it, unless that takes too many visits."""
    starts, neighbours = constraints.starts, constraints.neighbours
    labels, queue, seen = partition.labels, partition.queue, partition.seen
    region = labels[area]
    own = neighbours[starts[area] : starts[area + 1]]
    wanted = 0
    for neighbour in own:
        if labels[neighbour] == region:
            queue[wanted] = neighbour
            wanted += 1
    if wanted <= 1:
        return _JOINED if wanted else _PARTED

    # Search outwards from one of those neighbours, and stop as soon as the others are found.
    queue[0] = queue[wanted - 1 - (turn % wanted if turn else 0)]
    seen[area] = seen[queue[0]] = True
    head, tail = 0, 1
    found = 1
    while head < min(tail, most_visits) and found < wanted:
        for other in neighbours[starts[queue[head]] : starts[queue[head] + 1]]:
            if labels[other] == region and not seen[other]:
                seen[other] = True
                queue[tail] = other
                tail += 1
                for neighbour in own:
                    found += neighbour == other
        head += 1
    seen[area] = False
    for other in queue[:tail]:
        seen[other] = False
    if found == wanted:
        return _JOINED
    return _PARTED if head == tail else _UNDECIDED
