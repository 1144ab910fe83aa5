"""Forecasts of areas and of regions, in the data's units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma._utils.display import Basemap, facts_html
from geostarma.errors import ModelError, ZoningError, counted, require_alpha
from geostarma.models.forecasting.distributions import Aggregated, PredictiveDistribution, combine
from geostarma.panel.grouping import area_mass, dissolve, group_codes, grouping_matrix
from geostarma.panel.periods import following, span

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes

    from geostarma.models.base import BaseFit

MAX_HORIZON = 1_000


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Forecasts by period (rows) and area or region (columns).

    Attributes
    ----------
    distribution : PredictiveDistribution
        The joint distribution that every figure here comes from.
    history : DataFrame
        The data that came before.
    geometry : GeoSeries
        The polygon of each column.
    """

    fit: BaseFit
    alpha: float
    distribution: PredictiveDistribution
    history: pd.DataFrame
    geometry: gpd.GeoSeries

    @classmethod
    def of_areas(cls, fit: BaseFit, distribution: PredictiveDistribution, alpha: float) -> Forecast:
        """Label the distribution of the periods that follow a fit's data."""
        panel = fit.model.panel
        forecast = cls(fit, require_alpha(alpha), distribution, panel.data, panel.areas.geometry)
        forecast._require_finite(distribution.mean)
        return forecast

    @cached_property
    def mean(self) -> pd.DataFrame:
        """The expected values. Under a transform they are above the medians, and so add up over areas."""
        values = self.distribution.mean
        return pd.DataFrame(values, index=following(self.history.index, len(values)), columns=self.history.columns)

    def quantile(self, probability: float) -> pd.DataFrame:
        """Give the values that outcomes fall below with this probability."""
        values = self.distribution.quantile(require_alpha(probability))
        self._require_finite(values)
        return pd.DataFrame(values, index=self.mean.index, columns=self.mean.columns)

    def _require_finite(self, values: np.ndarray) -> None:
        if not np.isfinite(values).all():
            raise ModelError(
                f"The forecasts of {self.fit.model.name} overflow: it is explosive, or its transform cannot be undone "
                "so far out. Use a shorter horizon, differences, or another transform."
            )

    @property
    def of_regions(self) -> bool:
        """Whether the columns are regions, as they are after :meth:`aggregate`."""
        return isinstance(self.distribution, Aggregated)

    @property
    def lower(self) -> pd.DataFrame:
        """The intervals' lower ends."""
        return self.quantile(self.alpha / 2)

    @property
    def upper(self) -> pd.DataFrame:
        """The intervals' upper ends."""
        return self.quantile(1 - self.alpha / 2)

    def aggregate(
        self, zones: Any = None, *, how: str | None = None, weight_by: Any = None, draws: int = 2000, seed: int = 0
    ) -> Forecast:
        """Forecast the regions of a zoning, allowing for the covariance between their areas.

        Parameters
        ----------
        zones : str, Series or Zoning, optional
            As in :func:`evaluate_zones`, or a Zoning. By default, the whole map is one region.
        how, weight_by
            As in :func:`evaluate_zones`. By default a Zoning's own, or else the sum.
        draws, seed : int
            Where intervals for regions have no formula, as under a transform, they come from this many paths.
        """
        if self.of_regions:
            raise ZoningError("This forecast is already of regions. Aggregate the forecast of the areas instead.")
        areas = self.fit.model.panel.areas
        if hasattr(zones, "aggregation"):  # a Zoning, which this layer cannot import
            if how is None and zones.aggregation.mass is not None:
                how = "mean"
                weight_by = pd.Series(zones.aggregation.mass, zones.labels.index) if weight_by is None else weight_by
            zones = zones.labels
        codes, names = group_codes(areas, pd.Series("all", index=areas.index) if zones is None else zones)
        matrix = grouping_matrix(codes, area_mass(areas, how or "sum", weight_by))
        return replace(
            self,
            distribution=self.distribution.aggregate(matrix, draws, seed),
            history=pd.DataFrame(combine(matrix, self.history.to_numpy()), index=self.history.index, columns=names),
            geometry=gpd.GeoSeries(dissolve(self.fit.model.weights.coverage, codes, areas), index=names, crs=areas.crs),
        )

    def to_frame(self) -> pd.DataFrame:
        """Give a long table: the id, period, mean, lower and upper."""
        names = [self.mean.columns.name or "area_id", "period"]
        index = pd.MultiIndex.from_product([self.mean.columns, self.mean.index], names=names)
        columns = {name: getattr(self, name).to_numpy().T.ravel() for name in ("mean", "lower", "upper")}
        return pd.DataFrame(columns, index=index).reset_index(allow_duplicates=True)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a long CSV table, or polygons with a field for each period as a GeoPackage, shapefile or GeoJSON."""
        from geostarma.io.write.forecasts import write_forecast

        write_forecast(self, path, overwrite)

    def plot(self, area: Any = None, ax: Axes | None = None, *, history: int | None = None) -> Axes:
        """Draw a fan chart of one area or region after ``history`` periods of data. By default, of the largest."""
        from geostarma.viz.models.forecast_figures import plot_fan

        return plot_fan(self, area, ax, history)

    def explore(self, *, basemap: Basemap | None = None, m: folium.Map | None = None) -> folium.Map:
        """Make a web map with a time slider that needs no network, unless a ``basemap`` is named.

        With ``m``, the layers are added to that map.
        """
        from geostarma.viz.models.forecast_map import explore_forecast

        return explore_forecast(self, basemap, m)

    def _facts(self) -> dict[str, Any]:
        return {
            "Model": self.fit.model.name,
            "Periods": span(self.mean.index),
            "For": counted(self.mean.shape[1], "region" if self.of_regions else "area"),
            "Intervals": f"{100 * (1 - self.alpha):g}%",
            "Missing cells in the data": self.fit.model.panel.n_missing,
        }

    def __repr__(self) -> str:
        return f"<Forecast of {self.fit.model.panel.name} for {self._facts()['For']}, periods {span(self.mean.index)}>"

    def _repr_html_(self) -> str:
        return facts_html(f"Forecast of {self.fit.model.panel.name}", self._facts(), self.mean.iloc[:, :10])
