"""Standard errors and the test of linearity. Outbreaks make some periods far noisier, so both go period by period."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from geostarma.errors import ModelError
from geostarma.models.bilinear.estimation import robust_weights
from geostarma.models.estimation.gauss_newton import SharedEquations, inverse
from geostarma.models.estimation.inference import Test

if TYPE_CHECKING:
    from geostarma.models.bilinear.polynomial import BilinearFiltered


class JackknifeEquations(SharedEquations):
    """The normal equations, for errors whose covariance may change from period to period."""

    @cached_property
    def covariance(self) -> np.ndarray:
        """The jackknife: the sum of squared changes in the estimates when each period is left out."""
        total = np.zeros(self.gram.shape)
        for first in range(0, len(self.errors), 256):  # bounds the memory that the periods' Gram matrices take
            columns = self.jacobian[:, first : first + 256].transpose(1, 0, 2)
            scores = columns @ self.errors[first : first + 256, :, None]
            changes = (inverse(np.asarray(self.gram - columns @ columns.transpose(0, 2, 1))) @ scores)[..., 0]
            total += changes.T @ changes
        return total


def period_scores(
    candidates: Iterable[np.ndarray], others: np.ndarray, errors: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Give each period's score for each candidate regressor, less what the ``others`` absorb: periods by candidates.

    Without ``weights`` that play down bursts, the largest burst alone would decide, and a test would have no power.
    """
    others = (others * weights).reshape(len(others), errors.size)
    solver = inverse(others @ others.T) @ others

    def unexplained(values: np.ndarray) -> np.ndarray:
        return values - (solver @ values.ravel() @ others).reshape(values.shape)

    errors = unexplained(errors * weights)
    return np.array([np.einsum("ti,ti->t", unexplained(each * weights), errors) for each in candidates]).T


def linearity(null: BilinearFiltered) -> Test:
    """Give the score test that every product's coefficient is zero. It needs only the linear fit."""
    jacobian, rows = null.jacobian(), null.polynomial.product_rows
    scores = period_scores(
        jacobian[rows], np.delete(jacobian, rows, axis=0), null.errors, robust_weights(null.multipliers()) ** 2
    )
    if len(scores) < 2 * scores.shape[1] + 2:
        raise ModelError(
            f"{len(scores)} periods are too few to test {scores.shape[1]} bilinear terms. Use fewer terms."
        )
    total, df = scores.sum(axis=0), scores.shape[1]
    statistic = float(total @ inverse(scores.T @ scores) @ total)
    return Test("Linearity", "every bilinear coefficient is zero", statistic, float(stats.chi2.sf(statistic, df)), df)
