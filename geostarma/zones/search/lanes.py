"""Sums and products of series whose length is padded to whole vectors.

These take C-ordered arrays of any shape, and places in their flattened form.
"""

from __future__ import annotations

import numpy as np

from geostarma._numba.compile import Int, inner
from geostarma._numba.vectors import WIDTH, add_product, add_up, load, repeat, store

KEEP, REPLACE = np.True_, np.False_  # not literals, for each of which numba would compile anew


@inner
def dot(one: np.ndarray, first: Int, other: np.ndarray, second: Int, length: int) -> float:
    """Give the inner product of ``length`` numbers from two places."""
    total = repeat(0.0)
    for t in range(0, length, WIDTH):
        total = add_product(total, load(one, first + t), load(other, second + t))
    return add_up(total)


@inner
def add_scaled(
    total: np.ndarray, place: Int, keep: bool | np.bool_, scale: float, source: np.ndarray, first: Int, length: int
) -> None:
    """Put a multiple of ``length`` numbers from ``source`` into ``total``: on top of what is there if ``keep``."""
    for t in range(0, length, WIDTH):
        kept = load(total, place + t) if keep else repeat(0.0)
        store(total, place + t, add_product(kept, repeat(scale), load(source, first + t)))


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
    zero, t, width = repeat(0.0), 0, source.shape[1]
    while t + 4 * WIDTH <= length:  # four sums at once keep the processor busy
        a, b, c, d, out = zero, zero, zero, zero, place + t
        if keep:
            a, b, c, d = load(total, out), load(total, out + 8), load(total, out + 16), load(total, out + 24)
        for j in range(len(rows)):
            scale, at = repeat(scales[j]), rows[j] * width + first + t
            a, b = add_product(a, scale, load(source, at)), add_product(b, scale, load(source, at + 8))
            c, d = add_product(c, scale, load(source, at + 16)), add_product(d, scale, load(source, at + 24))
        store(total, out, a)
        store(total, out + 8, b)
        store(total, out + 16, c)
        store(total, out + 24, d)
        t += 4 * WIDTH
    while t < length:
        a = load(total, place + t) if keep else zero
        for j in range(len(rows)):
            a = add_product(a, repeat(scales[j]), load(source, rows[j] * width + first + t))
        store(total, place + t, a)
        t += WIDTH
