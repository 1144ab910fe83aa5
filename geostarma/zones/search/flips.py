"""Annealing by single moves on the frozen loss, for maps with many areas in a region."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import inner, kernel
from geostarma.zones.search.frozen import FrozenLoss, estimate, pay, price, renew, shift, summed
from geostarma.zones.search.lanes import KEEP, REPLACE
from geostarma.zones.search.masks import SLOTS, count, lowest, matches
from geostarma.zones.search.partition import Rules, excess
from geostarma.zones.search.reference import by_reference
from geostarma.zones.search.rng import next_bits
from geostarma.zones.search.sketch import Atlas, Sketch, can_spare, draw, redraw, would_rewire
from geostarma.zones.search.steps import NEGLIGIBLE_LOSS

# Most offers are hopeless. One is dropped if this share of its rough cost misses the bar by a margin, in temperatures.
_TRUST, _MARGIN, _JUNCTION_MARGIN = 0.85, 0.3, 2.0
_RELISTING = 2  # sweeps between looks at which areas are on a border
_LUCK = -np.log((np.arange(1024) + 0.5) / 1024)  # an exponential variable's quantiles
_LOGS = np.log(np.maximum(np.arange(SLOTS + 1), 1))


class Sweeper(NamedTuple):
    """The random state, which regions may change, and scratch space."""

    rng: np.ndarray
    active: np.ndarray
    exits: np.ndarray  # by area: the neighbours in active regions that it may join
    movable: np.ndarray
    waiting: np.ndarray
    regions: np.ndarray


def new_sweeper(areas: int, regions: int, rng: np.random.Generator) -> Sweeper:
    """Allocate a sweeper that is seeded from ``rng``."""
    return Sweeper(
        rng.integers(2**64, size=1, dtype=np.uint64),
        np.ones(regions, dtype=bool),
        np.zeros(areas, dtype=np.int64),
        np.zeros(areas, dtype=np.uint32),
        np.zeros(areas + 1, dtype=np.uint32),
        np.zeros(regions + 1, dtype=np.int64),
    )


@inner
def _list_movable(rules: Rules, atlas: Atlas, sketch: Sketch, tools: Sweeper) -> int:
    found = 0
    for area, region in enumerate(sketch.labels):
        if tools.active[region]:
            exits = 0
            for slot in range(min(rules.starts[area + 1] - rules.starts[area], SLOTS)):
                exits |= int(tools.active[sketch.around[area, slot]]) << slot
            tools.exits[area], tools.movable[found] = exits & atlas.lawful[area], area
            found += 1
    return found


@inner
def _is_allowed(rules: Rules, sketch: Sketch, area: int, source: int, target: int) -> bool:
    for column in range(rules.loads.shape[1]):
        left, joined = sketch.loads[source, column], sketch.loads[target, column]
        load = rules.loads[area, column]
        if excess(rules, column, left - load) < 0 or excess(rules, column, joined + load) > 0:
            return False
    return True


@inner
def _rewired(frozen: FrozenLoss, sketch: Sketch, nearby: np.ndarray, keep: bool | np.bool_) -> float:
    total = 0.0
    for region in nearby:
        total += renew(frozen, sketch, region, keep)
    return total


@inner
def _nearby(frozen: FrozenLoss, tools: Sweeper, source: int, target: int) -> int:
    """List in ``tools.regions`` those whose error a move can change, even through new borders. Give their number."""
    found = 0
    for region in (source, target):
        for other in frozen.near[region, : frozen.counts[region]]:
            tools.regions[found] = other
            found += region == source or frozen.steps[source, other] == len(frozen.ends) - 1
    return found


@kernel
def flip(
    atlas: Atlas,
    sketch: Sketch,
    frozen: FrozenLoss,
    tools: Sweeper,
    weight: float,
    temperatures: np.ndarray,
) -> tuple[int, float, float, int]:
    """At each temperature, offer a move to each area on a border, by ``log(loss) + weight * log(cut edges)``.

    No move takes a region further out of its bounds. Give the number of offers, the share of uphill moves that was
    accepted, the frozen loss, and the cut edges.
    """
    atlas, sketch, frozen, tools = by_reference(atlas), by_reference(sketch), by_reference(frozen), by_reference(tools)
    rules = atlas.rules
    cut, (extra, errors) = draw(rules, atlas, sketch), summed(frozen, sketch)
    movable = tools.movable[: _list_movable(rules, atlas, sketch, tools)]
    labels, around, exits, waiting = sketch.labels, sketch.around, tools.exits, tools.waiting
    floor, offers, uphill, climbed = NEGLIGIBLE_LOSS * errors, 0, 0, 0
    per_edge, per_extra = weight / cut, 1 / (extra + floor)
    for sweep, temperature in enumerate(temperatures):
        if sweep % _RELISTING == 0:
            found = np.uint64(0)
            for each in movable:
                waiting[found] = each
                found += np.uint64(exits[each] & ~matches(around, each, labels[each]) != 0)
        offers += int(np.int64(found))
        for each in waiting[:found]:
            area, source = int(np.int64(each)), labels[each]
            same = matches(around, area, source)
            outside = exits[each] & ~same
            if (outside == 0) | (same == 0):
                continue
            bits, degree = np.int64(next_bits(tools.rng)), rules.starts[each + np.uint64(1)] - rules.starts[each]
            target = int(np.int64(around[each, lowest(outside)]))
            if outside & ~matches(around, area, target):
                choices = outside
                for _ in range((bits & 0xFFFF) * count(outside) >> 16):
                    choices &= choices - 1
                target = int(np.int64(around[each, lowest(choices)]))
            joined = matches(around, area, target)
            third = ((1 << degree) - 1) & ~same & ~joined
            rise = count(same) - count(joined)
            # The odds favour smooth borders.
            odds = _LOGS[np.uint64(count(outside))] - _LOGS[np.uint64(count(same))]
            cost, bar = per_edge * rise, temperature * (odds + _LUCK[np.uint64(bits) >> np.uint64(54)])
            guess = cost + per_extra * estimate(frozen, area, source, target)
            uphill += guess > 0
            if _TRUST * guess > bar + temperature * (_MARGIN + (third != 0) * (_JUNCTION_MARGIN - _MARGIN)):
                continue
            if not _is_allowed(rules, sketch, area, source, target):
                continue
            rewires = would_rewire(sketch, area, source, target, third)
            if rewires and not can_spare(rules, atlas, sketch, area, same):
                continue
            added, more_errors, changed = price(frozen, area, source, target)
            if rewires:
                changed = _nearby(frozen, tools, source, target)
                redraw(rules, atlas, sketch, area, target, third)
                shift(frozen, area, source, target)
                added = _rewired(frozen, sketch, tools.regions[:changed], REPLACE)
            # The logs' differences, by the midpoint rule.
            cost += added / (max(extra + added / 2, 0.0) + floor) - more_errors / (errors + more_errors / 2)
            if not cost < bar:
                if rewires:
                    redraw(rules, atlas, sketch, area, source, third)
                    shift(frozen, area, target, source)
                continue
            if rewires:
                _rewired(frozen, sketch, tools.regions[:changed], KEEP)
            elif can_spare(rules, atlas, sketch, area, same):
                pay(frozen, changed)
                redraw(rules, atlas, sketch, area, target, third)
                shift(frozen, area, source, target)
            else:
                continue
            extra, errors, cut, climbed = extra + added, errors + more_errors, cut + rise, climbed + (guess > 0)
            per_edge, per_extra = weight / cut, 1 / (extra + floor)
    for area, host in enumerate(atlas.hosts):
        labels[area] = labels[host]
    return offers, climbed / max(uphill, 1), extra / errors, cut
