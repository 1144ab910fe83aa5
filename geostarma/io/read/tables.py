"""Open a table of any format, from one file or several, and give its cells as the files have them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, listing, warn
from geostarma.io.read.encodings import decode
from geostarma.io.read.files import decompressed, periods_in_names, table_sources, zipped_tables
from geostarma.io.read.grids import is_workbook, text_grid, workbook_grids
from geostarma.io.read.headers import find_column, matching_columns, plain_name
from geostarma.io.read.layers import GIS_SUFFIXES, PARQUET_SUFFIXES, as_input, read_layer, read_parquet
from geostarma.io.read.numbers import read_values
from geostarma.io.read.spreadsheets import ABSENT, Grid, find_header, table_cells


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as the file has them. The index holds the row numbers that the user sees; ``name`` is for messages.

    If several files were joined, ``files`` counts them, and ``file_periods`` may hold the periods in their names.
    """

    cells: pd.DataFrame
    name: str
    delimiter: str | None = None
    geometry: gpd.GeoSeries | None = None
    files: int = 1
    file_periods: pd.Series | None = None

    def has(self, name: Any) -> bool:
        """Tell whether there is such a column."""
        return bool(matching_columns(list(self.cells.columns), name))

    def column(self, name: Any, option: str) -> pd.Series:
        """Give the column that an option names."""
        cells = self.cells.iloc[:, self.position(name, option)]
        if self.files > 1 and (absent := ABSENT.found_in(cells)).any():
            place = self.place(int(absent.argmax()))
            raise DataError(f"There is no column {name!r} for {place}, as the other files have. Give them one header.")
        return cells

    def position(self, name: Any, option: str) -> int:
        """Give the position of the column that an option names."""
        return find_column(list(self.cells.columns), name, self.name, option)

    def rows(self, keep: Any) -> Table:
        """Give the table with only these rows."""
        return replace(self, cells=self.cells[keep])

    def place(self, position: int) -> str:
        """Name a row for a message."""
        return (
            f"row {self.cells.index[position]} of {self.name}"
            if self.files == 1
            else f"row {self.cells.index[position]}"
        )

    def numbers(self, name: Any, option: str, decimal: str | None = None) -> np.ndarray:
        """Give a column as floats, with NaN for empty and suppressed cells."""
        return read_values(self.column(name, option).to_numpy(), self.place, decimal, self.delimiter, option)


def read_table(
    source: Any, wanted: Sequence[str], encoding: str | None = None, sheet: str | None = None, kind: str = "Polygon"
) -> Table:
    """Open a table, or join several, without interpreting the cells.

    Parameters
    ----------
    source : path, pattern, DataFrame or a list of these
    wanted : list of str
        Names that the header should have. They tell it from titles, and the table's sheet from other sheets.
    encoding, sheet : str, optional
        The text's encoding; and the sheet of a workbook, the layer of a GIS file or the file in a zip.
    kind : str
        The kind of geometry to prefer among several GIS layers.

    Returns
    -------
    Table
    """
    sources = table_sources(source)
    tables = [_read_one(each, wanted, encoding, sheet, kind) for each in sources]
    if len(tables) == 1:
        return tables[0]
    names = [table.name for table in tables]
    if len(set(names)) < len(names):
        paths = [Path(each).resolve() for each in sources if not isinstance(each, pd.DataFrame)]
        if repeated := [path.name for path, count in Counter(paths).items() if count > 1]:
            raise DataError(f"{listing(repeated)} is given twice. Name each file once.")
        names = ["/".join(path.parts[-2:]) for path in paths]
    if len(set(names)) < len(tables):
        names = [f"table {number}" for number in range(1, len(tables) + 1)]
    return _joined(tables, names, f"the {len(tables)} tables")


def _read_one(source: Any, wanted: Sequence[str], encoding: str | None, sheet: str | None, kind: str) -> Table:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, "the table")
    path = as_input(source)
    suffix = path.suffix.lower()
    try:
        contents = zipped_tables(path, sheet) if suffix == ".zip" else {}
        if not contents and suffix in (*GIS_SUFFIXES, ".dbf"):
            return _from_frame(read_layer(path, sheet, encoding, kind, "--sheet"), path.name)
        if suffix in PARQUET_SUFFIXES:
            return _from_frame(read_parquet(path), path.name)
        if contents and sheet is not None and any(name.endswith(sheet) for name in contents):
            sheet = None
        contents = contents or {path.name: path.read_bytes()}
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Close it in other programs; check the path.") from None
    grids: dict[str, tuple[Grid, str | None]] = {}
    for name, packed in contents.items():
        if is_workbook(raw := decompressed(packed, name)):
            prefix = f"{name}: " * (len(contents) > 1)
            grids |= {prefix + each: (grid, None) for each, grid in workbook_grids(raw, name, sheet).items()}
        else:
            grids[name] = text_grid(decode(raw, name, encoding), wanted, name)
    return _best_grid(grids, wanted, path.name)


def _best_grid(grids: dict[str, tuple[Grid, str | None]], wanted: Sequence[str], name: str) -> Table:
    """Take the sheet or zipped file with the most of the wanted names, or all of them if there is one for each year."""
    scores = {each: find_header(grid, wanted)[0][0] for each, (grid, _) in grids.items() if grid}
    best = [each for each, score in scores.items() if score == max(scores.values())]
    if len(best) <= 1:
        grid, delimiter = grids[best[0]] if best else ([], None)
        return Table(table_cells(grid, wanted, name), name, delimiter)
    if not periods_in_names(best):
        raise DataError(f"The table could be any of these sheets or files of {name}: {listing(best)}. Pass --sheet.")
    warn(f"Read {listing(best)} in {name} as one table. To read only one, pass --sheet.", DataWarning)
    tables = [Table(table_cells(grids[each][0], wanted, each), each, grids[each][1]) for each in best]
    return _joined(tables, best, name)


def _joined(tables: list[Table], names: list[str], name: str) -> Table:
    """Put tables end to end, with their columns matched by name."""
    headers: dict[tuple[str, int], Any] = {}
    keys = []
    for table in tables:
        plain = [plain_name(header) for header in table.cells.columns]
        keys.append([(text, plain[:position].count(text)) for position, text in enumerate(plain)])
        for key, header in zip(keys[-1], table.cells.columns, strict=True):
            headers.setdefault(key, header)
    positions, sizes = {key: position for position, key in enumerate(headers)}, [len(each.cells) for each in tables]
    cells = np.empty((sum(sizes), len(headers)), dtype=object)
    cells.fill(ABSENT)
    for table, own, end in zip(tables, keys, np.cumsum(sizes), strict=True):
        cells[end - len(table.cells) : end, [positions[key] for key in own]] = table.cells.to_numpy(object)
    numbers = [table.cells.index.tolist() for table in tables]
    rows = pd.Index([f"{row} of {each}" for own, each in zip(numbers, names, strict=True) for row in own], dtype=object)
    shapes = [table.geometry for table in tables if table.geometry is not None]
    if len({shape.crs for shape in shapes}) > 1:
        raise DataError(f"{listing(names)} differ in their CRS. Save them all in one.")
    periods, delimiters = periods_in_names(names), {table.delimiter for table in tables}
    return Table(
        pd.DataFrame(cells, rows, list(headers.values()), dtype=object),
        name,
        delimiters.pop() if len(delimiters) == 1 else ";",  # between semicolons, no decimal mark is assumed
        pd.concat(shapes).set_axis(rows) if len(shapes) == len(tables) else None,
        len(tables),
        pd.Series(np.repeat(periods, sizes), rows, dtype=object) if periods else None,
    )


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
