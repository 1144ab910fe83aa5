"""The weights of every order on one graph, laid out for the kernels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from geostarma._threads import in_threads
from geostarma.errors import ModelError
from geostarma.models.engine.recursion import Operators
from geostarma.models.engine.waves import BLOCK
from geostarma.panel.ids import id_order
from geostarma.weights.graphs import Matrix, reorder
from geostarma.weights.weights import Weights

_CACHED_AREAS = 1024  # the values of so few stay in the cache in any order


def _gathered(values: np.ndarray, order: np.ndarray, out: np.ndarray) -> np.ndarray:
    def gather(row: tuple[int, ...]) -> None:
        # The copy reads the row into the cache in order. "clip" writes straight into the result.
        values[row].astype(out.dtype).take(order, out=out[row], mode="clip")

    in_threads(gather, list(np.ndindex(values.shape[:-1])), len(order))
    return out


@dataclass(frozen=True, eq=False)
class SpatialGraph:
    """The weight matrices of orders 0, 1, ... on one graph, of areas or of regions.

    ``ranks`` gives each area's place among the sorted ids, so that arbitrary choices do not depend on the rows.
    """

    matrices: Sequence[Matrix]
    ranks: np.ndarray | slice = field(default_factory=lambda: slice(None))
    is_toured: bool = False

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
        """The matrices as the kernels take them. Unsigned indices spare numba a test for negative ones.

        Within each block of areas, rows go by their length: the processor cannot foresee lengths that come at random.
        """
        blocks = np.arange(self.size) // BLOCK
        areas = [np.lexsort((np.diff(matrix.indptr), blocks)) for matrix in self.matrices]
        return self._stacked(areas)

    @cached_property
    def tour(self) -> np.ndarray:
        """Where ``needs_tour``: an order in which neighbours lie near each other, and so in the cache together."""
        return self._by_length(csgraph.reverse_cuthill_mckee(self.matrices[1]).astype(np.intp))

    @property
    def needs_tour(self) -> bool:
        """Whether work on this graph is quicker on ``toured``."""
        return self.size > _CACHED_AREAS and len(self.matrices) > 1 and not self.is_toured

    @cached_property
    def toured(self) -> SpatialGraph:
        """The same graph with its areas in that order."""
        if not self.needs_tour:
            return self
        ranks = np.arange(self.size)[self.ranks][self.tour]
        return SpatialGraph([reorder(each, self.tour) for each in self.matrices], ranks, is_toured=True)

    def on_tour(self, values: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Give an array whose last axis is the areas, or one for all, in the order of the tour."""
        if not self.needs_tour or values.shape[-1] == 1:
            return values
        return _gathered(values, self.tour, np.empty(values.shape, values.dtype) if out is None else out)

    def restore(self, values: np.ndarray) -> np.ndarray:
        """Undo ``on_tour`` in place, since fresh memory costs as much as the work."""
        return _gathered(values, self._stops, values) if self.needs_tour and values.shape[-1] > 1 else values

    @cached_property
    def _stops(self) -> np.ndarray:
        return np.argsort(self.tour)

    def _by_length(self, areas: np.ndarray) -> np.ndarray:
        lengths = (np.diff(matrix.indptr)[areas] for matrix in self.matrices[::-1])
        return areas[np.lexsort([*lengths, np.arange(self.size) // BLOCK])]

    @cached_property
    def renumbered(self) -> Operators:
        """The operators with one order of rows, close to the ``tour``, and columns that count in that order."""
        if self.needs_tour:
            operators = self.toured.renumbered
            return operators._replace(areas=self.tour.astype(np.uint32)[operators.areas])
        areas = self._by_length(np.arange(self.size))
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
            self._span,
        )

    @cached_property
    def _span(self) -> int:
        if self.size <= BLOCK:
            return BLOCK
        blocks = np.arange(self.size) // BLOCK
        jumps = (np.repeat(blocks, np.diff(matrix.indptr)) - matrix.indices // BLOCK for matrix in self.matrices)
        return BLOCK * max(int(np.abs(jump).max(initial=1)) for jump in jumps)

    @cached_property
    def row_sums(self) -> np.ndarray:
        """Orders by areas."""
        return np.array([matrix.sum(axis=1) for matrix in self.matrices])
