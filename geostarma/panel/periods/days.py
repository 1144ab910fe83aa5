"""Labels that give a day or name a month. The order of day, month and year is settled for the whole column."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from geostarma.errors import DataError, listing
from geostarma.panel.periods.evidence import Evidence, Reading, periods_spanned
from geostarma.panel.periods.integers import EXCEL_SERIALS
from geostarma.panel.periods.labels import YEARS, Label, full_year, unreadable

_EXCEL_EPOCH = dt.datetime(1899, 12, 30)
_USUAL_YEARS = range(1980, 2050)
_NATURAL, _EVEN, _NEARLY_EVEN, _SCATTERED = range(4)


def read_days(labels: Sequence[Label], evidence: Evidence) -> Reading:
    """Read the labels in the one order that fits them all, or that makes them regular."""
    readings = [day_readings(label, evidence.kind == "year-first") for label in labels]
    for label, found in zip(labels, readings, strict=True):
        if not found:
            raise unreadable(label)
    orders = ["ymd"] if evidence.kind == "year-first" else ["dmy", "mdy", "ymd"]
    if evidence.dayfirst is not None and len(orders) > 1:
        orders = ["dmy" if evidence.dayfirst else "mdy"]
    columns = {
        order: pd.DatetimeIndex([found.get(order) or found["plain"] for found in readings], dtype="datetime64[us]")
        for order in orders
        if all(order in found or "plain" in found for found in readings)
    }
    if len(orders) > 1 and "ymd" in columns:
        year_first = columns.pop("ymd")
        if _is_year_first(year_first, list(columns.values()), labels):
            return Reading(year_first)
    if not columns:
        first_with = {tuple(found): label.written for label, found in zip(labels, readings, strict=True)}
        raise DataError(
            f"The periods, such as {listing(first_with.values())}, do not all fit one order of day and month. "
            "Check --day-first, --month-first or --period-kind year-first, or write them as 2015-09-01."
        )
    dates = _most_regular(list(columns.values()), labels)
    return Reading(dates, note=_serial_note(labels[0], dates, evidence))


def day_readings(label: Label, short_year: bool = False) -> dict[str, dt.datetime]:
    """Give every valid reading of a label, by the order that it assumes: "plain" if it needs none."""
    readings = {}
    for order, (year, month, day) in _candidates(label, short_year).items():
        with suppress(ValueError, OverflowError):
            if year in YEARS:
                readings[order] = dt.datetime(year, month, day)
    return readings


def _candidates(label: Label, short_year: bool) -> dict[str, tuple[int, int, int]]:
    digits = label.numbers
    if label.months:
        return _with_month_name(label.months, digits)
    if len(digits) == 1 and not label.units:
        return _packed(digits[0], short_year)
    # In 2020-W12-3 the middle number is no month, but "week ending 2020-03-21" is a date.
    if len(digits) != 3 or (label.units - {"month"} and label.text[0].isdigit()):
        return {}
    first, second, third = map(int, digits)
    if len(digits[0]) == 4:
        return {"plain": (first, second, third)}
    found = {"dmy": (full_year(digits[2]), second, first), "mdy": (full_year(digits[2]), first, second)}
    return found | ({"ymd": (full_year(digits[0]), second, third)} if len(digits[2]) <= 2 else {})


def _with_month_name(months: tuple[int, ...], digits: tuple[str, ...]) -> dict[str, tuple[int, int, int]]:
    """A run of months, as in Nov-Jan 2020 or Apr 2008 to Mar 2009, is dated by its first."""
    month = months[0]
    if len(digits) == 1:
        return {"plain": (full_year(digits[0]) - (month > months[-1]), month, 1)}
    if len(digits) != 2:
        return {}
    if len(months) > 1:
        return {"plain": (int(digits[0]), month, 1)}
    day, year = digits[::-1] if len(digits[0]) == 4 else digits
    date = (full_year(year), month, int(day))
    return {"plain": date} if len(year) == 4 else {"dmy": date, "mdy": date, "ymd": (full_year(day), month, int(year))}


def _packed(digits: str, short_year: bool) -> dict[str, tuple[int, int, int]]:
    if short_year and len(digits) in (5, 6):  # a spreadsheet drops the first zero of 090901
        digits = f"{full_year(digits.zfill(6)[:2])}{digits[-4:]}"
    if len(digits) == 8:
        return {"plain": (int(digits[:4]), int(digits[4:6]), int(digits[6:]))}
    if len(digits) == 5 and int(digits) in EXCEL_SERIALS:
        date = _EXCEL_EPOCH + dt.timedelta(days=int(digits))
        return {"plain": (date.year, date.month, date.day)}
    return {}


def _is_year_first(dates: pd.DatetimeIndex, others: list[pd.DatetimeIndex], labels: Sequence[Label]) -> bool:
    """Read 15-09-01 with its year first if that is clearly more regular, and ask if it is about as regular."""
    if any(dates.equals(other) for other in others):
        return False
    if not others:
        return _irregularity(dates) < _SCATTERED
    rival = min(others, key=_irregularity)
    lead = _irregularity(rival) - _irregularity(dates)
    row = int(np.flatnonzero(dates != rival)[0])
    # The year comes last by custom, except between hyphens.
    if lead == 1 or (lead == 0 and labels[row].text.count("-") == 2 and not labels[row].months):
        raise DataError(
            f"The period {labels[row].written} could be {dates[row]:%d %B %Y} or {rival[row]:%d %B %Y}. "
            "Pass --period-kind year-first, or else --day-first or --month-first (dayfirst=True or False)."
        )
    return lead > 1


def _irregularity(dates: pd.DatetimeIndex) -> int:
    """Even dates are natural if they are days or weeks apart, or start or end their months."""
    spanned, count = periods_spanned(dates), dates.nunique()
    if spanned > count:
        return _NEARLY_EVEN if spanned <= 2 * count else _SCATTERED
    is_close = (dates.max() - dates.min()).days <= 14 * (count - 1)
    return _NATURAL if is_close or dates.is_month_start.all() or dates.is_month_end.all() else _EVEN


def _most_regular(columns: list[pd.DatetimeIndex], labels: Sequence[Label]) -> pd.DatetimeIndex:
    """Choose between day-first and month-first if one is regular, or nearly, and the other is clearly not."""
    if len(columns) == 1 or columns[0].equals(columns[1]):
        return columns[0]
    if len(labels) > 2 and columns[0].year.is_unique and len(set(columns[0].strftime("%m%d"))) == 1:
        return columns[0]  # the same day of every year: years either way
    lengths, count = [periods_spanned(column) for column in columns], columns[0].nunique()
    short, long = sorted(lengths)
    if short == count < long or (short <= 2 * count and long >= 3 * short):
        return columns[lengths.index(short)]
    row = int(np.flatnonzero(columns[0] != columns[1])[0])
    raise DataError(
        f"The period {labels[row].written} could be {columns[0][row]:%d %B %Y} or {columns[1][row]:%d %B %Y}. "
        "Pass --day-first or --month-first (dayfirst=True or False)."
    )


def _serial_note(first: Label, dates: pd.DatetimeIndex, evidence: Evidence) -> str:
    """Any five-digit code is some day to Excel. Recent years, a calendar's spacing or the name make it likely."""
    if not (first.text.isdigit() and len(first.text) == 5) or evidence.kind or dates[0].year in _USUAL_YEARS:
        return ""
    gaps = np.diff(dates.unique().sort_values()) / np.timedelta64(1, "D")
    if (len(gaps) and (np.isin(gaps, [7, 28, 29, 30, 31, 90, 91, 92, 365, 366])).all()) or evidence.named:
        return ""
    return f"Read {first.written} as Excel's number for {dates[0]:%d %B %Y}. If it is a code, pass --period-kind step."
