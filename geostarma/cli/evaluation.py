"""What the zones, evaluate and plan commands share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import geostarma as gs
from geostarma._utils.display import Basemap
from geostarma.cli.options import option
from geostarma.cli.runner import Run, echo_table
from geostarma.errors import GeostarmaError, listing, require_integer, warn

if TYPE_CHECKING:
    from geostarma.viz.zones.findings import Findings
    from geostarma.viz.zones.verdict import Verdict
    from geostarma.zones.inference.random_zonings import RandomZonings


@dataclass
class EvaluationOptions:
    """How zonings are judged."""

    how: Annotated[Literal["sum", "mean"], option("Regions", "Sum counts; average rates.")] = "sum"
    weight_by: Annotated[str | None, option("Regions", "The column that weights a mean, such as population.")] = None
    standardize_regions: Annotated[
        Literal["row", "equal"], option("Regions", "How the regions' own weights are scaled.")
    ] = "row"
    holdout: Annotated[int | None, option("Regions", "Keep the last periods unseen, and check forecasts on them.")] = (
        None
    )

    def arguments(self) -> dict[str, Any]:
        """Give those that say how areas are combined."""
        return {"how": self.how, "weight_by": self.weight_by, "standardize": self.standardize_regions}

    def findings(
        self, run: Run, zonings: Sequence[gs.Zoning], panel: gs.Panel, randoms: Sequence[RandomZonings] = ()
    ) -> Findings:
        """Weigh the zonings, on the later periods too if any are held out."""
        from geostarma.viz.zones.findings import Findings

        if self.holdout is None:
            return Findings(zonings, randoms=randoms, options=typed_flags(run))
        holdouts = [zoning.holdout(panel) for zoning in zonings]
        return Findings(zonings, holdouts, randoms, panel.data.iloc[-self.holdout :].mean(), typed_flags(run))


def earlier(panel: gs.Panel, holdout: int | None) -> gs.Panel:
    """Give the periods that models and searches may see."""
    from geostarma.zones.inference.holdout import LEAST_PERIODS

    if holdout is None:
        return panel
    count = require_integer("--holdout", holdout, LEAST_PERIODS, gs.ZoningError, len(panel.data) - 3)
    return gs.Panel(panel.data.iloc[:-count], panel.areas, panel.name)


def typed_flags(run: Run) -> set[str]:
    """Give the options that advice must not name."""
    return {"--lock" if name == "locked" else f"--{name.replace('_', '-')}" for name in run.given}


@dataclass
class ConstraintOptions:
    """What a search or a plan must respect."""

    within: Annotated[str | None, option("Constraints", "A column of parent units that no region may cross.")] = None
    locked: Annotated[
        list[str] | None, option("Constraints", "Areas that keep their region.", "--lock", metavar="A,B")
    ] = None
    together: Annotated[
        list[str] | None, option("Constraints", "Areas that share a region; repeatable.", metavar="A,B")
    ] = None
    apart: Annotated[list[str] | None, option("Constraints", "Areas that may not; repeatable.", metavar="A,B")] = None

    def arguments(self) -> dict[str, Any]:
        """Give them as optimize_zones and plan_zones take them."""
        return {
            "within": self.within,
            "locked": listed(self.locked),
            "together": [listed([group]) for group in self.together or []],
            "apart": [listed([group]) for group in self.apart or []],
        }


def listed(texts: Sequence[str] | None) -> list[str]:
    """Give the names in a repeatable option whose values are like A,B."""
    return [name.strip() for text in texts or [] for name in text.split(",")]


def table_of(source: str | None) -> Path | None:
    """Give the file that a zoning's option names, unless it names a column."""
    return (
        Path(source)
        if source and Path(source).suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
        else None
    )


def read_zones(areas: Any, source: str, flag: str) -> Any:
    """Give each area's region, from a column or from a table such as assignments.csv."""
    from geostarma.panel.grouping import zone_labels

    return zone_labels(areas, table_of(source) or source, flag)


def read_capacity(source: str, areas: Any, today: Any) -> Any:
    """Give each region's capacity, from a table of regions or from a column of the areas."""
    import pandas as pd

    from geostarma.io.read.tables import read_table
    from geostarma.panel.columns import area_column

    if path := table_of(source):
        table = read_table(path, ["region", "capacity"])
        regions = table.column("region", "--capacity").astype(str).str.strip()
        return pd.Series(table.numbers("capacity", "--capacity"), index=regions.to_numpy())
    by_region = area_column(areas, source, "--capacity").groupby(today)
    if (varies := by_region.nunique() > 1).any():
        raise gs.ZoningError(
            f"--capacity {source} differs between the areas of {listing(varies.index[varies])}. Repeat each region's "
            "whole capacity in all its areas, or give a table with the columns region and capacity."
        )
    return by_region.first()


def write_editor(folder: Path, zonings: gs.Plans | Sequence[gs.Zoning], workload: Any = None) -> None:
    """Write editor.html. A map that the editor refuses costs the command no other file."""
    try:
        gs.edit_zones(zonings, workload).to_file(folder / "editor.html")
    except GeostarmaError as error:
        warn(f"editor.html is not written. {error}", gs.ZoningWarning)


def write_pages(run: Run, findings: Findings, folder: Path, basemap: Basemap | None) -> None:
    """Write the web map of the last two zonings, the picture of all, and the report."""
    from geostarma.viz.figures import png_bytes
    from geostarma.viz.zones.report import zoning_report
    from geostarma.viz.zones.static_maps import zonings_figure

    *others, last = findings.zonings
    last.explore(others[-1] if others else None, basemap=basemap).save(folder / "map.html")
    (folder / "map.png").write_bytes(png_bytes(zonings_figure(findings.zonings)))
    report = zoning_report(findings, run.notes, run.command, has_editor=(folder / "editor.html").exists())
    (folder / "report.html").write_text(report, "utf-8", errors="replace")  # a file's name need not be Unicode


def echo_verdict(cautions: Sequence[str], verdict: Verdict, rows: Sequence[Sequence[str]]) -> None:
    """Print any cautions, the verdict with its reasons, and the figures."""
    for caution in cautions:
        typer.echo(f"Take care: {caution}\n")
    typer.secho(verdict.headline, bold=True)
    for line in (*verdict.reasons, *verdict.advice):
        typer.echo(f"- {line}")
    typer.echo()
    echo_table(rows)


def echo_findings(findings: Findings) -> None:
    """Print the verdict, the comparison, and how sure it is."""
    model = findings.zonings[0].fit.model
    echo_verdict(findings.cautions, findings.verdict, [*findings.rows(), *findings.analysts_rows()[1:]])
    typer.echo("\n".join(["", f"The model is {model.name} of {model.describe()['Data']}.", *findings.sureness]))
