"""Turn delimited text and workbooks into grids of cells."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections.abc import Sequence
from itertools import islice
from typing import Any

from geostarma.errors import DataError, listing
from geostarma.io.read.layers import check_unpacked_size
from geostarma.io.read.spreadsheets import HEADER_WITHIN, MERGED, Grid, find_header

_DELIMITERS = ",;\t|"


def is_workbook(raw: bytes) -> bool:
    """Tell a workbook from text by its first bytes."""
    return raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_grids(raw: bytes, name: str, sheet: str | None) -> dict[str, Grid]:
    """Give the cells of each sheet, or of the one named."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if raw.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                check_unpacked_size(archive, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if sheet is not None and sheet not in book.sheet_names:
            raise DataError(f"{name} has no sheet {sheet!r}, only {listing(book.sheet_names)}. Check --sheet.")
        names = book.sheet_names if sheet is None else [sheet]
        return {each: _visible_cells(book.get_sheet_by_name(each)) for each in names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(f"Cannot read {name} as a workbook ({error}). Save it again as xlsx or CSV.") from None


def _visible_cells(sheet: Any) -> Grid:
    """A merged range shows its first cell only, but can keep old text in the others."""
    grid = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for number, row in enumerate(grid[top : bottom + 1], top):
            for position in range(left + (number == top), min(right + 1, len(row))):
                # Some writers repeat the shown value in each cell, which does no harm below a header.
                if row[position] != grid[top][left] or number == top < HEADER_WITHIN:
                    row[position] = MERGED if position == left else ""
    return grid


def text_grid(text: str, wanted: Sequence[str], name: str) -> tuple[Grid, str]:
    """Split text into cells by the delimiter that gives the best header, and give that delimiter too."""
    text = text.rstrip("\x1a\x00")
    if "\0" in text[:10_000]:
        raise DataError(f"{name} holds NUL bytes, so it is not a text table. Unpack it, or save it as CSV or xlsx.")
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)  # Excel's way of naming the delimiter

    def rows(delimiter: str, source: str, strict: bool) -> Any:
        return csv.reader(io.StringIO(source, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)

    def merit(delimiter: str) -> tuple[int, ...]:
        try:
            head = list(islice(rows(delimiter, text[:2_000_000], False), HEADER_WITHIN))
        except csv.Error:
            return (-1,)
        score, top = find_header(head, wanted)
        # Beside tabs, commas belong to packed keys such as sex,age,geo.
        return not any(cell.strip().count("\t") > 1 for row in head[top : top + 1] for cell in row), *score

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
