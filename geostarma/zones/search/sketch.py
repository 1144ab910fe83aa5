"""A light zoning for annealing by single moves: each area knows its neighbours' regions, and nothing can be undone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import inner
from geostarma._numba.vectors import aligned_zeros
from geostarma.weights.graphs import Matrix
from geostarma.zones.search.enclaves import find_hosts, folded
from geostarma.zones.search.masks import SLOTS, count, lowest, matches
from geostarma.zones.search.partition import JOINED, UNIT, Rules, find_detour

_DETOUR = 12  # areas; a longer way round is rare, and proving that there is none takes a whole region
_SPARE = SLOTS - 1  # the slot for all further neighbours; an area that needs it is never moved here
_NO_REGION = 2**16 - 1


class Atlas(NamedTuple):
    """The map by slots, which number each area's links."""

    rules: Rules  # with enclaves folded into their hosts
    hosts: np.ndarray
    lawful: np.ndarray  # by area: the neighbours whose region it may join
    mirrors: np.ndarray  # by link: the place in `Sketch.around` where the neighbour keeps this area's region
    touching: np.ndarray  # by link: the area's other neighbours that this one borders


class Sketch(NamedTuple):
    """Only ``labels`` lasts from one kernel to the next; :func:`draw` derives the rest."""

    labels: np.ndarray
    around: np.ndarray  # areas by slots: the neighbours' regions
    loads: np.ndarray
    edges: np.ndarray  # these are as in a Partition
    borders: np.ndarray
    degrees: np.ndarray
    seen: np.ndarray
    queue: np.ndarray


def new_atlas(rules: Rules) -> Atlas:
    """Number the links of a map whose borders all count as one edge."""
    hosts = find_hosts(rules)
    rules = folded(rules, hosts)
    degrees, others = np.diff(rules.starts), rules.neighbours.copy()
    areas = np.repeat(np.arange(len(degrees)), degrees)
    slots = np.minimum(np.arange(len(others)) - rules.starts[areas], _SPARE)
    numbered = Matrix((slots + 1, others, rules.starts), shape=(len(degrees),) * 2)
    bits = Matrix((2.0**slots, others, rules.starts), shape=numbered.shape)
    lawful = (rules.ties[areas, UNIT] == rules.ties[others, UNIT]) & (degrees[areas] <= _SPARE)
    return Atlas(
        rules,
        hosts,
        np.bincount(areas, bits.data * lawful, len(degrees)).astype(np.int64),
        (others * SLOTS + numbered[others, areas] - 1).astype(np.uint32),
        (bits @ (numbered > 0))[areas, others].astype(np.int64),
    )


def new_sketch(rules: Rules, labels: np.ndarray, regions: int) -> Sketch:
    """Allocate a sketch with these labels."""
    around = aligned_zeros(len(labels), SLOTS, dtype=np.uint16)
    around[:] = _NO_REGION
    return Sketch(
        labels.astype(np.int64),
        around,
        np.zeros((regions, rules.loads.shape[1])),
        np.zeros((regions, regions), dtype=np.int32),
        np.zeros((regions, regions), dtype=np.int32),
        np.zeros(regions, dtype=np.int64),
        np.zeros(len(labels), dtype=bool),
        np.zeros(len(labels), dtype=np.int64),
    )


@inner
def _list_borders(sketch: Sketch, region: int) -> None:
    found, borders = np.uint64(0), sketch.borders[region]
    for other, edges in enumerate(sketch.edges[region]):
        borders[found] = other
        found += np.uint64((edges > 0) & (other != region))
    sketch.degrees[region] = found


@inner
def draw(rules: Rules, atlas: Atlas, sketch: Sketch) -> int:
    """Bring all up to date with the labels. Give the number of cut edges."""
    labels, edges, loads, around, ends = sketch.labels, sketch.edges, sketch.loads, sketch.around.reshape(-1), 0
    for region in range(len(edges)):
        for other in range(len(edges)):
            edges[region, other] = 0
        for column in range(loads.shape[1]):
            loads[region, column] = 0
    for area, region in enumerate(labels):
        for column in range(loads.shape[1]):
            loads[region, column] += rules.loads[area, column]
        for link in range(np.uint64(rules.starts[area]), np.uint64(rules.starts[area + 1])):
            around[atlas.mirrors[link]], other = region, labels[np.uint64(rules.neighbours[link])]
            if other != region:
                edges[region, other] += 1
                ends += 1
    for region in range(len(edges)):
        _list_borders(sketch, region)
    return ends // 2


@inner
def can_spare(rules: Rules, atlas: Atlas, sketch: Sketch, area: int, same: int) -> bool:
    """Tell whether the neighbours ``same``, in the area's region, stay connected without it. In doubt, say no."""
    first, reached, searched = np.uint64(rules.starts[area]), same & -same, 0
    while reached != searched and reached != same:
        waiting = reached & ~searched
        searched |= waiting & -waiting
        reached |= atlas.touching[first + lowest(waiting)] & same
    if reached == same:
        return True
    return find_detour(rules, sketch, area, np.int64(0), np.int64(_DETOUR)) == JOINED  # type: ignore[arg-type]


@inner
def would_rewire(sketch: Sketch, area: int, source: int, target: int, third: int) -> bool:
    """Tell whether a move makes two regions meet or part. ``third`` marks the neighbours that are in neither."""
    while third:
        region = np.int64(sketch.around[area, lowest(third)])
        links = matches(sketch.around, area, region)
        if not sketch.edges[target, region] or sketch.edges[source, region] == count(links):
            return True
        third &= ~links
    return False


@inner
def redraw(rules: Rules, atlas: Atlas, sketch: Sketch, area: int, target: int, third: int) -> None:
    """Move an area that has neighbours in its own region and in the target."""
    source, edges, around = sketch.labels[area], sketch.edges, sketch.around
    edges[source, target] += count(matches(around, area, source)) - count(matches(around, area, target))
    edges[target, source], sketch.labels[area] = edges[source, target], target
    for column in range(rules.loads.shape[1]):
        sketch.loads[source, column] -= rules.loads[area, column]
        sketch.loads[target, column] += rules.loads[area, column]
    while third:
        region = int(np.int64(around[area, lowest(third)]))
        links = matches(around, area, region)
        third &= ~links
        for own, change in ((source, -count(links)), (target, count(links))):
            edges[own, region] = edges[region, own] = after = edges[own, region] + change
            if after == max(change, 0):
                _list_borders(sketch, own)
                _list_borders(sketch, region)
    flat = around.reshape(-1)
    for link in range(np.uint64(rules.starts[area]), np.uint64(rules.starts[area + 1])):
        flat[atlas.mirrors[link]] = target
