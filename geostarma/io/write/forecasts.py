"""Write a forecast as a long table, or as polygons with fields for each period."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import pandas as pd

from geostarma._utils.atomic_writing import staged_file
from geostarma._utils.colors import VALUE_RAMP, Classes
from geostarma.io.write import formats, styles
from geostarma.panel.names import with_area_names

if TYPE_CHECKING:
    from geostarma.models.forecasting.forecast import Forecast


def write_forecast(forecast: Forecast, path: str | Path, overwrite: bool) -> None:
    """Write one file, in the format that its suffix names. A shapefile numbers the periods, to fit its short names."""
    with staged_file(path, overwrite) as target:
        if target.suffix.lower() == ".csv":
            formats.write_csv(forecast.to_frame(), target)
            return
        ids, frames = forecast.mean.columns, {name: getattr(forecast, name) for name in ("mean", "lower", "upper")}
        columns, short = {ids.name or "area_id": ids}, {}
        for step, period in enumerate(forecast.mean.index):
            for name, frame in frames.items():
                columns[f"{name}_{period}"] = frame.iloc[step].to_numpy()
                short[f"{name}_{period}"] = f"{name}_{step + 1}"
        table = with_area_names(pd.DataFrame(columns), forecast.polygons, ids.name or "area_id")
        layer = gpd.GeoDataFrame(table, geometry=forecast.geometry.reset_index(drop=True))
        formats.write_layer(layer, target, short, lambda: _style(forecast))


def exceedance_table(forecast: Forecast, chances: pd.DataFrame) -> pd.DataFrame:
    """Lay out chances, periods by areas, in the rows of the forecast's own table."""
    return forecast.to_frame().iloc[:, :-3].assign(chance=chances.to_numpy().T.ravel())


def _style(forecast: Forecast) -> str:
    """Show the first period, in classes that suit every period."""
    classes = Classes.quantiles(forecast.mean.to_numpy(), VALUE_RAMP)
    return styles.by_class(f"mean_{forecast.mean.index[0]}", classes.edges, classes.legend())
