"""Links that are added or removed, by boundary repair or by hand, and the record of them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from geostarma.errors import WeightsError
from geostarma.panel.ids import locate_ids
from geostarma.weights import graphs
from geostarma.weights.graphs import Matrix

Links = Iterable[tuple[Any, Any]]


def link_matrix(links: Links, ids: pd.Index, option: str) -> Matrix:
    """Turn the user's pairs of ids into links in both directions."""
    pairs = list(links)
    for pair in pairs:
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise WeightsError(f"{option} takes pairs of ids, like [('011', '012')], but got {pair!r}.")
    ends = [end for pair in pairs for end in pair]
    positions = locate_ids(ends, ids, option)
    if (positions < 0).any():
        raise WeightsError(f"{option} names {ends[int(positions.argmin())]!r}, which is no area's id. Check the id.")
    rows, columns = positions[::2], positions[1::2]
    if (rows == columns).any():
        raise WeightsError(f"{option} pairs {ids[rows[rows == columns][0]]} with itself. Name two different areas.")
    return graphs.undirected(graphs.from_pairs(rows, columns, len(ids)))


def edited(orders: list[Matrix], added: Matrix, removed: Matrix) -> list[Matrix]:
    """Remove links from every order, and move added ones into the first, at the mean weight of their row."""
    first = orders[0]
    counts = np.diff(first.indptr)
    typical = np.where(counts > 0, first.sum(axis=1) / np.maximum(counts, 1), first.data.mean() if first.nnz else 1.0)
    first = Matrix(first + sparse.diags_array(typical) @ graphs.without(added, first))
    return [graphs.without(first, removed), *(graphs.without(matrix, added + removed) for matrix in orders[1:])]


def record(links: Matrix, ids: pd.Index, change: str, reason: str) -> list[tuple[Any, Any, str, str]]:
    """List each link once, with what happened to it and why."""
    pairs = sorted(zip(*sparse.triu(links).nonzero(), strict=True))
    return [(ids[row], ids[column], change, reason) for row, column in pairs]
