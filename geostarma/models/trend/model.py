"""The trend model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from geostarma.errors import ModelError, require_integer
from geostarma.models.base import BaseModel
from geostarma.models.forecasting.forecast import MAX_HORIZON
from geostarma.models.trend.components import Component, estimate_component, map_series, precision_of
from geostarma.models.trend.fit import FEWEST_PERIODS, PARTS, TrendFit, check_values
from geostarma.models.trend.season import has_two_cycles
from geostarma.models.trend.smoothing import Smoother
from geostarma.panel.panel import Panel
from geostarma.panel.periods import season_length
from geostarma.panel.transforms import Transform, resolve_transform
from geostarma.weights.build import spatial_weights
from geostarma.weights.weights import Weights

if TYPE_CHECKING:
    import pandas as pd
    from libpysal.graph import Graph

    from geostarma.models.storing import Record

_MOST_STEPS = 24


class TrendModel(BaseModel):
    """Damped-trend exponential smoothing of the whole map, and of each area's departure from it.

    It suits amounts that trend, such as prices, incomes and populations. The trend follows recent periods and fades
    over the forecast. All areas share their smoothing parameters.

    Parameters
    ----------
    panel : Panel
        The values by period and area.
    weights : Weights or libpysal Graph
        They give the regions' outlines. The model has no neighbours' terms.
    transform : {None, "sqrt", "log", "log1p", "boxcox"} or float
        The scale on which the values are smoothed; a number is a Box-Cox power. Forecasts are in the data's units.
    horizon : int
        The parameters minimise the errors 1 to this many periods ahead.
    period : int, optional
        The length of the season: by default 12 for months, 4 for quarters, 52 for weeks, 7 for days and 24 for hours.
    seasonal : bool, optional
        Whether to estimate a season. By default one is, if the panel is longer than two of them.
    trend : bool
        False leaves only levels that move.
    map_wide : bool
        False smooths each area's values as they are, which suits untransformed areas of very different sizes.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.us_income()
    >>> fit = gs.TrendModel(panel, gs.spatial_weights(panel.areas), transform="log", horizon=5).fit()
    >>> fit.forecast(5).mean.shape
    (5, 48)
    """

    def __init__(
        self,
        panel: Panel,
        weights: Weights | Graph,
        *,
        transform: str | float | Transform | None = None,
        horizon: int = 12,
        period: int | None = None,
        seasonal: bool | None = None,
        trend: bool = True,
        map_wide: bool = True,
    ) -> None:
        check_values(panel)
        self.panel = panel
        weights = weights if isinstance(weights, Weights) else spatial_weights(panel.areas, weights)
        self.weights = weights.aligned(panel.areas.index)
        self.transform = resolve_transform(transform, panel, (1,))
        self.horizon = require_integer("horizon", horizon, 1, ModelError, MAX_HORIZON)
        self.period = period_of(panel, period)
        possible = has_two_cycles(len(panel.data), self.period)
        if seasonal and not possible:
            raise ModelError("A season needs a period, and more than two cycles of it. Give period, or seasonal=False.")
        self.seasonal = possible if seasonal is None else bool(seasonal)
        self.trend = bool(trend)
        self.map_wide = bool(map_wide)
        self._asked = {"transform": transform, "seasonal": seasonal}

    @property
    def name(self) -> str:
        """The model in a few words."""
        parts = {
            str(self.transform): self.transform.name != "none",
            "map-wide": self.map_wide,
            f"season {self.period}": self.seasonal,
            "no trend": not self.trend,
        }
        return f"TrendModel({', '.join(part for part, present in parts.items() if present)})"

    @property
    def season(self) -> int | None:
        """The number of periods in a season, if there is one."""
        return self.period

    @property
    def periods(self) -> pd.Index:
        """The periods that have one-step forecasts."""
        return self.panel.data.index[1:]

    @property
    def levels(self) -> np.ndarray:
        """The transformed data."""
        return self.transform.forward(self.panel.data.to_numpy())

    def settings(self) -> dict[str, Any]:
        """Give the keyword arguments that specify this model.

        Returns
        -------
        dict
            The arguments by name, without the panel and the weights.
        """
        others = {"horizon": self.horizon, "period": self.period, "trend": self.trend, "map_wide": self.map_wide}
        return self._asked | others

    def preparation(self) -> dict[str, Any]:
        """Give the arguments of STARMA that prepare the data most nearly as this model does.

        Returns
        -------
        dict
            The arguments by name.
        """
        return {"period": self.period, "transform": self.transform, "diff": 1, "center": None}

    def describe(self) -> dict[str, str]:
        """List how the data are prepared.

        Returns
        -------
        dict
            Each fact's text, by its label.
        """
        facts = super().describe()
        del facts["Weights"]
        facts["Transform"] = str(self.transform)
        facts["Season"] = f"of {self.period} periods" if self.seasonal else "none"
        if self.panel.n_missing:
            facts["Missing cells"] = f"{self.panel.n_missing:,}"
        return facts

    def fit(self) -> TrendFit:
        """Estimate the seasons and the smoothing parameters.

        Returns
        -------
        TrendFit
            Its summary shows the present drift.
        """
        levels = self.levels
        steps = max(min(self.horizon, len(levels) // 3, _MOST_STEPS), 1)
        period = self.period if self.seasonal else None
        precision = precision_of(levels)
        shares = precision * self.map_wide
        # An area that has kept one value stays there, whatever the map does.
        follows = (precision > 0) | ((~np.isnan(levels)).sum(axis=0) < FEWEST_PERIODS)
        common = map_series(levels, shares)
        map_wide = estimate_component(common, np.ones(1), steps, period, self.trend)
        own = estimate_component(levels - common * follows, precision, steps, period, self.trend)
        return TrendFit(self, map_wide, own, shares, follows)

    @classmethod
    def restore(cls, panel: Panel, weights: Weights, record: Record) -> TrendFit:
        """Rebuild a stored fit.

        Parameters
        ----------
        panel : Panel
            The stored data.
        weights : Weights
            The stored weights.
        record : Record
            What the fit's ``store`` recorded.

        Returns
        -------
        TrendFit
        """
        model = cls(panel, weights, **record.header["settings"])
        components = []
        for part in PARTS:
            stored = record.part(part)
            components.append(Component(Smoother(**stored.header), **stored.arrays))
        map_wide, own = components
        return TrendFit(model, map_wide, own, record.arrays["shares"], record.arrays["follows"])


def period_of(panel: Panel, period: int | None) -> int | None:
    """Give the season's length as asked, or else the calendar's."""
    return season_length(panel.data.index) if period is None else require_integer("period", period, 2, ModelError)
