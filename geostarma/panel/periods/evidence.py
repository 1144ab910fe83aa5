"""What is known of a column of periods besides its labels, and what a reading of it gives."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geostarma.errors import DataError
from geostarma.panel.periods.words import folded, month_number, units_in_name

UNITS = ("year", "half-year", "quarter", "month", "week", "day", "hour")
KINDS = (*UNITS, "iso-week", "mmwr-week", "step", "unix-seconds", "unix-milliseconds", "year-first")


class Reading(NamedTuple):
    """Integers or moments; pandas' frequency, if the labels state it; and what the user should be told."""

    values: pd.Index
    freq: str | None = None
    note: str = ""


@dataclass(frozen=True)
class Evidence:
    """The user's ``period_kind`` and ``dayfirst``, which bind, and the column's name, which settles doubts."""

    kind: str | None = None
    name: Any = None
    dayfirst: bool | None = None

    def __post_init__(self) -> None:
        if self.kind is not None and self.kind not in KINDS and not self.first_month:
            raise DataError(
                f"period_kind={self.kind!r} is not known. Give --period-kind one of {', '.join(KINDS)}, or a "
                "financial year with its first month, such as year-april."
            )

    @cached_property
    def first_month(self) -> int | None:
        """The month in which the financial year is stated to start."""
        kind = str(self.kind)
        return month_number(kind.removeprefix("year-")) if kind.startswith("year-") and kind not in KINDS else None

    @cached_property
    def unit(self) -> str | None:
        """The stated length of a period."""
        return "week" if self.kind in ("iso-week", "mmwr-week") else self.kind if self.kind in UNITS else None

    @cached_property
    def named(self) -> frozenset[str]:
        """The lengths of period in the column's name."""
        return units_in_name(self.name)

    @property
    def title(self) -> str:
        """The column's name, without case and accents."""
        return folded(str(self.name or ""))


def periods_spanned(dates: pd.DatetimeIndex) -> int:
    """Count the evenly spaced months, or else days, that it takes to hold these dates."""
    months = dates.to_period("M").asi8
    return steps_spanned(months if len(set(months)) == dates.nunique() else dates.to_period("D").asi8)


def steps_spanned(numbers: np.ndarray) -> int:
    """Count the evenly spaced integers that it takes to hold these."""
    distinct = np.unique(numbers)
    return int((distinct[-1] - distinct[0]) // max(np.gcd.reduce(np.diff(distinct)), 1)) + 1
