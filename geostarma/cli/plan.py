"""geostarma plan"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import geostarma as gs
from geostarma.cli import zones
from geostarma.cli.evaluation import (
    ConstraintOptions,
    earlier,
    echo_verdict,
    listed,
    read_capacity,
    read_zones,
    table_of,
    typed_flags,
    write_editor,
)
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
    comma_list,
    option,
)
from geostarma.cli.runner import Run, echo_table

if TYPE_CHECKING:
    import pandas as pd

    from geostarma.viz.zones.plan_findings import PlanFindings

FILES = (*zones.FILES, "moves.csv", "plans.csv", "all_assignments.csv")
_HORIZON = 12
_MOST_PRINTED_MOVES = 20


@dataclass
class PlanOptions:
    """The arguments of plan_zones."""

    moves: Annotated[
        str | None, option("Plans", "The most areas that each plan moves, like 3,6,10; by default 5, 10 and 15%.")
    ] = None
    workload: Annotated[str | None, option("Plans", "A column of the polygons; by default the forecast.")] = None
    capacity: Annotated[
        str | None,
        option("Plans", "Officers by region: a table with region and capacity, or a column that repeats the region's."),
    ] = None
    balance: Annotated[list[str] | None, option("Plans", "A further column to even; repeatable.")] = None
    add: Annotated[str | None, option("Plans", "Regions to add: how many, or their names, like East,West.")] = None
    close: Annotated[list[str] | None, option("Plans", "Regions to close.", metavar="A,B")] = None
    mean_roundness: Annotated[
        float | None, option("Constraints", "The least mean roundness; by default 95% of today's.")
    ] = None
    min_roundness: Annotated[
        float | None, option("Constraints", "The least for any region; by default 80% of today's least.")
    ] = None
    max_loss: Annotated[float | None, option("Constraints", "The most derived forecast loss, such as 0.01.")] = None
    min_size: Annotated[int | None, option("Constraints", "Fewest areas in a region.")] = None
    max_size: Annotated[int | None, option("Constraints", "Most areas in a region.")] = None
    barrier: Annotated[Path | None, option("Constraints", "A GIS file, such as a river, that no region crosses.")] = (
        None
    )
    barrier_layer: Annotated[str | None, option("Constraints", "Its layer, where there are several.")] = None
    min_border: Annotated[float | None, option("Constraints", "The metres of border that join two areas.")] = None
    tolerance: Annotated[float, option("Search", "Among spreads this close, the least loss decides.")] = 0.001
    effort: Annotated[float, option("Search", "Multiplies the length of the search.")] = 1.0
    seed: Annotated[int, option("Search", "The same seed gives the same plans.")] = 0
    n_jobs: Annotated[int, option("Search", "Cores to use; -1 is all.", "--jobs")] = -1

    def arguments(self, areas: Any, today: pd.Series) -> dict[str, Any]:
        """Give them as plan_zones takes them, with their files and columns read."""
        from geostarma.panel.columns import area_column

        given = asdict(self)
        del given["barrier_layer"]
        add = self.add or "0"
        return given | {
            "moves": None if self.moves is None else comma_list(self.moves, int, "--moves", "3,6,10"),
            "workload": None if self.workload is None else area_column(areas, self.workload, "--workload"),
            "capacity": None if self.capacity is None else read_capacity(self.capacity, areas, today),
            "balance": [area_column(areas, column, "--balance") for column in self.balance or []],
            "add": int(add) if add.removeprefix("-").isdecimal() else listed([add]),
            "close": listed(self.close),
            "barrier": self._read_barrier(),
        }

    def _read_barrier(self) -> Any:
        from geostarma.io.read.layers import as_input, read_layer

        if self.barrier is None:
            if self.barrier_layer is not None:
                raise gs.ZoningError("--barrier-layer needs --barrier. Give the file too.")
            return None
        layer = read_layer(as_input(self.barrier), self.barrier_layer, kind="LineString", option="--barrier-layer")
        if not hasattr(layer, "crs"):
            raise gs.ZoningError(f"{self.barrier.name} has no shapes. Give --barrier a layer of lines or polygons.")
        return layer


def plan(
    run: Run,
    polygons: AreaOptions,
    values: TableOptions,
    goal: PlanOptions,
    constraints: ConstraintOptions,
    inputs: InputOptions,
    weights: WeightOptions,
    series: SeriesOptions,
    orders: ModelOptions,
    family: FamilyOptions,
    output: OutputOptions,
    tiles: BasemapOptions,
    compare: Annotated[str, option("Plans", "Today's regions: a column, or a table of them.")],
    horizon: Annotated[
        int | None, option("Plans", "The periods to forecast the workload for; by default --holdout's, or 12.")
    ] = None,
    holdout: Annotated[int | None, option("Plans", "Keep the last periods unseen, and show what happened.")] = None,
) -> None:
    """Even out the regions' workloads by moving a few areas. With no model option, the forecast is automatic."""
    from geostarma.viz.zones.plan_findings import PlanFindings

    sources = [polygons.areas, values.table, inputs.input_table, table_of(compare), table_of(goal.capacity)]
    output.check(FILES, *sources, goal.barrier)
    basemap = tiles.checked()
    panel = values.read(polygons.read())
    today = read_zones(panel.areas, compare, "--compare")
    arguments = goal.arguments(panel.areas, today) | constraints.arguments()
    seen = earlier(panel, holdout)
    if horizon is None:
        horizon = holdout or _HORIZON
    fit = family.or_automatic(run.given).fit(run.given, seen, values, inputs, weights, series, orders, horizon)
    plans = gs.plan_zones(fit, today, horizon=horizon, **arguments)
    findings = PlanFindings(plans, panel if holdout else None, typed_flags(run))
    with output.staged(FILES) as folder:
        _write(run, findings, folder, basemap)
    _echo(findings)
    output.announce([name for name in FILES if (output.out / name).exists()])


