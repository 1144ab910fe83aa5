"""Forecasts of areas and of regions, in the data's units."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma._utils.display import Basemap, facts_html
from geostarma.errors import (
    DataError,
    ForecastWarning,
    ModelError,
    ZoningError,
    counted,
    listing,
    require_alpha,
    require_integer,
    warn,
)
from geostarma.models.forecasting.checks import ForecastCheck, check_forecast
from geostarma.models.forecasting.distributions import Aggregated, PredictiveDistribution, combine
from geostarma.panel.columns import AreaValues, area_column
from geostarma.panel.grouping import area_mass, dissolve, group_codes, grouping_matrix
from geostarma.panel.names import with_area_names
from geostarma.panel.periods import following, span

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes

    from geostarma.models.base import BaseFit

MAX_HORIZON = 1_000
_MAX_SAMPLED_VALUES = 250_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Forecasts by period (rows) and area or region (columns), which a fit's ``forecast`` method gives.

    Attributes
    ----------
    fit : fit
        The fitted model.
    alpha : float
        The share of outcomes that the intervals from ``lower`` to ``upper`` may miss.
    distribution : PredictiveDistribution
        The joint distribution that every figure here comes from.
    history : DataFrame
        The data that came before.
    geometry : GeoSeries
        The polygon of each column.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), transform="sqrt").fit()
    >>> forecast = fit.forecast(3)
    >>> forecast.mean.shape, bool((forecast.lower <= forecast.upper).all().all())
    ((3, 80), True)
    """

    fit: BaseFit
    alpha: float
    distribution: PredictiveDistribution
    history: pd.DataFrame
    geometry: gpd.GeoSeries

    @classmethod
    def of_areas(cls, fit: BaseFit, distribution: PredictiveDistribution, alpha: float) -> Forecast:
        """Label the distribution of the periods that follow a fit's data, and warn if it looks unsound.

        Parameters
        ----------
        fit : fit
            The fitted model.
        distribution : PredictiveDistribution
            The joint distribution of its next periods.
        alpha : float
            The share of outcomes that the intervals may miss.

        Returns
        -------
        Forecast
            The forecast of the areas.
        """
        panel = fit.model.panel
        forecast = cls(fit, require_alpha(alpha), distribution, panel.data, panel.areas.geometry)
        forecast._require_finite(distribution.mean)
        for message in forecast.check().warnings:
            warn(message, ForecastWarning)
        return forecast

    @cached_property
    def mean(self) -> pd.DataFrame:
        """The expected values. Under a transform they are above the medians, and so add up over areas."""
        values = self.distribution.mean
        return pd.DataFrame(values, index=following(self.history.index, len(values)), columns=self.history.columns)

    def quantile(self, probability: float) -> pd.DataFrame:
        """Give the values that outcomes fall below with this probability.

        Parameters
        ----------
        probability : float
            Between 0 and 1. The median has 0.5.

        Returns
        -------
        DataFrame
            Periods by areas or regions, in the data's units.
        """
        values = self.distribution.quantile(require_alpha(probability))
        self._require_finite(values)
        return pd.DataFrame(values, index=self.mean.index, columns=self.mean.columns)

    def sample(self, n: int, *, seed: int = 0) -> np.ndarray:
        """Draw possible futures, with the dependence between areas and between periods.

        With the same ``n`` and ``seed``, the draws of regions are the sums (or means) of their areas' draws.

        Parameters
        ----------
        n : int
            How many to draw.
        seed : int
            The same seed gives the same draws.

        Returns
        -------
        ndarray
            Draws by periods by areas or regions, in the order of ``mean``.

        Examples
        --------
        >>> import geostarma as gs
        >>> panel = gs.datasets.simulated_burglaries()
        >>> fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), transform="sqrt").fit()
        >>> draws = fit.forecast(3).sample(200)
        >>> draws.shape
        (200, 3, 80)
        >>> draws.sum(axis=(1, 2)).shape  # the city's total over the three months, in each future
        (200,)
        """
        most = max(_MAX_SAMPLED_VALUES // self.mean.size, 1)
        n = require_integer("For this many areas and periods, n", n, 1, ModelError, most)
        rng = np.random.default_rng(require_integer("seed", seed, 0, ModelError))
        paths = np.empty((n, *self.mean.shape))
        for row, path in zip(paths, self.distribution.draw(n, rng), strict=True):
            row[:] = path
        self._require_finite(paths)
        return paths

    def exceedance(self, threshold: float | AreaValues) -> pd.DataFrame:
        """Give the chance of a value above a threshold. A value that equals it does not count.

        Parameters
        ----------
        threshold : float, Series or str
            In the data's units: one number, a Series by area or region, or the name of a column of the areas.

        Returns
        -------
        DataFrame
            Chances from 0 to 1, periods by areas or regions.

        Examples
        --------
        >>> import geostarma as gs
        >>> panel = gs.datasets.simulated_burglaries()
        >>> fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), transform="sqrt").fit()
        >>> records = fit.forecast(3).exceedance(panel.data.max())
        >>> records.shape, bool(records.max().max() < 0.5)
        ((3, 80), True)
        """
        chances = self.distribution.sf(self._thresholds(threshold))
        return pd.DataFrame(chances, index=self.mean.index, columns=self.mean.columns)

    def _thresholds(self, threshold: Any) -> np.ndarray:
        ids = self.mean.columns
        if isinstance(threshold, numbers.Real):
            values = np.full(len(ids), float(threshold))
        else:
            values = pd.to_numeric(area_column(self.polygons, threshold, "threshold"), errors="coerce").to_numpy(float)
        if not np.isfinite(values).all():
            raise DataError(f"The threshold is not a finite number for {listing(ids[~np.isfinite(values)])}. Give one.")
        return values

    def check(self, *, refit: bool = False) -> ForecastCheck:
        """Compare the model with naive baselines on recent periods, and the areas' paths with the recent data.

        Every forecast gets this check, and gives its warnings as :class:`ForecastWarning`.

        Parameters
        ----------
        refit : bool
            Also estimate the model without those periods, which is fairer and slower. :func:`auto_model` has done so
            already.

        Returns
        -------
        ForecastCheck
            The scores and the warnings.

        Examples
        --------
        >>> import geostarma as gs
        >>> panel = gs.datasets.simulated_burglaries()
        >>> fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), transform="sqrt").fit()
        >>> fit.forecast(3).check(refit=True).scores.index.tolist()
        ['held out', 'as fitted', 'naive', 'seasonal naive']
        """
        areas = self.distribution.areas if isinstance(self.distribution, Aggregated) else self.distribution
        return check_forecast(self.fit, areas, refit)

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
    def polygons(self) -> gpd.GeoDataFrame:
        """The areas with their attributes, or else the regions."""
        return gpd.GeoDataFrame(geometry=self.geometry) if self.of_regions else self.fit.model.panel.areas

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
            Each area's region: the name of a column of the areas, labels by area id, or a Zoning. By default, the whole
            map is one region.
        how : {"sum", "mean"}, optional
            How areas are combined. By default a Zoning's own way, or else the sum.
        weight_by : str or Series, optional
            What weights a mean, such as the population: the name of a column of the areas, or values by area id.
        draws : int
            Where intervals for regions have no formula, as under a transform, they come from this many paths.
        seed : int
            The same seed gives the same paths.

        Returns
        -------
        Forecast
            The forecast with a column for each region.

        Examples
        --------
        >>> import geostarma as gs
        >>> panel = gs.datasets.simulated_burglaries()
        >>> fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), transform="sqrt").fit()
        >>> fit.forecast(3).aggregate().mean.columns.tolist()
        ['all']
        """
        if self.of_regions:
            raise ZoningError("This forecast is already of regions. Aggregate the forecast of the areas instead.")
        areas = self.fit.model.panel.areas
        zones, how, weight_by = unpack_zoning(zones, how, weight_by)
        codes, names = group_codes(areas, pd.Series("all", index=areas.index) if zones is None else zones)
        matrix = grouping_matrix(codes, area_mass(areas, how or "sum", weight_by))
        return replace(
            self,
            distribution=self.distribution.aggregate(matrix, draws, seed),
            history=pd.DataFrame(combine(matrix, self.history.to_numpy()), index=self.history.index, columns=names),
            geometry=gpd.GeoSeries(dissolve(self.fit.model.weights.coverage, codes, areas), index=names, crs=areas.crs),
        )

    def to_frame(self) -> pd.DataFrame:
        """Give a long table, with a row for each area or region and each period.

        Returns
        -------
        DataFrame
            The id, the area's name if there is one, ``period``, ``mean``, ``lower`` and ``upper``.
        """
        names = [self.mean.columns.name or "area_id", "period"]
        index = pd.MultiIndex.from_product([self.mean.columns, self.mean.index], names=names)
        columns = {name: getattr(self, name).to_numpy().T.ravel() for name in ("mean", "lower", "upper")}
        table = pd.DataFrame(columns, index=index).reset_index(allow_duplicates=True)
        return with_area_names(table, self.polygons, names[0])

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a long table, or polygons with fields for each period.

        Parameters
        ----------
        path : str or Path
            The file, whose suffix names the format: .csv for the table, or .gpkg, .shp or .geojson.
        overwrite : bool
            Replace a file that exists.
        """
        from geostarma.io.write.forecasts import write_forecast

        write_forecast(self, path, overwrite)

    def plot(self, area: Any = None, ax: Axes | None = None, *, history: int | None = None) -> Axes:
        """Draw a fan chart: the recent data of one area or region, then its forecast and intervals.

        Parameters
        ----------
        area : str or int, optional
            The id. By default, that with the largest forecast.
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.
        history : int, optional
            How many periods of data to show. By default at least 36, two seasons and three horizons.

        Returns
        -------
        matplotlib Axes
            The chart.
        """
        from geostarma.viz.models.forecast_figures import plot_fan

        return plot_fan(self, area, ax, history)

    def plot_exceedance(self, threshold: float | AreaValues, period: Any = None, ax: Axes | None = None) -> Axes:
        """Map the chance of a value above a threshold.

        Parameters
        ----------
        threshold : float, Series or str
            In the data's units: one number, a Series by area or region, or the name of a column of the areas.
        period : str or int, optional
            One of the forecast's periods, such as "2026-03". By default, the first.
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib Axes
            The map.
        """
        from geostarma.viz.models.forecast_figures import plot_exceedance

        return plot_exceedance(self, threshold, period, ax)

    def explore(
        self,
        threshold: float | AreaValues | None = None,
        *,
        basemap: Basemap | None = None,
        m: folium.Map | None = None,
    ) -> folium.Map:
        """Make a web map with a time slider, on which a click shows an area's history and forecast.

        Parameters
        ----------
        threshold : float, Series or str, optional
            Open the map on the chance of a value above this: one number, a Series by area or region, or the name of a
            column of the areas.
        basemap : str, tuple or mapping, optional
            Tiles to put under the map: a provider or its name, or an address and its credit. Without them the map needs
            no network.
        m : folium.Map, optional
            A map to add the layers to.

        Returns
        -------
        folium.Map
            The map, which shows in a notebook and has a ``save`` method.
        """
        from geostarma.viz.models.forecast_map import explore_forecast

        return explore_forecast(self, threshold, basemap, m)

    def report(
        self,
        path: str | Path,
        zones: Any = None,
        *,
        how: str | None = None,
        weight_by: Any = None,
        threshold: float | AreaValues | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write a short offline report: what is expected, where it rises and falls, and how the model has done.

        Parameters
        ----------
        path : str or Path
            The HTML file.
        zones : str, Series or Zoning, optional
            Each area's region: the name of a column of the areas, labels by area id, or a Zoning.
        how : {"sum", "mean"}, optional
            How areas are combined. By default a Zoning's own way, or else the sum for counts and the mean for values
            that look like prices or rates.
        weight_by : str or Series, optional
            What weights a mean, such as the population: the name of a column of the areas, or values by area id.
        threshold : float, Series or str, optional
            Also map the chance of a value above this: one number, a Series by area, or the name of a column.
        overwrite : bool
            Replace a file that exists.
        """
        from geostarma.viz.models.forecast_report import ForecastReport

        ForecastReport.of(self, zones, how, weight_by, threshold).write(path, overwrite)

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


def unpack_zoning(zones: Any, how: str | None, weight_by: Any) -> tuple[Any, str | None, Any]:
    """Give a Zoning's labels, with its way to combine areas unless another is asked for. Pass other zones through."""
    if not hasattr(zones, "aggregation"):  # this layer cannot import Zoning
        return zones, how, weight_by
    mass = zones.aggregation.mass
    if how is not None or mass is None:
        return zones.labels, how or "sum", weight_by
    return zones.labels, "mean", pd.Series(mass, zones.labels.index) if weight_by is None else weight_by
