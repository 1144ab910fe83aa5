"""Guess which columns hold the ids, periods and values. The guesses are shown to the user, and never used unseen."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from geostarma.io.read.keys import carried_down
from geostarma.io.read.layouts import period_columns, season_columns, year_column
from geostarma.io.read.matching import common_pattern, id_column
from geostarma.io.read.numbers import parse_numbers
from geostarma.io.read.points import coordinate_pairs
from geostarma.io.read.tables import Table
from geostarma.panel.periods.dates import is_period
from geostarma.panel.periods.words import month_number

_MOST_ID_COLUMNS = 12
_SAMPLED_ROWS = 50_000


def id_columns(layer: pd.DataFrame, table: Table | None, id: str | None, table_id: str | None) -> tuple[Any, Any]:
    """Give the column of the polygons and that of the table which share the most ids. Either may be given, or None."""
    layer = layer.drop(columns="geometry", errors="ignore")
    distinct = {name: cells.dropna().astype(str).unique() for name, cells in layer.items() if id in (None, name)}
    distinct = {
        name: ids for name, ids in distinct.items() if layer[name].dtype.kind != "f" or not (layer[name] % 1).any()
    }
    most = max(map(len, distinct.values()), default=0)
    names = sorted(
        (name for name in distinct if len(distinct[name]) >= 0.9 * most), key=lambda name: -len(distinct[name])
    )
    candidates = {name: pd.Index(distinct[name]) for name in names[:_MOST_ID_COLUMNS]}
    if not candidates or table is None:
        return next(iter(candidates), id), table_id
    if table_id:
        table = replace(table, cells=table.column(table_id, "--table-id").to_frame())
    found = {name: id_column(table, ids) for name, ids in candidates.items()}
    matched = [name for name, (column, _) in found.items() if column is not None]
    if matched:
        best = max(matched, key=lambda name: (found[name][1], found[name][0] == name))
        return best, found[best][0]
    for name, ids in candidates.items():  # the codes may differ by a prefix or a check digit
        for header, cells in table.cells.iloc[:, :5].items():
            if common_pattern(cells.dropna().unique(), ids):
                return name, header
    return next(iter(candidates)), table_id


def holds_points(table: Table) -> bool:
    """Tell whether the rows have coordinates."""
    has_points = table.geometry is not None and table.geometry.geom_type.eq("Point").any()
    return bool(has_points or coordinate_pairs(list(table.cells.columns)))


def has_period_columns(table: Table, id: str) -> bool:
    """Tell whether the periods are in the header. Names such as age1 and age2 are none if a column holds periods."""
    series = period_columns(table, id)
    return bool("" in series or season_columns(table)[1] or (series and not time_columns(table, id)))


def time_columns(table: Table, id: str) -> list[str]:
    """Find a column of dates, or one of years and any other of their months, quarters or weeks."""
    others = {
        str(name): [text for cell in cells.dropna().unique()[:300] if (text := str(cell).strip())]
        for name, cells in table.cells.items()
        if name not in (id, "")
    }
    dated = [name for name, labels in others.items() if len(labels) > 2 and all(map(is_period, labels))]
    # Codes and amounts of five digits read as Excel's dates too.
    if written := [name for name in dated if not all(label.removesuffix(".0").isdigit() for label in others[name])]:
        return written[:1]
    if (year := year_column(table, id if table.has(id) else None)) is None:
        return dated[:1]
    for name, labels in others.items():
        are_named = all(month_number(each) or (each[0].isalpha() and is_period(f"2001 {each}")) for each in labels)
        if name != year and 1 < len(labels) <= 53 and (are_named or is_period(f"2001 {name} 1")):
            return [year, name]
        if 1 < len(labels) <= 12 and name.strip().lower() == "month":
            return [year, name]
    return [year]


def value_columns(table: Table, id: str, times: list[str]) -> list[str]:
    """List the columns of numbers that are fixed neither for an area nor for a period, the likeliest first."""
    table = carried_down(table, [id, *times]).rows(slice(_SAMPLED_ROWS))
    keys = [table.position(name, "--time") for name in (id, *times) if table.has(name)]
    groups = [[table.cells.iloc[:, key].to_numpy(str) for key in part] for part in (keys[:1], keys[1:]) if part]
    found = {}
    for position, (name, cells) in enumerate(table.cells.items()):
        numbers = pd.Series(parse_numbers(cells.to_numpy(), str, None, table.delimiter, flags=True, lenient=True))
        if position not in keys and name != "" and numbers.notna().mean() > 0.3:
            found[str(name)] = (all(numbers.groupby(by).nunique().max() > 1 for by in groups), numbers.nunique() > 5)
    varying = [name for name in found if found[name][0]] or list(found)
    return sorted(varying, key=lambda name: not found[name][1])
