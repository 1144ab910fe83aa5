"""The shape of regions."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely


def roundness(shapes: gpd.GeoSeries) -> np.ndarray:
    """Give each polygon's area over that of a circle with its perimeter, on the ground."""
    if shapes.crs is not None and shapes.crs.is_geographic:
        measure = shapes.crs.get_geod().geometry_area_perimeter
        # The geodesic perimeter is that of the outer rings.
        surfaces, perimeters = np.array([measure(each) for each in shapely.orient_polygons(shapes.to_numpy())]).T
    else:
        surfaces, perimeters = shapely.area(shapes.to_numpy()), shapely.length(shapes.to_numpy())
    return np.asarray(4 * np.pi * surfaces / perimeters**2)
