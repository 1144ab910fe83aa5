"""Random changes to a partition that keep every region connected and non-empty."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import Int, inner
from geostarma.zones.search.partition import (
    CUT,
    HOME,
    OUT_OF_BOUNDS,
    TOLL,
    TOLLS,
    UNIT,
    Partition,
    Rules,
    can_leave,
    excess,
    is_broken,
    move,
    penalty,
)
from geostarma.zones.search.rng import below, uniform

_CHAIN_LENGTH = 3
_SWAP_SHARE = 0.25
_RESPLIT_SHARE = 0.5
_RELOCATE_SHARE = 0.25
_SMALL_REGION = 4.0  # resplits and swaps of larger regions cost more and succeed less, so they are tried less


class Proposer(NamedTuple):
    """The random state, and scratch space for spanning trees."""

    rng: np.ndarray
    owners: np.ndarray  # the area that each link starts from
    parents: np.ndarray
    frontier: np.ndarray
    subtree: np.ndarray


def new_proposer(rules: Rules, rng: np.random.Generator) -> Proposer:
    """Allocate a proposer that is seeded from ``rng``."""
    areas = len(rules.loads)
    return Proposer(
        rng.integers(2**64, size=1, dtype=np.uint64),
        np.repeat(np.arange(areas), np.diff(rules.starts)),
        np.zeros(areas, dtype=np.int64),
        np.zeros(len(rules.neighbours), dtype=np.int64),
        np.zeros(rules.loads.shape),
    )


@inner
def _border_link(rules: Rules, zoning: Partition, tools: Proposer, region: int, other: Int) -> int:
    """Draw a link from ``region`` to ``other``, or to any other region if that is negative."""
    chosen, count, area = -1, 0, zoning.first[region]
    while area >= 0:
        for link in range(rules.starts[area], rules.starts[area + 1]):
            across = zoning.labels[rules.neighbours[link]]
            if across != region and (other < 0 or across == other):
                count += 1
                if below(tools.rng, count) == 0:
                    chosen = link
        area = zoning.following[area]
    return chosen


@inner
def _relieving_link(rules: Rules, zoning: Partition, tools: Proposer) -> tuple[int, int]:
    """Choose an area to push out of a region that is too full, or pull into one that is too empty, and a neighbour."""
    regions = len(zoning.sizes)
    offset = below(tools.rng, regions)
    for place in range(offset, offset + regions):
        region = place if place < regions else place - regions
        for column in range(rules.loads.shape[1]):
            over = excess(rules, column, zoning.loads[region, column])
            if over != 0 and zoning.degrees[region]:
                link = _border_link(rules, zoning, tools, region, np.int64(-1))
                inside, outside = tools.owners[link], rules.neighbours[link]
                return (inside, outside) if over > 0 else (outside, inside)
    return -1, -1


@inner
def _mending_link(rules: Rules, zoning: Partition, tools: Proposer) -> tuple[int, int]:
    """Choose an area and a neighbour for it to join, so as to mend a broken rule. Give -1 if there is none."""
    area, wanted, areas = -1, -1, len(zoning.labels)
    if zoning.counts[TOLLS] > rules.budget:
        area = below(tools.rng, areas)
        while zoning.labels[area] == rules.ties[area, HOME] or not rules.ties[area, TOLL]:
            area = below(tools.rng, areas)
        wanted = rules.ties[area, HOME]
    for pair in range(len(rules.pairs)):
        if is_broken(rules, zoning, pair) and (area < 0 or below(tools.rng, 2)):
            end = below(tools.rng, 2)
            area = rules.pairs[pair, end]
            wanted = zoning.labels[rules.pairs[pair, 1 - end]] if rules.pairs[pair, 2] else -1
    if area < 0:
        return _relieving_link(rules, zoning, tools) if zoning.counts[OUT_OF_BOUNDS] else (-1, -1)
    for beside in rules.neighbours[rules.starts[area] : rules.starts[area + 1]]:
        if zoning.labels[beside] != zoning.labels[area] and (wanted < 0 or zoning.labels[beside] == wanted):
            return area, beside
    return -1, -1


@inner
def _flip(rules: Rules, zoning: Partition, area: int, beside: int) -> bool:
    if rules.ties[area, UNIT] != rules.ties[beside, UNIT] or not can_leave(rules, zoning, area):
        return False
    move(rules, zoning, area, zoning.labels[beside])
    return True


@inner
def _merge(rules: Rules, zoning: Partition, region: Int, into: int) -> None:
    while zoning.first[region] >= 0:
        move(rules, zoning, zoning.first[region], into)


@inner
def _grow_tree(rules: Rules, zoning: Partition, tools: Proposer, region: int) -> None:
    """Span a region with a random tree. ``zoning.queue`` lists its areas, parents first."""
    area = zoning.first[region]
    for _ in range(below(tools.rng, zoning.sizes[region])):
        area = zoning.following[area]
    waiting = 0
    for place in range(zoning.sizes[region]):
        while zoning.seen[area]:
            pick = below(tools.rng, waiting)
            link = tools.frontier[pick]
            waiting -= 1
            tools.frontier[pick] = tools.frontier[waiting]
            area = rules.neighbours[link]
            if not zoning.seen[area]:
                tools.parents[area] = tools.owners[link]
        zoning.seen[area], zoning.queue[place] = True, area
        for link in range(rules.starts[area], rules.starts[area + 1]):
            if zoning.labels[rules.neighbours[link]] == region and not zoning.seen[rules.neighbours[link]]:
                tools.frontier[waiting] = link
                waiting += 1
    for area in zoning.queue[: zoning.sizes[region]]:
        zoning.seen[area] = False
        for column in range(rules.loads.shape[1]):
            tools.subtree[area, column] = rules.loads[area, column]


@inner
def _split(rules: Rules, zoning: Partition, tools: Proposer, region: int, empty: Int) -> None:
    """Cut a branch off a random tree, among those that break the bounds least, and make it the empty region."""
    _grow_tree(rules, zoning, tools, region)
    size, least, ties, chosen = zoning.sizes[region], np.inf, 0, 0
    for place in range(size - 1, 0, -1):
        area, price = zoning.queue[place], 0.0
        for column in range(rules.loads.shape[1]):
            branch = tools.subtree[area, column]
            tools.subtree[tools.parents[area], column] += branch
            price += penalty(rules, column, branch) + penalty(rules, column, zoning.loads[region, column] - branch)
        if price < least:
            least, ties = price, 0
        if price == least:
            ties += 1
            if below(tools.rng, ties) == 0:
                chosen = place
    move(rules, zoning, zoning.queue[chosen], empty)
    for area in zoning.queue[chosen + 1 : size]:
        if zoning.labels[tools.parents[area]] == empty:
            move(rules, zoning, area, empty)


@inner
def propose(rules: Rules, zoning: Partition, tools: Proposer) -> None:
    """Make a random change, to be committed or undone. It may break the bounds, or change nothing."""
    regions, labels = len(zoning.sizes), zoning.labels
    largeness = max(1.0, len(labels) / regions / _SMALL_REGION)
    if uniform(tools.rng) * largeness * max(1.0, largeness / 4) < _RESPLIT_SHARE:
        # Merge two neighbours, then split the result again or split some other region.
        one = below(tools.rng, regions)
        if zoning.degrees[one] == 0:
            return
        two = np.int64(zoning.borders[one, below(tools.rng, zoning.degrees[one])])
        if rules.ties[zoning.first[one], UNIT] != rules.ties[zoning.first[two], UNIT]:
            return
        _merge(rules, zoning, two, one)
        third = below(tools.rng, regions) if uniform(tools.rng) < _RELOCATE_SHARE else one
        _split(rules, zoning, tools, third if zoning.sizes[third] > 1 else one, two)
    elif zoning.counts[CUT]:
        link = below(tools.rng, len(tools.owners))
        while labels[tools.owners[link]] == labels[rules.neighbours[link]]:
            link = below(tools.rng, len(tools.owners))
        area, beside = tools.owners[link], rules.neighbours[link]
        source, target = labels[area], labels[beside]
        if not _flip(rules, zoning, area, beside):
            return
        if uniform(tools.rng) * max(1.0, largeness / 4) < _SWAP_SHARE:
            link = _border_link(rules, zoning, tools, target, source)
            _flip(rules, zoning, tools.owners[link], rules.neighbours[link])
    for _ in range(_CHAIN_LENGTH):
        area, beside = _mending_link(rules, zoning, tools)
        if area < 0:
            break
        _flip(rules, zoning, area, beside)
