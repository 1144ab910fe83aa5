"""Random changes that keep every region connected and non-empty: flips, swaps and recombinations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import inlined, inner
from geostarma.zones.search.feasibility import check_bounds, excess, is_broken, penalty, stays_contiguous
from geostarma.zones.search.partition import (
    CURRENT,
    CUT_EDGES,
    MOVE_COST,
    PARENT,
    SPENT,
    ConstraintArrays,
    Partition,
    move,
)
from geostarma.zones.search.rng import below, uniform
from geostarma.zones.search.sparse_set import count, member

NONE = -1  # in place of an area, a link or a region
_MOST_REPAIRS = 3
_SWAP_SHARE = 0.25
_RECOMBINATION_SHARE = 0.5
_RELOCATION_SHARE = 0.25
_SMALL_REGION = 4.0  # recombinations and swaps of larger regions cost more and succeed less, so they are tried less


class Proposer(NamedTuple):
    """The random state, and scratch space for spanning trees."""

    rng: np.ndarray
    origins: np.ndarray  # the area that each link starts from
    parents: np.ndarray
    frontier: np.ndarray
    subtree: np.ndarray


def new_proposer(constraints: ConstraintArrays, rng: np.random.Generator) -> Proposer:
    """Allocate a proposer that is seeded from ``rng``."""
    areas = len(constraints.loads)
    return Proposer(
        rng=rng.integers(2**64, size=1, dtype=np.uint64),
        origins=np.repeat(np.arange(areas), np.diff(constraints.starts)),
        parents=np.zeros(areas, dtype=np.int64),
        frontier=np.zeros(len(constraints.neighbours), dtype=np.int64),
        subtree=np.zeros(constraints.loads.shape),
    )


@inner
def _border_link(constraints: ConstraintArrays, partition: Partition, rng: np.ndarray, region: int, other: int) -> int:
    """Draw a link from ``region`` to ``other``, or to any other region if that is NONE."""
    chosen = NONE
    met = 0
    area = partition.first[region]
    while area != NONE:
        for link in range(constraints.starts[area], constraints.starts[area + 1]):
            across = partition.labels[constraints.neighbours[link]]
            if across != region and (other < 0 or across == other):
                met += 1
                if below(rng, met) == 0:
                    chosen = link
        area = partition.following[area]
    return chosen


@inlined
def _flip_towards_bounds(constraints: ConstraintArrays, partition: Partition, proposer: Proposer) -> tuple[int, int]:
    """Choose an area to push out of a region that is too full, or pull into one that is too empty, and a neighbour."""
    if check_bounds(constraints.bounds, partition.loads, partition.unchecked) == 0:
        return NONE, NONE
    region = member(partition.unchecked, below(proposer.rng, count(partition.unchecked)))
    for column in range(constraints.loads.shape[1]):
        over = excess(constraints.bounds, column, partition.loads[region, column])
        if over != 0 and partition.degrees[region]:
            link = _border_link(constraints, partition, proposer.rng, region, NONE)
            if link == NONE:
                break
            inside, outside = proposer.origins[link], constraints.neighbours[link]
            return (inside, outside) if over > 0 else (outside, inside)
    return NONE, NONE


@inlined
def _repairing_flip(constraints: ConstraintArrays, partition: Partition, proposer: Proposer) -> tuple[int, int]:
    """Choose an area and a neighbour for it to join, so as to mend a broken constraint."""
    labels, membership, pairs = partition.labels, constraints.membership, constraints.pairs
    area = wanted = NONE
    if partition.counts[SPENT] > constraints.budget:
        area = below(proposer.rng, len(labels))
        while labels[area] == membership[area, CURRENT] or not membership[area, MOVE_COST]:
            area = below(proposer.rng, len(labels))
        wanted = membership[area, CURRENT]
    for pair in range(len(pairs)):
        if is_broken(pairs, labels, pair) and (area == NONE or below(proposer.rng, 2)):
            end = below(proposer.rng, 2)
            area = pairs[pair, end]
            wanted = labels[pairs[pair, 1 - end]] if pairs[pair, 2] else NONE
    if area == NONE:
        return _flip_towards_bounds(constraints, partition, proposer)
    for beside in constraints.neighbours[constraints.starts[area] : constraints.starts[area + 1]]:
        if labels[beside] != labels[area] and (wanted < 0 or labels[beside] == wanted):
            return area, beside
    return NONE, NONE


@inner
def flip(constraints: ConstraintArrays, partition: Partition, area: int, beside: int) -> bool:
    """Move an area into a neighbour's region, if contiguity and the parent units allow it."""
    if constraints.membership[area, PARENT] != constraints.membership[beside, PARENT]:
        return False
    if not stays_contiguous(constraints, partition, area):
        return False
    move(constraints, partition, area, partition.labels[beside])
    return True


