"""Arithmetic on eight numbers at once, for compiled code. Arrays are C-ordered, and places are in their flattened form.

The compiler's own vector loops start at 32 numbers and finish one at a time, which suits no yearly or monthly series.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 8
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
def load(_: Any, array: Any, place: Any) -> Any:
    """Read a vector."""

    def code(context: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _LANES(array, types.int64), code


@_compiled
def store(_: Any, array: Any, place: Any, lanes: Any) -> Any:
    """Write a vector."""

    def code(context: Any, builder: Any, __: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)

    return types.void(array, types.int64, lanes), code


@_compiled
def repeat(_: Any, number: Any) -> Any:
    """Put a number in every lane."""

    def code(__: Any, builder: Any, ___: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), values[0], cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None))

    return _LANES(types.float64), code


@_compiled
def add_product(_: Any, total: Any, one: Any, other: Any) -> Any:
    """Give ``total + one * other``."""

    def code(__: Any, builder: Any, ___: Any, values: Any) -> Any:
        return builder.fadd(values[0], builder.fmul(*values[1:], flags=["contract"]), flags=["contract"])

    return _LANES(total, one, other), code


@_compiled
def add_up(_: Any, lanes: Any) -> Any:
    """Give the sum of the lanes."""

    def code(__: Any, builder: Any, ___: Any, values: Any) -> Any:
        total = values[0]
        for half in (4, 2, 1):
            order = ir.VectorType(cgutils.int32_t, WIDTH)([lane ^ half for lane in range(WIDTH)])
            total = builder.fadd(total, builder.shuffle_vector(total, total, order))
        return builder.extract_element(total, cgutils.int32_t(0))

    return types.float64(lanes), code


@_compiled
def only_first(_: Any, number: Any) -> Any:
    """Put a number in the first lane, and zero in the others."""

    def code(__: Any, builder: Any, ___: Any, values: Any) -> Any:
        return builder.insert_element(_VECTOR(None), values[0], cgutils.int32_t(0))

    return _LANES(types.float64), code


@_compiled
def first_lane(_: Any, lanes: Any) -> Any:
    """Give the first of the numbers."""

    def code(__: Any, builder: Any, ___: Any, values: Any) -> Any:
        return builder.extract_element(values[0], cgutils.int32_t(0))

    return types.float64(lanes), code


def aligned_zeros(*shape: int) -> np.ndarray:
    """Allocate an array that starts on a cache line, so that no vector straddles two."""
    spare = np.zeros(math.prod(shape) + WIDTH)
    first = -spare.ctypes.data // spare.itemsize % WIDTH
    return spare[first : first - WIDTH].reshape(shape)
