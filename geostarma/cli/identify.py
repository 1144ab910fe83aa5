"""geostarma identify"""

from __future__ import annotations

from typing import Annotated

import typer

import geostarma as gs
from geostarma.cli.options import AreaOptions, OutputOptions, SeriesOptions, TableOptions, WeightOptions, option
from geostarma.cli.runner import Run

FILES = ("correlations.png", "correlations.csv", "area_checks.csv")


def identify(
    run: Run,
    polygons: AreaOptions,
    values: TableOptions,
    weights: WeightOptions,
    series: SeriesOptions,
    output: OutputOptions,
    lags: Annotated[int | None, option("Model", "The last time lag.")] = None,
    order: Annotated[int, option("Model", "The highest spatial order.", "--order")] = 2,
) -> None:
    """Suggest a transform and differences, and show the space-time correlations that are left."""
    import pandas as pd
    from matplotlib.figure import Figure

    from geostarma.io.write.formats import write_csv
    from geostarma.panel.names import with_area_names
    from geostarma.viz.figures import png_bytes

    output.check(FILES, polygons.areas, values.table)
    panel = values.read(polygons.read())
    found = gs.identify(panel, weights.build(panel.areas, order), lags, **series.arguments())
    columns = {"acf": found.stacf.estimates, "pacf": found.stpacf.estimates, "se": found.stacf.se}
    table = pd.concat(columns, axis=1).stack(future_stack=True).reset_index()
    checks = found.checks.reset_index()
    with output.staged(FILES) as folder:
        write_csv(table, folder / "correlations.csv")
        write_csv(with_area_names(checks, panel.areas, checks.columns[0]), folder / "area_checks.csv")
        (folder / "correlations.png").write_bytes(png_bytes(found.plot(Figure((9, 7), layout="constrained"))))
    typer.echo(found)
    output.announce(FILES)
