"""Labels that give a year and a number: its half, quarter, month or week."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geostarma.errors import DataError, listing
from geostarma.panel.periods.evidence import Evidence, Reading, steps_spanned
from geostarma.panel.periods.integers import year_first_doubt
from geostarma.panel.periods.labels import PARTS_OF_YEAR, YEARS, Label, full_year, unreadable
from geostarma.panel.periods.words import EPIDEMIOLOGICAL

_IN_A_YEAR = {"half-year": 2, "quarter": 4, "month": 12, "week": 53, "day": 366}
_ISO_MONTH = re.compile(r"\d{4}-\d\d")
_ISO_WEEK = re.compile(r"\d{4}-?w\d\d")
_LIKE_A_MONTH = re.compile(r"\d{6}|\d{4}[-/._]\d\d?|\d\d?[-/._]\d{4}")


def year_and_number(label: Label) -> tuple[int, int] | None:
    """Give the two numbers of a label such as 2020M01, 1. Quartal 2020, 1Q20 or 202053."""
    digits = label.numbers
    if len(digits) == 1 and len(digits[0]) in (5, 6, 7):
        digits = (digits[0][:4], digits[0][4:])
    if len(digits) != 2 or label.months:
        return None
    year, number = sorted(digits, key=len, reverse=True)
    is_short = (len(year), len(number)) == (2, 1) and label.units and label.units <= {"half-year", "quarter"}
    if (len(year) == 4 > len(number) and int(year) in YEARS) or is_short:
        return full_year(year), int(number)
    return None


def are_codes(labels: Sequence[Label]) -> bool:
    """Tell whether five digits are a year and a number, as in 20201 to 20204, and not Excel's dates."""
    numbers = [label.numbers[0] for label in labels if len(label.numbers) == 1]
    if len(numbers) < len(labels) or not all(1900 <= int(digits[:4]) < 2100 for digits in numbers):
        return False
    return any(len(digits) == 6 for digits in numbers) or all(digits[4:] in tuple("1234") for digits in numbers)


