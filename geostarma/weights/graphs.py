"""Graphs as sparse matrices, and their conversion to and from libpysal. A link is a stored, non-zero entry.

libpysal takes seconds to import, so only the functions that call it import it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

if TYPE_CHECKING:
    from libpysal.graph import Graph

Matrix: TypeAlias = sparse.csr_array


def from_pairs(rows: np.ndarray, columns: np.ndarray, size: int, values: np.ndarray | None = None) -> Matrix:
    """Build a square matrix from its entries, leaving out the diagonal and zeros."""
    values = np.ones(len(rows)) if values is None else values
    keep = (rows != columns) & (values != 0)
    places = rows[keep].astype(np.int32), columns[keep].astype(np.int32)  # small ones make products quicker
    return Matrix((values[keep], places), shape=(size, size), dtype=float)


def binary(matrix: Matrix) -> Matrix:
    """Give 1 for each link."""
    return Matrix(matrix != 0, dtype=float)


def undirected(matrix: Matrix) -> Matrix:
    """Give 1 for each pair that is linked in either direction."""
    return binary(binary(matrix) + binary(matrix).T)


def without(matrix: Matrix, links: Matrix) -> Matrix:
    """Drop the entries at which ``links`` has one."""
    result = Matrix(matrix - matrix.multiply(binary(links)))
    result.eliminate_zeros()
    return result


def reorder(matrix: Matrix, positions: np.ndarray) -> Matrix:
    """Take these rows and columns, in this order."""
    return Matrix(matrix[positions][:, positions]).sorted_indices()


def higher_orders(first: Matrix, order: int) -> list[Matrix]:
    """Give ``first`` and then, for 2 to ``order``, the pairs that are exactly that many steps apart."""
    orders = [first]
    if order > 1:
        positions = pd.RangeIndex(first.shape[0])
        graph = to_graph(binary(first), positions, "O")
        for steps in range(2, order + 1):
            # No pair lies beyond an empty order, and libpysal's work grows with every step.
            orders.append(from_graph(graph.higher_order(steps), positions) if orders[-1].nnz else orders[-1])
    return orders[:order]


def standardized(matrix: Matrix, how: str | None) -> Matrix:
    """Scale each row to sum to 1 (``"row"``), or all rows alike so that the largest does (``"equal"``)."""
    if how is None or not matrix.nnz:
        return matrix
    sums = matrix.sum(axis=1)
    divisor = np.repeat(sums, np.diff(matrix.indptr)) if how == "row" else sums.max()
    return Matrix((matrix.data / divisor, matrix.indices, matrix.indptr), shape=matrix.shape)


def components(links: Matrix) -> list[np.ndarray]:
    """List the positions in each connected piece, largest piece first."""
    _, labels = csgraph.connected_components(links, directed=False)
    pieces = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    return sorted(pieces, key=len, reverse=True)


def from_graph(graph: Graph, ids: pd.Index) -> Matrix:
    """Convert a libpysal Graph, matching its ids by label."""
    pairs = graph.adjacency
    rows, columns = (ids.get_indexer(pairs.index.get_level_values(level)) for level in (0, 1))
    return from_pairs(rows, columns, len(ids), pairs.to_numpy(float))


def to_graph(matrix: Matrix, ids: pd.Index, transformation: str) -> Graph:
    """Convert to a libpysal Graph, which marks an area without neighbours by a self-link of weight 0."""
    from libpysal.graph import Graph

    entries = matrix.tocoo()
    alone = np.flatnonzero(np.diff(matrix.indptr) == 0)
    rows, columns = np.r_[entries.row, alone], np.r_[entries.col, alone]
    order = np.lexsort((columns, rows))
    index = pd.MultiIndex(levels=[ids, ids], codes=[rows[order], columns[order]], names=["focal", "neighbor"])
    weight = np.r_[entries.data, np.zeros(len(alone))][order]
    return Graph(pd.Series(weight, index=index, name="weight"), transformation, is_sorted=True)
