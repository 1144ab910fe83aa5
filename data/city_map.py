"""The map of the simulated city: street blocks on two banks of a river, gathered into beats and districts."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

# The open Atlantic, so that no basemap lays invented crimes on a real street.
CRS, ORIGIN = "EPSG:32625", np.array([500_000, 3_900_000])
PORT = np.array([3200, -1500])  # metres from the origin, like every place below
_CENTRES = (((600, 500), 1900, 9000), ((-3600, -2200), 1300, 4500), ((-1500, 4200), 1200, 3500))  # radius, per km²
# Each bank's number of beats, the angle of its streets, and its districts.
_BANKS = {"north": (48, 0.35, ("D6", "D1", "D2", "D5", "D4")), "south": (32, -0.2, ("D8", "D9", "D3", "D7"))}
_BLOCK = 260
_REACH = 12_000


def draw(rng: np.random.Generator) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Give the beats, and the water. Beats meet in the middle of the river."""
    x = np.arange(-_REACH, _REACH + 1, 150)
    course = np.column_stack([x, -0.33 * x + 650 * np.sin(x / 1050) + 330 * np.sin(x / 2300 + 1) - 300])
    sea = shapely.Polygon(_ring(np.array([10_500, -5200]), 6300, ((3, 0.05), (7, 0.025), (13, 0.012)), rng))
    limit = shapely.Polygon(_ring(np.array([0, 0]), 6700, ((2, 0.06), (3, 0.09), (5, 0.06)), rng))
    rows = []
    for (bank, (count, angle, districts)), side in zip(_BANKS.items(), (_REACH, -_REACH), strict=True):
        land = shapely.Polygon([*course, (_REACH, side), (-_REACH, side)]).difference(sea)
        blocks = _blocks(land, limit, angle, rng)
        people = _density(_centres(blocks)) * shapely.area(blocks) / 1e6
        beat = _gather(blocks, people**1.3, count, rng)
        beats = np.array([shapely.union_all(blocks[beat == each]) for each in range(count)])
        population = np.bincount(beat, people) * rng.lognormal(0, 0.2, count)
        district = _gather(beats, shapely.area(beats), len(districts), rng)
        rows += zip(np.array(districts)[district], [bank] * count, population.round().astype(int), beats, strict=True)
    frame = gpd.GeoDataFrame(rows, columns=["district", "bank", "population", "geometry"])
    frame = frame.sort_values("district", kind="stable", ignore_index=True)
    frame.insert(0, "beat", [f"B{number:02}" for number in range(1, len(frame) + 1)])
    # The banks were cut separately, so each lacks the other's corners along the river.
    frame.geometry = shapely.coverage_clean(frame.geometry.to_numpy(), snapping_distance=0.01, gap_width=1)
    frame.geometry = shapely.coverage_simplify(frame.geometry.to_numpy(), 8)
    river = shapely.LineString(course).buffer(95).intersection(frame.union_all().buffer(250))
    water = gpd.GeoDataFrame({"name": ["simulated river"]}, geometry=[river])
    return _placed(frame), _placed(water)


def _placed(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return frame.set_geometry(shapely.transform(frame.geometry.to_numpy(), lambda xy: xy.round(1) + ORIGIN), crs=CRS)


def _ring(centre: np.ndarray, radius: float, waves: tuple, rng: np.random.Generator) -> np.ndarray:
    turn = np.linspace(0, 2 * np.pi, 300, endpoint=False)
    reach = radius * (1 + sum(size * np.sin(count * turn + rng.uniform(0, 2 * np.pi)) for count, size in waves))
    return centre + reach[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])


def _blocks(land: shapely.Geometry, limit: shapely.Polygon, angle: float, rng: np.random.Generator) -> np.ndarray:
    """Cut the land by a turned and gently bent grid of unevenly spaced streets."""
    steps = 2 * _REACH // _BLOCK
    u, v = np.meshgrid(*(np.cumsum(_BLOCK * rng.uniform(0.6, 1.4, steps)) - _REACH for _ in range(2)))
    u, v = u + 220 * np.sin(v / 1700), v + 260 * np.sin(u / 2100)
    nodes = np.stack([u * np.cos(angle) - v * np.sin(angle), u * np.sin(angle) + v * np.cos(angle)], axis=-1)
    corners = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2).reshape(-1, 4, 2)
    inside = shapely.polygons(corners[shapely.contains_xy(limit, corners.mean(axis=1))])
    blocks = shapely.get_parts(shapely.intersection(inside, land))
    blocks = blocks[shapely.area(blocks) > 0]
    _, piece = csgraph.connected_components(borders(blocks))
    return blocks[piece == np.bincount(piece).argmax()]


def _centres(polygons: np.ndarray) -> np.ndarray:
    return shapely.get_coordinates(shapely.centroid(polygons))


def _density(places: np.ndarray) -> np.ndarray:
    peaks = (peak * np.exp(-0.5 * (cdist(places, [at])[:, 0] / radius) ** 2) for at, radius, peak in _CENTRES)
    return 1100 + sum(peaks)


def borders(polygons: np.ndarray) -> sparse.csr_array:
    """Give 1 for each pair of polygons that share a stretch of border."""
    first, second = shapely.STRtree(polygons).query(polygons, "intersects")
    shared = (first != second) & (shapely.length(shapely.intersection(polygons[first], polygons[second])) > 0)
    return sparse.csr_array((np.ones(shared.sum()), (first[shared], second[shared])), shape=(len(polygons),) * 2)


def _gather(polygons: np.ndarray, weight: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Group polygons around seeds, which are closer together where the weight is high. Groups are contiguous."""
    places = _centres(polygons)
    first, second = borders(polygons).nonzero()
    steps = sparse.csr_array((np.linalg.norm(places[first] - places[second], axis=1), (first, second)))
    seeds = np.sort(rng.choice(len(places), count, replace=False, p=weight / weight.sum()))
    for _ in range(4):  # a few rounds even out the worst shapes, and leave the rest irregular
        nearest = csgraph.dijkstra(steps, indices=seeds).argmin(axis=0)
        for group in range(count):
            members = np.flatnonzero(nearest == group)
            middle = np.average(places[members], axis=0, weights=weight[members])
            seeds[group] = members[cdist(places[members], [middle]).argmin()]
    return csgraph.dijkstra(steps, indices=seeds).argmin(axis=0)
