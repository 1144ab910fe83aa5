"""What was found about some zonings, in plain words, for the terminal and the report."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from geostarma.errors import ZoningError, counted
from geostarma.viz.zones.cautions import island_cautions, model_cautions
from geostarma.viz.zones.measures import Measures, balanced_amounts, measure_rows, percent
from geostarma.viz.zones.verdict import Proposal, Verdict, assess, weigh
from geostarma.zones.naming import fewest_moves

if TYPE_CHECKING:
    from geostarma.zones.inference.holdout import Holdout
    from geostarma.zones.inference.random_zonings import RandomZonings
    from geostarma.zones.zoning import Zoning

_INTERVAL_DRAWS = 200
_MOST_INTERVAL_WORK = 1e6  # cells times terms; beyond it the interval would take longer than the search


@dataclass(frozen=True, eq=False)
class Findings:
    """Zonings of one fit. Of several, the first is today's, and a search's result comes last.

    ``holdouts`` and ``randoms`` are empty, or one for each. ``actual`` is each area's mean in the held-out periods,
    and ``options`` are the command's name and the flags that it was given.
    """

    zonings: Sequence[Zoning]
    holdouts: Sequence[Holdout] = ()
    randoms: Sequence[RandomZonings] = ()
    actual: pd.Series | None = None
    options: Collection[str] = ()

    @property
    def proposed(self) -> Zoning | None:
        """The search's result, if there is one."""
        return self.zonings[-1] if "seed" in self.zonings[-1].settings else None

    @cached_property
    def given(self) -> set[str]:
        """The options that advice must not name: the command's, and those that a search's settings stand for."""
        last = self.zonings[-1]
        is_given = {
            "plan": last.planning is not None,
            "--objective": last.settings.get("objective", "risev") != "risev" or not self.proposed,
            "--min-roundness": last.settings.get("min_roundness") is not None or not self.proposed,
            "--max-loss": last.settings.get("max_loss") is not None,
            "--holdout": bool(self.holdouts),
        }
        return {*self.options, *(option for option, present in is_given.items() if present)}

    @cached_property
    def measures(self) -> list[Measures]:
        """Each zoning's figures."""
        further = balanced_amounts(self.zonings[-1])
        holdouts: list[Holdout | None] = [*self.holdouts] or [None] * len(self.zonings)
        return [Measures.of(*pair, self.actual, further) for pair in zip(self.zonings, holdouts, strict=True)]

    def proposal(self, number: int) -> Proposal:
        """Set one of the later zonings beside the first."""
        zoning = self.zonings[number]
        today = self.zonings[0].labels.loc[zoning.labels.index]
        is_from_today = zoning.current is not None and zoning.current.astype(str).equals(today.astype(str))
        return Proposal(
            today=self.measures[0],
            new=self.measures[number],
            moved=len(zoning.moves) if is_from_today else fewest_moves(today, zoning.labels),
            areas=len(today),
            is_plan=zoning.planning is not None,
            loss_pvalue=self.holdouts[number].loss_pvalue(self.holdouts[0]) if self.holdouts else None,
        )

    @cached_property
    def verdict(self) -> Verdict:
        """Redraw or do not. Of several rivals, it is about the first that is worth it, or else the last."""
        if len(self.zonings) == 1:
            return self._without_today() if self.proposed else assess(self.measures[0], self.given)
        verdicts = {number: weigh(self.proposal(number), self.given) for number in range(1, len(self.zonings))}
        number = next((number for number, each in verdicts.items() if each.redraw), len(verdicts))
        if self.proposed:
            return verdicts[number]
        rivals = f"That weighs '{self.zonings[number].title}' against '{self.zonings[0].title}', taken as today's."
        return replace(verdicts[number], reasons=[rivals, *verdicts[number].reasons])

    def _without_today(self) -> Verdict:
        regions = counted(self.measures[0].regions, "region")
        headline = f"Do not redraw on this alone: the {regions} that were found have not been weighed against today's."
        return Verdict(False, headline, advice=["If there are regions today, name them with --compare."])

    @cached_property
    def cautions(self) -> list[str]:
        """What must be read before the verdict."""
        new = self.proposed
        islands = island_cautions(new, self.given) if new and new.planning is None else []
        return model_cautions(self.zonings[-1].fit, self.given) + islands

    @cached_property
    def sureness(self) -> list[str]:
        """How far to trust the losses."""
        if self.proposed:
            lines = [_interval(self.proposed, "the new regions' derived loss")]
        else:
            lines = [self._tested(number) for number in range(len(self.zonings))]
        lines += [each.verdict for each in self.holdouts[-1 if self.proposed else 0 :]]
        if not self.holdouts:
            seen = "the search saw, so expect less of any gain" if self.proposed else "the model was fitted to"
            lines.append(f"These figures come from the periods that {seen}. With --holdout, later ones check them.")
        return [line for line in lines if line]

    def _tested(self, number: int) -> str:
        zoning = self.zonings[number]
        pvalue = zoning.poolability().pvalue
        result = "finds that forecasts do suffer" if pvalue < 0.05 else "finds no loss beyond chance"
        parts = [
            f"For '{zoning.title}', the poolability test {result} (p = {pvalue:.2g}).",
            _interval(zoning, "its derived loss"),
        ]
        if self.randoms:
            random = self.randoms[number]
            parts.append(f"{random.share_better:.1%} of {len(random.table):,} random zonings like it lose less.")
        return " ".join(part for part in parts if part)

    def rows(self) -> list[tuple[str, ...]]:
        """Give what the verdict weighs: a header, then a row for each measure with a column for each zoning."""
        moved = [self.proposal(number).moved for number in range(1, len(self.zonings))]
        return measure_rows(self.measures, [None, *moved])

    def analysts_rows(self) -> list[tuple[str, ...]]:
        """Give the further figures in the same form."""
        columns = [
            (
                zoning.title,
                "{} to {}".format(*zoning.table["n_areas"].agg(["min", "max"])),
                f"{zoning.cut_edges:,}",
                f"{zoning.risev:.6f}",
                f"{zoning.fitted_risev:.6f}",
            )
            for zoning in self.zonings
        ]
        names = ("", "Areas in a region", "Cut edges", "RISEV", "RISEV, regional model refitted")
        held_out = [("Held-out error ratio", *(f"{each.ratio:.4f}" for each in self.holdouts))] * bool(self.holdouts)
        return [*zip(names, *columns, strict=True), *held_out]


def _interval(zoning: Zoning, name: str) -> str:
    """Word the nominal 95% interval by what it covers in simulation."""
    if zoning.fit.filtered.series.size * len(zoning.fit.polynomial.terms) <= _MOST_INTERVAL_WORK:
        with suppress(ZoningError):  # too many coefficients
            lower, upper = zoning.risev_interval(draws=_INTERVAL_DRAWS)
            return f"With about 90% confidence, {name} lies between {percent(lower - 1)} and {percent(upper - 1)}."
    return ""
