"""Write one band of a grid as a GeoTIFF."""

from __future__ import annotations

from html import escape
from pathlib import Path

import numpy as np
import pyproj
from PIL import Image, TiffImagePlugin, TiffTags

from geostarma.geostat.grid import Grid

# Tags and keys of the GeoTIFF standard, and GDAL's tag for empty cells.
_PIXEL_SCALE, _TIE_POINT, _KEYS, _NO_DATA = 33550, 33922, 34735, 42113
_MODEL_TYPE, _RASTER_TYPE, _GEOGRAPHIC_CRS, _PROJECTED_CRS = 1024, 1025, 2048, 3072
SIDE_FILE = ".aux.xml"


def write_geotiff(image: np.ndarray, grid: Grid, crs: pyproj.CRS | None, path: Path) -> None:
    """Write 32-bit floats, with NaN for no data. A CRS without an EPSG code goes in GDAL's side file."""
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    entries: list[tuple[int, int, object]] = [
        (_PIXEL_SCALE, TiffTags.DOUBLE, (grid.width, grid.height, 0.0)),
        (_TIE_POINT, TiffTags.DOUBLE, (0.0, 0.0, 0.0, grid.west, grid.north, 0.0)),
        (_NO_DATA, TiffTags.ASCII, "nan"),
    ]
    code = crs.to_epsg(min_confidence=90) if crs and not crs.is_compound else None
    if crs and code and code < 32767:
        kind, key = (2, _GEOGRAPHIC_CRS) if crs.is_geographic else (1, _PROJECTED_CRS)
        keys = (1, 1, 0, 3, _MODEL_TYPE, 0, 1, kind, _RASTER_TYPE, 0, 1, 1, key, 0, 1, code)
        entries.append((_KEYS, TiffTags.SHORT, keys))
    elif crs:
        side = f"<PAMDataset><SRS>{escape(crs.to_wkt('WKT1_GDAL') or crs.to_wkt())}</SRS></PAMDataset>\n"
        path.with_name(path.name + SIDE_FILE).write_text(side, encoding="utf-8")
    for tag, kind, content in entries:
        tags.tagtype[tag], tags[tag] = kind, content
    Image.fromarray(image.astype(np.float32)).save(path, format="TIFF", tiffinfo=tags)
