"""Forecasts of areas and of regions, in the data's units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import stats

from geostarma._utils.display import facts_html
from geostarma.errors import ModelError, ZoningError, counted, require_alpha, require_integer
from geostarma.models.forecasting.variances import Outlook, mean_share, one_step_centre
from geostarma.panel.grouping import area_mass, dissolve, group_codes, grouping_matrix
from geostarma.panel.periods import following, span

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes

    from geostarma.models.fit import Fit

MAX_HORIZON = 1_000
_MAX_DRAWN_VALUES = 200_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Forecasts by period (rows) and area or region (columns).

    Attributes
    ----------
    mean : DataFrame
        The expected values. Under a transform this is above the median, and so it adds up over areas.
    history : DataFrame
        The data that came before.
    geometry : GeoSeries
        The polygon of each column.
    """

    fit: Fit
    alpha: float
    mean: pd.DataFrame
    history: pd.DataFrame
    geometry: gpd.GeoSeries
    quantiles: Callable[[float], np.ndarray]
    outlook: Outlook | None = None

    def quantile(self, probability: float) -> pd.DataFrame:
        """Give the values that outcomes fall below with this probability."""
        values = _finite(self.quantiles(require_alpha(probability)), self.fit)
        return pd.DataFrame(values, index=self.mean.index, columns=self.mean.columns)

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
            Under a transform, intervals for regions come from this many simulated paths.
        """
        return _of_regions(self, zones, how, weight_by, draws, seed)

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

    def explore(self, *, basemap: str | None = None, m: folium.Map | None = None) -> folium.Map:
        """Make a web map with a time slider that needs no network, unless a ``basemap`` is named.

        With ``m``, the layers are added to that map.
        """
        from geostarma.viz.models.forecast_map import explore_forecast

        return explore_forecast(self, basemap, m)

    def _facts(self) -> dict[str, Any]:
        return {
            "Model": self.fit.model.name,
            "Periods": span(self.mean.index),
            "For": counted(self.mean.shape[1], "area" if self.outlook else "region"),
            "Intervals": f"{100 * (1 - self.alpha):g}%",
            "Missing cells in the data": self.fit.model.panel.n_missing,
        }

    def __repr__(self) -> str:
        return f"<Forecast of {self.fit.model.panel.name} for {self._facts()['For']}, periods {span(self.mean.index)}>"

    def _repr_html_(self) -> str:
        return facts_html(f"Forecast of {self.fit.model.panel.name}", self._facts(), self.mean.iloc[:, :10])


def _floor(fit: Fit) -> float:
    """Data that were never negative, such as counts, are not forecast to be."""
    return -np.inf if (fit.model.panel.data.to_numpy() < 0).any() else 0.0


def _finite(values: np.ndarray, fit: Fit) -> np.ndarray:
    if not np.isfinite(values).all():
        raise ModelError(
            f"The forecasts of {fit.model.name} overflow: it is explosive, or its transform ({fit.model.transform}) "
            "cannot be undone so far out. Use a shorter horizon, differences, or another transform."
        )
    return values


def of_areas(fit: Fit, horizon: int, alpha: float, exog: Any = None) -> Forecast:
    """Forecast every area."""
    model, alpha, floor = fit.model, require_alpha(alpha), _floor(fit)
    outlook = Outlook(fit, require_integer("horizon", horizon, 1, ModelError, MAX_HORIZON), exog)
    with np.errstate(over="ignore", invalid="ignore"):
        variance = _finite(outlook.variance(), fit)
        mean = _finite(np.maximum(model.transform.inverse_mean(outlook.centre, variance), floor), fit)

    def quantiles(probability: float) -> np.ndarray:
        margin = stats.t.ppf(probability, fit.error_degrees) * np.sqrt(variance)
        return np.maximum(model.transform.inverse(outlook.centre + margin), floor)

    data = model.panel.data
    frame = pd.DataFrame(mean, index=following(data.index, horizon), columns=data.columns)
    return Forecast(fit, alpha, frame, data, model.panel.areas.geometry, quantiles, outlook)


def one_step(fit: Fit) -> pd.DataFrame:
    """Forecast each period that has residuals from those before it."""
    variance = (fit.process.root**2).sum(axis=0) * (1 + mean_share(fit))
    mean = np.maximum(fit.model.transform.inverse_mean(one_step_centre(fit), variance), _floor(fit))
    return pd.DataFrame(mean, index=fit.model.periods, columns=fit.model.panel.areas.index)


def _of_regions(forecast: Forecast, zones: Any, how: str | None, weight_by: Any, draws: int, seed: int) -> Forecast:
    fit, outlook, areas = forecast.fit, forecast.outlook, forecast.fit.model.panel.areas
    if outlook is None:
        raise ZoningError("This forecast is already of regions. Aggregate the forecast of the areas instead.")
    if hasattr(zones, "aggregation"):  # a Zoning, which this layer cannot import
        if how is None and weight_by is None and zones.aggregation.mass is not None:
            how, weight_by = "mean", pd.Series(zones.aggregation.mass, index=zones.labels.index)
        zones = zones.labels
    codes, names = group_codes(areas, pd.Series("all", index=areas.index) if zones is None else zones)
    matrix = grouping_matrix(codes, area_mass(areas, how or "sum", weight_by))

    def combine(values: np.ndarray) -> np.ndarray:
        return (matrix @ values.T).T

    def frame(values: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(combine(values.to_numpy()), index=values.index, columns=names)

    degrees, floor, transform = np.median(fit.error_degrees), _floor(fit), fit.model.transform
    if transform.name == "none" and fit.linear:
        centre, spread = combine(np.maximum(outlook.centre, floor)), np.sqrt(outlook.variance(combine))

        def quantiles(probability: float) -> np.ndarray:
            return np.maximum(centre + stats.t.ppf(probability, degrees) * spread, floor)

    else:
        most = max(_MAX_DRAWN_VALUES // (outlook.horizon * len(names)), 100)
        draws = require_integer("For this many regions and periods, draws", draws, 100, ModelError, most)
        rng = np.random.default_rng(require_integer("seed", seed, 0, ModelError))
        widths = np.sqrt(degrees / rng.chisquare(degrees, draws))  # turns normal draws into the areas' t law
        deviations = zip(widths, outlook.draws(draws, rng), strict=True)
        paths = np.array([combine(transform.inverse(outlook.centre + width * each)) for width, each in deviations])

        def quantiles(probability: float) -> np.ndarray:
            return np.quantile(paths, probability, axis=0, method="nearest")

    geometry = gpd.GeoSeries(dissolve(fit.model.weights.coverage, codes, areas), index=names, crs=areas.crs)
    mean, history = frame(forecast.mean), frame(forecast.history)
    return replace(forecast, mean=mean, history=history, geometry=geometry, quantiles=quantiles, outlook=None)
