"""smr: from a table of cases and population by stratum to standardised ratios."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, counted, listing, require_choice, require_number, warn
from geostarma.io.read.numbers import parse_numbers, without_codes
from geostarma.io.read.rows import Rows, column_names, read_rows
from geostarma.panel.ids import check_areas, loose_id
from geostarma.panel.standardisation import SMR, ZERO_RULES

_TOTAL = re.compile(r"totals?|all( ages| races| sexes)?|both( sexes)?|persons", re.IGNORECASE)
_KEY_SEPARATOR = "\x1f"


@dataclass(frozen=True, eq=False)
class _Layout:
    """Each row's cell (period by area, flattened) and stratum, and the strata's labels and keys for matching."""

    rows: Rows
    periods: pd.Index
    cell: np.ndarray
    stratum: np.ndarray
    strata: pd.Index
    keys: pd.Index

    def total(self, values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(self.cell, values, len(self.periods) * len(self.rows.areas)).astype(float)

    def frame(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values.reshape(len(self.periods), -1), index=self.periods, columns=self.rows.areas.index)

    def name(self, cell: int) -> str:
        period, area = divmod(cell, len(self.rows.areas))
        return f"{self.rows.areas.index[area]} in {self.periods[period]}"

    def describe(self, cells: np.ndarray) -> str:
        """Count some cells, and name the first few by area and period."""
        return f"{counted(len(cells), 'cell')} ({listing(map(self.name, cells), 6)})"

    def refuse(self, bad: np.ndarray, fault: str, remedy: str) -> None:
        if bad.any():
            first = int(bad.argmax())
            raise DataError(
                f"{fault} in {self.describe(np.unique(self.cell[bad]))}, first at {self.rows.table.place(first)}, "
                f"stratum {_stratum_name(self.strata[self.stratum[first]])}. {remedy}"
            )


def smr(
    source: str | Path | pd.DataFrame,
    areas: gpd.GeoDataFrame,
    id: str | None = None,
    time: str | Sequence[str] = "year",
    cases: str = "cases",
    population: str = "population",
    strata: str | Sequence[str] | None = None,
    *,
    standard: Any = None,
    per: float = 1,
    zeros: str = "half",
    alpha: float = 0.05,
    absent: str | None = None,
    duplicates: str = "error",
    missing: Any = None,
    **reading: Any,
) -> SMR:
    """Give each area's observed over expected cases in each period, as a Panel with counts, intervals and maps.

    Parameters
    ----------
    source : path or DataFrame
        A row for each area, period and stratum.
    id, time, cases, population, strata
        The names of its columns. ``strata`` lists any number, such as sex and age group.
    standard : path, DataFrame, Series, dict or float, optional
        Rates by stratum, or a table with the strata and either ``rate`` or the cases and population. By default the
        rates are pooled over all areas and periods, which keeps the time trend.
    per : float
        The number of people that supplied rates refer to, such as 100_000.
    zeros : {"half", "keep", "missing"}
        What ``data`` holds where no case was observed: ``0.5 / (expected + 0.5)``, which has a log; 0; or NaN.
    alpha : float
        The share of true ratios that the exact Poisson intervals may miss.
    absent : {None, "missing", "zero"}
        Incomplete strata are an error; or make the area's period missing; or absent rows hold no people or cases.
    duplicates : {"error", "sum"}
        What to do with several rows for one area, period and stratum.
    missing : value or list, optional
        Codes, such as -999, that stand for an unknown count.
    **reading
        ``where``, ``drop_unmatched``, ``dayfirst``, ``decimal``, ``encoding`` and ``sheet``, as in :func:`read_panel`.
    """
    check_areas(areas)
    require_choice("zeros", zeros, ZERO_RULES, DataError)
    require_choice("absent", absent, (None, "missing", "zero"), DataError)
    require_choice("duplicates", duplicates, ("error", "sum"), DataError)
    id, names, per = id or areas.index.name or "id", column_names(strata), require_number("per", per, DataError)
    if not column_names(time):
        raise DataError("Name the table's period column with --time.")
    if len(set(used := [id, *column_names(time), cases, population, *names])) < len(used):
        raise DataError(f"A column is named twice among {listing(used, 15)}. Check --cases, --population and --strata.")
    rows = read_rows(source, areas, id, time, [cases, population, *names], gaps=absent is not None, **reading)
    cell = cast(np.ndarray, rows.period) * len(rows.areas) + cast(np.ndarray, rows.area)
    layout = _Layout(rows, cast(pd.Index, rows.periods), cell, *_strata(rows, names))
    counts, people = _amounts(rows, cases, "--cases", missing), _amounts(rows, population, "--population", missing)
    _check_rows(layout, counts, people, duplicates)
    complete = _complete_cells(layout, np.isnan(counts) | np.isnan(people), absent)
    counts, people = (np.where(complete[layout.cell], values, 0) for values in (counts, people))
    if not counts.any():
        raise DataError(f"{rows.table.name} holds no case in any complete area and period. Check --cases.")

    if standard is None:
        rates = _pooled(layout.stratum, counts, people)
    else:
        rates = _supplied(standard, per, layout, names, (cases, population), reading)
    observed, expected = (
        layout.frame(np.where(complete, layout.total(values), np.nan))
        for values in (counts, people * rates[layout.stratum])
    )
    by_stratum = pd.Series(rates, index=layout.strata, name="rate")
    result = SMR(observed, expected, rows.areas, f"SMR of {cases}", zeros=zeros, alpha=alpha, standard=by_stratum)
    _report(result, layout)
    return result


def _amounts(rows: Rows, name: str, option: str, missing: Any) -> np.ndarray:
    cells = without_codes(rows.table.column(name, option).to_numpy(), missing)
    return parse_numbers(cells, rows.table.place, rows.decimal, rows.table.delimiter)


def _strata(rows: Rows, names: list[str]) -> tuple[np.ndarray, pd.Index, pd.Index]:
    """Number the combinations that occur, and give their labels and keys. Case and leading zeros do not count."""
    labels = [rows.labels(name, "--strata") for name in names] or [np.full(len(rows.table.cells), "all", object)]
    written, distinct = pd.MultiIndex.from_arrays(labels).factorize()
    codes, keys = pd.factorize(pd.Index([_KEY_SEPARATOR.join(map(loose_id, each)) for each in distinct]), sort=True)
    strata = distinct[np.unique(codes, return_index=True)[1]].set_names(names or ["stratum"])
    return codes[written], strata if len(names) > 1 else strata.get_level_values(0), keys


def _stratum_name(label: Any) -> str:
    return " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _check_rows(layout: _Layout, counts: np.ndarray, people: np.ndarray, duplicates: str) -> None:
    layout.refuse((counts < 0) | (people < 0), "Negative counts", "Correct them, or name a code in --missing.")
    layout.refuse(np.isinf(counts) | np.isinf(people), "Infinite counts", "Correct them.")
    levels = layout.strata.to_frame(index=False)
    totals = levels.map(lambda label: bool(_TOTAL.fullmatch(label)))
    is_total = (totals & ~totals.all()).any(axis=1).to_numpy()
    layout.refuse(
        is_total[layout.stratum], "Totals among the strata", "They would count twice: drop them, or use --where."
    )
    slots = pd.factorize(layout.cell * len(layout.strata) + layout.stratum)[0]
    if duplicates == "error":
        remedy = "Name every stratum column in --strata, or pass --duplicates sum to add the rows up."
        layout.refuse(pd.Index(slots).duplicated(), "Repeated strata", remedy)
    unpeopled = (counts > 0) & (np.bincount(slots, people)[slots] == 0)
    layout.refuse(unpeopled, "Cases without population", "Correct the population, or merge this stratum with another.")
    if len(over := np.unique(layout.cell[layout.total(counts)[layout.cell] > layout.total(people)[layout.cell]])):
        warn(f"There are more cases than people in {layout.describe(over)}. Check the units.", DataWarning)


def _complete_cells(layout: _Layout, empty: np.ndarray, absent: str | None) -> np.ndarray:
    """Mark the cells that have a count and a population for every stratum that occurs in the table."""
    slots = np.unique(layout.cell * len(layout.strata) + layout.stratum)
    short = np.bincount(slots // len(layout.strata), minlength=len(layout.total())) < len(layout.strata)
    remedy = "or pass --absent missing to leave those cells out"
    if absent != "missing":
        fault = "Incomplete strata: no count or no population"
        layout.refuse(empty, fault, f"Fill in the values, {remedy}.")
    if absent is None and short.any():
        first = int(short.argmax())
        lacking = map(_stratum_name, layout.strata.delete(layout.stratum[layout.cell == first]))
        uses = np.bincount(layout.stratum)
        rare = f" The stratum of {layout.rows.table.place(int(uses[layout.stratum].argmin()))} is rare: is it misspelt?"
        raise DataError(
            f"Incomplete strata in {layout.describe(np.flatnonzero(short))}: {layout.name(first)} has no row for "
            f"{listing(lacking, 4)}.{rare if 4 * uses.min() <= uses.max() else ''} Add the rows, pass --absent zero "
            f"if nobody lives in those strata, {remedy}."
        )
    complete = (layout.total(empty) == 0) & (~short | (absent == "zero"))
    if not complete.all():
        cells = layout.describe(np.flatnonzero(~complete))
        warn(f"Incomplete strata in {cells}. They are missing, and no part of the pooled rates.", DataWarning)
    return complete


def _pooled(stratum: np.ndarray, counts: np.ndarray, people: np.ndarray) -> np.ndarray:
    counts, people = np.bincount(stratum, counts), np.bincount(stratum, people)
    return np.divide(counts, people, out=np.where(counts == 0, 0.0, np.nan), where=people != 0)


def _supplied(
    standard: Any, per: float, layout: _Layout, names: list[str], counts: tuple[str, str], reading: dict[str, Any]
) -> np.ndarray:
    """Give the supplied rate, per person, of each of the table's strata."""
    if isinstance(standard, numbers.Real | Mapping | pd.Series):
        series = pd.Series(standard)
        if names and (isinstance(standard, numbers.Real) or series.index.nlevels != len(names)):
            raise DataError(f"The standard needs a rate for each combination of {listing(names)}. Index it by them.")
        is_named = set(series.index.names) == set(names)
        standard = (series if is_named or not names else series.rename_axis(names)).to_frame("rate")
    options = {name: reading[name] for name in ("decimal", "encoding") if name in reading}
    try:
        rows = read_rows(standard, layout.rows.areas, None, None, [*names, "rate", *counts], **options)
        stratum, labels, keys = _strata(rows, names)
    except DataError as error:
        raise DataError(f"The standard cannot be read. {error}") from None
    if rows.table.has("rate"):
        if len(repeated := labels[np.bincount(stratum) > 1]):
            raise DataError(f"The standard has several rates for {listing(map(_stratum_name, repeated))}. Keep one.")
        rates = np.bincount(stratum, rows.numbers("rate", "--standard")) / per
    elif all(map(rows.table.has, counts)):
        cases, people = (rows.numbers(name, "--standard") for name in counts)
        rates = _pooled(stratum, np.where((cases < 0) | (people < 0), np.nan, cases), people)
    else:
        raise DataError(f"The standard needs a column 'rate', or both {counts[0]!r} and {counts[1]!r}. Add them.")
    rates = np.r_[rates, np.nan][keys.get_indexer(layout.keys)]
    if (unusable := ~(np.isfinite(rates) & (rates >= 0))).any():
        lacking = listing(map(_stratum_name, layout.strata[unusable]))
        raise DataError(f"The standard has no rate of 0 or more for {lacking}. Add them, named as in the table.")
    if rates.max() > 1 and per == 1:
        raise DataError(
            f"The standard has {rates.max():,.4g} cases for each person. If its rates are per 100,000, pass "
            "--per 100000 (per=100_000)."
        )
    return rates


def _report(result: SMR, layout: _Layout) -> None:
    if len(cells := np.flatnonzero(result.expected.to_numpy() == 0)):
        warn(f"No case is expected in {layout.describe(cells)}, so their ratio is missing.", DataWarning)
    if result.zeros == "half" and len(cells := np.flatnonzero(result.ratio.to_numpy() == 0)):
        warn(
            f"No case was observed in {layout.describe(cells)}. So that it has a log, models take their ratio as "
            f"{ZERO_RULES['half']}; maps and intervals do not. See --zeros.",
            DataWarning,
        )
