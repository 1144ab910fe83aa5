"""geostarma zones"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

import geostarma as gs
from geostarma.cli.evaluation import (
    ConstraintOptions,
    EvaluationOptions,
    earlier,
    echo_findings,
    read_zones,
    table_of,
    write_editor,
    write_pages,
)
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
from geostarma.cli.runner import Run

FILES = (
    "report.html",
    "map.html",
    "editor.html",
    "map.png",
    "regions.shp",
    "areas.shp",
    "zones.gpkg",
    "assignments.csv",
    "summary.json",
)
_WITH_MOVES = (*FILES, "moves.csv")


@dataclass
class SearchOptions:
    """The arguments of optimize_zones."""

    regions: Annotated[int | None, option("Regions", "How many regions to make; by default as --compare has.")] = None
    min_size: Annotated[int | None, option("Regions", "Fewest areas in a region; by default half the mean.")] = None
    max_size: Annotated[int | None, option("Regions", "Most areas in a region; by default 1.5 times the mean.")] = None
    balance: Annotated[str | None, option("Regions", "Even out a column, or the modelled 'workload'.")] = None
    balance_tolerance: Annotated[float, option("Regions", "The share by which a region may miss the mean.")] = 0.2
    compactness: Annotated[float, option("Regions", "The weight on compact shapes; 0 turns it off.")] = 2.0
    min_roundness: Annotated[float | None, option("Regions", "No region less round than this; a circle is 1.")] = None
    max_moves: Annotated[int | None, option("Constraints", "Move at most this many areas from --compare.")] = None
    objective: Annotated[
        Literal["risev", "refitted", "ssc"],
        option("Search", "What to minimise. refitted is the loss of a model fitted to the regions' own figures."),
    ] = "risev"
    search: Annotated[Literal["anneal", "descent"], option("Search", "descent is Algorithm 1.", "--search")] = "anneal"
    starts: Annotated[int | None, option("Search", "Independent random starts.")] = None
    effort: Annotated[float, option("Search", "Multiplies the length of the search.")] = 1.0
    time_limit: Annotated[float | None, option("Search", "Seconds after which the search stops.")] = None
    seed: Annotated[int, option("Search", "The same seed gives the same regions.")] = 0
    n_jobs: Annotated[int, option("Search", "Cores to use; -1 is all.", "--jobs")] = -1

    def arguments(self) -> dict[str, Any]:
        """Give them as optimize_zones takes them."""
        given = asdict(self)
        given["method"] = given.pop("search")
        return given


def zones(
    run: Run,
    polygons: AreaOptions,
    values: TableOptions,
    goal: SearchOptions,
    constraints: ConstraintOptions,
    evaluation: EvaluationOptions,
    weights: WeightOptions,
    series: SeriesOptions,
    orders: ModelOptions,
    output: OutputOptions,
    tiles: BasemapOptions,
    compare: Annotated[str | None, option("Regions", "The current regions: a column, or a table of them.")] = None,
) -> None:
    """Redraw the areas into the contiguous regions that lose the least forecasting information."""
    from geostarma.io.write import formats, zonings
    from geostarma.viz.zones.measures import workload_of

    output.check(_WITH_MOVES, polygons.areas, values.table, table_of(compare))
    basemap = tiles.checked()
    if goal.regions is None and compare is None:
        raise gs.ZoningError("Say how many regions to make (--regions), or name the current ones (--compare).")
    panel = values.read(polygons.read())
    labels = None if compare is None else read_zones(panel.areas, compare, "--compare")
    fit = orders.fit(earlier(panel, evaluation.holdout), weights, series, spatial=True)
    current = None if labels is None else gs.evaluate_zones(fit, labels, **evaluation.arguments())
    arguments = goal.arguments() | constraints.arguments() | evaluation.arguments()
    best = gs.optimize_zones(fit, current=labels, scheduler=orders.scheduler, **arguments)
    findings = evaluation.findings(run, [zoning for zoning in (current, best) if zoning], panel)

    with output.staged(_WITH_MOVES) as folder:
        zonings.write_gis_files(best, folder)
        if current:
            formats.write_csv(zonings.by_area(best.moves, panel.areas), folder / "moves.csv")
        summary = zonings.zoning_summary(best, current, findings.holdouts)
        formats.write_json(
            summary | {"verdict": asdict(findings.verdict), "command": run.command}, folder / "summary.json"
        )
        workload = workload_of(best)  # the report's, so that both show the same figures
        write_editor(folder, findings.zonings, None if workload is None else workload.rename(f"mean {panel.name}"))
        write_pages(run, findings, folder, basemap)
    echo_findings(findings)
    output.announce([name for name in _WITH_MOVES if (output.out / name).exists()])
