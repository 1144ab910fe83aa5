"""A regular grid of cells, clipped to polygons."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostarma.errors import DataError, require_number
from geostarma.geostat.blocks import valid_polygons
from geostarma.geostat.sites import CartesianFrame

DEFAULT_CELLS = 5000
MAX_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells in rows from the north-west corner, measured in the units of the CRS, and the outline that clips them."""

    west: float
    north: float
    width: float
    height: float
    shape: tuple[int, int]
    outline: shapely.Geometry

    def centres(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Give the x and y of the centres of cells."""
        return np.column_stack([self.west + (column + 0.5) * self.width, self.north - (row + 0.5) * self.height])

    def boxes(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Give whole cells as polygons."""
        west, east = self.west + column * self.width, self.west + (column + 1) * self.width
        return shapely.box(west, self.north - (row + 1) * self.height, east, self.north - row * self.height)

    def raster(self, cells: pd.DataFrame, values: np.ndarray) -> np.ndarray:
        """Lay out the cells' values as rows by columns, with NaN outside the outline."""
        image = np.full(self.shape, np.nan)
        image[cells["row"], cells["column"]] = values
        return image


def clipped_grid(
    shapes: gpd.GeoSeries, frame: CartesianFrame, cell_size: float | None
) -> tuple[Grid, gpd.GeoDataFrame]:
    """Give the cells that overlap the polygons, cut at their outline. They are square on the ground at the centre."""
    outline = shapely.union_all(valid_polygons(shapes))
    west, south, east, north = outline.bounds
    stretch = frame.stretch(np.array([[(west + east) / 2, (south + north) / 2]]), shapes.crs)[0]
    if cell_size is None:
        area = max(outline.area / DEFAULT_CELLS, outline.envelope.area / MAX_CELLS * 10)
        cell_size = float(f"{np.sqrt(area * stretch.prod()):.2g}")
    width, height = require_number("cell_size", cell_size, DataError) / stretch
    counts = np.ceil(np.array([(north - south) / height, (east - west) / width]) * (1 - 1e-9))
    if counts.prod() > MAX_CELLS:
        raise DataError(
            f"A cell size of {cell_size:g} {frame.unit or 'units'} gives {counts[0]:,.0f} by {counts[1]:,.0f} cells, "
            f"over {MAX_CELLS:,}. Pass a larger --cell-size (cell_size=)."
        )
    grid = Grid(west, north, float(width), float(height), (int(counts[0]), int(counts[1])), outline)
    strips = [_clipped_row(grid, row) for row in range(grid.shape[0])]
    row = np.repeat(np.arange(len(strips)), [len(columns) for columns, _ in strips])
    column, cells = map(np.concatenate, zip(*strips, strict=True))
    xy = grid.centres(row, column)
    outside = ~shapely.intersects_xy(cells, *xy.T)  # such a cell is kriged at a place that it does hold
    xy[outside] = shapely.get_coordinates(shapely.point_on_surface(cells[outside]))
    x, y = xy.T
    layer = gpd.GeoDataFrame({"row": row, "column": column, "x": x, "y": y}, geometry=cells, crs=shapes.crs)
    return grid, layer.rename_axis("cell")


def _clipped_row(grid: Grid, row: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the columns and the shapes of one row's cells. Cutting a strip first spares each cell the whole coast."""
    top, columns = grid.north - row * grid.height, np.arange(grid.shape[1])
    band = shapely.box(
        grid.west, top - 1.5 * grid.height, grid.west + grid.shape[1] * grid.width, top + grid.height / 2
    )
    strip, cells = _polygonal(grid.outline.intersection(band)), grid.boxes(np.array(row), columns)
    shapely.prepare(strip)
    touched = shapely.intersects(strip, cells)
    columns, cells = columns[touched], cells[touched]
    edge = np.flatnonzero(~shapely.covers(strip, cells))
    cells[edge] = [_polygonal(piece) for piece in shapely.intersection(cells[edge], strip)]
    kept = shapely.area(cells) > 1e-9 * min(grid.width * grid.height, grid.outline.area)
    return columns[kept], cells[kept]


def _polygonal(shape: shapely.Geometry) -> shapely.Geometry:
    """Drop the lines and points that an intersection can leave beside its polygons."""
    if shape.geom_type in ("Polygon", "MultiPolygon"):
        return shape
    return shapely.MultiPolygon([part for part in shapely.get_parts(shape) if part.geom_type == "Polygon"])
