"""Share the work on one large map among the cores. The order of every sum depends on the map alone."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from threading import Event
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")

FEWEST_AREAS = 2**15  # on smaller maps, handing over a piece of work costs much of what it saves
_MOST_THREADS = 8
_ROWS = 8  # periods in a piece: as many as share a line of the cache, if an array is stored by columns
_IS_ALONE = ContextVar("is_alone", default=False)


@contextmanager
def on_one_core() -> Iterator[None]:
    """Start no threads within a block or, as a decorator, a function: it is one of several tasks already."""
    token = _IS_ALONE.set(True)
    try:
        yield
    finally:
        _IS_ALONE.reset(token)


def threads_for(areas: int) -> int:
    """Count the threads that may work on a map."""
    if areas < FEWEST_AREAS or _IS_ALONE.get():
        return 1
    import joblib  # which a fit of a small map need not load

    return min(joblib.cpu_count(), _MOST_THREADS)


def in_threads(work: Callable[[Item], Result], items: Sequence[Item], areas: int) -> list[Result]:
    """Do the pieces of work on a map of so many areas. They begin in order, so one may wait for an earlier one."""
    if (count := min(threads_for(areas), len(items))) < 2:
        return [work(item) for item in items]
    numbers, stopped = itertools.count(), Event()
    results: dict[int, Result] = {}

    @on_one_core()
    def drain() -> None:
        try:
            # A piece that is taken is never dropped, as a cancelled future could be: a later one may wait for it.
            while not stopped.is_set() and (number := next(numbers)) < len(items):
                results[number] = work(items[number])
        finally:
            stopped.set()

    with ThreadPoolExecutor(count) as pool:
        try:
            for thread in [pool.submit(copy_context().run, drain) for _ in range(count)]:  # with NumPy's error state
                thread.result()
        finally:
            stopped.set()
    return [results[number] for number in range(len(items))]


def in_halves(work: Callable[[Sequence[Item]], Result], items: Sequence[Item], areas: int) -> list[Result]:
    """Work on all items at once or, on a large map, in two parts: always two, so that sums round alike everywhere."""
    return in_threads(work, [items] if areas < FEWEST_AREAS or len(items) < 2 else [items[::2], items[1::2]], areas)


def by_cell(function: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """Apply an elementwise function to periods by areas. Even a copy gains, as threads share the page faults."""
    if values.shape[1] < FEWEST_AREAS:
        return function(values)
    out, stretches = np.empty(values.shape), [slice(first, first + _ROWS) for first in range(0, len(values), _ROWS)]
    in_threads(lambda rows: np.copyto(out[rows], function(values[rows])), stretches, values.shape[1])
    return out
