"""Combine areas into regions: their values and their polygons."""

from __future__ import annotations

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from geostarma.errors import ZoningError, require_choice
from geostarma.panel.columns import AreaValues, area_amounts, area_column
from geostarma.panel.longitudes import rewrapped

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")


def zone_labels(areas: gpd.GeoDataFrame, zones: AreaValues | Path, option: str) -> pd.Series:
    """Give each area's region: from a column, a Series by id, or a table such as assignments.csv."""
    is_name = isinstance(zones, str) and zones.lower().endswith(_TABLE_SUFFIXES) and zones not in areas.columns
    if isinstance(zones, str | Path) and (is_name or isinstance(zones, Path)):
        zones = _read_assignments(Path(zones), areas, option)
    return area_column(areas, zones, option)


def _read_assignments(path: Path, areas: gpd.GeoDataFrame, option: str) -> pd.Series:
    from geostarma.io.read.assignments import read_assignments

    return read_assignments(path, areas, option)


def group_codes(areas: gpd.GeoDataFrame, zones: AreaValues) -> tuple[np.ndarray, pd.Index]:
    """Give each area's region as a number from 0, and the regions' labels."""
    codes, names = pd.factorize(zone_labels(areas, zones, "zones"), sort=True)
    return codes, pd.Index(np.asarray(names), name="region")


def area_mass(areas: gpd.GeoDataFrame, how: str, weight_by: AreaValues | None) -> np.ndarray | None:
    """Give each area's weight in its region's mean, or None for sums."""
    require_choice("how", how, ("sum", "mean"), ZoningError)
    if weight_by is None:
        return None if how == "sum" else np.ones(len(areas))
    if how == "sum":
        raise ZoningError("weight_by applies to means, but counts are summed. Pass how='mean' (--how mean) for rates.")
    return area_amounts(areas, weight_by, "weight_by", zero=False)


def grouping_matrix(codes: np.ndarray, mass: np.ndarray | None) -> sparse.csr_array:
    """Give the matrix, regions by areas, that sums areas or takes their weighted mean."""
    shares = np.ones(len(codes)) if mass is None else mass / np.bincount(codes, mass)[codes]
    return sparse.csr_array((shares, (codes, np.arange(len(codes)))))


def dissolve(coverage: np.ndarray, codes: np.ndarray, areas: gpd.GeoDataFrame | None = None) -> np.ndarray:
    """Union the polygons of each region, and cut them at the antimeridian if the ``areas`` cross it."""
    regions = np.array([shapely.union_all(coverage[codes == code]) for code in range(codes.max() + 1)], dtype=object)
    return regions if areas is None else rewrapped(regions, areas.geometry)
