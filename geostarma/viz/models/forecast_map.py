"""The web map of a forecast, with a time slider."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import folium
import numpy as np

from geostarma._utils import colors
from geostarma._utils.display import Basemap, number
from geostarma.panel.names import identifying_columns
from geostarma.viz.models.forecast_figures import CHANCES, periods_to_show, threshold_name
from geostarma.viz.webmap import Charts, Frame, Layer, Shapes, web_map

if TYPE_CHECKING:
    from geostarma.models.forecasting.forecast import Forecast

_MOST_CHART_VALUES = 1_000_000


def explore_forecast(forecast: Forecast, threshold: Any, basemap: Basemap | None, m: folium.Map | None) -> folium.Map:
    """Map the mean and the interval's width. The classes are the same in every period, so that colours compare."""
    mean, lower, upper = (frame.to_numpy() for frame in (forecast.mean, forecast.lower, forecast.upper))
    name = forecast.fit.model.panel.name
    level = f"{100 * (1 - forecast.alpha):g}%"
    history = forecast.history
    tooltip = identifying_columns(forecast.polygons) | {
        f"Data, {history.index[-1]}": ["missing" if np.isnan(value) else number(value) for value in history.iloc[-1]],
    }
    texts = [
        [f"{number(mid)} ({level}: {number(low)} to {number(high)})" for mid, low, high in zip(*row, strict=True)]
        for row in zip(mean, lower, upper, strict=True)
    ]

    def layer(
        title: str, note: str, values: np.ndarray, classes: colors.Classes, unit: str = "", told: Any = None
    ) -> Layer:
        steps = zip(forecast.mean.index, classes.of(values).tolist(), told or [()] * len(values), strict=True)
        frames = [Frame(str(period), chosen, row) for period, chosen, row in steps]
        return Layer(
            title, "areas", classes.fills(values[0]), classes.legend(unit), note, "#444444", 0.8, frames=frames
        )

    values = colors.Classes.quantiles(mean, colors.VALUE_RAMP)
    widths = colors.Classes.quantiles(upper - lower, colors.LOSS_RAMP)
    layers = [
        layer(f"Forecast of {name}", "The expected value in the period", mean, values),
        layer("Uncertainty", f"The width of the {level} interval", upper - lower, widths),
    ]
    if threshold is not None:
        percentages = 100 * forecast.exceedance(threshold).to_numpy()
        chances = [[f"{each:.0f}%" for each in row] for row in percentages]
        title = f"Chance above {threshold_name(threshold)}"
        layers.insert(0, layer(title, f"The chance that {name} is above it", percentages, CHANCES, "%", chances))

    past = history.iloc[-min(periods_to_show(forecast), max(_MOST_CHART_VALUES // history.shape[1], 12)) :]
    periods = [str(period).partition("/")[0] for period in (*past.index, *forecast.mean.index)]
    charts = Charts(periods, past.to_numpy(), mean, lower, upper, texts)
    return web_map(f"Forecast of {name}", {"areas": Shapes(forecast.geometry, tooltip, charts)}, layers, basemap, m)
