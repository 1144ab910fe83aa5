"""The Weights result: one spatial operator for each order, keyed by area id."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from geostarma._utils.display import facts_html
from geostarma.errors import WeightsError, counted, listing, require_integer
from geostarma.weights import graphs
from geostarma.weights.graphs import Matrix

if TYPE_CHECKING:
    from pathlib import Path

    from libpysal.graph import Graph
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Weights:
    """Each area's neighbours at orders 0 to ``order``, made by :func:`spatial_weights`.

    ``weights[1]`` is the first order as a libpysal Graph, keyed by area id. Order 0 is each area itself.

    Attributes
    ----------
    ids : Index
        The areas' ids.
    scheme, standardize : str
        How the weights were made.
    matrices : tuple of sparse matrices
        The weights of each order, with rows and columns in the order of ``ids``.
    adjacency : sparse matrix
        Which areas border each other. Regions are contiguous in this graph, whatever the scheme.
    changes : DataFrame
        The links that boundary repair and your own edits added or removed.
    coverage : ndarray
        The polygons after repair, which regions are dissolved from.
    settings : dict
        The scheme's parameters, with the defaults that were chosen.
    """

    ids: pd.Index
    scheme: str
    standardize: str | None
    matrices: tuple[Matrix, ...]
    adjacency: Matrix
    changes: pd.DataFrame
    coverage: np.ndarray
    settings: Mapping[str, Any] = field(default_factory=dict)
    crs: Any = None

    @property
    def order(self) -> int:
        """The highest spatial order."""
        return len(self.matrices) - 1

    @property
    def filled_order(self) -> int:
        """The highest order up to which every order has some link."""
        return next((order - 1 for order, matrix in enumerate(self.matrices) if not matrix.nnz), self.order)

    def __getitem__(self, order: int) -> Graph:
        if require_integer("The spatial order", order, 0, WeightsError) > self.order:
            raise WeightsError(f"These weights stop at order {self.order}. Pass order={order} to spatial_weights.")
        return graphs.to_graph(self.matrices[order], self.ids, "R" if self.standardize == "row" else "O")

    __iter__ = None  # else Python would iterate through __getitem__ into the error above

    @property
    def links(self) -> pd.DataFrame:
        """Every pair of bordering areas, once."""
        rows, columns = sparse.triu(self.adjacency).nonzero()
        return pd.DataFrame({"area": self.ids[rows], "neighbor": self.ids[columns]})

    @property
    def islands(self) -> list[Any]:
        """The ids of the areas that border no other."""
        return self.ids[np.diff(self.adjacency.indptr) == 0].tolist()

    @property
    def components(self) -> list[list[Any]]:
        """The ids in each connected piece of the map, largest piece first."""
        return [self.ids[piece].tolist() for piece in graphs.components(self.adjacency)]

    def neighbor_counts(self) -> pd.DataFrame:
        """Summarise how many neighbours the areas have at each order.

        Returns
        -------
        DataFrame
            For each order, the mean and the largest number of neighbours, and the number of areas with none.
        """
        counts = pd.DataFrame({order: np.diff(matrix.indptr) for order, matrix in enumerate(self.matrices) if order})
        columns = {"mean neighbours": counts.mean(), "most": counts.max(), "areas with none": (counts == 0).sum()}
        return pd.DataFrame(columns).rename_axis("order")

    def to_frame(self) -> pd.DataFrame:
        """List every weight of order 1 and above.

        Returns
        -------
        DataFrame
            A row for each link, with its ``order``, ``area``, ``neighbor`` and ``weight``.
        """
        tables = [
            pd.DataFrame({"order": order, "area": self.ids[m.row], "neighbor": self.ids[m.col], "weight": m.data})
            for order, m in enumerate((matrix.tocoo() for matrix in self.matrices[1:]), 1)
        ]
        return pd.concat(tables, ignore_index=True)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Map the first-order links, with those that repair or the user changed picked out.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        from geostarma.viz.weights_figure import plot_links

        return plot_links(self, ax)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the first-order neighbours as a .gal for GeoDa, PySAL or spdep, or every weight as a .csv.

        Parameters
        ----------
        path : str or Path
            The file to write.
        overwrite : bool, default False
            Whether to replace a file that exists.
        """
        from geostarma.io.write.weights import write_weights

        write_weights(self, path, overwrite)

    def aligned(self, ids: pd.Index) -> Weights:
        """Give the same weights with the areas in another order.

        :meta private:
        """
        if self.ids.equals(ids):
            return self
        odd = self.ids.symmetric_difference(ids, sort=False)
        if len(odd):
            raise WeightsError(
                f"The weights and the panel must have the same areas, but these are in only one: {listing(odd)}. "
                "Build the weights from panel.areas."
            )
        positions = self.ids.get_indexer(ids)
        return replace(
            self,
            ids=ids,
            matrices=tuple(graphs.reorder(matrix, positions) for matrix in self.matrices),
            adjacency=graphs.reorder(self.adjacency, positions),
            coverage=self.coverage[positions],
        )

    def __repr__(self) -> str:
        return f"<Weights: {self.scheme}, orders 0 to {self.order}, {counted(len(self.ids), 'area')}>"

    def _repr_html_(self) -> str:
        facts = {
            "Areas": len(self.ids),
            "Standardisation": self.standardize or "none",
            **self.settings,
            "Separate pieces": len(self.components),
            "Islands": listing(self.islands) or "none",
            "Links changed": len(self.changes),
        }
        return facts_html(f"Spatial weights: {self.scheme}", facts, self.neighbor_counts())
