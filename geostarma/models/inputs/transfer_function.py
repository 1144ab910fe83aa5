"""Identify a transfer function in Deutsch and Fujii's six steps."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import ModelError, ModelWarning, require_alpha, require_integer, warn
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.estimation.inference import Test
from geostarma.models.fit import Fit
from geostarma.models.identification.autocorrelation import graph_to_order, spatial_lags
from geostarma.models.identification.order_selection import select_order
from geostarma.models.inputs import cross_correlation as cross
from geostarma.models.inputs.area_responses import AreaResponses, area_responses
from geostarma.models.inputs.cross_correlation import CrossCorrelogram
from geostarma.models.inputs.input import Input
from geostarma.models.starma import STARMA
from geostarma.panel.panel import Panel
from geostarma.panel.transforms import centre_of
from geostarma.weights.weights import Weights

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class TransferIdentification:
    """Every step on the way to a transfer-function model.

    Attributes
    ----------
    input_fit : Fit
        Step 1: the model of the input.
    white_input, filtered_output : DataFrame
        Step 2: both series, passed through that model.
    cross_correlations, impulse_response : CrossCorrelogram
        Step 3: their correlations, and the weights of the input by lag and order. Each has ``se`` and ``plot()``.
    noise : Panel
        Step 4: the data less the response, on the model's scale and differenced.
    noise_fit : Fit
        Step 5: its model.
    input : Input
        The response that the weights suggest, for a model's ``exog``.
    fit : Fit
        Step 6: the response and the noise, estimated together.
    residual_correlations, check : CrossCorrelogram, Test
        Its residuals against the white input. A small p-value says that part of the response is missing.
    output : DataFrame
        The data on the model's scale, differenced.
    """

    name: str
    input_fit: Fit
    white_input: pd.DataFrame
    filtered_output: pd.DataFrame
    cross_correlations: CrossCorrelogram
    impulse_response: CrossCorrelogram
    noise: Panel
    noise_fit: Fit
    input: Input
    fit: Fit
    residual_correlations: CrossCorrelogram
    check: Test
    output: pd.DataFrame
    alpha: float

    @cached_property
    def by_area(self) -> AreaResponses:
        """Each area's own impulse weights, as ``estimates`` and ``se``, and the ``delays`` that they suggest."""
        lags, orders = self.impulse_response.estimates.shape
        inputs = spatial_lags(self.input_fit.model.series, graph_to_order(self.fit.model.weights, orders - 1))
        return area_responses(self.name, inputs, self.output, lags - 1, self.alpha)

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw the cross-correlations, the impulse response, and the residuals against the input.

        Parameters
        ----------
        figure : matplotlib Figure, optional
            An empty figure to draw in. By default a new one.

        Returns
        -------
        matplotlib Figure
            The figure that was drawn in.
        """
        from geostarma.viz.models.model_figures import plot_transfer

        return plot_transfer(self, figure)

    def _shown(self) -> tuple[str, dict[str, str], pd.DataFrame]:
        facts = {
            "Model of the input": self.input_fit.model.name,
            "Response": self.input.describe(),
            "Model of the noise": self.noise_fit.model.name,
            "Residuals against the input": f"p = {self.check.pvalue:.3g} on {self.check.df} df",
        }
        return f"Transfer from {self.name} to {self.fit.model.panel.name}", facts, self.fit.conf_int()

    def __repr__(self) -> str:
        return facts_text(*self._shown())

    def _repr_html_(self) -> str:
        return facts_html(*self._shown())


def identify_transfer(
    panel: Panel,
    weights: Weights,
    values: Any,
    lags: int | None = None,
    *,
    order: int | None = None,
    name: str | None = None,
    input_orders: Mapping[str, Any] | None = None,
    noise_orders: Mapping[str, Any] | None = None,
    alpha: float = 0.05,
    **preparation: Any,
) -> TransferIdentification:
    """Find how soon, how far and how strongly the data respond to an input, and fit that response.

    It follows the six steps of Deutsch and Fujii (1980). Both series are first filtered by a model of the input, so
    that the input's own persistence is not taken for a slow response. This is called prewhitening.

    Parameters
    ----------
    panel : Panel
        The values by period and area.
    weights : Weights
        The areas' neighbours, from :func:`spatial_weights`.
    values : Panel, DataFrame, Series or Input
        The input, in every period of the panel. With an :class:`Input`, its response is fitted, not the suggested one.
    lags : int, optional
        The last time lag to look at. By default an eighth of the periods, from 2 to 8.
    order : int, optional
        The highest spatial order. By default that of the weights, or 0 for an input that all areas share.
    name : str, optional
        The input's name in the coefficients' labels. By default that of its Panel, or "input".
    input_orders, noise_orders : dict, optional
        Orders like ``{"ar": (1,)}`` for the model of the input, and for that of what it leaves unexplained. By default
        :func:`select_order` chooses them.
    alpha : float, default 0.05
        The chance that a weight is wrongly taken to matter, and the level of the final check.
    **preparation
        How to prepare the data: ``transform`` (such as "sqrt" or "log"), ``diff`` and ``seasonal_diff`` (how often to
        difference), ``period`` (the season's length) and ``center`` ("area", "overall" or None). By default each area's
        mean is subtracted, and nothing else is done.

    Returns
    -------
    TransferIdentification
        Every step's result. Its ``input`` is the suggested response, and its ``fit`` the final model.

    Examples
    --------
    Here simulated patrols prevent burglaries a month later, and that delay is found.

    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> weights = gs.spatial_weights(panel.areas)
    >>> patrols = gs.Process(weights, {"ar.L1.W0": 0.6}).simulate(120).set_axis(panel.data.index) + 10
    >>> panel = gs.Panel(panel.data - 2 * (patrols.shift(1, fill_value=10) - 10), panel.areas)
    >>> orders = {"ar": (1,)}
    >>> found = gs.identify_transfer(panel, weights, patrols, lags=3, input_orders=orders, noise_orders=orders)
    >>> found.input.delay
    1
    """
    if unknown := set(preparation) - {"transform", "diff", "seasonal_diff", "period", "center"}:
        raise ModelError(f"identify_transfer does not take {sorted(unknown)}. Give orders in noise_orders.")
    alpha, given = require_alpha(alpha), values if isinstance(values, Input) else Input(values)
    name = name or (given.values.name if isinstance(given.values, Panel) else "input")
    plain = STARMA(panel, weights, ar=(), exog={name: Input(given.values)}, **preparation)
    if len(plain.design.terms) > 1 or plain.design.inputs[name].values.kind != "table":
        raise ModelError(f"Prewhitening needs an input that varies at random, unlike {name}. Put it in exog instead.")
    x, weights = plain.design.regressors()[0], plain.weights
    graph = graph_to_order(weights, 0 if order is None and not np.ptp(x, axis=1).any() else order)
    lags = min(max(len(x) // 8, 2), 8) if lags is None else require_integer("lags", lags, 1, ModelError, len(x) // 3)
    periods, period = panel.data.index[-len(x) :], plain.order.period

    def modelled(series: np.ndarray, title: str, orders: Mapping[str, Any] | None, highest: int) -> Fit:
        data = Panel(pd.DataFrame(series, periods[-len(series) :], weights.ids), panel.areas, title)
        if orders is None:
            return select_order(data, weights, period=period, max_order=highest, progress=False)
        return STARMA(data, weights, period=period, **orders).fit()

    input_fit = modelled(x, name, input_orders, len(graph.matrices) - 1)
    white, output = input_fit.filtered.errors, _whitened(input_fit, plain.differenced)
    if len(white) <= 2 * lags + 2:
        raise ModelError(f"Only {len(white)} periods are left once {name} is prewhitened. Use fewer lags or terms.")
    response, effect = _impulse_response(input_fit, plain.differenced, graph, lags)
    noise_fit = modelled(plain.differenced[lags:] - effect, "noise", noise_orders, weights.filled_order)

    def model(each: Input) -> STARMA:
        return STARMA(panel, weights, exog={name: each}, terms=noise_fit.model.order.labels, **preparation)

    def check(each: Input) -> Test:
        return cross.residual_test(model(each).fit(), white, graph, lags)

    if not isinstance(values, Input):
        given = _simplest(_candidates(given, response, alpha, name), check, alpha)
    fit = model(given).fit()
    both = min(len(white), len(fit.filtered.errors))
    residuals = cross.cross_correlations(
        white[-both:], fit.filtered.errors[-both:], graph, min(lags, both - 2), f"Residuals against prewhitened {name}"
    )
    correlations = cross.cross_correlations(
        white, np.nan_to_num(output), graph, lags, f"Cross-correlations of prewhitened {name} with {panel.name}"
    )
    steps = (
        input_fit,
        input_fit.resid,
        pd.DataFrame(output, input_fit.model.periods, weights.ids),
        correlations,
        response,
    )
    tested = cross.residual_test(fit, white, graph, lags)
    data = pd.DataFrame(plain.differenced, periods, weights.ids)
    return TransferIdentification(
        name, *steps, noise_fit.model.panel, noise_fit, given, fit, residuals, tested, data, alpha
    )


def _whitened(input_fit: Fit, series: np.ndarray) -> np.ndarray:
    """Pass a series through the input's model. Missing cells stay so."""
    filtered = input_fit.polynomial.filter(series - centre_of(series, "area"), input_fit.model.start)
    return np.where(filtered.observed, filtered.errors, np.nan)


def _impulse_response(
    input_fit: Fit, output: np.ndarray, graph: SpatialGraph, lags: int
) -> tuple[CrossCorrelogram, np.ndarray]:
    """Give the weights, and their effect on all periods but the first ``lags``.

    The spatial lags of an input are correlated, and need not commute with its model. So each is filtered by itself,
    and all weights are solved for together.
    """
    inputs, output = spatial_lags(input_fit.model.series, graph), output[lags:]
    lagged = np.array([each[lags - k : len(each) - k] for k in range(lags + 1) for each in inputs])
    filtered = np.array([_whitened(input_fit, np.where(np.isnan(output), np.nan, each)) for each in (output, *lagged)])
    filtered = np.nan_to_num([each - centre_of(each, "area") for each in filtered])
    found = cross.regress_jointly(filtered[1:], filtered[0], 1)
    estimates, se = (cross.by_lag(each.reshape(lags + 1, -1)) for each in found)
    title = f"Impulse response to {input_fit.model.panel.name}"
    return CrossCorrelogram(title, estimates, se, quantity="weight"), np.tensordot(found[0], lagged, 1)


def _candidates(given: Input, response: CrossCorrelogram, alpha: float, name: str) -> list[Input]:
    """Give the response that holds every clear weight, and those with a denominator in place of its tail."""
    clear = (response.estimates.abs() > stats.norm.isf(alpha / 2 / response.estimates.size) * response.se).to_numpy()
    if not clear.any():
        warn(
            f"No weight of {name} stands out from the noise. Its own value in the same period is fitted.", ModelWarning
        )
        return [given]
    delay, last = np.flatnonzero(clear.any(axis=1))[[0, -1]]
    orders = [int(np.flatnonzero(row).max(initial=0)) for row in clear[delay : last + 1]]
    finite = replace(given, lags=tuple(orders), delay=int(delay))
    fading = [replace(finite, lags=tuple(orders[:count]), denominator=1) for count in range(1, len(orders) + 1)]
    return sorted([finite, *fading], key=lambda each: (len(each.terms) + each.denominator, each.denominator))


def _simplest(candidates: list[Input], check: Callable[[Input], Test], alpha: float) -> Input:
    """Give the first response that passes the check, or else the one that comes nearest."""
    if len(candidates) == 1:
        return candidates[0]
    ranks = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # the chosen one is fitted again, and gives its own
        for candidate in candidates:
            if (test := check(candidate)).pvalue > alpha:
                return candidate
            ranks.append((-test.pvalue, test.statistic))
    return candidates[ranks.index(min(ranks))]
