"""The sums that a Gauss-Newton step needs, from one pass through time that stores neither errors nor derivatives.

This is the recursion of ``recursion.advance`` on vectors: an area's value in the first lane, and its derivatives in
seven coefficients in the others. One read of a neighbour then serves them all, and only the lagged periods are kept.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from geostarma._numba.compile import inner, kernel
from geostarma._numba.vectors import (
    WIDTH,
    add_product,
    aligned_zeros,
    first_lane,
    load,
    only_first,
    prefetch,
    repeat,
    store,
)
from geostarma.models.engine.order import AR, MA, SAR, SMA
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.engine.recursion import Operators
from geostarma.models.engine.waves import BLOCK, WAVE, cross
from geostarma.models.estimation.gls import GLSWeights

_TERM, _ORDER, _LAG, _RING, _DEPTH = range(5)  # the columns of a step; a ring is `depth` slots of the history
_BLOCK = 128  # areas whose vectors stay in the fastest cache
_SAVE = -1  # in place of a term: the step saves a stage


class _Program(NamedTuple):
    """The steps that turn a value into an error. Until the AR lags are used up, only the ``early`` ones run."""

    steps: np.ndarray
    early: int
    reach: int
    start: int
    signed: np.ndarray  # the coefficients, with the sign of their factor
    units: np.ndarray  # groups by terms by lanes: the derivatives of those
    lanes: np.ndarray  # of the error and of each derivative, counted through all groups


class _Scratch(NamedTuple):
    history: np.ndarray  # groups by slots by areas by lanes
    row: np.ndarray  # some areas' values in one period
    vectors: np.ndarray  # groups by some areas by lanes


def suits(polynomial: LagPolynomial, gls: GLSWeights) -> bool:
    """Tell whether :func:`products` applies."""
    return gls.is_diagonal and not polynomial.per_area and not polynomial.has_products


def products(
    polynomial: LagPolynomial, series: np.ndarray, unknown: np.ndarray, start: int, gls: GLSWeights
) -> np.ndarray:
    """Give the inner products of the weighed errors from ``start`` on, and after them of each of their derivatives."""
    program, weights, size = _program(polynomial, start), polynomial.graph.renumbered, polynomial.graph.size
    groups, slots = len(program.units), int((program.steps[:, _RING] + program.steps[:, _DEPTH]).max(initial=0))
    history = aligned_zeros(groups, slots, size, WIDTH)
    scale = np.zeros(0) if gls.scale is None else gls.scale[weights.areas[0]]
    sums = np.zeros((len(series), groups, groups, WIDTH, WIDTH))  # by period, which keeps rounding errors small
    series, unknown = np.ascontiguousarray(series), np.ascontiguousarray(unknown)

    def visit(blocks: np.ndarray, first: int, end: int) -> None:
        scratch = _Scratch(history, np.zeros(_BLOCK), aligned_zeros(groups, _BLOCK, WIDTH))
        _stream(weights, program, series, unknown, scale, scratch, sums, blocks, first, end)

    cross(visit, size, weights.span, 0, len(series))
    with np.errstate(over="ignore", invalid="ignore"):  # a trial's recursion may blow up
        lower = sums.sum(axis=0).swapaxes(1, 2).reshape(groups * WIDTH, -1)[np.ix_(program.lanes, program.lanes)]
    return np.where(np.tri(len(lower), dtype=bool), lower, lower.T)


def _program(polynomial: LagPolynomial, start: int) -> _Program:
    table, ring, early = polynomial.table, 0, 0
    steps: list[tuple[Any, ...]] = []
    for factor in (SAR, AR, MA, SMA):
        if len(terms := np.flatnonzero(table[:, 0] == factor)):
            depth = table[terms, 1].max() + 1
            save, sums = (_SAVE, 0, 0, ring, depth), [(j, table[j, 2], table[j, 1], ring, depth) for j in terms]
            early = len(steps) + 1 if factor == AR else len(sums) + 1 if factor == SAR else early
            steps += [save, *sums] if factor < MA else [*sums, save]  # AR lags read their input, MA lags their output
            ring += depth
    signs, numbers = np.where(table[:, 0] < MA, -1.0, 1.0), np.arange(len(table))
    groups, lanes = np.divmod(numbers, WIDTH - 1)
    units = np.zeros((groups.max(initial=0) + 1, len(table), WIDTH))
    units[groups, numbers, 1 + lanes] = signs
    return _Program(
        np.array(steps, dtype=np.int64).reshape(-1, 5),
        early,
        int(polynomial.reach),
        int(max(start, polynomial.reach)),
        signs * polynomial.coefficients[:, 0],
        units,
        np.r_[0, groups * WIDTH + 1 + lanes],
    )


@inner
def _add_term(
    block: np.ndarray, first: int, weights: Operators, order: int, source: np.ndarray, scale: float, unit: np.ndarray
) -> None:
    """Add a coefficient times a spatial lag to the block of areas from ``first`` on, by the product rule."""
    starts, columns, values = weights.starts[order, first:], weights.columns, weights.values
    coefficient, derivative = repeat(scale), load(unit, 0)
    for area in range(len(block)):
        if order:
            prefetch(source, (first + area + weights.span + BLOCK) * WIDTH)  # the processor cannot foresee it
            lagged = repeat(0.0)
            for link in range(np.uint64(starts[area]), np.uint64(starts[area + 1])):
                lagged = add_product(lagged, repeat(values[link]), load(source, columns[link] * WIDTH))
        else:
            lagged = load(source, (first + area) * WIDTH)
        total = add_product(load(block, area * WIDTH), coefficient, lagged)
        store(block, area * WIDTH, add_product(total, derivative, repeat(first_lane(lagged))))


@inner
def _add_products(sums: np.ndarray, one: np.ndarray, other: np.ndarray, lane: int) -> None:
    """Add the products of four lanes of one block with all lanes of another."""
    a = b = c = d = repeat(0.0)
    four = one[:, lane:]
    for area in range(len(one)):
        vector = load(other, area * WIDTH)
        a, b = add_product(a, repeat(four[area, 0]), vector), add_product(b, repeat(four[area, 1]), vector)
        c, d = add_product(c, repeat(four[area, 2]), vector), add_product(d, repeat(four[area, 3]), vector)
    for row, total in enumerate((a, b, c, d)):
        store(sums, (lane + row) * WIDTH, add_product(load(sums, (lane + row) * WIDTH), repeat(1.0), total))


@inner
def _find_errors(
    block: np.ndarray,
    first: int,
    row: np.ndarray,
    t: int,
    group: int,
    weights: Operators,
    program: _Program,
    history: np.ndarray,
) -> None:
    """Run the steps on a block of areas, whose values are ``row``."""
    steps, gaps = program.steps[: len(program.steps) if t >= program.reach else program.early], 0
    for area in range(len(block)):
        gaps += np.isnan(row[area])
        store(block, area * WIDTH, only_first(0.0 if np.isnan(row[area]) else row[area]))
    for step in steps:
        term, stage = step[_TERM], history[step[_RING] + (t - step[_LAG]) % step[_DEPTH]]
        if term != _SAVE:
            _add_term(block, first, weights, step[_ORDER], stage, program.signed[term], program.units[group, term])
            continue
        for area in range(len(block)):
            store(stage, (first + area) * WIDTH, load(block, area * WIDTH))
    for area in range(len(block) if gaps and t >= program.reach else 0):
        if np.isnan(row[area]):  # the cell is predicted: its error is taken from every stage
            for step in steps:
                if step[_TERM] == _SAVE:
                    stage, place = history[step[_RING] + t % step[_DEPTH]], (first + area) * WIDTH
                    store(stage, place, add_product(load(stage, place), repeat(-1.0), load(block, area * WIDTH)))
            store(block, area * WIDTH, repeat(0.0))


@inner
def _add_block(sums: np.ndarray, vectors: np.ndarray, group: int, areas: int, terms: int) -> None:
    """Add the products of a group's vectors with its own and with those of the groups before."""
    for other in range(group + 1):
        for lane in range(0, min(terms + 1 - group * (WIDTH - 1), WIDTH), 4):
            _add_products(sums[group, other], vectors[group, :areas], vectors[other], lane)


@kernel
def _stream(
    weights: Operators,
    program: _Program,
    series: np.ndarray,
    unknown: np.ndarray,
    scale: np.ndarray,
    scratch: _Scratch,
    sums: np.ndarray,
    blocks: np.ndarray,
    begin: int,
    end: int,
) -> None:
    history, row, vectors = scratch
    for top in range(begin, end, WAVE):
        for visit in range(len(blocks)):
            t, low = top + blocks[visit, 0], blocks[visit, 1]
            if t >= end:
                continue
            for first in range(low, min(low + BLOCK, series.shape[1]), _BLOCK):
                areas = weights.areas[0, first : first + _BLOCK]
                for place, area in enumerate(areas):
                    row[place] = np.nan if unknown[t, area] else series[t, area]
                for group in range(len(vectors)):
                    block = vectors[group, : len(areas)]
                    _find_errors(block, first, row, t, group, weights, program, history[group])
                    for area, factor in enumerate(scale[first : first + len(areas)]):
                        store(block, area * WIDTH, add_product(repeat(0.0), repeat(factor), load(block, area * WIDTH)))
                    if t >= program.start:
                        _add_block(sums[t], vectors, group, len(areas), len(program.signed))
