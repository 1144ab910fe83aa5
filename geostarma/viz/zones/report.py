"""The offline report on zonings."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from geostarma._utils.atomic_writing import staged_file
from geostarma.errors import ModelError, listing
from geostarma.viz.report import render_report
from geostarma.viz.zones.findings import Findings
from geostarma.viz.zones.static_maps import check_compared, zonings_figure

if TYPE_CHECKING:
    from geostarma.models.fit import Fit
    from geostarma.zones.zoning import Zoning

# For each check: the question, and what failing it means for this report.
_CHECKS = {
    "portmanteau": ("Has the model caught the patterns over time?", "More terms may change the ranking of zonings."),
    "moran": ("Are neighbours' surprises unrelated?", "Common in real data, and allowed for."),
    "sphericity": ("Are surprises the same size everywhere, and unrelated?", "Common in real data, and allowed for."),
    "normality": ("Are extreme surprises as rare as assumed?", "Intervals and tests are rougher than stated."),
}


def _checks(fit: Fit) -> list[tuple[str, str, str]]:
    try:
        tests = fit.diagnose().tests
    except ModelError as error:
        return [("Could the model be checked?", "No", str(error))]
    return [
        (question, *(("Yes", "") if tests[name].pvalue >= 0.05 else ("No", meaning)))
        for name, (question, meaning) in _CHECKS.items()
        if name in tests
    ]


def _members(zoning: Zoning) -> dict[object, str]:
    return {name: listing(sorted(ids), 8) for name, ids in zoning.labels.index.groupby(zoning.labels).items()}


def zoning_report(findings: Findings, notes: Sequence[str] = (), command: str = "") -> str:
    """Render the report as one HTML page."""
    new, fit = findings.proposed, findings.zonings[-1].fit
    moves = None if new is None or new.current is None else new.moves
    return render_report(
        "zones.html",
        f"{'New regions' if new else 'Regions'} for forecasting {fit.model.panel.name}",
        value=fit.model.panel.name,
        findings=findings,
        maps=[(f"Map of {each.title}", zonings_figure([each], width=5)) for each in findings.zonings],
        tabled=[(each, _members(each)) for each in ([new] if new else findings.zonings)],
        moves=None
        if moves is None
        else [(*key, listing(rows.index, 12)) for key, rows in moves.groupby(["from", "to"])],
        checks=_checks(fit),
        summary=fit.summary(),
        notes=notes,
        command=command,
    )


def write_report(zoning: Zoning, compare: Zoning | None, path: str | Path, overwrite: bool) -> None:
    """Write the report on one zoning, beside another."""
    check_compared(zoning, compare)
    with staged_file(path, overwrite) as target:
        target.write_text(zoning_report(Findings([compare, zoning] if compare else [zoning])), "utf-8")
