"""Turn a long or wide table into records of (id, period, cell)."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, counted, listing, warn
from geostarma.io.read.headers import plain_name
from geostarma.io.read.spreadsheets import ABSENT, is_blank
from geostarma.io.read.tables import Table
from geostarma.panel.periods.columns import join_columns, split_headers
from geostarma.panel.periods.dates import is_period, without_note
from geostarma.panel.periods.words import month_number

ID_OPTIONS = "--id or --table-id"
_LAST_WORD = re.compile(r"(.*?)[ _.-]*([^\W\d_]+)\.?")
_YEAR = re.compile(r"((?:1[89]|20)\d\d)(?:\.0)?([/-](?:\d\d){1,2})?")


@dataclass(frozen=True, eq=False)
class Records:
    """An entry for each value: its id, the named parts of its period, and its cell with that cell's row and column.

    ``others`` are the positions of the table's remaining columns, which may hold categories.
    """

    table: Table
    ids: np.ndarray
    times: dict[str, np.ndarray]
    cells: np.ndarray
    rows: np.ndarray
    columns: np.ndarray | None
    others: list[int]
    name: str

    def only(self, keep: np.ndarray) -> Records:
        """Give the entries that a mask marks."""
        if keep.all():
            return self
        times = {name: part[keep] for name, part in self.times.items()}
        columns = None if self.columns is None else self.columns[keep]
        return replace(
            self, ids=self.ids[keep], times=times, cells=self.cells[keep], rows=self.rows[keep], columns=columns
        )

    def locate(self, entry: int) -> str:
        """Name an entry's place in the file."""
        row = self.table.place(int(self.rows[entry]))
        return row if self.columns is None else f"{row}, column {self.table.cells.columns[self.columns[entry]]}"

    def labels(self) -> np.ndarray:
        """Give each entry's period as one label."""
        for name, part in self.times.items():
            _refuse_blanks(self.table, name, np.unique(self.rows[is_blank(pd.Series(part, dtype=object))]))
        return join_columns(list(self.times), list(self.times.values()))

    def categories(self) -> list[pd.Series]:
        """Give the remaining columns, with a cell for each entry."""
        return [self.table.cells.iloc[self.rows, position] for position in self.others]


def long_records(table: Table, id: str, time: Sequence[str], value: str | None) -> Records:
    """Read a table with a row for each area and period."""
    ids = table.column(id, ID_OPTIONS).to_numpy(object)
    times = {name: table.column(name, "--time").to_numpy(object) for name in time}
    others = _other_columns(table, [id, *time])
    if value is None:
        if len(names := [name for name in table.cells.columns[others] if name != ""]) != 1:
            raise DataError(f"Say which column of {table.name} to model with --value: {listing(names, 15)}.")
        value = names[0]
    cells, others = table.column(value, "--value").to_numpy(), _other_columns(table, [id, *time, value])
    return Records(table, ids, times, cells, np.arange(len(ids)), None, others, str(value))


def period_columns(table: Table, id: str, value: str | None = None) -> dict[str, dict[int, str]]:
    """Find the series that have a column for each period: for each, the periods by the columns' positions."""
    groups: dict[str, dict[int, str]] = defaultdict(dict)
    for position, split in enumerate(split_headers(list(table.cells.columns), value)):
        if split and plain_name(table.cells.columns[position]) != plain_name(id):
            groups[plain_name(split[0])][position] = split[1]
    return {prefix: group for prefix, group in groups.items() if len(group) > 2}


def period_column_records(table: Table, id: str, value: str | None) -> Records:
    """Read a table with a row for each area and a column for each period, such as 2015 or pop_2015."""
    if not (groups := period_columns(table, id, value)):
        raise DataError(
            f"{table.name} has no columns named for periods, such as 2015 or pop_2015. If it has a row for each "
            f"period, name that column with --time. The columns are: {listing(table.cells.columns, 15)}."
        )
    prefix = _series(groups, value, table.name)
    _report_near_misses(table, prefix, list(groups[prefix]))
    return _wide_records(table, id, [], "", groups, prefix, value or prefix or "value")


def season_columns(table: Table) -> tuple[str, dict[str, dict[int, str]]]:
    """Find columns for the months, quarters or weeks of a year. Give the word for those, and them by series."""
    months: dict[str, dict[int, str]] = defaultdict(dict)
    numbered = {}
    for position, header in enumerate(table.cells.columns):
        text = without_note(str(header).strip()).rstrip("*")
        if digits := re.fullmatch(r"\D*(\d\d?)\D*", text):
            # A word beside the number must be one for a part of a year, as in Q1 and week 1 but not in age 1.
            if text.isdigit() or is_period(f"2001 {text.replace(digits[1], '1')}"):
                numbered[position] = text
        elif (words := _LAST_WORD.fullmatch(text)) and (month := month_number(words[2])):
            months[plain_name(words[1])][position] = str(month)
    if found := {prefix: group for prefix, group in months.items() if len(set(group.values())) > 2}:
        return "month", found
    units = {re.sub(r"[\d\W_]+", " ", text).strip() for text in numbered.values()}
    return (units.pop(), {"": numbered}) if len(numbered) > 2 and len(units) == 1 else ("", {})


