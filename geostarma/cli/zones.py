"""geostarma zones"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Annotated, Literal

import typer

import geostarma as gs
from geostarma.cli.options import (
    AreaOptions,
    ModelOptions,
    OutputOptions,
    SeriesOptions,
    TableOptions,
    WeightOptions,
    option,
)
from geostarma.cli.runner import Run, echo_table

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


@dataclass
class SearchOptions:
    """The arguments of optimize_zones."""

    regions: Annotated[int, option("Regions", "How many regions to make.")]
    how: Annotated[Literal["sum", "mean"], option("Regions", "Sum counts; average rates.")] = "sum"
    weight_by: Annotated[str | None, option("Regions", "The column that weights a mean, such as population.")] = None
    min_size: Annotated[int | None, option("Regions", "Fewest areas in a region; by default half the mean.")] = None
    max_size: Annotated[int | None, option("Regions", "Most areas in a region; by default 1.5 times the mean.")] = None
    balance: Annotated[str | None, option("Regions", "Even out a column, or the modelled 'workload'.")] = None
    balance_tolerance: Annotated[float, option("Regions", "The share by which a region may miss the mean.")] = 0.2
    compactness: Annotated[float, option("Regions", "The weight on compact shapes; 0 turns it off.")] = 2.0
    search: Annotated[Literal["anneal", "descent"], option("Search", "descent is Algorithm 1.", "--search")] = "anneal"
    starts: Annotated[int | None, option("Search", "Independent random starts.")] = None
    effort: Annotated[float, option("Search", "Multiplies the length of the search.")] = 1.0
    seed: Annotated[int, option("Search", "The same seed gives the same regions.")] = 0
    n_jobs: Annotated[int, option("Search", "Cores to use; -1 is all.", "--jobs")] = -1


def zones(
    run: Run,
    polygons: AreaOptions,
    values: TableOptions,
    goal: SearchOptions,
    weights: WeightOptions,
    series: SeriesOptions,
    orders: ModelOptions,
    output: OutputOptions,
    compare: Annotated[str | None, option("Regions", "The column that holds the current regions.")] = None,
    basemap: Annotated[str | None, option("Output", "Put the web map on tiles, such as OpenStreetMap.")] = None,
) -> None:
    """Redraw the areas into the contiguous regions that lose the least forecasting information."""
    from geostarma.panel.columns import area_column
    from geostarma.viz.webmap import check_basemap
    from geostarma.viz.zone_report import comparison_rows, findings

    output.check(FILES, polygons.areas, values.table)
    check_basemap(basemap)
    panel = values.read(polygons.read())
    labels = None if compare is None else area_column(panel.areas, compare, "--compare")
    fit = orders.fit(panel, weights, series, spatial=True)
    current = None if labels is None else gs.evaluate_zones(fit, labels, how=goal.how, weight_by=goal.weight_by)
    arguments = asdict(goal)
    best = gs.optimize_zones(fit, method=arguments.pop("search"), **arguments)
    rows = comparison_rows([zoning for zoning in (current, best) if zoning])
    _write(run, best, current, output, basemap)

    typer.echo(f"{fit.model.name} of {fit.model.describe()['Data']}\n")
    echo_table(rows)
    typer.echo("\n" + "\n".join(findings(best, current)[1:]))
    output.announce(FILES)


def _write(run: Run, best: gs.Zoning, current: gs.Zoning | None, output: OutputOptions, basemap: str | None) -> None:
    from geostarma.io import writers, zonings
    from geostarma.viz.figures import png_bytes
    from geostarma.viz.zone_figures import zonings_figure
    from geostarma.viz.zone_report import zoning_report

    layers = {"regions": best.regions.reset_index(), "areas": zonings.areas_layer(best)}
    with output.staged(FILES) as folder:
        for name, layer in layers.items():
            writers.write_shapefile(layer, folder / f"{name}.shp")
        writers.write_geopackage(layers, folder / "zones.gpkg")
        writers.write_csv(zonings.assignments(best), folder / "assignments.csv")
        writers.write_json(zonings.zoning_summary(best, current) | {"command": run.command}, folder / "summary.json")
        best.explore(current, basemap=basemap).save(folder / "map.html")
        (folder / "map.png").write_bytes(png_bytes(zonings_figure([each for each in (current, best) if each])))
        (folder / "report.html").write_text(zoning_report(best, current, run.notes, run.command), encoding="utf-8")
