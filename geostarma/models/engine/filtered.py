"""A series that a lag polynomial has turned into errors, and the derivatives of those errors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from geostarma.models.engine import recursion
from geostarma.models.engine.order import AR, MA, SAR, SMA
from geostarma.models.engine.recursion import Forcing, Stages

if TYPE_CHECKING:
    from geostarma.models.engine.polynomial import LagPolynomial


@dataclass(frozen=True, eq=False)
class Filtered:
    """A series on its way through a polynomial. Its errors count from period ``start`` on."""

    polynomial: LagPolynomial
    stages: Stages
    unknown: np.ndarray
    start: int

    @property
    def series(self) -> np.ndarray:
        """The series, with each unknown cell replaced by its one-step prediction."""
        return self.stages.series

    @property
    def errors(self) -> np.ndarray:
        """The errors from period ``start`` on; zero at unknown cells."""
        return self.stages.errors[self.start :]

    @property
    def observed(self) -> np.ndarray:
        """Which of those errors belong to known cells."""
        return ~self.unknown[self.start :]

    @cached_property
    def has_gaps(self) -> bool:
        """Whether any predicted cell feeds back into the recursion."""
        return bool(self.unknown[self.polynomial.reach :].any())

    @property
    def is_linear(self) -> bool:
        """Whether the errors are linear in the coefficients, and so each area's depend on its own alone."""
        return self.polynomial.is_linear and not self.has_gaps

    def continued(self, periods: int) -> np.ndarray:
        """Give the series in the next periods, if their errors are zero."""
        past = min(self.polynomial.table[:, 1].max(initial=1), len(self.unknown))
        stages = Stages(*(np.pad(stage[-past:], ((0, periods), (0, 0))) for stage in self.stages))
        self.polynomial.advance(stages, np.ones(stages.series.shape, dtype=bool), first=past)
        return stages.series[past:]

    def regressors(self) -> np.ndarray:
        """Give the lagged series that each term multiplies: terms by periods by areas."""
        out = np.empty((len(self.polynomial.terms), *self.unknown.shape))
        recursion.regressors(self.polynomial.lag_terms, self.stages, np.ones(self.polynomial.graph.size), out)
        return out

    def response(self, forcing: Forcing, through: LagPolynomial | None = None) -> np.ndarray:
        """Give the first-order change in the errors that a forcing causes, as it passes ``through`` a polynomial."""
        polynomial = through or self.polynomial
        if not self.has_gaps:  # then nothing upstream of the forcing moves
            earliest = forcing.factors.min()
            polynomial = polynomial.only(polynomial.factors >= (earliest + 1 if earliest < MA else earliest))
        stages = polynomial.zero_stages(len(self.unknown), self.polynomial.factors)
        polynomial.advance(stages, self.unknown, start=self.polynomial.reach, forcing=forcing)
        return stages.errors[self.start :]

    def jacobian(self, through: LagPolynomial | None = None) -> np.ndarray:
        """Give the derivatives of the errors in each coefficient that the areas share: terms by periods by areas."""
        return self._jacobian if through is None else self._derivatives(through)

    @cached_property
    def _jacobian(self) -> np.ndarray:
        """Kept, since the optimiser's last step, the standard errors and the checks each need it."""
        return self._derivatives(self.polynomial)

    def _derivatives(self, through: LagPolynomial) -> np.ndarray:
        """Overwrite each term's regressor with the change in the errors that it causes as a forcing."""
        columns, reach = self.regressors(), self.polynomial.reach
        ones = np.ones((1, through.graph.size))
        moving = {factor: through.only(through.factors == factor) for factor in (MA, SMA) if factor in through.factors}
        for factor, column in zip(self.polynomial.factors, columns, strict=True):
            if self.has_gaps or (factor == SAR and AR in through.factors):
                column[self.start :] = self.response(Forcing(np.array([factor]), ones, column[None]), through)
                continue
            # Only moving averages lie downstream, and each of them can be inverted in place.
            column[:reach] = 0
            if factor < MA:
                np.negative(column, out=column)
            for later, part in moving.items():
                if later >= factor:
                    part.advance(Stages(column, column, column, column), self.unknown, first=reach)
        return columns[:, self.start :]

    def errors_of(self, series: np.ndarray, through: LagPolynomial | None = None) -> np.ndarray:
        """Give the errors of another series that has the same gaps. They are linear in it."""
        polynomial = through or self.polynomial
        stages = polynomial.zero_stages(len(series), polynomial.factors)
        np.copyto(stages.series, series, where=~self.unknown)
        polynomial.advance(stages, self.unknown, start=self.polynomial.reach)
        return stages.errors[self.start :]

    def series_gradient(self, gradient: np.ndarray) -> np.ndarray:
        """Turn a gradient in the errors into one in the series: the transpose of ``errors_of``."""
        gradients, sums = self._adjoint(gradient)
        return np.where(self.unknown, 0.0, gradients.series - sums[SAR])

    def coefficient_gradient(self, gradient: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        """Turn a gradient in the errors into one in each area's coefficients: terms by areas."""
        sums, factors = self._adjoint(gradient)[1], self.polynomial.factors
        return np.array([np.einsum("ti,ti->i", sums[f], x) for f, x in zip(factors, regressors, strict=True)])

    def _adjoint(self, gradient: np.ndarray) -> tuple[Stages, np.ndarray]:
        """Give the gradients in the stages' lagged values, and in each factor's lagged sums."""
        gradients = self.polynomial.zero_stages(len(self.unknown))
        gradients.errors[self.start :] = gradient
        sums = np.zeros((len(gradients), *self.unknown.shape))
        recursion.adjoint(self.polynomial.lag_terms, gradients, self.unknown, self.polynomial.reach, sums)
        return gradients, sums
