"""The order in which the kernels visit the periods and the blocks of areas.

A wave of periods crosses the map, each period ``span`` areas behind the one before, whose results it needs. Weights and
lagged values are then used again while they are in the cache. On a large map, the next wave follows on another core.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from threading import Event

import numpy as np

from geostarma._threads import in_threads, threads_for

BLOCK = 256  # areas whose sums fit the fastest cache; a multiple of the four rows that the kernels take at once
WAVE = 6  # periods
_NARROWEST = 8192  # areas in a strip that is worth handing to a thread

Work = Callable[[np.ndarray, int, int], None]


@lru_cache(maxsize=64)
def wave(areas: int, span: int, periods: int = WAVE) -> np.ndarray:
    """List a wave's blocks in order: each one's period, counted from the wave's first, and its first area."""
    fronts, steps = np.meshgrid(np.arange(0, areas + periods * span, BLOCK), np.arange(periods), indexing="ij")
    lows = fronts - steps * span
    return np.stack([steps, lows], axis=-1)[(lows >= 0) & (lows < areas)].astype(np.int64)


def cross(work: Work, areas: int, span: int, first: int, end: int) -> None:
    """Visit every block in these periods. ``work(blocks, first, end)`` must visit its blocks wave after wave."""
    blocks, tops, threads = wave(areas, span), range(first, end, WAVE), threads_for(areas)
    # A strip is at least as wide as a wave is deep, so it needs the wave before only up to the next strip.
    # Waves thus run two strips apart: each thread needs two, and with fewer than three nothing overlaps.
    count = min(areas // max(WAVE * span, _NARROWEST), 2 * (threads + 1))
    if threads == 1 or len(tops) < 2 or count < 3:
        work(blocks, first, end)
        return
    fronts = blocks[:, 1] + span * blocks[:, 0]
    strips = np.split(blocks, fronts.searchsorted(np.arange(1, count) * (areas + WAVE * span) // count))
    done = {(number, strip): Event() for number in range(len(tops)) for strip in range(count)}

    def visit(tile: tuple[int, int]) -> None:
        number, strip = tile
        try:
            for earlier in done.keys() & {(number, strip - 1), (number - 1, min(strip + 1, count - 1))}:
                done[earlier].wait()
            work(strips[strip], tops[number], min(tops[number] + WAVE, end))
        finally:
            done[tile].set()

    # In this order each tile begins after those that it waits for.
    in_threads(visit, sorted(done, key=lambda tile: 2 * tile[0] + tile[1]), areas)
