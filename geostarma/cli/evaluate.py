"""geostarma evaluate"""

from __future__ import annotations

from typing import Annotated

import geostarma as gs
from geostarma.cli.evaluation import EvaluationOptions, earlier, echo_findings, read_zones, table_of, write_pages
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
from geostarma.errors import require_integer, warn

FILES = ("report.html", "map.html", "map.png", "comparison.csv", "regions.csv")


def evaluate(
    run: Run,
    polygons: AreaOptions,
    values: TableOptions,
    evaluation: EvaluationOptions,
    weights: WeightOptions,
    series: SeriesOptions,
    orders: ModelOptions,
    output: OutputOptions,
    tiles: BasemapOptions,
    zones: Annotated[list[str], option("Regions", "A column, or a table of id and region; repeatable, today's first.")],
    random: Annotated[int, option("Regions", "Random zonings to rank each one among; 0 for none.")] = 200,
    seed: Annotated[int, option("Regions", "The same seed gives the same random zonings.")] = 0,
) -> None:
    """Judge given zonings: can their regions be forecast without the areas' data?"""
    import pandas as pd

    from geostarma.io.write.formats import write_csv

    output.check(FILES, polygons.areas, values.table, *map(table_of, zones))
    basemap = tiles.checked()
    require_integer("--random", random, 0, gs.ZoningError)
    panel = values.read(polygons.read())
    labels = [read_zones(panel.areas, source, "--zones") for source in zones]
    fit = orders.fit(earlier(panel, evaluation.holdout), weights, series, spatial=True)
    zonings = [gs.evaluate_zones(fit, each, **evaluation.arguments()) for each in labels]
    try:
        randoms = [zoning.among_random(random, seed=seed) for zoning in zonings] if random else []
    except gs.ZoningError as error:
        randoms = []
        warn(f"No zoning is ranked among random ones. {error}", gs.ZoningWarning)
    findings = evaluation.findings(run, zonings, panel, randoms)

    table = gs.compare_zones(fit, zonings)
    if randoms:
        table["random_better"] = [each.share_better for each in randoms]
    if findings.holdouts:
        columns = ["holdout_ratio", "holdout_lower", "holdout_upper", "holdout_pvalue", "holdout_loss"]
        table[columns] = [(each.ratio, *each.interval, each.pvalue, each.loss) for each in findings.holdouts]
    regions = pd.concat([each.regions.drop(columns="geometry") for each in zonings], keys=table.index)
    with output.staged(FILES) as folder:
        write_csv(table.reset_index(), folder / "comparison.csv")
        write_csv(regions.reset_index(), folder / "regions.csv")
        write_pages(run, findings, folder, basemap)
    echo_findings(findings)
    output.announce(FILES)
