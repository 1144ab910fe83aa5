"""Write kriged targets, and the tables of variograms and their checks."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma._utils.atomic_writing import staged_file
from geostarma._utils.colors import CONTINUOUS_CLASSES, VALUE_RAMP, Classes
from geostarma.errors import OutputError, no_such_column
from geostarma.io.write import formats, styles
from geostarma.io.write.geotiff import SIDE_FILE, write_geotiff
from geostarma.panel.names import with_area_names

if TYPE_CHECKING:
    from geostarma.geostat.result import Kriged
    from geostarma.geostat.stations import KrigedPanel

_SHORT = {"transformed_prediction": "t_predict", "transformed_variance": "t_variance"}


def write_kriged(
    result: Kriged, path: str | Path, overwrite: bool, column: str | None, options: dict[str, Any]
) -> None:
    """Write one file, in the format that its suffix names. With geopandas' own options, geopandas writes it."""
    if options:
        formats.write_with_options(gpd.GeoDataFrame(result), path, options)
        return
    path = Path(path)
    if path.suffix.lower() not in (".tif", ".tiff"):
        if column is not None:
            raise OutputError(f"column chooses the band of a GeoTIFF, and {path.name} holds them all. Leave it out.")
        write_table(
            gpd.GeoDataFrame(result), path, overwrite, partial(_style, result) if result.has_predictions else None
        )
        return
    grid, column, numeric = result.cell_grid, column or "prediction", result.select_dtypes("number").columns
    if grid is None:
        raise OutputError("Only a grid, in its own CRS, can be a GeoTIFF. Krige with grid=True, or write a .gpkg.")
    if column not in numeric:
        raise OutputError(no_such_column(column, numeric, "the grid", "column"))
    with staged_file(path, overwrite, SIDE_FILE) as target:
        write_geotiff(grid.raster(result, result[column].to_numpy(float)), grid, result.crs, target)


def _style(result: Kriged) -> str:
    """Show the prediction, under the name that it gets if one of the targets' own fields clashes with it."""
    fields = [name for name in _with_ids(result).columns if name != result.geometry.name]
    values = result["prediction"].to_numpy(float)
    classes = Classes.quantiles(values[np.isfinite(values)], VALUE_RAMP, CONTINUOUS_CLASSES)
    field, points = formats.distinct_names(fields)[fields.index("prediction")], result.geom_type.str.endswith("Point")
    return styles.by_class(
        field, classes.edges, classes.legend(), outline=not result.kriging_settings.grid, points=points.all()
    )


def write_table(table: pd.DataFrame, path: str | Path, overwrite: bool, style: Callable[[], str] | None = None) -> None:
    """Write a table with its ids as CSV, where points get coordinates, or if it has a geometry as a layer."""
    path = Path(path)
    table, spatial = _with_ids(table), isinstance(table, gpd.GeoDataFrame)
    if not spatial and path.suffix.lower() != ".csv":
        raise OutputError(f"Cannot write {path.name}. End the name in .csv.")
    with staged_file(path, overwrite) as target:
        if path.suffix.lower() != ".csv":
            formats.write_layer(table, target, _SHORT, style)
        else:
            formats.write_csv(_flattened(table) if spatial else table, target)


def write_kriged_panel(panel: KrigedPanel, path: str | Path, overwrite: bool) -> None:
    """Write a long CSV that ``read_panel`` reads back."""
    frames = {"prediction": panel.data, "variance": panel.variance, "lower": panel.lower, "upper": panel.upper}
    names = formats.distinct_names([panel.data.columns.name or "id", panel.data.index.name or "period"], taken=frames)
    index = pd.MultiIndex.from_product([panel.data.columns, panel.data.index.astype(str)], names=names)
    table = pd.DataFrame({name: each.to_numpy().T.ravel() for name, each in frames.items()}, index)
    write_table(with_area_names(table.reset_index(), panel.areas, names[0]), path, overwrite)


def _with_ids(table: pd.DataFrame) -> pd.DataFrame:
    """Make columns of the index, unless it only counts the rows."""
    if table.index.names == [None] and table.index.equals(pd.RangeIndex(len(table))):
        return table
    names = formats.distinct_names((name or "row" for name in table.index.names), taken=map(str, table.columns))
    return table.rename_axis(names).reset_index()


def _flattened(layer: gpd.GeoDataFrame) -> pd.DataFrame:
    table = pd.DataFrame(layer.drop(columns=layer.geometry.name))
    if (layer.geom_type == "Point").all():
        names = formats.distinct_names(["x", "y"], taken=map(str, table.columns))
        for name, values in zip(names, (layer.geometry.x, layer.geometry.y), strict=True):
            table[name] = values
    return table
