"""A fitted trend model."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from geostarma.errors import ModelError, counted, listing, require_integer
from geostarma.models import validation
from geostarma.models.base import BaseFit
from geostarma.models.drift import describe_drift
from geostarma.models.forecasting.distributions import floor_of
from geostarma.models.storing import Record
from geostarma.models.summary import Summary
from geostarma.models.trend.components import Component, map_series
from geostarma.models.trend.distribution import TrendDistribution
from geostarma.models.trend.smoothing import Smoother, recency_weights
from geostarma.panel.panel import Panel
from geostarma.panel.periods import MAX_PERIODS, following, spacing, span, ticks
from geostarma.panel.transforms import Transform

if TYPE_CHECKING:
    from geostarma.models.trend.model import TrendModel

FEWEST_PERIODS = 3
PARTS = ("map_wide", "own")


@dataclass(frozen=True, eq=False, repr=False)
class TrendFit(BaseFit):
    """A fitted :class:`TrendModel`.

    Attributes
    ----------
    map_wide, own : Component
        The estimates for the map's mean, and for the areas' departures from it.
    shares : ndarray
        Each area's weight in the map's mean.
    follows : ndarray
        Whether each area moves with the map. A constant one does not.
    """

    model: TrendModel
    map_wide: Component
    own: Component
    shares: np.ndarray
    follows: np.ndarray

    @property
    def params(self) -> pd.Series:
        """Each component's alpha, beta, phi and rho."""
        parts = PARTS if self.model.map_wide else ("own",)
        estimates = {part: getattr(self, part).smoother._asdict() for part in parts}
        return pd.Series({f"{part}.{name}": value for part in parts for name, value in estimates[part].items()})

    @cached_property
    def _series(self) -> tuple[np.ndarray, np.ndarray]:
        """The map's mean and the areas' departures from it."""
        levels = self.model.levels
        common = map_series(levels, self.shares)
        return common, levels - common * self.follows

    @property
    def _first(self) -> int:
        """How many periods these data begin after those that were fitted."""
        fitted = (self.origin or self).model.panel.data.index
        return int(ticks(self.model.panel.data.index)[0] - ticks(fitted)[0]) // spacing(fitted)[1]

    def _distribution(self, centre: np.ndarray, map_scales: np.ndarray, own_scales: np.ndarray) -> TrendDistribution:
        weights = recency_weights(len(self.own.root))
        degrees = max(weights.sum() ** 2 / (weights**2).sum() - 2, 3)  # Kish's effective size, less level and trend
        floor = floor_of(self.model.panel.data.to_numpy())
        scales = (map_scales * self.follows, own_scales)
        return TrendDistribution(centre, self.map_wide, self.own, *scales, degrees, self.model.transform, floor)

    def predictive(self, horizon: int, exog: Mapping[str, Any] | None = None) -> TrendDistribution:
        """Give the joint distribution of the next periods.

        Parameters
        ----------
        horizon : int
            The number of periods to forecast.
        exog : None
            This model has no inputs.

        Returns
        -------
        PredictiveDistribution
            Its ``mean``, ``quantile``, ``sf`` and ``draw`` are in the data's units.

        :meta private:
        """
        _refuse_inputs(exog)
        common, own = self._series
        centre = self.own.forecast(own, self._first, horizon)
        centre += self.map_wide.forecast(common, self._first, horizon) * self.follows
        map_scales = self.map_wide.error_scales(common, horizon)
        return self._distribution(centre, map_scales, self.own.error_scales(own, horizon))

    def one_step(self) -> pd.DataFrame:
        """Give each period's expected values from the periods before it.

        Returns
        -------
        DataFrame
            Periods by areas, in the data's units. They are NaN until an area's first value.
        """
        common, own = self._series
        centre = self.own.one_step(own, self._first) + self.map_wide.one_step(common, self._first) * self.follows
        marginals = self._distribution(centre[-1:], np.ones(1), np.ones(1)).marginals
        mean = np.maximum(self.model.transform.inverse_mean(centre, marginals.scale**2), marginals.floor)
        return pd.DataFrame(mean, index=self.model.periods, columns=self.model.panel.areas.index)

    def apply(self, panel: Panel, exog: Mapping[str, Any] | None = None) -> Self:
        """Use the same parameters, seasons and errors on other periods.

        Parameters
        ----------
        panel : Panel
            The same areas in other periods, usually the old ones with newer ones added.
        exog : None
            This model has no inputs.

        Returns
        -------
        TrendFit
            It forecasts from the end of ``panel``.
        """
        _refuse_inputs(exog)
        check_values(panel)
        validation.check_same_spacing(panel, self.model.panel)
        model = copy.copy(self.model)
        model.panel = Panel(panel.data, self.model.panel.areas, panel.name)
        model.transform.check(model.panel)
        return replace(self, model=model, origin=self.origin or self)

    def simulate(self, periods: int | None = None, *, seed: int = 0, exog: Mapping[str, Any] | None = None) -> Panel:
        """Draw a new panel that starts from each area's first value, with no trend.

        Parameters
        ----------
        periods : int, optional
            How many to draw. By default, as many as the data have.
        seed : int
            The seed of the random numbers.
        exog : None
            This model has no inputs.

        Returns
        -------
        Panel
            Simulated values for the same areas.
        """
        _refuse_inputs(exog)
        panel = self.model.panel
        periods = require_integer(
            "periods", len(panel.data) if periods is None else periods, 2, ModelError, MAX_PERIODS
        )
        rng = np.random.default_rng(require_integer("seed", seed, 0, ModelError))
        shocks = rng.standard_normal((periods, len(self.own.root)))
        path = self.own.deviation(shocks) + self.own.seasonal(self._first, periods)
        path += (self.map_wide.deviation(shocks) + self.map_wide.seasonal(self._first, periods)) * self.follows
        start = pd.DataFrame(self.model.levels).bfill().to_numpy()[0]
        values = np.maximum(self.model.transform.inverse(start + path - path[0]), floor_of(panel.data.to_numpy()))
        index = panel.data.index.append(following(panel.data.index, periods))[:periods]
        return Panel(pd.DataFrame(values, index=index, columns=panel.areas.index), panel.areas, panel.name)

    def summary(self) -> Summary:
        """Give the settings, the present trend and the parameters, for printing or a notebook.

        Returns
        -------
        Summary
            It prints as text, and shows as a table in a notebook.
        """
        facts = self.model.describe()
        facts["Method"] = f"least squares 1 to {len(self.own.widths)} periods ahead, favouring recent periods"
        if self.origin:
            facts["Estimated on"] = span(self.origin.model.periods)
        if self.model.trend:
            common, own = self._series
            map_states = self.map_wide.last_states(common, self._first) * self.follows[:, None]
            own_states = self.own.last_states(own, self._first)
            level = map_states[:, 0] + own_states[:, 0]
            change = self.map_wide.smoother.phi * map_states[:, 1] + self.own.smoother.phi * own_states[:, 1]
            drift = describe_drift(self.model.transform, level, change)
            facts["Drift"] = f"{drift}, fading by the factor phi each period; trend=False turns it off"
        table = pd.DataFrame(self.params.to_numpy().reshape(-1, 4), columns=Smoother._fields)
        return Summary(self.model.name, facts, table.set_axis(PARTS[-len(table) :]))

    def store(self, record: Record) -> None:
        """Record the settings and both components.

        Parameters
        ----------
        record : Record
            What will be written to the file.
        """
        settings = self.model.settings()
        if isinstance(settings["transform"], Transform):
            transform = self.model.transform
            settings["transform"] = transform.power if transform.name == "boxcox" else transform.name
        record.header["settings"] = settings
        record.arrays.update(shares=self.shares, follows=self.follows)
        for name in PARTS:
            part = getattr(self, name)
            arrays = {"season": part.season, "root": part.root, "widths": part.widths}
            record.add_part(name, Record(part.smoother._asdict(), arrays))


def check_values(panel: Panel) -> None:
    """Refuse a panel from which nothing can be forecast, for some area or for all."""
    validation.check_panel(panel)
    with_values = int(panel.data.notna().any(axis=1).sum())
    if with_values < FEWEST_PERIODS:
        raise ModelError(
            f"A forecast needs at least {FEWEST_PERIODS} periods with values, and the panel has {with_values}. "
            "Add earlier periods."
        )
    empty = panel.data.columns[panel.data.isna().all()]
    if len(empty):
        raise ModelError(
            f"There are no values in {counted(len(empty), 'area')}: {listing(empty)}. "
            "Fill in their data, or leave them out of the areas and the table."
        )
    if np.nanmax(np.abs(panel.data.to_numpy())) > 1e60:
        raise ModelError("The values are too large to square. Rescale them.")


def _refuse_inputs(exog: Mapping[str, Any] | None) -> None:
    if exog:
        raise ModelError("This model has no inputs. Leave out exog, or give it when you fit STARMA or auto_model.")
