"""The offline report on plans."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geostarma._utils.atomic_writing import staged_file
from geostarma._utils.display import number
from geostarma.panel.names import area_labels
from geostarma.viz.figures import plain_numbers
from geostarma.viz.report import render_report
from geostarma.viz.zones.plan_charts import per_unit, plot_plans, plot_workloads
from geostarma.viz.zones.plan_findings import PlanFindings
from geostarma.viz.zones.report import members
from geostarma.viz.zones.static_maps import zonings_figure

if TYPE_CHECKING:
    from geostarma.panel.panel import Panel
    from geostarma.zones.plans.result import Plans


def step_rows(plans: Plans, moves: int) -> list[tuple[str, ...]]:
    """Give a header, then a plan's moves, best first."""
    labels = area_labels(plans.fit.model.panel.areas)
    steps = plans.steps(moves)
    rows = [
        (labels[area], str(old), str(new), number(workload), f"{gain:.3f}", f"{spread:.3f}")
        for area, old, new, workload, gain, spread in steps.itertuples()
    ]
    return [("Area", "From", "To", "Workload", "Gain", "Spread after it"), *rows]


def _region_rows(plans: Plans, moves: int, actual: pd.Series | None) -> list[tuple[str, ...]]:
    zoning = plans[moves]
    plan = per_unit(plans, moves, actual)
    today = per_unit(plans, 0, None)["workload"].map(number)
    columns: dict[str, Any] = {"Region": plan.index}
    if zoning.capacity is not None:
        columns["Capacity"] = zoning.capacity.map(number)
    columns["Today"] = today.reindex(plan.index, fill_value="")
    columns["Plan"] = plan["workload"].map(number)
    if "lower" in plan:
        columns["95% interval"] = plan["lower"].map(number) + " to " + plan["upper"].map(number)
    if "actual" in plan:
        columns["Held out"] = plan["actual"].map(number)
    columns["Roundness"] = zoning.regions["roundness"].map("{:.2f}".format)
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def _axes(width: float, height: float) -> Axes:
    return plain_numbers(Figure(figsize=(width, height), layout="constrained").subplots())


def _section(findings: PlanFindings, moves: int, today: Figure) -> dict[str, Any]:
    plans = findings.plans
    zoning = plans[moves]
    bars = _axes(9, 3.8)
    plot_workloads(plans, moves, findings.actual, bars)
    made_of = members(zoning)
    return {
        "title": zoning.title,
        "maps": [("Map of today's regions", today), (f"Map after {zoning.title}", zonings_figure([zoning], width=5))],
        "steps": step_rows(plans, moves),
        "bars": bars.figure,
        "regions": _region_rows(plans, moves, findings.actual),
        "members": [made_of[name] for name in zoning.names],
    }


def plan_report(
    findings: PlanFindings, notes: Sequence[str] = (), command: str = "", *, has_editor: bool = False
) -> str:
    """Render the report as one HTML page, with the recommended plan first."""
    plans = findings.plans
    today = zonings_figure([plans.today], width=5)
    order = sorted(plans.moves, key=lambda moves: moves != plans.recommended)
    return render_report(
        "plan.html",
        f"Plans for a more even workload of {plans.fit.model.panel.name}",
        findings=findings,
        cautions=findings.cautions,
        curve=plot_plans(plans, findings.later, _axes(6, 3)).figure,
        sections=[_section(findings, moves, today) for moves in order],
        reasons=() if plans.forecast is None else getattr(plans.forecast.fit, "reasons", ()),
        has_editor=has_editor,
        notes=notes,
        command=command,
    )


def write_plan_report(plans: Plans, later: Panel | None, path: str | Path, overwrite: bool) -> None:
    """Write it."""
    with staged_file(path, overwrite) as target:
        target.write_text(plan_report(PlanFindings(plans, later)), "utf-8")
