"""Measured sites, and the straight-line frame in which their distances are taken."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geostarma.errors import (
    DataError,
    DataWarning,
    WeightsError,
    counted,
    listing,
    no_such_column,
    require_choice,
    warn,
)
from geostarma.panel.panel import check_size
from geostarma.weights.distance import Centroids

_GEOCENTRIC = "EPSG:4978"


class CartesianFrame:
    """Three coordinates in metres: the map's own where it is true to scale, else east, north and up through the Earth.

    Chords, unlike distances along the surface, keep every variogram model valid. Without a CRS the units are the map's.
    """

    def __init__(self, points: np.ndarray, crs: pyproj.CRS | None) -> None:
        try:
            centroids = Centroids(points, crs)
        except WeightsError as error:
            raise DataError(str(error)) from None
        self.crs, self.unit = crs, "m" if crs else ""
        self._metres = centroids.metres
        self._axes = _east_north_up(centroids.points) if centroids.geod else None
        self._transformers: dict[pyproj.CRS, pyproj.Transformer] = {}

    def place(self, xy: np.ndarray, crs: pyproj.CRS | None) -> np.ndarray:
        """Take coordinates in any CRS into the frame."""
        if (crs is None) != (self.crs is None):
            has, lacks = ("points", "targets") if crs is None else ("targets", "points")
            raise DataError(f"The {has} have a CRS and the {lacks} have none. Give theirs with --crs (set_crs).")
        placed = np.column_stack([xy, np.zeros(len(xy))])
        if self._axes is not None or crs != self.crs:
            placed = np.column_stack(self._transformer(crs).transform(*placed.T))
        if not np.isfinite(placed).all():
            raise DataError(
                f"Some coordinates do not fit the CRS {getattr(crs, 'name', '')}. Check it and their order."
            )
        return placed * [self._metres, self._metres, 0] if self._axes is None else placed @ self._axes

    def stretch(self, xy: np.ndarray, crs: pyproj.CRS | None) -> np.ndarray:
        """Measure, at each place, the length on the ground of one unit of x and of y."""
        if self._axes is None and crs == self.crs:
            return np.full((len(xy), 2), self._metres)
        step = 1e-5 if crs is not None and crs.is_geographic else 1.0
        here, towards_zero = self.place(xy, crs), np.copysign(step, xy)  # a step outwards could pass the pole
        moved = (self.place(xy - towards_zero * axis, crs) for axis in np.eye(2))
        return np.column_stack([np.linalg.norm(there - here, axis=1) / step for there in moved])

    def _transformer(self, crs: Any) -> pyproj.Transformer:
        if crs not in self._transformers:
            try:
                goal = self.crs if self._axes is None else _GEOCENTRIC
                self._transformers[crs] = pyproj.Transformer.from_crs(crs, goal, always_xy=True)
            except pyproj.exceptions.ProjError:
                raise DataError(f"Cannot convert from {crs.name} to the points' CRS. Use one CRS for both.") from None
        return self._transformers[crs]


def _east_north_up(geocentric: np.ndarray) -> np.ndarray:
    x, y, z = geocentric.min(axis=0) + geocentric.max(axis=0)
    longitude, latitude = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    up = np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])
    return np.column_stack([east, np.cross(up, east), up])


@dataclass(frozen=True, eq=False)
class Sites:
    """Distinct places from west to east, so that no result depends on the order of the rows.

    ``values`` is sites by periods, and ``rows`` holds each site's first position in the user's table.
    """

    name: str
    geometry: gpd.GeoSeries
    rows: np.ndarray
    frame: CartesianFrame
    xyz: np.ndarray
    values: np.ndarray

    def __len__(self) -> int:
        return len(self.xyz)

    @property
    def extent(self) -> float:
        """The diagonal of the box that holds the sites."""
        return float(np.linalg.norm(np.ptp(self.xyz, axis=0)))

    def describe(self, chosen: np.ndarray) -> str:
        """Count the sites where a mask is true, and name the first few."""
        ids = self.geometry.index[chosen][np.argsort(self.rows[chosen])]
        return f"{counted(len(ids), 'site')} ({listing(ids)})"


def point_coordinates(points: Any, what: str = "points") -> np.ndarray:
    """Give the x and y of a layer of points, or refuse it."""
    if not isinstance(points, gpd.GeoDataFrame) or points.active_geometry_name is None:
        raise DataError(f"The {what} must be a GeoDataFrame with a geometry. Use gs.read_points(path).")
    if points.empty:
        raise DataError(f"The {what} have no rows. Check the file and any filter.")
    shapes = points.geometry.to_numpy()
    bad = (shapely.get_dimensions(shapes) != 0) | (shapely.get_num_coordinates(shapes) != 1)
    if not bad.any():
        xy = shapely.get_coordinates(shapes)
        bad = ~np.isfinite(xy).all(axis=1)
    if bad.any():
        raise DataError(
            f"No single point for {counted(bad.sum(), 'row')} of the {what}: {listing(points.index[bad])}. Their "
            "geometry is empty or of another kind. Remove them, or take the centroids of polygons."
        )
    return xy


def measured(points: gpd.GeoDataFrame, value: Any) -> np.ndarray:
    """Give a column as numbers, with NaN for its empty cells."""
    names = [name for name in points.columns if name != points.geometry.name]
    if not isinstance(value, str | int) or value not in names:
        label = value if isinstance(value, str | int) else type(value).__name__
        raise DataError(no_such_column(label, names, "the points", "--value"))
    if names.count(value) > 1:
        raise DataError(f"The points have several columns called {value!r}. Rename all but one.")
    return as_numbers(points[value], repr(value))


def as_numbers(column: pd.Series, what: str) -> np.ndarray:
    """Refuse text, dates and infinities."""
    numeric = pd.api.types.is_numeric_dtype(column)
    numbers = (column if numeric else pd.to_numeric(column.astype(str), errors="coerce")).to_numpy(
        float, na_value=np.nan
    )
    if (bad := ~np.isfinite(numbers) & column.notna().to_numpy()).any():
        cells = (f"{cell!r} at {row}" for row, cell in zip(column.index[bad], column[bad].tolist(), strict=True))
        raise DataError(f"{what} holds values that are not finite numbers: {listing(cells, 4)}. Correct or empty them.")
    return numbers


def pivot_readings(
    geometry: gpd.GeoSeries, values: np.ndarray, periods: np.ndarray, name: str, duplicates: str, least: int = 2
) -> Sites:
    """Arrange readings, each with a point and the number of its period, as sites by periods."""
    require_choice("duplicates", duplicates, ("error", "mean"), DataError)
    kept = np.flatnonzero(~np.isnan(values))
    xy, first, site = np.unique(
        shapely.get_coordinates(geometry.to_numpy()[kept]), axis=0, return_index=True, return_inverse=True
    )
    if len(xy) < least:
        raise DataError(f"{name} has a value at {counted(len(xy), 'distinct site')}, and needs {least}. Add sites.")
    shape = len(xy), int(periods.max()) + 1
    check_size(*shape[::-1])
    cell = np.ravel_multi_index((site.ravel(), periods[kept]), shape)
    counts, totals = (np.bincount(cell, weights, shape[0] * shape[1]) for weights in (None, values[kept]))
    if duplicates == "error" and counts.max() > 1:
        repeated = np.flatnonzero(counts > 1)
        groups = [" = ".join(map(str, geometry.index[kept[cell == each][:4]])) for each in repeated[:4]]
        raise DataError(
            f"Duplicate sites: {name} has several values {'for one period ' * (shape[1] > 1)}at "
            f"{counted(len(repeated), 'place')}, such as {listing(groups)}. Correct the coordinates, or pass "
            '--duplicates mean (duplicates="mean") to average them.'
        )
    table = np.divide(totals, counts, out=np.full(len(counts), np.nan), where=counts > 0).reshape(shape)
    frame = CartesianFrame(shapely.points(xy), geometry.crs)
    xyz = frame.place(xy, geometry.crs)
    order = np.lexsort(xyz.T[::-1])
    rows = kept[first[order]]
    return Sites(name, geometry.iloc[rows], rows, frame, xyz[order], table[order])


def sites_of(points: Any, value: Any, duplicates: str, least: int = 2) -> Sites:
    """Take the sites of one column of a layer of points. Rows without a value are left out, with a warning."""
    point_coordinates(points)
    values = measured(points, value)
    sites = pivot_readings(points.geometry, values, np.zeros(len(values), int), str(value), duplicates, least)
    if (empty := np.isnan(values)).any():
        warn(f"Left out {counted(empty.sum(), 'row')} without {value}: {listing(points.index[empty])}.", DataWarning)
    return sites
