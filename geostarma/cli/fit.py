"""geostarma fit"""

from __future__ import annotations

from typing import Annotated, Any

import typer

import geostarma as gs
from geostarma.cli.families import FamilyOptions
from geostarma.cli.inputs import InputOptions
from geostarma.cli.options import (
    AreaOptions,
    ModelOptions,
    OutputOptions,
    SeriesOptions,
    TableOptions,
    WeightOptions,
    option,
)
from geostarma.cli.runner import Run
from geostarma.errors import GeostarmaError

FILES = (
    *("model.gsfit", "params.csv", "residuals.csv", "diagnostics.csv", "diagnostics.png"),
    *("candidates.csv", "params.png", "validation.csv", "backtest.csv", "backtest_levels.csv"),
)


def fit(
    run: Run,
    polygons: AreaOptions,
    values: TableOptions,
    inputs: InputOptions,
    weights: WeightOptions,
    series: SeriesOptions,
    orders: ModelOptions,
    family: FamilyOptions,
    output: OutputOptions,
    backtest: Annotated[int | None, option("Checks", "Also back-test from this many origins.")] = None,
    horizon: Annotated[int, option("Checks", "The horizon of the back-test and of --auto.")] = 1,
    zones: Annotated[str | None, option("Checks", "Back-test the regions in this column too.")] = None,
) -> None:
    """Fit a model, choosing its orders if none is given; check it; and save it."""
    from geostarma.io.write.formats import write_csv
    from geostarma.viz.figures import png_bytes

    output.check(FILES, polygons.areas, values.table, inputs.input_table)
    if zones and backtest is None:
        raise GeostarmaError("--zones names the regions of a back-test. Add --backtest, such as --backtest 12.")
    panel = values.read(polygons.read())
    found = family.fit(run.given, panel, values, inputs, weights, series, orders, horizon)
    texts: list[Any] = [found.summary()]
    if isinstance(found, gs.AutoFit):
        tables = {
            "params.csv": found.params.reset_index(name="estimate"),
            "validation.csv": found.validation.reset_index(),
        }
        figures: dict[str, Any] = {}
    else:
        checks, tables, figures = _examine(found)
        texts.append(checks)
    if backtest is not None:
        tested = gs.backtest(found, horizon, backtest, zones=zones or None, scheduler=orders.scheduler)
        tables["backtest.csv"] = tested.score("step").reset_index()
        tables["backtest_levels.csv"] = tested.levels.reset_index()
        texts.append(tested)
        if "candidates.csv" in tables:
            texts.append("The orders were chosen on all periods, which flatters the model a little in this back-test.")
    with output.staged(FILES) as folder:
        found.save(folder / "model.gsfit")
        for name, table in tables.items():
            write_csv(table, folder / name)
        for name, figure in figures.items():
            (folder / name).write_bytes(png_bytes(figure))

    typer.echo("\n\n".join(map(str, texts)))
    output.announce([name for name in FILES if (output.out / name).exists()])


def _examine(found: Any) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """Give the diagnostics of a STARMA or count fit, and its tables and figures by file name."""
    from matplotlib.figure import Figure

    checks = found.diagnose()
    tables = {
        "params.csv": found.conf_int().reset_index(),
        "residuals.csv": found.resid.rename_axis(index="period").reset_index(allow_duplicates=True),
        "diagnostics.csv": checks.table.reset_index(names="test"),
    }
    figures = {"diagnostics.png": checks.plot(Figure((12, 8), layout="constrained"))}
    if isinstance(found, gs.Fit):
        if found.candidates is not None:
            tables["candidates.csv"] = found.candidates
        if found.model.per_area and found.params.size:
            figures["params.png"] = found.plot_params(figure=Figure(layout="constrained"))
    return checks, tables, figures
