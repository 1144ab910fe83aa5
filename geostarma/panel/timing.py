"""Where an input stands in time: the user's dates, placed among a panel's periods."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import DataError, ModelError, listing
from geostarma.panel.ids import locate_ids
from geostarma.panel.periods import as_periods, spacing, span, ticks
from geostarma.panel.periods.dates import read_labels
from geostarma.panel.periods.evidence import Evidence
from geostarma.panel.periods.labels import PARTS_OF_YEAR
from geostarma.panel.periods.timestamps import clocks_of
from geostarma.panel.periods.words import units_in_name


def periods_at(periods: pd.Index, positions: np.ndarray) -> pd.Index:
    """Give the periods at these positions, which may lie before the first or after the last."""
    return periods[:1].repeat(len(positions)) + spacing(periods)[1] * positions


def like_periods(labels: pd.Index, periods: pd.Index, where: str) -> pd.Index:
    """Read labels as periods of the same kind as the data's."""
    dated = isinstance(periods, pd.PeriodIndex)
    if isinstance(labels, pd.DatetimeIndex) and labels.tz and len(labels) > 1 and spacing(periods)[0] in ("h", "min"):
        dates, clocks = clocks_of(labels)
        found = clocks.evenly_on(dates, str(labels.tz) if str(labels.tz) == "UTC" else None).to_period(periods.freq)
    elif dated and isinstance(labels, pd.DatetimeIndex):
        found = labels.tz_localize(None).to_period(periods.freq)
    elif dated and len(labels) == 1 and not isinstance(labels, pd.PeriodIndex):
        found = pd.PeriodIndex([_period(labels[0], periods, where)])
    else:
        evidence = _evidence_from(periods)
        name = labels.name if units_in_name(labels.name) & PARTS_OF_YEAR else evidence.name
        found = as_periods(labels.rename(name), kind=evidence.kind).rename(labels.name)
    yearly = {getattr(each, "freqstr", "Y")[0] for each in (found, periods)} == {"Y"}
    if yearly and dated != isinstance(found, pd.PeriodIndex):
        found = pd.PeriodIndex(found.astype(str), freq=periods.freq) if dated else pd.Index(found.year)
    if getattr(found, "freq", None) != getattr(periods, "freq", None) or found.has_duplicates:
        raise ModelError(
            f"The periods of {where}, {span(labels)}, are not of the data's kind, {span(periods)}. "
            "Give it one row for each of the data's periods."
        )
    return found


def _evidence_from(periods: pd.Index) -> Evidence:
    """Let the data's periods settle what other labels leave open: 2010-11 is a year among years."""
    unit, _, last = (spacing(periods)[0] or "Y").partition("-")
    if unit == "Y" and last not in ("", "DEC"):
        return Evidence(f"year-{(periods[0] + 1).start_time.month_name().lower()}")
    weeks = "mmwr week" if last == "SAT" else "week"
    return Evidence(name={"Y": "year", "W": weeks}.get(unit, "month"))


def _period(label: Any, periods: pd.Index, what: str) -> Any:
    """Give the period that holds a date. A year stands for its first period."""
    dated = isinstance(periods, pd.PeriodIndex)
    if dated and isinstance(label, pd.Period):
        return label.asfreq(periods.freq, "start")
    try:
        reading, clocks = read_labels([str(label) if isinstance(label, pd.Period) else label], _evidence_from(periods))
        found = (clocks.on(reading.values, None) if isinstance(reading.values, pd.DatetimeIndex) else reading.values)[0]
        if dated:
            return pd.Period(found if isinstance(found, pd.Timestamp) else f"{found:04}-01-01", periods.freq)
        return found.year if isinstance(found, pd.Timestamp) else found
    except (DataError, TypeError, ValueError):
        raise ModelError(f"Cannot read {label!r} as {what}. Write it like the data's, such as {periods[-1]}.") from None


def position_of(label: Any, periods: pd.Index, what: str, *, later: bool = False) -> int:
    """Find a date among the periods, or the next period if they are further apart. It may be ``later`` than all."""
    tick = ticks(pd.Index([_period(label, periods, f"the {what}")]))[0]
    position = -int((ticks(periods)[0] - tick) // spacing(periods)[1])
    if tick < ticks(periods)[0] or (position >= len(periods) and not later):
        raise ModelError(
            f"The {what} {label} is outside the data, which run from {periods[0]} to {periods[-1]}. "
            "Choose a period among those, or add data."
        )
    return position


def area_positions(labels: Any, ids: pd.Index, where: str) -> np.ndarray:
    """Find some areas: one id, several, or a Series of True and False by id."""
    if isinstance(labels, pd.Series) and pd.api.types.is_bool_dtype(labels):
        labels = labels.index[labels.to_numpy(bool)]
    labels = list(labels) if isinstance(labels, Iterable) and not isinstance(labels, str) else [labels]
    positions = locate_ids(labels, ids, where)
    if not labels or (positions < 0).any():
        unknown = listing(label for label, position in zip(labels, positions, strict=True) if position < 0)
        problem = f"These ids in {where} are not among the areas: {unknown}" if labels else f"No area is in {where}"
        raise ModelError(f"{problem}. The areas are {listing(ids, 4)}.")
    return positions


def window(start: Any, treated: Any, end: Any, periods: pd.Index, ids: pd.Index) -> np.ndarray:
    """Give each area's first and last treated position, as two rows. Infinity stands for never."""
    first, last = _by_area(start, periods, ids, "start"), _by_area(end, periods, ids, "end")
    if treated is not None:
        chosen = np.isin(np.arange(len(ids)), area_positions(treated, ids, "treated"))
        if (undated := chosen & np.isinf(first)).any():
            raise ModelError(f"These treated areas have no start: {listing(ids[undated])}. Give each a start date.")
        first[~chosen] = np.inf
    if np.isinf(first).all():
        raise ModelError("No area has a start date. Pass start, such as '2020-06', or a start for each treated id.")
    if (backward := np.isfinite(first) & (last < first)).any():
        raise ModelError(f"The end comes before the start in {listing(ids[backward], 4)}. Correct the dates.")
    return np.array([first, last])


def _by_area(dates: Any, periods: pd.Index, ids: pd.Index, what: str) -> np.ndarray:
    found = np.full(len(ids), np.inf)
    if isinstance(dates, Mapping | pd.Series):
        given = pd.Series(dates, dtype=object).dropna()
        places = {date: position_of(date, periods, f"{what} date", later=what == "end") for date in given.unique()}
        found[area_positions(given.index, ids, what)] = [places[date] for date in given]
    elif dates is not None:
        found[:] = position_of(dates, periods, f"{what} date", later=what == "end")
    return found
