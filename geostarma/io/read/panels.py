"""read_panel: a table of values over time, matched to the areas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, counted, listing, require_choice, warn
from geostarma.io.read import keys, layouts, repeats
from geostarma.io.read.headers import find_column
from geostarma.io.read.layouts import Records
from geostarma.io.read.matching import IdRules, id_column, match_rows
from geostarma.io.read.numbers import parse_numbers, read_values, replace_codes, without_plain_codes
from geostarma.io.read.points import coordinate_pairs
from geostarma.io.read.rows import column_names, period_rows
from geostarma.io.read.tables import Table, read_table
from geostarma.panel.ids import check_areas, locate_ids
from geostarma.panel.oddities import complete_periods, settle_cumulative
from geostarma.panel.panel import Panel, check_size


def read_panel(
    source: str | Path | pd.DataFrame | Sequence[str | Path | pd.DataFrame] | None,
    areas: gpd.GeoDataFrame,
    id: str | None = None,
    time: str | Sequence[str] | None = None,
    value: str | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    absent: str | None = None,
    duplicates: str = "error",
    drop_unmatched: bool = False,
    id_pattern: str | None = None,
    id_map: Any = None,
    missing: Any = None,
    zero: Any = None,
    cumulative: bool | None = None,
    drop_partial: bool = False,
    period_kind: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Panel:
    """Read values over time, and match them to the areas by id.

    The table may have a row for each area and period (give ``time`` and ``value``), a column for each period (leave
    ``time`` out), a row for each year and a column for each month (``time`` is the year), or a column for each area
    (give ``time`` alone). Whatever is assumed or left out is announced as a :class:`DataWarning`.

    Parameters
    ----------
    source : path, DataFrame, list of these, or None
        CSV or other delimited text, a workbook, Parquet, DBF or a GIS layer. Text and workbooks may be gzipped or
        zipped. A list, or a pattern such as ``"crime_*.csv"``, is read as one table. None reads period columns from
        ``areas`` itself.
    areas : GeoDataFrame
        Polygons indexed by id, from :func:`read_areas`.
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
        What to do with several rows for one area and period. A sum leaves out rows that are totals of the others.
    drop_unmatched : bool
        Leave out rows with no id or no polygon, and areas without data.
    id_pattern : str, optional
        A regular expression for the part of the ids to compare, in the table and the areas alike. ``"^.{6}"`` ignores
        a check digit after six digits.
    id_map : dict, Series, DataFrame or path, optional
        A lookup from ids in the table to the areas' ids, for ids that differ or have changed. Others stay as they are.
    missing : value or list, optional
        Codes for an unknown value, such as -9. Without it, plain codes such as -999 and -666666666 are recognised.
    zero : value or list, optional
        Marks that stand for zero, such as "-".
    cumulative : bool, optional
        True turns running totals into what each period adds, and loses the first period. False says that the values
        are no running totals. By default, values that look like them get a note.
    drop_partial : bool
        Leave out a last period that is plainly incomplete. By default it gets a note.
    period_kind : str, optional
        What the period labels are, if they leave it open: "year", "half-year", "quarter", "month", "week", "iso-week",
        "mmwr-week", "day", "hour", "step", "unix-seconds", "unix-milliseconds", "year-first" for dates like 15-09-01,
        or a financial year with its first month, such as "year-april".
    dayfirst : bool, optional
        Whether 01/02/2015 is 1 February, where the column could be read either way.
    timezone : str, optional
        The zone, such as "Europe/Berlin", to convert timestamps to if they state their own.
    decimal : {".", ","}, optional
        The decimal mark, where numbers like 1.234 leave it open.
    encoding : str, optional
        The encoding of text that is not UTF-8, such as "cp1250". By default it is guessed, with a note.
    sheet : str, optional
        The sheet of a workbook, the layer of a GIS file or the file in a zip.

    Returns
    -------
    Panel
        One value for each period and area, with NaN where it is unknown.

    Examples
    --------
    >>> import geostarma as gs
    >>> areas = gs.read_areas(gs.datasets.path("simulated_beats.shp"), id="beat")
    >>> table = gs.datasets.path("simulated_crime.csv")
    >>> panel = gs.read_panel(table, areas, time="month", value="simulated burglaries")
    >>> panel.data.shape, panel.n_missing
    ((120, 80), 0)
    """
    check_areas(areas)
    require_choice("absent", absent, (None, "missing", "zero"), DataError)
    require_choice("duplicates", duplicates, ("error", "sum"), DataError)
    require_choice("decimal", decimal, (None, ".", ","), DataError)
    id, times = id or areas.index.name or "id", column_names(time)
    if source is None:
        source = areas.drop(columns=id, errors="ignore").rename_axis(id)
    table = read_table(source, [id, *times, *([value] if value else [])], encoding, sheet)
    records = _records(keys.with_plain_keys(table, [id, *times], where), areas, id, times, value)
    if not len(records.cells):
        raise DataError(f"{table.name} holds no values. Check the file.")
    records = records.only(~repeats.totals_over_time(records, decimal))

    def amounts() -> tuple[np.ndarray, np.ndarray]:
        cells = replace_codes(records.cells, missing, np.nan)
        values = parse_numbers(cells, str, decimal, table.delimiter, flags=True, lenient=True)
        return repeats.combined_codes(records.times.values()), without_plain_codes(values)

    rules = IdRules(id, id_pattern, id_map, drop_unmatched, every_area=absent != "zero")
    columns = match_rows(records.table, records.ids, areas, rules, amounts, records.rows)
    records, columns = records.only(columns >= 0), columns[columns >= 0]
    labels, names = records.labels(), [name for name in records.times if name]
    cells = replace_codes(records.cells, zero, 0.0)
    values = read_values(cells, records.locate, decimal, table.delimiter, "--missing, --zero, --value", missing)
    rows, periods = period_rows(labels, dayfirst, table.name, absent is not None, timezone, period_kind, names)
    check_size(len(periods), len(areas))

    slots, shape = rows * len(areas) + columns, (len(periods), len(areas))
    once = repeats.counted_once(records, slots, values, duplicates)
    has_row = np.bincount(slots, minlength=shape[0] * shape[1]).reshape(shape) > 0
    sums = np.bincount(slots[once], values[once], has_row.size).reshape(shape)
    by_season = records.columns is not None and len(records.times) > 1 and records.table.has(id)
    index = periods.rename("period" if by_season else "_".join(times) or "period")
    frame = pd.DataFrame(np.where(has_row, sums, 0.0 if absent == "zero" else np.nan), index, areas.index)
    kept = np.asarray(has_row.any(axis=0) | (absent == "zero"))
    if drop_unmatched:
        kept = _without_empty(frame, kept, table.name)
    frame = frame.loc[:, kept]
    if by_season:
        frame = _without_empty_ends(frame, has_row & ~np.isnan(sums), table.name)
    repeats.report_covering_area(frame, table.name)
    frame = settle_cumulative(frame, cumulative, table.name)
    frame = frame.iloc[: complete_periods(frame, drop_partial, table.name)]
    panel = Panel(frame, areas if kept.all() else areas[kept], records.name)
    _report_missing(panel, table.name, absent is None and not has_row[:, kept].all())
    return panel


def _records(table: Table, areas: gpd.GeoDataFrame, id: str, times: list[str], value: str | None) -> Records:
    """Recognise the layout."""
    has_value = bool(value and table.has(value))
    if not table.has(id):
        if times and not has_value and _headers_are_areas(table, areas):
            return layouts.area_column_records(table, times, value)
        find_column(list(table.cells.columns), id, table.name, "--table-id", _id_hint(table, areas))
    unit, seasons = ("", {}) if has_value or len(times) > 1 else layouts.season_columns(table)
    # Columns such as Q1, Q2, Q3 are numbered steps, unless an area has several rows.
    is_seasonal = seasons and (unit == "month" or table.column(id, layouts.ID_OPTIONS).duplicated().any())
    if not times and (is_seasonal or not layouts.period_columns(table, id, value)):
        year = layouts.year_column(table, id) if seasons else None
        times = [year] if year else ["period"] if table.file_periods is not None else []
    if not times and unit == "month" and not layouts.period_columns(table, id, value):
        raise DataError(f"{table.name} has a column for each month. Name its column of years with --time.")
    if not times:
        return layouts.period_column_records(table, id, value)
    table = keys.with_file_periods(table, times[0])
    if seasons:
        return layouts.season_column_records(table, id, times[0], value)
    return layouts.long_records(table, id, times, value)


def _id_hint(table: Table, areas: gpd.GeoDataFrame) -> str:
    """Say what a table without the id column seems to hold."""
    if (name := id_column(keys.unpacked(table), areas.index)[0]) is not None:
        return f" The column {name!r} holds the areas' ids."
    if coordinate_pairs(list(table.cells.columns)) or (
        table.geometry is not None and table.geometry.geom_type.eq("Point").any()
    ):
        return " If its rows are incident points, count them with --freq, such as --freq M (gs.read_events)."
    return ""


def _headers_are_areas(table: Table, areas: gpd.GeoDataFrame) -> bool:
    return bool((locate_ids(table.cells.columns, areas.index, table.name, announce=False) >= 0).any())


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


def _without_empty_ends(frame: pd.DataFrame, has_value: np.ndarray, where: str) -> pd.DataFrame:
    """A row for a year has columns for the months before the records start, and for those yet to come."""
    filled = np.asarray(has_value.any(axis=1))
    first, end = int(filled.argmax()), len(frame) - int(filled[::-1].argmax())
    if len(empty := frame.index[:first].append(frame.index[end:])):
        count = counted(len(empty), "period")
        warn(f"Left out {count} without any value at the start or end of {where}: {listing(empty, 3)}.", DataWarning)
    return frame.iloc[first:end]


def _report_missing(panel: Panel, where: str, rows_absent: bool) -> None:
    if panel.n_missing:
        hint = " If an absent row means that nothing happened, pass --absent zero." if rows_absent else ""
        cells = panel.describe_cells(panel.data.isna().to_numpy())
        warn(f"{where} has no value for {cells}. They are missing, not zero.{hint}", DataWarning)
