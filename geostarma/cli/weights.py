"""geostarma weights"""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from geostarma.cli.options import AreaOptions, OutputOptions, WeightOptions, option
from geostarma.cli.runner import Run, echo_table

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd

FILES = ("weights.csv", "weights.gal", "changed_links.csv", "links.png")


def weights(
    run: Run,
    polygons: AreaOptions,
    links: WeightOptions,
    output: OutputOptions,
    order: Annotated[int, option("Weights", "The highest spatial order.", "--order")] = 1,
) -> None:
    """Derive spatial weights, and show the links that repair changed."""
    from matplotlib.figure import Figure

    from geostarma.io.write.formats import write_csv
    from geostarma.io.write.weights import gal_text
    from geostarma.viz.figures import png_bytes

    output.check(FILES, polygons.areas)
    areas = polygons.read()
    built, figure = links.build(areas, order), Figure(figsize=(8, 8))
    built.plot(figure.subplots())
    with output.staged(FILES) as folder:
        write_csv(_named(built.to_frame(), areas), folder / "weights.csv")
        (folder / "weights.gal").write_text(gal_text(built), encoding="utf-8")
        write_csv(_named(built.changes, areas), folder / "changed_links.csv")
        (folder / "links.png").write_bytes(png_bytes(figure))

    counts = built.neighbor_counts().reset_index()
    typer.echo(f"{built.scheme} weights of {len(areas):,} areas\n")
    echo_table([list(counts.columns), *([f"{round(cell, 1):g}" for cell in row] for row in counts.to_numpy())])
    output.announce(FILES)


def _named(links: pd.DataFrame, areas: gpd.GeoDataFrame) -> pd.DataFrame:
    """Add any names of the areas at both ends."""
    from geostarma.panel.names import area_names

    names = area_names(areas)
    if names is None:
        return links
    return links.assign(area_name=links["area"].map(names), neighbor_name=links["neighbor"].map(names))
