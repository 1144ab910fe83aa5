"""geostarma edit"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any

import typer

import geostarma as gs
from geostarma.cli.evaluation import ConstraintOptions, read_capacity, read_zones, table_of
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

FILES = ("editor.html",)


@dataclass
class EditOptions:
    """The arguments of edit_zones."""

    workload: Annotated[str | None, option("Regions", "A column of the polygons; by default the forecast.")] = None
    capacity: Annotated[
        str | None,
        option("Regions", "Officers by region: a table of region and capacity, or a column that repeats the region's."),
    ] = None
    balance: Annotated[list[str] | None, option("Regions", "A further column to show by region; repeatable.")] = None
    min_size: Annotated[int | None, option("Constraints", "Fewest areas in a region.")] = None
    max_size: Annotated[int | None, option("Constraints", "Most areas in a region.")] = None

    def arguments(self, areas: Any, today: Any) -> dict[str, Any]:
        """Give them as edit_zones takes them, with their files and columns read."""
        from geostarma.panel.columns import area_column

        return vars(self) | {
            "workload": None if self.workload is None else area_column(areas, self.workload, "--workload"),
            "capacity": None if self.capacity is None else read_capacity(self.capacity, areas, today),
            "balance": [area_column(areas, column, "--balance") for column in self.balance or []],
        }


def edit(
    run: Run,
    polygons: AreaOptions,
    values: TableOptions,
    shown: EditOptions,
    constraints: ConstraintOptions,
    inputs: InputOptions,
    weights: WeightOptions,
    series: SeriesOptions,
    orders: ModelOptions,
    family: FamilyOptions,
    output: OutputOptions,
    zones: Annotated[list[str], option("Regions", "A column, or a table of id and region; repeatable, today's first.")],
    horizon: Annotated[int, option("Regions", "The periods to forecast the workload for.")] = 12,
) -> None:
    """Write a page on which to edit regions by hand, with live workloads. It needs no network and no Python."""
    from geostarma.zones.plans.linear_fit import linear_fit

    output.check(FILES, polygons.areas, values.table, inputs.input_table, *map(table_of, [*zones, shown.capacity]))
    panel = values.read(polygons.read())
    labels = [read_zones(panel.areas, source, "--zones") for source in zones]
    arguments = shown.arguments(panel.areas, labels[0]) | constraints.arguments()
    fit = family.or_automatic(run.given).fit(run.given, panel, values, inputs, weights, series, orders, horizon)
    if shown.workload is None:
        arguments["workload"] = fit.forecast(horizon)
    linear = linear_fit(fit, None)
    editor = gs.edit_zones([gs.evaluate_zones(linear, each) for each in labels], **arguments)
    with output.staged(FILES) as folder:
        editor.to_file(folder / "editor.html")
    typer.echo(f"Workload: {editor.workspace.workload_words}. Open the page in a web browser, or send it on.")
    output.announce(FILES)
