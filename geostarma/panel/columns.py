"""One value for each area, given as a column of the areas or as a Series by id."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma.errors import DataError, counted, listing, no_such_column
from geostarma.panel.ids import locate_ids

AreaValues: TypeAlias = str | pd.Series | Mapping[Any, Any]


def area_column(areas: gpd.GeoDataFrame, source: Any, option: str) -> pd.Series:
    """Give a complete Series in the order of the areas. ``option`` is the argument to name in errors."""
    if isinstance(source, str):
        if source == areas.index.name and source not in areas.columns:
            return areas.index.to_series()
        if source not in areas.columns or source == areas.geometry.name:
            raise DataError(no_such_column(source, areas.columns, "the areas", option))
        values = areas[source]
    elif isinstance(source, pd.Series | Mapping):
        values = pd.Series(source)
        positions = locate_ids(values.index, areas.index, option)
        if (positions < 0).any():
            raise DataError(f"{option} has ids that are not areas: {listing(values.index[positions < 0])}. Drop them.")
        values = values.set_axis(areas.index[positions])
        if values.index.has_duplicates:
            raise DataError(f"{option} repeats {listing(values.index[values.index.duplicated()])}. Keep one of each.")
        values = values.reindex(areas.index)
    else:
        raise DataError(f"{option} takes a column's name or a Series by area id, not {type(source).__name__}.")
    empty = values.isna() | values.astype(str).str.strip().eq("")
    if empty.any():
        raise DataError(
            f"{option} has no value for {counted(empty.sum(), 'area')}: {listing(areas.index[empty])}. Fill them in."
        )
    return values


def area_amounts(areas: gpd.GeoDataFrame, source: Any, option: str, *, zero: bool) -> np.ndarray:
    """Give amounts such as populations, which must be positive, or at least ``zero`` where that is allowed."""
    amounts = pd.to_numeric(area_column(areas, source, option), errors="coerce").to_numpy(float)
    bad = ~np.isfinite(amounts) | (amounts < 0 if zero else amounts <= 0)
    if bad.any() or not amounts.any():
        raise DataError(
            f"{option} needs numbers {'of 0 or more, not all 0' if zero else 'above 0'}, which these areas lack: "
            f"{listing(areas.index[bad] if bad.any() else areas.index)}. Correct them, or choose another column."
        )
    return amounts
