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
    """Another variable that acts on the data, such as a price or patrol hours, and the form of its effect.

    Pass it by name in a model's ``exog``. It is differenced with the data, but not transformed.

    Parameters
    ----------
    values : Panel, DataFrame, Series or str
        A table of periods by areas, a Series by period or by area, or the name of a column of the areas.
    lags : sequence of int, default (0,)
        An entry for each period in which the input acts, which is the highest spatial order then. The default is the
        area's own value in one period. ``(1, 0)`` adds the neighbours' values, and the own value a period before.
    delay : int, Series or dict, default 0
        The periods that pass before the input acts. Given by area id, each area responds after its own delay, both to
        its own values and to its neighbours'. Coefficients are then labelled with the lags of the quickest area.
    denominator : int, default 0
        With 1, a share ``d`` of each period's effect carries over to the next, so that it builds up or fades. Up to 3
        such coefficients are allowed. All areas share them.
    per_area : bool or "own", optional
        Give each area its own coefficients, or with "own" only those of order 0. By default they are shared in STARMA,
        and by area in GSTARMA unless the input is constant in time.

    Notes
    -----
    The effect on the model's scale is ``sum v_sl W_l x(t - delay - s)``, over ``1 - d_1 L - ...`` if there is a
    denominator. This is the transfer function of Deutsch and Fujii (1980).

    Examples
    --------
    Here each simulated patrol prevents two burglaries a month later.

    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> weights = gs.spatial_weights(panel.areas)
    >>> patrols = gs.Process(weights, {"ar.L1.W0": 0.6}).simulate(120).set_axis(panel.data.index) + 10
    >>> panel = gs.Panel(panel.data - 2 * (patrols.shift(1, fill_value=10) - 10), panel.areas)
    >>> exog = {"patrol": gs.Input(patrols, delay=1), "trend": gs.Input.trend()}
    >>> round(gs.STARMA(panel, weights, exog=exog).fit().params["patrol.L1.W0"])
    -2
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
        """Whether the delay is given by area.

        :meta private:
        """
        return isinstance(self.delay, pd.Series)

    @property
    def shortest_delay(self) -> int:
        """The periods that pass before the input acts anywhere.

        :meta private:
        """
        return int(np.min(self.delay))

    @property
    def extra_delays(self) -> np.ndarray:
        """How much later than that each area responds, or a single 0 for all.

        :meta private:
        """
        return np.atleast_1d(self.delay) - self.shortest_delay

    @property
    def terms(self) -> list[tuple[int, int]]:
        """The time lag, with the shortest delay, and the spatial order of each coefficient of the numerator."""
        orders = enumerate(spatial_orders("lags", self.lags))
        return [(self.shortest_delay + lag, order) for lag, highest in orders for order in range(highest + 1)]

    @property
    def reach(self) -> int:
        """The longest time lag in any area.

        :meta private:
        """
        return self.terms[-1][0] + int(self.extra_delays.max())

    @classmethod
    def by_area(cls, values: Any, **options: Any) -> Input:
        """Take a Series as one value for each area, where its labels could also be periods.

        Parameters
        ----------
        values : Series
            A number for each area id.
        **options
            How the data respond: ``lags`` (the highest spatial order at each time lag), ``delay`` (the periods before
            the first effect), ``denominator`` (1 for an effect that builds up or fades) and ``per_area``.

        Returns
        -------
        Input
            An input for a model's ``exog``.
        """
        return cls(InputSpec("by_area", (values,)), **options)

    @classmethod
    def by_period(cls, values: Any, **options: Any) -> Input:
        """Take a Series as one value for each period, where its labels could also be area ids.

        Parameters
        ----------
        values : Series
            A number for each period.
        **options
            How the data respond: ``lags`` (the highest spatial order at each time lag), ``delay`` (the periods before
            the first effect), ``denominator`` (1 for an effect that builds up or fades) and ``per_area``.

        Returns
        -------
        Input
            An input for a model's ``exog``.
        """
        return cls(InputSpec("by_period", (values,)), **options)

    @classmethod
    def trend(cls, degree: int = 1, *, per_area: bool | None = None) -> Input:
        """Make a trend: the number of periods since the first, and its powers.

        Parameters
        ----------
        degree : int, default 1
            The highest power, up to 4. The default is a straight line.
        per_area : bool, optional
            Whether each area gets its own coefficients. By default it does in GSTARMA, and not in STARMA.

        Returns
        -------
        Input
            An input for a model's ``exog``.
        """
        return cls(InputSpec("trend", (require_integer("degree", degree, 1, ModelError, 4),)), per_area=per_area)

    @classmethod
    def season(cls, period: int | None = None, *, harmonics: int | None = None, per_area: bool | None = None) -> Input:
        """Make a seasonal pattern that repeats unchanged.

        Months, quarters, weekdays and hours are numbered as in the calendar.

        Parameters
        ----------
        period : int, optional
            The number of periods in a season. By default the model's.
        harmonics : int, optional
            A number of pairs of sine and cosine waves, which give a smooth pattern with few coefficients. By default
            each period of the season but the first gets a level of its own.
        per_area : bool, optional
            Whether each area gets its own coefficients. By default it does in GSTARMA, and not in STARMA.

        Returns
        -------
        Input
            An input for a model's ``exog``.
        """
        period = None if period is None else require_integer("period", period, 2, ModelError)
        harmonics = None if harmonics is None else require_integer("harmonics", harmonics, 1, ModelError)
        return cls(InputSpec("season", (period, harmonics)), per_area=per_area)

    @classmethod
    def days(cls, weekdays: str = "Mon Tue Wed Thu Fri Sat Sun", *, holidays: Any = (), **options: Any) -> Input:
        """Count certain days in each period, such as weekends or working days.

        Parameters
        ----------
        weekdays : str, optional
            The days to count, such as "Sat Sun". By default all.
        holidays : sequence of dates, optional
            Dates to leave out of the count.
        **options
            How the data respond: ``lags`` (the highest spatial order at each time lag), ``delay`` (the periods before
            the first effect), ``denominator`` (1 for an effect that builds up or fades) and ``per_area``.

        Returns
        -------
        Input
            An input for a model's ``exog``.
        """
        return cls(InputSpec("days", (weekdays, holidays)), **options)

    @classmethod
    def step(cls, start: Any, treated: Any = None, *, end: Any = None, **options: Any) -> Input:
        """Make an input that is 1 while a policy is in force, and 0 elsewhere.

        Parameters
        ----------
        start : period or dict
            The first period, such as "2022-07", or a period for each area id.
        treated : list of ids, optional
            The areas where it applies. By default all.
        end : period or dict, optional
            The last period, or one for each area id. By default it never ends.
        **options
            How the data respond: ``lags`` (the highest spatial order at each time lag), ``delay`` (the periods before
            the first effect), ``denominator`` (1 for an effect that builds up or fades) and ``per_area``.

        Returns
        -------
        Input
            An input for a model's ``exog``.
        """
        return cls(InputSpec("step", (start, treated, end)), **options)

    @classmethod
    def pulse(cls, start: Any, treated: Any = None, **options: Any) -> Input:
        """Make an input that is 1 in a single period, for an event such as a storm.

        Parameters
        ----------
        start : period or dict
            The period, such as "2020-06", or a period for each area id.
        treated : list of ids, optional
            The areas where it applies. By default all.
        **options
            How the data respond: ``lags`` (the highest spatial order at each time lag), ``delay`` (the periods before
            the first effect), ``denominator`` (1 for an effect that builds up or fades) and ``per_area``.

        Returns
        -------
        Input
            An input for a model's ``exog``.
        """
        return cls.step(start, treated, end=start, **options)

    def describe(self) -> str:
        """Give the form of the response, as it would be typed.

        :meta private:
        """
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
