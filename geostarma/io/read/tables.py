"""Open a table of any format, and give its cells as the file has them."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma.errors import DataError, listing
from geostarma.io.read.encodings import decode
from geostarma.io.read.headers import find_column, matching_columns
from geostarma.io.read.layers import GIS_SUFFIXES, as_input, check_unpacked_size, read_layer
from geostarma.io.read.numbers import parse_numbers
from geostarma.io.read.spreadsheets import HEADER_WITHIN, Grid, find_header, table_cells

_DELIMITERS = ",;\t|"


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as the file has them. The index holds the row numbers that the user sees; ``name`` is for messages."""

    cells: pd.DataFrame
    name: str
    delimiter: str | None = None
    geometry: gpd.GeoSeries | None = None

    def has(self, name: Any) -> bool:
        """Tell whether there is such a column."""
        return bool(matching_columns(list(self.cells.columns), name))

    def column(self, name: Any, option: str) -> pd.Series:
        """Give the column that an option names."""
        return self.cells.iloc[:, find_column(list(self.cells.columns), name, self.name, option)]

    def rows(self, keep: Any) -> Table:
        """Give the table with only these rows."""
        return replace(self, cells=self.cells[keep])

    def place(self, position: int) -> str:
        """Name a row for a message."""
        return f"row {self.cells.index[position]} of {self.name}"

    def numbers(self, name: Any, option: str, decimal: str | None = None) -> np.ndarray:
        """Give a column as floats, with NaN for empty and suppressed cells."""
        return parse_numbers(self.column(name, option).to_numpy(), self.place, decimal, self.delimiter, option)


def read_table(
    source: Any, wanted: Sequence[str], encoding: str | None = None, sheet: str | None = None, kind: str = "Polygon"
) -> Table:
    """Read a table whose header has the ``wanted`` names. Of several GIS layers, prefer that ``kind`` of geometry."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, "the table")
    path = as_input(source)
    suffix = path.suffix.lower()
    try:
        if suffix in (*GIS_SUFFIXES, ".dbf"):
            return _from_frame(read_layer(path, sheet, encoding, kind, "--sheet"), path.name)
        if suffix in (".parquet", ".pq"):
            return _from_frame(_read_parquet(path), path.name)
        with path.open("rb") as file:
            is_workbook = file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
        if is_workbook:
            return Table(table_cells(_read_workbook(path, wanted, sheet), wanted, path.name), path.name)
        grid, delimiter = _read_text(decode(path.read_bytes(), path.name, encoding), wanted, path.name)
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Close it in other programs; check the path.") from None
    return Table(table_cells(grid, wanted, path.name), path.name, delimiter)


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    if frame.columns.nlevels > 1:
        frame = frame.set_axis([" ".join(map(str, parts)).strip() for parts in frame.columns], axis=1)
    rows, geometry = pd.RangeIndex(1, len(frame) + 1), None
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame.columns:
        geometry = gpd.GeoSeries(frame.geometry.array, index=rows)
        frame = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    named = [level for level in frame.index.names if level is not None and level not in frame.columns]
    frame = frame.reset_index(level=named) if named else frame
    return Table(frame.set_axis(rows), name, geometry=geometry)


def _read_parquet(path: Path) -> pd.DataFrame:
    try:
        from pyarrow import parquet

        with path.open("rb") as file:  # pyarrow would take some names for URIs
            is_layer = b"geo" in (parquet.read_schema(file).metadata or {})
            return gpd.read_parquet(file) if is_layer else pd.read_parquet(file)
    except ImportError:
        raise DataError("Reading Parquet needs pyarrow. Install it with: pip install pyarrow") from None
    except ValueError as error:
        raise DataError(f"Cannot read {path.name} as Parquet ({error}). Export it again.") from None


def _read_workbook(path: Path, wanted: Sequence[str], sheet: str | None) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                check_unpacked_size(archive, path.name)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if sheet is not None and sheet not in book.sheet_names:
            raise DataError(f"{path.name} has no sheet {sheet!r}, only {listing(book.sheet_names)}. Check --sheet.")
        names = book.sheet_names if sheet is None else [sheet]
        grids = {name: _visible_cells(book.get_sheet_by_name(name)) for name in names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(f"Cannot read {path.name} as a workbook ({error}). Save it again as xlsx or CSV.") from None
    scores = {name: find_header(grid, wanted)[0][0] for name, grid in grids.items() if grid}
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise DataError(f"The table could be on any of these sheets of {path.name}: {listing(best)}. Pass --sheet.")
    return grids[best[0]] if best else []


def _visible_cells(sheet: Any) -> Grid:
    """A merged range shows its first cell only, but can keep old text in the others."""
    grid = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for number, row in enumerate(grid[top : min(bottom + 1, HEADER_WITHIN)], top):
            hidden = slice(left + (number == top), right + 1)
            # Some writers repeat the shown value in each cell, which does no harm below a header.
            row[hidden] = [cell if cell == grid[top][left] and number > top else "" for cell in row[hidden]]
    return grid


def _read_text(text: str, wanted: Sequence[str], name: str) -> tuple[Grid, str]:
    text = text.rstrip("\x1a\x00")
    if "\0" in text[:10_000]:
        raise DataError(f"{name} holds NUL bytes, so it is not a text table. Unpack it, or save it as CSV or xlsx.")
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)  # Excel's way of naming the delimiter

    def rows(delimiter: str, source: str, strict: bool) -> Any:
        return csv.reader(io.StringIO(source, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)

    def merit(delimiter: str) -> tuple[int, int]:
        try:
            return find_header(list(islice(rows(delimiter, text[:2_000_000], False), HEADER_WITHIN)), wanted)[0]
        except csv.Error:
            return -1, 0

    delimiter = declared[1] if declared else max(_DELIMITERS, key=merit)
    reader = rows(delimiter, text, False)
    try:
        grid = list(reader)
    except csv.Error as error:
        raise DataError(f"Cannot read line {reader.line_num} of {name} ({error}). Look for a stray quote.") from None
    if reader.line_num > len(grid):  # cells may span lines, but an unclosed quote would swallow whole rows
        for number, row in enumerate(grid, 1):
            if any("\n" in cell and cell.partition("\n")[2].count(delimiter) >= max(len(row), 2) for cell in row):
                raise DataError(f"Row {number} of {name} opens a quote that runs on over other rows. Close it.")
    return grid, delimiter
