"""Find the area that each point lies in, and recognise coordinates that are swapped or in another CRS."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from geostarma.errors import DataError, DataWarning, warn
from geostarma.panel.ids import id_order
from geostarma.panel.longitudes import unwrapped

_SAMPLE = 500
_MOST_PROJECTIONS = 60
_DEGREES = pyproj.CRS.from_epsg(4326)


class Locator:
    """Places points in areas. A point on a border, or in an overlap, goes to the area whose id sorts first."""

    def __init__(self, areas: gpd.GeoDataFrame) -> None:
        self.crs, self.order = areas.crs, id_order(areas.index)
        self.polygons = shapely.force_2d(unwrapped(areas.geometry).to_numpy()[self.order])
        broken = ~shapely.is_valid(self.polygons)
        self.polygons[broken] = shapely.make_valid(self.polygons[broken], method="structure", keep_collapsed=False)
        self.boxes = shapely.bounds(self.polygons)
        self.bounds = shapely.total_bounds(self.polygons)
        shapely.prepare(self.polygons)

    def locate(self, coordinates: np.ndarray, crs: Any) -> np.ndarray:
        """Give each point's position among the areas, or -1. With no ``crs``, they are in that of the areas."""
        x, y = self._projected(coordinates, crs)
        by_x = np.argsort(x)
        x, y, found = x[by_x], y[by_x], np.full(len(x), -1)
        first, last = np.searchsorted(x, self.boxes[:, 0], "left"), np.searchsorted(x, self.boxes[:, 2], "right")
        for n in np.flatnonzero(last > first):
            strip = slice(first[n], last[n])
            in_box = (y[strip] >= self.boxes[n, 1]) & (y[strip] <= self.boxes[n, 3])
            near = first[n] + np.flatnonzero(in_box & (found[strip] < 0))
            if len(near):
                found[near[shapely.intersects_xy(self.polygons[n], x[near], y[near])]] = self.order[n]
        positions = np.empty_like(found)
        positions[by_x] = found
        return positions

    def share(self, coordinates: np.ndarray, crs: Any) -> float:
        """Give the share of the points that lie in an area."""
        try:
            return float(np.mean(self.locate(coordinates, crs) >= 0))
        except DataError:
            return 0.0

    def _projected(self, coordinates: np.ndarray, crs: Any) -> tuple[np.ndarray, np.ndarray]:
        x, y = coordinates.T
        if crs is not None and self.crs is not None and crs != self.crs:
            try:
                x, y = pyproj.Transformer.from_crs(crs, self.crs, always_xy=True).transform(x, y)
            except pyproj.exceptions.ProjError:
                raise DataError(f"Cannot convert {crs.name} to {self.crs.name}. Check --events-crs.") from None
        if self.crs is not None and self.crs.is_geographic:
            turns = (x < self.bounds[0]).astype(int) - (x > self.bounds[2])
            x = np.where(np.abs(x) <= 360, x + 360 * turns, x)
        return x, y


def settle_crs(locator: Locator, coordinates: np.ndarray, crs: Any, where: str) -> Any:
    """Give the CRS to read finite coordinates in, or refuse them if another reading fits the areas far better."""
    sample = coordinates[np.linspace(0, len(coordinates) - 1, min(len(coordinates), _SAMPLE)).astype(int)]
    if crs is not None and locator.crs is None:
        warn(f"The areas have no CRS, so they were taken to be in {_named(crs)}, like {where}.", DataWarning)
    own = locator.share(sample, crs)
    if own >= 0.5:
        return crs
    # The areas may be a small part of what the points cover, so a poor fit alone proves nothing.
    if own == 0 and locator.share(coordinates, crs) > 0:
        own = 1 / len(coordinates)
    enough = 0.9 if own else 1 / len(sample)
    others = [] if locator.crs is None else [each for each in (locator.crs, _DEGREES) if each != (crs or locator.crs)]
    for candidate in others:
        if locator.share(sample, candidate) >= enough:
            if crs is not None:
                raise _misprojected(where, crs, candidate)
            warn(f"The coordinates in {where} were read as longitude and latitude (EPSG:4326).", DataWarning)
            return candidate
    if any(locator.share(sample[:, ::-1], candidate) >= enough for candidate in (crs, *others)):
        raise DataError(
            f"The coordinates in {where} look swapped: the points fall in the areas only with x and y exchanged. "
            "--x is the longitude or easting, and --y the latitude or northing."
        )
    if own:
        return crs
    shares = {candidate: locator.share(sample, candidate) for candidate in _local_projections(locator)}
    if shares and (best := max(shares.values())) >= 0.5:
        raise _misprojected(where, crs or locator.crs, next(each for each in shares if shares[each] >= best - 0.02))
    x, y = np.median(sample, axis=0)
    west, south, east, north = locator.bounds
    raise DataError(
        f"No point in {where} lies in an area. The points are around ({x:.7g}, {y:.7g}), and the areas run from "
        f"({west:.7g}, {south:.7g}) to ({east:.7g}, {north:.7g}). Check --x and --y, and give the points' CRS with "
        f"--events-crs{'' if locator.crs else ' and that of the areas with --crs'}."
    )


def _named(crs: pyproj.CRS) -> str:
    return f"{crs.name} ({':'.join(code)})" if (code := crs.to_authority()) else crs.name


def _misprojected(where: str, assumed: pyproj.CRS, better: pyproj.CRS) -> DataError:
    code = ":".join(better.to_authority() or ["with the areas' .prj text"])
    return DataError(
        f"The points in {where} miss the areas when read as {_named(assumed)}, but fit them as {better.name}. "
        f"If that is their CRS, pass --events-crs {code} (crs= in Python)."
    )


def _local_projections(locator: Locator) -> Iterator[pyproj.CRS]:
    """Give Web Mercator, and the projections that are meant for where the areas are, the most local first."""
    if locator.crs is None or locator.crs.geodetic_crs is None:
        return
    middle = np.nanmedian(locator.boxes.reshape(-1, 2), axis=0)
    x, y = pyproj.Transformer.from_crs(locator.crs, _DEGREES, always_xy=True).transform(*middle)
    if not abs(y) <= 90:
        return
    x = (x + 180) % 360 - 180
    place = pyproj.aoi.AreaOfInterest(x, y, x, y)
    distinct: dict[str, Any] = {}
    for info in pyproj.database.query_crs_info("EPSG", [pyproj.enums.PJType.PROJECTED_CRS], place):
        distinct.setdefault(info.name.rpartition(" / ")[2], info)  # one datum is enough to recognise a projection

    def extent(info: Any) -> float:
        west, south, east, north = info.area_of_use.bounds
        return ((east - west) % 360 or 360) * (north - south)

    yield pyproj.CRS.from_epsg(3857)
    yield gpd.GeoSeries([shapely.Point(x, np.clip(y, -79, 83))], crs=_DEGREES).estimate_utm_crs()
    for info in sorted(distinct.values(), key=extent)[:_MOST_PROJECTIONS]:
        yield pyproj.CRS.from_epsg(info.code)
