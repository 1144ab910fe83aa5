"""What STARMA, GSTARMA and STBL share: how they prepare their data, and how their fits are restored."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from geostarma.errors import ModelError, listing, require_choice, require_integer
from geostarma.models import parameters, validation
from geostarma.models.base import BaseModel
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.order import AR, FACTOR_ARGUMENTS, MA, SAR, SMA, Order, SpatialOrders, require_period
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.estimation.exact.fit import ExactFit
from geostarma.models.estimation.gls import OLS, estimate_gls
from geostarma.models.fit import Fit
from geostarma.models.inputs import alignment, joint_estimation
from geostarma.models.inputs.design import Design
from geostarma.models.inputs.estimability import with_estimable
from geostarma.models.inputs.input import Input
from geostarma.panel.panel import Panel
from geostarma.panel.periods import season_length
from geostarma.panel.transforms import Transform, centre_of, difference, resolve_transform
from geostarma.weights.build import spatial_weights
from geostarma.weights.weights import Weights

if TYPE_CHECKING:
    from libpysal.graph import Graph

    from geostarma.models.storing import Record


class LagPolynomialModel(BaseModel):
    """A model in which a lag polynomial turns the transformed, differenced and centred data into Gaussian errors."""

    format_version = 1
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
        validation.check_panel(panel)
        require_choice("center", center, ("area", "overall", None), ModelError)
        period = season_length(panel.data.index) if period is None else require_integer("period", period, 2, ModelError)
        order = Order.from_orders({AR: () if ar is None else ar, MA: ma, SAR: seasonal_ar, SMA: seasonal_ma}, period)
        self.order = Order.from_orders({AR: (1,)}, period) if ar is None and not order.terms else order
        if terms is not None:
            if order.terms:
                raise ModelError("Give either terms or orders such as ar and ma, not both.")
            self.order = Order.from_labels(terms, period)
        self.panel, self.center, self.transform_asked = panel, center, transform
        inputs = {} if exog is None else alignment.align(exog, panel, period, self.per_area)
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
        validation.check_length(self)
        self.transform = resolve_transform(transform, panel, self.difference_lags)
        differenced = self.differenced
        validation.check_observed(self, differenced)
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
    def season(self) -> int | None:
        """The number of periods in a season, if there is one."""
        return self.order.period

    @property
    def inputs(self) -> dict[str, Input]:
        """The inputs by name, aligned with the panel."""
        return self.design.inputs

    @property
    def n_means(self) -> int:
        """The number of means that centring estimates.

        :meta private:
        """
        return {"area": len(self.means), "overall": 1, None: 0}[self.center]

    @property
    def levels(self) -> np.ndarray:
        """The transformed data, before differencing and centring.

        :meta private:
        """
        return self.transform.forward(self.panel.data.to_numpy())

    @property
    def differenced(self) -> np.ndarray:
        """The transformed and differenced data: ``series`` before the means and the inputs' effects are taken away.

        :meta private:
        """
        return difference(self.levels[self.design.skipped :], self.difference_lags)

    @property
    def used_up(self) -> int:
        """The number of first periods that have no residuals.

        :meta private:
        """
        return self.design.skipped + sum(self.difference_lags) + self.start

    @property
    def periods(self) -> pd.Index:
        """The periods that have residuals."""
        return self.panel.data.index[self.used_up :]

    def with_effects(self, coefficients: np.ndarray, means: np.ndarray) -> Self:
        """Give this model with other means and inputs' coefficients (terms by areas), and the noise that they leave.

        :meta private:
        """
        other = copy.copy(self)
        other.design, other.means = self.design.with_coefficients(coefficients), means
        other.series = np.ascontiguousarray(other.differenced - means - other.design.differenced_effect())
        return other

    def until(self, periods: int, **changes: Any) -> Self:
        """Specify this model anew on its first periods. An intervention that has not begun by then is left out.

        :meta private:
        """
        if self.inputs:
            periods = require_integer("periods", periods, 1, ModelError, len(self.panel.data))
            changes = {"exog": self.design.begun(periods)} | changes
        return super().until(periods, **changes)

    @abstractmethod
    def fit(self) -> Fit:
        """Estimate the coefficients."""

    @abstractmethod
    def with_params(self, params: Any) -> Fit:
        """Run the data through given coefficients, labelled and shaped like ``fit.params``, without estimating."""

    def preparation(self) -> dict[str, Any]:
        """Give the arguments that say how the data are transformed, differenced and centred.

        :meta private:
        """
        return {
            "period": self.order.period,
            "diff": self.diff,
            "seasonal_diff": self.seasonal_diff,
            "transform": self.transform_asked,
            "center": self.center,
        }

    def settings(self) -> dict[str, Any]:
        """Give the keyword arguments that specify this model.

        Returns
        -------
        dict
            The constructor's arguments, besides the panel and the weights.
        """
        return {"terms": self.order.labels} | self.preparation() | ({"exog": self.inputs} if self.inputs else {})

    def applied_to(self, panel: Panel, exog: Mapping[str, Any] | None = None) -> Self:
        """Give this model on other periods of the same areas, with its transform, means and effects as they are.

        :meta private:
        """
        validation.check_panel(panel)
        validation.check_enough(panel, sum(self.difference_lags) + self.start)
        validation.check_same_spacing(panel, self.panel)
        other = copy.copy(self)
        other.panel = Panel(panel.data, self.panel.areas, panel.name)
        self.transform.check(other.panel)
        other.design = replace(self.design, periods=panel.data.index).updated(exog)
        validation.check_enough(panel, other.used_up)
        return other.with_effects(self.design.coefficients, self.means)

    def describe(self) -> dict[str, str]:
        """List how the data are prepared.

        :meta private:
        """
        lags = self.difference_lags
        facts = super().describe() | {
            "Transform": str(self.transform),
            "Differences": f"at {'lags' if len(lags) > 1 else 'lag'} {listing(lags)}" if lags else "none",
            "Centring": self.center or "none",
        }
        facts |= {"Inputs": listing(self.design.inputs)} if self.design.terms else {}
        return facts | ({"Missing cells": f"{self.panel.n_missing:,}"} if self.panel.n_missing else {})

    @classmethod
    def restore(cls, panel: Panel, weights: Weights, record: Record) -> Fit:
        """Rebuild a stored fit, by running the data through its coefficients.

        :meta private:
        """
        header = record.header
        settings = header["settings"] | {"transform": Transform(*header["settings"]["transform"])}
        model = cls(panel, weights, exog=record.inputs(weights.ids) or None, **settings)
        if header["transform_estimated"]:
            model.transform_asked = "boxcox"
        coefficients = record.arrays["coefficients"]
        params = pd.DataFrame(coefficients.T, weights.ids, model.order.labels) if cls.per_area else coefficients[:, 0]
        fit = model.with_params(parameters.with_inputs(params, model) if model.inputs else params)
        if model.inputs:
            model = model.with_effects(record.arrays["input_coefficients"], record.arrays["means"])
            fit = replace(fit, model=model, filtered=fit.polynomial.filter(model.series, model.start))
        if header["method"] == "exact":
            return ExactFit.restored(fit, header["form"])
        gls = estimate_gls(fit.filtered, header["covariance"], header["shrinkage"]) if header["covariance"] else OLS
        candidates = header["candidates"] and pd.DataFrame(header["candidates"])
        if candidates is not None:
            candidates = candidates.assign(**{name: candidates[name].map(tuple) for name in FACTOR_ARGUMENTS.values()})
        return replace(fit, method=header["method"], gls=gls, candidates=candidates)
