"""The STARMA and GSTARMA models."""

from __future__ import annotations

from typing import Any

import numpy as np

from geostarma.errors import ModelError, require_choice, require_integer
from geostarma.models import parameters
from geostarma.models.engine import stability
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.estimation import least_squares
from geostarma.models.estimation.exact.maximisation import fit_exactly
from geostarma.models.estimation.fit_checks import check_fit
from geostarma.models.estimation.gls import check_covariance
from geostarma.models.fit import LinearFit
from geostarma.models.inputs import joint_estimation
from geostarma.models.lag_model import LagPolynomialModel


class STARMA(LagPolynomialModel):
    """A space-time ARMA model whose coefficients all areas share.

    Parameters
    ----------
    panel : Panel
    weights : Weights or libpysal Graph
    ar, ma, seasonal_ar, seasonal_ma : sequence of int
        One entry for each time lag (or season), giving the highest spatial order at that lag. With none of the four,
        the model is ``ar=(1,)``. MA terms carry a minus sign.
    period : int, optional
        The length of the season. By default 12 for months, 4 for quarters, 52 for weeks, 7 for days and 24 for hours.
    diff, seasonal_diff : int
        How often to difference, after the transform.
    transform : {None, "sqrt", "log", "log1p", "boxcox"} or float
        "boxcox" estimates lambda; a number is a given lambda.
    center : {"area", "overall", None}
        The mean to subtract, after differencing. With inputs it is estimated together with their effects.
    exog : dict, optional
        Inputs by name: each an :class:`Input`, or just its values. The model is then of the noise that they leave.
    terms : list of str, optional
        In place of the four orders, any set of terms, such as ``["ar.L1.W0", "ar.L3.W1"]``.
    """

    def fit(
        self,
        method: str = "ls",
        *,
        covariance: str | None = None,
        form: str = "mean",
        stable: bool = True,
        start_params: Any = None,
        max_iterations: int = least_squares.MAX_ITERATIONS,
    ) -> LinearFit:
        """Estimate the coefficients.

        Parameters
        ----------
        method : {"ls", "ml", "exact"}
            Conditional least squares, conditional maximum likelihood, or exact maximum likelihood.
        covariance : {"diagonal", "full", "shrunk"}
            The errors' covariance for "ml"; by default diagonal. "full" needs more periods than areas.
        form : {"mean", "recursion"}
            Where the inputs enter, for "exact".
        stable : bool
            Keep the estimates stationary and invertible.
        start_params : optional
            Coefficients to start from, shaped like ``fit.params``.
        """
        require_choice("method", method, ("ls", "ml", "exact"), ModelError)
        require_integer("max_iterations", max_iterations, 1, ModelError)
        changed: dict[str, Any] = {} if stable else {"stable": False}
        if max_iterations != least_squares.MAX_ITERATIONS:
            changed["max_iterations"] = max_iterations
        if method == "exact" and covariance is None:
            return fit_exactly(self, form, start_params, max_iterations, changed)
        if form != "mean":
            raise ModelError("form applies to the exact likelihood. Pass method='exact' with it.")
        if method == "ml":
            covariance = covariance or "diagonal"
            check_covariance(covariance, self.differenced[self.start :], self.panel.areas.index, len(self.order.terms))
        elif covariance is not None:
            raise ModelError("covariance applies to maximum likelihood. Pass method='ml' (--method ml) with it.")
        model = self
        if start_params is None:
            options: dict[str, Any] = {"per_area": self.per_area, "stable": stable, "max_iterations": max_iterations}
            found = least_squares.estimate(self.graph, self.order.terms, self.series, self.start, **options)
        else:
            given = self.with_params(start_params)
            model, first = given.model, given.filtered
            if stable and stability.unstable(first.polynomial).any():
                raise ModelError("start_params are explosive or not invertible. Use smaller ones, or stable=False.")
            found = least_squares.minimise(first, stable, max_iterations)
        if self.design.terms:
            model, found = joint_estimation.estimate_jointly(model, found, covariance, stable, max_iterations)
        elif covariance:
            found = least_squares.maximise_likelihood(found, covariance, stable, max_iterations)
        fit = LinearFit(model, found.filtered, method, found.gls, converged=found.converged, options=changed)
        check_fit(fit, found.at_boundary, stable, found.inestimable)
        return fit

    def with_params(self, params: Any) -> LinearFit:
        """Run the data through given coefficients, labelled and shaped like ``fit.params``, without estimating.

        With inputs, the means are those that suit the coefficients best.
        """
        values, effects = parameters.split(params, self)
        if values.shape[1] > 1 and not self.per_area:
            raise ModelError("These coefficients differ by area. Use GSTARMA for them.")
        polynomial = LagPolynomial(self.graph, self.order.terms, values)
        polynomial = polynomial.with_coefficients(polynomial.by_area) if self.per_area else polynomial
        filtered = polynomial.filter(self.series, self.start)
        if not np.isfinite(np.vdot(filtered.errors, filtered.errors)):
            raise ModelError("The residuals overflow: these MA coefficients are not invertible. Use smaller ones.")
        if not self.design.terms:
            return LinearFit(self, filtered, "given")
        none = np.zeros(len(effects), dtype=bool)
        model = joint_estimation.regress(self.with_effects(effects, self.means), polynomial, chosen=none)
        return LinearFit(model, polynomial.filter(model.series, self.start), "given")


class GSTARMA(STARMA):
    """A space-time ARMA model in which every area has its own coefficients. It takes :class:`STARMA`'s arguments."""

    per_area = True
