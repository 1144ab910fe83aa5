"""geostarma monitor"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import geostarma as gs
from geostarma.cli.inputs import InputOptions
from geostarma.cli.options import BasemapOptions, OutputOptions, TableOptions, option
from geostarma.cli.runner import Run
from geostarma.errors import GeostarmaError

FILES = (
    *("alerts.csv", "alerts.gpkg", "alerts.shp", "alerts.png", "map.html"),
    *("areas.csv", "overall.csv", "charts.png"),
)


def monitor(
    run: Run,
    model: Annotated[Path, typer.Argument(help="A model.gsfit, fitted on periods that count as normal.")],
    values: TableOptions,
    output: OutputOptions,
    tiles: BasemapOptions,
    input_table: Annotated[Path | None, option("Table", "The covariates' newer values, if not in the table.")] = None,
    alpha: Annotated[float, option("Alerts", "Each chart's share of periods with a false alert.")] = 0.05,
    until: Annotated[str | None, option("Alerts", "Refit up to this period, and monitor the rest.")] = None,
) -> None:
    """Compare new periods with a saved model's forecasts, and raise alerts."""
    from matplotlib.figure import Figure

    from geostarma.io.write.formats import write_csv
    from geostarma.panel.timing import position_of
    from geostarma.viz.figures import png_bytes

    output.check(FILES, model, values.table, input_table)
    basemap = tiles.checked()
    if model.suffix.lower() != ".gsfit":
        raise GeostarmaError(f"{model.name} is not a saved model. Run geostarma fit, and give its model.gsfit.")
    fit = gs.load(model)
    if until is not None:
        data = fit.model.panel
        fit = fit.refit(position_of(until, data.data.index, "--until period") + 1).apply(data)
    panel = values.read(fit.model.panel.areas) if values.table else None
    result = gs.monitor(fit, panel, alpha, exog=InputOptions(input_table=input_table).newer(fit, values))

    charts, alerts = (
        result.plot_charts(figure=Figure((9, 6.5), layout="constrained")),
        Figure((8, 6), layout="constrained"),
    )
    result.plot_alerts(ax=alerts.subplots())
    with output.staged(FILES) as folder:
        for suffix in ("csv", "gpkg", "shp"):
            result.to_file(folder / f"alerts.{suffix}")
        write_csv(result.to_frame(), folder / "areas.csv")
        write_csv(result.overall.reset_index(), folder / "overall.csv")
        result.explore(basemap=basemap).save(folder / "map.html")
        (folder / "charts.png").write_bytes(png_bytes(charts))
        (folder / "alerts.png").write_bytes(png_bytes(alerts))
    typer.echo(result)
    output.announce(FILES)
