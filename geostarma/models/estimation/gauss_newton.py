"""The least-squares problem near the current coefficients: its Gauss-Newton step and its covariance."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from geostarma.models.engine.filtered import Filtered
from geostarma.models.engine.recursion import Forcing
from geostarma.models.estimation.gls import OLS, GLSWeights

MAX_JOINT_COEFFICIENTS = 2_500
_RANK_TOLERANCE = 1e-12


def inverse(gram: np.ndarray, damping: np.ndarray | float = 0.0) -> np.ndarray:
    """Invert Gram matrices whose diagonals are raised by the share ``damping``. Flat directions get zero."""
    diagonal = np.einsum("...ii->...i", gram)
    scale = np.divide(1, np.sqrt(diagonal), out=np.zeros_like(diagonal), where=diagonal > 0)
    outer = scale[..., :, None] * scale[..., None, :]
    raised = gram * outer + np.eye(gram.shape[-1]) * np.asarray(damping)[..., None]
    return np.linalg.pinv(raised, rcond=_RANK_TOLERANCE, hermitian=True) * outer


def inestimable(gram: np.ndarray, inverted: np.ndarray | None = None) -> np.ndarray:
    """Mark the coefficients that the data cannot tell from zero or from each other."""
    return np.einsum("...ij,...ji->...i", inverse(gram) if inverted is None else inverted, gram) < 0.999


def gram_root(rows: np.ndarray) -> np.ndarray:
    """Give a matrix with the same ``R'R`` and no more rows than columns."""
    return rows if len(rows) <= rows.shape[1] else np.asarray(np.linalg.qr(rows, mode="r"))


def area_products(columns: np.ndarray) -> np.ndarray:
    """Turn terms by periods by areas into each area's Gram matrix, reading the array along its rows."""
    grams = np.empty((columns.shape[2], len(columns), len(columns)))
    for one, other in zip(*np.tril_indices(len(columns)), strict=True):
        grams[:, one, other] = grams[:, other, one] = np.einsum("ti,ti->i", columns[one], columns[other])
    return grams


class SharedEquations:
    """The normal equations of coefficients that all areas share. ``errors`` and ``jacobian`` are whitened."""

    def __init__(self, filtered: Filtered, gls: GLSWeights) -> None:
        self.filtered, self.gls = filtered, gls
        self.errors = gls.whiten(filtered.errors)
        self.jacobian = gls.whiten(filtered.jacobian())
        columns = self.jacobian.reshape(len(self.jacobian), self.errors.size)
        self.gram = columns @ columns.T
        self.gradient = (columns @ self.errors.ravel())[:, None]

    def step(self, damping: np.ndarray) -> np.ndarray:
        """Give the Levenberg-Marquardt step."""
        return -inverse(self.gram, damping[:, 0]) @ self.gradient

    @property
    def inestimable(self) -> np.ndarray:
        """Mark the coefficients that cannot be estimated."""
        return inestimable(self.gram)[:, None]

    @cached_property
    def covariance(self) -> np.ndarray:
        """The sandwich, which allows for errors that are correlated across areas."""
        periods, areas = self.errors.shape
        products = (self.jacobian @ gram_root(self.errors).T).reshape(len(self.gram), periods * min(periods, areas))
        observed = periods * self.filtered.observed.mean()
        bread = inverse(self.gram)
        meat = products @ products.T / (observed - len(self.gram) / areas)
        return bread @ meat @ bread * self.gls.inflation

    def unbiased_meat(self) -> np.ndarray:
        """Estimate the gradient's covariance from errors that are no earlier than the derivatives they multiply.

        A derivative holds earlier errors, whose product with themselves grows with the number of areas.
        """
        periods, areas = self.errors.shape
        if periods > 20 * areas:  # then it hardly matters, and the pairs of periods are many
            return self.gram @ self.covariance @ self.gram
        earlier, later = np.triu_indices(periods)
        products = (self.jacobian @ self.errors.T)[:, earlier, later]
        return products @ products.T * periods / len(earlier)

    @property
    def variances(self) -> np.ndarray:
        """The diagonal of the covariance, shaped like the coefficients."""
        return np.diag(self.covariance)[:, None]


