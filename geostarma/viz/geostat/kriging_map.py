"""The web map of a kriged result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import folium
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostarma._utils import colors
from geostarma._utils.colors import Classes, number
from geostarma._utils.display import Basemap
from geostarma.panel.names import area_names
from geostarma.viz.basemaps import tile_options
from geostarma.viz.geostat.kriging_figures import MOST_SITES, interval_width, site_points
from geostarma.viz.webmap import Layer, Shapes, web_map

if TYPE_CHECKING:
    from geostarma.geostat.result import Kriged

MOST_SHAPES = 20_000  # a browser draws more too slowly


def explore_kriged(
    result: Kriged, column: Any, basemap: Basemap | None, m: folium.Map | None, options: dict[str, Any]
) -> folium.Map:
    """Make our map or, given a column or geopandas' own options, geopandas'."""
    if not options and column is None and result.has_predictions:
        return _prediction_map(result, basemap, m)
    if basemap:
        tiles = tile_options(basemap)
        options = {"tiles": tiles["url"], "attr": tiles["attribution"]} | options
    others = result.select_dtypes("geometry").columns.drop(result.geometry.name)  # geopandas cannot show them
    return gpd.GeoDataFrame(result).drop(columns=others).explore(column, m=m, **options)


def _prediction_map(result: Kriged, basemap: Basemap | None, m: folium.Map | None) -> folium.Map:
    """Map the prediction, the interval's width and the data. Too many cells or points are shown as means of groups."""
    settings, grid, geometry = result.kriging_settings, result.cell_grid, result.geometry
    name, level = settings.sites.name, f"{100 * (1 - settings.back_transform.alpha):g}%"
    widths, width_name = interval_width(result)
    table = pd.DataFrame(result[["prediction", "lower", "upper"]]).assign(width=widths)
    points, note = bool((shapely.get_dimensions(geometry.to_numpy()) == 0).all()), ""
    tooltip: dict[str, list[str]] = {}
    if len(result) > MOST_SHAPES and (points or settings.grid):
        table, geometry = _coarsened(result, table)
        note = f", averaged from {len(result):,} {'points' if points else 'cells'}"
    elif grid is None:
        if (names := area_names(result)) is not None:
            tooltip["Name"] = list(names)
        tooltip[str(result.index.name or "id")] = [str(label) for label in result.index]
        geometry = _discs(geometry, geometry, min(0.012, 0.3 / len(geometry) ** 0.5)) if points else geometry
    tooltip[name] = [number(value) for value in table["prediction"]]
    tooltip[f"{level} interval"] = [
        f"{number(low)} to {number(high)}" for low, high in zip(table["lower"], table["upper"], strict=True)
    ]
    shapes, shown = {"targets": Shapes(geometry, tooltip)}, len(settings.sites) <= MOST_SITES

    def layer(title: str, key: str, values: np.ndarray, ramp: str, note: str) -> Layer:
        classes, edge = (
            Classes.quantiles(values, ramp, colors.CONTINUOUS_CLASSES),
            0.0 if settings.grid and key == "targets" else 0.4,
        )
        outlines = [3] if shown and key == "targets" else []
        return Layer(title, key, classes.fills(values), classes.legend(), note, weight=edge, outlines=outlines)

    layers = [
        layer(f"Kriged {name}", "targets", table["prediction"].to_numpy(), colors.VALUE_RAMP, f"The prediction{note}"),
        layer("Uncertainty", "targets", table["width"].to_numpy(), colors.LOSS_RAMP, f"The {width_name}{note}"),
    ]
    if shown:
        sites, values = site_points(result), settings.sites.values[:, 0]
        rows = {str(sites.index.name or "site"): list(sites.index), name: [number(value) for value in values]}
        shapes["data"] = Shapes(_discs(sites, geometry, min(0.008, 0.2 / len(sites) ** 0.5)), rows)
        shapes["sites"] = Shapes(_discs(sites, geometry, 0.001), {})
        layers.append(layer(f"Measured {name}", "data", values, colors.VALUE_RAMP, "The values at the sites"))
        layers.append(Layer("Sites", "sites", color=colors.INK, weight=1.5))
    return web_map(f"Kriged {name}", shapes, layers, basemap, m)


def _squeeze(shapes: gpd.GeoSeries) -> float:
    """Give the length of a unit of x against a unit of y."""
    geographic = shapes.crs is not None and shapes.crs.is_geographic
    return max(float(np.cos(np.radians(shapes.total_bounds[1::2].mean()))), 0.05) if geographic else 1.0


def _discs(points: gpd.GeoSeries, beside: gpd.GeoSeries, share: float) -> gpd.GeoSeries:
    """Give points a size: a share of the extent of the shapes that they are drawn ``beside``."""
    squeeze, angles = _squeeze(points), np.linspace(0, 2 * np.pi, 12, endpoint=False)
    extents = (np.ptp(each.total_bounds.reshape(2, 2), axis=0) @ [squeeze, 1] / 2 for each in (beside, points))
    radius = share * (next(filter(None, extents), 0.01))
    ring = radius * np.column_stack([np.cos(angles) / squeeze, np.sin(angles)])
    corners = shapely.get_coordinates(points.to_numpy())[:, None] + ring
    if points.crs is not None and points.crs.is_geographic:
        corners[..., 1] = np.clip(corners[..., 1], -90, 90)
    return gpd.GeoSeries(shapely.polygons(corners), crs=points.crs)


def _coarsened(result: Kriged, table: pd.DataFrame) -> tuple[pd.DataFrame, gpd.GeoSeries]:
    """Average over larger squares, which on a grid are whole numbers of its cells."""
    grid, (west, south, east, north) = result.cell_grid, result.total_bounds
    if grid is None:
        xy, squeeze = shapely.get_coordinates(shapely.centroid(result.geometry.to_numpy())), _squeeze(result.geometry)
        size = (max((east - west) * squeeze, north - south) or 1) / MOST_SHAPES**0.5 * np.array([1 / squeeze, 1])
    else:
        xy, west, north = grid.centres(result["row"].to_numpy(), result["column"].to_numpy()), grid.west, grid.north
        size = np.ceil(np.sqrt(len(result) / MOST_SHAPES)) * np.array([grid.width, grid.height])
    means = table.groupby(list(np.floor((xy - [west, north]) / size).T)).mean()
    corners = np.array(means.index.tolist()) * size + [west, north]
    return means, gpd.GeoSeries(shapely.box(*corners.T, *(corners + size).T), crs=result.crs)
