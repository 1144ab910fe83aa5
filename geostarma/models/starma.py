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
    """A space-time autoregressive moving-average model, whose coefficients all areas share.

    Each value is explained by earlier values and errors, in its own area and in the neighbours. The data are first
    transformed, differenced and centred, in that order. The model is that of Pfeifer and Deutsch (1980).

    Parameters
    ----------
    panel : Panel
        The values by period and area.
    weights : Weights or libpysal Graph
        The areas' neighbours, from :func:`spatial_weights`.
    ar, ma, seasonal_ar, seasonal_ma : sequence of int, optional
        The autoregressive and moving-average terms. Each has an entry for each time lag (or season back), which is the
        highest spatial order at that lag. So ``ar=(1, 0)`` uses the area and its neighbours one period back, and the
        area alone two periods back. With none of the four, the model is ``ar=(1,)``. Moving-average terms carry a minus
        sign.
    period : int, optional
        The number of periods in a season. By default 12 for months, 4 for quarters, 52 for weeks, 7 for days and 24 for
        hours.
    diff, seasonal_diff : int, default 0
        How often to take the change from the period before, and from the season before.
    transform : {None, "sqrt", "log", "log1p", "boxcox"} or float
        A function to apply to the data first. "boxcox" estimates a Box-Cox power, and a number gives one.
    center : {"area", "overall", None}, default "area"
        The mean to subtract after differencing: each area's own, one for the whole map, or none.
    exog : dict, optional
        Other variables that act on the data, by name. Each is an :class:`Input`, or just its values.
    terms : list of str, optional
        Any set of terms in place of the four orders, such as ``["ar.L1.W0", "ar.L3.W1"]``. The number after L is the
        time lag, and that after W the spatial order.

    Examples
    --------
    A beat's burglaries follow its own last month, and its neighbours' a little more.

    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> weights = gs.spatial_weights(panel.areas)
    >>> fit = gs.STARMA(panel, weights, ar=(1,), transform="sqrt").fit()
    >>> fit.params.round(1).to_dict()
    {'ar.L1.W0': 0.3, 'ar.L1.W1': 0.4}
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
        method : {"ls", "ml", "exact"}, default "ls"
            Least squares, maximum likelihood, or exact maximum likelihood. The first two take the first periods as
            given. "exact" uses them too, which helps short series, but it takes no moving-average or seasonal terms and
            no missing cells.
        covariance : {"diagonal", "full", "shrunk"}, optional
            For "ml": whether the errors have a variance for each area (the default), any covariance between areas, or
            one whose correlations are shrunk towards zero. "full" needs more periods than areas.
        form : {"mean", "recursion"}, default "mean"
            For "exact": whether an input's coefficient is its whole effect, or one period's push that builds up.
        stable : bool, default True
            Keep the estimates stationary and invertible, so that forecasts and residuals do not explode.
        start_params : Series or DataFrame, optional
            Coefficients to start from, shaped like ``fit.params``.
        max_iterations : int, default 300
            The most steps that the estimation may take.

        Returns
        -------
        Fit
            The estimates, with methods to check, forecast and save. "exact" gives an :class:`ExactFit`.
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
        """Run the data through coefficients of your own, without estimating them.

        With inputs, the means are those that suit the coefficients best.

        Parameters
        ----------
        params : dict, Series or DataFrame
            A number for each term, labelled and shaped like ``fit.params``.

        Returns
        -------
        Fit
            A fit with those coefficients.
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
    """A generalised space-time autoregressive moving-average model, in which every area has its own coefficients.

    Each value is explained by earlier values and errors, in its own area and in the neighbours (Borovkova, Lopuhaä and
    Ruchjana, 2002). It needs longer series than :class:`STARMA`, whose coefficients are shared.

    Parameters
    ----------
    panel : Panel
        The values by period and area.
    weights : Weights or libpysal Graph
        The areas' neighbours, from :func:`spatial_weights`.
    ar, ma, seasonal_ar, seasonal_ma : sequence of int, optional
        The autoregressive and moving-average terms. Each has an entry for each time lag (or season back), which is the
        highest spatial order at that lag. So ``ar=(1, 0)`` uses the area and its neighbours one period back, and the
        area alone two periods back. With none of the four, the model is ``ar=(1,)``. Moving-average terms carry a minus
        sign.
    period : int, optional
        The number of periods in a season. By default 12 for months, 4 for quarters, 52 for weeks, 7 for days and 24 for
        hours.
    diff, seasonal_diff : int, default 0
        How often to take the change from the period before, and from the season before.
    transform : {None, "sqrt", "log", "log1p", "boxcox"} or float
        A function to apply to the data first. "boxcox" estimates a Box-Cox power, and a number gives one.
    center : {"area", "overall", None}, default "area"
        The mean to subtract after differencing: each area's own, one for the whole map, or none.
    exog : dict, optional
        Other variables that act on the data, by name. Each is an :class:`Input`, or just its values.
    terms : list of str, optional
        Any set of terms in place of the four orders, such as ``["ar.L1.W0", "ar.L3.W1"]``. The number after L is the
        time lag, and that after W the spatial order.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> weights = gs.spatial_weights(panel.areas)
    >>> fit = gs.GSTARMA(panel, weights, ar=(1,), transform="sqrt").fit()
    >>> fit.params.shape
    (80, 2)
    """

    per_area = True
