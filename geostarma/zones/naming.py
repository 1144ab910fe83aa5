"""Name new regions after the current ones."""

from __future__ import annotations

from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment


def inherited_names(codes: np.ndarray, current: pd.Series, surfaces: np.ndarray, locked: np.ndarray) -> pd.Index:
    """Give each region the name that leaves the most areas where they were, and then the most ground.

    Locked areas always keep theirs. A region that is left with no name that it overlaps gets a new name.
    """
    old, names = pd.factorize(current, sort=True)
    overlap = np.zeros((codes.max() + 1, len(names)))
    np.add.at(overlap, (codes, old), 1 + 2 * len(codes) * locked + 0.5 * surfaces / surfaces.sum())
    heirs = dict(zip(*linear_sum_assignment(overlap, maximize=True), strict=True))
    heirs = {region: name for region, name in heirs.items() if overlap[region, name]}
    numbered = pd.api.types.is_numeric_dtype(names)
    labels: list[Any] = list(names) if numbered or len(heirs) == len(overlap) else [str(name) for name in names]
    fresh = count(max(labels) + 1) if numbered else (f"new {n}" for n in count(1) if f"new {n}" not in labels)
    return pd.Index([labels[heirs[g]] if g in heirs else next(fresh) for g in range(len(overlap))], name="region")
