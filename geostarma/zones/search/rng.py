"""SplitMix64 random numbers. Each chain carries its own state, so threads cannot change a result."""

from __future__ import annotations

import numpy as np

from geostarma._numba.compile import inlined


@inlined
def scramble(bits: np.uint64) -> np.uint64:
    """Mix 64 bits thoroughly."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def next_bits(state: np.ndarray) -> np.uint64:
    """Draw 64 bits."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    return scramble(state[0])


@inlined
def uniform(state: np.ndarray) -> float:
    """Draw from [0, 1)."""
    return float(next_bits(state) >> np.uint64(11)) / 2.0**53


@inlined
def below(state: np.ndarray, limit: int) -> int:
    """Draw a whole number from 0 to ``limit - 1``."""
    return int(uniform(state) * limit)
