"""Write a zoning as GIS layers, a table of assignments and a summary."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from geostarma import __version__
from geostarma._utils.atomic_writing import staged_file
from geostarma._utils.colors import INK
from geostarma.errors import DataWarning, warn
from geostarma.io.write import formats, styles
from geostarma.models.engine.order import FACTOR_ARGUMENTS
from geostarma.panel.names import with_area_names
from geostarma.zones.coloring import region_fills

if TYPE_CHECKING:
    from geostarma.models.fit import Coefficients, Fit
    from geostarma.zones.inference.holdout import Holdout
    from geostarma.zones.zoning import Zoning

SUMMARY_FORMAT_VERSION = 1


def areas_layer(zoning: Zoning) -> gpd.GeoDataFrame:
    """Give the input with its id and its region first. A column that is already called ``region`` is renamed."""
    areas = zoning.fit.model.panel.areas
    frame = areas.reset_index(drop=areas.index.name in areas.columns, names=areas.index.name or "area_id")
    for name in [name for name in frame.columns if str(name).lower() == "region"]:
        (renamed,) = formats.distinct_names([f"{name}_in"], taken=map(str, frame.columns))
        warn(f"The input's own column {name!r} is written as {renamed!r}.", DataWarning)
        frame = frame.rename(columns={name: renamed})
    frame.insert(1, "region", zoning.labels.to_numpy())
    return frame


def assignments(zoning: Zoning) -> pd.DataFrame:
    """Give each area's id, any name, and its region."""
    labels = zoning.labels
    name = str(labels.index.name or "area_id")
    table = pd.DataFrame({name + "_in" * (name.lower() == "region"): labels.index, "region": labels.to_numpy()})
    return with_area_names(table, zoning.fit.model.panel.areas, table.columns[0])


def by_area(table: pd.DataFrame, areas: gpd.GeoDataFrame) -> pd.DataFrame:
    """Turn a table's index of ids into its first column, with any names beside it."""
    flat = table.rename_axis(areas.index.name or "area_id").reset_index(allow_duplicates=True)
    return with_area_names(flat, areas, flat.columns[0])


def regions_layer(zoning: Zoning) -> gpd.GeoDataFrame:
    """Give the regions, with a plan's workload and capacity."""
    regions = zoning.regions
    if zoning.workload is not None:
        regions = regions.assign(workload=zoning.workload.groupby(zoning.labels).sum())
    if zoning.capacity is not None:
        regions = regions.assign(capacity=zoning.capacity)
    return regions.reset_index()


def layers(zoning: Zoning) -> dict[str, gpd.GeoDataFrame]:
    """Give the regions and the areas."""
    return {"regions": regions_layer(zoning), "areas": areas_layer(zoning)}


def write_package(
    zoning: Zoning, layers: dict[str, gpd.GeoDataFrame], path: Path, others: Mapping[str, Zoning] | None = None
) -> None:
    """Write the layers, and the regions of ``others``, as a GeoPackage that QGIS opens in the maps' colours."""
    others = others or {}
    layer_styles = {
        "regions": _style(zoning, INK, 0.5),
        "areas": _style(zoning, "#ffffff", 0.15),
        **{name: _style(each, INK, 0.5) for name, each in others.items()},
    }
    formats.write_geopackage(layers | {name: regions_layer(each) for name, each in others.items()}, path, layer_styles)


def _style(zoning: Zoning, line: str, width: float) -> str:
    return styles.by_category("region", dict(zip(zoning.names, region_fills(zoning), strict=True)), line, width)


def write_gis_files(zoning: Zoning, folder: Path, others: Mapping[str, Zoning] | None = None) -> None:
    """Write a command's shapefiles, GeoPackage and assignments."""
    both = layers(zoning)
    for name, layer in both.items():
        formats.write_shapefile(layer, folder / f"{name}.shp")
    write_package(zoning, both, folder / "zones.gpkg", others)
    formats.write_csv(assignments(zoning), folder / "assignments.csv")


def write_zoning(zoning: Zoning, path: str | Path, overwrite: bool) -> None:
    """Write one file, in the format that its suffix names."""
    with staged_file(path, overwrite) as target:
        if target.suffix.lower() == ".csv":
            formats.write_csv(assignments(zoning), target)
        elif target.suffix.lower() == ".gpkg":
            write_package(zoning, layers(zoning), target)
        else:
            formats.write_layer(regions_layer(zoning), target)


def _plain(values: Coefficients) -> dict[str, Any]:
    """Give numbers by term, or by area and then term. NaN becomes null."""
    if isinstance(values, pd.DataFrame):
        return {str(label): _plain(row) for label, row in values.iterrows()}
    return {label: None if pd.isna(value) else float(value) for label, value in values.items()}


def fit_summary(fit: Fit) -> dict[str, Any]:
    """Describe a fit, apart from its coefficients, with plain values."""
    model, weights = fit.model, fit.model.weights
    return {
        "type": type(model).__name__,
        **{name: list(model.order.orders(factor)) for factor, name in FACTOR_ARGUMENTS.items()},
        "terms": model.order.labels,
        "period": model.order.period,
        "diff": model.diff,
        "seasonal_diff": model.seasonal_diff,
        "transform": model.transform.power if model.transform.name == "boxcox" else model.transform.name,
        "center": model.center,
        "method": fit.method,
        "covariance": fit.gls.kind,
        "converged": fit.converged,
        "bse": _plain(fit.bse),
        "aic": fit.aic,
        "data": {
            "value": model.panel.name,
            "areas": len(model.panel.areas),
            "periods": len(model.panel.data),
            "first_period": str(model.panel.data.index[0]),
            "last_period": str(model.panel.data.index[-1]),
            "missing_cells": model.panel.n_missing,
        },
        "weights": {
            "scheme": weights.scheme,
            "standardize": weights.standardize,
            **weights.settings,
            "changed_links": json.loads(weights.changes.to_json(orient="records")),
        },
    }


def _figures(zoning: Zoning) -> dict[str, Any]:
    return {
        "regions": len(zoning.names),
        "risev": zoning.risev,
        "loss": zoning.loss,
        "fitted_risev": zoning.fitted_risev,
        "ssc": zoning.ssc,
        "ssq": zoning.ssq,
        "cut_edges": zoning.cut_edges,
        "spread": zoning.spread,
        "roundness": zoning.roundness,
    }


def _held_out(holdout: Holdout) -> dict[str, Any]:
    lower, upper = holdout.interval
    return {
        "periods": len(holdout.summed_errors),
        "ratio": holdout.ratio,
        "lower": lower,
        "upper": upper,
        "pvalue": holdout.pvalue,
        "loss": holdout.loss,
    }


def zoning_summary(zoning: Zoning, compared: Zoning | None, holdouts: Sequence[Holdout] = ()) -> dict[str, Any]:
    """Give the content of summary.json. Of the held-out comparisons, the zoning's own comes last."""
    held_out: list[Any] = [_held_out(each) for each in holdouts] or [None]
    return {
        "format_version": SUMMARY_FORMAT_VERSION,
        "geostarma_version": __version__,
        **_figures(zoning),
        "params": _plain(zoning.fit.params),
        "regional_params": _plain(zoning.params),
        "standardize_regions": zoning.aggregation.standardize,
        "seed": zoning.settings.get("seed"),
        "settings": dict(zoning.settings),
        "compared": compared and {"name": compared.title, **_figures(compared), "holdout": held_out[0]},
        "holdout": held_out[-1],
        "moved_areas": None if zoning.current is None else len(zoning.moves),
        "model": fit_summary(zoning.fit),
    }
