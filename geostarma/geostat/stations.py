"""krige_panel: readings at stations over time become a Panel of polygon means."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma._utils.parallel import progress_bar
from geostarma.errors import DataError, DataWarning, counted, listing, no_such_column, warn
from geostarma.geostat.empirical import Bins, estimate
from geostarma.geostat.kriging import blocks_of, resolve_model, warn_if_remote
from geostarma.geostat.model import VariogramModel
from geostarma.geostat.power import resolve_power
from geostarma.geostat.predict import BackTransform, Columns, predict
from geostarma.geostat.result import Kriging
from geostarma.geostat.sites import Sites, as_numbers, measured, pivot_readings, point_coordinates
from geostarma.geostat.systems import build_system, neighborhood
from geostarma.panel.ids import check_areas, locate_ids
from geostarma.panel.panel import Panel, check_size
from geostarma.panel.periods import as_periods, full_range
from geostarma.panel.periods.dates import parse_dates


class KrigedPanel(Panel):
    """A Panel of polygons' means that :func:`krige_panel` estimated from stations.

    Attributes
    ----------
    variance, lower, upper : DataFrame
        The kriging variance and the interval of each mean, as periods by areas.
    """

    variance: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    kriging: Kriging

    @property
    def model(self) -> VariogramModel:
        """The variogram model, as given or as fitted."""
        return self.kriging.model

    def between(self, start: Any = None, end: Any = None) -> KrigedPanel:
        """Keep a stretch of the periods, with their variances and intervals.

        Parameters
        ----------
        start, end : period, optional
            The first and the last period to keep, such as "2020-01". By default those of the data.

        Returns
        -------
        KrigedPanel
            The shorter panel.
        """
        panel = KrigedPanel(super().between(start, end).data, self.areas, self.name)
        for name in ("variance", "lower", "upper"):
            setattr(panel, name, getattr(self, name).loc[panel.data.index])
        panel.kriging = self.kriging
        return panel

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a long CSV: the id, the period, ``prediction``, ``variance``, ``lower`` and ``upper``.

        Parameters
        ----------
        path : str or Path
            The file to write.
        overwrite : bool, default False
            Whether to replace a file that exists.
        """
        from geostarma.io.write.kriged import write_kriged_panel

        write_kriged_panel(self, path, overwrite)

    def _facts(self) -> dict[str, Any]:
        return super()._facts() | {"Variogram": self.model}


def krige_panel(
    points: gpd.GeoDataFrame,
    value: str | pd.DataFrame,
    areas: gpd.GeoDataFrame,
    model: VariogramModel | str = "spherical",
    *,
    time: str | None = None,
    freq: str | None = None,
    dayfirst: bool | None = None,
    bins: Bins = None,
    estimator: str = "matheron",
    cutoff: float | None = None,
    transform: str | float | None = None,
    shift: float = 0.0,
    correction: str | None = None,
    alpha: float = 0.05,
    neighbors: int | str | None = None,
    block_nodes: int | None = None,
    duplicates: str = "error",
    n_jobs: int = -1,
    progress: bool | None = None,
) -> KrigedPanel:
    """Turn readings at stations over time into a Panel of the areas' means.

    Each period is kriged from the stations that it has, so stations may come and go.

    Parameters
    ----------
    points : GeoDataFrame
        A row for each reading. With a DataFrame as ``value``, it has a row for each station, indexed by id.
    value : str or DataFrame
        The readings' column, or a table of periods by station ids.
    areas : GeoDataFrame
        Polygons indexed by id.
    model : VariogramModel or str, default "spherical"
        One model serves all periods. Name a kind ("spherical", "exponential", "gaussian" or "best") to fit it to the
        pairs of stations within each period, pooled.
    time : str, optional
        The column of periods. It is needed when ``value`` is a column.
    freq : str, optional
        First average each station's readings by a pandas period, such as "M".
    dayfirst : bool, optional
        Whether a date such as 01/02/2020 starts with the day, where the data do not show it.
    bins : int or sequence of float, optional
        A number of equal distance bins up to ``cutoff``, or their edges. A bin includes its upper edge. By default
        there are 15, of which the first is divided where the sites are dense.
    estimator : {"matheron", "cressie_hawkins", "genton"}, default "matheron"
        The classical estimator of the variogram, one that resists outliers, or one that resists them strongly.
    cutoff : float, optional
        The longest distance in the variogram. By default a third of the diagonal of the sites' bounding box.
    transform : {"sqrt", "log", "log1p", "boxcox"} or float, optional
        A function to apply to skewed values first. A number is the power lambda in ``(value + shift) ** lambda``, with
        the log at 0, and "boxcox" estimates that power.
    shift : float, default 0
        A constant to add before the transform, so that all values are positive.
    correction : {"taylor", "exact"}, optional
        How the mean and variance are taken back from a transform. "exact" integrates the back-transform, and suits very
        skewed data. "taylor" is the series about the field's mean that Lee and Shin and gstat use, whose variance at a
        point ignores the local level. By default the variance is exact, and the mean is "taylor" at points and "exact"
        over polygons.
    alpha : float, default 0.05
        The share of true values that the intervals may miss: 0.05 gives 95% intervals.
    neighbors : int or "all", optional
        Predict from this many nearest sites. By default all of up to 5,000 sites, and otherwise the nearest 64.
    block_nodes : int, optional
        About how many places stand for a polygon. By default 100 to 1,000, by its size against the range.
    duplicates : {"error", "mean"}, default "error"
        Whether several values at one place are refused or averaged.
    n_jobs : int, default -1
        The most cores to use; -1 means all.
    progress : bool, optional
        Whether to show a progress bar. By default one shows in a terminal or a notebook.

    Returns
    -------
    KrigedPanel
        A Panel that any model takes, with each mean's ``variance``, ``lower`` and ``upper``.

    Examples
    --------
    >>> import geostarma as gs
    >>> import pandas as pd
    >>> stations = gs.read_points(gs.datasets.path("simulated_stations.csv"), crs="EPSG:32625")
    >>> areas = gs.read_areas(gs.datasets.path("simulated_beats.shp"), id="beat")
    >>> readings = pd.concat(stations.assign(year=year) for year in (2023, 2024))
    >>> gs.krige_panel(readings, "simulated NO2", areas.iloc[:5], time="year").data.shape
    (2, 5)
    """
    check_areas(areas)
    sites, periods = _readings(points, value, time, freq, dayfirst, duplicates)
    check_size(len(periods), len(areas))
    if isinstance(model, str):
        model = estimate(sites, resolve_power(transform, shift, sites), bins, estimator, cutoff).fit(model)
    model, power = resolve_model(sites, model, transform, shift)
    back_transform = BackTransform(power, alpha, correction)
    values = power.apply(sites)
    size = neighborhood(neighbors, len(sites))
    blocks = blocks_of(areas, sites, model, block_nodes)
    if size is None:
        blocks = blocks.with_site_covariances(model.covariance, sites.xyz)

    observed = np.flatnonzero(~np.isnan(values).all(axis=0))
    if len(observed) < len(periods):
        empty = periods.delete(observed)
        warn(f"No station has a reading in {counted(len(empty), 'period')}, left empty: {listing(empty)}.", DataWarning)
    # Periods with the same stations share one system.
    networks, network = np.unique(~np.isnan(values[:, observed].T), axis=0, return_inverse=True)
    columns: Columns = {}
    with progress_bar("Kriging", progress) as bar:
        for number, present in enumerate(networks):
            chosen = network.ravel() == number
            readings = values[np.ix_(present, observed[chosen])]
            system = build_system(sites.xyz[present], readings, sites.geometry.index[present], model, size)
            seen = blocks if blocks.cross is None else replace(blocks, cross=blocks.cross[:, present])
            for name, found in predict(system, seen, back_transform, n_jobs, bar, 1 / len(networks)).items():
                columns.setdefault(name, np.empty((len(areas), len(observed))))[:, chosen] = found
    warn_if_remote(sites, model, blocks)
    back_transform.check(columns, sites.name, sites.values)

    def frame(name: str) -> pd.DataFrame:
        return pd.DataFrame(columns[name].T, periods[observed], areas.index).reindex(periods)

    panel = KrigedPanel(frame("prediction"), areas, sites.name)
    panel.variance, panel.lower, panel.upper = frame("variance"), frame("lower"), frame("upper")
    panel.kriging = Kriging(sites, model, back_transform, size, None, areas.crs)
    return panel


