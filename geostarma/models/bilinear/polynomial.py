"""A lag polynomial with bilinear terms: its filter, its derivatives, and the checks that it has not diverged."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from geostarma.errors import ModelError
from geostarma.models.bilinear import recursion
from geostarma.models.bilinear.terms import Product
from geostarma.models.engine.filtered import Filtered
from geostarma.models.engine.order import AR
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.engine.recursion import Forcing, Stages


class DivergenceError(ModelError):
    """A bilinear recursion runs away: its residuals, a simulation or a forecast would have no meaning."""


@dataclass(frozen=True, eq=False)
class BilinearPolynomial(LagPolynomial):
    """``(I - AR)(I - SAR) x = (I - MA)(I - SMA) e + sum beta (W x)(W e)``, where ``x`` is the series less an intercept.

    ``terms`` are the linear ones. ``coefficients`` has their rows, then the products', then the intercept's if any.
    A finite ``cap`` clips the errors in the products, so that they cannot run away; it serves to find starting values.
    """

    has_products: ClassVar[bool] = True

    products: tuple[Product, ...] = ()
    cap: float = np.inf

    @cached_property
    def linear(self) -> LagPolynomial:
        """The linear terms alone."""
        return LagPolynomial(self.graph, self.terms, self.coefficients[: len(self.terms)])

    def only(self, keep: Sequence[bool] | np.ndarray) -> LagPolynomial:
        """Give the polynomial with just the chosen linear terms."""
        return self.linear.only(keep)

    @cached_property
    def by_area(self) -> np.ndarray:
        """The linear coefficients, terms by areas."""
        return self.linear.by_area

    @property
    def product_rows(self) -> slice:
        """Where the products are among the coefficients."""
        return slice(len(self.terms), len(self.terms) + len(self.products))

    @property
    def intercept(self) -> float:
        """The level about which the process moves."""
        return float(self.coefficients[self.product_rows.stop :].sum())

    @cached_property
    def product_table(self) -> np.ndarray:
        """The products as rows of (series lag, error lag, series order, error order)."""
        return np.array(self.products, dtype=np.int64).reshape(-1, 4)

    @cached_property
    def reach(self) -> int:
        """The number of periods that lags of the series use up."""
        return int(self.product_table[:, 0].max(initial=self.linear.reach))

    @property
    def depth(self) -> int:
        """The longest lag of any term, in the series or the errors."""
        return int(self.product_table[:, :2].max(initial=self.table[:, 1].max(initial=1)))

    def run(
        self,
        stages: Sequence[np.ndarray],
        unknown: np.ndarray,
        *,
        first: int = 0,
        start: int = 0,
        around: np.ndarray | None = None,
        extra: tuple[int, np.ndarray] | None = None,
    ) -> np.ndarray:
        """Fill the stages in place, and give the series and the errors at every spatial order.

        ``around`` is that result of an earlier run: the stages then hold first-order changes to it. ``extra`` is a
        factor, and a series that joins its lagged sum.
        """
        lagged = np.zeros((2, self.product_table[:, 2:].max(initial=0) + 1, *unknown.shape))
        betas = self.coefficients[self.product_rows, 0] * (0.5 if around is None else 1.0)
        partner = lagged if around is None else around
        products = recursion.Products(self.product_table, betas, lagged, partner, around is not None, self.cap)
        factors, series = zip((AR, np.zeros(unknown.shape)), *([extra] if extra else []), strict=True)
        forcing = Forcing(np.array(factors, np.int64), np.ones((len(factors), self.graph.size)), np.array(series))
        sums = np.empty((len(stages), self.graph.size))
        recursion.advance(self.lag_terms, products, Stages(*stages), unknown, forcing, first, start, sums)
        return lagged

    def filter(self, series: np.ndarray, start: int) -> BilinearFiltered:
        """Turn a series into errors from period ``start`` on. NaN cells are predicted."""
        unknown = np.ascontiguousarray(np.isnan(series))
        stages = self.zero_stages(len(series), self.factors)
        np.copyto(stages.series, series - self.intercept, where=~unknown)
        return BilinearFiltered(self, stages, unknown, start, self.run(stages, unknown, start=self.reach))

    def generate(self, errors: np.ndarray) -> np.ndarray:
        """Turn errors into a series that starts from rest."""
        stages = self.zero_stages(len(errors), self.factors)
        stages.errors[:] = errors
        self.run(stages, np.ones(errors.shape, dtype=bool))
        return stages.series + self.intercept


@dataclass(frozen=True, eq=False)
class BilinearFiltered(Filtered):
    """A series on its way through a bilinear polynomial. ``lagged`` is the result of its run."""

    polynomial: BilinearPolynomial
    lagged: np.ndarray

    @property
    def series(self) -> np.ndarray:
        """The series, with each unknown cell replaced by its one-step prediction."""
        return self.stages.series + self.polynomial.intercept

    def continued(self, periods: int) -> np.ndarray:
        """Give the series in the next periods, if their errors are zero."""
        series = np.pad(np.where(self.unknown, np.nan, self.series), ((0, periods), (0, 0)), constant_values=np.nan)
        return self.polynomial.filter(series, self.start).series[-periods:]

    def product(self, product: Product) -> np.ndarray:
        """Give the series that a product's coefficient multiplies."""
        i, j, m, n = product
        out, first = np.zeros(self.unknown.shape), max(i, j)
        out[first:] = self.lagged[0, m, first - i : -i] * self.lagged[1, n, first - j : -j]
        return out

    def multipliers(self) -> list[np.ndarray]:
        """Give the distinct lagged series that multiply errors, for the periods that have residuals."""
        distinct = sorted({(product.series_lag, product.series_order) for product in self.polynomial.products})
        return [self.lagged[0, order, self.start - lag : -lag] for lag, order in distinct]

    def _perturbation(self, extra: tuple[int, np.ndarray] | None = None, shift: float = 0.0) -> np.ndarray:
        """Give the first-order change in the errors that an extra forcing causes, or a shift of the known cells."""
        polynomial = self.polynomial
        stages = polynomial.zero_stages(len(self.unknown), polynomial.factors)
        stages.series[~self.unknown] = shift
        polynomial.run(stages, self.unknown, start=polynomial.reach, around=self.lagged, extra=extra)
        return stages.errors[self.start :]

    def jacobian(self, through: LagPolynomial | None = None) -> np.ndarray:
        """Give the derivatives of the errors in each coefficient: coefficients by periods by areas."""
        polynomial = self.polynomial
        out = np.empty((len(polynomial.coefficients), *self.errors.shape))
        for row, regressor in enumerate(self.regressors()):
            out[row] = self._perturbation((polynomial.factors[row], regressor))
        for row, product in enumerate(polynomial.products, len(polynomial.terms)):
            out[row] = self._perturbation((AR, self.product(product)))
        if len(out) > polynomial.product_rows.stop:
            out[-1] = self._perturbation(shift=-1.0)
        return out


def first_excess(values: np.ndarray, limit: float, periods: pd.Index, ids: pd.Index) -> str | None:
    """Name the first cell that is beyond a limit, or not a number."""
    rows, columns = np.nonzero(~(np.abs(values) <= limit))
    return f"{ids[columns[0]]} in period {periods[rows[0]]}" if len(rows) else None
