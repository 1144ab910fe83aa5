"""A panel's time axis: evenly spaced integers or pandas periods."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, counted, listing, warn
from geostarma.panel.periods.dates import read_labels
from geostarma.panel.periods.evidence import Evidence
from geostarma.panel.periods.financial_years import last_month

MAX_PERIODS = 200_000
_WEEK_ENDS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")  # by the weekday on which the week starts
_FREQUENCIES = {"year": "Y", "half-year": "Q", "quarter": "Q", "month": "M", "day": "D", "hour": "h"}
_FREQUENCIES |= {"week": "W-SUN", "iso-week": "W-SUN", "mmwr-week": "W-SAT"}
_OTHER_CAUSES = {
    "h": " If the clocks changed then, pass --timezone.",
    "W": " If the weeks are epidemiological, pass --period-kind mmwr-week.",
}
_SEASONS = {"M": 12, "Q": 4, "W": 52, "D": 7, "h": 24}


def as_periods(
    labels: pd.Index, dayfirst: bool | None = None, timezone: str | None = None, kind: str | None = None
) -> pd.Index:
    """Turn distinct labels into integers or periods.

    Parameters
    ----------
    labels : Index
        Text, numbers, timestamps or periods. Its name settles what the labels leave open.
    dayfirst : bool, optional
        Whether 01/02/2015 is in February.
    timezone : str, optional
        The zone to convert timestamps to, or whose clock changes they follow.
    kind : str, optional
        What the labels are, such as "quarter", "mmwr-week" or "year-april".

    Returns
    -------
    Index or PeriodIndex
        In the order of ``labels``. Years and numbered steps are integers.
    """
    evidence = Evidence(kind, labels.name, dayfirst)
    if labels.hasnans:
        raise DataError("Some rows have no period. Fill in their period or remove them.")
    if isinstance(labels, pd.PeriodIndex):
        return labels
    (values, freq, note), clocks = read_labels(labels, evidence)
    if note:
        warn(note, DataWarning)
    if isinstance(values, pd.DatetimeIndex):
        moments = clocks.evenly_on(values, timezone)
        distinct = moments.unique().sort_values()
        values = moments.to_period(freq or _stated_frequency(distinct, evidence) or _frequency(distinct))
    return values.rename(labels.name)


def _stated_frequency(dates: pd.DatetimeIndex, evidence: Evidence) -> str | None:
    """Give the unit that the user states. Dates within one such period then share it."""
    if evidence.first_month:
        return f"Y-{last_month(evidence.first_month)}"
    if evidence.kind == "week" and dates.day_of_week.nunique() == 1:
        return f"W-{_WEEK_ENDS[dates[0].day_of_week]}"
    return _FREQUENCIES.get(evidence.kind or "")


def _frequency(dates: pd.DatetimeIndex) -> str:
    """Find the unit that dates count in, from their typical spacing."""
    days = np.median(np.diff(dates) / np.timedelta64(1, "D")) if len(dates) > 1 else 30
    if days >= 28 and not (days == 28 and dates.day_of_week.nunique() == 1 and dates.day.nunique() > 2):
        months = round(days / 30.44)
        return "Y" if months % 12 == 0 else "Q" if months % 3 == 0 else "M"
    if days % 7 == 0:
        return f"W-{_WEEK_ENDS[pd.Series(dates.day_of_week).mode()[0]]}"
    return "D" if days >= 1 else "h" if days >= 1 / 24 else "min"


def ticks(periods: pd.Index) -> np.ndarray:
    """Give periods as the integers that count them."""
    return periods.asi8 if isinstance(periods, pd.PeriodIndex) else periods.to_numpy(np.int64)


def _from_ticks(numbers: np.ndarray, like: pd.Index) -> pd.Index:
    if isinstance(like, pd.PeriodIndex):
        return pd.PeriodIndex.from_ordinals(numbers, freq=like.freq, name=like.name)
    return pd.Index(numbers, name=like.name)


def _step(periods: pd.Index) -> int:
    return max(int(np.gcd.reduce(np.diff(ticks(periods)))), 1)


def full_range(periods: pd.Index, where: str, allow_gaps: bool = False) -> pd.Index:
    """Give every period from the first to the last of these sorted ones, and refuse gaps unless allowed."""
    numbers, step = ticks(periods), _step(periods)
    length = int((numbers[-1] - numbers[0]) // step + 1)
    if length > min(MAX_PERIODS, 5 * len(periods) + 100):
        raise DataError(
            f"The {counted(len(periods), 'period')} in {where} run from {periods[0]} to {periods[-1]}, which is "
            f"{length:,} steps: most periods are missing, or there are over {MAX_PERIODS:,}. Look for a mistyped date."
        )
    if length > len(periods):
        _question_longest_gap(periods, np.diff(numbers) // step - 1, where, allow_gaps)
    every = _from_ticks(numbers[0] + step * np.arange(length), periods)
    if length > len(periods) and not allow_gaps:
        gaps = every.difference(periods)
        raise DataError(
            f"{counted(len(gaps), 'period')} missing from {where}: {listing(gaps)}. Add the rows, or pass "
            "--absent zero if nothing happened then, or --absent missing if it is unknown (absent= in read_panel)."
            + _OTHER_CAUSES.get(getattr(periods, "freqstr", "")[:1], "")
        )
    return every


def _question_longest_gap(periods: pd.Index, gaps: np.ndarray, where: str, allow_gaps: bool) -> None:
    """A long gap before the last period or two, or after the first, is the mark of a mistyped year."""
    at = int(np.argmax(gaps))
    if gaps[at] < 12 or min(at + 1, len(gaps) - at) > 2:
        return
    fact = f"{where} has no period between {periods[at]} and {periods[at + 1]}, a gap of {gaps[at]:,}."
    if gaps[at] > len(periods):
        raise DataError(f"{fact} Look for a mistyped date, and correct or remove its rows.")
    if allow_gaps:
        warn(f"{fact} Look for a mistyped date.", DataWarning)


def spacing(periods: pd.Index) -> tuple[str | None, int]:
    """Give the unit of the periods, and how many units apart they are."""
    return getattr(periods, "freqstr", None), _step(periods)


def following(periods: pd.Index, count: int) -> pd.Index:
    """Give the next ``count`` periods."""
    return _from_ticks(ticks(periods)[-1] + _step(periods) * np.arange(1, count + 1), periods)


def season_length(periods: pd.Index) -> int | None:
    """Give the number of periods in the natural cycle, such as 12 for months, if there is one."""
    if not isinstance(periods, pd.PeriodIndex):
        return None
    length, remainder = divmod(_SEASONS.get(periods.freqstr.partition("-")[0], 0), _step(periods))
    return length if length > 1 and not remainder else None


def span(periods: Any) -> str:
    """Describe a time axis in a few words."""
    return f"{len(periods):,} ({periods[0]} to {periods[-1]})"
