"""Sums and inner products of series, as plain loops that the compiler vectorises."""

from __future__ import annotations

import numpy as np

from geostarma._numba.compile import inlined

BLOCK = 32  # a vectorised loop takes up to this many numbers at once, and then those left over one at a time
_FEW_LEFT_OVER = 4


def padded(length: int) -> int:
    """Round the length of a series up to whole blocks, unless it is only just over."""
    left_over = length % BLOCK
    return length if left_over <= _FEW_LEFT_OVER else length + BLOCK - left_over


@inlined
def dot(one: np.ndarray, other: np.ndarray) -> float:
    """Give the inner product."""
    total = 0.0
    for t in range(len(one)):
        total += one[t] * other[t]
    return total


@inlined
def set_scaled(total: np.ndarray, scale: float, source: np.ndarray) -> None:
    """Put ``scale * source`` into ``total``, which may be shorter."""
    for t in range(len(total)):
        total[t] = scale * source[t]


@inlined
def add_scaled(total: np.ndarray, scale: float, source: np.ndarray) -> None:
    """Add ``scale * source`` to ``total``, which may be shorter."""
    for t in range(len(total)):
        total[t] += scale * source[t]


@inlined
def add_rows(total: np.ndarray, scales: np.ndarray, rows: np.ndarray, source: np.ndarray, first: int) -> None:
    """Add each ``scales[j] * source[rows[j], first:]`` to ``total``. Four at a time spares most writes."""
    j = 0
    offset = np.uint64(first)  # unsigned, or the check for negative indices would stop the vectorising
    while j + 4 <= len(rows):
        a, b, c, d = source[rows[j]], source[rows[j + 1]], source[rows[j + 2]], source[rows[j + 3]]
        p, q, r, s = scales[j], scales[j + 1], scales[j + 2], scales[j + 3]
        for t in range(np.uint64(len(total))):
            total[t] += p * a[offset + t] + q * b[offset + t] + r * c[offset + t] + s * d[offset + t]
        j += 4
    while j < len(rows):
        a, p = source[rows[j]], scales[j]
        for t in range(np.uint64(len(total))):
            total[t] += p * a[offset + t]
        j += 1
