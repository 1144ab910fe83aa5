"""Series that are not what a model takes them for: running totals, and a last period that is not yet complete."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, counted, listing, warn

_MOST_CORRECTIONS = 0.05
_PARTIAL = 0.7  # of the usual level
_FEWEST_PERIODS = 5


def is_cumulative(values: np.ndarray) -> bool:
    """Tell whether values, periods by areas, are running totals. Those never fall, but for a few corrections.

    Nor do prices or populations in good times, so a series that starts far above its first changes must not fall at all
    and must rise as unevenly as counts of events do.
    """
    changes = np.diff(values, axis=0)
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    if rises < 10 or falls > _MOST_CORRECTIONS * rises or (np.nansum(changes, axis=1) < 0).mean() > _MOST_CORRECTIONS:
        return False
    starts_from_nothing = np.nansum(values[0]) <= np.nansum(changes[:5])
    unevenness = np.nansum(np.abs(np.diff(changes, axis=0))) / np.nansum(np.abs(changes))
    is_whole = not (np.nan_to_num(values) % 1).any() and not (values < 0).any()
    return bool(starts_from_nothing or (falls <= rises / 1000 and is_whole and unevenness > 0.1))


def increments(values: np.ndarray) -> np.ndarray:
    """Give what each period after the first adds to running totals, which may restart, as totals for a year do."""
    changes, restarts = np.diff(values, axis=0), _restarts(values)
    changes[restarts] = values[1:][restarts]
    return changes


def _restarts(values: np.ndarray) -> np.ndarray:
    """Find where the whole map falls by over half, if it does so at even intervals."""
    both = ~np.isnan(values[1:] + values[:-1])
    before, after = (np.where(both, part, 0).sum(axis=1) for part in (values[:-1], values[1:]))
    falls = np.flatnonzero(after < before / 2)
    gaps = np.diff(falls)
    is_even = gaps.min() >= 4 and np.ptp(gaps) <= 1 if len(gaps) else len(falls) and 2 < falls[0] < len(both) - 1
    return falls if is_even else falls[:0]


def settle_cumulative(frame: pd.DataFrame, cumulative: bool | None, where: str) -> pd.DataFrame:
    """Take the increments of running totals if asked to. If the user has not said, note values that look like them."""
    values = frame.to_numpy()
    if cumulative is None and len(values) > 2 and not (values < 0).any():
        changes, restarts = increments(values), _restarts(values)
        resumed = np.cumsum(np.nan_to_num(np.r_[values[:1], changes]), axis=0) if len(restarts) else values
        is_steady = np.nansum(np.abs(np.diff(changes, axis=0))) < 0.01 * np.nansum(np.abs(changes))  # a mere trend
        if is_cumulative(resumed) and not is_steady:
            apart = f", except to restart in {listing(frame.index[restarts + 1], 3)}" * bool(len(restarts))
            warn(
                f"The values in {where} look cumulative: they rise and hardly ever fall{apart}. To model what each "
                "period adds, pass --cumulative (cumulative=True); if they are levels, --no-cumulative.",
                DataWarning,
            )
    if not cumulative:
        return frame
    if len(frame) < 2:
        raise DataError(f"{where} has one period, and --cumulative needs at least two. Leave it out.")
    changes = increments(values)
    falls = f" The total falls in {counted((changes < 0).sum(), 'cell')}, left negative." * bool((changes < 0).any())
    restarts = frame.index[_restarts(values) + 1]
    again = f" The totals restart in {listing(restarts, 3)}." * bool(len(restarts))
    warn(f"Took the change in each period, so the first, {frame.index[0]}, is left out.{again}{falls}", DataWarning)
    return pd.DataFrame(changes, frame.index[1:], frame.columns)


def complete_periods(frame: pd.DataFrame, drop_partial: bool, where: str) -> int:
    """Give the number of periods to keep, and note any last ones that are plainly incomplete."""
    values, count = frame.to_numpy(), len(frame)
    if not (values < 0).any():
        # Months yet to come are often published as zeros, after the month that is under way.
        reported = len(np.trim_zeros(np.nansum(values, axis=1), "b"))
        for end in (reported - 1, reported):
            if _FEWEST_PERIODS <= end < count and (fact := _shortfall(values, end)):
                periods, last = frame.index[end:], "period" if end == count - 1 else "periods"
                fact = f"The last {last} of {where}, {listing(periods, 3)}, may be incomplete: {periods[0]} {fact}."
                if drop_partial:
                    warn(f"{fact} Left out {counted(len(periods), 'period')}.", DataWarning)
                    return end
                if not np.isnan(values[end:]).mean() > 0.5:  # missing cells have a note of their own, and do no harm
                    warn(f"{fact} If so, pass --drop-partial (drop_partial=True).", DataWarning)
                return count
    if drop_partial:
        warn(f"The last period of {where}, {frame.index[-1]}, does not look incomplete, and is kept.", DataWarning)
    return count


def _shortfall(values: np.ndarray, period: int) -> str:
    """Describe a period in which most areas are missing, or fall further than the map's seasons and noise explain."""
    last, recent = values[period], pd.DataFrame(values[period - 3 : period]).mean().to_numpy()
    both = ~np.isnan(last + recent)
    if both.sum() < np.isfinite(recent).sum() / 2:
        return f"has values for only {counted(both.sum(), 'area')}"
    totals = pd.Series(pd.DataFrame(values[: period + 1, both]).ffill().bfill().sum(axis=1))
    usual = totals.rolling(3).median().shift()
    ratios = (totals / usual.where(usual > 0)).to_numpy()
    earlier = ratios[:-1][np.isfinite(ratios[:-1])]
    if not len(earlier) or not ratios[-1] < min(_PARTIAL, 0.8 * np.quantile(earlier, 0.01)):
        return ""
    is_widespread = (last < (1 + _PARTIAL) / 2 * recent)[both & (recent > 0)].mean() >= 0.6
    is_chance = not (np.nan_to_num(values) % 1).any() and usual.iloc[-1] * (1 - ratios[-1]) ** 2 < 9  # in few events
    return f"has {ratios[-1]:.0%} of the total of a recent period" if is_widespread and not is_chance else ""
