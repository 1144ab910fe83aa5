"""Read a table's rows with their ids matched, their periods understood and their numbers parsed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma.errors import DataError, require_choice
from geostarma.io.read import layouts
from geostarma.io.read.tables import Table, read_table
from geostarma.panel.ids import check_areas, match_ids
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

    def numbers(self, name: str, option: str) -> np.ndarray:
        """Give a column as floats, with NaN for empty and suppressed cells."""
        return self.table.numbers(name, option, self.decimal)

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
    gaps: bool = False,
    drop_unmatched: bool = False,
    period_kind: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Rows:
    """Read a long table by area (``id``), by period (``time``) or both. Rows may repeat.

    ``columns`` are the other names that the header should have, and ``gaps`` allows periods without a row. The other
    arguments are those of :func:`read_panel`.
    """
    check_areas(areas)
    require_choice("decimal", decimal, (None, ".", ","), DataError)
    times = column_names(time)
    table = layouts.filtered(read_table(source, [*column_names(id), *times, *columns], encoding, sheet), where or {})
    if table.cells.empty:
        raise DataError(f"{table.name} holds no values. Check the file.")
    area = period = periods = None
    if id is not None:
        codes, labels = pd.factorize(layouts.complete_column(table, id, "--id or --table-id"))
        positions = match_ids(pd.Index(labels), areas.index, table.name, drop_unmatched)[codes]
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
