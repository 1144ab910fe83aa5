"""A fitted model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from geostarma.models import stability
from geostarma.models.linearised import PerArea, Shared, linearise
from geostarma.models.order import AR, MA, SAR, SMA
from geostarma.models.polynomial import Filtered, LagPolynomial
from geostarma.models.summary import Summary, summarise

if TYPE_CHECKING:
    from geostarma.models.starma import STARMA

Coefficients: TypeAlias = pd.Series | pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted STARMA or GSTARMA model.

    Coefficients are a Series by term for STARMA, and a DataFrame of areas by terms for GSTARMA.
    """

    model: STARMA
    filtered: Filtered
    method: str
    converged: bool

    @property
    def polynomial(self) -> LagPolynomial:
        """The fitted lag polynomial."""
        return self.filtered.polynomial

    @cached_property
    def linearised(self) -> Shared | PerArea:
        """The problem near the estimates, from which their covariance follows."""
        return linearise(self.filtered)

    def labelled(self, values: np.ndarray, index: pd.Index | None = None) -> Coefficients:
        """Label an array that is shaped like the polynomial's coefficients."""
        if not self.model.per_area:
            return pd.Series(values[:, 0], index=self.model.order.labels, copy=True)
        index = self.model.panel.areas.index if index is None else index
        return pd.DataFrame(values.T, index=index, columns=self.model.order.labels, copy=True)

    @property
    def params(self) -> Coefficients:
        """The coefficients."""
        return self.labelled(self.polynomial.coefficients)

    @property
    def bse(self) -> Coefficients:
        """Their standard errors, which allow for errors that are correlated across areas."""
        variances = np.maximum(self.linearised.variances, 0)
        return self.labelled(np.where(self.linearised.inestimable, np.nan, np.sqrt(variances)))

    @property
    def pvalues(self) -> Coefficients:
        """Two-sided p-values for each coefficient being zero."""
        return 2 * special.ndtr(-(self.params / self.bse).abs())

    @property
    def resid(self) -> pd.DataFrame:
        """The errors on the model's scale, periods by areas. They are NaN only where the data are missing."""
        errors = np.where(self._observed, self.filtered.errors, np.nan)
        return pd.DataFrame(errors, index=self.model.periods, columns=self.model.panel.areas.index)

    @property
    def _observed(self) -> np.ndarray:
        return ~self.filtered.unknown[self.filtered.start :]

    @property
    def nobs(self) -> int:
        """The number of residuals."""
        return int(self._observed.sum())

    @property
    def ssr(self) -> float:
        """The sum of squared residuals."""
        return float(np.vdot(self.filtered.errors, self.filtered.errors))

    @property
    def sigma2(self) -> float:
        """The mean squared residual."""
        return self.ssr / self.nobs

    @property
    def llf(self) -> float:
        """The conditional Gaussian log likelihood on the model's scale, with one variance for all areas."""
        return float(-0.5 * self.nobs * (np.log(2 * np.pi * self.sigma2) + 1)) if self.ssr else np.inf

    @property
    def n_params(self) -> int:
        """The number of estimated coefficients, means and variances."""
        means = {"area": len(self.model.means), "overall": 1, None: 0}[self.model.center]
        return self.polynomial.coefficients.size + means + 1

    @property
    def aic(self) -> float:
        """Akaike's criterion. Compare it only between fits to the same periods and transform."""
        return -2 * self.llf + 2 * self.n_params

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return float(-2 * self.llf + np.log(self.nobs) * self.n_params)

    @cached_property
    def ar_radius(self) -> float:
        """The largest spectral radius of the AR factors; below 1 the model is stationary."""
        return max(stability.spectral_radius(self.polynomial, factor) for factor in (AR, SAR))

    @cached_property
    def ma_radius(self) -> float:
        """The largest spectral radius of the MA factors; below 1 the model is invertible."""
        return max(stability.spectral_radius(self.polynomial, factor) for factor in (MA, SMA))

    def summary(self) -> Summary:
        """Give the settings, the quality of the fit and the coefficients, for printing or a notebook."""
        return summarise(self)

    def __repr__(self) -> str:
        return f"<Fit of {self.model.name} to {self.model.panel.name}: AIC {self.aic:,.1f}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
