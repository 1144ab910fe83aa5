"""The time axis of incidents: which periods they cover, and whether they cover the first and last in full."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, counted, listing, warn
from geostarma.panel.periods import MAX_PERIODS
from geostarma.panel.periods.dates import parse_dates

_UNITS = {
    "Y": "y ys ye a year yearly annual",
    "Q": "q qs qe quarter quarterly",
    "M": "m ms me month monthly",
    "W": "w week weekly",
    "D": "d day daily",
    "h": "h hour hourly",
}
_ANCHORED = re.compile(r"W-(MON|TUE|WED|THU|FRI|SAT|SUN)|[YQ]-(JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)")
_TELLING = 5  # where this many events are expected, finding none means something


def period_unit(freq: Any) -> str:
    """Give pandas' name for a length of period."""
    text = str(freq).strip()
    for unit, names in _UNITS.items():
        if text.lower() in names.split():
            return unit
    if _ANCHORED.fullmatch(text.upper()):
        return text.upper()
    raise DataError(f"freq={freq!r} is not known. Give --freq Y, Q, M, W, D or h, or W-SAT for weeks that end then.")


def event_moments(
    labels: Any, unit: str, dayfirst: bool | None, timezone: str | None, kind: str | None = None, name: str = ""
) -> pd.DatetimeIndex:
    """Read the events' dates, and refuse dates that are coarser than the periods."""
    codes, distinct = pd.factorize(labels)
    moments = parse_dates(distinct, dayfirst, timezone, kind, name)
    if not isinstance(moments, pd.DatetimeIndex):
        if unit != "Y" or not 1000 <= moments.min() <= moments.max() <= 2500:
            raise DataError(f"The events are dated {listing(distinct, 3)}. Check --time; years alone need --freq Y.")
        moments = pd.DatetimeIndex([pd.Timestamp(year, 1, 1) for year in moments])
    if len(moments) > 2 and (moments == moments.normalize()).all():
        has_days = not moments.is_month_start.all()
        if unit == "h" or (unit[0] in "WD" and not has_days):
            raise DataError(
                f"The events' dates, such as {distinct[0]}, give no {'hour' if has_days else 'day'}. "
                "Pass a longer --freq, or check --time."
            )
    return moments[codes]


def covered(start: Any, end: Any, dayfirst: bool | None) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
    """Give the first and last moments of a stated span. A date such as 2019-12 stands for all of that period."""
    first = None if start is None else _whole_period(start, "--start-date", dayfirst).start_time
    last = None if end is None else _whole_period(end, "--end-date", dayfirst).end_time
    if first is not None and last is not None and first > last:
        raise DataError(f"--start-date {start} is after --end-date {end}. Exchange them.")
    return first, last


def _whole_period(label: Any, option: str, dayfirst: bool | None) -> pd.Period:
    if isinstance(label, pd.Period):
        return label
    text = str(label).strip().removesuffix(" 00:00:00")
    if re.fullmatch(r"[12]\d{3}(-\d\d(-\d\d([ T]\d\d:\d\d(:\d\d)?)?)?|Q\d)?", text):
        try:
            return pd.Period(text)
        except ValueError:
            pass
    elif re.fullmatch(r"\d\d?[/.-]\d\d?[/.-]\d{4}", text):
        return parse_dates([text], dayfirst)[0].to_period("D")
    raise DataError(f"{option} takes a date like 2019-01-31, 2019-01 or 2019, not {text!r}.")


def event_periods(
    moments: pd.DatetimeIndex,
    unit: str,
    span: tuple[pd.Timestamp | None, pd.Timestamp | None],
    drop_partial: bool,
    place: Callable[[int], str],
) -> pd.PeriodIndex:
    """Give every period of the ``span`` or, where it is open, as far as the events go."""
    _refuse_strays(moments, unit, span, place)
    first, last = (span[0] or moments.min()).to_period(unit), (span[1] or moments.max()).to_period(unit)
    if (length := last.ordinal - first.ordinal + 1) > MAX_PERIODS:
        raise DataError(
            f"From {first} to {last} is {length:,} periods, and the limit is {MAX_PERIODS:,}. "
            "Pass a longer --freq, or check --start-date and --end-date."
        )
    periods = pd.period_range(first, last)
    partial = _partial_periods(moments, periods, span)
    if not partial:
        return periods
    facts = "; ".join(partial.values())
    if not drop_partial:
        warn(f"{facts}. A partial period counts too few events: pass --drop-partial to leave it out.", DataWarning)
        return periods
    whole = periods[~periods.isin(list(partial))]
    if whole.empty:
        raise DataError(f"{facts}. No whole period is left: pass a shorter --freq.")
    warn(f"{facts}. Left out {counted(len(partial), 'partial period')}.", DataWarning)
    return whole


def report_silence(totals: pd.Series) -> None:
    """Point out periods without any event, if events are common: more often the records are missing."""
    silent = totals.index[totals == 0]
    if len(silent) and totals[totals > 0].median() >= 2 * _TELLING:
        warn(f"{counted(len(silent), 'period')} had no event at all, and count as 0: {listing(silent)}.", DataWarning)


def _refuse_strays(moments: pd.DatetimeIndex, unit: str, span: tuple[Any, Any], place: Callable[[int], str]) -> None:
    """Refuse a few dates that lie further from the rest than the rest last, and years away."""
    days = moments.to_numpy().astype("datetime64[D]").astype(np.int64)
    ordered, few = np.sort(days), max(len(days) // 50, 1)
    if len(days) < 3:
        return
    for side, option in enumerate(("--start-date", "--end-date")):
        inward = -ordered[::-1] if side else ordered
        gaps = np.diff(inward[: few + 1])
        cut = int(np.argmax(gaps)) + 1
        if span[side] is None and gaps.max() > max(inward[-few - 1] - inward[cut], 3660 if unit[0] == "Y" else 730):
            stray = int(np.argmax(days) if side else np.argmin(days))
            raise DataError(
                f"{counted(cut, 'event')}, such as {moments[stray]:%Y-%m-%d} in {place(stray)}, "
                f"{'lies' if cut == 1 else 'lie'} {gaps.max() / 365.25:.0f} years from the rest. "
                f"Look for a mistyped date, or set the span with {option}."
            )


def _partial_periods(moments: pd.DatetimeIndex, periods: pd.PeriodIndex, span: tuple[Any, Any]) -> dict[Any, str]:
    """Without a stated span, an end is partial if it is quiet for longer than the events otherwise ever are."""
    days = moments.normalize().unique().sort_values()
    one_date_each = len(days) > 1 and days.to_period(periods.freq).is_unique
    lull = np.quantile(np.diff(days) / np.timedelta64(1, "D"), 0.99, method="higher") if len(days) > 1 else np.inf
    rate = len(moments) / ((days[-1] - days[0]).days + 1)
    partial: dict[Any, str] = {}
    for period, stated, seen, verb in (
        (periods[0], span[0], days[0], "start"),
        (periods[-1], span[1], days[-1], "end"),
    ):
        edge = getattr(period, f"{verb}_time")
        quiet = abs((seen - edge.normalize()).days)
        if stated is not None:
            is_partial = abs(stated - edge) >= pd.Timedelta(minutes=1)
        else:
            is_partial = not one_date_each and quiet >= lull and quiet * rate >= _TELLING
        if is_partial:
            subject = "they" if partial else "The events"
            fact = f"{subject} {verb} on {stated or seen:%Y-%m-%d}, part of the way through {period}"
            partial[period] = f"{partial[period]}; {fact}" if period in partial else fact
    return partial
