"""What the zones and evaluate commands share."""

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
from geostarma.errors import require_integer

if TYPE_CHECKING:
    from geostarma.viz.zones.findings import Findings
    from geostarma.zones.inference.holdout import Holdout


@dataclass
class EvaluationOptions:
    """How zonings are judged."""

    how: Annotated[Literal["sum", "mean"], option("Regions", "Sum counts; average rates.")] = "sum"
    weight_by: Annotated[str | None, option("Regions", "The column that weights a mean, such as population.")] = None
    holdout: Annotated[int | None, option("Regions", "Keep the last periods unseen, and check forecasts on them.")] = (
        None
    )

    def arguments(self) -> dict[str, Any]:
        """Give those that say how areas are combined."""
        return {"how": self.how, "weight_by": self.weight_by}

    def earlier(self, panel: gs.Panel) -> gs.Panel:
        """Give the periods that models and searches may see."""
        from geostarma.zones.inference.holdout import LEAST_PERIODS

        if self.holdout is None:
            return panel
        count = require_integer("--holdout", self.holdout, LEAST_PERIODS, gs.ZoningError, len(panel.data) - 3)
        return gs.Panel(panel.data.iloc[:-count], panel.areas, panel.name)

    def held_out(self, zonings: Sequence[gs.Zoning], panel: gs.Panel) -> list[Holdout]:
        """Check each zoning on the later periods, if any are held out."""
        return [] if self.holdout is None else [zoning.holdout(panel) for zoning in zonings]


def table_of(source: str | None) -> Path | None:
    """Give the file that a zoning's option names, unless it names a column."""
    return (
        Path(source)
        if source and Path(source).suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
        else None
    )


def read_zones(areas: Any, source: str, flag: str) -> Any:
    """Give each area's region, from a column or from a table such as assignments.csv."""
    from geostarma.io.write.zonings import read_assignments
    from geostarma.panel.columns import area_column

    table = table_of(source)
    return area_column(areas, read_assignments(table, areas) if table else source, flag)


def write_pages(run: Run, findings: Findings, folder: Path, basemap: Basemap | None) -> None:
    """Write the web map of the last two zonings, the picture of all, and the report."""
    from geostarma.viz.figures import png_bytes
    from geostarma.viz.zones.report import zoning_report
    from geostarma.viz.zones.static_maps import zonings_figure

    *others, last = findings.zonings
    last.explore(others[-1] if others else None, basemap=basemap).save(folder / "map.html")
    (folder / "map.png").write_bytes(png_bytes(zonings_figure(findings.zonings)))
    report = zoning_report(findings, run.notes, run.command)
    (folder / "report.html").write_text(report, "utf-8", errors="replace")  # a file's name need not be Unicode


def echo_findings(findings: Findings) -> None:
    """Print the comparison, and how sure it is."""
    model = findings.zonings[0].fit.model
    typer.echo(f"{model.name} of {model.describe()['Data']}\n")
    echo_table(findings.rows())
    typer.echo("\n" + "\n".join([*findings.found[:-1], *findings.sureness]))
