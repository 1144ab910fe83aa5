"""Years that do not start in January: 2008/09, FY2009, and their quarters and months."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geostarma.errors import DataError
from geostarma.panel.periods.evidence import Evidence, Reading
from geostarma.panel.periods.labels import PARTS_OF_YEAR, YEARS, Label, full_year
from geostarma.panel.periods.words import FINANCIAL

_DATE = re.compile(r"\d+(\D)\d+\1\d+")
_MONTH_CODES = ("DEC", "JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV")

Year = tuple[int, tuple[str, ...]]  # and the label's other numbers


def read_financial(labels: Sequence[Label], evidence: Evidence) -> Reading | None:
    """Read financial years, or their quarters or months. Give None if the labels are something else.

    Without a first month, 2008/09 is numbered 2008 and FY2009 is numbered 2009. With one, both end in 2009.
    """
    is_marked = bool(evidence.first_month or FINANCIAL.search(f"{evidence.title} {labels[0].text}"))
    is_span = all(map(two_years, labels)) and _are_years(labels, evidence, is_marked)
    found = [year for label in labels if (year := two_years(label) if is_span else _one_year(label))]
    if len(found) < len(labels) or not (is_span or is_marked):
        return None
    years, start = np.array([year for year, _ in found]), evidence.first_month
    parts = _months_in(labels, [rest for _, rest in found], evidence)
    if parts is None:
        if not is_span and not start:
            return None
        raise DataError(
            f"Cannot place {labels[0].written!r} in the calendar. Within a financial year, give quarters or the names "
            "of months, with its first month, such as --period-kind year-april."
        )
    unit, offsets = parts
    note = ""
    if is_span and not start:
        note = (
            f"Financial years are numbered by their start, so {labels[0].written} is in {years[0]}. To give them "
            "dates, pass their first month, as in --period-kind year-april."
        )
    if not start and unit == "Y":
        return Reading(pd.Index(years), note=note)
    start = start or 1
    months = 12 * (years - 1970 - (not is_span and start > 1)) + start - 1 + offsets
    dates = pd.DatetimeIndex(months.astype("datetime64[M]").astype("datetime64[us]"))
    return Reading(dates, unit if unit == "M" else f"{unit}-{last_month(start)}", note)


def last_month(first_month: int) -> str:
    """Give pandas' code for the month in which a financial year ends."""
    return _MONTH_CODES[first_month - 1]


def two_years(label: Label) -> Year | None:
    """Find a year that is followed by the next, as in 2008/09, 2008-2009, 08/09 or 200809."""
    digits = label.numbers
    if len(digits) == 1 and len(digits[0]) in (6, 8):
        digits = (digits[0][:4], digits[0][4:])
    if len(label.months) > 1 or _DATE.fullmatch(label.text) or (label.units and len(digits) < 3):
        return None
    for at in range(len(digits) - 1):
        first, second = digits[at : at + 2]
        if len(first) in ((4,) if label.months else (2, 4)) and full_year(first) in YEARS:
            following = str(full_year(first) + 1)
            if second in (following, following[2:]):
                return full_year(first), digits[:at] + digits[at + 2 :]
    return None


def _are_years(labels: Sequence[Label], evidence: Evidence, is_marked: bool) -> bool:
    """Two such labels are no coincidence, but 2008-09 alone may be September, and 202021 a week."""
    if evidence.unit in ("month", "week", "day", "hour"):
        return False
    if len({year[0] for label in labels if (year := two_years(label))}) > 1 or is_marked or evidence.unit == "year":
        return True
    first = labels[0]
    is_plain = "quarter" in first.units or [len(digits) for digits in first.numbers] == [4, 4]
    if is_plain or evidence.named:
        return is_plain or evidence.named == {"year"}
    return len(first.numbers) == 2 and not first.months and int(first.numbers[1]) > 12


def _one_year(label: Label) -> Year | None:
    year, *rest = sorted(label.numbers, key=len, reverse=True) or [""]
    if len(year) in (2, 4) and full_year(year) in YEARS and len(rest) + len(label.months) < 2:
        return full_year(year), tuple(rest)
    return None


def _months_in(
    labels: Sequence[Label], rests: list[tuple[str, ...]], evidence: Evidence
) -> tuple[str, np.ndarray] | None:
    """Give pandas' unit for the periods, and how many months into its financial year each one starts."""
    if not any(rests) and not any(label.months for label in labels):
        return "Y", np.zeros(len(labels), int)
    if not any(rests) and all(label.months for label in labels):
        if not evidence.first_month:
            raise DataError(
                f"{labels[0].written!r} is a month of a financial year. Say when that year starts, such as "
                "--period-kind year-april, or year-january."
            )
        return "M", np.array([(label.months[0] - evidence.first_month) % 12 for label in labels])
    units = labels[0].units or evidence.named & PARTS_OF_YEAR or {evidence.unit}
    if "quarter" in units and all(len(rest) == 1 and 1 <= int(rest[0]) <= 4 for rest in rests):
        return "Q", np.array([3 * int(rest[0]) - 3 for rest in rests])
    return None
