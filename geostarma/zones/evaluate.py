"""evaluate_zones: how much a given zoning loses."""

from __future__ import annotations

from typing import Any

import geopandas as gpd

from geostarma.errors import ZoningError, ZoningWarning, listing, require_choice, warn
from geostarma.models.fit import Fit
from geostarma.panel.columns import AreaValues
from geostarma.panel.grouping import area_mass, group_codes
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.zoning import Zoning


def evaluate_zones(
    fit: Fit,
    zones: AreaValues | Zoning,
    *,
    how: str = "sum",
    weight_by: AreaValues | None = None,
    standardize: str = "row",
) -> Zoning:
    """Measure the forecasting information that a zoning loses.

    Parameters
    ----------
    fit : Fit
        The model of the areas.
    zones : str, Series or Zoning
        A column of the areas, or each area's region by id.
    how : {"sum", "mean"}
        Counts are summed over a region; rates are averaged.
    weight_by : str or Series, optional
        Each area's weight in a mean, such as its population.
    standardize : {"row", "equal"}
        How the regions' weights are scaled, as in :func:`spatial_weights`.
    """
    areas = fitted_areas(fit)
    require_choice("standardize", standardize, ("row", "equal"), ZoningError)
    zones = zones.labels.rename(zones.title) if isinstance(zones, Zoning) else zones
    mass, (codes, names) = area_mass(areas, how, weight_by), group_codes(areas, zones)
    title = zones if isinstance(zones, str) else str(getattr(zones, "name", None) or "given zoning")
    zoning = Zoning(
        Aggregation(fit, codes, mass, standardize), names, title, aggregation_settings(how, weight_by)
    ).checked()
    if len(broken := zoning.disconnected):
        warn(
            f"Regions of {title} that are not contiguous: {listing(broken)}. They are evaluated anyway.", ZoningWarning
        )
    return zoning


def fitted_areas(fit: Fit) -> gpd.GeoDataFrame:
    """Give a fit's areas, or refuse what is not a fit."""
    if not isinstance(fit, Fit):
        raise ZoningError(f"Zonings are judged by a fitted model, not by {type(fit).__name__}. Pass model.fit().")
    if not fit.linear:
        raise ZoningError(
            "Zonings cannot be judged by a bilinear fit: a sum of products is no product of sums, so the regions have "
            "no model of the same form. Fit gs.STARMA with its linear terms instead."
        )
    return fit.model.panel.areas


def source_name(source: AreaValues | None) -> str | None:
    """Name a column or Series for the record."""
    return source if source is None or isinstance(source, str) else str(getattr(source, "name", None) or "given values")


def aggregation_settings(how: str, weight_by: AreaValues | None) -> dict[str, Any]:
    """Record how areas are combined."""
    return {"how": how, "weight_by": source_name(weight_by)}
