"""Labels that are whole numbers: years, steps, packed dates such as 201509, or time since 1970."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geostarma.errors import DataError
from geostarma.panel.periods.evidence import Evidence

EXCEL_SERIALS = range(15_000, 80_000)  # 1941 to 2119
_PER_SECOND = {"unix-seconds": 1, "unix-milliseconds": 1000}
_PACKED_TIMES = {10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_LATEST = 10**10  # seconds, in the year 2286


def read_moments(texts: Sequence[str], numbers: np.ndarray, evidence: Evidence) -> pd.DatetimeIndex | None:
    """Read long numbers as 2015090113 or as time since 1970, which is in UTC. Give None for other numbers."""
    largest, kind = int(np.abs(numbers).max()), evidence.kind or ""
    if kind not in _PER_SECOND:
        if largest < 10**8 or kind == "step":
            return None
        if (layout := _PACKED_TIMES.get(len(texts[0]))) and texts[0][:2] in ("19", "20"):
            moments = pd.to_datetime(texts, format=layout, errors="coerce")
            if not moments.hasnans:
                return moments
        if np.ptp(numbers) < 5 * len(numbers):
            return None
        kind = "unix-seconds" if largest < _LATEST else "unix-milliseconds"
        is_round = not (numbers % (60 if kind == "unix-seconds" else 1000)).any()
        if not (is_round or evidence.unit or evidence.named):
            raise DataError(
                f"The period {texts[0]} could be a code or a time since 1970. Pass --period-kind step, unix-seconds "
                "or unix-milliseconds."
            )
    if largest >= _LATEST * _PER_SECOND[kind]:
        raise DataError(f"The period {largest} is too large for {kind}. Check --time and --period-kind.")
    return pd.DatetimeIndex((numbers // _PER_SECOND[kind]).astype("datetime64[s]")).as_unit("us").tz_localize("UTC")


def are_steps(numbers: np.ndarray, evidence: Evidence) -> bool:
    """Tell years and numbered steps from 20153, 201509, 20150901 and Excel's 42248."""
    if evidence.kind == "step":
        return True
    if evidence.kind not in (None, "year") and numbers.max() >= 10**4:
        return False
    year, part = np.divmod(numbers, 100)
    is_month = (year >= 1000) & (year <= 2500) & (part >= 1) & (part <= 12)
    is_part = (year >= 1900) & (year < 2100) & (((part >= 1) & (part <= 53)) | (part == (year + 1) % 100))
    is_day = (year >= 100_000) & (year <= 250_099) & (year % 100 >= 1) & (year % 100 <= 20) & (part <= 31)
    is_serial = (numbers >= EXCEL_SERIALS.start) & (numbers < EXCEL_SERIALS.stop)
    is_short_day = (year >= 100) & (year < 10_000) & (year % 100 >= 1) & (year % 100 <= 12) & (part >= 1) & (part <= 31)
    if numbers.min() >= 10**5 and is_short_day.all() and (year < 1900).any() and not is_month.all():
        raise year_first_doubt(str(numbers[0]))
    return bool(2 * (is_month | is_day | is_serial).sum() <= len(numbers) and not is_part.all())


def year_first_doubt(text: str) -> DataError:
    """Say that six digits, such as 150901, could be several things."""
    return DataError(
        f"The period {text} could be a code, or a date with a two-digit year. Pass --period-kind year-first, month "
        "or step."
    )
