"""The weights of every order on one graph, laid out for the kernels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from geostarma.errors import ModelError
from geostarma.models.recursion import Operators
from geostarma.panel.ids import id_order
from geostarma.weights.graphs import Matrix, reorder
from geostarma.weights.weights import Weights

_BLOCK = 1024  # areas whose values fit the fastest cache; a multiple of the four rows that the kernels take at once


@dataclass(frozen=True, eq=False)
class Space:
    """The weight matrices of orders 0, 1, ... on one graph, of areas or of regions.

    ``ranks`` gives each area's place among the sorted ids, so that arbitrary choices do not depend on the rows.
    """

    matrices: Sequence[Matrix]
    ranks: np.ndarray | slice = field(default_factory=lambda: slice(None))

    @classmethod
    def of(cls, weights: Weights, order: int) -> Space:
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
        """The matrices as the kernels take them. Unsigned indices spare numba a test for negative ones.

        Within each block of areas, rows go by their length: the processor cannot foresee lengths that come at random.
        """
        blocks = np.arange(self.size) // _BLOCK
        areas = [np.lexsort((np.diff(matrix.indptr), blocks)) for matrix in self.matrices]
        return self._stacked(areas)

    @cached_property
    def tour(self) -> np.ndarray | slice:
        """An order of the areas in which neighbours lie near each other, and so in the cache together."""
        if self.size <= _BLOCK or len(self.matrices) == 1:
            return slice(None)
        return csgraph.reverse_cuthill_mckee(self.matrices[1], symmetric_mode=True)

    @cached_property
    def toured(self) -> Space:
        """The same graph with its areas in that order."""
        return self if isinstance(self.tour, slice) else Space([reorder(each, self.tour) for each in self.matrices])

    @cached_property
    def renumbered(self) -> Operators:
        """The same with one order of rows, close to the ``tour``, and columns that count in that order."""
        areas, blocks = np.arange(self.size)[self.tour], np.arange(self.size) // _BLOCK
        areas = areas[np.lexsort([*(np.diff(matrix.indptr)[areas] for matrix in self.matrices[::-1]), blocks])]
        stacked = self._stacked([areas] * len(self.matrices))
        return stacked._replace(columns=np.argsort(areas).astype(np.uint32)[stacked.columns])

    def _stacked(self, areas: list[np.ndarray]) -> Operators:
        matrices = [matrix[rows] for matrix, rows in zip(self.matrices, areas, strict=True)]
        offsets = np.cumsum([0] + [matrix.nnz for matrix in matrices[:-1]])
        starts = [matrix.indptr + offset for matrix, offset in zip(matrices, offsets, strict=True)]
        return Operators(
            np.array(areas, dtype=np.uint32),
            np.array(starts, dtype=np.uint32),
            np.concatenate([matrix.indices for matrix in matrices]).astype(np.uint32),
            np.concatenate([matrix.data for matrix in matrices]).astype(float),
        )

    @cached_property
    def row_sums(self) -> np.ndarray:
        """Orders by areas."""
        return np.array([matrix.sum(axis=1) for matrix in self.matrices])
