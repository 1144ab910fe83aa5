"""Sets of an area's neighbours as the bits of one number, so that a move is judged without a loop or a branch."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from geostarma._numba.vectors import compiled

SLOTS = 32  # 16-bit labels in a cache line


@compiled
def matches(_: Any, table: Any, row: Any, label: Any) -> Any:
    """Mark the slots of a row that hold this label."""

    def code(context: Any, builder: Any, __: Any, values: Any) -> Any:
        kind = ir.VectorType(ir.IntType(16), SLOTS)
        rows = builder.bitcast(context.make_array(table)(context, builder, values[0]).data, kind.as_pointer())
        wanted = builder.insert_element(kind(ir.Undefined), builder.trunc(values[2], kind.element), cgutils.int32_t(0))
        wanted = builder.shuffle_vector(wanted, wanted, ir.VectorType(cgutils.int32_t, SLOTS)(None))
        found = builder.icmp_unsigned("==", builder.load(builder.gep(rows, [values[1]]), align=2), wanted)
        return builder.zext(builder.bitcast(found, ir.IntType(SLOTS)), ir.IntType(64))

    return types.int64(table, types.int64, types.int64), code


@compiled
def count(_: Any, mask: Any) -> Any:
    """Count the bits."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


@compiled
def lowest(_: Any, mask: Any) -> Any:
    """Give the place of the lowest bit, of which there must be one."""
    return types.uint64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], cgutils.true_bit)
