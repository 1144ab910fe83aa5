"""The weights of every order on one graph, laid out for the kernels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from geostarma.errors import ModelError
from geostarma.models.engine.recursion import Operators
from geostarma.panel.ids import id_order
from geostarma.weights.graphs import Matrix, reorder
from geostarma.weights.weights import Weights

_SORTED_RUN = 256  # so few areas stay near each other however they are sorted


@dataclass(frozen=True, eq=False)
class SpatialGraph:
    """The weight matrices of orders 0, 1, ... on one graph, of areas or of regions.

    ``ranks`` gives each area's place among the sorted ids, so that arbitrary choices do not depend on the rows.
    """

    matrices: Sequence[Matrix]
    ranks: np.ndarray | slice = field(default_factory=lambda: slice(None))

    @classmethod
    def of(cls, weights: Weights, order: int) -> SpatialGraph:
        """Take the areas' weights up to a spatial order."""
        if order > weights.order:
            raise ModelError(
                f"Spatial order {order} is needed, but the weights stop at {weights.order}. "
                f"Pass order={order} to spatial_weights."
            )
        return cls(weights.matrices[: order + 1], np.argsort(id_order(weights.ids)))

    @property
    def size(self) -> int:
        """The number of areas or regions."""
        return self.matrices[0].shape[0]

    @cached_property
    def operators(self) -> Operators:
        """The matrices as the kernels take them. Unsigned indices spare numba a test for negative ones."""
        offsets = np.cumsum([0] + [matrix.nnz for matrix in self.matrices[:-1]])
        starts = [matrix.indptr + offset for matrix, offset in zip(self.matrices, offsets, strict=True)]
        return Operators(
            np.array(starts, dtype=np.uint32),
            np.concatenate([matrix.indices for matrix in self.matrices]).astype(np.uint32),
            np.concatenate([matrix.data for matrix in self.matrices]).astype(float),
        )

    def banded_order(self) -> np.ndarray:
        """Order the areas so that neighbours lie near each other in memory (reverse Cuthill-McKee).

        Nearby areas then go by their number of links, as the processor cannot foresee numbers that come at random.
        """
        areas = csgraph.reverse_cuthill_mckee(self.matrices[1]).astype(np.intp)
        links = [np.diff(matrix.indptr)[areas] for matrix in reversed(self.matrices)]
        return areas[np.lexsort([*links, np.arange(self.size) // _SORTED_RUN])]

    def reordered(self, areas: np.ndarray) -> SpatialGraph:
        """Give the same graph with its areas in this order."""
        ranks = np.arange(self.size)[self.ranks]
        return SpatialGraph([reorder(matrix, areas) for matrix in self.matrices], ranks[areas])

    @cached_property
    def row_sums(self) -> np.ndarray:
        """Orders by areas."""
        return np.array([matrix.sum(axis=1) for matrix in self.matrices])
