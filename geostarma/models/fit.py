"""The fit of a lag-polynomial model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from geostarma.errors import ModelError, require_integer
from geostarma.models import parameters
from geostarma.models.base import BaseFit
from geostarma.models.engine import stability
from geostarma.models.engine.order import AR, MA, SAR, SMA
from geostarma.models.engine.polynomial import Filtered, LagPolynomial
from geostarma.models.estimation import inference
from geostarma.models.estimation.gauss_newton import AreaEquations, SharedEquations, gram_root, linearise
from geostarma.models.estimation.gls import OLS, GLSWeights
from geostarma.models.forecasting.distributions import floor_of
from geostarma.models.forecasting.gaussian import TransformedGaussian
from geostarma.models.forecasting.predictor import Predictor, mean_share, one_step_centre
from geostarma.models.identification import autocorrelation, diagnostics
from geostarma.models.inputs.covariance import covariance_root
from geostarma.models.process import Process
from geostarma.models.summary import Summary, summarise
from geostarma.panel.panel import Panel
from geostarma.panel.periods import MAX_PERIODS, following
from geostarma.panel.transforms import integrate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from geostarma.models.lag_model import LagPolynomialModel
    from geostarma.models.starma import STARMA
    from geostarma.models.storing import Record

Coefficients: TypeAlias = pd.Series | pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Fit(BaseFit):
    """A fitted STARMA, GSTARMA or STBL model, from the model's ``fit`` or from :func:`select_order`.

    Coefficients are a Series by term, or for GSTARMA a DataFrame of areas by terms. ``ar.L2.W1`` is the autoregressive
    term two periods back, on the neighbours of order 1. The inputs' coefficients come last.

    Attributes
    ----------
    model : STARMA, GSTARMA or STBL
        The model that was fitted, with its ``panel`` and ``weights``.
    method : {"ls", "ml", "exact", "given"}
        How the coefficients were estimated.
    converged : bool
        Whether the estimation reached its optimum.
    origin : Fit or None
        After :meth:`apply`, the fit that the coefficients, their standard errors and the errors' covariance come from.
    candidates : DataFrame or None
        After :func:`select_order`, every model that was tried, best first.
    """

    model: LagPolynomialModel
    filtered: Filtered
    method: str
    gls: GLSWeights = OLS
    candidates: pd.DataFrame | None = None

    @property
    def polynomial(self) -> LagPolynomial:
        """The fitted lag polynomial.

        :meta private:
        """
        return self.filtered.polynomial

    @cached_property
    def normal_equations(self) -> SharedEquations | AreaEquations:
        """The Gauss-Newton equations at the estimates, from which their covariance follows.

        :meta private:
        """
        return self.origin.normal_equations if self.origin else linearise(self.filtered, self.gls)

    def labelled(self, values: np.ndarray, index: pd.Index | None = None) -> Coefficients:
        """Label an array that is shaped like the polynomial's coefficients.

        :meta private:
        """
        if not self.model.per_area:
            return pd.Series(values[:, 0], index=self.model.order.labels, copy=True)
        index = self.model.panel.areas.index if index is None else index
        return pd.DataFrame(values.T, index=index, columns=self.model.order.labels, copy=True)

    @property
    def params(self) -> Coefficients:
        """The coefficients."""
        return parameters.joined(self, self.polynomial.coefficients, self.model.design.coefficients)

    @cached_property
    def input_root(self) -> np.ndarray:
        """A root ``R`` of the covariance ``R R'`` of the inputs' distinct coefficients.

        :meta private:
        """
        if self.origin:
            return self.origin.input_root
        return covariance_root(self) if self.model.design.terms else np.zeros((0, 0))

    @property
    def bse(self) -> Coefficients:
        """The coefficients' standard errors, which allow for errors that are correlated across areas."""
        variances = np.maximum(self.normal_equations.variances, 0)
        noise = np.where(self.normal_equations.inestimable, np.nan, np.sqrt(variances))
        inputs = np.append(np.linalg.norm(self.input_root, axis=1), np.nan)[self.model.design.slots]
        return parameters.joined(self, noise, inputs)

    @property
    def pvalues(self) -> Coefficients:
        """Two-sided p-values for each coefficient being zero."""
        return 2 * special.ndtr(-(self.params / self.bse).abs())

    @property
    def resid(self) -> pd.DataFrame:
        """The errors on the model's scale, periods by areas. They are NaN only where the data are missing."""
        errors = np.where(self.filtered.observed, self.filtered.errors, np.nan)
        return pd.DataFrame(errors, index=self.model.periods, columns=self.model.panel.areas.index)

    @cached_property
    def error_degrees(self) -> np.ndarray:
        """Each area's number of residuals, less its share of the coefficients and means that were estimated.

        :meta private:
        """
        source, design, areas = self.origin or self, self.model.design, len(self.model.means)
        shared = self.polynomial.coefficients.size + (~design.per_area).sum()
        estimated = shared / areas + design.free[design.per_area].sum(axis=0)
        used = estimated * (self.method != "given") + self.model.n_means / areas
        return np.maximum(source.filtered.observed.sum(axis=0) - used, 1)

    @cached_property
    def process(self) -> Process:
        """The fitted process on the model's scale, with the residuals' covariance: for theory and simulation."""
        return Process.from_parts(self.model.weights, self.polynomial, self._error_root / np.sqrt(self.error_degrees))

    @cached_property
    def _error_root(self) -> np.ndarray:
        """``process.root`` before it is scaled. On a large map this is no copy."""
        return gram_root((self.origin or self).filtered.errors)

    @property
    def nobs(self) -> int:
        """The number of residuals."""
        return int(self.filtered.observed.sum())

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
        """The conditional Gaussian log likelihood on the model's scale. Least squares has one variance for all."""
        if self.method == "ml":
            return self.gls.log_likelihood(self.filtered)
        return float(-0.5 * self.nobs * (np.log(2 * np.pi * self.sigma2) + 1)) if self.ssr else np.inf

    @property
    def n_params(self) -> int:
        """The number of estimated coefficients, means and variances."""
        return self.polynomial.coefficients.size + self.model.design.size + self.model.n_means + self.gls.n_params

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

    def fit_arguments(self) -> dict[str, Any]:
        """Give the arguments of ``model.fit`` that estimate in this way.

        :meta private:
        """
        method = {"method": "ml", "covariance": self.gls.kind} if self.method == "ml" else {}
        return method | super().fit_arguments()

    def summary(self) -> Summary:
        """Give the settings, the quality of the fit and the coefficients, for printing or a notebook.

        Returns
        -------
        Summary
            Its ``facts`` and ``table`` show as text when printed, and as HTML in a notebook.
        """
        return summarise(self)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the coefficients with their confidence intervals.

        Parameters
        ----------
        alpha : float, default 0.05
            The share of true values that the intervals may miss: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            Each term's ``estimate``, ``se``, ``lower``, ``upper`` and ``pvalue``. For GSTARMA, by area and term.
        """
        return inference.intervals(self, alpha)

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance of the coefficients.

        Returns
        -------
        DataFrame
            A row and a column for each coefficient.
        """
        return inference.covariance(self)

    def conf_region(
        self, terms: Sequence[str] | None = None, alpha: float = 0.05, *, area: Any = None
    ) -> inference.ConfidenceRegion:
        """Give the joint confidence region of several coefficients.

        Parameters
        ----------
        terms : list of str, optional
            The coefficients, by their labels in ``params``. By default all.
        alpha : float, default 0.05
            The chance that the region misses the true coefficients.
        area : id, optional
            The area whose coefficients are meant. GSTARMA needs it.

        Returns
        -------
        ConfidenceRegion
            It can test a point and, for two terms, draw its ellipse.
        """
        return inference.region(self, terms, alpha, area)

    def test_homogeneity(self) -> inference.Test:
        """Test whether a GSTARMA fit's coefficients really differ between areas.

        Returns
        -------
        Test
            A small ``pvalue`` says that they do, so that STARMA would be too simple.
        """
        return inference.homogeneity(self)

    def plot_params(self, term: str | None = None, ax: Axes | None = None, *, figure: Figure | None = None) -> Any:
        """Map each area's coefficients in a GSTARMA fit.

        Parameters
        ----------
        term : str, optional
            One term, such as "ar.L1.W0". By default each term gets a map.
        ax : matplotlib Axes, optional
            Where to draw one term.
        figure : matplotlib Figure, optional
            Where to draw all terms.

        Returns
        -------
        matplotlib Axes or Figure
            The axes for one term, or the figure for all.
        """
        from geostarma.viz.models.model_figures import plot_params

        return plot_params(self, term, ax, figure)

    def resid_stacf(self, lags: int | None = None, order: int | None = None) -> autocorrelation.Correlogram:
        """Give the residuals' space-time autocorrelations. A good model leaves none.

        Parameters
        ----------
        lags : int, optional
            The last time lag. By default 10, or a quarter of the periods if that is less.
        order : int, optional
            The highest spatial order. By default that of the weights.

        Returns
        -------
        Correlogram
            The correlations. Its ``portmanteau()`` tests them, allowing for the estimation.
        """
        return autocorrelation.of_residuals(self, lags, order)

    def diagnose(self, lags: int | None = None) -> diagnostics.Diagnostics:
        """Check the residuals for patterns that the model has missed.

        Parameters
        ----------
        lags : int, optional
            The last time lag to test. By default about 10, and a whole season where the data are long enough.

        Returns
        -------
        Diagnostics
            A ``table`` of tests with advice, and a ``plot()``.
        """
        return diagnostics.diagnose(self, lags)

    def one_step(self) -> pd.DataFrame:
        """Give each period's expected values from the periods before it, in the data's units.

        Returns
        -------
        DataFrame
            Periods by areas, without the first periods that the lags use up.
        """
        model = self.model
        variance = (self.process.root**2).sum(axis=0) * (1 + mean_share(self))
        mean = model.transform.inverse_mean(one_step_centre(self), variance)
        return pd.DataFrame(
            np.maximum(mean, floor_of(model.panel.data.to_numpy())), model.periods, model.panel.areas.index
        )

    def simulate(
        self,
        periods: int | None = None,
        *,
        covariance: Any = None,
        seed: int = 0,
        exog: Mapping[str, Any] | None = None,
    ) -> Panel:
        """Draw a new panel from the fitted model, in the data's units.

        A model with differences starts from the data's first periods.

        Parameters
        ----------
        periods : int, optional
            The number of periods. By default as many as the data have.
        covariance : float, vector or matrix, optional
            The errors' variance on the model's scale, a variance for each area, or their covariance matrix. By default
            the fitted one.
        seed : int, default 0
            The same seed gives the same draws.
        exog : dict, optional
            Other values of the inputs, by name. By default they keep their own.

        Returns
        -------
        Panel
            The simulated values.
        """
        model = self.model
        process = self.process if covariance is None else self.process.with_covariance(covariance)
        index = model.panel.data.index
        used = sum(model.difference_lags) + model.design.skipped
        periods = len(index) if periods is None else periods
        periods = require_integer("periods", periods, used + 1, ModelError, MAX_PERIODS)
        index = index.append(following(index, max(periods - len(index), 0)))[:periods]
        effect = replace(model.design, periods=index).updated(exog).differenced_effect()[used - periods :]
        levels = np.full((periods, len(model.means)), np.nan)
        levels[:used] = pd.DataFrame(model.levels).bfill().ffill().to_numpy()[:used]
        differences = process.simulate(periods - used, seed=seed).to_numpy() + model.means + effect
        values = model.transform.inverse(integrate(levels, differences, model.difference_lags))
        if not np.isfinite(values).all():
            raise ModelError("The simulated values overflow when the transform is undone. Simulate fewer periods.")
        frame = pd.DataFrame(values, index=index, columns=model.weights.ids)
        return Panel(frame, model.panel.areas, f"simulated {model.panel.name}")

    def apply(self, panel: Panel, exog: Mapping[str, Any] | None = None) -> Self:
        """Use the same coefficients, transform and means on other periods, such as to forecast from newer data.

        Parameters
        ----------
        panel : Panel
            Other periods of the same areas, usually the old ones followed by new ones.
        exog : dict, optional
            Newer values of the inputs, by name. What is left out comes from the model's own inputs.

        Returns
        -------
        Fit
            The fit on those periods. Nothing is estimated again.
        """
        model = self.model.applied_to(panel, exog)
        filtered = self.polynomial.filter(model.series, model.start)
        if not filtered.observed.any():
            raise ModelError("No value is left in these periods once lags are taken. Give a panel with more data.")
        return replace(self, model=model, filtered=filtered, origin=self.origin or self)

    def store(self, record: Record) -> None:
        """Record the settings, the coefficients and how they were estimated.

        :meta private:
        """
        model = self.model
        settings = {name: value for name, value in model.settings().items() if name != "exog"}
        record.header.update(
            settings=settings | {"transform": [model.transform.name, model.transform.power]},
            transform_estimated=model.transform_asked == "boxcox",
            method=self.method,
            form=self.fit_arguments().get("form"),
            covariance=self.gls.kind,
            shrinkage=self.gls.shrinkage,
            candidates=None if self.candidates is None else self.candidates.to_dict("list"),
        )
        record.arrays["coefficients"] = self.polynomial.coefficients
        if model.inputs:
            record.arrays.update(input_coefficients=model.design.coefficients, means=model.means)

    def __repr__(self) -> str:
        return f"<Fit of {self.model.name} to {self.model.panel.name}: AIC {self.aic:,.1f}>"


@dataclass(frozen=True, eq=False, repr=False)
class LinearFit(Fit):
    """A fitted STARMA or GSTARMA model. Its errors add up, which zonings, control and interventions rely on."""

    model: STARMA

    def predictive(self, horizon: int, exog: Mapping[str, Any] | None = None) -> TransformedGaussian:
        """Give the joint distribution of the next periods, in the data's units.

        :meta private:
        """
        return TransformedGaussian(Predictor(self, horizon, exog))