def _readings(
    points: Any, value: Any, time: str | None, freq: str | None, dayfirst: bool | None, duplicates: str
) -> tuple[Sites, pd.Index]:
    """Give the stations with their values in every period from the first to the last."""
    point_coordinates(points, "stations")
    if isinstance(value, pd.DataFrame):
        if time is not None:
            raise DataError("time has no effect when value is a table, whose index holds the periods. Leave it out.")
        geometry, values, labels = _from_wide(points, value)
    elif time is None:
        raise DataError("Name the column of periods with --time (time=), or give a table of periods by stations.")
    elif time not in points.columns:
        raise DataError(no_such_column(time, points.columns, "the stations", "--time"))
    else:
        geometry, values, labels = points.geometry, measured(points, value), pd.Index(points[time])
    codes, distinct = labels.factorize(use_na_sentinel=False)
    found = as_periods(distinct.rename(labels.name), dayfirst)
    if freq is not None:
        dates = distinct if isinstance(distinct, pd.PeriodIndex) else parse_dates(distinct, dayfirst)
        found, duplicates = _coarser(dates, freq).rename(labels.name), "mean"
    periods = full_range(found.unique().sort_values(), "the stations", allow_gaps=True)
    name = "value" if isinstance(value, pd.DataFrame) else str(value)
    return pivot_readings(geometry, values, periods.get_indexer(found)[codes], name, duplicates), periods


def _from_wide(stations: gpd.GeoDataFrame, table: pd.DataFrame) -> tuple[gpd.GeoSeries, np.ndarray, pd.Index]:
    if table.empty:
        raise DataError("The table of readings is empty. It needs a row for each period and a column for each station.")
    if stations.index.has_duplicates:
        raise DataError(
            f"Duplicate station ids: {listing(stations.index[stations.index.duplicated()])}. Keep one of each."
        )
    positions = locate_ids(table.columns, stations.index, "the readings")
    if (positions < 0).any():
        raise DataError(
            f"The readings have columns that are no station's id: {listing(table.columns[positions < 0])}. Index the "
            "stations by id, or drop these columns."
        )
    values = np.concatenate([as_numbers(column, f"Station {name}") for name, column in table.items()])
    rows = np.tile(np.arange(len(table)), len(positions))
    return stations.geometry.iloc[np.repeat(positions, len(table))], values, table.index[rows]


def _coarser(periods: pd.Index, freq: str) -> pd.Index:
    if not isinstance(periods, pd.PeriodIndex | pd.DatetimeIndex):
        raise DataError(f"freq needs dates, but the periods are numbers such as {periods[0]}. Leave it out.")
    try:
        return periods.asfreq(freq, how="start") if isinstance(periods, pd.PeriodIndex) else periods.to_period(freq)
    except (ValueError, TypeError):
        raise DataError(f"{freq!r} is not a known frequency. Use Y, Q, M, W, D or h.") from None
