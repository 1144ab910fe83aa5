"""Least squares for the means and the inputs' coefficients, when the noise follows a given polynomial."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from geostarma.models.engine.filtered import Filtered
from geostarma.models.estimation.gauss_newton import area_products, inverse
from geostarma.models.estimation.gls import GLSWeights
from geostarma.models.inputs.design import Design, number_slots

if TYPE_CHECKING:
    from geostarma.models.fit import Fit


class Regression:
    """The errors as a linear function of the chosen terms' coefficients, and after them the means.

    There may be several for each area, so the design matrix is only ever applied. The same problem without the noise's
    spatial terms can be solved area by area, and preconditions it.
    """

    def __init__(
        self, design: Design, center: str | None, filtered: Filtered, gls: GLSWeights, chosen: np.ndarray
    ) -> None:
        self.filtered, self.gls = filtered, gls
        regressors = design.regressors()
        self.per_area = np.r_[design.per_area, center == "area"]
        # Regressors are taken about their means, so that a large level costs no digits.
        self.offsets = regressors.mean(axis=1) * (center is not None)
        if center == "overall":
            self.offsets[:] = self.offsets.mean(axis=1, keepdims=True) * ~design.per_area[:, None]
        self.regressors = np.concatenate([regressors - self.offsets[:, None], np.ones((1, *filtered.series.shape))])
        self.free = np.vstack([design.free & chosen[:, None], np.full(design.graph.size, center is not None)])
        self.slots = number_slots(self.free, self.per_area)
        self.size = int(self.slots.max()) + 1

    @classmethod
    def at(cls, fit: Fit) -> Regression:
        """Linearise a fit in all its inputs' coefficients."""
        design = fit.model.design
        return cls(design, fit.model.center, fit.filtered, fit.gls, np.ones(len(design.terms), dtype=bool))

    def explained(self, errors: np.ndarray, tolerance: float = 1e-9) -> np.ndarray:
        """Give the part of some errors that the means and the inputs would take up."""
        return self.matvec(self.solve(self.rmatvec(errors), tolerance))

    def spread(self, vector: np.ndarray) -> np.ndarray:
        """Lay out distinct coefficients as terms by areas."""
        return np.append(vector, 0.0)[self.slots]

    def gather(self, table: np.ndarray) -> np.ndarray:
        """Sum terms by areas into the distinct coefficients: the transpose of ``spread``."""
        return np.bincount(self.slots[self.free], table[self.free], self.size)

    def matvec(self, vector: np.ndarray) -> np.ndarray:
        """Give the fall in the errors that these coefficients cause."""
        return self.filtered.errors_of(np.einsum("kti,ki->ti", self.regressors, self.spread(vector)))

    def rmatvec(self, errors: np.ndarray) -> np.ndarray:
        """Multiply errors by the GLS weights, and apply the transpose of ``matvec``."""
        gradient = self.filtered.series_gradient(self.gls.weigh(errors))
        return self.gather(np.einsum("kti,ti->ki", self.regressors, gradient))

    @cached_property
    def _blocks(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each area's inverse block, what it makes of the shared terms, and the inverse of what is left of those."""
        polynomial, own, shared = self.filtered.polynomial, self.per_area, ~self.per_area
        alone = polynomial.only(polynomial.table[:, 2] == 0)
        columns = np.array([self.filtered.errors_of(each, alone) for each in self.regressors]) * self.free[:, None]
        blocks = area_products(columns) * np.reshape(self.gls.own_weights, (-1, 1, 1))
        inverses, cross = inverse(blocks[:, own][:, :, own]), blocks[:, own][:, :, shared]
        slopes = inverses @ cross
        rest = (blocks[:, shared][:, :, shared] - cross.transpose(0, 2, 1) @ slopes).sum(axis=0)
        return inverses, slopes, inverse(rest)

    def _precondition(self, vector: np.ndarray) -> np.ndarray:
        (inverses, slopes, rest), table = self._blocks, self.spread(vector)
        own = table[self.per_area]
        shared = rest @ (table[~self.per_area, 0] - np.einsum("ias,ai->s", slopes, own))
        table[~self.per_area] = shared[:, None]
        table[self.per_area] = np.einsum("iab,bi->ai", inverses, own) - (slopes @ shared).T
        out = np.empty(self.size)
        out[self.slots[self.free]] = table[self.free]
        return out

    def solve(self, target: np.ndarray, tolerance: float = 1e-9) -> np.ndarray:
        """Solve the normal equations, by conjugate gradients on coefficients that are scaled alike."""
        scale, shape = self.scale, (self.size, self.size)
        system = LinearOperator(shape, lambda x: scale * self.rmatvec(self.matvec(scale * x)), dtype=float)
        preconditioner = LinearOperator(shape, lambda x: self._precondition(x / scale) / scale, dtype=float)
        with np.errstate(invalid="ignore", divide="ignore"):  # a flat direction leaves nothing to solve
            found = cg(system, scale * target, rtol=tolerance, maxiter=1000, M=preconditioner)[0]
        return scale * np.nan_to_num(found)

    @cached_property
    def scale(self) -> np.ndarray:
        """One over the length of each coefficient's regressor."""
        squares = self.gather(np.einsum("kti,kti->ki", self.regressors, self.regressors) * self.gls.own_weights)
        return 1 / np.sqrt(np.where(squares > 0, squares, 1))

    def step(self, tolerance: float = 1e-9) -> tuple[np.ndarray, np.ndarray]:
        """Give the changes in the coefficients (terms by areas) and in the means that leave the least errors."""
        table = self.spread(self.solve(self.rmatvec(self.filtered.errors), tolerance) if self.size else np.zeros(0))
        return table[:-1], table[-1] - (table[:-1] * self.offsets).sum(axis=0)
