"""Write standardised ratios as a long table, or as polygons with fields for each period."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma._utils.atomic_writing import staged_file
from geostarma._utils.colors import RatioClasses
from geostarma.io.write import formats, styles
from geostarma.panel.names import with_area_names

if TYPE_CHECKING:
    from geostarma.panel.standardisation import SMR

_PREFIXES = {"smr": "smr", "lower": "lower", "upper": "upper", "observed": "obs", "expected": "exp"}


def write_smr(rates: SMR, path: str | Path, overwrite: bool) -> None:
    """Write one file, in the format that its suffix names. The ratios come first, in case a format cuts fields."""
    frames = rates.frames()
    ids = rates.data.columns
    id_name = ids.name or "area_id"
    with staged_file(path, overwrite) as target:
        if target.suffix.lower() == ".csv":
            formats.write_csv(with_area_names(rates.to_frame(), rates.areas, id_name), target)
            return
        columns, short = {id_name: ids}, {}
        for name, prefix in _PREFIXES.items():
            for step, (period, values) in enumerate(frames[name].iterrows(), 1):
                columns[f"{name}_{period}"] = values.to_numpy()
                short[f"{name}_{period}"] = f"{prefix}_{period if len(str(period)) <= 4 else step}"
        table = with_area_names(pd.DataFrame(columns), rates.areas, id_name)
        layer = gpd.GeoDataFrame(table, geometry=rates.areas.geometry.reset_index(drop=True))
        formats.write_layer(layer, target, short, lambda: _style(rates))


def _style(rates: SMR) -> str:
    """Show the last period, on the scale of the other maps."""
    ratios, field = rates.ratio.to_numpy(), f"smr_{rates.data.index[-1]}"
    scale = RatioClasses.suiting(ratios)
    edges, legend = [0, *scale.edges, np.nanmax(ratios, initial=2 * scale.edges[-1])], scale.legend()
    if scale.has_missing:  # QGIS would not draw an area without a value
        field, edges, legend = f'coalesce("{field}", -1)', [-1, -0.5, *edges[1:]], [legend[-1], *legend[:-1]]
    return styles.by_class(field, edges, legend)
