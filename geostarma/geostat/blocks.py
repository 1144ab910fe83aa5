"""Polygons as weighted nodes, over which block kriging averages."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import geopandas as gpd
import numpy as np
import shapely

from geostarma.errors import DataError, counted, listing
from geostarma.geostat.covariance import Covariance, covariances, sum_variance
from geostarma.geostat.semivariance import SemivarianceFunction
from geostarma.geostat.sites import CartesianFrame

_FEWEST_NODES, _MOST_NODES = 100, 1000
_NODES_PER_RANGE = 10
_PROBES = 4  # along each side of a node's cell, to find the share and the centre of what lies inside the polygon
_MOST_CELLS = 400  # along each side of a part's box, which for a sliver is mostly empty


@dataclass(frozen=True, eq=False)
class Blocks:
    """The nodes of every block in turn, from ``starts``. A block's weights sum to 1.

    ``within`` is the variance of each block's mean, as a share of the sill. ``cross`` can keep its covariances with
    the sites, for kriging many periods.
    """

    nodes: np.ndarray
    weights: np.ndarray
    starts: np.ndarray
    within: np.ndarray
    cross: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.within)

    def __getitem__(self, part: slice) -> Blocks:
        starts = self.starts[part.start : part.stop + 1]
        nodes, cross = slice(starts[0], starts[-1]), None if self.cross is None else self.cross[part]
        return Blocks(self.nodes[nodes], self.weights[nodes], starts - starts[0], self.within[part], cross)

    def spans(self) -> list[slice]:
        """Give the positions of each block's nodes."""
        return [slice(*ends) for ends in pairwise(self.starts)]

    def average(self, at_nodes: np.ndarray) -> np.ndarray:
        """Average an array of nodes by periods over each block."""
        return np.add.reduceat(self.weights[:, None] * at_nodes, self.starts[:-1])

    def with_site_covariances(self, covariance: Covariance, sites: np.ndarray) -> Blocks:
        """Fill in ``cross``."""
        rows = [self.weights[span] @ covariances(covariance, self.nodes[span], sites) for span in self.spans()]
        return replace(self, cross=np.array(rows))


def valid_polygons(shapes: gpd.GeoSeries) -> np.ndarray:
    """Give polygons without self-crossings, and refuse those that enclose nothing."""
    polygons = shapes.to_numpy().copy()
    broken = ~shapely.is_valid(polygons)
    polygons[broken] = shapely.make_valid(polygons[broken], method="structure", keep_collapsed=False)
    if (flat := ~(shapely.area(polygons) > 0)).any():
        raise DataError(
            f"No area in {counted(flat.sum(), 'target')}: {listing(shapes.index[flat])}. Targets must be all points "
            "or all polygons. Remove these rows."
        )
    return polygons


def discretize(shapes: gpd.GeoSeries, frame: CartesianFrame, model: SemivarianceFunction, count: int | None) -> Blocks:
    """Cover each polygon with about ``count`` nodes, or by default with enough to follow the model's range."""
    polygons = valid_polygons(shapes)
    stretch = frame.stretch(shapely.get_coordinates(shapely.point_on_surface(polygons)), shapes.crs)
    areas = shapely.area(polygons) * stretch.prod(axis=1)
    wanted = count or np.clip(areas * (_NODES_PER_RANGE / model.effective_range) ** 2, _FEWEST_NODES, _MOST_NODES)
    cells = np.sqrt(areas / wanted)[:, None] / stretch
    covers = [
        np.concatenate([_cover(part, cell) for part in shapely.get_parts(polygon) if part.area])
        for polygon, cell in zip(polygons, cells, strict=True)
    ]
    sizes, table = [len(cover) for cover in covers], np.concatenate(covers)
    starts, xy = np.r_[0, np.cumsum(sizes)], table[:, :2]
    weights = table[:, 2] * frame.stretch(xy, shapes.crs).prod(axis=1)
    weights /= np.repeat(np.add.reduceat(weights, starts[:-1]), sizes)
    nodes = frame.place(xy, shapes.crs)
    within = [sum_variance(model.covariance, nodes[low:high], weights[low:high]) for low, high in pairwise(starts)]
    return Blocks(nodes, weights, starts, np.array(within))


def _cover(polygon: shapely.Polygon, cell: np.ndarray) -> np.ndarray:
    """Give the x, y and area of the piece of the polygon in each cell of a grid over its box."""
    corner, far = np.reshape(polygon.bounds, (2, 2))
    counts = np.clip(np.round((far - corner) / cell), 2, _MOST_CELLS).astype(int)
    column, row = np.indices(counts * _PROBES).reshape(2, -1)
    step = (far - corner) / (counts * _PROBES)
    x, y = corner[0] + (column + 0.5) * step[0], corner[1] + (row + 0.5) * step[1]
    shapely.prepare(polygon)
    inside = shapely.contains_xy(polygon, x, y)
    if not inside.any():
        return np.array([[*polygon.point_on_surface().coords[0][:2], polygon.area]])
    owner = column[inside] // _PROBES * counts[1] + row[inside] // _PROBES
    probes = np.bincount(owner)
    centres = [np.bincount(owner, axis[inside])[probes > 0] / probes[probes > 0] for axis in (x, y)]
    return np.column_stack([*centres, probes[probes > 0] * polygon.area / len(owner)])
