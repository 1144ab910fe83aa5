"""Part timestamps into dates and times of day. A million timestamps have few dates, so only those need care."""

from __future__ import annotations

import re
import zoneinfo
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, warn
from geostarma.panel.periods.evidence import steps_spanned

_TIME = re.compile(r"[t ](\d\d?:\d\d)(?::\d\d(?:[.,]\d+)?)?(.*)")
_CLOCK = re.compile(r"(\d+):([0-5]\d) ?([ap]m)? ?(z|utc|gmt|mes?z|[a-z]{1,3}[sde]?t)? ?(?:([+-])(\d\d?):?(\d\d)?)?")
_SUMMER = re.compile(r"(?<![a-z])([a-z]{1,2}dt|[cew]est|bst|mesz)$")
_MINUTE = np.timedelta64(1, "m")


@dataclass(frozen=True, eq=False)
class Clocks:
    """Each label's minutes since midnight, and its zone's minutes ahead of UTC: NaN if the label does not say.

    ``summer`` marks the labels with a name for summer time, such as CEST or EDT.
    """

    minutes: np.ndarray
    offsets: np.ndarray
    summer: np.ndarray

    def on(self, dates: pd.DatetimeIndex, timezone: str | None) -> pd.DatetimeIndex:
        """Give the moments by their own clocks or, if they state a zone, by the clock of ``timezone``."""
        moments = dates + pd.to_timedelta(self.minutes, unit="min").as_unit("us")
        if timezone is None:
            if (self.offsets == 0).all() and self.minutes.any():
                _question_utc(moments)
            return moments
        universal = moments - pd.to_timedelta(np.nan_to_num(self.offsets), unit="min")
        local = universal.tz_localize("UTC").tz_convert(_zone(timezone)).tz_localize(None)
        return moments.where(np.isnan(self.offsets), local)

    def evenly_on(self, dates: pd.DatetimeIndex, timezone: str | None) -> pd.DatetimeIndex:
        """Give the moments as :meth:`on` does, but in standard time if a clock change skips or repeats an hour."""
        local = self.on(dates, timezone)
        if not self.minutes.any():
            return local
        ahead = self._ahead(dates, local, timezone)
        if np.isnan(ahead).any() or not np.ptp(ahead):
            return local
        standard = local - pd.to_timedelta(ahead - ahead.min(), unit="min")
        if standard.normalize().nunique() == standard.nunique() or _unevenness(standard) >= _unevenness(local):
            return local
        warn(
            "The clocks change within these hours, so all are given in standard (winter) time. For universal time, "
            "pass --timezone UTC.",
            DataWarning,
        )
        return standard

    def _ahead(self, dates: pd.DatetimeIndex, local: pd.DatetimeIndex, timezone: str | None) -> np.ndarray:
        """Give the minutes by which each local moment is ahead of some steady clock."""
        if not np.isnan(self.offsets).any():
            return np.asarray((local - dates) / _MINUTE) - self.minutes + self.offsets
        if timezone is None or self.summer.any():
            return 60.0 * self.summer
        zoned = local.tz_localize(_zone(timezone), ambiguous=np.ones(len(local), bool), nonexistent="NaT")
        return np.asarray((local - zoned.tz_convert(None)) / _MINUTE)


def _unevenness(moments: pd.DatetimeIndex) -> tuple[int, int]:
    """Count the moments that repeat, and the even steps that it takes to hold them all."""
    return len(moments) - moments.nunique(), steps_spanned(moments.to_period("min").asi8)


def split_clocks(texts: Sequence[str]) -> tuple[list[str], Clocks]:
    """Take the time of day off lower-case labels. One that makes no sense stays on its label."""
    dates, times = list(texts), [""] * len(texts)
    for row, text in enumerate(texts):
        if ":" in text and (found := _TIME.search(text)):
            dates[row], times[row] = text[: found.start()], found[1] + found[2]
    codes, distinct = pd.factorize(np.array(times, dtype=object))
    minutes, offsets = np.array([_read_clock(time) for time in distinct]).reshape(-1, 2)[codes].T
    summer = np.array([bool(_SUMMER.search(time)) for time in distinct], bool)[codes]
    for row in np.flatnonzero(np.isnan(minutes)).tolist():
        dates[row] = texts[row]
    return dates, Clocks(np.nan_to_num(minutes), offsets, summer)


def clocks_of(moments: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, Clocks]:
    """Do the same for timestamps that are not text."""
    local = moments.tz_localize(None)
    offsets = np.full(len(local), np.nan) if moments.tz is None else (local - moments.tz_convert(None)) / _MINUTE
    minutes = np.asarray(60 * local.hour + local.minute)
    return local.normalize(), Clocks(minutes, np.asarray(offsets), np.zeros(len(local), bool))


def _read_clock(text: str) -> tuple[float, float]:
    if not text:
        return 0, np.nan
    clock = _CLOCK.fullmatch(text)
    if not clock or int(clock[1]) > 24:
        return np.nan, np.nan
    hour, minute, half, zone, sign, zone_hours, zone_minutes = clock.groups()
    minutes = 60 * (int(hour) % 12 + 12 * (half == "pm") if half else int(hour)) + int(minute)
    if sign:
        return minutes, int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0))
    return minutes, 0 if zone in ("z", "utc", "gmt") else np.nan


def _zone(name: str) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise DataError(f"{name!r} is not a known time zone. Give --timezone a name like America/New_York.") from None


def _question_utc(moments: pd.DatetimeIndex) -> None:
    """Databases export local midnight as UTC, which east of Greenwich falls on the day before."""
    if (moments.is_month_end & (moments.hour >= 10) & (moments.minute % 15 == 0)).all():
        raise DataError(
            f"{moments[0]:%Y-%m-%d %H:%M} UTC could end one month or, in local time, start the next. "
            "Pass --timezone with the place's zone, such as Europe/Berlin, or with UTC."
        )
    warn("The times are in UTC, and so are their periods. For local time, pass --timezone.", DataWarning)
