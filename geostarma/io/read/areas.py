"""read_areas: polygons, indexed by id."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geostarma.errors import DataError, DataWarning, counted, listing, warn
from geostarma.io.read.headers import find_column
from geostarma.io.read.layers import as_input, read_layer
from geostarma.io.read.spreadsheets import is_blank
from geostarma.panel.ids import check_areas, loose_id
from geostarma.panel.names import named_areas

_EXCLUDED = "excluded_ids"


def read_areas(
    source: str | Path | gpd.GeoDataFrame,
    id: str | None = None,
    *,
    layer: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    dissolve: bool = False,
    drop_empty: bool = False,
    where: Mapping[str, Any] | None = None,
    exclude: Any = None,
    name: str | None = None,
) -> gpd.GeoDataFrame:
    """Read polygons from a shapefile, GeoPackage, GeoJSON, GeoParquet or file geodatabase, zipped or not.

    Parameters
    ----------
    source : path or GeoDataFrame
        The polygons.
    id : str
        The column that identifies each area. It becomes the index; the rows keep their order.
    layer : str, optional
        The layer of a GeoPackage, or the shapefile in a zip, where there are several.
    crs : str or pyproj.CRS, optional
        The coordinate reference system that the coordinates are in, such as "EPSG:2272", if the file's is absent
        or wrong.
    encoding : str, optional
        The encoding of a shapefile's text, where it is neither UTF-8 nor stated in a .cpg file.
    dissolve : bool
        Join rows that share an id into one area, with the first row's attributes.
    drop_empty : bool
        Leave out ids whose geometry is empty, a point or a line.
    where : dict, optional
        Keep only the polygons whose columns hold the given value, or one of the given values.
    exclude : list or dict, optional
        Leave out these ids or, as in ``{"state": ["02", "15"]}``, the polygons with any of these values. A table's
        rows for the areas that ``where`` and ``exclude`` leave out are dropped with a note.
    name : str, optional
        The column of the areas' names, for tables, tooltips and reports. It is copied to ``area_name``.

    Returns
    -------
    GeoDataFrame
        One polygon for each id, with the file's other columns.

    Examples
    --------
    >>> import geostarma as gs
    >>> path = gs.datasets.path("simulated_beats.shp")
    >>> areas = gs.read_areas(path, id="beat")
    >>> len(areas), areas.index[0]
    (80, 'B01')
    >>> len(gs.read_areas(path, id="beat", exclude=["B01", "B02"]))
    78
    """
    if isinstance(source, gpd.GeoDataFrame):
        frame, origin = source.reset_index(drop=source.index.name in (None, *source.columns)), "the areas"
        id = id or source.index.name
    else:
        path = as_input(source)
        frame, origin = read_layer(path, layer, encoding), path.name
    if not isinstance(frame, gpd.GeoDataFrame):
        raise DataError(f"{origin} is a table without polygons. Give the polygon file first, and the table second.")
    if id is None:
        unique = [name for name in frame.columns.drop(frame.geometry.name) if frame[name].astype(str).is_unique]
        raise DataError(f"Say which column of {origin} identifies the areas with --id. Unique ones: {listing(unique)}.")

    id_column = frame.columns[find_column(list(frame.columns), id, origin, "--id")]
    chosen = _chosen(frame, where or {}, exclude, id_column, origin)
    ids = frame[id_column]
    excluded = excluded_ids(frame) + [str(area) for area in ids[~ids.isin(ids[chosen])].dropna()]
    frame = _with_polygons(frame[chosen].copy(), id_column, origin, drop_empty)
    frame[id_column] = _tidy_ids(frame[id_column], origin)
    if crs is not None:
        frame = frame.set_crs(parse_crs(crs), allow_override=True)
    elif frame.crs == "EPSG:4326" and not isinstance(source, gpd.GeoDataFrame) and _beyond_degrees(frame):
        # GDAL gives this CRS to any GeoJSON that names none.
        warn(f"The coordinates of {origin} are not degrees, so its areas have no CRS. Pass --crs.", DataWarning)
        frame = frame.set_crs(None, allow_override=True)
    if dissolve:
        frame[frame.geometry.name] = frame.geometry.make_valid(method="structure", keep_collapsed=False)
    areas = frame.dissolve(id_column, sort=False) if dissolve else frame.set_index(id_column)
    check_areas(areas)
    if excluded:
        areas.attrs[_EXCLUDED] = json.dumps(excluded)  # one string, since pandas copies attrs at every step
    return areas if name is None else named_areas(areas, name)


def excluded_ids(areas: gpd.GeoDataFrame) -> list[str]:
    """Give the ids that the user left out of these areas, so that a table's rows for them are no error."""
    return json.loads(areas.attrs.get(_EXCLUDED, "[]"))


