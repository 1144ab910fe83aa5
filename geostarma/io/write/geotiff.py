"""Write one band of a grid as a GeoTIFF."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pyproj

from geostarma.geostat.grid import Grid
from geostarma.io.gdal_paths import writable

SIDE_FILE = ".aux.xml"


def write_geotiff(image: np.ndarray, grid: Grid, crs: pyproj.CRS | None, path: Path) -> None:
    """Write 32-bit floats, with NaN for no data. A CRS that GeoTIFF's keys cannot express goes in a side file."""
    import rasterio

    height, width = image.shape
    transform = rasterio.Affine(grid.width, 0, grid.west, 0, -grid.height, grid.north)
    profile = {"driver": "GTiff", "count": 1, "dtype": "float32", "nodata": np.nan, "crs": crs and crs.to_wkt()}
    with writable(path) as plain:
        with rasterio.open(plain, "w", width=width, height=height, transform=transform, **profile) as raster:
            raster.write(image.astype(np.float32), 1)
        with rasterio.open(plain) as raster:  # GDAL says nothing if the disk fills up while it closes a file
            if not np.array_equal(raster.read(1), image.astype(np.float32), equal_nan=True):
                raise OSError(f"{path.name} was cut short")
