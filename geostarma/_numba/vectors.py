"""Arithmetic on many numbers at once, for compiled code. Arrays are C-ordered, and places are in their flattened form.

A vector holds 8 numbers in double precision, or 32 in single. The compiler's own vector loops start at 32 doubles and
finish one at a time, which suits no yearly or monthly series.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH, SINGLE_WIDTH = 8, 32
_CACHE_LINE = 64


class _Lanes(types.Type):
    def __init__(self, number: Any) -> None:
        self.number = number
        super().__init__(f"lanes of {number}")

    @property
    def vector(self) -> Any:
        is_single = self.number == types.float32
        return ir.VectorType(ir.FloatType(), SINGLE_WIDTH) if is_single else ir.VectorType(ir.DoubleType(), WIDTH)


register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def padded(length: int, width: int = WIDTH) -> int:
    """Round a length up to whole vectors."""
    return -(-length // width) * width


def aligned_zeros(*shape: int, dtype: Any = np.float64) -> np.ndarray:
    """Allocate an array that starts on a cache line, so that no vector straddles more of them than it must."""
    spare = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, dtype=np.uint8)
    first = -spare.ctypes.data % _CACHE_LINE
    return spare[first : first - _CACHE_LINE].view(dtype).reshape(shape)


def compiled(function: Any) -> Any:
    """Make an intrinsic, and hide from type checkers that callers leave out its first argument."""
    return intrinsic(function)


def _address(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [place]), _Lanes(kind.dtype).vector.as_pointer())


def _picked(builder: Any, vector: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(cgutils.int32_t, len(lanes))(list(lanes)))


@compiled
def load(_: Any, array: Any, place: Any) -> Any:
    """Read a vector."""

    def code(context: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return _Lanes(array.dtype)(array, types.int64), code


@compiled
def store(_: Any, array: Any, place: Any, lanes: Any) -> Any:
    """Write a vector."""

    def code(context: Any, builder: Any, __: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.int64, lanes), code


@compiled
def prefetch(_: Any, array: Any, place: Any) -> Any:
    """Start to bring a place into the cache. It may lie beyond the array."""

    def code(context: Any, builder: Any, __: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, *values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 2, 1))])  # to read, soon, data

    return types.void(array, types.int64), code


@compiled
def repeat(_: Any, number: Any) -> Any:
    """Put a float in every lane."""
    kind = _Lanes(number)

    def code(__: Any, builder: Any, ___: Any, values: Any) -> Any:
        first = builder.insert_element(kind.vector(ir.Undefined), values[0], cgutils.int32_t(0))
        return _picked(builder, first, [0] * kind.vector.count)

    return kind(number), code


@compiled
def only_first(_: Any, number: Any) -> Any:
    """Put a float in the first lane, and zero in the others."""
    kind = _Lanes(number)

    def code(__: Any, builder: Any, ___: Any, values: Any) -> Any:
        return builder.insert_element(kind.vector(None), values[0], cgutils.int32_t(0))

    return kind(number), code


@compiled
def first_lane(_: Any, lanes: Any) -> Any:
    """Give the first of the numbers."""
    return lanes.number(lanes), lambda _, builder, __, values: builder.extract_element(values[0], cgutils.int32_t(0))


@compiled
def add_product(_: Any, total: Any, one: Any, other: Any) -> Any:
    """Give ``total + one * other``."""

    def code(__: Any, builder: Any, ___: Any, values: Any) -> Any:
        return builder.fadd(values[0], builder.fmul(*values[1:], flags=["contract"]), flags=["contract"])

    return total(total, one, other), code


@compiled
def add_up(_: Any, lanes: Any) -> Any:
    """Give the sum of the lanes."""

    def code(__: Any, builder: Any, ___: Any, values: Any) -> Any:
        total = values[0]
        while half := total.type.count // 2:
            total = builder.fadd(_picked(builder, total, range(half)), _picked(builder, total, range(half, 2 * half)))
        return builder.extract_element(total, cgutils.int32_t(0))

    return lanes.number(lanes), code
