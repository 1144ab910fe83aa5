"""geostarma forecast"""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import geostarma as gs
from geostarma.cli.families import FamilyOptions
from geostarma.cli.inputs import InputOptions
from geostarma.cli.options import (
    AreaOptions,
    BasemapOptions,
    ModelOptions,
    OutputOptions,
    SeriesOptions,
    TableOptions,
    WeightOptions,
    option,
)
from geostarma.cli.runner import Run, echo_table
from geostarma.errors import DataWarning, ForecastWarning, GeostarmaError, warn

if TYPE_CHECKING:
    from geostarma.models.base import BaseFit
    from geostarma.viz.models.forecast_report import ForecastReport

AREA_FILES = ("report.html", "map.html", "forecast.png", "forecast.csv", "forecast.gpkg", "forecast.shp", "overall.csv")
REGION_FILES = ("region_map.html", "region_forecast.csv", "region_forecast.gpkg", "region_forecast.shp")
CHANCE_FILES = ("exceedance.csv", "exceedance.png")
FILES = AREA_FILES + REGION_FILES + CHANCE_FILES


def forecast(
    run: Run,
    polygons: AreaOptions,
    values: TableOptions,
    inputs: InputOptions,
    weights: WeightOptions,
    series: SeriesOptions,
    orders: ModelOptions,
    family: FamilyOptions,
    output: OutputOptions,
    tiles: BasemapOptions,
    horizon: Annotated[int, option("Forecast", "How many periods ahead.")] = 12,
    alpha: Annotated[float, option("Forecast", "The share of outcomes that intervals may miss.")] = 0.05,
    zones: Annotated[str | None, option("Forecast", "Also forecast the regions in this column.")] = None,
    how: Annotated[
        Literal["sum", "mean"] | None,
        option("Forecast", "By default counts are summed, and prices and rates averaged."),
    ] = None,
    weight_by: Annotated[str | None, option("Forecast", "The column that weights a mean.")] = None,
    threshold: Annotated[
        str | None, option("Forecast", "Map the chance of a value above this number, or this column of the polygons.")
    ] = None,
) -> None:
    """Forecast areas and regions. With no model option, the model is chosen and checked for you.

    In place of the polygons, give a saved model.gsfit, alone or with a newer table.
    """
    from geostarma.viz.models.forecast_report import ForecastReport

    output.check(FILES, polygons.areas, values.table, inputs.input_table)
    basemap = tiles.checked()
    if polygons.areas.suffix.lower() != ".gsfit":
        panel = values.read(polygons.read())
        automatic = family.or_automatic(run.given)
        fit = automatic.fit(run.given, panel, values, inputs, weights, series, orders, horizon)
    elif (weights, series, orders, family) != (WeightOptions(), SeriesOptions(), ModelOptions(), FamilyOptions()):
        raise GeostarmaError("A saved model has its own weights, transform and orders. Leave those options out.")
    else:
        fit = _saved(polygons.areas, values, inputs)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ForecastWarning)  # the report's check includes this one, and is told last
        areas = fit.forecast(horizon, alpha)
    report = ForecastReport.of(areas, zones or None, how, weight_by, _number_or_column(threshold))
    if how is None and weight_by is None and report.how == "mean":
        warn(
            "The values look like prices or rates, so areas are averaged, each counting equally. To weight them, pass "
            "--weight-by; to add them up, --how sum.",
            DataWarning,
        )
    with output.staged(FILES) as folder:
        _write(report, folder, basemap)
        (folder / "report.html").write_text(report.html(run.notes, run.command), "utf-8")

    typer.echo("\n".join([f"{fit.model.name} of {fit.model.describe()['Data']}", *getattr(fit, "reasons", ()), ""]))
    echo_table(report.period_rows())
    typer.echo("\n".join(["", *report.expected, *report.record]))
    for message in report.check.warnings:
        warn(message, ForecastWarning)
    output.announce([name for name in FILES if (output.out / name).exists()])


def _saved(path: Path, values: TableOptions, inputs: InputOptions) -> BaseFit:
    """Load a fit, and apply it to any newer table and inputs."""
    fit = gs.load(path)
    panel = values.read(fit.model.panel.areas) if values.table else fit.model.panel
    exog = inputs.newer(fit, values)
    return fit.apply(panel, exog) if values.table or exog else fit


def _number_or_column(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _write(report: ForecastReport, folder: Path, basemap: Any) -> None:
    """Write the tables, maps and figures."""
    from geostarma.io.write.forecasts import exceedance_table
    from geostarma.io.write.formats import write_csv
    from geostarma.viz.figures import png_bytes

    for prefix, result, threshold in (("", report.areas, report.threshold), ("region_", report.regions, None)):
        if result is not None:
            result.explore(threshold, basemap=basemap).save(folder / f"{prefix}map.html")
            for suffix in ("csv", "gpkg", "shp"):
                result.to_file(folder / f"{prefix}forecast.{suffix}")
    report.overall.to_file(folder / "overall.csv")
    (folder / "forecast.png").write_bytes(png_bytes(report.overall_figure()))
    if report.threshold is not None:
        write_csv(exceedance_table(report.areas, report.chances), folder / "exceedance.csv")
        (folder / "exceedance.png").write_bytes(png_bytes(report.exceedance_figure()))
