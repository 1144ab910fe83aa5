"""geostarma zones"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

import geostarma as gs
from geostarma.cli.evaluation import EvaluationOptions, echo_findings, read_zones, table_of, write_pages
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
    within: Annotated[str | None, option("Constraints", "A column of parent units that no region may cross.")] = None
    max_moves: Annotated[int | None, option("Constraints", "Move at most this many areas from --compare.")] = None
    locked: Annotated[
        list[str] | None, option("Constraints", "Areas that keep their region.", "--lock", metavar="A,B")
    ] = None
    together: Annotated[
        list[str] | None, option("Constraints", "Areas that share a region; repeatable.", metavar="A,B")
    ] = None
    apart: Annotated[list[str] | None, option("Constraints", "Areas that may not; repeatable.", metavar="A,B")] = None
    objective: Annotated[Literal["risev", "ssc"], option("Search", "What to minimise.")] = "risev"
    search: Annotated[Literal["anneal", "descent"], option("Search", "descent is Algorithm 1.", "--search")] = "anneal"
    starts: Annotated[int | None, option("Search", "Independent random starts.")] = None
    effort: Annotated[float, option("Search", "Multiplies the length of the search.")] = 1.0
    time_limit: Annotated[float | None, option("Search", "Seconds after which the search stops.")] = None
    seed: Annotated[int, option("Search", "The same seed gives the same regions.")] = 0
    n_jobs: Annotated[int, option("Search", "Cores to use; -1 is all.", "--jobs")] = -1

    def arguments(self) -> dict[str, Any]:
        """Give them as optimize_zones takes them."""
        given = asdict(self)
        for name in ("locked", "together", "apart"):
            given[name] = [[area.strip() for area in group.split(",")] for group in given[name] or []]
        given["locked"] = [area for group in given["locked"] for area in group]
        given["method"] = given.pop("search")
        return given


def zones(
    run: Run,
    polygons: AreaOptions,
    values: TableOptions,
    goal: SearchOptions,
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
    from geostarma.viz.zones.findings import Findings

    output.check(_WITH_MOVES, polygons.areas, values.table, table_of(compare))
    basemap = tiles.checked()
    if goal.regions is None and compare is None:
        raise gs.ZoningError("Say how many regions to make (--regions), or name the current ones (--compare).")
    panel = values.read(polygons.read())
    labels = None if compare is None else read_zones(panel.areas, compare, "--compare")
    fit = orders.fit(evaluation.earlier(panel), weights, series, spatial=True)
    current = None if labels is None else gs.evaluate_zones(fit, labels, **evaluation.arguments())
    best = gs.optimize_zones(
        fit, current=labels, scheduler=orders.scheduler, **goal.arguments(), **evaluation.arguments()
    )
    both = [zoning for zoning in (current, best) if zoning]
    findings = Findings(both, evaluation.held_out(both, panel))

    with output.staged(_WITH_MOVES) as folder:
        layers = zonings.layers(best)
        for name, layer in layers.items():
            formats.write_shapefile(layer, folder / f"{name}.shp")
        zonings.write_package(best, layers, folder / "zones.gpkg")
        formats.write_csv(zonings.assignments(best), folder / "assignments.csv")
        if current:
            formats.write_csv(
                best.moves.rename_axis(panel.areas.index.name or "area_id").reset_index(allow_duplicates=True),
                folder / "moves.csv",
            )
        summary = zonings.zoning_summary(best, current, findings.holdouts)
        formats.write_json(summary | {"command": run.command}, folder / "summary.json")
        write_pages(run, findings, folder, basemap)
    echo_findings(findings)
    output.announce(_WITH_MOVES if current else FILES)
