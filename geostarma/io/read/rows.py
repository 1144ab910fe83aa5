"""Read a table's rows with their ids matched, their periods understood and their numbers parsed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma.errors import DataError, require_choice
from geostarma.io.read import layouts
from geostarma.io.read.keys import with_file_periods, with_plain_keys
from geostarma.io.read.matching import IdRules, match_rows
from geostarma.io.read.numbers import parse_numbers, read_values, without_plain_codes
from geostarma.io.read.repeats import combined_codes
from geostarma.io.read.tables import Table, read_table
from geostarma.panel.ids import check_areas
from geostarma.panel.periods import as_periods, full_range


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that were kept. ``area`` and ``period`` hold each row's position in ``areas`` and ``periods``."""

    table: Table
    areas: gpd.GeoDataFrame
    area: np.ndarray | None
    periods: pd.Index | None
    period: np.ndarray | None
    decimal: str | None

    def numbers(self, name: str, option: str, missing: Any = None) -> np.ndarray:
        """Give a column as floats, with NaN for empty and suppressed cells and for the ``missing`` codes."""
        cells, table = self.table.column(name, option).to_numpy(), self.table
        return read_values(cells, table.place, self.decimal, table.delimiter, f"--missing, {option}", missing)

    def only(self, keep: np.ndarray) -> Rows:
        """Give the rows that a mask marks, with the same areas and periods."""
        area, period = (None if each is None else each[keep] for each in (self.area, self.period))
        return replace(self, table=self.table.rows(keep), area=area, period=period)

    def labels(self, name: str, option: str) -> np.ndarray:
        """Give a column that may have no empty cell, as text without outer spaces."""
        codes, distinct = pd.factorize(layouts.complete_column(self.table, name, option))
        return np.array([str(label).strip() for label in distinct], dtype=object)[codes]


def read_rows(
    source: Any,
    areas: gpd.GeoDataFrame,
    id: str | None,
    time: str | Sequence[str] | None,
    columns: Sequence[str] = (),
    *,
    where: Mapping[str, Any] | None = None,
    strata: Sequence[str] = (),
    amount: str | None = None,
    gaps: bool = False,
    drop_unmatched: bool = False,
    id_pattern: str | None = None,
    id_map: Any = None,
    period_kind: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Rows:
    """Read a long table by area (``id``), by period (``time``) or both. Rows may repeat.

    Parameters
    ----------
    source : path, pattern, DataFrame or a list of these
    areas : GeoDataFrame
    id, time : str or None
        The id column and the period column, or a list of the period's columns.
    columns, strata : list of str
        The other names that the header should have: those of values, and those of further keys.
    amount : str, optional
        The column by which totals of areas are recognised, and the share of rows left out is measured.
    gaps : bool
        Allow periods without a row.
    where, drop_unmatched, id_pattern, id_map : optional
        Which rows to keep, and how to match their ids.
    period_kind, dayfirst, timezone, decimal, encoding, sheet : optional
        What the file leaves open about its periods, numbers and text.

    Returns
    -------
    Rows
    """
    check_areas(areas)
    require_choice("decimal", decimal, (None, ".", ","), DataError)
    times = column_names(time)
    keys = [*column_names(id), *times, *strata]
    table = with_plain_keys(read_table(source, [*keys, *columns], encoding, sheet), keys, where)
    table = with_file_periods(table, times[0]) if times else table
    if table.cells.empty:
        raise DataError(f"{table.name} holds no values. Check the file.")
    area = period = periods = None
    if id is not None:

        def amounts() -> tuple[np.ndarray, np.ndarray]:
            cells = table.column(amount, "--cases or --input").to_numpy()
            values = parse_numbers(cells, str, decimal, table.delimiter, flags=True, lenient=True)
            return combined_codes(table.column(name, "--time") for name in times), without_plain_codes(values)

        ids, rules = table.column(id, layouts.ID_OPTIONS), IdRules(id, id_pattern, id_map, drop_unmatched)
        positions = match_rows(table, ids.to_numpy(object), areas, rules, amounts if amount and times else None)
        kept, area = np.unique(positions[positions >= 0], return_inverse=True)
        table, areas = table.rows(positions >= 0), areas if len(kept) == len(areas) else areas.iloc[kept]
    if times:
        labels = layouts.period_labels(table, times)
        period, periods = period_rows(labels, dayfirst, table.name, gaps, timezone, period_kind, times)
        periods = periods.rename("_".join(times))
    return Rows(table, areas, area, periods, period, decimal)


def column_names(given: str | Sequence[str] | None) -> list[str]:
    """Take one column's name, several or none as a list."""
    return [given] if isinstance(given, str) else list(given or [])


def period_rows(
    labels: np.ndarray,
    dayfirst: bool | None,
    where: str,
    gaps: bool,
    timezone: str | None = None,
    kind: str | None = None,
    names: Sequence[str] = (),
) -> tuple[np.ndarray, pd.Index]:
    """Give each label's position on the full time axis, and that axis. ``names`` are the time columns."""
    codes, distinct = pd.factorize(labels)
    periods = as_periods(pd.Index(list(distinct), name="_".join(names) or None), dayfirst, timezone, kind)
    every = full_range(periods.unique().sort_values(), where, gaps)
    return every.get_indexer(periods)[codes], every