def _write(run: Run, findings: PlanFindings, folder: Path, basemap: Any) -> None:
    """Write the recommended plan as `zones` writes its regions, and the others beside it."""
    from geostarma.io.write import formats, zonings
    from geostarma.io.write.plans import all_assignments, named_zonings, plan_summary, plans_table
    from geostarma.viz.figures import png_bytes
    from geostarma.viz.zones.plan_report import plan_report
    from geostarma.viz.zones.static_maps import zonings_figure

    plans = findings.plans
    moves = plans.recommended
    zonings.write_gis_files(plans[moves], folder, named_zonings(plans))
    formats.write_csv(zonings.by_area(plans.steps(moves), plans.fit.model.panel.areas), folder / "moves.csv")
    formats.write_csv(plans_table(plans, findings.later), folder / "plans.csv")
    formats.write_csv(all_assignments(plans), folder / "all_assignments.csv")
    summary = plan_summary(plans, findings.later) | {"verdict": asdict(findings.verdict), "command": run.command}
    formats.write_json(summary, folder / "summary.json")
    plans.explore(basemap=basemap).save(folder / "map.html")
    (folder / "map.png").write_bytes(png_bytes(zonings_figure([plans.today, plans[moves]])))
    write_editor(folder, plans)
    report = plan_report(findings, run.notes, run.command, has_editor=(folder / "editor.html").exists())
    (folder / "report.html").write_text(report, "utf-8", errors="replace")  # a file's name need not be Unicode


def _echo(findings: PlanFindings) -> None:
    from geostarma.viz.zones.plan_report import step_rows

    echo_verdict(findings.cautions, findings.verdict, findings.rows())
    typer.echo(f"\n{findings.workload} {findings.choice}".rstrip())
    header, *steps = step_rows(findings.plans, findings.plans.recommended)
    if steps:
        typer.echo()
        echo_table([header, *steps[:_MOST_PRINTED_MOVES]])
    if len(steps) > _MOST_PRINTED_MOVES:
        typer.echo(f"All {len(steps):,} moves are in moves.csv.")
