"""Inputs that enter the recursion, ``z_t = sum C_k z_(t-k) + X_t gamma + e_t``, and so build up over time."""

from __future__ import annotations

import copy
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

from geostarma.errors import ModelError
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.inputs.design import Design
from geostarma.panel.transforms import difference, integrate

if TYPE_CHECKING:
    from geostarma.models.starma import STARMA


@dataclass(frozen=True, eq=False)
class RecursiveDesign(Design):
    """A design whose effect is the mean path that its terms drive through an autoregression."""

    polynomial: LagPolynomial

    def effect(self, horizon: int = 0, chosen: np.ndarray | None = None) -> np.ndarray:
        """Give that path. The first periods stand where their own inputs would hold them for good."""
        levels, polynomial = super().effect(horizon, chosen), self.polynomial
        drive = difference(levels, self.difference_lags)
        stages, first = polynomial.zero_stages(len(drive), ()), polynomial.reach
        stages.errors[:] = drive
        stages.series[:first] = linalg.solve(long_run_operator(polynomial), drive[:first].T).T
        polynomial.advance(stages, np.ones(drive.shape, dtype=bool), first=first)
        levels[-len(drive) :] = np.nan
        return integrate(levels, stages.series, self.difference_lags) if self.difference_lags else stages.series

    def regressors(self) -> np.ndarray:
        """Refuse: the other estimators would take these terms for effects on the mean."""
        raise ModelError(
            "This model's inputs were fitted in the recursion, which only method='exact' can do. "
            "For anything else, specify the model again."
        )


def long_run_operator(polynomial: LagPolynomial) -> np.ndarray:
    """Give ``I - sum C_k``, whose inverse turns a lasting input into the level that it leads to."""
    return np.eye(polynomial.graph.size) - sum(matrix.toarray() for matrix in polynomial.matrices().values())


def in_form(model: STARMA, polynomial: LagPolynomial | None) -> STARMA:
    """Give the model with its inputs in the recursion of this polynomial or, without one, in the mean."""
    other, parts = copy.copy(model), {field.name: getattr(model.design, field.name) for field in fields(Design)}
    other.design = Design(**parts) if polynomial is None else RecursiveDesign(**parts, polynomial=polynomial)
    return other.with_effects(model.design.coefficients, model.means)
