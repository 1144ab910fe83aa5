"""The web map of a forecast, with a time slider."""

from __future__ import annotations

from typing import TYPE_CHECKING

import folium
import numpy as np

from geostarma._utils import colors
from geostarma._utils.colors import number
from geostarma._utils.display import Basemap
from geostarma.viz.webmap import Frame, Layer, Shapes, web_map

if TYPE_CHECKING:
    from geostarma.models.forecasting.forecast import Forecast


def explore_forecast(forecast: Forecast, basemap: Basemap | None, m: folium.Map | None) -> folium.Map:
    """Map the mean and the interval's width. The classes are the same in every period, so that colours compare."""
    mean, lower, upper = (frame.to_numpy() for frame in (forecast.mean, forecast.lower, forecast.upper))
    name, level, history = forecast.fit.model.panel.name, f"{100 * (1 - forecast.alpha):g}%", forecast.history
    tooltip = {
        str(history.columns.name or "area"): list(history.columns),
        f"Data, {history.index[-1]}": ["missing" if np.isnan(value) else number(value) for value in history.iloc[-1]],
    }
    texts = [
        [f"{number(mid)} ({level}: {number(low)} to {number(high)})" for mid, low, high in zip(*row, strict=True)]
        for row in zip(mean, lower, upper, strict=True)
    ]

    def layer(title: str, note: str, values: np.ndarray, ramp: str) -> Layer:
        classes = colors.Classes.quantiles(values, ramp)
        steps = zip(forecast.mean.index, classes.of(values).tolist(), texts, strict=True)
        frames = [Frame(str(period), chosen, row) for period, chosen, row in steps]
        return Layer(title, "areas", classes.fills(values[0]), classes.legend(), note, "#444444", 0.8, frames=frames)

    layers = [
        layer(f"Forecast of {name}", "The expected value in the period", mean, colors.VALUE_RAMP),
        layer("Uncertainty", f"The width of the {level} interval", upper - lower, colors.LOSS_RAMP),
    ]
    return web_map(f"Forecast of {name}", {"areas": Shapes(forecast.geometry, tooltip)}, layers, basemap, m)
