"""Read period labels as people write them. A whole column is read one way, never cell by cell."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import DataError

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: month for month, name in enumerate(_NAMES.split(), 1) for size in range(3, 10)}
_CLOCK = re.compile(r"(?<=\d)[t ]+(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(?:z|utc|gmt|[+-]\d\d:?\d*)?$")
_TOKEN = re.compile(r"\d+|[a-z]+")
_YEARS = range(1000, 2501)
_EXCEL_SERIALS = range(15_000, 80_000)  # 1941 to 2119
_EXCEL_EPOCH = dt.datetime(1899, 12, 30)

# One reading of a label: the layout that it assumes, and the moment that it then means.
Readings = dict[str, dt.datetime]


def parse_dates(labels: Sequence[Any], dayfirst: bool | None = None) -> pd.Index:
    """Turn distinct labels into integers (years, or numbered steps) or into timestamps, in the same order."""
    texts = [_as_text(label) for label in labels]
    if all(re.fullmatch(r"-?\d{1,15}", text) for text in texts) and not _are_packed_dates(texts):
        return pd.Index([int(text) for text in texts])

    readings = [read_date(text) for text in texts]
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
        pd.DatetimeIndex([found.get(layout) or found["plain"] for found in readings])
        for layout in layouts
        if all(layout in found or "plain" in found for found in readings)
    ]
    if not columns:
        raise DataError(
            f"The periods ({labels[0]} to {labels[-1]}) do not all fit one order of day and month. "
            "Check --day-first or --month-first, or write them as 2015-09-01."
        )
    return _most_regular(columns, labels)


def read_date(text: str) -> Readings:
    """Give every valid reading of one lower-case label."""
    clock = _CLOCK.search(text)
    offset = dt.timedelta()
    if clock:
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        text, offset = (
            text[: clock.start()],
            dt.timedelta(hours=hour, minutes=int(clock[2]), seconds=int(clock[3] or 0)),
        )
    readings = {}
    for layout, (year, month, day) in _candidates(_TOKEN.findall(text)).items():
        try:
            date = dt.datetime.fromisocalendar(year, month, day) if layout == "week" else dt.datetime(year, month, day)
        except (ValueError, OverflowError):
            continue
        if year in _YEARS:
            readings[layout] = date + offset
    return readings


def _candidates(tokens: list[str]) -> dict[str, tuple[int, int, int]]:
    digits = [token for token in tokens if token.isdigit()]
    words = [token for token in tokens if not token.isdigit()]
    if len(words) > 1:
        return {}
    if words and words[0] in _MONTHS:
        return _with_month_name(_MONTHS[words[0]], digits)
    if len(digits) == 2 and [len(digit) for digit in digits].count(4) == 1:
        year, part = map(int, sorted(digits, key=len, reverse=True))
        units = {"": ("plain", part), "m": ("plain", part), "q": ("plain", 3 * part - 2), "w": ("week", part)}
        layout, part = units.get("".join(words), ("", 0))
        return {layout: (year, part, 1)} if layout else {}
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
    if isinstance(label, dt.datetime):
        return label.replace(tzinfo=None, microsecond=0).isoformat().lower()
    return re.sub(r"^(-?\d+)\.0$", r"\1", " ".join(str(label).lower().split()).lstrip("'"))


def _are_packed_dates(texts: list[str]) -> bool:
    """Tell 201509, 20150901 and Excel's 42248 from steps that are merely numbered."""
    return 2 * sum(not text.startswith("-") and bool(read_date(text)) for text in texts) > len(texts)


def _most_regular(columns: list[pd.DatetimeIndex], labels: Sequence[Any]) -> pd.DatetimeIndex:
    """Choose between day-first and month-first by which leaves fewer gaps."""
    if len(columns) == 1 or columns[0].equals(columns[1]):
        return columns[0]
    lengths = [_steps_spanned(column) for column in columns]
    if lengths[0] == lengths[1]:
        row = int(np.flatnonzero(columns[0] != columns[1])[0])
        raise DataError(
            f"The period {labels[row]} could be {columns[0][row]:%d %B %Y} or {columns[1][row]:%d %B %Y}. "
            "Pass --day-first or --month-first (dayfirst=True or False)."
        )
    return columns[int(np.argmin(lengths))]


def _steps_spanned(dates: pd.DatetimeIndex) -> int:
    months = dates.to_period("M").asi8
    ticks = np.unique(months if len(set(months)) == dates.nunique() else dates.to_period("D").asi8)
    return int((ticks[-1] - ticks[0]) // max(np.gcd.reduce(np.diff(ticks)), 1))