class AreaEquations:
    """Coefficients for each area. The Jacobian is only ever applied, and each area's own block preconditions it."""

    def __init__(self, filtered: Filtered, gls: GLSWeights) -> None:
        self.filtered, self.gls = filtered, gls
        self.separable = gls.is_diagonal and (filtered.is_linear or not filtered.polynomial.table[:, 2].any())
        own = self._own_jacobian()
        self.blocks = area_products(own) * np.reshape(gls.own_weights, (-1, 1, 1))
        if self.separable:
            self.gradient = np.einsum("ati,ti->ai", own, gls.weigh(filtered.errors))
        else:
            self.regressors = filtered.regressors()
            self.gradient = self._rmatvec(filtered.errors)

    def _own_jacobian(self) -> np.ndarray:
        """Leaving out what reaches an area by way of its neighbours' coefficients separates the areas."""
        polynomial = self.filtered.polynomial
        return self.filtered.jacobian(through=polynomial.only(polynomial.table[:, 2] == 0))

    @cached_property
    def inverses(self) -> np.ndarray:
        """The inverse of each area's own block."""
        return inverse(self.blocks)

    def _matvec(self, direction: np.ndarray) -> np.ndarray:
        """Multiply by the Jacobian."""
        direction = direction.reshape(self.gradient.shape)
        return self.filtered.response(Forcing(self.filtered.polynomial.factors, direction, self.regressors))

    def _rmatvec(self, errors: np.ndarray) -> np.ndarray:
        """Multiply by the GLS weights, and then by the transposed Jacobian."""
        return self.filtered.coefficient_gradient(self.gls.weigh(errors), self.regressors)

    def step(self, damping: np.ndarray) -> np.ndarray:
        """Give the Levenberg-Marquardt step."""
        inverses, shape = inverse(self.blocks, damping.T) if damping.any() else self.inverses, self.gradient.shape

        def precondition(vector: np.ndarray) -> np.ndarray:
            return np.einsum("iab,bi->ai", inverses, vector.reshape(shape)).ravel()

        if self.separable:
            return -precondition(self.gradient).reshape(shape)
        ridge = (damping * np.einsum("iaa->ai", self.blocks)).ravel()

        def normal(vector: np.ndarray) -> np.ndarray:
            return self._rmatvec(self._matvec(vector)).ravel() + ridge * vector

        system = LinearOperator((ridge.size, ridge.size), normal, dtype=float)
        preconditioner = LinearOperator(system.shape, precondition, dtype=float)
        return -cg(system, self.gradient.ravel(), rtol=1e-3, maxiter=50, M=preconditioner)[0].reshape(shape)

    @property
    def inestimable(self) -> np.ndarray:
        """Mark the coefficients that cannot be estimated."""
        return inestimable(self.blocks, self.inverses).T

    @cached_property
    def _degrees(self) -> np.ndarray:
        observed = self.filtered.observed.sum(axis=0)
        return np.maximum(observed - (~self.inestimable).sum(axis=0), 1)

    @cached_property
    def covariance(self) -> np.ndarray:
        """The sandwich for all coefficients, term by term and within each term area by area."""
        errors = self.filtered.errors / np.sqrt(self._degrees)
        sigma, size = errors.T @ errors, self.gradient.size
        if self.separable:
            columns = self._own_jacobian().transpose(1, 0, 2).reshape(len(errors), size)
            cross, tiles = columns.T @ columns, (len(self.gradient),) * 2
            gram, meat = cross * np.tile(np.eye(len(sigma)), tiles), cross * np.tile(sigma, tiles)
        else:
            gram, meat = np.empty((2, size, size))
            for position, unit in enumerate(np.eye(size)):
                column = self._matvec(unit)
                gram[position] = self._rmatvec(column).ravel()
                meat[position] = self._rmatvec(self.gls.weigh(column) @ sigma).ravel()
        bread = inverse(gram)
        return bread @ meat @ bread * self.gls.inflation

    @property
    def variances(self) -> np.ndarray:
        """The diagonal of the covariance, shaped like the coefficients; from each area's own block if too many."""
        if not self.separable and self.gradient.size <= MAX_JOINT_COEFFICIENTS:
            return np.diag(self.covariance).reshape(self.gradient.shape)
        spread = np.einsum("ti,ti->i", self.filtered.errors, self.filtered.errors) / self._degrees
        return np.einsum("iaa->ai", self.inverses) * spread * self.gls.own_weights


def linearise(filtered: Filtered, gls: GLSWeights = OLS) -> SharedEquations | AreaEquations:
    """Linearise the errors in the polynomial's coefficients."""
    return AreaEquations(filtered, gls) if filtered.polynomial.per_area else SharedEquations(filtered, gls)