@inner
def _spanning_tree(constraints: ConstraintArrays, partition: Partition, proposer: Proposer, region: int) -> None:
    """Span a region with a random tree. ``partition.queue`` then lists its areas, parents first."""
    seen, frontier, neighbours = partition.seen, proposer.frontier, constraints.neighbours
    area = partition.first[region]
    for _ in range(below(proposer.rng, partition.sizes[region])):
        area = partition.following[area]
    waiting = 0
    for place in range(partition.sizes[region]):
        while seen[area]:
            pick = below(proposer.rng, waiting)
            link = frontier[pick]
            waiting -= 1
            frontier[pick] = frontier[waiting]
            area = neighbours[link]
            if not seen[area]:
                proposer.parents[area] = proposer.origins[link]
        seen[area] = True
        partition.queue[place] = area
        for link in range(constraints.starts[area], constraints.starts[area + 1]):
            if partition.labels[neighbours[link]] == region and not seen[neighbours[link]]:
                frontier[waiting] = link
                waiting += 1
    for area in partition.queue[: partition.sizes[region]]:
        seen[area] = False
        for column in range(constraints.loads.shape[1]):
            proposer.subtree[area, column] = constraints.loads[area, column]


@inner
def _split(constraints: ConstraintArrays, partition: Partition, proposer: Proposer, region: int, empty: int) -> None:
    """Cut a branch off a random tree, among those that break the bounds least, and make it the empty region."""
    _spanning_tree(constraints, partition, proposer, region)
    size = partition.sizes[region]
    least = np.inf
    ties = chosen = 0
    for place in range(size - 1, 0, -1):
        area = partition.queue[place]
        price = 0.0
        for column in range(constraints.loads.shape[1]):
            branch = proposer.subtree[area, column]
            proposer.subtree[proposer.parents[area], column] += branch
            price += penalty(constraints.bounds, column, branch)
            price += penalty(constraints.bounds, column, partition.loads[region, column] - branch)
        if price < least:
            least = price
            ties = 0
        if price == least:
            ties += 1
            if below(proposer.rng, ties) == 0:
                chosen = place
    for place in range(chosen, size):
        area = partition.queue[place]
        if place == chosen or partition.labels[proposer.parents[area]] == empty:
            move(constraints, partition, area, empty)


@inner
def _recombine(constraints: ConstraintArrays, partition: Partition, proposer: Proposer) -> None:
    """Merge two neighbouring regions, then split the result again or split some other region."""
    regions = len(partition.sizes)
    one = below(proposer.rng, regions)
    if partition.degrees[one] == 0:
        return
    two = partition.borders[one, below(proposer.rng, partition.degrees[one])]
    if constraints.membership[partition.first[one], PARENT] != constraints.membership[partition.first[two], PARENT]:
        return
    if constraints.unjoined.shape[1] and _border_link(constraints, partition, proposer.rng, one, two) == NONE:
        return
    while partition.first[two] != NONE:
        move(constraints, partition, partition.first[two], one)
    third = below(proposer.rng, regions) if uniform(proposer.rng) < _RELOCATION_SHARE else one
    _split(constraints, partition, proposer, third if partition.sizes[third] > 1 else one, two)


@inner
def propose(constraints: ConstraintArrays, partition: Partition, proposer: Proposer) -> None:
    """Make a random change, to be committed or undone. It may break the constraints, or change nothing."""
    labels, origins, neighbours = partition.labels, proposer.origins, constraints.neighbours
    largeness = max(1.0, len(labels) / len(partition.sizes) / _SMALL_REGION)
    if uniform(proposer.rng) * largeness * max(1.0, largeness / 4) < _RECOMBINATION_SHARE:
        _recombine(constraints, partition, proposer)
    elif partition.counts[CUT_EDGES]:
        link = below(proposer.rng, len(origins))
        while labels[origins[link]] == labels[neighbours[link]]:
            link = below(proposer.rng, len(origins))
        source, target = labels[origins[link]], labels[neighbours[link]]
        if not flip(constraints, partition, origins[link], neighbours[link]):
            return
        if uniform(proposer.rng) * max(1.0, largeness / 4) < _SWAP_SHARE:
            link = _border_link(constraints, partition, proposer.rng, target, source)
            flip(constraints, partition, origins[link], neighbours[link])
    for _ in range(_MOST_REPAIRS):
        area, beside = _repairing_flip(constraints, partition, proposer)
        if area == NONE:
            break
        flip(constraints, partition, area, beside)
