"""evaluate_zones: how much a given zoning loses."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geostarma.errors import ZoningError, ZoningWarning, listing, require_choice, warn
from geostarma.models.fit import Fit
from geostarma.panel.columns import area_amounts, area_column
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.zoning import Zoning

AreaValues: TypeAlias = str | pd.Series | Mapping[Any, Any]


def evaluate_zones(fit: Fit, zones: AreaValues, *, how: str = "sum", weight_by: AreaValues | None = None) -> Zoning:
    """Measure the forecasting information that a zoning loses.

    Parameters
    ----------
    fit : Fit
        The model of the areas.
    zones : str or Series
        A column of the areas, or each area's region by id.
    how : {"sum", "mean"}
        Counts are summed over a region; rates are averaged.
    weight_by : str or Series, optional
        Each area's weight in a mean, such as its population.
    """
    mass = area_mass(fit, how, weight_by)
    labels = area_column(fit.model.panel.areas, zones, "zones")
    codes, names = pd.factorize(labels, sort=True)
    title = zones if isinstance(zones, str) else str(labels.name or "given zoning")
    settings = aggregation_settings(how, weight_by)
    zoning = Zoning(Aggregation(fit, codes, mass), pd.Index(np.asarray(names), name="region"), title, settings)
    if len(broken := zoning.disconnected):
        warn(
            f"Regions of {title} that are not contiguous: {listing(broken)}. They are evaluated anyway.", ZoningWarning
        )
    return zoning


def area_mass(fit: Fit, how: str, weight_by: AreaValues | None) -> np.ndarray | None:
    """Give each area's weight in its region's mean, or None for sums."""
    if not isinstance(fit, Fit):
        raise ZoningError(f"Zonings are judged by a fitted model, not by {type(fit).__name__}. Pass model.fit().")
    require_choice("how", how, ("sum", "mean"), ZoningError)
    areas = fit.model.panel.areas
    if weight_by is None:
        return None if how == "sum" else np.ones(len(areas))
    if how == "sum":
        raise ZoningError("weight_by applies to means, but counts are summed. Pass how='mean' (--how mean) for rates.")
    return area_amounts(areas, weight_by, "weight_by", zero=False)


def source_name(source: AreaValues | None) -> str | None:
    """Name a column or Series for the record."""
    return source if source is None or isinstance(source, str) else str(getattr(source, "name", None) or "given values")


def aggregation_settings(how: str, weight_by: AreaValues | None) -> dict[str, Any]:
    """Record how areas are combined."""
    return {"how": how, "weight_by": source_name(weight_by)}
