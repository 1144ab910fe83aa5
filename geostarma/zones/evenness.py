"""How evenly regions share a workload."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geostarma.panel.grouping import grouping_matrix


def per_capacity(amounts: np.ndarray, codes: np.ndarray, capacity: pd.Series | None) -> np.ndarray:
    """Sum rows of amounts by region, over the regions' capacities if there are any."""
    totals = np.asarray(grouping_matrix(codes, None) @ amounts.T).T
    return totals if capacity is None else totals / capacity.to_numpy()


def spreads(totals: np.ndarray) -> np.ndarray:
    """Give each row's standard deviation over its mean. A row of zeros is even."""
    mean = totals.mean(axis=-1)
    return np.asarray(totals.std(axis=-1) / np.where(mean > 0, mean, np.inf))


def combined(spread: np.ndarray) -> float:
    """Give the root mean square of several spreads."""
    return float(np.sqrt(np.mean(spread**2)))


def order_of_moves(
    workload: np.ndarray, before: np.ndarray, after: np.ndarray, capacity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Order the moves so that each is the best of those left. Give their areas, and the spread after each.

    ``before`` and ``after`` number the regions alike. A region counts while it has areas.
    """
    totals = np.bincount(before, workload, len(capacity))
    sizes = np.bincount(before, minlength=len(capacity))
    left = np.flatnonzero(before != after)
    order = []
    reached = []
    while len(left):
        change = np.zeros((len(left), len(capacity)), dtype=int)
        change[np.arange(len(left)), before[left]] = -1
        change[np.arange(len(left)), after[left]] = 1
        trials = (totals + change * workload[left, None]) / capacity
        exists = sizes + change > 0
        options = trials.std(axis=1, where=exists) / trials.mean(axis=1, where=exists)
        best = int(np.argmin(options))
        order.append(left[best])
        reached.append(options[best])
        totals += change[best] * workload[left[best]]
        sizes += change[best]
        left = np.delete(left, best)
    return np.array(order, dtype=int), np.array(reached)
