"""Annealing by single moves on the frozen loss, for maps with many areas in a region."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from geostarma._jit import inner, kernel
from geostarma.zones.search.frozen import FrozenLoss, estimate, pay, price, renew, shift, summed
from geostarma.zones.search.lanes import KEEP, REPLACE
from geostarma.zones.search.partition import CUT, UNIT, Partition, Rules, commit, excess, has_detour, move, undo
from geostarma.zones.search.reference import by_reference
from geostarma.zones.search.rng import below, uniform
from geostarma.zones.search.steps import NEGLIGIBLE_LOSS

_DETOUR = 12  # areas; a longer way round is rare, and proving that there is none takes a whole region
# Most offers are hopeless. One is dropped if this share of its rough cost misses the bar by a margin, in temperatures.
_TRUST, _MARGIN, _JUNCTION_MARGIN = 0.85, 0.3, 2.0


class Sweeper(NamedTuple):
    """The random state, which regions may change, and scratch space."""

    rng: np.ndarray
    active: np.ndarray
    inland: np.ndarray  # areas that had nowhere to go, and beside which nothing has moved since
    waiting: np.ndarray
    regions: np.ndarray


def new_sweeper(rules: Rules, regions: int, rng: np.random.Generator) -> Sweeper:
    """Allocate a sweeper that is seeded from ``rng``."""
    areas = len(rules.loads)
    return Sweeper(
        rng.integers(2**64, size=1, dtype=np.uint64),
        np.ones(regions, dtype=bool),
        np.zeros(areas, dtype=bool),
        np.zeros(areas + 1, dtype=np.int64),
        np.zeros(max(regions, np.diff(rules.starts).max()) + 1, dtype=np.int64),
    )


@inner
def _choose(rules: Rules, zoning: Partition, tools: Sweeper, area: np.uint64) -> tuple[int, int, float, int]:
    """Draw a region for an area to join, or give -1.

    Also give the rise in cut edges, odds that favour smooth borders, and the area's links to yet other regions.
    """
    labels, neighbours, choices, active = zoning.labels, rules.neighbours, tools.regions, tools.active
    first, last = np.uint64(rules.starts[area]), np.uint64(rules.starts[area + np.uint64(1)])
    source, outside, inside = labels[area], np.uint64(0), 0
    for link in range(first, last):
        region = choices[outside] = labels[np.uint64(neighbours[link])]
        outside += np.uint64((region != source) & active[np.uint64(region)])
        inside += region == source
    if not outside or not inside:
        tools.inland[area] = True
        return int(np.int64(-1)), 0, 0.0, 0
    target, rise, third = choices[np.uint64(below(tools.rng, int(np.int64(outside))))], 0, 0
    for link in range(first, last):
        region = labels[np.uint64(neighbours[link])]
        rise += rules.widths[link] * ((region == source) - (region == target))
        third += (region != source) & (region != target)
    return target, rise, outside / inside, third


@inner
def _is_allowed(rules: Rules, zoning: Partition, area: int, source: int, target: int) -> bool:
    for column in range(rules.loads.shape[1]):
        left, joined = zoning.loads[source, column], zoning.loads[target, column]
        load = rules.loads[area, column]
        if excess(rules, column, left - load) < 0 or excess(rules, column, joined + load) > 0:
            return False
    return bool(rules.ties[area, UNIT] == rules.ties[zoning.first[target], UNIT])


@inner
def _may_rewire(rules: Rules, zoning: Partition, area: int, target: int, third: int) -> bool:
    """Tell whether a move could make two regions meet or part."""
    source, edges = zoning.labels[area], zoning.edges
    for beside in rules.neighbours[rules.starts[area] : rules.starts[area + 1]]:
        region = zoning.labels[beside]
        if region != source and region != target and (not edges[target, region] or edges[source, region] <= third):
            return True
    return False


@inner
def _rewired(frozen: FrozenLoss, zoning: Partition, nearby: np.ndarray, keep: bool | np.bool_) -> float:
    total = 0.0
    for region in nearby:
        total += renew(frozen, zoning, region, keep)
    return total


@inner
def _nearby(frozen: FrozenLoss, tools: Sweeper, source: int, target: int) -> int:
    """List in ``tools.regions`` those whose error a move can change, even through new borders. Give their number."""
    count = 0
    for region in (source, target):
        for other in frozen.near[region, : frozen.counts[region]]:
            tools.regions[count] = other
            count += region == source or frozen.steps[source, other] == len(frozen.ends) - 1
    return count


@kernel
def flip(
    rules: Rules, zoning: Partition, frozen: FrozenLoss, tools: Sweeper, weight: float, temperatures: np.ndarray
) -> tuple[int, float, float]:
    """At each temperature, offer a move to each area on a border, by ``log(loss) + weight * log(cut edges)``.

    No move takes a region further out of its bounds. Give the number of offers, the share of uphill moves that was
    accepted, and the frozen loss.
    """
    rules, zoning, frozen, tools = by_reference(rules), by_reference(zoning), by_reference(frozen), by_reference(tools)
    extra, errors = summed(frozen, zoning)
    floor, offers, uphill, climbed = NEGLIGIBLE_LOSS * errors, 0, 0, 0
    for area in range(len(zoning.labels)):
        tools.inland[area] = not tools.active[zoning.labels[area]]
    for temperature in temperatures:
        count = 0
        for area in range(len(zoning.labels)):
            tools.waiting[np.uint64(count)] = area
            count += not tools.inland[area]
        offers += count
        for area in tools.waiting[:count]:
            source = zoning.labels[area]
            target, rise, odds, third = _choose(rules, zoning, tools, np.uint64(area))
            if target < 0:
                continue
            cost, bar = weight * rise / zoning.counts[CUT], temperature * math.log(odds / uniform(tools.rng))
            guess = cost + estimate(frozen, area, source, target) / (extra + floor)
            uphill += guess > 0
            if _TRUST * guess > bar + temperature * (_JUNCTION_MARGIN if third else _MARGIN):
                continue
            if not _is_allowed(rules, zoning, area, source, target):
                continue
            rewires = third > 0 and _may_rewire(rules, zoning, area, target, third)
            if rewires and not has_detour(rules, zoning, area, np.int64(_DETOUR)):
                continue
            added, more_errors, changed = price(frozen, area, source, target)
            if rewires:
                changed = _nearby(frozen, tools, source, target)
                move(rules, zoning, area, target)
                shift(frozen, area, source, target)
                added = _rewired(frozen, zoning, tools.regions[:changed], REPLACE)
            # The logs' differences, by the midpoint rule.
            cost += added / (max(extra + added / 2, 0.0) + floor) - more_errors / (errors + more_errors / 2)
            if not cost < bar:
                if rewires:
                    undo(rules, zoning)
                    shift(frozen, area, target, source)
                continue
            if rewires:
                _rewired(frozen, zoning, tools.regions[:changed], KEEP)
            elif has_detour(rules, zoning, area, np.int64(_DETOUR)):
                pay(frozen, changed)
                move(rules, zoning, area, target)
                shift(frozen, area, source, target)
            else:
                continue
            commit(zoning)
            extra, errors, climbed = extra + added, errors + more_errors, climbed + (guess > 0)
            for beside in rules.neighbours[rules.starts[area] : rules.starts[area + 1]]:
                tools.inland[beside] = not tools.active[zoning.labels[beside]]
    return offers, climbed / max(uphill, 1), extra / errors
