"""A zoning that changes one area at a time, with its regions' members, loads and borders kept up to date."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import inlined, inner, kernel
from geostarma.zones.search.rng import scramble
from geostarma.zones.search.sparse_set import count, include, member, new_set, pop

PARENT, CURRENT, MOVE_COST = range(3)  # the columns of ConstraintArrays.membership
LOWER, UPPER, PENALTY_WEIGHT = range(3)  # the rows of ConstraintArrays.bounds
CUT_EDGES, SPENT = range(2)  # the entries of Partition.counts


class ConstraintArrays(NamedTuple):
    """What a zoning must satisfy, as kernels take it.

    Regions are contiguous in a graph, lie within one PARENT unit, and keep each column of ``loads`` within its
    ``bounds``. An area that is not in its CURRENT region spends its MOVE_COST out of the ``budget``.
    """

    starts: np.ndarray  # the graph, in CSR form
    neighbours: np.ndarray
    edge_counts: np.ndarray  # how many borders of the real map each link stands for
    unjoined: np.ndarray  # for each area, those that it borders with no link, as across a barrier; padded with -1
    loads: np.ndarray  # areas by columns, scaled so that the mean area has about 1
    bounds: np.ndarray  # for each column, also how much it counts to break them
    membership: np.ndarray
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
    committed: np.ndarray  # the labels at the last commit
    proposed: np.ndarray  # the set of areas moved since then
    unsaved: np.ndarray  # those moved since the best zoning was noted
    unsummed: np.ndarray  # those moved since the incremental loss summed them
    unmeasured: np.ndarray  # those moved since the planning terms did
    touched: np.ndarray  # the set of regions whose members or neighbours changed since the loss looked
    unchecked: np.ndarray  # those whose loads changed since they were last found within bounds
    seen: np.ndarray  # scratch for graph searches
    queue: np.ndarray


def new_partition(constraints: ConstraintArrays, labels: np.ndarray, regions: int) -> Partition:
    """Allocate a partition with these labels."""
    areas = len(labels)
    partition = Partition(
        labels=np.full(areas, -1, dtype=np.int64),
        first=np.full(regions, -1, dtype=np.int64),
        following=np.zeros(areas, dtype=np.int64),
        preceding=np.zeros(areas, dtype=np.int64),
        sizes=np.zeros(regions, dtype=np.int64),
        loads=np.zeros((regions, constraints.loads.shape[1])),
        keys=np.zeros(regions, dtype=np.uint64),
        edges=np.zeros((regions, regions), dtype=np.int32),
        borders=np.zeros((regions, regions), dtype=np.int64),
        degrees=np.zeros(regions, dtype=np.int64),
        counts=np.zeros(2, dtype=np.int64),
        committed=np.zeros(areas, dtype=np.int64),
        proposed=new_set(areas),
        unsaved=new_set(areas),
        unsummed=new_set(areas),
        unmeasured=new_set(areas),
        touched=new_set(regions),
        unchecked=new_set(regions),
        seen=np.zeros(areas, dtype=bool),
        queue=np.zeros(areas, dtype=np.int64),
    )
    assign(constraints, partition, np.ascontiguousarray(labels, dtype=np.int64))
    return partition


@inlined
def _count_edge(partition: Partition, one: int, other: int, change: int) -> None:
    edges, borders, degrees = partition.edges, partition.borders, partition.degrees
    edges[one, other] += change
    if edges[one, other] == 0:
        degrees[one] -= 1
        place = 0
        while borders[one, place] != other:
            place += 1
        borders[one, place] = borders[one, degrees[one]]
        include(partition.touched, one)
    elif edges[one, other] == change:
        borders[one, degrees[one]] = other
        degrees[one] += 1


@inlined
def _tally(constraints: ConstraintArrays, partition: Partition, area: int, change: int) -> None:
    """Count an area into (+1) or out of (-1) its region. Every running total of the partition is kept here."""
    region = partition.labels[area]
    partition.sizes[region] += change
    partition.keys[region] ^= scramble(np.uint64(area + 1))
    include(partition.touched, region)
    include(partition.unchecked, region)
    if region != constraints.membership[area, CURRENT]:
        partition.counts[SPENT] += change * constraints.membership[area, MOVE_COST]
    for column in range(constraints.loads.shape[1]):
        partition.loads[region, column] += change * constraints.loads[area, column]
    for link in range(constraints.starts[area], constraints.starts[area + 1]):
        other = partition.labels[constraints.neighbours[link]]
        if other != region and other >= 0 and constraints.edge_counts[link]:
            partition.counts[CUT_EDGES] += change * constraints.edge_counts[link]
            _count_edge(partition, region, other, change)
            _count_edge(partition, other, region, change)
    for place in range(constraints.unjoined.shape[1]):  # the regions are neighbours in the loss all the same
        beside = constraints.unjoined[area, place]
        if beside >= 0 and partition.labels[beside] not in (region, -1):
            _count_edge(partition, region, partition.labels[beside], change)
            _count_edge(partition, partition.labels[beside], region, change)


@inlined
def _unlink(partition: Partition, area: int) -> None:
    before, after = partition.preceding[area], partition.following[area]
    if before >= 0:
        partition.following[before] = after
    else:
        partition.first[partition.labels[area]] = after
    if after >= 0:
        partition.preceding[after] = before


@inner
def move(constraints: ConstraintArrays, partition: Partition, area: int, region: int) -> None:
    """Put an area into a region, whatever that does to contiguity."""
    if partition.labels[area] == region:
        return
    if partition.labels[area] >= 0:
        _tally(constraints, partition, area, -1)
        _unlink(partition, area)
    partition.labels[area] = region
    _tally(constraints, partition, area, 1)
    after = partition.first[region]
    partition.first[region] = area
    partition.preceding[area] = -1
    partition.following[area] = after
    if after >= 0:
        partition.preceding[after] = area
    include(partition.proposed, area)
    include(partition.unsummed, area)
    include(partition.unmeasured, area)


@inlined
def commit(partition: Partition) -> None:
    """Keep the proposed moves."""
    while count(partition.proposed):
        area = pop(partition.proposed)
        partition.committed[area] = partition.labels[area]
        include(partition.unsaved, area)


@inlined
def undo(constraints: ConstraintArrays, partition: Partition) -> None:
    """Take the proposed moves back."""
    while count(partition.proposed):
        area = member(partition.proposed, count(partition.proposed) - 1)
        move(constraints, partition, area, partition.committed[area])
        pop(partition.proposed)


@kernel
def assign(constraints: ConstraintArrays, partition: Partition, labels: np.ndarray) -> None:
    """Replace all labels."""
    for area in range(len(labels)):
        move(constraints, partition, area, labels[area])
    commit(partition)


@inlined
def fingerprint(partition: Partition) -> np.uint64:
    """Hash the zoning, however its regions are numbered."""
    total = np.uint64(0)
    for key in partition.keys:
        total += scramble(key)
    return total