def read_year_parts(labels: Sequence[Label], pairs: Sequence[tuple[int, int]], evidence: Evidence) -> Reading:
    """Give the first day of each label's period."""
    years, numbers = np.array(pairs).T
    unit, note = _unit(labels, years, numbers, evidence)
    if (wrong := (numbers < 1) | (numbers > _IN_A_YEAR[unit])).any():
        raise unreadable(labels[int(wrong.argmax())])
    if unit == "week":
        weeks = _read_weeks(labels, years, numbers, evidence)
        return weeks._replace(note=weeks.note or note)
    starts = (years - 1970).astype("datetime64[Y]")
    if unit == "day":
        return Reading(pd.DatetimeIndex((starts.astype("datetime64[D]") + numbers - 1).astype("datetime64[us]")), "D")
    months = starts.astype("datetime64[M]") + (numbers - 1) * (12 // _IN_A_YEAR[unit])
    freq = None if len(set(pairs)) > 1 else "M" if unit == "month" else "Q"
    return Reading(pd.DatetimeIndex(months.astype("datetime64[us]")), freq, note)


def _unit(labels: Sequence[Label], years: np.ndarray, numbers: np.ndarray, evidence: Evidence) -> tuple[str, str]:
    """Say what the numbers count, with a note if that is not certain.

    The option decides, then the labels' own words, then the column's name, then the way that the numbers run.
    """
    worded = {label.units: label.written for label in labels if label.units}
    units = PARTS_OF_YEAR.intersection(*worded)
    if not units:
        raise DataError(f"The periods mix several kinds, such as {listing(worded.values())}. Keep one with --where.")
    if evidence.unit in _IN_A_YEAR:
        if worded and evidence.unit not in units:
            example = next(iter(worded.values()))
            raise DataError(f"The period {example!r} is not a {evidence.unit}. Check --period-kind.")
        return evidence.unit, ""
    if len(units) == 1:
        return min(units), ""
    if len(numbers) > 1 and labels[0].text.isdigit() and years.min() < 1900 and (years % 100 <= 12).all():
        raise year_first_doubt(labels[0].written)
    fitting = {unit for unit in units if numbers.max() <= _IN_A_YEAR[unit]}
    if len(named := evidence.named & fitting) == 1:
        return min(named), ""
    if len(fitting) == 1 and (worded or _are_weeks(labels, years, numbers)):
        return "week", "" if worded or numbers.max() >= 52 else _note(labels[0], "week")
    if "month" not in fitting and not (worded and fitting):
        raise unreadable(labels[int(numbers.argmax())])
    return _unit_by_cycle(labels, years, numbers, named or fitting)


def _are_weeks(labels: Sequence[Label], years: np.ndarray, numbers: np.ndarray) -> bool:
    """A 13 may be the year's total, one high number a slip, and 24 or 26 a year are fortnights."""
    if labels[0].text.isdigit() and 2 * (numbers > 12).sum() >= len(numbers):
        return True
    return len(set(numbers[numbers > 13])) > 1 and (np.ptp(years) == 0 or numbers.max() >= 52)


def _unit_by_cycle(
    labels: Sequence[Label], years: np.ndarray, numbers: np.ndarray, units: frozenset[str] | set[str]
) -> tuple[str, str]:
    """The number after which a new year starts tells the unit. Without it, only a month's usual spelling does."""
    first, count = labels[0], len(set(zip(years, numbers, strict=True)))
    cycle = next((unit for unit in units if numbers.max() == _IN_A_YEAR[unit] and np.ptp(years)), None)
    is_even = {unit: steps_spanned(years * _IN_A_YEAR[unit] + numbers) == count for unit in units}
    if cycle == "month" or (np.ptp(years) and is_even.get("month") and (count > 2 or not np.ptp(numbers))):
        return "month", ""
    if cycle and is_even[cycle]:
        is_padded = any(re.search(r"(?<!\d)0\d|^\d{6}$", label.text) for label in labels)
        if first.units or (cycle == "quarter" and not is_padded):
            return cycle, "" if first.units else _note(first, cycle)
    if all(_ISO_MONTH.fullmatch(label.text) for label in labels):
        return "month", _note(first, "month") if cycle and is_even[cycle] else ""
    if not (cycle and is_even[cycle]) and all(_LIKE_A_MONTH.fullmatch(label.text) for label in labels):
        return "month", _note(first, "month")
    choices = " or ".join(unit for unit in _IN_A_YEAR if unit in units)
    raise DataError(
        f"The periods, such as {listing([label.written for label in labels[:3]])}, do not say which part of the year "
        f"they count. Pass --period-kind (period_kind=) with {choices}."
    )


def _note(label: Label, unit: str) -> str:
    return f"Read periods such as {label.written} as {unit}s. If they are not, say what they are with --period-kind."


def _read_weeks(labels: Sequence[Label], years: np.ndarray, numbers: np.ndarray, evidence: Evidence) -> Reading:
    """ISO weeks start on Monday and MMWR weeks on Sunday, so the two give a week 53 to different years."""
    stated = evidence.kind in ("iso-week", "mmwr-week")
    systems, lacking = {}, []
    for kind in [evidence.kind] if stated else ["iso-week", "mmwr-week"]:
        weekday = 0 if kind == "iso-week" else 6
        starts = _first_weeks(years, weekday) + 7 * (numbers - 1)
        if (beyond := starts >= _first_weeks(years + 1, weekday)).any():
            lacking.append(f"{years[beyond][0]} has no week 53 in {'MMWR' if weekday else 'ISO'} weeks")
        else:
            systems[kind] = starts
    if not systems:
        raise DataError(f"{', and '.join(lacking)}. Check --period-kind, or add those rows to the next year's week 1.")
    kind, note = next(iter(systems)), ""
    if len(systems) == 2:
        iso, mmwr = (int(np.ptp(starts).astype(int)) // 7 + 1 - len(set(starts)) for starts in systems.values())
        text = f"{evidence.title} {labels[0].text}"
        if EPIDEMIOLOGICAL.search(text) and "iso" not in text and mmwr <= iso:
            kind = "mmwr-week"
        elif mmwr == 0 < iso and not (_ISO_WEEK.fullmatch(labels[0].text) or "iso" in text):
            kind = "mmwr-week"
            note = (
                "Read the weeks as MMWR (epidemiological) weeks, from Sunday to Saturday, because ISO weeks would lack "
                "a week 53. Pass --period-kind iso-week or mmwr-week to settle it."
            )
    freq = "W-SUN" if kind == "iso-week" else "W-SAT"
    return Reading(pd.DatetimeIndex(systems[kind].astype("datetime64[us]")), freq, note)


def _first_weeks(years: np.ndarray, weekday: int) -> np.ndarray:
    """Give the first day of each year's week 1, which in both systems is the week that holds 4 January."""
    fourths = (dt.date(year, 1, 4) for year in years.tolist())
    return np.array([day - dt.timedelta((day.weekday() - weekday) % 7) for day in fourths], dtype="datetime64[D]")
