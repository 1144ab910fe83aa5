"""Read period labels as people write them. A whole column is read one way, never cell by cell."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import DataError, listing
from geostarma.panel.periods.timestamps import clocks_of, split_clocks

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: month for month, name in enumerate(_NAMES.split(), 1) for size in range(3, 10)}
_DAYS = "monday tuesday wednesday thursday friday saturday sunday"
_FILLERS = {"st", "nd", "rd", "th", "of", *(name[:size] for name in _DAYS.split() for size in range(3, 10))}
_UNITS = {"": "month", "m": "month", "q": "quarter", "qtr": "quarter", "quarter": "quarter"}
_UNITS |= {"w": "week", "wk": "week", "week": "week"}
_NOTE = re.compile(
    r"(?<=\d) ?(?:[*\u2020\u2021]+|\((?:[a-z]|prov\w*|prelim\w*)\.?\)|\[yr\d{4}\]|[pre])$", re.IGNORECASE
)
_PACKED_WEEK = re.compile(r"(19|20)\d\d(0[1-9]|[1-4]\d|5[0-3])")
_SERIAL_WITH_TIME = re.compile(r"(\d{5})[.,](\d+)")
_SPAN = re.compile(r"(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d")  # how pandas, and so our own files, write a week
_TOKEN = re.compile(r"[0-9]+|[^\W0-9_]+")
_YEARS = range(1000, 2501)
_EXCEL_SERIALS = range(15_000, 80_000)  # 1941 to 2119
_EXCEL_EPOCH = dt.datetime(1899, 12, 30)

# One reading of a label: the layout that it assumes, and the moment that it then means.
Readings = dict[str, dt.datetime]


def parse_dates(
    labels: Any, dayfirst: bool | None = None, timezone: str | None = None, kind: str | None = None, name: Any = None
) -> pd.Index:
    """Turn distinct labels into integers (years, or numbered steps) or into timestamps, in the same order."""
    if isinstance(labels, pd.DatetimeIndex):
        dates, clocks = clocks_of(labels)
        return clocks.on(dates, timezone)
    labels = np.asarray(labels, dtype=object)
    texts, clocks = split_clocks([_as_text(label) for label in labels])
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    distinct = [without_note(text) for text in distinct]
    if all(re.fullmatch(r"-?\d{1,15}", text) for text in distinct) and not _are_packed_dates(distinct):
        if not all(_PACKED_WEEK.fullmatch(text) for text in distinct):
            return pd.Index([int(text) for text in distinct])[codes]
        distinct = [f"{text[:4]}w{text[4:]}" for text in distinct]  # most are past 12, so they are not months
    examples = labels[np.unique(codes, return_index=True)[1]]
    return clocks.on(_read_column(distinct, examples, dayfirst)[codes], timezone)


def _read_column(texts: Sequence[str], labels: Any, dayfirst: bool | None) -> pd.DatetimeIndex:
    readings = [_read_day(text) for text in texts]
    for label, found in zip(labels, readings, strict=True):
        if not found:
            raise DataError(
                f"Cannot read {str(label)!r} as a period. Write periods like 2015, 2015-09, 2015Q3, 2015-W37 or "
                "2015-09-01, and check --time."
            )
    layouts = sorted({layout for found in readings for layout in found} - {"plain"}) or ["plain"]
    if dayfirst is not None:
        layouts = [layout for layout in layouts if layout != ("mdy" if dayfirst else "dmy")]
    columns = [
        pd.DatetimeIndex([found.get(layout) or found["plain"] for found in readings], dtype="datetime64[us]")
        for layout in layouts
        if all(layout in found or "plain" in found for found in readings)
    ]
    if not columns:
        one_way = {next(iter(found)): label for label, found in zip(labels, readings, strict=True) if len(found) == 1}
        one_way.pop("plain", None)
        raise DataError(
            f"The periods, such as {listing(one_way.values())}, do not all fit one order of day and month. "
            "Check --day-first or --month-first, or write them as 2015-09-01."
        )
    return _most_regular(columns, labels)


def without_note(label: str) -> str:
    """Take a footnote's mark off a period, as in 2019* or 2019 (p)."""
    return _NOTE.sub("", label)


def span_start(label: str) -> str:
    """Give the first day of a label like 2020-01-06/2020-01-12, and any other label as it is."""
    return span[1] if (span := _SPAN.fullmatch(label)) else label


def is_period(label: Any) -> bool:
    """Tell whether one label can be read as a date."""
    return bool(_read_day(split_clocks([_as_text(label)])[0][0]))


