"""Period labels from a table's time columns, or from its headers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import DataError
from geostarma.panel.periods.dates import is_period
from geostarma.panel.periods.labels import full_year, without_note
from geostarma.panel.periods.words import folded, month_names, month_numbers, units_in_name, units_of

_ORDER = ("year", "half-year", "quarter", "month", "week", "day", "hour")
_PREFIXED = re.compile(r"(\D*?)[ _.-]*(\d.*)", re.DOTALL)
_WORD = re.compile(r"[^\W\d_]+")
_LAST_WORD = re.compile(r"(\D+?)[ _.-]+(([^\W\d_]+)[ _.-]*(\d+).*)", re.DOTALL)


def join_columns(names: Sequence[str], parts: Sequence[np.ndarray]) -> np.ndarray:
    """Give each row's label, from one column or from a year with a month, quarter or week, and perhaps a day and hour.

    Parameters
    ----------
    names : list of str
        The columns' names. If they all say what they hold, the columns may come in any order.
    parts : list of arrays
        Their cells.

    Returns
    -------
    array of objects
    """
    if len(parts) == 1:
        return parts[0]
    units = [min(map(_ORDER.index, units_in_name(name)), default=-1) for name in names]
    order = np.argsort(units, kind="stable") if min(units) >= 0 else np.arange(len(units))
    roles = [_ORDER[units[at]] if units[at] >= 0 else "" for at in order]
    dated = [role for role in roles if role != "hour"]
    if len(dated) > 3 or (len(dated) == 3 and {"half-year", "quarter", "week"} & set(dated)):
        raise DataError(
            "--time takes one column; a year with a quarter, month or week; or a year, month and day, perhaps with "
            "an hour."
        )
    codes, distinct = pd.MultiIndex.from_arrays([parts[at] for at in order]).factorize()
    return np.array([_joined(row, roles) for row in distinct], dtype=object)[codes]


def _joined(cells: Sequence[Any], roles: Sequence[str]) -> str:
    texts = [without_note(re.sub(r"\.0$| 00:00:00$", "", str(cell).strip())) for cell in cells]
    if roles[0] == "year" and texts[0].isdecimal():
        texts[0] = str(full_year(texts[0]))
    if roles[-1] == "hour" and texts[-1].isdecimal():
        texts[-1] += ":00"
    # Beside a year, a column such as 2020Q1 or 202001 needs no other.
    return " ".join(texts[len(texts[0]) == 4 and texts[0] in texts[1] :])


def split_headers(headers: Sequence[Any], series: str | None = None) -> list[tuple[str, str] | None]:
    """Split each header into the name of a series and a period.

    Parameters
    ----------
    headers : list
        All of a table's headers, such as "pop_2015", "2020M01" or "casos enero 2020".
    series : str, optional
        The series that is wanted. Its name is never taken for part of a period, even if it is "rain_jan".

    Returns
    -------
    list of (str, str) or None
        The series, which may be empty, and the period's label. None for a header without a period.
    """
    texts = [without_note(str(header).strip()) for header in headers]
    words = {word for text in texts if re.search(r"\d", text) for word in _WORD.findall(folded(text)) if len(word) > 2}
    months = month_numbers(words)
    # In out_2015 and out_2016, "out" names a series and is not Portuguese for October.
    has_months = len(set(months.values())) > 2
    return [_split_header(text, months, has_months, _WORD.findall(folded(series or ""))) for text in texts]


def _split_header(text: str, months: dict[str, int], has_months: bool, series: list[str]) -> tuple[str, str] | None:
    parts = _PREFIXED.fullmatch(text)
    if not parts:
        return None
    prefix = _WORD.findall(folded(parts[1]))
    is_bare = parts[2].isdigit() or is_period(parts[2])
    is_series = prefix and is_bare and (prefix == series or _is_series(prefix[-1], parts[2], months, has_months))
    if not is_series:
        if is_period(text):
            return "", text
        tail = _LAST_WORD.fullmatch(text)
        if tail and (has_months or folded(tail[3]) not in months) and is_period(tail[2]):
            return tail[1], tail[2]
    is_glued = re.match(r"(1[3-9]|[2-5]\d)\D\d{4}$", parts[2])  # pm25_2015 is not week 25
    return (parts[1], parts[2]) if is_bare and not is_glued else None


def _is_series(word: str, period: str, months: dict[str, int], has_months: bool) -> bool:
    """Tell whether the word before a period is no part of it, as in t_2015_01, but not in T1 2015 or Jan 2015."""
    if word in months:
        return not has_months and word not in month_names("en")
    if re.fullmatch(r"i+|iv", word):
        return False
    is_unit = len(word) > 1 and units_of(word) & {"half-year", "quarter", "month", "week"}
    return bool(re.match(r"\d{4}|\d+\D\d+\D\d", period)) and not is_unit
