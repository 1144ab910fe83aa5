"""Read a zoning from a table of areas and their regions, such as the editor saves."""

from __future__ import annotations

from pathlib import Path

import geopandas as gpd
import pandas as pd

from geostarma._utils.formulas import unguarded
from geostarma.io.read.headers import plain_name
from geostarma.io.read.rows import read_rows
from geostarma.io.read.tables import read_table


def read_assignments(path: Path, areas: gpd.GeoDataFrame, option: str) -> pd.Series:
    """Read a table with a column ``region``. The id is named as the areas', or else comes first."""
    table = read_table(path, ["region"])
    others = [name for name in table.cells.columns if plain_name(name) != "region"] or [areas.index.name or "id"]
    rows = read_rows(path, areas, areas.index.name if table.has(areas.index.name) else others[0], None, ["region"])
    labels = [unguarded(label) for label in rows.labels("region", option)]
    return pd.Series(labels, index=areas.index[rows.area], name=path.stem)
