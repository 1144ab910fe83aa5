"""Compiled sweeps over the pairs of sites, and the Qn scale."""

from __future__ import annotations

import numpy as np

from geostarma._numba.compile import kernel

# What `sweep` sums for each bin, over pairs of values a and b.
PAIRS, DISTANCE, SQUARED_GAP, ROOT_GAP, SUM, SUM_OF_SQUARES = range(6)
QN_CONSTANT = 2.219


@kernel
def sweep(
    xyz: np.ndarray, values: np.ndarray, edges: np.ndarray, sums: np.ndarray, gaps: np.ndarray, ends: np.ndarray
) -> None:
    """Add each pair of sites, which run from west to east, to the ``sums`` of its bin.

    If ``gaps`` has room, the eastern value minus the western is also stored there, at its bin's place in ``ends``.
    """
    bins, reach = len(edges) - 1, edges[-1]
    per_unit = bins / (reach - edges[0])
    for i in range(len(xyz)):
        for j in range(i + 1, len(xyz)):
            east = xyz[j, 0] - xyz[i, 0]
            if east > reach:
                break
            squared = east**2 + (xyz[j, 1] - xyz[i, 1]) ** 2 + (xyz[j, 2] - xyz[i, 2]) ** 2
            if squared > reach**2 or squared <= edges[0] ** 2:
                continue
            distance = np.sqrt(squared)
            place = min(int((distance - edges[0]) * per_unit), bins - 1)  # right at once if the bins are equal
            while place > 0 and distance <= edges[place]:
                place -= 1
            while place < bins - 1 and distance > edges[place + 1]:
                place += 1
            gap = values[j] - values[i]
            sums[place, PAIRS] += 1
            sums[place, DISTANCE] += distance
            sums[place, SQUARED_GAP] += gap**2
            sums[place, ROOT_GAP] += np.sqrt(abs(gap))
            sums[place, SUM] += values[i] + values[j]
            sums[place, SUM_OF_SQUARES] += values[i] ** 2 + values[j] ** 2
            if len(gaps):
                gaps[ends[place]] = gap
                ends[place] += 1


@kernel
def _count_within(ordered: np.ndarray, limit: float) -> int:
    """Count the pairs of sorted values that differ by no more than a limit."""
    count, low, high = 0, 0, 0
    while high < len(ordered):
        within = ordered[high] - ordered[low] <= limit  # added, not branched on: it is as good as random
        count += within * (high - low)
        high += within
        low += 1 - within
    return count


def qn_scale(values: np.ndarray) -> float:
    """Give Rousseeuw and Croux's Qn: 2.219 times an order statistic, near the first quartile, of all ``|a - b|``.

    The bit patterns of floats sort as the floats do, so bisecting them finds that difference exactly, in at most 63
    passes over the sorted values. statsmodels' version crashes the interpreter at 50,000 values.
    """
    ordered, half = np.sort(values), len(values) // 2 + 1
    rank = half * (half - 1) // 2
    low, high = 0, int(np.float64(abs(ordered[-1] - ordered[0])).view(np.int64))
    while low < high:
        middle = (low + high) // 2
        if _count_within(ordered, float(np.int64(middle).view(np.float64))) >= rank:
            high = middle
        else:
            low = middle + 1
    return QN_CONSTANT * float(np.int64(low).view(np.float64))
