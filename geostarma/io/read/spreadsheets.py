"""Find the table in a grid of cells: its header, and its rows without titles or footnotes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, counted, warn
from geostarma.io.read.headers import matching_columns
from geostarma.panel.periods.dates import is_period

HEADER_WITHIN = 100
_MOST_HEADER_ROWS = 8
_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)
_PROSE = re.compile(r"[#*(\[\u2020\u2021\u00a9\u00b9\u00b2\u00b3]|\D+:|\d+ rows?|\d[)/] |(\S+ ){3}")
_NUMBER = re.compile(r"[-+]?\d[\d.,]*")

_RULE = re.compile(r"[-_=*\u2014\u2500 ]{3,}")
_NOTES_WITHIN = 500

Grid = list[list[Any]]


class Blank(str):
    """An empty cell that is empty for a known reason."""

    def found_in(self, cells: Any) -> np.ndarray:
        """Mark the cells that are this very blank."""
        return np.array([cell is self for cell in cells.tolist()], dtype=bool)


MERGED = Blank()  # part of the cell above
ABSENT = Blank()  # in a column that its own file lacks


def is_blank(cells: pd.Series) -> pd.Series:
    """Mark the cells that hold nothing but spaces."""
    if not (cells.dtype == object or pd.api.types.is_string_dtype(cells)):
        return cells.isna()
    return cells.isna() | _holds_only(cells, "")


def find_header(grid: Grid, wanted: Sequence[str]) -> tuple[tuple[int, int], int]:
    """Give the first row with the most of the wanted names, and its merit: that number, and its width."""
    head = grid[:HEADER_WITHIN]
    widths = [len(_filled(row)) for row in head]
    if not any(widths):
        return (0, 0), 0
    wide_enough = [number for number, width in enumerate(widths) if width >= min(max(widths), 2 + max(widths) // 2)]
    hits = {n: sum(bool(matching_columns(row, name)) for name in wanted) for n, row in enumerate(head) if widths[n] > 1}
    if any(hits.values()):
        best = max(hits, key=lambda number: (hits[number], number in wide_enough, -number))
        return (hits[best], widths[best]), best
    best = wide_enough[0]
    if not _could_be_header(head[best]):  # the header is narrower than the data if its names span columns
        first = _filled(head[best])[0]
        best = next((n for n in reversed(range(best)) if widths[n] > 1 and _filled(head[n])[0] == first), best)
    return (0, widths[wide_enough[0]]), best


def table_cells(grid: Grid, wanted: Sequence[str], name: str) -> pd.DataFrame:
    """Give the rows under the header, indexed by their numbers in the file."""
    _, top = find_header(grid, wanted)
    header, start = _header(grid, top) if grid and _filled(grid[top]) else ([], len(grid))
    end = _end_of_table(grid, start, len(header))
    if end <= start:
        raise DataError(f"{name} has no rows under a header. Check that it is the table of values.")
    below = [str(row[filled[0]]) for row in grid[end:] if (filled := _filled(row))]
    if notes := [text for text in below if not _RULE.fullmatch(text)]:
        warn(f"Skipped {counted(len(notes), 'row')} below the table in {name}: {notes[0][:60]!r}.", DataWarning)

    rows, width = grid[start:end], len(header)
    for number in [number for number, row in enumerate(rows) if len(row) != width]:
        if _filled(rows[number][width:]):
            raise DataError(
                f"Row {start + number + 1} of {name} has more cells than the header's {width}. "
                "Put quotes around values that hold the delimiter, such as 1,234."
            )
        rows[number] = (rows[number] + [""] * width)[:width]
    cells = pd.DataFrame(np.array(rows, dtype=object), index=pd.RangeIndex(start + 1, end + 1), dtype=object)
    empty, repeated_header = cells, cells  # a header recurs in files that were joined end to end
    for position, label in enumerate(header):
        empty = empty[_holds_only(empty[position], "-_=")]
        if position < 3:
            repeated_header = repeated_header[repeated_header[position].isin([label, f"\ufeff{label}"])]
    skipped = empty.index.union(repeated_header.index)
    return (cells.drop(skipped) if len(skipped) else cells).set_axis(header, axis=1)


def _filled(row: list[Any]) -> list[int]:
    return [position for position, cell in enumerate(row) if str(cell).strip()]


def _label(cell: Any) -> Any:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else cell


def _could_be_header(row: list[Any]) -> bool:
    """Names are words or periods, and not other numbers."""
    numbers = [text for cell in row if _NUMBER.fullmatch(text := str(_label(cell)).strip())]
    return all(re.fullmatch(r"(19|20)\d\d", text) or is_period(text) for text in numbers)


def _header(grid: Grid, top: int) -> tuple[list[Any], int]:
    """Give the columns' names, from all the rows that the header takes, and the row after it."""
    named, first, end = _filled(grid[top]), top, top + 1

    def is_tier(row: list[Any]) -> bool:
        filled = _filled(row)
        return bool(filled) and filled[0] > named[0] and _could_be_header(row)

    spans = len(named) < len(grid[top]) - named[0]
    for row in grid[top + 1 : top + _MOST_HEADER_ROWS]:
        # Without spanning names, a row with digits is more likely a record that lacks its id.
        if not is_tier(row) or (any(_has_digit(str(cell)) for cell in row) and not (spans and _widens(row, named))):
            break
        end += 1
    labels = [str(grid[top][position]).strip() for position in named]
    repeats = len(set(labels)) < len(labels)
    while repeats and first > max(top - _MOST_HEADER_ROWS, 0) and is_tier(grid[first - 1]):
        first -= 1
    if first == top and (end == top + 1 or not (spans or repeats)):  # any row beneath holds only units
        return [_label(cell) for cell in grid[top]], end
    return _joined_names(grid[first:end]), end


