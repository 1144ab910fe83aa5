"""geostarma demo"""

from __future__ import annotations

import typer

import geostarma as gs
from geostarma.cli.evaluation import ConstraintOptions, EvaluationOptions
from geostarma.cli.options import (
    AreaOptions,
    BasemapOptions,
    ModelOptions,
    OutputOptions,
    SeriesOptions,
    TableOptions,
    WeightOptions,
)
from geostarma.cli.runner import Run
from geostarma.cli.zones import SearchOptions, zones

_ABOUT = (
    "The data are per-capita income in the 48 contiguous US states, 1929 to 2009, from the Bureau of Economic "
    "Analysis, as libpysal ships them. SUB_REGION holds the nine Census divisions. The last 25 years "
    "are held out, to check the result."
)


def demo(run: Run, output: OutputOptions) -> None:
    """Redraw the nine US Census divisions from state incomes. Nothing is downloaded."""
    run.notes.append(_ABOUT)
    zones(
        run,
        # The shapefile has no .prj; its coordinates are longitudes and latitudes.
        AreaOptions(gs.datasets.path("us48.shp"), id="STATE_NAME", crs="EPSG:4269"),
        TableOptions(gs.datasets.path("usjoin.csv"), value="income", table_id="Name"),
        SearchOptions(regions=9, objective="refitted"),
        ConstraintOptions(),
        EvaluationOptions(how="mean", holdout=25),
        WeightOptions(),
        SeriesOptions(transform="log", diff=1),
        ModelOptions(ar="1"),
        output,
        BasemapOptions(),
        compare="SUB_REGION",
    )
    typer.echo(_ABOUT)
