"""Name new regions after the current ones."""

from __future__ import annotations

from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

_ROUNDING = 1e-9


def inherited_names(
    codes: np.ndarray, current: pd.Series, surfaces: np.ndarray, locked: np.ndarray, is_edit: bool
) -> pd.Index:
    """Give each region the name that leaves the most areas where they were, and then the most ground.

    A region inherits a name only if most of its areas bore it, or half of them with most of its ground. The others get
    new names. Locked areas always keep theirs. In an edit of the current regions, whose moves are limited and counted
    by name, any shared area will do.
    """
    old, names = pd.factorize(current, sort=True)
    areas, ground, locks = (_overlap(codes, old, each) for each in (np.ones(len(codes)), surfaces, locked))
    overlap = areas + 2 * len(codes) * locks + 0.5 * ground / surfaces.sum()
    if not is_edit:
        share = areas / areas.sum(axis=1, keepdims=True)
        has_most_ground = ground / ground.sum(axis=1, keepdims=True) > 0.5 + _ROUNDING
        overlap *= (share > 0.5) | ((share == 0.5) & has_most_ground) | (locks > 0)
    heirs = dict(zip(*linear_sum_assignment(overlap, maximize=True), strict=True))
    heirs = {region: name for region, name in heirs.items() if overlap[region, name]}
    numbered = pd.api.types.is_numeric_dtype(names)
    labels: list[Any] = list(names) if numbered or len(heirs) == len(overlap) else [str(name) for name in names]
    fresh = count(max(labels) + 1) if numbered else (f"new {n}" for n in count(1) if f"new {n}" not in labels)
    return pd.Index([labels[heirs[g]] if g in heirs else next(fresh) for g in range(len(overlap))], name="region")


def fewest_moves(before: pd.Series, after: pd.Series) -> int:
    """Count the areas that must move to turn one zoning into another, whatever their regions are called."""
    shared = _overlap(pd.factorize(before)[0], pd.factorize(after)[0], np.ones(len(before)))
    return len(before) - int(shared[linear_sum_assignment(shared, maximize=True)].sum())


def _overlap(one: np.ndarray, other: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Sum the areas' amounts for each pair of regions from two zonings."""
    table = np.zeros((one.max() + 1, other.max() + 1))
    np.add.at(table, (one, other), amounts)
    return table