def _widens(row: list[Any], named: list[int]) -> bool:
    return not set(_filled(row)) <= set(named)


def _joined_names(tiers: Grid) -> list[str]:
    """Join each column's names from the top down. A name spans the columns to its right, up to the next name."""
    names, path = [], [""] * len(tiers)
    for position in range(max(map(len, tiers))):
        own = [" ".join(str(_label(tier[position])).split()) if position < len(tier) else "" for tier in tiers]
        level = next((level for level, text in enumerate(own) if text), 0)
        # A name with nothing under it is one column's own, and spans nothing.
        path = (path[:level] if any(path[level:]) else [""] * level) + own[level:]
        names.append(" ".join(dict.fromkeys(text for text in path if text)))
    return names


def _holds_only(cells: pd.Series, characters: str) -> np.ndarray:
    """Mark the text that holds nothing but these characters and outer spaces."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    found = [isinstance(cell, str) and not cell.strip().strip(characters) for cell in distinct.tolist()]
    return np.array(found, dtype=bool)[codes]


def _end_of_table(grid: Grid, start: int, width: int) -> int:
    """Find where the notes begin: at a rule that no record follows, or an empty row that only words follow."""
    end, has_numbers, has_prose = len(grid), False, False
    for number in range(len(grid) - 1, max(start, len(grid) - _NOTES_WITHIN), -1):
        texts = [str(grid[number][position]).strip() for position in _filled(grid[number])]
        is_prose, numbers = _is_footnote(grid[number], width), any(map(_NUMBER.match, texts[1:]))
        if all(map(_RULE.fullmatch, texts)):
            end = number if texts or (has_prose and not has_numbers) else end
        elif not is_prose and (len(texts) > max(width // 2, 1) if numbers else len(texts) == width):
            break
        else:
            has_numbers, has_prose = has_numbers or (numbers and not is_prose), has_prose or is_prose
    while end > start and (_is_footnote(grid[end - 1], width) or _is_closing_total(grid, start, end - 1)):
        end -= 1
    return end


def _is_closing_total(grid: Grid, start: int, number: int) -> bool:
    """A row that starts with Total, unless that is a category which other rows have too."""
    position = _filled(grid[number])[0]
    label = grid[number][position]
    if not _TOTAL.fullmatch(str(label).strip()):
        return False
    return not any(row[position : position + 1] == [label] for row in grid[start:number])


def _is_footnote(row: list[Any], width: int) -> bool:
    """An empty row, or a sentence in place of data. A lone id is an area without values, and stays."""
    texts = [cell.strip() for cell in row if isinstance(cell, str) and cell.strip()]
    if len(_filled(row)) != len(texts):
        return False
    if not texts or (len(row) == 1 < width and " " in texts[0]):
        return True
    if len(texts) > 1 and is_period(texts[1]) and not re.match(r"[#*]|\D+:", texts[0]):
        return False  # an area with a long name
    return bool(_PROSE.match(texts[0])) and (len(texts) < min(width, 3) or not any(map(_has_digit, texts[1:])))


def _has_digit(text: str) -> bool:
    return any(character.isdigit() for character in text)
