"""The amounts that the editor shows by region: the workload, and further columns to even."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from geostarma.errors import GeostarmaError, ZoningError, ZoningWarning, require_integer, warn
from geostarma.models.forecasting.forecast import Forecast
from geostarma.panel.columns import AreaValues
from geostarma.zones.evaluate import source_name
from geostarma.zones.plans.workload import read_balance, read_workload
from geostarma.zones.zoning import Zoning


def workload_of(zoning: Zoning, given: AreaValues | Forecast | None, horizon: int) -> tuple[pd.Series, str]:
    """Give each area's workload, and what it is in words: the given one, a plan's own, or else the fit's forecast."""
    horizon = require_integer("horizon", horizon, 1, ZoningError)
    if isinstance(given, Forecast):
        return read_workload(zoning.fit, given, horizon)[0], describe_forecast(given)
    if given is not None:
        return read_workload(zoning.fit, given, horizon)[0], str(source_name(given))
    if zoning.workload is not None:
        source = zoning.settings.get("workload")
        words = f"forecast {zoning.fit.model.panel.name} per period" if source == "forecast" else source
        return zoning.workload, words or "as in the plan"
    weight, one_each = zoning.settings.get("weight_by"), pd.Series(1.0, zoning.labels.index, name="workload")
    if zoning.aggregation.mass is not None and weight is None:  # rates or prices, whose sum is no workload
        return one_each, f"the number of areas, since {zoning.fit.model.panel.name} is averaged"
    try:
        forecast = zoning.fit.forecast(horizon)
        amounts, words = read_workload(zoning.fit, forecast, horizon)[0], describe_forecast(forecast)
    except GeostarmaError as error:
        warn(f"The editor counts each area as one unit of work, for want of a forecast. {error}", ZoningWarning)
        return one_each, "the number of areas"
    if weight is not None:  # a rate times its weight is a count
        return amounts * zoning.aggregation.mass, f"{weight} times the {words}"
    return amounts, words


def describe_forecast(forecast: Forecast) -> str:
    """Say what the mean of a forecast is."""
    first, last = forecast.mean.index[[0, -1]]
    name = forecast.fit.model.panel.name
    return f"forecast {name} in {first}" if first == last else f"forecast {name} per period, {first} to {last}"


def balance_of(zoning: Zoning, given: AreaValues | Iterable[AreaValues] | None) -> pd.DataFrame:
    """Give the further columns: the given ones, or else those that the zoning was balanced on."""
    areas = zoning.fit.model.panel.areas
    if given is None and zoning.planning is not None:
        given = zoning.planning["balance"]
    elif given is None and zoning.balanced_amounts is not None:
        name = zoning.settings.get("balance")
        is_modelled = name == "workload" and name not in areas.columns
        given = pd.Series(zoning.balanced_amounts, areas.index, name="past workload" if is_modelled else name)
    return read_balance(areas, given)
