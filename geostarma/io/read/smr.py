"""smr: read a table of cases and population by stratum, and any table of standard rates."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma.errors import DataError, listing, require_choice, require_number
from geostarma.io.read.repeats import report_totals
from geostarma.io.read.rows import Rows, column_names, read_rows
from geostarma.io.read.totals import is_named_total, total_categories
from geostarma.panel.ids import check_areas, loose_id
from geostarma.panel.oddities import complete_periods
from geostarma.panel.standardisation import SMR, ZERO_RULES
from geostarma.panel.strata import StratifiedCounts, pooled_rates, stratum_name

_KEY_SEPARATOR = "\x1f"


def smr(
    source: str | Path | pd.DataFrame | Sequence[str | Path | pd.DataFrame],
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
    drop_partial: bool = False,
    **reading: Any,
) -> SMR:
    """Give each area's observed over expected cases in each period, as a Panel with counts, intervals and maps.

    This is indirect standardisation, and the result is the standardised mortality or incidence ratio (SMR). Strata and
    areas that are totals of others are recognised by their arithmetic, and left out with a note.

    Parameters
    ----------
    source : path, DataFrame or a list of these
        A table with a row for each area, period and stratum, in one file or several.
    areas : GeoDataFrame
        Polygons indexed by id, from :func:`read_areas`.
    id : str, optional
        The table's id column. By default it has the name of the areas' index.
    time : str or list of str
        The period column, or columns such as ``["year", "month"]``.
    cases, population : str
        The columns of cases or deaths, and of people at risk.
    strata : str or list of str, optional
        The stratum columns, such as sex and age group.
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
    drop_partial : bool
        Leave out a last period whose cases are plainly incomplete. By default it gets a note.
    **reading
        ``where`` keeps rows by the values of columns. ``drop_unmatched`` leaves out ids that one file lacks, and
        ``id_pattern`` and ``id_map`` match ids that differ. ``period_kind``, ``dayfirst``, ``decimal``, ``encoding``
        and ``sheet`` settle what the file leaves open. :func:`read_panel` describes each.

    Returns
    -------
    SMR
        The ratios, with the observed and expected counts and exact intervals.

    Examples
    --------
    >>> import geostarma as gs
    >>> areas = gs.read_areas(gs.datasets.path("simulated_beats.shp"), id="beat")
    >>> table = gs.datasets.path("simulated_admissions.csv")
    >>> rates = gs.smr(table, areas, cases="simulated admissions", strata=["sex", "age"], zeros="keep")
    >>> round(float(rates.observed.sum().sum() / rates.expected.sum().sum()), 6)
    1.0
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
    gaps = absent is not None
    rows = read_rows(source, areas, id, time, [cases, population], strata=names, amount=cases, gaps=gaps, **reading)
    cell = cast(np.ndarray, rows.period) * len(rows.areas) + cast(np.ndarray, rows.area)
    counts = rows.numbers(cases, "--cases", missing)
    people = rows.numbers(population, "--population", missing)
    parts = ~_total_rows(rows, used, names, cell, counts, people)
    rows, cell, counts, people = rows.only(parts), cell[parts], counts[parts], people[parts]
    stratum, labels, keys = _strata(rows, names)
    table = StratifiedCounts(
        counts, people, cell, stratum, labels, cast(pd.Index, rows.periods), rows.areas, rows.table.place
    )
    table.check(duplicates)
    table = table.completed(absent)
    observed = table.frame(np.where(table.complete, table.total(table.cases), np.nan))
    table = table.first_periods(complete_periods(observed, drop_partial, rows.table.name))
    if not table.cases.any():
        raise DataError(f"{rows.table.name} holds no case in any complete area and period. Check --cases.")
    if standard is None:
        rates = pooled_rates(table.stratum, table.cases, table.people)
    else:
        rates = _supplied(standard, per, table, keys, names, (cases, population), reading)
    return table.standardised(rates, f"SMR of {cases}", zeros, alpha)


def _total_rows(
    rows: Rows, used: list[str], strata: list[str], cell: np.ndarray, counts: np.ndarray, people: np.ndarray
) -> np.ndarray:
    """Mark the categories whose population and cases are both those of other categories together."""
    table = rows.table
    taken = {table.position(name, "--strata") for name in used}
    columns = [table.column(name, "--strata") for name in strata]
    columns += [table.cells.iloc[:, each] for each in range(table.cells.shape[1]) if each not in taken]
    by_people, by_cases = ({str(each): each for each in total_categories(columns, cell, n)} for n in (people, counts))
    totals = [
        replace(total, certain=total.certain and name in by_people and name in by_cases)
        for name, total in (by_cases | by_people).items()
        if total.certain or (name in by_people and not is_named_total(total.label))  # a named stratum is refused later
    ]
    return report_totals(totals, table.name, len(cell))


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
