"""smr: read a table of cases and population by stratum, and any table of standard rates."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma.errors import DataError, listing, require_choice, require_number
from geostarma.io.read.numbers import parse_numbers, without_codes
from geostarma.io.read.rows import Rows, column_names, read_rows
from geostarma.panel.ids import check_areas, loose_id
from geostarma.panel.standardisation import SMR, ZERO_RULES
from geostarma.panel.strata import StratifiedCounts, pooled_rates, stratum_name

_KEY_SEPARATOR = "\x1f"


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
        ``where``, ``drop_unmatched``, ``period_kind``, ``dayfirst``, ``decimal``, ``encoding`` and ``sheet``, as in
        :func:`read_panel`.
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
    stratum, labels, keys = _strata(rows, names)
    counts = _amounts(rows, cases, "--cases", missing)
    people = _amounts(rows, population, "--population", missing)
    table = StratifiedCounts(
        counts, people, cell, stratum, labels, cast(pd.Index, rows.periods), rows.areas, rows.table.place
    )
    table.check(duplicates)
    table = table.completed(absent)
    if not table.cases.any():
        raise DataError(f"{rows.table.name} holds no case in any complete area and period. Check --cases.")
    if standard is None:
        rates = pooled_rates(stratum, table.cases, table.people)
    else:
        rates = _supplied(standard, per, table, keys, names, (cases, population), reading)
    return table.standardised(rates, f"SMR of {cases}", zeros, alpha)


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


def _supplied(
    standard: Any,
    per: float,
    table: StratifiedCounts,
    wanted: pd.Index,
    names: list[str],
    counts: tuple[str, str],
    reading: dict[str, Any],
) -> np.ndarray:
    """Give the supplied rate, per person, of each of the table's strata, whose keys are ``wanted``."""
    if isinstance(standard, numbers.Real | Mapping | pd.Series):
        series = pd.Series(standard)
        if names and (isinstance(standard, numbers.Real) or series.index.nlevels != len(names)):
            raise DataError(f"The standard needs a rate for each combination of {listing(names)}. Index it by them.")
        is_named = set(series.index.names) == set(names)
        standard = (series if is_named or not names else series.rename_axis(names)).to_frame("rate")
    options = {name: reading[name] for name in ("decimal", "encoding") if name in reading}
    try:
        rows = read_rows(standard, table.areas, None, None, [*names, "rate", *counts], **options)
        stratum, labels, keys = _strata(rows, names)
    except DataError as error:
        raise DataError(f"The standard cannot be read. {error}") from None
    if rows.table.has("rate"):
        if len(repeated := labels[np.bincount(stratum) > 1]):
            raise DataError(f"The standard has several rates for {listing(map(stratum_name, repeated))}. Keep one.")
        rates = np.bincount(stratum, rows.numbers("rate", "--standard")) / per
    elif all(map(rows.table.has, counts)):
        cases, people = (rows.numbers(name, "--standard") for name in counts)
        rates = pooled_rates(stratum, np.where((cases < 0) | (people < 0), np.nan, cases), people)
    else:
        raise DataError(f"The standard needs a column 'rate', or both {counts[0]!r} and {counts[1]!r}. Add them.")
    rates = np.r_[rates, np.nan][keys.get_indexer(wanted)]
    if (unusable := ~(np.isfinite(rates) & (rates >= 0))).any():
        lacking = listing(map(stratum_name, table.strata[unusable]))
        raise DataError(f"The standard has no rate of 0 or more for {lacking}. Add them, named as in the table.")
    if rates.max() > 1 and per == 1:
        raise DataError(
            f"The standard has {rates.max():,.4g} cases for each person. If its rates are per 100,000, pass "
            "--per 100000 (per=100_000)."
        )
    return rates
