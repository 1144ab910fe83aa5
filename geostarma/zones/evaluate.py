"""evaluate_zones: how much a given zoning loses."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geostarma.errors import ZoningError, ZoningWarning, listing, require_choice, warn
from geostarma.models.base import BaseFit
from geostarma.models.fit import Fit, LinearFit
from geostarma.panel.columns import AreaValues
from geostarma.panel.grouping import area_mass, group_codes, zone_labels
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.zoning import Zoning


def evaluate_zones(
    fit: Fit,
    zones: AreaValues | Path | Zoning,
    *,
    how: str | None = None,
    weight_by: AreaValues | None = None,
    standardize: str | None = None,
) -> Zoning:
    """Measure the forecasting information that a zoning loses.

    Parameters
    ----------
    fit : Fit
        The model of the areas.
    zones : str, Path, Series or Zoning
        A column of the areas, each area's region by id, or a table with the ids and a column ``region``, such as the
        CSV file that the editor saves. A Zoning keeps the settings that are not given here.
    how : {"sum", "mean"}
        Counts are summed over a region, which is the default; rates are averaged. Given with a Zoning, it also sets
        aside that one's ``weight_by``.
    weight_by : str or Series, optional
        Each area's weight in a mean, such as its population.
    standardize : {"row", "equal"}
        How the regions' weights are scaled: every row sums to 1, which is the default, or every neighbour counts the
        same.

    Returns
    -------
    Zoning
        The regions, with their ``loss``, workload ``spread`` and ``roundness``.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), transform="sqrt").fit()
    >>> today = gs.evaluate_zones(fit, "district")
    >>> list(today.table.columns)
    ['n_areas', 'mean_value', 'loss', 'loss_share']
    >>> today.loss < 0.05
    True
    """
    areas = fitted_areas(fit)
    how, weight_by, standardize = completed_settings(zones, how, weight_by, standardize)
    labels = zones.labels.rename(zones.title) if isinstance(zones, Zoning) else zone_labels(areas, zones, "zones")
    codes, names = group_codes(areas, labels)
    title = str(labels.name or "given zoning")
    aggregation = Aggregation(fit, codes, area_mass(areas, how, weight_by), standardize)
    settings = aggregation_settings(how, weight_by)
    if isinstance(zones, Zoning) and zones.fit is fit:  # what is recorded of a search holds for its own fit alone
        zoning = replace(zones, aggregation=aggregation, names=names, settings={**zones.settings, **settings}).checked()
    else:
        current = zones.current if isinstance(zones, Zoning) else None
        current = None if current is None else current.reindex(areas.index)
        zoning = Zoning(aggregation, names, title, settings, current=current).checked()
    if len(broken := zoning.disconnected):
        warn(
            f"Regions of {title} that are not contiguous: {listing(broken)}. They are evaluated anyway.", ZoningWarning
        )
    return zoning


def completed_settings(
    zones: object, how: str | None, weight_by: AreaValues | None, standardize: str | None
) -> tuple[str, AreaValues | None, str]:
    """Fill in what the arguments leave open: from ``zones`` if it is a Zoning, and otherwise with the defaults."""
    if isinstance(zones, Zoning):
        own = own_settings(zones)
        if how is None:
            how = own["how"]
            weight_by = own["weight_by"] if weight_by is None else weight_by
        standardize = own["standardize"] if standardize is None else standardize
    how = "sum" if how is None else how
    standardize = "row" if standardize is None else standardize
    require_choice("standardize", standardize, ("row", "equal"), ZoningError)
    return how, weight_by, standardize


def own_settings(zoning: Zoning) -> dict[str, Any]:
    """Give the arguments of `evaluate_zones` that judge as this zoning was judged."""
    mass = zoning.aggregation.mass
    name = zoning.settings.get("weight_by")
    return {
        "how": "sum" if mass is None else "mean",
        "weight_by": None if name is None else pd.Series(mass, zoning.labels.index, name=name),
        "standardize": zoning.aggregation.standardize,
    }


def fitted_areas(fit: BaseFit) -> gpd.GeoDataFrame:
    """Give a fit's areas, or refuse what is not a linear fit."""
    if not isinstance(fit, BaseFit):
        raise ZoningError(f"Zonings are judged by a fitted model, not by {type(fit).__name__}. Pass model.fit().")
    if not isinstance(fit, LinearFit):
        raise ZoningError(
            f"Zonings cannot be judged by {fit.model.name}: only under a linear model, and not a bilinear or count "
            "one, do the regions have a model of the same form. Fit gs.STARMA or gs.GSTARMA instead."
        )
    return fit.model.panel.areas


def source_name(source: AreaValues | None) -> str | None:
    """Name a column or Series for the record."""
    return source if source is None or isinstance(source, str) else str(getattr(source, "name", None) or "given values")


def aggregation_settings(how: str, weight_by: AreaValues | None) -> dict[str, Any]:
    """Record how areas are combined."""
    return {"how": how, "weight_by": source_name(weight_by)}
