"""Read period labels as people write them. A whole column is read one way, never cell by cell."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, warn
from geostarma.panel.periods.days import day_readings, read_days
from geostarma.panel.periods.evidence import Evidence, Reading
from geostarma.panel.periods.financial_years import read_financial, two_years
from geostarma.panel.periods.integers import are_steps, read_moments
from geostarma.panel.periods.labels import YEARS, Label, as_text, span_start, split_labels, unreadable, without_note
from geostarma.panel.periods.timestamps import Clocks, clocks_of, split_clocks
from geostarma.panel.periods.year_parts import are_codes, read_year_parts, year_and_number

__all__ = ["is_period", "parse_dates", "read_labels", "span_start", "without_note"]

_INTEGER = re.compile(r"-?[0-9]{1,15}")


def parse_dates(
    labels: Any, dayfirst: bool | None = None, timezone: str | None = None, kind: str | None = None, name: Any = None
) -> pd.Index:
    """Turn distinct labels into integers (years, or numbered steps) or into timestamps.

    Parameters
    ----------
    labels : array-like
        Text, numbers or timestamps.
    dayfirst : bool, optional
        Whether 01/02/2015 is in February.
    timezone : str, optional
        The zone to convert timestamps to if they state their own.
    kind : str, optional
        What the labels are, such as "week" or "unix-seconds".
    name : str, optional
        The column's name, which settles what the labels leave open.

    Returns
    -------
    Index or DatetimeIndex
        In the order of ``labels``. A month or a week is given by its first moment.
    """
    reading, clocks = read_labels(labels, Evidence(kind, name, dayfirst))
    if reading.note:
        warn(reading.note, DataWarning)
    return clocks.on(reading.values, timezone) if isinstance(reading.values, pd.DatetimeIndex) else reading.values


def read_labels(labels: Any, evidence: Evidence) -> tuple[Reading, Clocks]:
    """Give each label's integer or date, and its time of day."""
    if isinstance(labels, pd.DatetimeIndex):
        dates, clocks = clocks_of(labels)
        return Reading(dates), clocks
    labels = np.asarray(labels, dtype=object)
    texts, clocks = split_clocks([as_text(label) for label in labels])
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    distinct = [text if text.isdecimal() else without_note(text) for text in distinct]
    if all(map(_INTEGER.fullmatch, distinct)):
        numbers = np.array([int(text) for text in distinct])
        if (moments := read_moments(distinct, numbers, evidence)) is not None:
            return read_labels(moments[codes], evidence)
        if are_steps(numbers, evidence) and not (evidence.first_month and numbers.min() in YEARS):
            return _steps(numbers[codes], evidence), clocks
    elif evidence.kind in ("unix-seconds", "unix-milliseconds"):
        wrong = next(text for text in distinct if not _INTEGER.fullmatch(text))
        raise DataError(f"The period {wrong!r} is not a whole number of {evidence.kind}. Check --period-kind.")
    reading = _read_column(split_labels(distinct, labels[np.unique(codes, return_index=True)[1]]), evidence)
    return reading._replace(values=reading.values[codes]), clocks


def is_period(label: Any) -> bool:
    """Tell whether one label can be read as a date, a part of a year or a financial year."""
    text = split_clocks([as_text(label)])[0][0]
    if not any(map(str.isdigit, text)):
        return False
    (parts,) = split_labels([text], [label])
    if day_readings(parts) or ((span := two_years(parts)) and (len(parts.numbers[0]) > 2 or span[1] or "/" in text)):
        return True
    year, number = year_and_number(parts) or (0, 0)
    if parts.units:
        return 1 <= number <= 53
    could_be_week = 1900 <= year < 2100 and not re.fullmatch(r"\d+[.,]\d+", text)
    return 1 <= number <= (53 if could_be_week else 12) and len(parts.numbers[0]) not in (5, 7)


def _read_column(labels: Sequence[Label], evidence: Evidence) -> Reading:
    """Try financial years, then numbers with a word, and then parts of years and days, which may be mixed."""
    for label in labels:
        if not label.numbers:
            raise unreadable(label)
    if evidence.kind != "step" and (reading := read_financial(labels, evidence)):
        return reading
    if all(len(label.numbers) == 1 and len(label.numbers[0]) < 5 and not label.months for label in labels):
        return _worded_steps(labels, evidence)
    if evidence.kind == "step":
        raise DataError(f"The period {labels[0].written!r} is not a numbered step. Check --period-kind.")

    skipped = set() if evidence.unit == "day" else {7}  # the lengths of packed numbers that are no year and number
    skipped |= {5, 6} if evidence.kind == "year-first" else set() if are_codes(labels) else {5}
    pairs = [None if len(label.numbers[0]) in skipped else year_and_number(label) for label in labels]
    parts = [label for label, pair in zip(labels, pairs, strict=True) if pair]
    days = [label for label, pair in zip(labels, pairs, strict=True) if not pair]
    if not parts:
        return read_days(days, evidence)
    dates = read_days(days, evidence).values if days else None
    reading = read_year_parts(parts, [pair for pair in pairs if pair], evidence)
    if dates is None:
        return reading
    order = np.argsort([not pair for pair in pairs], kind="stable").argsort()
    return Reading(reading.values.append(dates)[order])


def _worded_steps(labels: Sequence[Label], evidence: Evidence) -> Reading:
    """Read "Año 2020" or "KW 12". Weeks without their year can only be numbered steps."""
    numbers = np.array([int(label.numbers[0]) for label in labels])
    for label, number in zip(labels, numbers, strict=True):
        if label.units != labels[0].units or (label.units and number in YEARS):
            raise unreadable(label)
    falls = np.flatnonzero(np.diff(numbers) < 0)
    if len(falls) == 1 and numbers[falls[0]] >= 52 and numbers[-1] < numbers[0] and "week" in labels[0].units:
        raise DataError(
            f"The weeks start again after {labels[falls[0]].written}, but have no year. Name both columns, as in "
            "--time year,week."
        )
    return _steps(numbers, evidence)


def _steps(numbers: np.ndarray, evidence: Evidence) -> Reading:
    if evidence.unit not in (None, "year") and 1900 <= numbers.min() <= numbers.max() < 2100:
        raise DataError(f"The period {numbers[0]} is a year, not a {evidence.unit}. Check --time and --period-kind.")
    return Reading(pd.Index(numbers))
