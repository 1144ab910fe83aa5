"""krige: ordinary kriging to points, to a grid, or over polygons."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geostarma._utils.parallel import progress_bar
from geostarma.errors import DataError, DataWarning, ModelError, listing, require_integer, warn
from geostarma.geostat.blocks import Blocks, discretize
from geostarma.geostat.empirical import estimate
from geostarma.geostat.grid import clipped_grid
from geostarma.geostat.model import VariogramModel
from geostarma.geostat.power import Power, resolve_power
from geostarma.geostat.predict import BackTransform, predict
from geostarma.geostat.result import Kriged, Kriging
from geostarma.geostat.sites import Sites, point_coordinates, sites_of
from geostarma.geostat.systems import build_system, neighborhood


def krige(
    points: gpd.GeoDataFrame,
    value: str,
    targets: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    model: VariogramModel | str = "spherical",
    *,
    transform: str | float | None = None,
    shift: float = 0.0,
    correction: str | None = None,
    alpha: float = 0.05,
    neighbors: int | str | None = None,
    grid: bool = False,
    cell_size: float | None = None,
    block_nodes: int | None = None,
    duplicates: str = "error",
    n_jobs: int = -1,
    progress: bool | None = None,
) -> Kriged:
    """Predict measurements at other points, as means over polygons, or on a grid.

    This is ordinary kriging: the mean is taken as constant, and the variogram as the same in every direction.

    Parameters
    ----------
    points : GeoDataFrame
        The measuring sites, in any CRS. Distances are metres, or the coordinates' units where there is no CRS.
    value : str
        The column of measurements.
    targets : GeoDataFrame, optional
        Points, or polygons for their means, in any CRS. By default, a grid over the sites' convex hull.
    model : VariogramModel or str, default "spherical"
        A model, or the kind to fit: "spherical", "exponential", "gaussian" or "best". A fitted model brings its own
        transform. One that you write must be on the transformed scale.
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
    grid : bool, default False
        Predict at the centres of a grid's cells, clipped to the polygons in ``targets``.
    cell_size : float, optional
        The side of a cell in metres, which implies ``grid``. By default there are about 5,000 cells.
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
    Kriged
        A GeoDataFrame of the targets with ``prediction``, ``variance``, ``lower`` and ``upper`` in the data's units. A
        transform adds ``median``, the plain back-transform, and ``transformed_prediction`` and
        ``transformed_variance``.

    Examples
    --------
    >>> import geostarma as gs
    >>> stations = gs.read_points(gs.datasets.path("simulated_stations.csv"), crs="EPSG:32625")
    >>> areas = gs.read_areas(gs.datasets.path("simulated_beats.shp"), id="beat")
    >>> means = gs.krige(stations, "simulated NO2", areas, transform="log")
    >>> means.loc["B31", ["lower", "prediction", "upper"]].astype(float).round().tolist()
    [37.0, 50.0, 67.0]
    >>> means.to_file("no2.gpkg")
    """
    sites = sites_of(points, value, duplicates)
    size, cells = neighborhood(neighbors, len(sites)), None
    grid = grid or cell_size is not None or targets is None
    layer = _hull(sites) if targets is None else _layer(targets)
    polygonal = bool((shapely.get_dimensions(layer.geometry.to_numpy()) == 2).any())
    if grid and not polygonal:
        raise DataError("A grid is clipped to polygons, but the targets hold none. Give polygons, or ask for no grid.")
    if block_nodes is not None and (grid or not polygonal):
        raise DataError("block_nodes has no effect on points or a grid. Leave it out.")
    model, power = resolve_model(sites, model, transform, shift)
    back_transform = BackTransform(power, alpha, correction)

    places: np.ndarray | Blocks
    if grid:
        cells, layer = clipped_grid(layer.geometry, sites.frame, cell_size)
        places = sites.frame.place(layer[["x", "y"]].to_numpy(), layer.crs)
    elif polygonal:
        places = blocks_of(layer, sites, model, block_nodes)
    else:
        places = sites.frame.place(point_coordinates(layer, "targets"), layer.crs)
    system = build_system(sites.xyz, power.apply(sites), sites.geometry.index, model, size)
    warn_if_remote(sites, model, places)
    with progress_bar("Kriging", progress) as bar:
        columns = predict(system, places, back_transform, n_jobs, bar)
    back_transform.check(columns, sites.name, sites.values)

    result = Kriged(
        _rename_clashing_columns(layer, list(columns)).assign(**{name: each[:, 0] for name, each in columns.items()})
    )
    result.kriging = Kriging(sites, model, back_transform, size, cells, layer.crs)
    return result


def resolve_model(sites: Sites, model: Any, transform: Any, shift: Any) -> tuple[VariogramModel, Power]:
    """Give the model, fitted if only its kind is named, and the transformation that goes with it."""
    if not isinstance(model, VariogramModel | str):
        raise ModelError(
            f"model takes a VariogramModel or a name such as 'spherical', not a {type(model).__name__}. "
            "A variogram gives a model with .fit()."
        )
    if isinstance(model, VariogramModel):
        return model, model.resolve_transform(transform, shift, sites)
    power = resolve_power(transform, shift, sites)
    return estimate(sites, power).fit(model), power


def blocks_of(layer: gpd.GeoDataFrame, sites: Sites, model: VariogramModel, block_nodes: int | None) -> Blocks:
    """Cover the polygons with nodes."""
    count = None if block_nodes is None else require_integer("block_nodes", block_nodes, 4, DataError, 100_000)
    return discretize(layer.geometry, sites.frame, model, count)


def warn_if_remote(sites: Sites, model: VariogramModel, targets: np.ndarray | Blocks) -> None:
    """Tell the user when no target is near any site, which most often means a wrong CRS."""
    places = targets.nodes if isinstance(targets, Blocks) else targets
    low, high = sites.xyz.min(axis=0), sites.xyz.max(axis=0)
    gap = np.linalg.norm(places - np.clip(places, low, high), axis=1).min()
    if gap > max(model.effective_range, 3 * sites.extent):
        warn(
            f"Every target is at least {gap:,.6g} from the sites, beyond the variogram's range, so the predictions are "
            "little but the mean. Check the CRS of both, and the order of x and y.",
            DataWarning,
        )


def _layer(targets: Any) -> gpd.GeoDataFrame:
    layer = targets.to_frame("geometry") if isinstance(targets, gpd.GeoSeries) else targets
    if not isinstance(layer, gpd.GeoDataFrame) or layer.active_geometry_name is None:
        raise DataError(
            f"The targets must be a GeoDataFrame of points or polygons, not a {type(targets).__name__}. Use "
            "gs.read_points or gs.read_areas."
        )
    return layer


def _hull(sites: Sites) -> gpd.GeoDataFrame:
    hull = shapely.multipoints(shapely.get_coordinates(sites.geometry.to_numpy())).convex_hull
    if hull.area <= 1e-9 * hull.length**2:
        raise DataError("The sites lie on one line, so they enclose no grid. Give the targets.")
    if sites.geometry.crs and sites.geometry.crs.is_geographic and hull.bounds[2] - hull.bounds[0] > 180:
        raise DataError("The sites span over 180 degrees of longitude, so their hull is unclear. Give the targets.")
    return gpd.GeoDataFrame(geometry=[hull], crs=sites.geometry.crs)


def _rename_clashing_columns(layer: gpd.GeoDataFrame, names: list[str]) -> gpd.GeoDataFrame:
    """Keep the targets' own columns that have the names of results."""
    renamed = {}
    for name in (name for name in names if name in layer.columns):
        renamed[name] = f"{name}_in"
        while renamed[name] in layer.columns:
            renamed[name] += "_in"
    if renamed:
        warn(f"The targets' own {listing(renamed)} became {listing(renamed.values())}.", DataWarning)
    return layer.rename(columns=renamed)
