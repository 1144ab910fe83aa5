"""Find the table in a file: its header, and its rows without titles or footnotes."""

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

from geostarma.errors import DataError, DataWarning, counted, listing, warn
from geostarma.io.headers import find_column, matching_columns
from geostarma.io.layers import GIS_SUFFIXES, check_unpacked_size, existing, read_layer
from geostarma.io.numbers import parse_numbers
from geostarma.io.text import decode

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 100
_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)
_PROSE = re.compile(r"[#*(\[]|\D+:|\d+ rows?|(\S+ ){3}")

Grid = list[list[Any]]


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
        return parse_numbers(self.column(name, option).to_numpy(), self.place, decimal, self.delimiter)


def read_table(
    source: Any, wanted: Sequence[str], encoding: str | None = None, sheet: str | None = None, kind: str = "Polygon"
) -> Table:
    """Read a table whose header has the ``wanted`` names. Of several GIS layers, prefer that ``kind`` of geometry."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, "the table")
    path = existing(source)
    suffix = path.suffix.lower()
    try:
        if suffix in (*GIS_SUFFIXES, ".dbf"):
            return _from_frame(read_layer(path, sheet, encoding, kind, "--sheet"), path.name)
        if suffix in (".parquet", ".pq"):
            return _from_frame(_read_parquet(path), path.name)
        with path.open("rb") as file:
            is_workbook = file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
        if is_workbook:
            return _from_grid(_read_workbook(path, wanted, sheet), wanted, path.name)
        grid, delimiter = _read_text(decode(path.read_bytes(), path.name, encoding), wanted, path.name)
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Close it in other programs; check the path.") from None
    return replace(_from_grid(grid, wanted, path.name), delimiter=delimiter)


def is_blank(cells: pd.Series) -> pd.Series:
    """Mark the cells that hold nothing but spaces."""
    return cells.isna() | cells.isin([cell for cell in cells.unique() if isinstance(cell, str) and not cell.strip()])


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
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

        is_layer = b"geo" in (parquet.read_schema(path).metadata or {})
        return gpd.read_parquet(path) if is_layer else pd.read_parquet(path)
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
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(f"Cannot read {path.name} as a workbook ({error}). Save it again as xlsx or CSV.") from None
    scores = {name: _find_header(grid, wanted)[0][0] for name, grid in grids.items() if grid}
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise DataError(f"The table could be on any of these sheets of {path.name}: {listing(best)}. Pass --sheet.")
    return grids[best[0]] if best else []


def _read_text(text: str, wanted: Sequence[str], name: str) -> tuple[Grid, str]:
    text = text.rstrip("\x1a\x00")
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)  # Excel's way of naming the delimiter

    def rows(delimiter: str, source: str, strict: bool) -> Any:
        return csv.reader(io.StringIO(source, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)

    def merit(delimiter: str) -> tuple[int, int]:
        try:
            return _find_header(list(islice(rows(delimiter, text[:2_000_000], False), _HEADER_WITHIN)), wanted)[0]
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


def _filled(row: list[Any]) -> int:
    return sum(str(cell).strip() != "" for cell in row)


def _find_header(grid: Grid, wanted: Sequence[str]) -> tuple[tuple[int, int], int]:
    """Give the first row with the most of the wanted names, and its merit: that number, and its width."""
    head = grid[:_HEADER_WITHIN]
    widths = [_filled(row) for row in head]
    wide_enough = [number for number, width in enumerate(widths) if width >= min(max(widths), 2 + max(widths) // 2)]
    hits = {n: sum(bool(matching_columns(row, name)) for name in wanted) for n, row in enumerate(head) if widths[n] > 1}
    if any(hits.values()):
        best = max(hits, key=lambda number: (hits[number], number in wide_enough, -number))
        return (hits[best], widths[best]), best
    return ((0, widths[wide_enough[0]]), wide_enough[0]) if wide_enough else ((0, 0), 0)


def _from_grid(grid: Grid, wanted: Sequence[str], name: str) -> Table:
    _, top = _find_header(grid, wanted)
    header = [str(int(c)) if isinstance(c, float) and c.is_integer() else c for c in grid[top]] if grid else []
    end = len(grid)
    while end > top + 1 and _is_footnote(grid[end - 1], len(header)):
        end -= 1
    if end <= top + 1:
        raise DataError(f"{name} has no rows under a header. Check that it is the table of values.")
    if notes := [str(next(c for c in row if str(c).strip())) for row in grid[end:] if _filled(row)]:
        warn(f"Skipped {counted(len(notes), 'row')} below the table in {name}: {notes[0][:60]!r}.", DataWarning)

    width = max(map(len, grid[top:end]))
    rows = [row if len(row) == width else row + [""] * (width - len(row)) for row in grid[top + 1 : end]]
    cells = pd.DataFrame(rows, index=pd.RangeIndex(top + 2, end + 1), dtype=object)
    blank = cells.apply(is_blank)
    if (overflow := ~blank.iloc[:, len(header) :].all(axis=1)).any():
        raise DataError(
            f"Row {overflow.idxmax()} of {name} has more cells than the header's {len(header)}. "
            "Put quotes around values that hold the delimiter, such as 1,234."
        )
    cells = cells.iloc[:, : len(header)]
    repeated_header = (cells.iloc[:, :3] == header[:3]).all(axis=1)  # left by files that were joined end to end
    return Table(cells[~blank.all(axis=1) & ~repeated_header].set_axis(header, axis=1), name)


def _is_footnote(row: list[Any], width: int) -> bool:
    """An empty row, a total, or a sentence in place of data. A lone id is an area without values, and stays."""
    texts = [cell.strip() for cell in row if isinstance(cell, str) and cell.strip()]
    if texts and _TOTAL.fullmatch(texts[0]):
        return True
    if _filled(row) != len(texts):
        return False
    if not texts or (len(row) == 1 < width and " " in texts[0]):
        return True
    return bool(_PROSE.match(texts[0])) and (len(texts) < min(width, 3) or not any(map(_has_digit, texts[1:])))


def _has_digit(text: str) -> bool:
    return any(character.isdigit() for character in text)
