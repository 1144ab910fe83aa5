"""A product of lag polynomials whose coefficients are sparse spatial operators."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from geostarma.errors import ModelError
from geostarma.models.engine import recursion
from geostarma.models.engine.filtered import Filtered
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.order import AR, SAR, SMA, Order, Term
from geostarma.models.engine.recursion import Forcing, LagTerms, Stages
from geostarma.weights.graphs import Matrix


@dataclass(frozen=True, eq=False)
class LagPolynomial:
    """``(I - AR)(I - SAR) z = (I - MA)(I - SMA) e``.

    ``coefficients`` has a row for each term, with one column if the areas share it, or else one for each area.
    """

    has_products: ClassVar[bool] = False

    graph: SpatialGraph
    terms: tuple[Term, ...]
    coefficients: np.ndarray

    def with_coefficients(self, coefficients: np.ndarray) -> LagPolynomial:
        """Give the same terms with other coefficients."""
        return replace(self, coefficients=coefficients)

    def only(self, keep: Sequence[bool] | np.ndarray) -> LagPolynomial:
        """Give the polynomial with just the chosen terms."""
        terms = tuple(term for term, kept in zip(self.terms, keep, strict=True) if kept)
        return LagPolynomial(self.graph, terms, self.coefficients[np.asarray(keep, dtype=bool)])

    @cached_property
    def table(self) -> np.ndarray:
        """The terms as rows of (factor, lag, order)."""
        return np.array(self.terms, dtype=np.int64).reshape(-1, 3)

    @cached_property
    def reach(self) -> int:
        """The number of periods that the AR lags use up."""
        return Order(self.terms).reach(AR, SAR)

    @property
    def per_area(self) -> bool:
        """Whether each area has its own coefficients."""
        return self.coefficients.shape[1] > 1

    @property
    def is_linear(self) -> bool:
        """Whether the errors of a series without gaps are linear in the coefficients."""
        return not self.has_products and (set(self.factors) <= {AR} or set(self.factors) <= {SAR})

    @property
    def factors(self) -> np.ndarray:
        """Each term's factor."""
        return self.table[:, 0].copy()

    @cached_property
    def by_area(self) -> np.ndarray:
        """The coefficients, terms by areas."""
        return np.array(np.broadcast_to(self.coefficients, (len(self.terms), self.graph.size)), float, order="C")

    @property
    def lag_terms(self) -> LagTerms:
        """The polynomial as the kernels take it."""
        return LagTerms(self.graph.operators, self.table, self.by_area)

    def matrices(self) -> dict[tuple[int, int], Matrix]:
        """Give the sparse matrix that stands at each (factor, lag)."""
        found: dict[tuple[int, int], Matrix] = {}
        for (factor, lag, order), scale in zip(self.terms, self.by_area, strict=True):
            matrix = sparse.diags_array(scale) @ self.graph.matrices[order]
            found[factor, lag] = Matrix(matrix + found[factor, lag] if (factor, lag) in found else matrix)
        return found

    def zero_stages(self, periods: int, factors: Sequence[int] | np.ndarray = (SAR, SMA)) -> Stages:
        """Make zeroed stages. Without the seasonal ``factors``, the stages that they would separate are one array."""
        shape = (periods, self.graph.size)
        series, errors = np.zeros(shape), np.zeros(shape)
        ar_input = np.zeros(shape) if SAR in factors else series
        ma_output = np.zeros(shape) if SMA in factors else errors
        return Stages(series, ar_input, ma_output, errors)

    def advance(
        self,
        stages: Sequence[np.ndarray],
        unknown: np.ndarray,
        *,
        first: int = 0,
        start: int = 0,
        forcing: Forcing | None = None,
    ) -> None:
        """Fill the stages in place from period ``first`` on: errors where the data are known, data where ``unknown``.

        Before period ``start`` the errors stay zero.
        """
        forcing = forcing or Forcing(np.zeros(0, np.int64), np.zeros((0, 0)), np.zeros((0, 0, 0)))
        sums = np.empty((len(stages), self.graph.size))
        recursion.advance(self.lag_terms, Stages(*stages), unknown, forcing, first, len(stages[0]), start, sums)

    def filter(self, series: np.ndarray, start: int) -> Filtered:
        """Turn a series into errors from period ``start`` on. NaN cells are predicted.

        The recursion begins as early as the AR lags allow, with zero errors before that, so a later ``start`` gives MA
        terms time to settle.
        """
        if series.shape[1:] != (self.graph.size,):  # the kernels check no bounds
            raise ModelError(f"The series has the shape {series.shape}, but there are {self.graph.size} areas.")
        unknown = np.ascontiguousarray(np.isnan(series))
        stages = self.zero_stages(len(series), self.factors)
        stages.series[:] = series
        stages.series[unknown] = 0
        self.advance(stages, unknown, start=self.reach)
        return Filtered(self, stages, unknown, start)

    def generate(self, errors: np.ndarray) -> np.ndarray:
        """Turn errors into a series that starts from rest."""
        stages = self.zero_stages(len(errors), self.factors)
        stages.errors[:] = errors
        self.advance(stages, np.ones(errors.shape, dtype=bool))
        return stages.series
