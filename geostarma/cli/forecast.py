"""geostarma forecast"""

from __future__ import annotations

from typing import Annotated, Literal

import typer

import geostarma as gs
from geostarma.cli.inputs import InputOptions, fit_with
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
from geostarma.errors import GeostarmaError

AREA_FILES = ("map.html", "forecast.png", "forecast.csv", "forecast.gpkg", "forecast.shp", "overall.csv")
REGION_FILES = ("region_map.html", "region_forecast.csv", "region_forecast.gpkg", "region_forecast.shp")


def forecast(
    run: Run,
    polygons: AreaOptions,
    values: TableOptions,
    inputs: InputOptions,
    weights: WeightOptions,
    series: SeriesOptions,
    orders: ModelOptions,
    output: OutputOptions,
    tiles: BasemapOptions,
    horizon: Annotated[int, option("Forecast", "How many periods ahead.")] = 12,
    alpha: Annotated[float, option("Forecast", "The share of outcomes that intervals may miss.")] = 0.05,
    zones: Annotated[str | None, option("Forecast", "Also forecast the regions in this column.")] = None,
    how: Annotated[Literal["sum", "mean"], option("Forecast", "Sum counts; average rates.")] = "sum",
    weight_by: Annotated[str | None, option("Forecast", "The column that weights a mean.")] = None,
) -> None:
    """Forecast areas and regions. In place of the polygons, give a saved model.gsfit, alone or with a newer table."""
    from matplotlib.figure import Figure

    from geostarma._utils.colors import number
    from geostarma.viz.figures import png_bytes

    output.check(AREA_FILES + REGION_FILES, polygons.areas, values.table, inputs.input_table)
    basemap = tiles.checked()
    if polygons.areas.suffix.lower() != ".gsfit":
        panel = values.read(polygons.read())
        fit = fit_with(inputs.read(values, panel.areas), panel, orders, weights, series)
    elif (weights, series, orders) != (WeightOptions(), SeriesOptions(), ModelOptions()):
        raise GeostarmaError("A saved model has its own weights, transform and orders. Leave those options out.")
    else:
        fit = gs.load(polygons.areas)
        panel, exog = values.read(fit.model.panel.areas) if values.table else fit.model.panel, inputs.newer(fit, values)
        fit = fit.apply(panel, exog) if values.table or exog else fit

    areas = fit.forecast(horizon, alpha)
    overall = areas.aggregate(how=how, weight_by=weight_by)
    results = {"": areas} | ({"region_": areas.aggregate(zones, how=how, weight_by=weight_by)} if zones else {})
    with output.staged(AREA_FILES + REGION_FILES) as folder:
        for prefix, result in results.items():
            for suffix in ("csv", "gpkg", "shp"):
                result.to_file(folder / f"{prefix}forecast.{suffix}")
            result.explore(basemap=basemap).save(folder / f"{prefix}map.html")
        overall.to_file(folder / "overall.csv")
        figure = Figure((8, 4), layout="constrained")
        overall.plot(ax=figure.subplots())
        (folder / "forecast.png").write_bytes(png_bytes(figure))

    typer.echo(f"{fit.model.name} of {fit.model.describe()['Data']}\n")
    rows = [[str(period), *map(number, figures)] for _, period, *figures in overall.to_frame().to_numpy()[:24]]
    echo_table([[f"{how} of all areas", "forecast", f"lower {100 * (1 - alpha):g}%", "upper"], *rows])
    output.announce(AREA_FILES + REGION_FILES * bool(zones))
