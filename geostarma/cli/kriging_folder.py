"""The files of the krige command."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from geostarma import __version__
from geostarma._utils.display import Basemap
from geostarma.io.write.formats import write_json
from geostarma.viz.figures import png_bytes

if TYPE_CHECKING:
    from geostarma.geostat.invariance import InvarianceReport
    from geostarma.geostat.result import Kriged, Kriging
    from geostarma.geostat.stations import KrigedPanel
    from geostarma.geostat.validation import CrossValidation

FORMAT_VERSION = 1


def write_kriging_folder(
    result: Kriged,
    checked: CrossValidation,
    report: InvarianceReport | None,
    folder: Path,
    command: str,
    basemap: Basemap | None,
) -> None:
    """Write the layers, maps and checks of one kriged surface."""
    for suffix in ("csv", "gpkg", "shp"):
        result.to_file(folder / f"kriged.{suffix}")
    for column in ("prediction", "variance") if result.cell_grid else ():
        result.to_file(folder / f"{column}.tif", column=column)
    result.explore(basemap=basemap).save(folder / "map.html")
    _write_figure(folder / "map.png", (13, 6), result.plot, partial(result.plot, "uncertainty"))
    checked.to_file(folder / "cross_validation.csv")
    if report:
        report.to_file(folder / "invariance.csv")
        plots = (partial(report.plot, column) for column in ("range", "sill", "nugget", "mse"))
        _write_figure(folder / "invariance.png", (16, 4), *plots)
    scores = {name: getattr(checked, name) for name in ("mse", "mean_error", "mean_squared_zscore", "coverage")}
    scores = {name: score if np.isfinite(score) else None for name, score in scores.items()}
    _write_common(result.kriging_settings, scores, folder, command)


def write_panel_folder(panel: KrigedPanel, folder: Path, command: str) -> None:
    """Write a kriged panel and its variogram."""
    panel.to_file(folder / "panel.csv")
    _write_common(panel.kriging, None, folder, command)


def _write_common(settings: Kriging, scores: dict[str, Any] | None, folder: Path, command: str) -> None:
    model, power = settings.model, settings.back_transform.power
    if model.empirical:
        model.empirical.to_file(folder / "variogram.csv")
        correlogram = partial(model.empirical.plot_correlogram, models=model)
        _write_figure(folder / "variogram.png", (13, 4.4), model.plot, correlogram)
    summary = {
        "format_version": FORMAT_VERSION,
        "geostarma_version": __version__,
        "command": command,
        "value": settings.sites.name,
        "sites": len(settings.sites),
        "model": {name: getattr(model, name) for name in ("kind", "nugget", "psill", "range")},
        "estimator": model.empirical.estimator if model.empirical else None,
        "distance_unit": settings.sites.frame.unit or None,
        "lambda": power.power,
        "shift": power.shift,
        "alpha": settings.back_transform.alpha,
        "neighbors": settings.neighbors,
        "cross_validation": scores,
    }
    write_json(summary, folder / "summary.json")


def _write_figure(path: Path, size: tuple[float, float], *plots: Callable[..., Any]) -> None:
    figure = Figure(size, layout="constrained")
    for plot, ax in zip(plots, figure.subplots(1, len(plots)), strict=True):
        plot(ax=ax)
    path.write_bytes(png_bytes(figure))
