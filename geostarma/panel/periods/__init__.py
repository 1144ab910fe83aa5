"""A panel's time axis, and the reading of period labels."""

from geostarma.panel.periods.axis import (
    MAX_PERIODS,
    as_periods,
    following,
    full_range,
    season_length,
    spacing,
    span,
    ticks,
)

__all__ = ["MAX_PERIODS", "as_periods", "following", "full_range", "season_length", "spacing", "span", "ticks"]
