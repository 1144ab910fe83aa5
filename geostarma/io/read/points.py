"""read_points: points from a table with coordinates, or from a point layer."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostarma.errors import DataError, DataWarning, counted, listing, require_choice, warn
from geostarma.io.read.areas import parse_crs
from geostarma.io.read.headers import find_column, plain_name
from geostarma.io.read.keys import filtered
from geostarma.io.read.numbers import parse_numbers
from geostarma.io.read.rows import column_names
from geostarma.io.read.spreadsheets import is_blank
from geostarma.io.read.tables import Table, read_table

_DEGREES = {"longitude": "latitude", "long": "lat", "lon": "lat", "lng": "lat"}
_PARTNERS = _DEGREES | {"x": "y", "easting": "northing", "east": "north"}
_EASTWARD = re.compile(rf"(.*\b|coord|point|utm|gps|decimal)({'|'.join(_PARTNERS)})(\b.*|loc|coord|coordinate|pos)")
_PLAIN_NUMBER = r"\s*-?(?:0|[1-9]\d{{0,14}})(?:[{}]\d+)?(?:[eE][-+]?\d+)?\s*"


def read_points(
    source: str | Path | pd.DataFrame,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    *,
    values: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> gpd.GeoDataFrame:
    """Read points with their other columns. Rows without coordinates are reported and left out.

    Parameters
    ----------
    source : path, DataFrame or GeoDataFrame
        Delimited text, a workbook, Parquet or a point layer.
    x, y : str, optional
        The coordinate columns. By default a layer's own points, or the one pair named like x and y or lon and lat.
    crs : optional
        The CRS that the coordinates are in. By default the layer's; EPSG:4326 for columns named for longitude and
        latitude; otherwise none.
    values : str or list of str, optional
        Columns that must hold numbers. They become floats under exactly these names, with NaN for empty and suppressed
        cells. Other columns of text become numbers only if every cell is plainly one.
    where : dict, optional
        Keep only the rows in which each named column has the given value, or one of a list.
    decimal : {".", ","}, optional
        The decimal mark, where numbers like 1.234 leave it open.
    encoding : str, optional
        The encoding of text that is not UTF-8, such as "cp1250". By default it is guessed, with a note.
    sheet : str, optional
        The sheet of a workbook, the layer of a GIS file or the file in a zip.

    Returns
    -------
    GeoDataFrame
        Indexed by the row numbers of the file, or as the DataFrame was.

    Examples
    --------
    >>> import geostarma as gs
    >>> stations = gs.read_points(gs.datasets.path("simulated_stations.csv"), values="simulated NO2")
    >>> list(stations.columns)
    ['station', 'x', 'y', 'simulated NO2', 'geometry']
    """
    require_choice("decimal", decimal, (None, ".", ","), DataError)
    names = column_names(values)
    wanted = [*column_names(x), *column_names(y), *names]
    table = filtered(read_table(source, wanted, encoding, sheet, "Point"), where or {})
    coordinates, crs = point_coordinates(table, x, y, crs, decimal)
    if crs is not None and crs.is_geographic:
        _check_degrees(coordinates, table.name)
    placed = np.isfinite(coordinates).all(axis=1)
    if not placed.all():
        rows = listing(table.cells.index[~placed])
        warn(f"Left out {counted((~placed).sum(), 'row')} of {table.name} without coordinates: {rows}.", DataWarning)
    table = table.rows(placed)

    frame, headers = table.cells.copy(), list(table.cells.columns)
    if not isinstance(source, pd.DataFrame) and table.geometry is None:
        mark = decimal or ("" if table.delimiter == ";" else ".")
        for position in range(len(headers)):
            frame.isetitem(position, _plain_numbers(frame.iloc[:, position], mark))
    for name in names:
        position = find_column(headers, name, table.name, "--value")
        frame.isetitem(position, table.numbers(name, "--value", decimal))
        headers[position] = name
    frame = frame.set_axis(headers, axis=1).loc[:, [header not in ("", "geometry") for header in headers]]
    if isinstance(source, pd.DataFrame):
        frame = frame.drop(columns=frame.columns.difference([*source.columns, *names]))
        frame.index = source.index[frame.index - 1]
    return gpd.GeoDataFrame(frame, geometry=shapely.points(coordinates[placed]), crs=crs)


def point_coordinates(
    table: Table, x: str | None, y: str | None, crs: Any, decimal: str | None
) -> tuple[np.ndarray, Any]:
    """Give each row's x and y, NaN where it has none, and their CRS if it is known."""
    crs = None if crs is None else parse_crs(crs)
    if (x is None) != (y is None):
        raise DataError("Name both coordinate columns, with --x and --y.")
    if x is None and table.geometry is not None:
        coordinates, crs = _layer_coordinates(table.geometry.loc[table.cells.index], table), crs or table.geometry.crs
    else:
        x, y = (x, y) if x and y else _coordinate_columns(table)
        if plain_name(x) == plain_name(y):
            raise DataError(f"--x and --y both name {x!r}. Give one column for each.")
        cells = np.column_stack([table.column(x, "--x").to_numpy(), table.column(y, "--y").to_numpy()]).ravel()
        numbers = parse_numbers(cells, lambda n: table.place(n // 2), decimal, table.delimiter, "--x, --y")
        coordinates = numbers.reshape(-1, 2)
        named = _EASTWARD.fullmatch(plain_name(x))
        if crs is None and named and named[2] in _DEGREES and _mostly_within(coordinates, (360, 360)):
            crs = parse_crs("EPSG:4326")
    if not np.isfinite(coordinates).all(axis=1).any():
        raise DataError(f"No row of {table.name} has coordinates. Check the file, and --x and --y.")
    return coordinates, crs


def _check_degrees(coordinates: np.ndarray, where: str) -> None:
    if not _mostly_within(coordinates, (360, 90)):
        swapped = _mostly_within(coordinates, (90, 360))
        remedy = "They look swapped: --x is the longitude and --y the latitude." if swapped else "Check --crs."
        raise DataError(f"The coordinates in {where} cannot be degrees of longitude and latitude. {remedy}")


def coordinate_pairs(columns: Sequence[Any]) -> list[tuple[str, str]]:
    """List the pairs of columns that are named like coordinates."""
    names = {plain_name(column): str(column) for column in columns}
    matches = [match for name in names if (match := _EASTWARD.fullmatch(name))]
    partners = {match[0]: match[1] + _PARTNERS[match[2]] + match[3] for match in matches}
    return [(names[east], names[north]) for east, north in partners.items() if north in names]


def _coordinate_columns(table: Table) -> tuple[str, str]:
    pairs = coordinate_pairs(list(table.cells.columns))
    if len(pairs) == 1:
        return pairs[0]
    choices = listing(" and ".join(pair) for pair in pairs) if pairs else listing(table.cells.columns, 15)
    raise DataError(f"Name the coordinate columns of {table.name} with --x and --y. It has: {choices}.")


def _layer_coordinates(geometry: gpd.GeoSeries, table: Table) -> np.ndarray:
    shapes = geometry.to_numpy()
    counts = shapely.get_num_coordinates(shapes)
    if (counts > 1).any():
        first = int(np.argmax(counts > 1))
        raise DataError(
            f"{table.place(first).replace('row', 'Row', 1)} is a {shapes[first].geom_type}, not one point. "
            "Give a point layer, or name coordinate columns with --x and --y."
        )
    coordinates = np.full((len(shapes), 2), np.nan)
    coordinates[counts == 1] = shapely.get_coordinates(shapes)
    return coordinates


def _mostly_within(coordinates: np.ndarray, limits: tuple[int, int]) -> bool:
    return bool(2 * (np.abs(coordinates) > limits).any(axis=1).sum() < np.isfinite(coordinates).all(axis=1).sum())


def _plain_numbers(cells: pd.Series, mark: str) -> pd.Series:
    """Convert a column if that needs no guess and loses nothing, as 011 would. Between semicolons, no mark is sure."""
    filled = cells[~is_blank(cells)]
    texts = filled.astype(str)
    if filled.empty or not texts.str.fullmatch(_PLAIN_NUMBER.format(mark or ".,")).all():
        return cells
    marked = texts[texts.str.contains("[.,]")]
    if not mark and len(marked) and marked.str.contains(r"[.,]\d{3}\s*$").all():
        return cells
    return pd.to_numeric(texts.str.strip().str.replace(",", ".")).reindex(cells.index)