def _chosen(frame: pd.DataFrame, where: Mapping[str, Any], exclude: Any, id: str, origin: str) -> np.ndarray:
    """Mark the rows that meet every condition of ``where`` and none of ``exclude``."""

    def holding(column: str, values: Any, option: str) -> np.ndarray:
        cells = frame.iloc[:, find_column(list(frame.columns), column, origin, option)]
        keys = cells.map(loose_id, na_action="ignore")
        found = np.zeros(len(frame), dtype=bool)
        for value in values if pd.api.types.is_list_like(values) else [values]:
            exact = (cells.astype(str) == str(value)).to_numpy(bool)  # 011 is not 11 where both are ids
            matches = exact if exact.any() else keys.isin([loose_id(value)]).to_numpy()
            if not matches.any():
                raise DataError(
                    f"No polygon has {cells.name} = {value!r}. It holds: {listing(cells.unique())}. Check {option}."
                )
            found |= matches
        return found

    chosen = np.ones(len(frame), dtype=bool)
    for column, values in where.items():
        chosen &= holding(column, values, "--areas-where")
    if exclude is not None:
        for column, values in exclude.items() if isinstance(exclude, Mapping) else [(id, exclude)]:
            chosen &= ~holding(column, values, "--exclude")
    if len(frame) and not chosen.any():
        raise DataError(f"No polygon of {origin} is left. Check --areas-where and --exclude.")
    return chosen


def parse_crs(crs: Any) -> pyproj.CRS:
    """Read a CRS as the user gave it."""
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise DataError(f"{crs!r} is not a known CRS. Give a code such as EPSG:4326.") from None


def _beyond_degrees(frame: gpd.GeoDataFrame) -> bool:
    return bool((np.abs(frame.total_bounds) > [361, 91, 361, 91]).any())


def _with_polygons(frame: gpd.GeoDataFrame, id: str, origin: str, drop_empty: bool) -> gpd.GeoDataFrame:
    """Keep the polygons of mixed geometries. A row without any may go unasked only if no id goes with it."""
    shapes = frame.geometry.to_numpy().copy()
    for row in np.flatnonzero(frame.geom_type == "GeometryCollection"):
        parts = shapely.get_parts(shapely.get_parts(shapes[row]))
        shapes[row] = shapely.MultiPolygon([part for part in parts if part.geom_type == "Polygon"])
    empty = ~(shapely.area(shapes) > 0)
    # The two loops of a ring that crosses itself can cancel out.
    empty[empty] = ~(shapely.area(shapely.make_valid(shapes[empty])) > 0)
    frame[frame.geometry.name] = gpd.GeoSeries(shapes, index=frame.index, crs=frame.crs)
    if not empty.any():
        return frame
    if empty.all():
        raise DataError(f"{origin} holds no polygon. Give the polygon file first, and any points or table second.")
    ids = frame[id]
    lost = ids[empty & ~is_blank(ids) & ~ids.isin(ids[~empty])].unique()
    if len(lost) and not drop_empty:
        raise DataError(
            f"No polygon for {counted(len(lost), 'area')}: {listing(lost)}. Their geometry in {origin} is empty, "
            "a point or a line. Draw them, or pass --drop-empty (drop_empty=True)."
        )
    named = listing(lost) if len(lost) else f"numbered {listing(frame.index[empty] + 1)}"
    warn(f"Left out {counted(empty.sum(), 'row')} of {origin} without a polygon: {named}.", DataWarning)
    return frame[~empty].copy()


def _tidy_ids(ids: pd.Series, origin: str) -> pd.Series:
    empty = is_blank(ids)
    if empty.any():
        raise DataError(
            f"The id column {ids.name!r} is empty in {counted(empty.sum(), 'row')} of {origin}: "
            f"{listing(ids.index[empty] + 1)}. Fill them in, or check --id."
        )
    if pd.api.types.is_float_dtype(ids) and (ids % 1 == 0).all():
        return ids.astype("int64")
    return ids.str.strip() if pd.api.types.is_string_dtype(ids) else ids
