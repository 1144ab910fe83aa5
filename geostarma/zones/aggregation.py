"""The algebra of aggregation: the matrix A, the regional weights, and the regional model that a fit implies."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.estimation import least_squares
from geostarma.models.fit import Fit
from geostarma.panel.grouping import grouping_matrix
from geostarma.weights import graphs
from geostarma.weights.graphs import Matrix
from geostarma.weights.weights import Weights


@dataclass(frozen=True, eq=False)
class Aggregation:
    """A fit, and a region from 0 to ``size - 1`` for each area.

    ``mass`` is None to sum areas, or else each area's weight in its region's mean. ``standardize`` scales the
    regions' weights.
    """

    fit: Fit
    codes: np.ndarray
    mass: np.ndarray | None
    standardize: str = "row"

    @property
    def size(self) -> int:
        """The number of regions."""
        return int(self.codes.max()) + 1

    @cached_property
    def matrix(self) -> Matrix:
        """A: regions by areas."""
        return grouping_matrix(self.codes, self.mass)

    def of(self, values: np.ndarray) -> np.ndarray:
        """Aggregate an array of periods by areas."""
        return np.ascontiguousarray((self.matrix @ values.T).T)

    @cached_property
    def shared_edges(self) -> Matrix:
        """The number of area links between each pair of regions."""
        rows, columns = self.fit.model.weights.adjacency.nonzero()
        return graphs.from_pairs(self.codes[rows], self.codes[columns], self.size)

    def graph_to_order(self, order: int) -> SpatialGraph:
        """Give the regions' contiguity weights up to this order.

        A search with the user's own objective calls this for every move, which libpysal is too slow for.
        """
        links = graphs.binary(self.shared_edges)
        orders = [Matrix(sparse.eye_array(self.size))]
        reached = orders[0]
        for _ in range(order):
            orders.append(graphs.without(graphs.binary(orders[-1] @ links), reached).sorted_indices())
            reached = reached + orders[-1]
        return SpatialGraph([graphs.standardized(each, self.standardize) for each in orders])

    def weights(self, names: pd.Index, order: int, coverage: np.ndarray) -> Weights:
        """Give the same as Weights, for models of the regions' own."""
        matrices, changes = tuple(self.graph_to_order(order).matrices), self.fit.model.weights.changes.iloc[:0]
        return Weights(
            names, "contiguity", self.standardize, matrices, graphs.binary(self.shared_edges), changes, coverage
        )

    @cached_property
    def graph(self) -> SpatialGraph:
        """The regions' weights up to the model's spatial order."""
        return self.graph_to_order(self.fit.model.order.spatial_order)

    @cached_property
    def derived(self) -> LagPolynomial:
        """The regional model that the fit implies."""
        return self.derive(self.fit.polynomial)

    def derive(self, polynomial: LagPolynomial) -> LagPolynomial:
        """Give the regional polynomial D that comes closest to satisfying ``D A = A B``, for the areas' B."""
        targets = {place: self.matrix @ matrix for place, matrix in polynomial.matrices().items()}
        bases = [matrix @ self.matrix for matrix in self.graph.matrices]
        coefficients = np.zeros((len(polynomial.terms), self.size if self.fit.model.per_area else 1))
        for row, (factor, lag, order) in zip(coefficients, polynomial.terms, strict=True):
            # The bases of different orders share no entry, so each coefficient is a projection of its own.
            overlap, length = ((bases[order] * other).sum(axis=1) for other in (targets[factor, lag], bases[order]))
            if not self.fit.model.per_area:
                overlap, length = overlap.sum(keepdims=True), length.sum(keepdims=True)
            np.divide(overlap, length, out=row, where=length > 0)
        return LagPolynomial(self.graph, polynomial.terms, coefficients)

    @property
    def fit_options(self) -> dict[str, Any]:
        """The fit's ``stable`` and ``max_iterations``, which the regions' estimates follow."""
        asked = self.fit.fit_arguments()
        return {
            "stable": asked.get("stable", True),
            "max_iterations": asked.get("max_iterations", least_squares.MAX_ITERATIONS),
        }

    @cached_property
    def refitted(self) -> least_squares.Estimate:
        """The regional model, fitted to the regions' own series with the areas' options: by likelihood if they were."""
        model, asked = self.fit.model, self.fit.fit_arguments()
        found = least_squares.estimate(
            self.graph, model.order.terms, self.series, model.start, per_area=model.per_area, **self.fit_options
        )
        if asked.get("covariance"):
            found = least_squares.maximise_likelihood(found, asked["covariance"], **self.fit_options)
        return found

    def deviations(self, regional: LagPolynomial) -> dict[tuple[int, int], Matrix]:
        """Give ``A B - D A`` at each (factor, lag)."""
        matrices = regional.matrices()
        return {
            place: Matrix(self.matrix @ matrix - matrices[place] @ self.matrix)
            for place, matrix in self.fit.polynomial.matrices().items()
        }

    @cached_property
    def series(self) -> np.ndarray:
        """``A z``: periods by regions."""
        return self.of(self.fit.filtered.series)

    @cached_property
    def errors(self) -> np.ndarray:
        """``A e``: periods by regions."""
        return self.of(self.fit.filtered.errors)

    def losses(self, regional: LagPolynomial) -> np.ndarray:
        """Give each region's part of RISEV - 1 under a regional model."""
        residuals = regional.filter(self.series, self.fit.model.start).errors
        return np.einsum("tg,tg->g", *[residuals - self.errors] * 2) / np.vdot(self.errors, self.errors)

    def disconnected(self) -> np.ndarray:
        """List the regions that are in more than one piece."""
        rows, columns = self.fit.model.weights.adjacency.nonzero()
        inside = self.codes[rows] == self.codes[columns]
        pieces = graphs.components(graphs.from_pairs(rows[inside], columns[inside], len(self.codes)))
        return np.flatnonzero(np.bincount([self.codes[piece[0]] for piece in pieces]) > 1)
