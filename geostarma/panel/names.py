"""The areas' names, which tables, tooltips and reports show beside their ids."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import pandas as pd

from geostarma.errors import DataError, no_such_column

NAME_COLUMN = "area_name"


def named_areas(areas: gpd.GeoDataFrame, column: str) -> gpd.GeoDataFrame:
    """Copy a column to the one that holds the names. There it stays with the areas through fits and files."""
    if column == areas.index.name:
        return areas
    if column not in areas.columns or column == areas.geometry.name:
        remedy = "If the names are in the table, join them to the polygons first."
        raise DataError(f"{no_such_column(column, areas.columns, 'the areas', '--name')} {remedy}")
    return areas.assign(**{NAME_COLUMN: areas[column]})


def area_names(areas: gpd.GeoDataFrame) -> pd.Series | None:
    """Give the names by id, if the areas have any. One that is missing is empty."""
    if NAME_COLUMN not in areas.columns:
        return None
    names = areas[NAME_COLUMN]
    return names.astype(str).str.strip().where(names.notna(), "")


def area_labels(areas: gpd.GeoDataFrame) -> pd.Series:
    """Give each area's name and id, such as "Roma (058)", or else its id alone."""
    ids = pd.Series(areas.index.astype(str), areas.index)
    names = area_names(areas)
    return ids if names is None else (names + " (" + ids + ")").where(names != "", ids)


def identifying_columns(areas: gpd.GeoDataFrame) -> dict[str, list[Any]]:
    """Give the first rows of the areas' tooltips: the id, and any name."""
    names = area_names(areas)
    columns = {str(areas.index.name or "area"): list(areas.index)}
    return columns if names is None else {"Name": list(names)} | columns


def with_area_names(table: pd.DataFrame, areas: gpd.GeoDataFrame, id_column: Any) -> pd.DataFrame:
    """Put the names, if there are any, after a table's column of ids."""
    names = area_names(areas)
    if names is None or NAME_COLUMN in table.columns:
        return table
    place = list(table.columns).index(id_column)
    named = table.copy()
    named.insert(place + 1, NAME_COLUMN, names.reindex(table.iloc[:, place], fill_value="").to_numpy())
    return named
