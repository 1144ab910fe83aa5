"""The STARMA and GSTARMA models."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from geostarma._utils.display import facts_html
from geostarma.errors import ModelError, counted, listing, require_choice, require_integer
from geostarma.models import parameters, requirements
from geostarma.models.engine import stability
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.order import AR, MA, SAR, SMA, Order, SpatialOrders, require_period
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.estimation import least_squares
from geostarma.models.estimation.fit_checks import check_fit
from geostarma.models.estimation.gls import check_covariance
from geostarma.models.fit import Fit
from geostarma.models.inputs import joint_estimation, sources
from geostarma.models.inputs.design import Design
from geostarma.models.inputs.estimability import with_estimable
from geostarma.panel.panel import Panel
from geostarma.panel.periods import season_length, span
from geostarma.panel.transforms import Transform, centre_of, difference, resolve_transform
from geostarma.weights.build import spatial_weights
from geostarma.weights.weights import Weights

if TYPE_CHECKING:
    from libpysal.graph import Graph


class STARMA:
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

    per_area: ClassVar[bool] = False

    def __init__(
        self,
        panel: Panel,
        weights: Weights | Graph,
        ar: SpatialOrders | None = None,
        ma: SpatialOrders = (),
        seasonal_ar: SpatialOrders = (),
        seasonal_ma: SpatialOrders = (),
        period: int | None = None,
        diff: int = 0,
        seasonal_diff: int = 0,
        transform: str | float | Transform | None = None,
        center: str | None = "area",
        exog: Mapping[str, Any] | None = None,
        *,
        terms: Sequence[str] | None = None,
    ) -> None:
        requirements.check_panel(panel)
        require_choice("center", center, ("area", "overall", None), ModelError)
        period = season_length(panel.data.index) if period is None else require_integer("period", period, 2, ModelError)
        order = Order.from_orders({AR: () if ar is None else ar, MA: ma, SAR: seasonal_ar, SMA: seasonal_ma}, period)
        self.order = Order.from_orders({AR: (1,)}, period) if ar is None and not order.terms else order
        if terms is not None:
            if order.terms:
                raise ModelError("Give either terms or orders such as ar and ma, not both.")
            self.order = Order.from_labels(terms, period)
        self.panel, self.center, self.transform_asked = panel, center, transform
        inputs = {} if exog is None else sources.bind(exog, panel, period, self.per_area)
        if not isinstance(weights, Weights):
            reached = [order for each in inputs.values() for _, order in each.terms]
            weights = spatial_weights(panel.areas, weights, max(self.order.spatial_order, 1, *reached))
        self.weights = weights.aligned(panel.areas.index)
        self.graph = SpatialGraph.of(self.weights, self.order.spatial_order)

        self.diff = require_integer("diff", diff, 0, ModelError, 3)
        self.seasonal_diff = require_integer("seasonal_diff", seasonal_diff, 0, ModelError, 2)
        seasons = (require_period(period, "seasonal_diff"),) * seasonal_diff if seasonal_diff else ()
        self.difference_lags = (1,) * diff + seasons
        self.start = self.order.reach(AR, SAR)
        self.design = Design.of(inputs, self.weights, panel.data.index, self.difference_lags)
        requirements.check_length(self)
        self.transform = resolve_transform(transform, panel, self.difference_lags)
        differenced = self.differenced
        requirements.check_observed(self, differenced)
        self.means = centre_of(differenced, center)
        self.series = np.ascontiguousarray(differenced)  # a copy of the data already
        self.series -= self.means
        if inputs:  # until it is fitted, the model stands at ordinary least squares
            self.design = with_estimable(self.design, ~np.isnan(differenced[self.start :]), center)
            first = joint_estimation.regress(self, LagPolynomial(self.graph, (), np.zeros((0, 1))))
            self.design, self.means, self.series = first.design, first.means, first.series

    @property
    def name(self) -> str:
        """The model as it would be typed."""
        inputs = f" on {listing(self.design.inputs, 3)}" if self.design.terms else ""
        return f"{type(self).__name__}({self.order}){inputs}"

    @property
    def n_means(self) -> int:
        """The number of means that centring estimates."""
        return {"area": len(self.means), "overall": 1, None: 0}[self.center]

    @property
    def levels(self) -> np.ndarray:
        """The transformed data, before differencing and centring."""
        return self.transform.forward(self.panel.data.to_numpy())

    @property
    def differenced(self) -> np.ndarray:
        """The transformed and differenced data: ``series`` before the means and the inputs' effects are taken away."""
        return difference(self.levels[self.design.skipped :], self.difference_lags)

    @property
    def used_up(self) -> int:
        """The number of first periods that have no residuals."""
        return self.design.skipped + sum(self.difference_lags) + self.start

    @property
    def periods(self) -> pd.Index:
        """The periods that have residuals."""
        return self.panel.data.index[self.used_up :]

    def with_effects(self, coefficients: np.ndarray, means: np.ndarray) -> STARMA:
        """Give this model with other means and inputs' coefficients (terms by areas), and the noise that they leave."""
        other = copy.copy(self)
        other.design, other.means = self.design.with_coefficients(coefficients), means
        other.series = np.ascontiguousarray(other.differenced - means - other.design.differenced_effect())
        return other

    def with_inputs(self, exog: Mapping[str, Any]) -> STARMA:
        """Specify this model anew with other inputs."""
        settings: dict[str, Any] = self.settings() | {"exog": exog}
        return type(self)(self.panel, self.weights, **settings)

    def until(self, periods: int) -> STARMA:
        """Specify this model anew on its first periods. An intervention that has not begun by then is left out."""
        periods = require_integer("periods", periods, 1, ModelError, len(self.panel.data))
        panel, settings = Panel(self.panel.data.iloc[:periods], self.panel.areas, self.panel.name), self.settings()
        if self.design.terms:
            settings["exog"] = self.design.begun(periods)
        return type(self)(panel, self.weights, **settings)

    def fit(
        self,
        method: str = "ls",
        *,
        covariance: str | None = None,
        form: str = "mean",
        stable: bool = True,
        start_params: Any = None,
        max_iterations: int = least_squares.MAX_ITERATIONS,
    ) -> Fit:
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
        if method == "exact" and covariance is None:
            from geostarma.models.estimation.exact.maximisation import fit_exactly

            return fit_exactly(self, form, start_params, max_iterations)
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
        fit = Fit(model, found.filtered, method, found.converged, found.gls)
        check_fit(fit, found.held, stable, found.inestimable)
        return fit

    def with_params(self, params: Any) -> Fit:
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
            return Fit(self, filtered, "given", True)
        none = np.zeros(len(effects), dtype=bool)
        model = joint_estimation.regress(self.with_effects(effects, self.means), polynomial, chosen=none)
        return Fit(model, polynomial.filter(model.series, self.start), "given", True)

    def settings(self) -> dict[str, Any]:
        """Give the keyword arguments that specify this model."""
        return {
            "terms": self.order.labels,
            "period": self.order.period,
            "diff": self.diff,
            "seasonal_diff": self.seasonal_diff,
            "transform": self.transform_asked,
            "center": self.center,
        } | ({"exog": self.design.inputs} if self.design.terms else {})

    def carried_to(self, panel: Panel, exog: Mapping[str, Any] | None = None) -> STARMA:
        """Give this model on other periods of the same areas, with its transform, means and effects as they are."""
        requirements.check_panel(panel)
        requirements.check_enough(panel, sum(self.difference_lags) + self.start)
        requirements.check_same_spacing(panel, self.panel)
        other = copy.copy(self)
        other.panel = Panel(panel.data, self.panel.areas, panel.name)
        self.transform.check(other.panel)
        other.design = replace(self.design, periods=panel.data.index).updated(exog)
        requirements.check_enough(panel, other.used_up)
        return other.with_effects(self.design.coefficients, self.means)

    def describe(self) -> dict[str, str]:
        """List how the data are prepared."""
        lags = self.difference_lags
        facts = {
            "Data": f"{self.panel.name} in {counted(len(self.panel.areas), 'area')}",
            "Periods fitted": span(self.periods),
            "Weights": f"{self.weights.scheme}, standardisation: {self.weights.standardize or 'none'}",
            "Transform": str(self.transform),
            "Differences": f"at {'lags' if len(lags) > 1 else 'lag'} {listing(lags)}" if lags else "none",
            "Centring": self.center or "none",
        }
        facts |= {"Inputs": listing(self.design.inputs)} if self.design.terms else {}
        return facts | ({"Missing cells": f"{self.panel.n_missing:,}"} if self.panel.n_missing else {})

    def __repr__(self) -> str:
        return f"<{self.name} for {self.panel.name}, not fitted>"

    def _repr_html_(self) -> str:
        return facts_html(f"{self.name}, not fitted", self.describe())


class GSTARMA(STARMA):
    """A space-time ARMA model in which every area has its own coefficients. It takes :class:`STARMA`'s arguments."""

    per_area = True
