"""The covariance of exact estimates: the inverse of the observed information."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from geostarma.models.estimation.exact.likelihood import Profile
from geostarma.models.estimation.gauss_newton import inestimable, inverse

MAX_DIFFERENCED = 400  # AR coefficients; beyond this the first periods' share of their information is left out


@dataclass(frozen=True, eq=False)
class Information:
    """The observed information at the likelihood's maximum. It stands in for a fit's normal equations."""

    top: Profile

    @property
    def inestimable(self) -> np.ndarray:
        """Mark the AR coefficients that cannot be estimated."""
        return inestimable(self.top.rough_information).T

    @cached_property
    def joint(self) -> np.ndarray:
        """The covariance of the AR coefficients, the inputs' coefficients, the means and sigma, in that order.

        The others' best values follow the AR coefficients, so the curvature of the profile and those slopes give the
        inverse of the whole information matrix.
        """
        top = self.top
        known = linalg.block_diag(top.unscaled_covariance, 1 / (2 * top.data.values.size)) * top.sigma2
        noise, slopes = self._curvature() or (top.rough_covariance, np.zeros((len(known), self.inestimable.size)))
        return np.block([[noise, noise @ slopes.T], [slopes @ noise, known + slopes @ noise @ slopes.T]])

    @property
    def covariance(self) -> np.ndarray:
        """The AR coefficients' block."""
        return self.joint[: self.inestimable.size, : self.inestimable.size]

    @property
    def variances(self) -> np.ndarray:
        """Its diagonal, shaped like the coefficients."""
        return np.diag(self.covariance).reshape(self.inestimable.shape)

    def _curvature(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Difference the analytic gradient. Give None if that costs too much, or this is not a maximum."""
        top, usable = self.top, ~self.inestimable.ravel()
        if not 0 < usable.sum() <= MAX_DIFFERENCED:
            return None
        size, coefficients = usable.size, top.polynomial.coefficients
        step = 1e-3 * 0.5 ** len(top.stationary.powers)  # the more powers, the nearer the edge
        changes = np.zeros((size + len(top.effects) + 1, size))
        for position in np.flatnonzero(usable):
            shift = step * (np.arange(size) == position).reshape(coefficients.shape)
            for sign in (1, -1):
                if (point := top.data.at(coefficients + sign * shift)) is None:
                    return None
                values = np.r_[-point.gradient.ravel() * usable, point.effects, np.sqrt(point.sigma2)]
                changes[:, position] += sign * values / (2 * step)
        information = (changes[:size] + changes[:size].T) / 2
        if np.linalg.eigvalsh(information[np.ix_(usable, usable)])[0] <= 0:
            return None
        return inverse(information), changes[size:]
