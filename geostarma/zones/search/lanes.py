"""Arithmetic on eight numbers at once, for series whose length is padded to a multiple of eight.

The compiler's own vector loops start at 32 numbers and finish one at a time, which suits no yearly or monthly series.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from geostarma._jit import Int, inner

WIDTH = 8
KEEP, REPLACE = np.True_, np.False_  # not literals, for each of which numba would compile anew
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def padded(length: int) -> int:
    """Round a length up to whole vectors."""
    return -(-length // WIDTH) * WIDTH


def _address(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [place]), _VECTOR.as_pointer())


def _compiled(function: Any) -> Any:
    """Hide from type checkers that callers leave out the first argument."""
    return intrinsic(function)


@_compiled
def _load(_: Any, array: Any, place: Any) -> Any:
    def code(context: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _LANES(array, types.int64), code


@_compiled
def _store(_: Any, array: Any, place: Any, lanes: Any) -> Any:
    def code(context: Any, builder: Any, __: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)

    return types.void(array, types.int64, lanes), code


@_compiled
def _repeat(_: Any, number: Any) -> Any:
    def code(__: Any, builder: Any, ___: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), values[0], cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None))

    return _LANES(types.float64), code


@_compiled
def _add_product(_: Any, total: Any, one: Any, other: Any) -> Any:
    def code(__: Any, builder: Any, ___: Any, values: Any) -> Any:
        return builder.fadd(values[0], builder.fmul(*values[1:], flags=["contract"]), flags=["contract"])

    return _LANES(total, one, other), code


@_compiled
def _add_up(_: Any, lanes: Any) -> Any:
    def code(__: Any, builder: Any, ___: Any, values: Any) -> Any:
        total = values[0]
        for half in (4, 2, 1):
            order = ir.VectorType(cgutils.int32_t, WIDTH)([lane ^ half for lane in range(WIDTH)])
            total = builder.fadd(total, builder.shuffle_vector(total, total, order))
        return builder.extract_element(total, cgutils.int32_t(0))

    return types.float64(lanes), code


# These take C-ordered arrays of any shape, and places in their flattened form.


@inner
def dot(one: np.ndarray, first: Int, other: np.ndarray, second: Int, length: int) -> float:
    """Give the inner product of ``length`` numbers from two places."""
    total = _repeat(0.0)
    for t in range(0, length, WIDTH):
        total = _add_product(total, _load(one, first + t), _load(other, second + t))
    return _add_up(total)


@inner
def add_scaled(
    total: np.ndarray, place: Int, keep: bool | np.bool_, scale: float, source: np.ndarray, first: Int, length: int
) -> None:
    """Put a multiple of ``length`` numbers from ``source`` into ``total``: on top of what is there if ``keep``."""
    for t in range(0, length, WIDTH):
        kept = _load(total, place + t) if keep else _repeat(0.0)
        _store(total, place + t, _add_product(kept, _repeat(scale), _load(source, first + t)))


@inner
def add_rows(
    total: np.ndarray,
    place: int,
    keep: bool | np.bool_,
    scales: np.ndarray,
    rows: np.ndarray,
    source: np.ndarray,
    first: int,
    length: int,
) -> None:
    """Add up ``scales[j] * source[rows[j], first:]`` in ``total``: on top of what is there if ``keep``."""
    zero, t, width = _repeat(0.0), 0, source.shape[1]
    while t + 4 * WIDTH <= length:  # four sums at once keep the processor busy
        a, b, c, d, out = zero, zero, zero, zero, place + t
        if keep:
            a, b, c, d = _load(total, out), _load(total, out + 8), _load(total, out + 16), _load(total, out + 24)
        for j in range(len(rows)):
            scale, at = _repeat(scales[j]), rows[j] * width + first + t
            a, b = _add_product(a, scale, _load(source, at)), _add_product(b, scale, _load(source, at + 8))
            c, d = _add_product(c, scale, _load(source, at + 16)), _add_product(d, scale, _load(source, at + 24))
        _store(total, out, a)
        _store(total, out + 8, b)
        _store(total, out + 16, c)
        _store(total, out + 24, d)
        t += 4 * WIDTH
    while t < length:
        a = _load(total, place + t) if keep else zero
        for j in range(len(rows)):
            a = _add_product(a, _repeat(scales[j]), _load(source, rows[j] * width + first + t))
        _store(total, place + t, a)
        t += WIDTH


@inner
def growth(
    rows: np.ndarray, places: np.ndarray, scales: np.ndarray, count: Int, source: np.ndarray, length: int
) -> float:
    """Give how much the sum of squares of ``rows`` would grow by ``count`` changes, each to another row.

    Change ``j`` adds ``scales[j, i] * source[places[j, i]:]``, for ``i`` 0 and 1, to ``rows[places[j, 2]:]``.
    """
    total, two = _repeat(0.0), _repeat(2.0)
    for j in range(count):
        one, other, own = _repeat(scales[j, 0]), _repeat(scales[j, 1]), _repeat(0.0)
        first, second, row = places[j, 0], places[j, 1], places[j, 2]
        for t in range(0, length, WIDTH):
            change = _add_product(_repeat(0.0), one, _load(source, first + t))
            change = _add_product(change, other, _load(source, second + t))
            own = _add_product(own, change, _add_product(change, two, _load(rows, row + t)))
        total = _add_product(total, _repeat(1.0), own)
    return _add_up(total)
