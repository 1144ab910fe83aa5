"""What plans would bring, in plain words, for the terminal and the report."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from geostarma.errors import GeostarmaError, counted, listing
from geostarma.models.forecasting.outlook import are_years
from geostarma.viz.zones.findings import Findings
from geostarma.viz.zones.verdict import Verdict, chance, weigh

if TYPE_CHECKING:
    from geostarma.panel.panel import Panel
    from geostarma.zones.plans.result import Plans
    from geostarma.zones.zoning import Zoning


@dataclass(frozen=True, eq=False)
class PlanFindings:
    """Plans, the panel with any ``later`` periods that they have not seen, and the flags that a command was given."""

    plans: Plans
    later: Panel | None = None
    options: Collection[str] = ()

    @cached_property
    def actual(self) -> pd.Series | None:
        """Each area's mean in the later periods."""
        return None if self.later is None else self.plans.actual_workload(self.later)

    @cached_property
    def _zonings(self) -> Findings:
        zonings = list(self.plans.zonings.values())
        holdouts = []
        if self.later is not None:
            with suppress(GeostarmaError):  # the workload can be checked on periods too few or too empty for the loss
                holdouts = [zoning.holdout(self.later) for zoning in zonings]
        return Findings(zonings, holdouts, actual=self.actual, options=self.options)

    @cached_property
    def _chances(self) -> pd.Series | None:
        return self.plans.table.get("chance_more_even")

    @cached_property
    def verdict(self) -> Verdict:
        """Redraw by the recommended plan, or do not."""
        moves = self.plans.recommended
        proposal = self._zonings.proposal(list(self.plans.zonings).index(moves))
        odds = None if self._chances is None else float(self._chances[moves])
        verdict = weigh(replace(proposal, chance=odds), self._zonings.given)
        reasons, advice = list(verdict.reasons), list(verdict.advice)
        if relocated := _relocated(self.plans[moves]):
            reasons.append(f"In effect the plan closes {listing(relocated)}, and opens as many regions elsewhere.")
            if "--lock" not in self.options:
                advice.append("To keep a region in its place, name one of its areas with --lock.")
        if cut_off := _cut_off(self.plans[moves]):
            reasons.append(f"These regions border no other, so no move can even them: {listing(cut_off)}.")
            if "--add-link" not in self.options:
                advice.append("To join areas across a bridge or ferry, pass --add-link A,B.")
        if (forecast := self.plans.forecast) is not None:
            years = len(forecast.mean) if are_years(forecast.history.index) else 0
            if years > 1 and not {"--horizon", "--holdout"} & set(self.options):
                advice.append(f"The workload is the mean of the next {years} years. For fewer, pass --horizon.")
            if verdict.redraw and self.later is None and not any("--holdout" in text for text in advice):
                advice.append("To see how such a plan would have done in the past, pass --holdout.")
        return replace(verdict, reasons=reasons, advice=advice)

    @property
    def cautions(self) -> list[str]:
        """What must be read before the verdict."""
        cautions = list(self._zonings.cautions)
        forecast = self.plans.forecast
        if forecast is not None:
            name = forecast.fit.model.panel.name
            remedy = "" if "--workload" in self.options else " Name a column of workloads with --workload."
            if getattr(forecast.fit, "kind", None) == "cumulative":
                cautions.append(
                    f"The values of {name} are running totals, so the plans even all that has accrued.{remedy}"
                )
            elif not getattr(forecast.fit, "summable", True):
                cautions.append(f"The values of {name} look like rates or prices, whose sum is no workload.{remedy}")
        if pieces := self.plans[self.plans.recommended].disconnected:
            cautions.append(f"These regions are in pieces today, and stay so: {listing(pieces)}.")
        return cautions

    @property
    def workload(self) -> str:
        """Say what the workload is."""
        forecast = self.plans.forecast
        panel = self.plans.fit.model.panel
        if forecast is None:
            text = f"Workload is the total of {self.plans.settings['workload']}"
        else:
            text = f"Workload is the forecast of {panel.name} in a period, {_from_to(forecast.mean.index)}"
        text += "." if self.plans.today.capacity is None else ", for each unit of capacity."
        if self.later is not None:
            periods = self.later.data.index
            unseen = _from_to(periods[periods > panel.data.index[-1]])
            text += f" Held out is the mean of {panel.name} as it really was {unseen}, which the plans never saw."
        return text

    @property
    def choice(self) -> str:
        """Say which plan the verdict is on."""
        if len(self.plans.moves) == 1:
            return ""
        moves = counted(self.plans.recommended, "move")
        return f"The verdict is on the plan with up to {moves}, the smallest that brings nine tenths of the best gain."

    def rows(self) -> list[tuple[str, ...]]:
        """Give a header, then a row for each measure, with a column for today and each plan."""
        rows = [("", "Today", *(self.plans[moves].title for moves in self.plans.moves)), *self._zonings.rows()[1:]]
        if self._chances is not None:
            place = [row[0] for row in rows].index("Spread of workload") + 1
            rows.insert(place, ("Chance more even than today", "", *map(chance, self._chances.iloc[1:])))
        return rows

    def facts(self) -> dict[str, str]:
        """Give the models and the limits that were in force."""
        settings = self.plans.settings
        facts = {"Today's regions": self.plans.today.title}
        if self.plans.forecast is not None:
            facts["Workload forecast by"] = self.plans.forecast.fit.model.name
        facts["Loss measured by"] = self.plans.today.fit.model.name
        facts["Roundness"] = (
            f"at least {settings['mean_roundness']:.3f} on average, and {settings['min_roundness']:.3f} in every region"
        )
        return facts


def _from_to(periods: pd.Index) -> str:
    return f"in {periods[0]}" if len(periods) == 1 else f"from {periods[0]} to {periods[-1]}"


def _relocated(plan: Zoning) -> list[str]:
    """Give the regions that keep their name but none of their areas."""
    assert plan.current is not None
    before, after = plan.current.astype(str), plan.labels.astype(str)
    return sorted(set(before) & set(after) - set(before[before == after.loc[before.index]]))


def _cut_off(plan: Zoning) -> list[str]:
    """Give the regions that have whole pieces of the map to themselves, both today and in the plan."""
    assert plan.current is not None
    before, after = plan.current.astype(str), plan.labels.astype(str)
    pieces = [set(before.loc[ids]) | set(after.loc[ids]) for ids in plan.fit.model.weights.components]
    return sorted(set(after).difference(*(names for names in pieces if len(names) > 1)))
