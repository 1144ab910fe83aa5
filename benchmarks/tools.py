"""Maps, timing and tables that the benchmarks share."""

import resource
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geostarma as gs

DATA = Path(__file__).parents[2] / "shared" / "data"
MIXED = {"ar.L1.W0": 0.5, "ar.L1.W1": 0.3, "ma.L1.W0": 0.3, "ma.L1.W1": -0.2}


def philadelphia() -> tuple[gs.Panel, gs.Weights]:
    """Give the monthly burglaries, and rook weights to order 4."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gs.WeightsWarning)
        areas = gs.read_areas(DATA / "philadelphia/psa.shp", id="psa")
        panel = gs.read_panel(DATA / "philadelphia/burglary.csv", areas, time="month", value="burglaries")
        return panel, gs.spatial_weights(areas, order=4)


def irregular(count: int) -> gpd.GeoDataFrame:
    """Give the Voronoi cells of random points, about a square kilometre each, with ids in no spatial order."""
    side = 1000 * count**0.5
    frame = shapely.box(0, 0, side, side)
    points = shapely.multipoints(np.random.default_rng(0).uniform(0, side, (count, 2)))
    cells = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=frame, ordered=True))
    ids = pd.Index([f"{number:06}" for number in range(count)], name="id")
    return gpd.GeoDataFrame(geometry=shapely.intersection(cells, frame, grid_size=0.001), index=ids, crs="EPSG:3857")


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """Give the result, and the median of the seconds taken."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, float(np.median(seconds))


def peak_megabytes() -> int:
    """Give the most memory that this process has held. Linux counts it in kilobytes."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def lattice(rows: int, columns: int) -> gpd.GeoDataFrame:
    """Give kilometre squares, row by row."""
    y, x = 1000 * np.indices((rows, columns)).reshape(2, -1)
    ids = pd.Index([f"{number:06}" for number in range(len(x))], name="id")
    return gpd.GeoDataFrame(geometry=shapely.box(x, -y - 1000, x + 1000, -y), index=ids, crs="EPSG:3857")


def markdown(table: pd.DataFrame) -> str:
    """Lay out a table, with its index, for the docs."""
    rows = [[table.index.name or "", *table.columns], ["---"] * (table.shape[1] + 1), *table.itertuples()]
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)
