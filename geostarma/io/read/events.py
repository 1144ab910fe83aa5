"""read_events: incident points, counted by area and period."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, listing, require_choice, warn
from geostarma.io.read import layouts
from geostarma.io.read.keys import filtered
from geostarma.io.read.points import point_coordinates
from geostarma.io.read.rows import column_names
from geostarma.io.read.spreadsheets import is_blank
from geostarma.io.read.tables import Table, read_table
from geostarma.panel import events
from geostarma.panel.ids import check_areas
from geostarma.panel.panel import Panel, check_size
from geostarma.panel.point_in_polygon import Locator, settle_crs


def read_events(
    source: str | Path | pd.DataFrame,
    areas: gpd.GeoDataFrame,
    time: str | Sequence[str] = "date",
    freq: str = "M",
    *,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    value: str | None = None,
    start_date: Any = None,
    end_date: Any = None,
    drop_partial: bool = False,
    where: Mapping[str, Any] | None = None,
    period_kind: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Panel:
    """Count incident points by area and period.

    A point on a border counts once. Events without coordinates, without a date or outside every area are reported.

    Parameters
    ----------
    source : path, DataFrame or GeoDataFrame
        A table with coordinates, or a point layer. A list of files is read as one table.
    areas : GeoDataFrame
        Polygons indexed by id, from :func:`read_areas`.
    time : str or list of str
        The date column, or columns such as ``["year", "month"]``.
    freq : {"Y", "Q", "M", "W", "D", "h"}
        The length of a period. Weeks end on Sunday; "W-SAT" ends them on Saturday.
    x, y : str, optional
        The coordinate columns. By default a layer's own points, or the one pair named like x and y or lon and lat.
    crs : str or pyproj.CRS, optional
        The points' coordinate reference system. By default the layer's, that of the areas, or longitude and latitude.
    value : str, optional
        A column to add up in place of counting rows, such as the number of victims.
    start_date, end_date : optional
        The span that the records cover, such as "2019-01" and "2019-12". By default, that of the events.
    drop_partial : bool
        Leave out a first or last period that the records cover only in part.
    period_kind : str, optional
        What the period labels are, if they leave it open: "year", "half-year", "quarter", "month", "week", "iso-week",
        "mmwr-week", "day", "hour", "step", "unix-seconds", "unix-milliseconds", "year-first" for dates like 15-09-01,
        or a financial year with its first month, such as "year-april".
    where : dict, optional
        Keep only the rows in which each named column has the given value, or one of a list.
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
        The number of events, or the sum of ``value``, in each period and area.

    Examples
    --------
    >>> import geostarma as gs
    >>> areas = gs.read_areas(gs.datasets.path("simulated_beats.shp"), id="beat")
    >>> gs.read_events(gs.datasets.path("simulated_incidents.csv"), areas, time="date", freq="Q").data.shape
    (4, 80)
    """
    check_areas(areas)
    require_choice("decimal", decimal, (None, ".", ","), DataError)
    unit, span, times = events.period_unit(freq), events.covered(start_date, end_date, dayfirst), column_names(time)
    wanted = [*times, *column_names(x), *column_names(y), *column_names(value)]
    table = filtered(read_table(source, wanted, encoding, sheet, "Point"), where or {})
    if not times:
        raise DataError(f"Name the date column of {table.name} with --time: {listing(table.cells.columns, 15)}.")
    total, omitted = len(table.cells), {}

    dated = ~np.any([is_blank(table.column(name, "--time")) for name in times], axis=0)
    if not dated.any():
        raise DataError(f"No row of {table.name} has a date. Check the file, and --time.")
    omitted["without a date"], table = table.cells.index[~dated], table.rows(dated)
    labels = layouts.period_labels(table, times) if len(times) > 1 else table.column(times[0], "--time")
    moments = events.event_moments(labels, unit, dayfirst, timezone, period_kind, "_".join(times))
    within = np.asarray((moments >= (span[0] or moments.min())) & (moments <= (span[1] or moments.max())))
    if not within.any():
        raise DataError(
            f"The events run from {moments.min():%Y-%m-%d} to {moments.max():%Y-%m-%d}, and none is in the span asked "
            "for. Check --start-date and --end-date."
        )
    omitted["outside the dates asked for"] = table.cells.index[~within]
    table, moments = table.rows(within), moments[within]
    periods = events.event_periods(moments, unit, span, drop_partial, table.place).rename("_".join(times))
    check_size(len(periods), len(areas))

    rows = periods.get_indexer(moments.to_period(unit))
    omitted["in a partial period"], table = table.cells.index[rows < 0], table.rows(rows >= 0)
    columns, unplaced = _placed(table, areas, *point_coordinates(table, x, y, crs, decimal))
    amounts = None if value is None else table.numbers(value, "--value", decimal)[columns >= 0]
    cells = (rows[rows >= 0] * len(areas) + columns)[columns >= 0]
    counts = np.bincount(cells, amounts, len(periods) * len(areas)).reshape(len(periods), -1)
    panel = Panel(pd.DataFrame(counts, index=periods, columns=areas.index), areas, value or "events")

    if reasons := [f"{len(at):,} {why} ({_rows(at)})" for why, at in (omitted | unplaced).items() if len(at)]:
        counted = f"Counted {len(cells):,} of {total:,} events in {table.name}."
        warn(f"{counted} Left out: {'; '.join(reasons)}.", DataWarning)
    events.report_silence(pd.Series(np.bincount(cells // len(areas), minlength=len(periods)), index=periods))
    if panel.n_missing:
        unknown = panel.describe_cells(panel.data.isna().to_numpy())
        warn(f"Some events have no {value}, so the sum is missing in {unknown}.", DataWarning)
    return panel


def _placed(
    table: Table, areas: gpd.GeoDataFrame, coordinates: np.ndarray, crs: Any
) -> tuple[np.ndarray, dict[str, pd.Index]]:
    """Give each row's position among the areas or -1, and the rows that have none, by cause."""
    locator, known = Locator(areas), np.isfinite(coordinates).all(axis=1)
    at_origin = (coordinates == 0).all(axis=1)  # what geocoders write for an address that they cannot find
    crs = settle_crs(locator, coordinates[known & ~at_origin if (known & ~at_origin).any() else known], crs, table.name)
    positions = np.full(len(coordinates), -1)
    positions[known] = locator.locate(coordinates[known], crs)
    absent = ~known | (at_origin & (positions < 0))
    outside = np.flatnonzero((positions < 0) & ~absent)
    swapped = locator.locate(coordinates[outside, ::-1], crs) >= 0
    rows = table.cells.index
    return positions, {
        "without coordinates": rows[absent],
        "outside every area": rows[outside[~swapped]],
        "outside every area, but inside one if x and y were swapped": rows[outside[swapped]],
    }


def _rows(numbers: pd.Index) -> str:
    return f"row{'s' * (len(numbers) > 1)} {listing(numbers[:3])}{', ...' * (len(numbers) > 3)}"