def _read_day(text: str) -> Readings:
    """Give every valid reading of one lower-case label without a time of day."""
    readings = {}
    tokens = [token for token in _TOKEN.findall(text) if token not in _FILLERS] if len(text) < 50 else []
    for layout, (year, month, day) in _candidates(tokens).items():
        try:
            date = dt.datetime.fromisocalendar(year, month, day) if layout == "week" else dt.datetime(year, month, day)
        except (ValueError, OverflowError):
            continue
        if year in _YEARS:
            readings[layout] = date
    return readings


def _candidates(tokens: list[str]) -> dict[str, tuple[int, int, int]]:
    digits = [token for token in tokens if token.isascii() and token.isdigit()]
    words = [token for token in tokens if token not in digits]
    if len(words) > 1:
        return {}
    if words and words[0] in _MONTHS:
        return _with_month_name(_MONTHS[words[0]], digits)
    if len(digits) == 2 and [len(digit) for digit in digits].count(4) == 1:
        year, part = map(int, sorted(digits, key=len, reverse=True))
        unit = _UNITS.get("".join(words))
        if unit == "week":
            return {"week": (year, part, 1)}
        return {"plain": (year, 3 * part - 2 if unit == "quarter" else part, 1)} if unit else {}
    if words:
        return {}
    if len(digits) == 1:
        return _packed(digits[0])
    if len(digits) == 3:
        first, second, third = map(int, digits)
        if len(digits[0]) == 4:
            return {"plain": (first, second, third)}
        return {"dmy": (_year(digits[2]), second, first), "mdy": (_year(digits[2]), first, second)}
    return {}


def _with_month_name(month: int, digits: list[str]) -> dict[str, tuple[int, int, int]]:
    if len(digits) == 1:
        return {"plain": (_year(digits[0]), month, 1)}
    if len(digits) == 2:
        day, year = digits[::-1] if len(digits[0]) == 4 else digits
        return {"plain": (_year(year), month, int(day))}
    return {}


def _packed(digits: str) -> dict[str, tuple[int, int, int]]:
    if len(digits) in (6, 8):
        return {"plain": (int(digits[:4]), int(digits[4:6]), int(digits[6:] or 1))}
    if int(digits) in _EXCEL_SERIALS:
        date = _EXCEL_EPOCH + dt.timedelta(days=int(digits))
        return {"plain": (date.year, date.month, date.day)}
    return {}


def _year(digits: str) -> int:
    """Two digits mean 1950 to 2049."""
    return int(digits) + (0 if len(digits) != 2 else 2000 if int(digits) < 50 else 1900)


def _as_text(label: Any) -> str:
    if isinstance(label, pd.Period):
        label = label.start_time
    text = span_start(str(label).strip().lstrip("'").lower())
    if ":" not in text and (serial := _SERIAL_WITH_TIME.fullmatch(text)) and int(serial[2]):
        hours, minutes = divmod(min(round(86_400 * float(f"0.{serial[2]}")) // 60, 1439), 60)
        return f"{serial[1]} {hours}:{minutes:02}"
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", text) if text.endswith("0") and ":" not in text else text


def _are_packed_dates(texts: Sequence[str]) -> bool:
    """Tell 201509, 20150901 and Excel's 42248 from steps that are merely numbered."""
    return 2 * sum(not text.startswith("-") and bool(_read_day(text)) for text in texts) > len(texts)


def _most_regular(columns: list[pd.DatetimeIndex], labels: Any) -> pd.DatetimeIndex:
    """Choose between day-first and month-first if one is regular, or nearly, and the other is clearly not."""
    if len(columns) == 1 or columns[0].equals(columns[1]):
        return columns[0]
    if len(labels) > 2 and columns[0].year.is_unique and len(set(columns[0].strftime("%m%d"))) == 1:
        return columns[0]  # the same day of every year: years either way
    lengths, count = [_periods_spanned(column) for column in columns], columns[0].nunique()
    short, long = sorted(lengths)
    if short == count < long or (short <= 2 * count and long >= 3 * short):
        return columns[lengths.index(short)]
    row = int(np.flatnonzero(columns[0] != columns[1])[0])
    raise DataError(
        f"The period {labels[row]} could be {columns[0][row]:%d %B %Y} or {columns[1][row]:%d %B %Y}. "
        "Pass --day-first or --month-first (dayfirst=True or False)."
    )


def _periods_spanned(dates: pd.DatetimeIndex) -> int:
    months = dates.to_period("M").asi8
    ticks = np.unique(months if len(set(months)) == dates.nunique() else dates.to_period("D").asi8)
    return int((ticks[-1] - ticks[0]) // max(np.gcd.reduce(np.diff(ticks)), 1)) + 1
