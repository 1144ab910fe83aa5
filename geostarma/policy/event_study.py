"""The event study: the gap between the treated areas and their comparison, period by period."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class EventStudy:
    """How far the treated areas stood from what was expected of them, before and after the start.

    Attributes
    ----------
    title : str
        The heading of its display and its figure.
    table : DataFrame
        ``change``, ``lower`` and ``upper`` by the number of periods since the start. Each row covers ``periods`` of
        them, and its interval holds for that row alone.
    unit : str
        "%", or the data's name where some values are negative.
    pretrend_periods, pretrend_pvalue : int, float
        The test for an effect in the last periods before the start: 0 and NaN if too few precede it.
    alpha : float
        The share of true changes that intervals may miss, and the level of that test.
    """

    title: str
    table: pd.DataFrame
    unit: str
    pretrend_periods: int
    pretrend_pvalue: float
    alpha: float

    @property
    def has_pretrend(self) -> bool:
        """Whether the treated areas were already moving away before the start."""
        return self.pretrend_pvalue <= self.alpha

    @property
    def pretrend(self) -> str:
        """The check of the trend before the start, in words."""
        if not self.pretrend_periods:
            return "Too few periods precede the start to check the trend before it."
        when = f"in the {counted(self.pretrend_periods, 'period')} before the start (p = {self.pretrend_pvalue:.2g})"
        if self.has_pretrend:
            return f"The treated areas were already moving {when}, so the change may have another cause."
        return f"The treated areas showed no unusual movement {when}."

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the changes with their intervals.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        Axes
        """
        from geostarma.viz.policy.intervention_figures import plot_event_study

        return plot_event_study(self, ax)

    def _facts(self) -> dict[str, str]:
        return {"Unit": self.unit, "Before the start": self.pretrend}

    def __repr__(self) -> str:
        return facts_text(self.title, self._facts(), self.table)

    def _repr_html_(self) -> str:
        return facts_html(self.title, self._facts(), self.table)
