"""The STARMA and GSTARMA models."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from geostarma._display import facts_html
from geostarma.errors import DataError, ModelError, counted, listing, require_choice, require_integer
from geostarma.models import estimation
from geostarma.models.fit import Fit
from geostarma.models.order import AR, MA, SAR, SMA, Order, SpatialOrders, require_period
from geostarma.models.polynomial import LagPolynomial, Space
from geostarma.models.problems import check_fit
from geostarma.panel.ids import id_order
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
        The mean to subtract, after differencing.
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
    ) -> None:
        if not isinstance(panel, Panel):
            raise DataError(f"The data must be a Panel, not {type(panel).__name__}. Use gs.Panel(frame, areas).")
        require_choice("center", center, ("area", "overall", None), ModelError)
        period = season_length(panel.data.index) if period is None else require_integer("period", period, 2, ModelError)
        order = Order.from_orders({AR: () if ar is None else ar, MA: ma, SAR: seasonal_ar, SMA: seasonal_ma}, period)
        self.order = Order.from_orders({AR: (1,)}, period) if ar is None and not order.terms else order
        self.panel, self.center = panel, center
        self.weights = weights_for(panel, weights, self.order.spatial_order)
        self.space = Space(
            self.weights.matrices[: self.order.spatial_order + 1], np.argsort(id_order(panel.areas.index))
        )

        self.diff = require_integer("diff", diff, 0, ModelError, 3)
        self.seasonal_diff = require_integer("seasonal_diff", seasonal_diff, 0, ModelError, 2)
        seasons = (require_period(period, "seasonal_diff"),) * seasonal_diff if seasonal_diff else ()
        self.difference_lags = (1,) * diff + seasons
        self.start = self.order.reach(AR, SAR)
        self._check_length()
        self.transform = resolve_transform(transform, panel, self.difference_lags)
        differenced = difference(self.transform.forward(panel.data.to_numpy()), self.difference_lags)
        self._check_observed(differenced)
        self.means = centre_of(differenced, center)
        self.series = np.ascontiguousarray(differenced - self.means)

    @property
    def name(self) -> str:
        """The model as it would be typed."""
        return f"{type(self).__name__}({self.order})"

    @property
    def periods(self) -> pd.Index:
        """The periods that have residuals."""
        return self.panel.data.index[sum(self.difference_lags) + self.start :]

    def fit(self, method: str = "ls", *, stable: bool = True, max_iterations: int = estimation.MAX_ITERATIONS) -> Fit:
        """Estimate the coefficients.

        Parameters
        ----------
        method : {"ls"}
            Conditional least squares.
        stable : bool
            Keep the estimates stationary and invertible.
        """
        require_choice("method", method, ("ls",), ModelError)
        require_integer("max_iterations", max_iterations, 1, ModelError)
        found = estimation.estimate(
            self.space,
            self.order.terms,
            self.series,
            self.start,
            per_area=self.per_area,
            stable=stable,
            max_iterations=max_iterations,
        )
        fit = Fit(self, found.filtered, method, found.converged)
        check_fit(fit, found.held, stable)
        return fit

    def with_params(self, params: Any) -> Fit:
        """Run the data through given coefficients, labelled and shaped like ``fit.params``, without estimating."""
        labels, ids = self.order.labels, self.panel.areas.index
        try:
            if isinstance(params, pd.DataFrame):
                values = params.loc[ids, labels].to_numpy(float).T
            else:
                shared = pd.Series(params)[labels] if isinstance(params, pd.Series | dict) else params
                values = np.array(shared, dtype=float)[:, None]
            values = np.array(np.broadcast_to(values, (len(labels), len(ids) if self.per_area else 1)))
            fits = np.isfinite(values).all() and len(
                params.columns if isinstance(params, pd.DataFrame) else params
            ) == len(labels)
        except (KeyError, TypeError, ValueError, IndexError):
            fits = False
        if not fits:
            each = ", for every area" if self.per_area else ""
            raise ModelError(f"params must hold one number for each of {listing(labels)}{each}, as fit.params does.")
        filtered = LagPolynomial(self.space, self.order.terms, values).filter(self.series, self.start)
        if not np.isfinite(np.vdot(filtered.errors, filtered.errors)):
            raise ModelError("The residuals overflow: these MA coefficients are not invertible. Use smaller ones.")
        return Fit(self, filtered, "given", True)

    def _check_length(self) -> None:
        used, have = sum(self.difference_lags) + self.start, len(self.panel.data)
        sharing = 1 if self.per_area else len(self.panel.areas)
        needed = used + max(len(self.order.terms) // sharing + 2, self.order.reach(MA, SMA) + 2, 3)
        if have < needed:
            raise ModelError(
                f"Too few periods for {self.name}: it needs at least {needed}, of which lags and differences use up "
                f"{used}, but the panel has {have}. Use lower orders, or add periods."
            )

    def _check_observed(self, differenced: np.ndarray) -> None:
        empty = self.panel.data.columns[np.isnan(differenced[self.start :]).all(axis=0)]
        if len(empty):
            raise ModelError(
                f"No values are left to fit in {counted(len(empty), 'area')}, once lags and differences are taken: "
                f"{listing(empty)}. Fill in their data, or leave them out."
            )
        if np.nanmax(np.abs(differenced)) > 1e60:
            raise ModelError("The values are too large to square. Rescale them, or use the log transform.")
        if not np.nanmax(np.abs(differenced - centre_of(differenced, "area"))):
            raise ModelError("The values do not vary over time in any area, so there is nothing to fit. Check --value.")

    def describe(self) -> dict[str, str]:
        """List how the data are prepared."""
        facts = {
            "Data": f"{self.panel.name} in {counted(len(self.panel.areas), 'area')}",
            "Periods fitted": span(self.periods),
            "Weights": f"{self.weights.scheme}, standardisation: {self.weights.standardize or 'none'}",
            "Transform": str(self.transform),
            "Differences": f"at lags {listing(self.difference_lags)}" if self.difference_lags else "none",
            "Centring": self.center or "none",
        }
        return facts | ({"Missing cells": f"{self.panel.n_missing:,}"} if self.panel.n_missing else {})

    def __repr__(self) -> str:
        return f"<{self.name} for {self.panel.name}, not fitted>"

    def _repr_html_(self) -> str:
        return facts_html(f"{self.name}, not fitted", self.describe())


class GSTARMA(STARMA):
    """A space-time ARMA model in which every area has its own coefficients. It takes :class:`STARMA`'s arguments."""

    per_area = True


def weights_for(panel: Panel, weights: Weights | Graph, order: int) -> Weights:
    """Give weights in the order of the panel's areas that reach the spatial order needed."""
    if not isinstance(weights, Weights):
        return spatial_weights(panel.areas, weights, max(order, 1))
    if order > weights.order:
        raise ModelError(
            f"Spatial order {order} is needed, but the weights stop at {weights.order}. "
            f"Pass order={order} to spatial_weights."
        )
    return weights.aligned(panel.areas.index)
