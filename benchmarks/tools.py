"""Maps, timing and tables that the benchmarks share."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely


def lattice(rows: int, columns: int) -> gpd.GeoDataFrame:
    """Give kilometre squares, row by row."""
    y, x = 1000 * np.indices((rows, columns)).reshape(2, -1)
    ids = pd.Index([f"{number:06}" for number in range(len(x))], name="id")
    return gpd.GeoDataFrame(geometry=shapely.box(x, -y - 1000, x + 1000, -y), index=ids, crs="EPSG:3857")


def markdown(table: pd.DataFrame) -> str:
    """Lay out a table, with its index, for the docs."""
    rows = [[table.index.name or "", *table.columns], ["---"] * (table.shape[1] + 1), *table.itertuples()]
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)
