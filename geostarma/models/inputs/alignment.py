"""An input's values, matched to a model's areas and periods."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geostarma.errors import DataError, ModelError, counted, listing, no_such_column, require_integer
from geostarma.models.engine.order import FACTOR_LABELS, MAX_TERMS, require_period
from geostarma.models.inputs.input import Input, InputSpec
from geostarma.panel.ids import locate_ids
from geostarma.panel.panel import Panel
from geostarma.panel.periods import season_length, spacing, ticks
from geostarma.panel.timing import like_periods, periods_at, window

_CALENDAR = {"M": "month", "Q": "quarter", "D": "day_of_week", "h": "hour"}
_RESERVED = (*FACTOR_LABELS.values(), "bl")


class InputSeries(NamedTuple):
    """Values for any period: by a rule of some ``kind`` with its ``numbers``, except where ``table`` has them.

    ``origin`` is the first period of the data that the input was made for, which a step's dates count from.
    ``table`` is by period, with a column for each area or one for all.
    """

    kind: str
    numbers: np.ndarray
    ids: pd.Index
    origin: pd.Index
    table: pd.DataFrame | None = None

    def on(self, periods: pd.Index, step: int) -> np.ndarray:
        """Give periods by areas, or by one column for all areas. NaN marks what is not known."""
        values = self._ruled(periods, step)
        if self.table is None:
            return values
        given = self.table.reindex(periods).to_numpy()
        return np.where(np.isnan(given), values, given)

    def _ruled(self, periods: pd.Index, step: int) -> np.ndarray:
        time = ((ticks(periods) - ticks(self.origin)[0]) / step)[:, None]
        if self.kind == "fixed":
            return np.tile(self.numbers, (len(time), 1))
        if self.kind == "trend":
            return time ** self.numbers[0]
        if self.kind == "step":
            return 1.0 * ((time >= self.numbers[0]) & (time <= self.numbers[1]))
        if self.kind == "season":
            return 1.0 * ((time + self.numbers[1]) % self.numbers[0] == self.numbers[2])
        if self.kind == "wave":
            return np.cos(2 * np.pi * (time + self.numbers[1]) / self.numbers[0] - self.numbers[2])
        if self.kind == "days":
            first, after = (each.start_time.to_numpy("datetime64[D]") for each in (periods, periods + step))
            weekdays, holidays = self.numbers[:7].astype(int), self.numbers[7:].astype(int).astype("datetime64[D]")
            return np.busday_count(first, after, weekdays.tolist(), holidays)[:, None].astype(float)
        return np.full(time.shape, np.nan)

    def updated(self, values: Any, periods: pd.Index, after: bool, name: str) -> InputSeries:
        """Lay newer values over these, only on ``periods`` if they come ``after`` the data.

        A number, or a Series by area, holds in all of ``periods``.
        """
        values = values.values if isinstance(values, Input) else values
        if isinstance(values, InputSeries) and values.ids.equals(self.ids) and not after:
            return values
        if isinstance(values, numbers.Real):
            table = pd.DataFrame(_floats(np.full(len(periods), values), name), index=periods)
        else:
            new = _of_values(values, periods, self.ids, name, partial=True)
            table = pd.DataFrame(new.on(periods, 1), index=periods) if new.table is None else new.table
        if after and table.reindex(periods).isna().all(axis=None):
            raise ModelError(f"The values for {name} hold none of the periods {listing(periods, 3)}. Check its dates.")
        table = table.reindex(periods) if after else table
        if self.table is not None:
            width = max(table.shape[1], self.table.shape[1])
            new, old = (each if each.shape[1] == width else _widened(each, width) for each in (table, self.table))
            every = new.index.union(old.index)
            table = new.reindex(every).fillna(old.reindex(every))
        return self._replace(table=table)


def _widened(table: pd.DataFrame, width: int) -> pd.DataFrame:
    return pd.DataFrame(np.tile(table.to_numpy(), width), index=table.index)


def align(exog: Any, panel: Panel, period: int | None, per_area: bool) -> dict[str, Input]:
    """Give every input a InputSeries for this panel. A trend or a season becomes one input for each of its parts."""
    if not isinstance(exog, Mapping):
        raise ModelError(f"exog takes inputs by name, like {{'price': gs.Input(prices)}}, not {type(exog).__name__}.")
    bound: dict[str, Input] = {}
    for name, given in exog.items():
        if not isinstance(name, str) or not name or name in _RESERVED:
            raise ModelError(f"{name!r} cannot name an input. Use text other than {listing(_RESERVED)}.")
        given = given if isinstance(given, Input) else Input(given)
        delay = _aligned_delay(given, panel.areas.index, f"the delay of {name}")
        for part, source in _series(given.values, panel, period, f"the input {name}").items():
            if name + part in bound:
                raise ModelError(f"Two inputs are called {name + part}. Rename one.")
            own = per_area and source.kind != "fixed" if given.per_area is None else given.per_area
            bound[name + part] = replace(given, values=source, delay=delay, per_area=own)
    return bound


def _aligned_delay(given: Input, ids: pd.Index, name: str) -> int | pd.Series:
    """Put delays in the order of the areas. If they are all the same, give that number."""
    if not given.has_area_delays:
        return given.delay
    delays = _by_id(given.delay.to_frame().T, ids, name, False)[0]
    return pd.Series(delays, ids) if np.ptp(delays) else int(delays[0])


def _series(values: Any, panel: Panel, period: int | None, name: str) -> dict[str, InputSeries]:
    periods, ids = panel.data.index, panel.areas.index

    def rule(kind: str, figures: Any) -> InputSeries:
        return InputSeries(kind, np.asarray(figures, dtype=float), ids, periods[:1])

    if isinstance(values, InputSeries):
        if not values.ids.equals(ids) or values.origin.dtype != periods.dtype:
            raise ModelError(f"Cannot use {name}: it belongs to a model of other areas or periods. Make it anew.")
        return {"": values}
    if isinstance(values, str):
        if values not in panel.areas.columns:
            raise ModelError(no_such_column(values, panel.areas.columns, "the areas", name))
        values = InputSpec("by_area", (panel.areas[values],))
    kind, arguments = values if isinstance(values, InputSpec) else ("", ())
    if kind == "trend":
        return {f"_{power}" * (power > 1): rule(kind, [power]) for power in range(1, arguments[0] + 1)}
    if kind == "step":
        return {"": rule(kind, window(arguments[0], arguments[1], arguments[2], periods, ids))}
    if kind == "days":
        return {"": rule(kind, _calendar(arguments[0], arguments[1], periods))}
    if kind == "season":
        parts = _seasons(arguments[0] or require_period(period, "A seasonal input"), arguments[1], periods)
        return {part: rule("wave" if arguments[1] else kind, figures) for part, figures in parts.items()}
    return {"": _of_values(values, periods, ids, name)}


def _seasons(length: int, harmonics: int | None, periods: pd.Index) -> dict[str, list[float]]:
    """Give each part's cycle, the first period's place in it, and its season or phase."""
    unit, step = spacing(periods)
    field = _CALENDAR.get((unit or "").partition("-")[0]) if step == 1 and length == season_length(periods) else None
    place = getattr(periods[0], field) - (field in ("month", "quarter")) if field else 0
    if harmonics is None:
        require_integer("Without harmonics, the season's length", length, 2, ModelError, MAX_TERMS)
        return {f"_{season + (field != 'hour')}": [length, place, season] for season in range(1, length)}
    require_integer(f"With a season of {length}, harmonics", harmonics, 1, ModelError, length // 2)
    return {
        f"_{wave}{number}": [length / number, place, phase]
        for number in range(1, harmonics + 1)
        for wave, phase in (("cos", 0), ("sin", np.pi / 2))
        if not phase or 2 * number < length  # the fastest sine is zero in every period
    }


def _calendar(weekdays: str, holidays: Any, periods: pd.Index) -> np.ndarray:
    if not isinstance(periods, pd.PeriodIndex):
        raise ModelError(f"Days cannot be counted in periods such as {periods[0]}. Give the data dates.")
    try:
        calendar = np.busdaycalendar(weekdays, pd.DatetimeIndex(list(holidays)).to_numpy("datetime64[D]"))
    except (TypeError, ValueError):
        raise ModelError("Give weekdays like 'Mon Tue Wed', and holidays as a list of dates like 2020-12-25.") from None
    return np.r_[calendar.weekmask, calendar.holidays.astype(int)]


def _of_values(values: Any, periods: pd.Index, ids: pd.Index, name: str, partial: bool = False) -> InputSeries:
    """Read a table, or a Series by area or by period. A ``partial`` one may leave areas out."""
    kind, (values, *_) = values if isinstance(values, InputSpec) else ("", (values,))
    values = values.data if isinstance(values, Panel) else pd.Series(values) if isinstance(values, Mapping) else values
    if not isinstance(values, pd.DataFrame | pd.Series) or values.empty or values.index.nlevels > 1:
        raise ModelError(
            f"Cannot use {name}: it must be a Panel, a DataFrame of periods by areas, or a Series by period or by "
            f"area, with some values, not this {type(values).__name__}. Use gs.read_panel on a long table."
        )
    if values.ndim == 1 and (kind == "by_area" or (not kind and _is_by_area(values.index, periods, ids, name))):
        row = _by_id(values.to_frame().T, ids, name, partial)[0]
        if np.isnan(row).any() and not partial:
            raise ModelError(f"There is no value of {name} for {listing(ids[np.isnan(row)])}. Fill them in.")
        return InputSeries("fixed", row, ids, periods[:1])
    cells = _floats(values, name)[:, None] if values.ndim == 1 else _by_id(values, ids, name, partial)
    table = pd.DataFrame(cells, index=like_periods(values.index, periods, name)).sort_index()
    return InputSeries("table", np.zeros(0), ids, periods[:1], table)


def _is_by_area(labels: pd.Index, periods: pd.Index, ids: pd.Index, name: str) -> bool:
    if isinstance(labels, pd.PeriodIndex | pd.DatetimeIndex):
        return False
    areas = (locate_ids(labels, ids, name, announce=False) >= 0).mean()
    times = periods.astype(str).isin(labels.astype(str)).mean()
    if areas == times == 1 and len(labels) == len(ids):
        raise ModelError(f"The labels of {name} could be areas or periods. Use Input.by_area or Input.by_period.")
    return areas > times


def _by_id(frame: pd.DataFrame, ids: pd.Index, name: str, partial: bool) -> np.ndarray:
    """Put the columns in the order of the areas. Those of other areas are not needed."""
    positions = locate_ids(frame.columns, ids, name)
    counts = np.bincount(positions[positions >= 0], minlength=len(ids))
    if (counts > 1).any():
        raise DataError(f"Duplicate ids in {name}: {listing(ids[counts > 1])}. Keep one of each.")
    if partial and (positions < 0).any() and not counts.all():
        raise ModelError(f"These ids in {name} are not among the areas: {listing(frame.columns[positions < 0])}.")
    if not partial and not counts.all():
        absent = ids[counts == 0]
        raise ModelError(
            f"There is no value of {name} for {counted(len(absent), 'area')}: {listing(absent)}. Add them."
        )
    cells = np.full((len(frame), len(ids)), np.nan)
    cells[:, positions[positions >= 0]] = _floats(frame.iloc[:, positions >= 0], name)
    return cells


def _floats(values: Any, name: str) -> np.ndarray:
    try:
        found = values.astype(float) if isinstance(values, np.ndarray) else values.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(f"Not every value of {name} is a number ({error}). Correct them.") from None
    if (np.abs(found) > 1e60).any():
        raise DataError(f"Some values of {name} are infinite or too large to square. Correct or rescale them.")
    return found


def history(name: str, given: Input, periods: pd.Index, horizon: int) -> tuple[np.ndarray, int]:
    """Give an input's values up to the last that acts within the horizon, and how many precede ``periods``."""
    source, step = given.values, spacing(periods)[1]
    before = given.reach
    if given.denominator:  # its memory goes back to the first value that there is
        known = source.origin if source.table is None else source.table.index.union(source.origin)
        before += max(int(ticks(periods)[0] - ticks(known)[0]) // step, 0)
    axis = periods_at(periods, np.arange(-before, len(periods) + horizon - given.shortest_delay))
    values = source.on(axis, step)
    lacking = np.isnan(values).any(axis=1)
    if lacking[before:].any():
        rows = before + np.flatnonzero(lacking[before:])
        areas = np.isnan(values[rows]).any(axis=0)
        where = "" if areas.all() else f" in {listing(source.ids[areas], 4)}"
        future = rows[0] >= before + len(periods)
        remedy = (
            f"Pass its values as exog={{{name!r}: ...}} (--input-table), or shorten the horizon"
            if future
            else "Add those values"
        )
        raise ModelError(
            f"The input {name} does not cover the {'horizon' if future else 'periods of the data'}: it has no value"
            f"{where} for {listing(axis[rows], 4)}. {remedy}{'' if future else ', or leave those periods out'}."
        )
    first = np.flatnonzero(lacking).max(initial=-1) + 1
    return values[first:], before - int(first)
