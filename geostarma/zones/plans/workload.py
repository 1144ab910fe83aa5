"""The amounts that a plan evens: the areas' workload, and any further columns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import geopandas as gpd
import pandas as pd

from geostarma.errors import ZoningError, ZoningWarning, listing, warn
from geostarma.models.base import BaseFit
from geostarma.models.forecasting.forecast import Forecast
from geostarma.panel.columns import AreaValues, area_amounts
from geostarma.zones.evaluate import source_name


def read_workload(
    fit: BaseFit, workload: AreaValues | Forecast | None, horizon: int
) -> tuple[pd.Series, Forecast | None]:
    """Give each area's workload in a period, and the forecast that it comes from, if it does."""
    areas = fit.model.panel.areas
    if workload is not None and not isinstance(workload, Forecast):
        return pd.Series(area_amounts(areas, workload, "workload", zero=True), areas.index, name="workload"), None
    forecast = fit.forecast(horizon) if workload is None else workload
    if set(forecast.mean.columns) != set(areas.index):
        raise ZoningError("The workload's forecast must be of the fit's own areas. Pass it without aggregating it.")
    mean = forecast.mean.mean().reindex(areas.index)
    name = forecast.fit.model.panel.name
    if (mean < 0).any() and (forecast.history < 0).any(axis=None):
        raise ZoningError(
            f"The forecast of {name} is no workload, as it is negative in {listing(mean.index[mean < 0])}. "
            "Pass a column as workload."
        )
    if not (mean > 0).any():
        raise ZoningError(f"The forecast of {name} is 0 everywhere, so there is nothing to even. Pass a workload.")
    if not getattr(forecast.fit, "summable", True):
        warn(f"{name} looks like a rate or a price, whose sum over a region is no workload. Pass one.", ZoningWarning)
    return mean.clip(lower=0).rename("workload"), forecast


def read_balance(areas: gpd.GeoDataFrame, balance: AreaValues | Iterable[AreaValues] | None) -> pd.DataFrame:
    """Give the further amounts to even, as columns with distinct names."""
    if balance is None:
        balance = []
    elif isinstance(balance, str | pd.Series | Mapping) or not isinstance(balance, Iterable):
        balance = [balance]
    table = pd.DataFrame(index=areas.index)
    for number, source in enumerate(balance, 1):
        amounts = area_amounts(areas, source, "balance", zero=True)
        name = source_name(source)
        table[f"{name} {number}" if name in table else name] = amounts
    return table
