"""The exact likelihood as a function of the AR coefficients alone, with its gradient.

The first periods are whitened by their stationary covariance and the later ones by the recursion. That leaves a
linear regression, which gives the inputs' coefficients, the means and sigma.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg, sparse

from geostarma.models.engine import stability
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.estimation.exact.recursive import in_form, long_run_operator
from geostarma.models.estimation.exact.stationary import Stationary
from geostarma.models.estimation.gauss_newton import area_products, inverse
from geostarma.models.inputs.design import number_slots

if TYPE_CHECKING:
    from geostarma.models.starma import STARMA


class Likelihood:
    """A model's data, flattened period by period, and a sparse column for each input's coefficient and each mean.

    As in the other methods, the means are estimated only where there are inputs; otherwise they are subtracted.
    """

    def __init__(self, model: STARMA, form: str) -> None:
        self.model = model = in_form(model, None)
        design, (self.periods, self.areas) = model.design, model.series.shape
        self.recursive = form == "recursion" and bool(design.terms) and bool(model.order.terms)
        self.has_means = bool(design.terms) and model.center is not None
        self.values = (model.differenced - model.means * (not self.has_means)).ravel()
        free = np.vstack([design.free, np.full(self.areas, self.has_means)])
        self.slots = number_slots(free, np.r_[design.per_area, model.center == "area"])
        regressors = np.concatenate([design.regressors(), np.ones((1, *model.series.shape))]) * free[:, None]
        term, period, area = np.nonzero(regressors)
        places = (period * self.areas + area, self.slots[term, area])
        shape = (self.values.size, int(self.slots.max()) + 1)
        self.columns = sparse.csr_array((regressors[term, period, area], places), shape=shape)
        self.driving = np.arange(shape[1]) < design.size * self.recursive  # the columns that enter the recursion

    def at(self, coefficients: np.ndarray) -> Profile | None:
        """Give the likelihood at these AR coefficients, or None if they are not stationary."""
        polynomial = LagPolynomial(self.model.graph, self.model.order.terms, coefficients)
        stationary = Stationary.of(companion(polynomial), self.areas)
        return Profile(self, polynomial, stationary) if stationary else None


def companion(polynomial: LagPolynomial) -> np.ndarray:
    """Give the matrix that takes the latest periods, newest first, one step on. Without terms it is zero."""
    return stability._companion(polynomial) if polynomial.terms else np.zeros((polynomial.graph.size,) * 2)


@dataclass(frozen=True, eq=False)
class Profile:
    """The likelihood at some AR coefficients, and at the best values of everything else."""

    data: Likelihood
    polynomial: LagPolynomial
    stationary: Stationary

    @property
    def lags(self) -> int:
        """The number of first periods, which the stationary distribution covers."""
        return max(self.polynomial.reach, 1)

    @cached_property
    def _first(self) -> np.ndarray:
        """The cells of those periods, newest first."""
        return np.arange(self.lags * self.data.areas).reshape(self.lags, -1)[::-1].ravel()

    @cached_property
    def _long_run(self) -> tuple[np.ndarray, np.ndarray]:
        return linalg.lu_factor(long_run_operator(self.polynomial))

    @cached_property
    def _regression(self) -> tuple[np.ndarray, np.ndarray, sparse.csr_array, np.ndarray]:
        """The whitened columns and values of the first periods, then those of the later ones."""
        data, later = self.data, self.data.periods - self.lags

        def lagged(lag: int, matrix: sparse.csr_array) -> sparse.csr_array:
            return sparse.kron(sparse.eye_array(later, data.periods, k=self.lags - lag), matrix, format="csr")

        own = sparse.eye_array(later * data.areas, data.values.size, k=len(self._first), format="csr")
        recursion = own - sum(lagged(lag, matrix) for (_, lag), matrix in self.polynomial.matrices().items())
        head, tail = data.columns[self._first].toarray(), recursion @ data.columns.multiply(~data.driving).tocsr()
        if data.recursive:
            tail = tail + own @ data.columns.multiply(data.driving).tocsr()
            for block in head.reshape(self.lags, data.areas, -1):
                block[:, data.driving] = linalg.lu_solve(self._long_run, block[:, data.driving])
        whitened = self.stationary.whiten(np.column_stack([head, data.values[self._first]]))
        return whitened[:, :-1], whitened[:, -1], tail, recursion @ data.values

    @cached_property
    def unscaled_covariance(self) -> np.ndarray:
        """The covariance of ``effects`` if the AR coefficients were known, over the error variance."""
        head, _, tail, _ = self._regression
        return inverse(head.T @ head + (tail.T @ tail).toarray())

    def errors(self, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the whitened errors of the first periods, and of the later ones."""
        head, first, tail, later = self._regression
        return first - head @ effects, later - tail @ effects

    @cached_property
    def effects(self) -> np.ndarray:
        """The best inputs' coefficients, then means."""
        head, _, tail, _ = self._regression
        effects = np.zeros(head.shape[1])
        for _ in range(2):  # the second pass wins back the digits that normal equations lose
            first, later = self.errors(effects)
            effects += self.unscaled_covariance @ (head.T @ first + tail.T @ later)
        return effects

    @cached_property
    def sigma2(self) -> float:
        """The best error variance."""
        return float(sum(part @ part for part in self.errors(self.effects)) / self.data.values.size)

    def log_likelihood(self, effects: np.ndarray, sigma2: float) -> float:
        """Give the log density of all the data."""
        squares = sum(part @ part for part in self.errors(effects))
        constant = self.data.values.size * np.log(2 * np.pi * sigma2) + self.stationary.log_determinant
        return float(-(constant + squares / sigma2) / 2)

    @cached_property
    def llf(self) -> float:
        """The log likelihood."""
        return self.log_likelihood(self.effects, self.sigma2)

    @cached_property
    def _regressors(self) -> np.ndarray:
        """What each AR term multiplies in the later periods: terms by periods by areas."""
        data = self.data
        series = (data.values - data.columns @ (self.effects * ~data.driving)).reshape(data.periods, -1)
        return self.polynomial.filter(series, self.lags).regressors()[:, self.lags :]

    @property
    def rough_gradient(self) -> np.ndarray:
        """The later periods' share of the gradient, which takes no notice of the edge of stationarity."""
        later = self.errors(self.effects)[1].reshape(-1, self.data.areas)
        return self._pooled(np.einsum("kti,ti->ki", self._regressors, later) / self.sigma2)

    def _pooled(self, by_area: np.ndarray) -> np.ndarray:
        return by_area if self.polynomial.per_area else by_area.sum(axis=1, keepdims=True)

    @cached_property
    def gradient(self) -> np.ndarray:
        """The derivatives of ``llf``, shaped like the coefficients. Those in the other parameters are zero here."""
        data, stationary, first = self.data, self.stationary, self.errors(self.effects)[0]
        weighed = linalg.solve_triangular(stationary.root, first, lower=True, trans="T")
        rows = stationary.pull_back(np.outer(weighed, weighed) / self.sigma2 - stationary.solve(np.eye(len(first)))) / 2
        if data.recursive:  # the first periods' means move with the coefficients too
            drive = (data.columns @ (self.effects * data.driving))[self._first].reshape(self.lags, -1)
            pulled = linalg.lu_solve(self._long_run, weighed.reshape(self.lags, -1).T, trans=1)
            rows += np.tile(pulled @ linalg.lu_solve(self._long_run, drive.T).T, self.lags) / self.sigma2
        gradient = np.zeros(self.polynomial.by_area.shape)
        for total, (_, lag, order) in zip(gradient, self.polynomial.terms, strict=True):
            block = rows[:, (lag - 1) * data.areas : lag * data.areas]
            total += self.polynomial.graph.matrices[order].multiply(block).sum(axis=1)
        return self._pooled(gradient) + self.rough_gradient

    @cached_property
    def rough_information(self) -> np.ndarray:
        """The later periods' information on the flattened coefficients, as blocks: one for all, or one by area."""
        blocks = area_products(self._regressors) / self.sigma2
        return blocks if self.polynomial.per_area else blocks.sum(axis=0, keepdims=True)

    @property
    def rough_covariance(self) -> np.ndarray:
        """Its inverse, term by term and within each term area by area. It is zero in flat directions."""
        blocks, size = inverse(self.rough_information), self.polynomial.coefficients.size
        return np.einsum("iab,ij->aibj", blocks, np.eye(len(blocks))).reshape(size, size)
