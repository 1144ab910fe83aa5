"""What was found about some zonings, in plain words, for the terminal and the report."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from geostarma.errors import ZoningError, counted

if TYPE_CHECKING:
    from geostarma.zones.inference.holdout import Holdout
    from geostarma.zones.inference.random_zonings import RandomZonings
    from geostarma.zones.zoning import Zoning

_INTERVAL_DRAWS = 200
_MOST_INTERVAL_WORK = 1e6  # cells times terms; beyond it the interval would take longer than the search


def percent(loss: float) -> str:
    """Write a loss."""
    return f"{100 * loss:.3g}%" if loss > 1e-12 else "0%"


@dataclass(frozen=True, eq=False)
class Findings:
    """Zonings of one fit. A search's result comes last. ``holdouts`` and ``randoms`` are empty, or one for each."""

    zonings: Sequence[Zoning]
    holdouts: Sequence[Holdout] = ()
    randoms: Sequence[RandomZonings] = ()

    @property
    def proposed(self) -> Zoning | None:
        """The search's result, if there is one."""
        return self.zonings[-1] if "seed" in self.zonings[-1].settings else None

    @cached_property
    def found(self) -> list[str]:
        """What was found."""
        areas = counted(len(self.zonings[0].labels), "area")
        meaning = (
            f"Forecasts are best made for the {areas} and then combined. The loss is the share that is added to their "
            "error variance by forecasting from the regions' own figures alone."
        )
        if not (new := self.proposed):
            return [
                f"'{each.title}' has {counted(len(each.names), 'region')} and a loss of {percent(each.loss)}."
                for each in self.zonings
            ] + [meaning]
        lines = [f"The {counted(len(new.names), 'new region')} have a loss of {percent(new.loss)}."]
        if len(self.zonings) > 1 and (old := self.zonings[0]).loss > 1e-12:
            change = new.loss / old.loss - 1
            verdict = (
                "about the same as"
                if abs(change) < 0.005
                else f"{abs(change):.0%} {'less' if change < 0 else 'more'} than"
            )
            lines[0] += f" That is {verdict} the {percent(old.loss)} of '{old.title}'."
        if new.current is not None:
            lines[0] += f" {len(new.moves):,} of the {areas} would change region."
        return [*lines, meaning]

    @cached_property
    def sureness(self) -> list[str]:
        """How far to trust it."""
        lines = [] if self.proposed else [self._tested(number) for number in range(len(self.zonings))]
        if new := self.proposed:
            lines += [" ".join(cautions)] if (cautions := self._cautions(new)) else []
        lines += [each.verdict for each in self.holdouts[-1 if new else 0 :]]
        if new and len(self.holdouts) == 2:
            with suppress(ZoningError):  # missing cells can leave the two with different periods
                test = self.holdouts[1].versus(self.holdouts[0])
                side = "better" if test.statistic < 1 else "worse"
                verb = "exceeds" if test.pvalue < 0.05 else "is within"
                lines.append(
                    f"On those periods the new regions did {side} than '{self.zonings[0].title}' by "
                    f"{abs(test.statistic - 1):.1%}, which {verb} the noise."
                )
        elif not self.holdouts:
            seen = "the search saw, so expect a smaller gain on new data" if new else "the model was fitted to"
            small = " Losses under 1% are usually within the noise of a back-test."
            lines.append(
                f"These figures come from the periods that {seen}.{small * all(z.loss < 0.01 for z in self.zonings)} "
                "A run with --holdout checks them on later periods."
            )
        return lines

    def _cautions(self, new: Zoning) -> list[str]:
        lines, old = [_interval(new, "the new regions' loss")], self.zonings[0]
        if new.loss < old.loss and new.fitted_risev > old.fitted_risev:
            lines.append(
                f"If the regional model is refitted to the regions' own figures, '{old.title}' comes out ahead."
            )
        if len(old.names) != len(new.names):
            lines.append("The two have different numbers of regions, so this is not a like-for-like comparison.")
        return [line for line in lines if line]

    def _tested(self, number: int) -> str:
        zoning = self.zonings[number]
        pvalue = zoning.poolability().pvalue
        result = "finds that forecasts do suffer" if pvalue < 0.05 else "finds no loss beyond chance"
        parts = [
            f"For '{zoning.title}', the poolability test {result} (p = {pvalue:.2g}).",
            _interval(zoning, "its loss"),
        ]
        if self.randoms:
            random = self.randoms[number]
            parts.append(f"{random.share_better:.1%} of {len(random.table):,} random zonings like it lose less.")
        return " ".join(part for part in parts if part)

    def rows(self) -> list[tuple[str, ...]]:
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
            for zoning in self.zonings
        ]
        names = ("", "Regions", "Areas in a region", "Cut edges", "Loss", "RISEV", "RISEV, regional model refitted")
        held_out = [("Held-out error ratio", *(f"{each.ratio:.4f}" for each in self.holdouts))] * bool(self.holdouts)
        return [*zip(names, *columns, strict=True), *held_out]


def _interval(zoning: Zoning, name: str) -> str:
    """Word the nominal 95% interval by what it covers in simulation."""
    if zoning.fit.filtered.series.size * len(zoning.fit.polynomial.terms) <= _MOST_INTERVAL_WORK:
        with suppress(ZoningError):  # too many coefficients
            lower, upper = zoning.risev_interval(draws=_INTERVAL_DRAWS)
            return f"With about 90% confidence, {name} lies between {percent(lower - 1)} and {percent(upper - 1)}."
    return ""
