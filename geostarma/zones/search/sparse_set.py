"""Sets of the numbers below a bound, in one array each: the count, then the members, then a flag for each number."""

from __future__ import annotations

import numpy as np

from geostarma._numba.compile import inlined


def new_set(bound: int) -> np.ndarray:
    """Allocate an empty set."""
    return np.zeros(2 * bound + 1, dtype=np.int64)


@inlined
def count(chosen: np.ndarray) -> int:
    """Count the members."""
    return chosen[0]


@inlined
def member(chosen: np.ndarray, place: int) -> int:
    """Give the member in a place from 0 to the count less one."""
    return chosen[1 + place]


@inlined
def include(chosen: np.ndarray, number: int) -> None:
    """Add a number, in the last place."""
    flag = len(chosen) - 1 - number
    if not chosen[flag]:
        chosen[flag] = 1
        chosen[0] += 1
        chosen[chosen[0]] = number


@inlined
def remove_at(chosen: np.ndarray, place: int) -> int:
    """Take out the member in a place, which the last one then fills."""
    number = chosen[1 + place]
    chosen[1 + place] = chosen[chosen[0]]
    chosen[0] -= 1
    chosen[len(chosen) - 1 - number] = 0
    return number


@inlined
def pop(chosen: np.ndarray) -> int:
    """Take out the last member."""
    return remove_at(chosen, chosen[0] - 1)
