"""The space-time bilinear model."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from geostarma.errors import ModelError, ModelWarning, counted, listing, require_choice, require_integer, warn
from geostarma.models.bilinear import estimation
from geostarma.models.bilinear.fit import BilinearFit
from geostarma.models.bilinear.polynomial import BilinearFiltered, BilinearPolynomial
from geostarma.models.bilinear.terms import BilinearOrder, read_products
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.order import SpatialOrders
from geostarma.models.estimation import least_squares as linear_estimation
from geostarma.models.estimation.least_squares import MAX_ITERATIONS
from geostarma.models.fit import Fit
from geostarma.models.lag_model import LagPolynomialModel
from geostarma.models.process import coefficient_table
from geostarma.models.starma import STARMA
from geostarma.panel.panel import Panel
from geostarma.panel.transforms import Transform
from geostarma.weights.build import spatial_weights
from geostarma.weights.weights import Weights

if TYPE_CHECKING:
    from libpysal.graph import Graph


class STBL(LagPolynomialModel):
    """A space-time bilinear model, for series with sudden bursts.

    It adds products of past values and past errors to a STARMA model, so that a surprise has more effect when values
    are already high (Dai and Billard, 1998).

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
    exog : None
        A bilinear model takes no inputs.
    terms : list of str, optional
        Any set of terms in place of the four orders, such as ``["ar.L1.W0", "ar.L3.W1"]``. The number after L is the
        time lag, and that after W the spatial order.
    bilinear : list of (i, j, m, n), optional
        Each adds the product of the value ``i`` periods back at spatial order ``m`` and the error ``j`` periods back at
        order ``n``. It is labelled ``bl.LiWm.LjWn``. With ``ar=()`` these are the only terms.
    r, xi, s, mu : optional
        In place of that list, Billard and Dai's orders: all products of ``r`` lags of the series, up to spatial orders
        ``xi``, with ``s`` lags of the errors, up to ``mu``. ``r`` and ``s`` follow from ``xi`` and ``mu``.
    structure : {"diagonal", "subdiagonal", "superdiagonal"}, optional
        Keep only the products with ``i == j``, ``i >= j`` or ``i <= j``.
    intercept : bool, optional
        Estimate a level that is taken from the series, after centring. The process does not have mean zero, so by
        default there is one whenever the series is centred.
    settle : int, optional
        More first periods to leave without residuals, while the recursion forgets its start. By default none or, if the
        data open with a burst that would distort the fit, a twentieth of them.

    Examples
    --------
    >>> import geostarma as gs
    >>> areas = gs.read_areas(gs.datasets.path("simulated_beats.shp"), id="beat")
    >>> visits = gs.read_panel(gs.datasets.path("simulated_visits.csv"), areas, time="week", value="simulated visits")
    >>> ordinary, weights = visits.between(end="2022-12-25"), gs.spatial_weights(areas)
    >>> fit = gs.STBL(ordinary, weights, ar=(1,), bilinear=[(1, 1, 0, 0)], transform="sqrt").fit()
    >>> bool(fit.test_linearity().pvalue < 0.01)
    True
    """

    order: BilinearOrder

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
        exog: None = None,
        *,
        terms: Sequence[str] | None = None,
        bilinear: Sequence[Sequence[int] | str] | None = None,
        r: int | None = None,
        xi: SpatialOrders | None = None,
        s: int | None = None,
        mu: SpatialOrders | None = None,
        structure: str | None = None,
        intercept: bool | None = None,
        settle: int | None = None,
    ) -> None:
        if exog:
            raise ModelError("Bilinear models take no inputs. Leave exog out, or use STARMA.")
        products = read_products(bilinear, r, xi, s, mu, structure)
        if not (intercept is None or isinstance(intercept, bool)):
            raise ModelError(f"intercept is True, False or None, not {intercept!r}.")
        if (intercept or settle) and not products:
            raise ModelError("intercept and settle are for models with bilinear terms. Leave them out, or add some.")
        orders = ar, ma, seasonal_ar, seasonal_ma
        super().__init__(panel, weights, *orders, period, diff, seasonal_diff, transform, center, terms=terms)
        has_level = bool(products) and center is not None if intercept is None else intercept
        self.order = BilinearOrder(self.order.terms, self.order.period, products, has_level)
        if not isinstance(weights, Weights):
            self.weights = spatial_weights(panel.areas, weights, max(self.order.spatial_order, 1))
        self.graph = SpatialGraph.of(self.weights, self.order.spatial_order)
        self.settle = None if settle is None else require_integer("settle", settle, 0, ModelError)
        self.start = self._polynomial(np.zeros((len(self.order.labels), 1))).reach + (self.settle or 0)
        self._check_products()

    def fit(
        self,
        method: str = "ls",
        *,
        start_params: Any = None,
        max_iterations: int = MAX_ITERATIONS,
        **linear_options: Any,
    ) -> Fit:
        """Estimate the coefficients by least squares, with the first periods taken as given.

        Parameters
        ----------
        method : str, default "ls"
            Only "ls" is possible with bilinear terms.
        start_params : Series or DataFrame, optional
            Coefficients to start from, shaped like ``fit.params``.
        max_iterations : int, default 300
            The most steps that the estimation may take.
        **linear_options
            For a model without bilinear terms only: ``covariance``, ``form`` and ``stable``, for :meth:`STARMA.fit`.

        Returns
        -------
        BilinearFit
            The estimates. Without bilinear terms it is the :class:`Fit` of a STARMA.
        """
        if not self.order.products:
            return self._without_products().fit(
                method, start_params=start_params, max_iterations=max_iterations, **linear_options
            )
        require_choice("For a bilinear model, method", method, ("ls",), ModelError)
        require_integer("max_iterations", max_iterations, 1, ModelError)
        if linear_options:
            raise ModelError(f"A bilinear model takes no {listing(linear_options)}. Leave it out.")
        first = self.at_linear_fit() if start_params is None else self.with_params(start_params).filtered
        settle = len(self.periods) // 20 if self.settle is None else 0
        found, model = estimation.estimate(cast(BilinearFiltered, first), max_iterations, settle), self
        if found.filtered.start > self.start:
            model = copy.copy(self)
            model.settle, model.start = settle, found.filtered.start
        options = {} if max_iterations == MAX_ITERATIONS else {"max_iterations": max_iterations}
        filtered = cast(BilinearFiltered, found.filtered)
        fit = BilinearFit(model, filtered, "ls", converged=found.converged, options=options)
        _check_fit(fit)
        return fit

    def at_linear_fit(self) -> BilinearFiltered:
        """Run the data through the best linear coefficients, with those of the products at zero.

        :meta private:
        """
        values = np.zeros((len(self.order.labels), 1))
        level = float(np.nanmean(self.series)) * self.order.intercept
        linear = linear_estimation.estimate(self.graph, self.order.terms, self.series - level, self.start)
        values[-1] = level
        values[: len(self.order.terms)] = linear.filtered.polynomial.coefficients
        return self._polynomial(values).filter(self.series, self.start)

    def with_params(self, params: Any) -> Fit:
        """Run the data through coefficients of your own, without estimating them.

        Parameters
        ----------
        params : dict or Series
            A number for each term, labelled like ``fit.params``.

        Returns
        -------
        BilinearFit
            A fit with those coefficients.

        Raises
        ------
        DivergenceError
            If the residuals grow without limit at these coefficients.
        """
        if not self.order.products:
            return self._without_products().with_params(params)
        values = coefficient_table(params, self.order.labels, self.panel.areas.index)
        if values.shape[1] > 1:
            raise ModelError("These coefficients differ by area, but a bilinear model has one for each term.")
        return BilinearFit(self, self._polynomial(values).filter(self.series, self.start), "given")

    def settings(self) -> dict[str, Any]:
        """Give the keyword arguments that specify this model.

        Returns
        -------
        dict
            The constructor's arguments, besides the panel and the weights.
        """
        products = [product.label for product in self.order.products]
        own = {"terms": self.order.linear.labels, "bilinear": products, "intercept": self.order.intercept}
        return super().settings() | own | {"settle": self.settle}

    def describe(self) -> dict[str, str]:
        """List how the data are prepared, and the kind of model.

        :meta private:
        """
        facts = super().describe() | {"Bilinear terms": self.order.structure if self.order.products else "none"}
        return facts | ({"Left to settle": counted(self.settle, "period")} if self.settle else {})

    def _without_products(self) -> STARMA:
        return STARMA(self.panel, self.weights, terms=self.order.linear.labels, **self.preparation())

    def _polynomial(self, coefficients: np.ndarray) -> BilinearPolynomial:
        return BilinearPolynomial(self.graph, self.order.terms, coefficients, self.order.products)

    def _check_products(self) -> None:
        longest = max((product.error_lag for product in self.order.products), default=0)
        spare = max(len(self.order.labels) // len(self.panel.areas), longest) + 3
        if self.order.products and len(self.series) < self.start + spare:
            raise ModelError(
                f"Too few periods for {self.name}: it needs at least {self.used_up + spare}, "
                f"but the panel has {len(self.panel.data)}. Use lower orders, or add periods."
            )
        for product in self.order.products:
            if empty := [order for order in product[2:] if not self.graph.matrices[order].nnz]:
                raise ModelError(
                    f"No area has a neighbour of order {empty[0]}, so {product.label} cannot be estimated. "
                    "Use a lower spatial order, or other weights."
                )


def _check_fit(fit: BilinearFit) -> None:
    name = fit.model.name
    if (flat := fit.normal_equations.inestimable[:, 0]).any():
        raise ModelError(
            f"Singular design: {listing(fit.params.index[flat])} cannot be told apart. The areas may have no "
            "neighbours, or all hold the same series. Check the data, or use fewer terms."
        )
    if not fit.invertible:
        warn(
            f"{name} is not invertible on these data: their quiet stretches call for bilinear coefficients at which "
            "the residuals diverge in the bursts. The estimates stop short of those, and describe only the bursts. "
            "Try other terms or a stronger transform, and back-test any forecasts.",
            ModelWarning,
        )
    elif not fit.converged:
        warn(f"{name} did not converge. Try fewer terms, or a larger max_iterations.", ModelWarning)
    if fit.ar_radius >= 1:
        remedy = "differencing without a drift (diff=1, center=None) or a transform"
        warn(f"The AR terms of {name} are explosive. Try {remedy}.", ModelWarning)
