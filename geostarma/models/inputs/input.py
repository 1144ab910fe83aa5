"""Inputs: covariates, trends, calendar terms and interventions, and how each acts on the data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geostarma.errors import ModelError, listing, require_integer
from geostarma.models.engine.order import MAX_TERMS, SpatialOrders, spatial_orders

MAX_DELAY = 1000


class InputSpec(NamedTuple):
    """Values that are worked out once the model's periods and areas are known."""

    kind: str
    arguments: tuple[Any, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Input:
    """A series that acts on the data, for a model's ``exog``.

    Its effect on the model's scale is ``sum v_sl W_l x(t - delay - s)``, over ``1 - d_1 L - ...`` if it has a
    denominator. It is differenced with the data, but not transformed.

    Parameters
    ----------
    values : Panel, DataFrame, Series or str
        Periods by areas; a Series by period or by area; or the name of a column of the areas.
    lags : sequence of int
        The highest spatial order at ``s = 0, 1, ...``. By default the area's own value in the same period.
    delay : int, Series or dict
        The periods that pass before the input acts. By area id, each area responds after its own delay, both to its
        own values and to its neighbours'; coefficients are then labelled with the lags of the quickest area.
    denominator : int
        The number of coefficients ``d``, with which an effect builds up or fades. All areas share them.
    per_area : bool or "own", optional
        Give each area its own coefficients, or with "own" only those of order 0. By default they are shared in
        STARMA, and by area in GSTARMA unless the input is constant in time.
    """

    values: Any
    lags: SpatialOrders = (0,)
    delay: Any = 0
    _: KW_ONLY
    denominator: int = 0
    per_area: bool | str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "lags", tuple(spatial_orders("lags", self.lags)))
        object.__setattr__(self, "delay", _checked_delay(self.delay))
        if not 0 < len(self.terms) <= MAX_TERMS:
            raise ModelError(f"An input needs 1 to {MAX_TERMS} terms, not {len(self.terms)}. Pass lags like (1, 0).")
        require_integer("denominator", self.denominator, 0, ModelError, 3)
        if self.per_area not in (None, True, False, "own"):
            raise ModelError(f"per_area must be True, False, 'own' or None, not {self.per_area!r}.")

    @property
    def has_area_delays(self) -> bool:
        """Whether the delay is given by area."""
        return isinstance(self.delay, pd.Series)

    @property
    def shortest_delay(self) -> int:
        """The periods that pass before the input acts anywhere."""
        return int(np.min(self.delay))

    @property
    def extra_delays(self) -> np.ndarray:
        """How much later than that each area responds, or a single 0 for all."""
        return np.atleast_1d(self.delay) - self.shortest_delay

    @property
    def terms(self) -> list[tuple[int, int]]:
        """The time lag, with the shortest delay, and the spatial order of each coefficient of the numerator."""
        orders = enumerate(spatial_orders("lags", self.lags))
        return [(self.shortest_delay + lag, order) for lag, highest in orders for order in range(highest + 1)]

    @property
    def reach(self) -> int:
        """The longest time lag in any area."""
        return self.terms[-1][0] + int(self.extra_delays.max())

    @classmethod
    def by_area(cls, values: Any, **options: Any) -> Input:
        """Take a Series as one value for each area, where its labels could also be periods."""
        return cls(InputSpec("by_area", (values,)), **options)

    @classmethod
    def by_period(cls, values: Any, **options: Any) -> Input:
        """Take a Series as one value for each period, where its labels could also be area ids."""
        return cls(InputSpec("by_period", (values,)), **options)

    @classmethod
    def trend(cls, degree: int = 1, *, per_area: bool | None = None) -> Input:
        """Give a polynomial in time, which is 0 in the first period and grows by 1 a period."""
        return cls(InputSpec("trend", (require_integer("degree", degree, 1, ModelError, 4),)), per_area=per_area)

    @classmethod
    def season(cls, period: int | None = None, *, harmonics: int | None = None, per_area: bool | None = None) -> Input:
        """Give a level for each season but the first, or some pairs of sine and cosine waves.

        ``period`` is by default the model's. Months, quarters, weekdays and hours are numbered as in the calendar.
        """
        period = None if period is None else require_integer("period", period, 2, ModelError)
        harmonics = None if harmonics is None else require_integer("harmonics", harmonics, 1, ModelError)
        return cls(InputSpec("season", (period, harmonics)), per_area=per_area)

    @classmethod
    def days(cls, weekdays: str = "Mon Tue Wed Thu Fri Sat Sun", *, holidays: Any = (), **options: Any) -> Input:
        """Count the days in each period that fall on these weekdays and are not among the dates in ``holidays``."""
        return cls(InputSpec("days", (weekdays, holidays)), **options)

    @classmethod
    def step(cls, start: Any, treated: Any = None, *, end: Any = None, **options: Any) -> Input:
        """Give 1 in the treated areas (by default all) from ``start`` to ``end``, and 0 elsewhere.

        ``start`` and ``end`` are periods, or mappings from area ids to periods.
        """
        return cls(InputSpec("step", (start, treated, end)), **options)

    @classmethod
    def pulse(cls, start: Any, treated: Any = None, **options: Any) -> Input:
        """Give 1 in the treated areas for one period."""
        return cls.step(start, treated, end=start, **options)

    def describe(self) -> str:
        """Give the form of the response, as it would be typed."""
        delay = f"{self.shortest_delay} to {self.delay.max()} by area" if self.has_area_delays else self.delay
        return f"lags={self.lags}, delay={delay}, denominator={self.denominator}"

    def __repr__(self) -> str:
        kind = self.values[0] if isinstance(self.values, tuple) and self.values else type(self.values).__name__
        return f"<Input of {kind}: {self.describe()}>"


def _checked_delay(delay: Any) -> int | pd.Series:
    if not isinstance(delay, pd.Series | Mapping):
        return require_integer("delay", delay, 0, ModelError, MAX_DELAY)
    given = pd.Series(delay)
    numbers = pd.to_numeric(given, errors="coerce")
    wrong = ~numbers.isin(range(MAX_DELAY + 1))
    if given.empty or wrong.any():
        raise ModelError(
            f"A delay by area needs a whole number from 0 to {MAX_DELAY} for every area, and has none for "
            f"{listing(given.index[wrong]) or 'any'}. Fill those in."
        )
    return numbers.astype(int)
