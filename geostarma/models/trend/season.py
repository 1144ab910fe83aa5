"""Seasonal indices, shrunk by how well they repeat from cycle to cycle."""

from __future__ import annotations

import numpy as np

_MOST_CYCLES = 10  # seasons change, so older cycles are left out


def has_two_cycles(periods: int, period: int | None) -> bool:
    """Say whether there are enough periods to tell a season from noise."""
    return period is not None and periods > 2 * period


def seasonal_indices(series: np.ndarray, precision: np.ndarray, period: int) -> tuple[np.ndarray, float]:
    """Give each area's seasonal effects from the series' first period on, and a period's leverage on its own effect.

    The effects sum to zero. They come from the changes between periods, which a trend hardly disturbs. Each harmonic is
    multiplied by the share of its power that is not noise, judged over all the areas: the James-Stein rule.
    """
    cycles = min((len(series) - 1) // period, _MOST_CYCLES)
    first = len(series) - cycles * period
    changes = np.diff(series[first - 1 :], axis=0).reshape(cycles, period, -1)
    known = ~np.isnan(changes)
    typical = np.nansum(changes, axis=0) / np.maximum(known.sum(axis=0), 1)
    harmonics = np.fft.rfft(np.where(known, changes, typical), axis=1)[:, 1:]

    mean = harmonics.mean(axis=0)
    power = np.abs(mean) ** 2 @ precision
    noise = harmonics.var(axis=0, ddof=1) @ precision / cycles
    signal_share = np.maximum(power - noise, 0) / np.where(power > 0, power, 1)

    # Dividing by the transfer function of a difference turns changes back into levels.
    differencing = 1 - np.exp(-2j * np.pi * np.arange(1, len(mean) + 1) / period)
    spectrum = mean * (signal_share / differencing)[:, None]
    indices = np.fft.irfft(np.vstack([np.zeros(series.shape[1]), spectrum]), period, axis=0)
    return np.roll(indices, first, axis=0), float(signal_share.mean() / cycles)
