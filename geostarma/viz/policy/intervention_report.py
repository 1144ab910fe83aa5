"""The offline report on interventions."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geostarma._utils.atomic_writing import staged_file
from geostarma._utils.colors import number
from geostarma.errors import ModelError
from geostarma.panel.names import area_names
from geostarma.policy import findings
from geostarma.viz.report import render_report

if TYPE_CHECKING:
    from geostarma.policy.event_study import EventStudy
    from geostarma.policy.intervention_fit import InterventionFit

_MOST_ROWS = 25


def event_studies(result: InterventionFit) -> dict[str, EventStudy]:
    """Give the event studies of the interventions that have a baseline, by name."""
    studies = {}
    for name in result.kinds:
        with suppress(ModelError):
            studies[name] = result.event_study(name)
    return studies


def write_report(result: InterventionFit, path: str | Path, overwrite: bool) -> None:
    """Write the report."""
    with staged_file(path, overwrite) as target:
        target.write_text(intervention_report(result, event_studies(result)), "utf-8")


def intervention_report(
    result: InterventionFit, studies: dict[str, EventStudy], notes: Sequence[str] = (), command: str = ""
) -> str:
    """Give the page: the verdicts, how sure they are, the figures and the table of effects."""
    found = [result.verdict(name) for name in result.kinds]
    sure = []
    for name in result.kinds:
        found += findings.details(result, name)
        sure += findings.certainty(result, name)
        if name in studies:
            sure.append(studies[name].pretrend)
    return render_report(
        "intervention.html",
        f"Effects on {result.fit.model.panel.name}",
        notes=notes,
        command=command,
        found=found,
        verdicts=len(result.kinds),
        sure=sure,
        figures=_figures(result, studies),
        rows=_rows(result),
        left_out=max(len(result.effects) - _MOST_ROWS, 0),
        facts={label: fact for label, fact in findings.facts(result).items() if not label.startswith("Finding")},
    )


def _figures(result: InterventionFit, studies: dict[str, EventStudy]) -> list[tuple[str, Figure]]:
    figures = []

    def axes(description: str, height: float) -> Axes:
        figure = Figure((9, height), layout="constrained")
        figures.append((description, figure))
        return figure.subplots()

    result.plot(ax=axes("The actual values and what they would have been", 3.4))
    for name in result.kinds:
        if name in studies:
            studies[name].plot(axes(studies[name].title, 3.4))
        result.plot_effects(name, axes(f"A map of the effect of {name}", 4.5))
    return figures


def _rows(result: InterventionFit) -> list[list[str]]:
    """Tabulate the clearest effects, in their own order."""
    table = result.effects.join(result.impact)
    table = table[table["adjusted_pvalue"].rank(method="first") <= _MOST_ROWS]
    names = area_names(result.fit.model.panel.areas)
    named = {} if names is None else result.own_areas.map(names).to_dict()
    pvalue = "Adjusted p" if len(result.effects) > 1 else "p"
    rows = [["Effect", f"Estimate (scale: {findings.scale(result)})", "Total change", pvalue]]
    for label, row in table.iterrows():
        estimate = "{} ({} to {})".format(*map(number, row[["estimate", "lower", "upper"]]))
        total = "{} ({} to {})".format(*map(number, row[["total", "total_lower", "total_upper"]]))
        rows.append([f"{label} {named.get(label, '')}".strip(), estimate, total, f"{row['adjusted_pvalue']:.2g}"])
    return rows
