"""How spatial weights and coefficients fold when areas are combined."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from geostarma.errors import ZoningError
from geostarma.zones.aggregation import Aggregation

if TYPE_CHECKING:
    from geostarma.zones.zoning import Zoning

MAX_CELLS = 50_000_000


def require_small(rows: int, columns: int, what: str) -> None:
    """Refuse a dense table that would not fit in memory."""
    if rows * columns > MAX_CELLS:
        raise ZoningError(
            f"{what} would take {rows:,} by {columns:,} numbers, and the limit is {MAX_CELLS:,}. Use part of the map."
        )


def regional_steps(aggregation: Aggregation, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Give the steps between the regions of pairs of areas; -1 where no chain of regions joins them."""
    steps = csgraph.shortest_path(aggregation.shared_edges, unweighted=True)
    return np.nan_to_num(steps, posinf=-1).astype(int)[aggregation.codes[rows], aggregation.codes[columns]]


def shares(zoning: Zoning) -> pd.DataFrame:
    """Tabulate where each order's weight goes."""
    weights, columns = zoning.fit.model.weights, {}
    for order, matrix in enumerate(weights.matrices[: weights.filled_order + 1]):
        links = matrix.tocoo()
        weight = pd.Series(links.data / links.data.sum())
        columns[order] = weight.groupby(regional_steps(zoning.aggregation, links.row, links.col)).sum()
    table = pd.DataFrame(columns).fillna(0.0).sort_index().rename(index={-1: "not linked"})
    return table.rename_axis(index="order among regions", columns="order among areas")


def coefficient_map(zoning: Zoning) -> pd.DataFrame:
    """Give the matrices of Theorems 3 and 5 for all lags at once. GSTARMA's are by region or area, then term."""
    aggregation, model = zoning.aggregation, zoning.fit.model
    terms, labels, areas = model.order.terms, pd.Index(model.order.labels, name="term"), model.weights.ids
    height, width = (aggregation.size, len(areas)) if model.per_area else (1, 1)
    require_small(height * len(terms), width * len(terms), "The map of coefficients")
    matrix, table = aggregation.matrix, np.zeros((height, len(terms), width, len(terms)))
    for row, regional in enumerate(terms):
        basis = aggregation.graph.matrices[regional.order] @ matrix
        lengths = (basis * basis).sum(axis=1)
        lengths = lengths if model.per_area else np.full(len(lengths), lengths.sum())
        projection = sparse.diags_array(np.divide(1, lengths, out=np.zeros(len(lengths)), where=lengths > 0)) @ basis
        for column, term in enumerate(terms):
            if term[:2] == regional[:2]:
                parts = matrix * (projection @ model.graph.matrices[term.order].T)  # regions by areas
                table[:, row, :, column] = parts.toarray() if model.per_area else parts.sum()
    if not model.per_area:
        return pd.DataFrame(table[0, :, 0], index=labels, columns=labels)
    rows, columns = (pd.MultiIndex.from_product([each, labels]) for each in (zoning.names, areas))
    return pd.DataFrame(table.reshape(len(rows), len(columns)), index=rows, columns=columns)
