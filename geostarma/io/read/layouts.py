"""Turn a long or wide table into records of (id, period, cell)."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geostarma.errors import DataError, DataWarning, counted, listing, warn
from geostarma.io.read.headers import plain_name
from geostarma.io.read.spreadsheets import is_blank
from geostarma.io.read.tables import Table
from geostarma.panel.ids import loose_id
from geostarma.panel.periods.columns import join_columns, split_headers


@dataclass(frozen=True, eq=False)
class Records:
    """One entry for each cell. ``locate`` names an entry's place in the file."""

    ids: np.ndarray
    times: np.ndarray
    cells: np.ndarray
    locate: Callable[[int], str]
    name: str


def long_records(table: Table, id: str, time: Sequence[str], value: str | None) -> Records:
    """Read a table with a row for each area and period."""
    ids, times = complete_column(table, id, "--id or --table-id"), period_labels(table, time)
    if value is None:
        keys = {plain_name(name) for name in (id, *time)}
        others = [name for name in table.cells.columns if plain_name(name) not in keys and name != ""]
        if len(others) != 1:
            raise DataError(f"Say which column of {table.name} to model with --value: {listing(others, 15)}.")
        value = others[0]
    return Records(ids, times, table.column(value, "--value").to_numpy(), table.place, str(value))


def period_column_records(table: Table, id: str, value: str | None) -> Records:
    """Read a table with a row for each area and a column for each period, such as 2015 or pop_2015."""
    ids = complete_column(table, id, "--id or --table-id")
    groups: dict[str, dict[int, str]] = defaultdict(dict)
    for position, split in enumerate(split_headers(list(table.cells.columns))):
        if split and plain_name(table.cells.columns[position]) != plain_name(id):
            groups[plain_name(split[0])][position] = split[1]
    groups = {prefix: group for prefix, group in groups.items() if len(group) > 2}
    prefix = plain_name(value) if value is not None else None
    if prefix not in groups and len(groups) == 1 and (value is None or "" in groups):
        prefix = next(iter(groups))
    if prefix not in groups:
        if not groups:
            raise DataError(
                f"{table.name} has no columns named for periods, such as 2015 or pop_2015. If it has a row for each "
                f"period, name that column with --time. The columns are: {listing(table.cells.columns, 15)}."
            )
        raise DataError(f"Choose the series in {table.name} with --value. Its period columns start: {listing(groups)}.")
    positions, labels = list(groups[prefix]), np.array(list(groups[prefix].values()), dtype=object)
    _report_near_misses(table, prefix or "", positions)
    cells, locate = _block(table, positions)
    return Records(np.repeat(ids, len(labels)), np.tile(labels, len(ids)), cells, locate, value or prefix or "value")


def area_column_records(table: Table, time: Sequence[str], value: str | None) -> Records:
    """Read a table with a row for each period and a column for each area."""
    times, keys = period_labels(table, time), {plain_name(name) for name in time}
    headers = list(table.cells.columns)
    positions = [position for position, name in enumerate(headers) if plain_name(name) not in (*keys, "")]
    ids = np.array([headers[position] for position in positions], dtype=object)
    cells, locate = _block(table, positions)
    return Records(np.tile(ids, len(times)), np.repeat(times, len(ids)), cells, locate, value or "value")


def period_labels(table: Table, time: Sequence[str]) -> np.ndarray:
    """Give each row's period, from one column or from a year with a month, quarter or week, and perhaps a day."""
    return join_columns(time, [complete_column(table, name, "--time") for name in time])


def _report_near_misses(table: Table, prefix: str, positions: list[int]) -> None:
    """A mistyped first or last period would leave no gap to be noticed by."""
    starts_alike = re.compile(rf"{re.escape(prefix)}[ .-]*(19|20)\d\d")
    others = [name for position, name in enumerate(table.cells.columns) if position not in positions]
    if skipped := [name for name in others if starts_alike.match(plain_name(name))]:
        warn(f"Skipped columns of {table.name} whose names are not quite periods: {listing(skipped)}.", DataWarning)


def _block(table: Table, positions: list[int]) -> tuple[np.ndarray, Callable[[int], str]]:
    block = table.cells.iloc[:, positions]

    def locate(entry: int) -> str:
        row, column = divmod(entry, len(positions))
        return f"row {block.index[row]}, column {block.columns[column]} of {table.name}"

    return block.to_numpy().ravel(), locate


def complete_column(table: Table, name: str, option: str) -> np.ndarray:
    cells = table.column(name, option)
    if (blank := is_blank(cells)).any():
        raise DataError(
            f"The column {name!r} is empty in {counted(blank.sum(), 'row')} of {table.name}: "
            f"{listing(cells.index[blank])}. Fill them in, or remove those rows."
        )
    return cells.to_numpy(object)


def filtered(table: Table, where: Mapping[str, Any]) -> Table:
    """Keep the rows whose columns hold the given value, or one of the given values."""
    for name, wanted in where.items():
        cells = table.column(name, "--where")
        present = {cell: loose_id(cell) for cell in cells.unique()}
        values = {loose_id(value): value for value in (wanted if isinstance(wanted, list | tuple | set) else [wanted])}
        if absent := [value for key, value in values.items() if key not in present.values()]:
            raise DataError(f"No row has {name} = {absent[0]!r}. It holds: {listing(present)}. Check --where.")
        table = table.rows(cells.isin([cell for cell, key in present.items() if key in values]))
    return table
