"""read_panel: a table of values over time, matched to the areas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, counted, listing, require_choice, warn
from geostarma.io.read import layouts
from geostarma.io.read.headers import find_column
from geostarma.io.read.layouts import Records
from geostarma.io.read.numbers import parse_numbers, without_codes
from geostarma.io.read.points import coordinate_pairs
from geostarma.io.read.rows import column_names, period_rows
from geostarma.io.read.tables import Table, read_table
from geostarma.panel.ids import check_areas, locate_ids, loose_id, match_ids
from geostarma.panel.panel import Panel, check_size


def read_panel(
    source: str | Path | pd.DataFrame | None,
    areas: gpd.GeoDataFrame,
    id: str | None = None,
    time: str | Sequence[str] | None = None,
    value: str | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    absent: str | None = None,
    duplicates: str = "error",
    drop_unmatched: bool = False,
    missing: Any = None,
    period_kind: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Panel:
    """Read values over time, and match them to the areas by id.

    The table is long (give ``time`` and ``value``), has a column for each period (leave ``time`` out), or has a column
    for each area (give ``time`` alone).

    Parameters
    ----------
    source : path, DataFrame or None
        CSV, TSV, a workbook, Parquet, DBF or a GIS layer. None reads period columns from ``areas`` itself.
    areas : GeoDataFrame
        From :func:`read_areas`.
    id : str, optional
        The table's id column. By default it has the name of the areas' index.
    time : str or list of str, optional
        The period column, or columns such as ``["year", "month"]``.
    value : str, optional
        The value column. With period columns, the start that their names share, such as "pop" for pop_2015.
    where : dict, optional
        Keep only the rows in which each named column has the given value, or one of a list.
    absent : {None, "missing", "zero"}
        What a row that is not in the table means. By default it is missing, but a whole absent period is an error.
    duplicates : {"error", "sum"}
        What to do with several rows for one area and period.
    drop_unmatched : bool
        Leave out ids without a polygon, and areas without data.
    missing : value or list, optional
        Further codes for an unknown value, such as -999.
    period_kind : str, optional
        What the period labels are, if they leave it open: "year", "half-year", "quarter", "month", "week", "iso-week",
        "mmwr-week", "day", "hour", "step", "unix-seconds", "unix-milliseconds", "year-first" for dates like 15-09-01,
        or a financial year with its first month, such as "year-april".
    timezone : str, optional
        The zone, such as "Europe/Berlin", to convert timestamps to if they state their own.
    dayfirst, decimal, encoding, sheet : optional
        Settle what the file leaves open: 01/02/2015, 1.234, a code page, or which sheet.
    """
    check_areas(areas)
    require_choice("absent", absent, (None, "missing", "zero"), DataError)
    require_choice("duplicates", duplicates, ("error", "sum"), DataError)
    require_choice("decimal", decimal, (None, ".", ","), DataError)
    id = id or areas.index.name or "id"
    times = column_names(time)
    if source is None:
        source = areas.drop(columns=id, errors="ignore").rename_axis(id)
    table = read_table(source, [id, *times, *([value] if value else [])], encoding, sheet)
    records = _records(layouts.filtered(table, where or {}), areas, id, times, value)
    if not len(records.cells):
        raise DataError(f"{table.name} holds no values. Check the file.")

    codes, labels = pd.factorize(records.ids)
    positions = match_ids(pd.Index(labels), areas.index, table.name, drop_unmatched, absent != "zero")[codes]
    entries = np.flatnonzero(positions >= 0)
    known = without_codes(records.cells[entries], missing)
    values = parse_numbers(known, lambda n: records.locate(entries[n]), decimal, table.delimiter, "--missing, --value")
    rows, periods = period_rows(
        records.times[entries], dayfirst, table.name, absent is not None, timezone, period_kind, times
    )
    check_size(len(periods), len(areas))

    cells, shape = rows * len(areas) + positions[entries], (len(periods), len(areas))
    counts = np.bincount(cells, minlength=shape[0] * shape[1])
    if duplicates == "error" and counts.max() > 1:
        first, second = entries[np.flatnonzero(cells == counts.argmax())[:2]]
        spellings = " and ".join(dict.fromkeys(str(records.ids[entry]) for entry in (first, second)))
        raise DataError(
            f"Duplicate rows for {counted((counts > 1).sum(), 'cell')}, such as {spellings} in "
            f"{records.times[first]}: {records.locate(first)} and {records.locate(second)}. Pass --duplicates sum to "
            "add them up, or choose rows with --where."
        )
    sums = np.where(counts > 0, np.bincount(cells, values, len(counts)), 0.0 if absent == "zero" else np.nan)
    frame = pd.DataFrame(sums.reshape(shape), index=periods.rename("_".join(times) or "period"), columns=areas.index)
    kept = counts.reshape(shape).any(axis=0) | (absent == "zero")
    if drop_unmatched:
        kept = _without_empty(frame, kept, table.name)
    panel = Panel(frame.loc[:, kept], areas if kept.all() else areas[kept], records.name)
    _report_missing(panel, table.name, absent is None and not counts.reshape(shape)[:, kept].all())
    return panel


def _without_empty(frame: pd.DataFrame, kept: np.ndarray, where: str) -> np.ndarray:
    """An area whose rows are all blank has no more data than one without rows."""
    empty = kept & frame.isna().all().to_numpy()
    if not empty.any() or (empty == kept).all():
        return kept
    names = listing(frame.columns[empty])
    warn(
        f"{where} has only missing values for {counted(empty.sum(), 'area')}: {names}. They are left out.", DataWarning
    )
    return kept & ~empty


def _records(table: Table, areas: gpd.GeoDataFrame, id: str, times: list[str], value: str | None) -> Records:
    if not table.has(id):
        if times and not (value and table.has(value)) and _headers_are_areas(table, areas):
            return layouts.area_column_records(table, times, value)
        find_column(list(table.cells.columns), id, table.name, "--table-id", _id_hint(table, areas))
    return layouts.long_records(table, id, times, value) if times else layouts.period_column_records(table, id, value)


def _id_hint(table: Table, areas: gpd.GeoDataFrame) -> str:
    """Say what a table without the id column seems to hold."""
    ids = {loose_id(area) for area in areas.index}
    for name, cells in table.cells.iloc[:: len(table.cells) // 5000 + 1, :30].items():
        found = {loose_id(cell) for cell in cells}
        if len(found & ids) > 0.8 * len(found):
            return f" The column {name!r} holds the areas' ids."
    if coordinate_pairs(list(table.cells.columns)) or (
        table.geometry is not None and table.geometry.geom_type.eq("Point").any()
    ):
        return " If its rows are incident points, count them with --freq, such as --freq M (gs.read_events)."
    return ""


def _headers_are_areas(table: Table, areas: gpd.GeoDataFrame) -> bool:
    return bool((locate_ids(table.cells.columns, areas.index, table.name, announce=False) >= 0).any())


def _report_missing(panel: Panel, where: str, rows_absent: bool) -> None:
    if panel.n_missing:
        hint = " If an absent row means that nothing happened, pass --absent zero." if rows_absent else ""
        cells = panel.describe_cells(panel.data.isna().to_numpy())
        warn(f"{where} has no value for {cells}. They are missing, not zero.{hint}", DataWarning)
