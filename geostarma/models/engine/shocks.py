"""The squared responses to shocks on a large map, for eight shocks at once and without storing them.

This is ``recursion.advance`` from errors to data, on vectors that hold a shock in each lane.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import iadd
from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import inner, kernel
from geostarma._numba.vectors import WIDTH, add_product, add_up, aligned_zeros, load, prefetch, repeat, store
from geostarma._threads import in_halves
from geostarma.models.engine.order import AR, MA, SAR, SMA
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.engine.recursion import Operators
from geostarma.models.engine.waves import BLOCK, wave

_ROW, _ORDER, _LAG, _LAST, _RING, _DEPTH = range(6)  # the columns of a step; its ring is zero after period `last`
_SAVE, _SQUARE = -1, -2  # in place of an order
_LONGEST_WAVE = 24


class _Program(NamedTuple):
    steps: np.ndarray
    scales: np.ndarray  # terms by areas: the signed coefficients, then ones, then the shocks' factors
    periods: int  # in a wave
    blocks: np.ndarray


def squared_responses(
    polynomial: LagPolynomial, difference_lags: tuple[int, ...], root: np.ndarray, scale: np.ndarray, horizon: int
) -> np.ndarray:
    """Sum the squares of the levels' responses to the shocks, and of their running totals: 2 by steps by areas.

    The shocks are the rows of ``root / scale``.
    """
    weights, size = polynomial.graph.renumbered, polynomial.graph.size
    areas, signs = weights.areas[0].astype(np.intp), np.where(polynomial.factors < MA, 1.0, -1.0)[:, None]
    scales = np.vstack([signs * polynomial.by_area.take(areas, axis=1), np.ones(size), 1 / scale[areas]])
    steps, periods = _steps(polynomial.table, difference_lags, horizon), min(horizon, _LONGEST_WAVE)
    program = _Program(steps, scales, periods, wave(size, weights.span, periods))
    # Nothing outlives a single wave, so it can reuse a window of the areas, which stays in the cache.
    window = min(size, (horizon + 1) * weights.span + BLOCK) if horizon == periods else size
    slots = int((steps[:, _RING] + steps[:, _DEPTH]).max())

    def summed(firsts: Sequence[int]) -> np.ndarray:
        history, block = aligned_zeros(slots, 1 << (window - 1).bit_length(), WIDTH), aligned_zeros(BLOCK, WIDTH)
        sums, lanes = np.zeros((2, horizon, size)), aligned_zeros(size, WIDTH)
        for first in firsts:
            some = root[first : first + WIDTH].T
            lanes[:, : some.shape[1]], lanes[:, some.shape[1] :] = some, 0
            _spread(weights, program, lanes, history, block, sums)
        return sums

    return reduce(iadd, in_halves(summed, range(0, len(root), WIDTH), size)).take(np.argsort(areas), axis=2)


def _steps(table: np.ndarray, difference_lags: tuple[int, ...], horizon: int) -> np.ndarray:
    """List what turns an error into a level. To undo a difference, or to keep a total, is an AR factor of its own."""
    factors = [
        (factor >= MA, [(j, order, lag) for j, (own, lag, order) in enumerate(table) if own == factor])
        for factor in (SMA, MA, AR, SAR)
    ]
    factors += [(False, [(len(table), 0, lag)]) for lag in (*difference_lags, 1)]
    steps: list[tuple[int, ...]] = []
    ring = last = 0
    for number, (is_moving, every) in enumerate(factors):
        steps += [(0, _SQUARE, 0, horizon, 0, 1)] * (number == len(factors) - 1)
        if terms := [term for term in every if term[2] < horizon]:
            reach, last = max(lag for *_, lag in terms), last if is_moving else horizon
            save, sums = (0, _SAVE, 0, last, ring, reach + 1), [(*term, last, ring, reach + 1) for term in terms]
            steps += [save, *sums] if is_moving else [*sums, save]  # MA lags read their input, AR lags their output
            ring, last = ring + reach + 1, last + reach
    return np.array([*steps, (1, _SQUARE, 0, horizon, 0, 1)], dtype=np.int64)


@inner
def _add_term(block: np.ndarray, low: int, weights: Operators, order: int, ring: np.ndarray, scale: np.ndarray) -> None:
    starts, columns, values, mask = weights.starts[order, low:], weights.columns, weights.values, len(ring) - 1
    for area in range(len(block)):
        if order:
            lagged = repeat(0.0)
            for link in range(np.uint64(starts[area]), np.uint64(starts[area + 1])):
                lagged = add_product(lagged, repeat(values[link]), load(ring, (columns[link] & mask) * WIDTH))
        else:
            lagged = load(ring, ((low & mask) + area) * WIDTH)
        store(block, area * WIDTH, add_product(load(block, area * WIDTH), repeat(scale[area]), lagged))


@kernel
def _spread(
    weights: Operators, program: _Program, lanes: np.ndarray, history: np.ndarray, scratch: np.ndarray, sums: np.ndarray
) -> None:
    for top in range(0, sums.shape[1], program.periods):
        for visit in range(len(program.blocks)):
            t, low = top + program.blocks[visit, 0], program.blocks[visit, 1]
            if t >= sums.shape[1]:
                continue
            block, areas, factors = scratch[: len(lanes) - low], weights.areas[0, low:], program.scales[-1, low:]
            for area in range(len(block)):
                shocks = repeat(0.0)
                if t == 0:
                    shocks = add_product(shocks, repeat(factors[area]), load(lanes, areas[area] * WIDTH))
                store(block, area * WIDTH, shocks)
            for step in program.steps:
                source = t - step[_LAG]
                if source < 0 or source > step[_LAST]:
                    continue
                ring = history[step[_RING] + source % step[_DEPTH]]
                if step[_ORDER] == _SQUARE:
                    total = sums[step[_ROW], t, low:]
                    for place in range(BLOCK, 2 * BLOCK, WIDTH):
                        prefetch(total, place)
                    for area in range(len(block)):
                        response = load(block, area * WIDTH)
                        total[area] += add_up(add_product(repeat(0.0), response, response))
                elif step[_ORDER] == _SAVE:
                    for area in range(len(block)):
                        store(ring, ((low & len(ring) - 1) + area) * WIDTH, load(block, area * WIDTH))
                else:
                    _add_term(block, low, weights, step[_ORDER], ring, program.scales[step[_ROW], low:])
