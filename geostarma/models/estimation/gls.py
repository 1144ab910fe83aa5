"""How errors are weighed: all alike for least squares, or by their inverse covariance for maximum likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from geostarma.errors import ModelError, listing, require_choice
from geostarma.models.engine.filtered import Filtered

MAX_DENSE_AREAS = 2_000


@dataclass(frozen=True, eq=False)
class GLSWeights:
    """Errors are multiplied by ``scale``, area by area, and then by ``mixing``, which removes their correlation.

    ``shrinkage`` is the share by which correlations are drawn towards zero: 1 is diagonal, 0 is full.
    ``inflation`` widens the coefficients' covariance for the error in the estimated correlations.
    """

    scale: np.ndarray | None = None
    mixing: np.ndarray | None = None
    kind: str | None = None
    shrinkage: float = 1.0
    inflation: float = 1.0

    @property
    def is_diagonal(self) -> bool:
        """Whether the areas are weighed separately."""
        return self.mixing is None

    def whiten(self, errors: np.ndarray) -> np.ndarray:
        """Give errors with unit covariance along the last axis."""
        errors = errors if self.scale is None else errors * self.scale
        return errors if self.mixing is None else errors @ self.mixing

    def weigh(self, errors: np.ndarray) -> np.ndarray:
        """Multiply by the inverse covariance."""
        errors = self.whiten(errors)
        errors = errors if self.mixing is None else errors @ self.mixing.T
        return errors if self.scale is None else errors * self.scale

    @property
    def own_weights(self) -> np.ndarray | float:
        """The diagonal of the inverse covariance."""
        return 1.0 if self.scale is None else self.scale**2 * (1 if self.mixing is None else (self.mixing**2).sum(1))

    @property
    def n_params(self) -> int:
        """The number of variances and correlations, counting shrunk ones in part."""
        if self.scale is None:
            return 1
        areas = len(self.scale)
        return round(areas * (1 + (1 - self.shrinkage) * (areas - 1) / 2))

    def log_likelihood(self, filtered: Filtered) -> float:
        """Give the Gaussian log likelihood of the errors."""
        scales = np.zeros(filtered.errors.shape[1]) if self.scale is None else np.log(self.scale)
        scales = scales if self.mixing is None else scales + np.log(np.diag(self.mixing))
        constant = filtered.observed.sum(axis=0) @ (scales - np.log(2 * np.pi) / 2)
        return float(constant - np.vdot(filtered.errors, self.weigh(filtered.errors)) / 2)

    def __str__(self) -> str:
        share = f" (by {self.shrinkage:.0%})" if self.kind == "shrunk" else ""
        return f", {self.kind} covariance{share}" if self.kind else ""


OLS = GLSWeights()


def check_covariance(covariance: str, series: np.ndarray, ids: pd.Index, terms: int) -> None:
    """Refuse a kind of covariance that these data cannot give."""
    require_choice("covariance", covariance, ("diagonal", "full", "shrunk"), ModelError)
    periods, areas = series.shape
    if (constant := np.nanmax(series, axis=0) == np.nanmin(series, axis=0)).any():
        raise ModelError(
            f"The likelihood has no maximum, because these areas never vary: {listing(ids[constant])}. "
            "Use least squares, or leave them out."
        )
    if covariance != "diagonal" and areas > MAX_DENSE_AREAS:
        raise ModelError(f"A {covariance} covariance is limited to {MAX_DENSE_AREAS:,} areas. Use a diagonal one.")
    if covariance == "full" and periods <= areas + terms + 1:
        raise ModelError(
            f"A full covariance of {areas} areas is singular, or nearly, with {periods} periods. "
            "Pass covariance='shrunk' (--covariance shrunk) or 'diagonal'."
        )


def standardised(filtered: Filtered) -> tuple[np.ndarray, np.ndarray]:
    """Give the errors scaled to a mean square of 1 in each area that has any, and the scale."""
    spread = np.sqrt((filtered.errors**2).sum(axis=0) / np.maximum(filtered.observed.sum(axis=0), 1))
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    return filtered.errors * scale, scale


def shrinkage_for(covariance: str, filtered: Filtered) -> float:
    """Give the shrinkage for a kind of covariance. For "shrunk" it is the correlations' noise over their size."""
    errors = standardised(filtered)[0]
    if covariance != "shrunk" or errors.shape[1] == 1:
        return float(covariance != "full")
    periods, apart = len(errors), ~np.eye(errors.shape[1], dtype=bool)
    squares = (errors.T @ errors / periods)[apart] ** 2
    noise = (((errors**2).T @ errors**2 / periods)[apart] - squares) / (periods - 1)
    return float(np.clip(noise.sum() / squares.sum(), 0.01, 1))


def estimate_gls(filtered: Filtered, kind: str, shrinkage: float) -> GLSWeights:
    """Estimate the GLS weights from the errors."""
    errors, scale = standardised(filtered)
    if not scale.all():
        raise ModelError("The likelihood has no maximum, because an area is fitted exactly. Use least squares.")
    if shrinkage == 1:
        return GLSWeights(scale, kind=kind)
    sample = (1 - shrinkage) * errors.T @ errors / len(errors)
    correlation = sample + np.diag(1 - np.diag(sample))
    if np.linalg.cond(correlation) > 1e10:
        raise ModelError("The errors' covariance is singular: some areas repeat others. Pass covariance='shrunk'.")
    mixing = linalg.solve_triangular(linalg.cholesky(correlation), np.eye(len(scale)))
    # Estimated weights make the estimates vary more, and the residuals vary less, each by about this factor.
    absorbed = (np.vdot(mixing, sample @ mixing) - (1 - shrinkage)) / len(errors)
    return GLSWeights(scale, mixing, kind, shrinkage, float(1 / (1 - absorbed) ** 2))
