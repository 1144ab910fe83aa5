"""The offline report on a new zoning."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from typing import TYPE_CHECKING

import jinja2

from geostarma import __version__
from geostarma.errors import counted, listing
from geostarma.viz.colors import number
from geostarma.viz.figures import png_bytes
from geostarma.viz.zone_figures import zonings_figure

if TYPE_CHECKING:
    from geostarma.zones.zoning import Zoning


def findings(zoning: Zoning, compared: Zoning | None) -> list[str]:
    """Say in plain words what the zoning loses, and how far to trust that."""
    lines = [
        f"Forecasting from the {counted(len(zoning.names), 'new region')} alone adds {zoning.loss * 100:.3g}% to the "
        f"error variance of forecasts built up from the {counted(len(zoning.labels), 'area')}. That is the loss."
    ]
    if compared and compared.loss > 1e-12:
        change = zoning.loss / compared.loss - 1
        verdict = "about the same" if abs(change) < 0.005 else f"{abs(change):.0%} {'less' if change < 0 else 'more'}"
        lines.append(
            f"The loss of '{compared.title}' is {compared.loss * 100:.3g}%, so the new regions lose {verdict}."
        )
        if change < 0 and zoning.fitted_risev > compared.fitted_risev:
            lines.append("With the regional model refitted to the regions' own series, the ranking is the reverse.")
        if len(compared.names) != len(zoning.names):
            lines.append("The two have different numbers of regions, so this is not a like-for-like comparison.")
    caution = "These figures come from the periods that the search saw, so expect a smaller gain on new data."
    if max(zoning.loss, compared.loss if compared else 0) < 0.01:
        caution += " Losses under 1% are usually within the noise of a back-test."
    return [*lines, caution]


def comparison_rows(zonings: Sequence[Zoning]) -> list[tuple[str, ...]]:
    """Give a header, then a row for each measure with a column for each zoning."""
    columns = [
        (
            zoning.title,
            str(len(zoning.names)),
            "{} to {}".format(*zoning.table["n_areas"].agg(["min", "max"])),
            f"{zoning.cut_edges:,}",
            f"{zoning.loss * 100:.4g}%",
            f"{zoning.risev:.6f}",
            f"{zoning.fitted_risev:.6f}",
        )
        for zoning in zonings
    ]
    names = ("", "Regions", "Areas in a region", "Cut edges", "Loss", "RISEV", "RISEV, regional model refitted")
    return list(zip(names, *columns, strict=True))


def zoning_report(zoning: Zoning, compared: Zoning | None, notes: Sequence[str], command: str) -> str:
    """Render the report as one HTML page."""
    zonings = [each for each in (compared, zoning) if each]
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("geostarma.viz"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    pages.filters["number"] = number
    members = zoning.labels.index.groupby(zoning.labels)
    return pages.get_template("zones.html").render(
        zoning=zoning,
        value=zoning.fit.model.panel.name,
        findings=findings(zoning, compared),
        maps=[(each.title, base64.b64encode(png_bytes(zonings_figure([each]), 110)).decode()) for each in zonings],
        comparison=comparison_rows(zonings),
        regions=zoning.table,
        members={name: listing(sorted(ids), 20) for name, ids in members.items()},
        summary=zoning.fit.summary(),
        notes=notes,
        command=command,
        version=__version__,
    )
