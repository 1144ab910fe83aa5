"""The one engine: a product of lag polynomials whose coefficients are sparse spatial operators."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from scipy import sparse

from geostarma.errors import ModelError
from geostarma.models.engine import recursion, waves
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.order import AR, MA, SAR, SMA, Order, Term
from geostarma.models.engine.recursion import Forcing, Stages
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

    @property
    def toured(self) -> LagPolynomial:
        """The same on ``graph.toured``."""
        if not self.graph.needs_tour:
            return self
        return replace(self, graph=self.graph.toured, coefficients=self.graph.on_tour(self.coefficients))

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

    def matrices(self) -> dict[tuple[int, int], Matrix]:
        """Give the sparse matrix that stands at each (factor, lag)."""
        found: dict[tuple[int, int], Matrix] = {}
        for (factor, lag, order), scale in zip(self.terms, self.by_area, strict=True):
            matrix = sparse.diags_array(scale) @ self.graph.matrices[order]
            found[factor, lag] = Matrix(matrix + found[factor, lag] if (factor, lag) in found else matrix)
        return found

    def blank_stages(self, periods: int, factors: Sequence[int] | np.ndarray = (SAR, SMA)) -> Stages:
        """Make zeroed stages. Without the seasonal ``factors``, the stages that they would separate are one array."""
        return self._stages_on(np.zeros((periods, self.graph.size)), np.zeros((periods, self.graph.size)), factors)

    def _stages_on(self, z: np.ndarray, v: np.ndarray, factors: Sequence[int] | np.ndarray) -> Stages:
        return z, np.zeros(v.shape) if SAR in factors else z, v, np.zeros(v.shape) if SMA in factors else v

    def advance(
        self, stages: Stages, unknown: np.ndarray, *, first: int = 0, start: int = 0, forcing: Forcing | None = None
    ) -> None:
        """Fill the stages in place: errors where the data are known, and data where they are ``unknown``."""
        forcing = forcing or Forcing(np.zeros(0, np.int64), np.zeros((0, 0)), np.zeros((0, 0, 0)))
        weights, size = self.graph.operators, self.graph.size
        fill = partial(recursion.advance, weights, self.table, self.by_area, stages, unknown, forcing, start)
        waves.cross(lambda *tile: fill(recursion.blank_sums(size), *tile), size, weights.span, first, len(stages[0]))

    def filter(self, series: np.ndarray, start: int) -> Filtered:
        """Turn a series into errors from period ``start`` on. NaN cells are predicted.

        The recursion begins as early as the AR lags allow, with zero errors before that, so a later ``start`` gives MA
        terms time to settle. A series without gaps is not copied, so it must not be changed afterwards.
        """
        if series.shape[1:] != (self.graph.size,):  # the kernels check no bounds
            raise ModelError(f"The series has the shape {series.shape}, but there are {self.graph.size} areas.")
        if self.graph.needs_tour:
            return self.toured.filter_over(self.with_room(series), start).restored(self.graph, series)
        unknown = np.ascontiguousarray(np.isnan(series))
        z = _known(series, unknown)
        stages = self._stages_on(z, np.zeros(z.shape), self.factors)
        self.advance(stages, unknown, start=self.reach)
        return Filtered(self, stages, unknown, start)

    def unfiltered(self, series: np.ndarray, unknown: np.ndarray, start: int) -> Filtered:
        """Give what ``filter`` does when all coefficients are zero: the errors are the series itself."""
        z = _known(series, unknown)
        return Filtered(self, (z, z, z, z), unknown, start)

    def with_room(self, series: np.ndarray) -> np.ndarray:
        """Copy a series into the order of the tour, after zeros for one period more than the AR lags reach."""
        rows = np.zeros((self.reach + 1 + len(series), self.graph.size))
        self.graph.on_tour(series, rows[self.reach + 1 :])
        return rows

    def filter_over(self, rows: np.ndarray, start: int) -> Filtered:
        """Filter the result of ``with_room``, which is used up: errors replace the periods that no lag reaches.

        On a large map fresh memory costs more than the recursion. The series must be put back by ``restored``.
        """
        z, v = rows[self.reach + 1 :], rows[: -self.reach - 1]
        if (unknown := np.isnan(z)).any():
            return self.filter(z, start)
        stages = self._stages_on(z, v, self.factors)
        self.advance(stages, unknown, start=self.reach)
        return Filtered(self, stages, unknown, start)

    def generate(self, errors: np.ndarray) -> np.ndarray:
        """Turn errors into a series that starts from rest."""
        stages = self.blank_stages(len(errors), self.factors)
        stages[3][:] = errors
        self.advance(stages, np.ones(errors.shape, dtype=bool))
        return stages[0]


def _known(series: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """Give a series as the kernels take it, with zeros for its gaps; if possible, the same array."""
    return np.require(np.where(unknown, 0.0, series) if unknown.any() else series, float, ["C", "W", "E"])


def _each(change: Callable[[np.ndarray], np.ndarray], stages: Stages) -> Stages:
    """Change each array once: stages that are one array stay so."""
    changed = {key: change(stage) for key, stage in {id(stage): stage for stage in stages}.items()}
    z, w, v, e = (changed[id(stage)] for stage in stages)
    return z, w, v, e


@dataclass(frozen=True, eq=False)
class Filtered:
    """A series on its way through a polynomial, and the derivatives of its errors in the coefficients."""

    polynomial: LagPolynomial
    stages: Stages
    unknown: np.ndarray
    start: int

    @property
    def series(self) -> np.ndarray:
        """The series, with each unknown cell replaced by its one-step prediction."""
        return self.stages[0]

    @property
    def errors(self) -> np.ndarray:
        """The errors from period ``start`` on; zero at unknown cells."""
        return self.stages[3][self.start :]

    @property
    def observed(self) -> np.ndarray:
        """Which of those errors belong to known cells."""
        return ~self.unknown[self.start :]

    @cached_property
    def has_gaps(self) -> bool:
        """Whether any predicted cell feeds back into the recursion."""
        return bool(self.unknown[self.polynomial.reach :].any())

    @property
    def toured(self) -> Filtered:
        """A copy on ``graph.toured``."""
        on_tour = self.polynomial.graph.on_tour
        return Filtered(self.polynomial.toured, _each(on_tour, self.stages), on_tour(self.unknown), self.start)

    def restored(self, graph: SpatialGraph, series: np.ndarray) -> Filtered:
        """Use up a result on ``graph.toured``, to give that of the ``series`` on ``graph``."""
        if not graph.needs_tour:
            return self
        coefficients, is_whole = graph.restore(self.polynomial.coefficients.copy()), not self.unknown.any()
        stages = _each(
            lambda stage: _known(series, self.unknown) if is_whole and stage is self.series else graph.restore(stage),
            self.stages,
        )
        unknown = self.unknown if is_whole else graph.restore(self.unknown)
        return Filtered(LagPolynomial(graph, self.polynomial.terms, coefficients), stages, unknown, self.start)

    def continued(self, periods: int) -> np.ndarray:
        """Give the series in the next periods, if their errors are zero."""
        past = min(self.polynomial.table[:, 1].max(initial=1), len(self.unknown))
        graph = self.polynomial.graph
        stages = _each(lambda stage: np.pad(graph.on_tour(stage[-past:]), ((0, periods), (0, 0))), self.stages)
        self.polynomial.toured.advance(stages, np.ones(stages[0].shape, dtype=bool), first=past)
        return graph.restore(stages[0][past:])

    def regressors(
        self, chosen: slice = slice(None), periods: range | None = None, room: np.ndarray | None = None
    ) -> np.ndarray:
        """Give the lagged series that each chosen term multiplies: terms by periods by areas, perhaps in ``room``."""
        table, graph = self.polynomial.table[chosen], self.polynomial.graph
        periods = range(len(self.unknown)) if periods is None else periods
        out = np.ndarray((len(table), len(periods), graph.size), buffer=room)
        weights, first = graph.operators, periods.start
        fill = partial(recursion.spatial_lags, weights, table, self.stages, np.ones(graph.size), first, out)
        waves.cross(fill, graph.size, weights.span, first, periods.stop)
        return out

    def response(self, forcing: Forcing, through: LagPolynomial | None = None) -> np.ndarray:
        """Give the first-order change in the errors that a forcing causes."""
        polynomial = through or self.polynomial
        if not self.has_gaps:  # then nothing upstream of the forcing moves
            earliest = forcing.factors.min()
            polynomial = polynomial.only(polynomial.factors >= (earliest + 1 if earliest < MA else earliest))
        stages = polynomial.blank_stages(len(self.series), self.polynomial.factors)
        polynomial.advance(stages, self.unknown, start=self.polynomial.reach, forcing=forcing)
        return stages[3][self.start :]

    def jacobian(self, through: LagPolynomial | None = None) -> np.ndarray:
        """Give the derivatives of the errors in each coefficient that the areas share: terms by periods by areas."""
        return self._jacobian if through is None else self._derivatives(through)

    @cached_property
    def _jacobian(self) -> np.ndarray:
        """Kept, since standard errors and checks each need it."""
        return self._derivatives(self.polynomial)

    def each_derivative(self) -> Iterator[np.ndarray]:
        """Give each term's part of the Jacobian in turn. The next overwrites it."""
        room = np.empty(self.series.shape)
        for term in range(len(self.polynomial.terms)):
            yield self._derivatives(self.polynomial, slice(term, term + 1), room)[0]

    def linear_jacobian(
        self, periods: range, chosen: slice = slice(None), room: np.ndarray | None = None
    ) -> np.ndarray:
        """Give some periods of the Jacobian, where the errors are linear in the coefficients."""
        out = self.regressors(chosen, periods, room)
        return np.negative(out, out=out)

    def _derivatives(
        self, through: LagPolynomial, chosen: slice = slice(None), room: np.ndarray | None = None
    ) -> np.ndarray:
        if self.polynomial.graph.needs_tour:
            return self.polynomial.graph.restore(self.toured._derivatives(through.toured, chosen, room))
        if self.is_linear:
            return self.linear_jacobian(range(self.start, len(self.unknown)), chosen, room)
        factors, ones = self.polynomial.factors[chosen], np.ones((1, self.polynomial.graph.size))
        out, rest = self.regressors(chosen, room=room), np.zeros(self.series.shape)
        moving, reach = through.only(through.factors == MA), self.polynomial.reach
        for j, column in enumerate(out):  # each regressor is overwritten by its derivative
            forcing = Forcing(factors[j : j + 1], ones, column[None])
            if self.has_gaps or factors[j] == SAR or SMA in self.polynomial.factors:
                column[self.start :] = self.response(forcing, through)
            else:  # only the MA stage moves
                column[:reach] = 0
                moving.advance((rest, rest, column, column), self.unknown, first=reach, forcing=forcing)
        return out[:, self.start :]

    def errors_of(self, series: np.ndarray, through: LagPolynomial | None = None) -> np.ndarray:
        """Give the errors of another series that has the same gaps. They are linear in it."""
        polynomial = through or self.polynomial
        stages = polynomial.blank_stages(len(series), polynomial.factors)
        np.copyto(stages[0], series, where=~self.unknown)
        polynomial.advance(stages, self.unknown, start=self.polynomial.reach)
        return stages[3][self.start :]

    def pull_to_series(self, gradient: np.ndarray) -> np.ndarray:
        """Turn a gradient in the errors into one in the series: the transpose of ``errors_of``."""
        if self.has_gaps:
            stages, sums = self._retreat(gradient)
            return np.where(self.unknown, 0.0, stages[0] - sums[SAR])
        polynomial, out = self.polynomial, np.zeros(self.series.shape)
        out[self.start :] = gradient
        signed = polynomial.by_area * np.where(polynomial.factors < MA, -1.0, 1.0)[:, None]
        recursion.series_adjoint(polynomial.graph.operators, polynomial.table, signed, out, polynomial.reach)
        out[: polynomial.reach] *= ~self.unknown[: polynomial.reach]
        return out

    def pull_back(self, gradient: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        """Turn a gradient in the errors into one in each area's coefficients: terms by areas."""
        sums, factors = self._retreat(gradient)[1], self.polynomial.factors
        return np.array([np.einsum("ti,ti->i", sums[f], x) for f, x in zip(factors, regressors, strict=True)])

    def _retreat(self, gradient: np.ndarray) -> tuple[Stages, np.ndarray]:
        polynomial = self.polynomial
        stages = polynomial.blank_stages(len(self.series))
        stages[3][self.start :] = gradient
        sums = np.zeros((4, *self.series.shape))
        recursion.adjoint(
            polynomial.graph.operators,
            polynomial.table,
            polynomial.by_area,
            stages,
            self.unknown,
            polynomial.reach,
            sums,
        )
        return stages, sums

    @property
    def is_linear(self) -> bool:
        """Whether the errors are linear in the coefficients, and so each area's depend on its own alone."""
        return self.polynomial.is_linear and not self.has_gaps
