"""The offline report on zonings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from geostarma._utils.atomic_writing import staged_file
from geostarma.errors import ModelError, listing
from geostarma.panel.grouping import group_codes
from geostarma.panel.names import area_labels
from geostarma.viz.report import render_report
from geostarma.viz.zones.findings import Findings
from geostarma.viz.zones.measures import workload_of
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


def members(zoning: Zoning) -> dict[object, str]:
    """Name the first few areas of each region."""
    labels = area_labels(zoning.fit.model.panel.areas)
    return {name: listing(sorted(areas), 8) for name, areas in labels.groupby(zoning.labels)}


def _moves(zoning: Zoning) -> list[tuple[object, ...]]:
    labels = area_labels(zoning.fit.model.panel.areas)
    return [(*key, listing(labels.loc[rows.index], 12)) for key, rows in zoning.moves.groupby(["from", "to"])]


def zoning_report(findings: Findings, notes: Sequence[str] = (), command: str = "", *, has_editor: bool = False) -> str:
    """Render the report as one HTML page."""
    new = findings.proposed
    last = findings.zonings[-1]
    return render_report(
        "zones.html",
        f"{'New regions' if new else 'Regions'} for forecasting {last.fit.model.panel.name}",
        value=last.fit.model.panel.name,
        findings=findings,
        cautions=findings.cautions,
        has_workload=workload_of(last) is not None,
        maps=[(f"Map of {each.title}", zonings_figure([each], width=5)) for each in findings.zonings],
        tabled=[(each, members(each)) for each in ([new] if new else findings.zonings)],
        moves=None if new is None or new.current is None else _moves(new),
        checks=_checks(last.fit),
        summary=last.fit.summary(),
        has_editor=has_editor,
        notes=notes,
        command=command,
    )


def write_report(zoning: Zoning, compare: Zoning | None, path: str | Path, overwrite: bool) -> None:
    """Write the report on one zoning, beside another or else the regions that its search started from."""
    check_compared(zoning, compare)
    today = compare or _current(zoning)
    if today is not None and zoning.workload is not None:
        today = replace(today, workload=zoning.workload.loc[today.labels.index])
    if today is not None and zoning.capacity is not None and today.capacity is None:
        capacity = zoning.capacity.rename(str).reindex(today.names.astype(str))
        today = None if capacity.hasnans else replace(today, capacity=capacity.set_axis(today.names))
    with staged_file(path, overwrite) as target:
        target.write_text(zoning_report(Findings([today, zoning] if today else [zoning])), "utf-8")


def _current(zoning: Zoning) -> Zoning | None:
    if zoning.current is None or "seed" not in zoning.settings:
        return None
    codes, names = group_codes(zoning.fit.model.panel.areas, zoning.current)
    settings = {name: zoning.settings[name] for name in ("how", "weight_by")}
    return type(zoning)(replace(zoning.aggregation, codes=codes), names, "today", settings)
