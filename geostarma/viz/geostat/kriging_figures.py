"""Static maps of kriged points, polygons and grids."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.path import Path

from geostarma._utils import colors
from geostarma.errors import DataError, no_such_column
from geostarma.viz.figures import axes_or_new, draw_polygons, literal, plain_numbers

if TYPE_CHECKING:
    from geostarma.geostat.result import Kriged

MOST_SITES = 5000  # more would hide the map
_OF_SPREAD = ("uncertainty", "variance", "transformed_variance")


def finite(values: np.ndarray) -> np.ndarray:
    """Put infinite values with the largest of the others, so that they get its colour."""
    return np.minimum(values, values[np.isfinite(values)].max(initial=0))


def interval_width(result: Kriged) -> tuple[np.ndarray, str]:
    """Give the widths of the intervals, and their name."""
    level = 100 * (1 - result.kriging_settings.back_transform.alpha)
    return finite((result["upper"] - result["lower"]).to_numpy()), f"width of the {level:g}% interval"


def site_points(result: Kriged) -> gpd.GeoSeries:
    """Give the sites in the result's CRS."""
    sites = result.kriging_settings.sites.geometry
    return sites.to_crs(result.crs) if sites.crs and result.crs else sites


def plot_kriged(result: Kriged, column: Any, ax: Axes | None, options: dict[str, Any]) -> Axes:
    """Map a column on a continuous scale, under the sites. With geopandas' own options, geopandas draws it."""
    if options or not result.has_predictions or not isinstance(column, str | None):
        return gpd.GeoDataFrame(result).plot(column=column, ax=ax, **options)
    column = column or "prediction"
    name, numeric = result.kriging_settings.sites.name, list(result.select_dtypes("number").columns)
    if column in numeric:
        values, label = finite(result[column].to_numpy(float)), column.replace("_", " ")
        title, label = (f"Kriged {name}", name) if column == "prediction" else (f"Kriged {name}: {label}", label)
    elif column == "uncertainty":
        title, (values, label) = f"Uncertainty of {name}", interval_width(result)
    elif column in result.columns:
        return gpd.GeoDataFrame(result).plot(column=column, ax=ax, legend=True)
    else:
        raise DataError(no_such_column(column, ["uncertainty", *numeric], "the result", "column"))
    ax, grid, shapes = axes_or_new(ax, (7, 6)), result.cell_grid, result.geometry
    ramp = colors.LOSS_RAMP if column in _OF_SPREAD else colors.VALUE_RAMP
    norm = Normalize(np.nanmin(values), np.nanmax(values))
    scale = ScalarMappable(norm, ramp)
    if grid is not None:
        box = (grid.west, grid.west + grid.shape[1] * grid.width, grid.north - grid.shape[0] * grid.height, grid.north)
        image = ax.imshow(grid.raster(result, values), cmap=ramp, norm=norm, extent=box, interpolation="nearest")
        image.set_clip_path(_path(grid.outline), ax.transData)
        draw_polygons(ax, gpd.GeoSeries([grid.outline], crs=result.crs), None, "#555555", 0.6)
    elif (shapely.get_dimensions(shapes.to_numpy()) == 2).all():
        draw_polygons(ax, shapes, scale.to_rgba(values).tolist(), "#777777", min(0.4, 4 / len(shapes) ** 0.5))
    else:
        size = float(np.clip(20_000 / len(shapes), 1, 60))
        shapes.plot(ax=ax, color=scale.to_rgba(values), markersize=size, edgecolor="#555555", linewidth=size / 120)
        ax.set_axis_off()
    sites = site_points(result)
    if len(sites) <= MOST_SITES:
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        dot = float(np.clip(2000 / len(sites), 1, 9))
        x, y = shapely.get_coordinates(sites.to_numpy()).T
        ax.scatter(x, y, s=dot, color=colors.INK, edgecolor="white", linewidth=dot / 25, label="sites")
        ax.set(**limits)
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False, fontsize=9, markerscale=1.5)
    bar = ax.figure.colorbar(scale, ax=ax, label=literal(label), shrink=0.7)
    plain_numbers(bar.ax)
    ax.set_title(literal(title))
    return ax


def _path(outline: shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(outline)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))