def year_column(table: Table, id: str | None) -> str | None:
    """Give the name of the one column that holds nothing but years, if there is one."""
    found = []
    for name, cells in table.cells.iloc[:, _other_columns(table, [id] if id else [])].items():
        labels = [text for cell in cells.dropna().unique()[:500] if (text := without_note(str(cell).strip()))]
        if labels and all(map(_YEAR.fullmatch, labels)) and not month_number(name):
            found.append(str(name))
    return found[0] if len(found) == 1 else None


def season_column_records(table: Table, id: str, year: str, value: str | None) -> Records:
    """Read a table with a row for each area and year, and a column for each month, quarter or week."""
    unit, groups = season_columns(table)
    prefix = _series(groups, value, table.name)
    records = _wide_records(table, id, [year], unit, groups, prefix, value or prefix or "value")
    months = [int(label) for label in groups[prefix].values() if label.isdigit()]
    if unit == "month" and len(months) > 2 and months[0] > 1 and 1 in months and (np.diff(months) % 12 == 1).all():
        records = _in_calendar_years(records, year, months[0])
    return records


def _in_calendar_years(records: Records, year: str, first_month: int) -> Records:
    """In a row for 2019/20 that runs from April to March, the last three months are in 2020."""
    starts = {label: _YEAR.fullmatch(without_note(str(label).strip())) for label in pd.unique(records.times[year])}
    if unclear := [label for label, found in starts.items() if not (found and found[2])]:
        raise DataError(
            f"The months in {records.table.name} run over New Year, so the year {unclear[0]} could be that of the "
            "first or of the last. Write the years like 2019/20."
        )
    years = pd.Series(records.times[year]).map({label: int(found[1]) for label, found in starts.items() if found})
    calendar = years + (records.times["month"].astype(int) < first_month)
    return replace(records, times=records.times | {year: calendar.to_numpy(object)})


def area_column_records(table: Table, time: Sequence[str], value: str | None) -> Records:
    """Read a table with a row for each period and a column for each area."""
    positions = [position for position in _other_columns(table, time) if plain_name(table.cells.columns[position])]
    rows, columns, cells = _block(table, positions)
    times = {name: table.column(name, "--time").to_numpy(object)[rows] for name in time}
    ids = table.cells.columns.to_numpy(object)[columns]
    return Records(table, ids, times, cells, rows, columns, [], value or "value")


def _series(groups: dict[str, dict[int, str]], value: str | None, where: str) -> str:
    if value is not None and plain_name(value) in groups:
        return plain_name(value)
    if len(groups) == 1 and (value is None or "" in groups):
        return next(iter(groups))
    raise DataError(f"Choose the series in {where} with --value. Its period columns start: {listing(groups)}.")


def _wide_records(
    table: Table, id: str, time: list[str], unit: str, groups: dict[str, dict[int, str]], series: str, name: str
) -> Records:
    rows, columns, cells = _block(table, list(groups[series]))
    headers = np.array([groups[series].get(position) for position in range(table.cells.shape[1])], dtype=object)
    times = {each: table.column(each, "--time").to_numpy(object)[rows] for each in time} | {unit: headers[columns]}
    others = [
        each for each in _other_columns(table, [id, *time]) if not any(each in group for group in groups.values())
    ]
    return Records(
        table, table.column(id, ID_OPTIONS).to_numpy(object)[rows], times, cells, rows, columns, others, name
    )


def _block(table: Table, positions: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the row, column and content of each cell in these columns."""
    cells = table.cells.iloc[:, positions].to_numpy().ravel()
    entries = np.flatnonzero(~ABSENT.found_in(cells)) if table.files > 1 else np.arange(len(cells))
    return entries // len(positions), np.array(positions)[entries % len(positions)], cells[entries]


def _other_columns(table: Table, names: Sequence[Any]) -> list[int]:
    used = {table.position(name, "--time") for name in names}
    return [position for position in range(table.cells.shape[1]) if position not in used]


def _report_near_misses(table: Table, prefix: str, positions: list[int]) -> None:
    """A mistyped first or last period would leave no gap to be noticed by."""
    starts_alike = re.compile(rf"{re.escape(prefix)}[ .-]*(19|20)\d\d")
    others = [name for position, name in enumerate(table.cells.columns) if position not in positions]
    if skipped := [name for name in others if starts_alike.match(plain_name(name))]:
        warn(f"Skipped columns of {table.name} whose names are not quite periods: {listing(skipped)}.", DataWarning)


def period_labels(table: Table, time: Sequence[str]) -> np.ndarray:
    """Give each row's period, from one column or from a year with a month, quarter or week, and perhaps a day."""
    return join_columns(time, [complete_column(table, name, "--time") for name in time])


def complete_column(table: Table, name: str, option: str) -> np.ndarray:
    """Give a column that may have no empty cell."""
    cells = table.column(name, option)
    _refuse_blanks(table, name, np.flatnonzero(is_blank(cells)))
    return cells.to_numpy(object)


def _refuse_blanks(table: Table, name: str, rows: np.ndarray) -> None:
    if len(rows):
        raise DataError(
            f"The column {name!r} is empty in {counted(len(rows), 'row')} of {table.name}: "
            f"{listing(table.cells.index[rows])}. Fill them in, or remove those rows."
        )
