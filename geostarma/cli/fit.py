"""geostarma fit"""

from __future__ import annotations

from typing import Annotated

import typer

import geostarma as gs
from geostarma.cli.inputs import InputOptions, fit_with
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

ALWAYS = ("model.gsfit", "params.csv", "residuals.csv", "diagnostics.csv", "diagnostics.png")
SOMETIMES = ("candidates.csv", "params.png", "backtest.csv")


def fit(
    run: Run,
    polygons: AreaOptions,
    values: TableOptions,
    inputs: InputOptions,
    weights: WeightOptions,
    series: SeriesOptions,
    orders: ModelOptions,
    output: OutputOptions,
    backtest: Annotated[int | None, option("Checks", "Also back-test from this many origins.")] = None,
    horizon: Annotated[int, option("Checks", "The back-test's horizon.")] = 1,
) -> None:
    """Fit a model, choosing its orders if none is given; check it; and save it."""
    from matplotlib.figure import Figure

    from geostarma.io.write.formats import write_csv
    from geostarma.viz.figures import png_bytes

    output.check(ALWAYS + SOMETIMES, polygons.areas, values.table, inputs.input_table)
    panel = values.read(polygons.read())
    found = fit_with(inputs.read(values, panel.areas), panel, orders, weights, series)
    checks = found.diagnose()
    tested = None if backtest is None else gs.backtest(found, horizon, backtest, scheduler=orders.scheduler)
    tables = {
        "params.csv": found.conf_int().reset_index(),
        "residuals.csv": found.resid.rename_axis(index="period").reset_index(allow_duplicates=True),
        "diagnostics.csv": checks.table.reset_index(names="test"),
        "candidates.csv": found.candidates,
        "backtest.csv": tested and tested.score("step").reset_index(),
    }
    figures = {"diagnostics.png": checks.plot(Figure((12, 8), layout="constrained"))}
    if found.model.per_area and found.params.size:
        figures["params.png"] = found.plot_params(figure=Figure(layout="constrained"))
    with output.staged(ALWAYS + SOMETIMES) as folder:
        found.save(folder / "model.gsfit")
        for name, table in tables.items():
            if table is not None:
                write_csv(table, folder / name)
        for name, figure in figures.items():
            (folder / name).write_bytes(png_bytes(figure))

    typer.echo("\n\n".join(str(part) for part in (found.summary(), checks, tested) if part))
    if tested and found.candidates is not None:
        typer.echo("\nThe orders were chosen on all periods, which flatters the model a little in this back-test.")
    output.announce([name for name in ALWAYS + SOMETIMES if (output.out / name).exists()])
