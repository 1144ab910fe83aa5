"""Redraw or do not, and why. docs/zoning-reports.md states these rules."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from geostarma.errors import counted
from geostarma.viz.zones.measures import Evenness, Measures, percent

NEGLIGIBLE_LOSS = 0.01  # smaller losses are within the noise of a back-test
_LOSS_SHARE = 0.2  # a change counts if it is this share of the greater figure
_SPREAD_SHARE = 0.1
_LEAST_SPREAD_CHANGE = 0.02
_ROUNDNESS_KEPT = 0.95
_UNEVEN = 0.2  # a spread that is worth a plan
_LIKELY = 0.8

Effect = Literal["gain", "harm", "none"]


@dataclass(frozen=True)
class Verdict:
    """One sentence to repeat, the reasons for it, and what to try next."""

    redraw: bool
    headline: str
    reasons: Sequence[str] = ()
    advice: Sequence[str] = ()


@dataclass(frozen=True)
class Proposal:
    """A zoning beside today's.

    ``chance`` is that of a more even workload, by the forecast. ``loss_pvalue`` tests that both have the same held-out
    loss. A plan was searched for within limits on shape and loss that the user accepts, so those do not veto it.
    """

    today: Measures
    new: Measures
    moved: int
    areas: int
    is_plan: bool = False
    chance: float | None = None
    loss_pvalue: float | None = None


@dataclass(frozen=True)
class _Change:
    """What happens to one measure: the phrase for a headline, the figures, and an option that would curb a harm."""

    effect: Effect
    phrase: str
    reason: str
    remedy: tuple[str, str] | None = None
    doubt: str = ""


def weigh(proposal: Proposal, given: Collection[str] = ()) -> Verdict:
    """Decide on a proposal. The advice leaves out the options and commands that were ``given``."""
    today, new = proposal.today, proposal.new
    changes = [*_workload(proposal), *_further(proposal), _loss(proposal), _shape(proposal)]
    gains = [each for each in changes if each.effect == "gain"]
    harms = [each for each in changes if each.effect == "harm"]
    sure = [each for each in gains if not each.doubt]
    moving = f"moving {proposal.moved:,} of the {counted(proposal.areas, 'area')}"

    redraw = False
    if not proposal.moved:
        headline = "Do not redraw: nothing better than today's regions was found."
    elif new.regions != today.regions:
        effects = f" would {_phrases(gains + harms)}" if gains or harms else " is what it takes"
        headline = (
            f"Redraw only if you need {counted(new.regions, 'region')} in place of {today.regions}: {moving}{effects}."
        )
    elif not gains:
        price = f", and would {_phrases(harms)}" if harms else ""
        headline = f"Do not redraw: {moving} would gain nothing that matters{price}."
    elif harms and not proposal.is_plan:
        verb = "would" if sure == gains else "may"
        headline = f"Do not redraw like this: {moving} {verb} {_phrases(gains)}, but would {_phrases(harms)}."
    elif not sure:
        headline = f"Do not redraw yet: {moving} may {_phrases(gains)}, but {gains[0].doubt}."
    else:
        redraw = True
        price = f", though it would {_phrases(harms)}" if harms else ""
        headline = f"Redraw: {moving} would {_phrases(sure)}{price}."

    remedies = [each.remedy for each in changes if each.remedy] + _for_uneven(new)
    return Verdict(redraw, headline, [each.reason for each in changes], _advice(remedies, given))


def assess(zoning: Measures, given: Collection[str] = ()) -> Verdict:
    """Decide on a zoning that has no rival."""
    loss = zoning.loss if zoning.held_out_loss is None else zoning.held_out_loss
    workload = zoning.held_out_workload or zoning.workload
    remedies = _for_uneven(zoning)
    if loss < NEGLIGIBLE_LOSS:
        headline = f"Do not redraw '{zoning.title}' for the forecasts' sake: its loss is negligible."
    else:
        headline = f"Do not redraw '{zoning.title}' yet, but look for better regions: it loses {percent(loss)}."
        remedies.append(("zones", "geostarma zones with --objective refitted searches for regions that lose less."))
    if workload and workload.spread > _UNEVEN:
        headline += f" Its workloads are uneven, from {workload.extremes}."
    return Verdict(False, headline, (), _advice(remedies, given))


def _advice(remedies: Sequence[tuple[str, str]], given: Collection[str]) -> list[str]:
    return [text for option, text in dict(remedies).items() if option not in given]


def _phrases(changes: Sequence[_Change]) -> str:
    return " and ".join(each.phrase for each in changes)


def _effect(before: float, after: float, share: float, least: float = 0.0) -> Effect:
    """Judge the change in a figure of which less is better."""
    if abs(after - before) <= max(share * max(before, after), least):
        return "none"
    return "gain" if after < before else "harm"


def _for_uneven(zoning: Measures) -> list[tuple[str, str]]:
    if zoning.workload is None or zoning.workload.spread <= _UNEVEN:
        return []
    return [("plan", "To even the workload with a few moves, run geostarma plan.")]


def _spread_effect(before: Evenness, after: Evenness) -> Effect:
    return _effect(before.spread, after.spread, _SPREAD_SHARE, _LEAST_SPREAD_CHANGE)


def _evenness(before: Evenness, after: Evenness) -> str:
    return f"{after.extremes} (spread {after.spread:.2f}), against {before.extremes} today ({before.spread:.2f})"


def _workload(proposal: Proposal) -> list[_Change]:
    """What happened in the held-out periods outweighs what was expected."""
    today, new = proposal.today, proposal.new
    if today.workload is None or new.workload is None:
        return []
    effect = _spread_effect(today.workload, new.workload)
    reason = f"Workload: the regions would carry {_evenness(today.workload, new.workload)}."
    doubt = ""
    if proposal.chance is not None:
        reason += f" By the forecast, the chance that they are more even than today's is {chance(proposal.chance)}."
    if today.held_out_workload and new.held_out_workload:
        effect = _spread_effect(today.held_out_workload, new.held_out_workload)
        reason += f" In the held-out periods it was {_evenness(today.held_out_workload, new.held_out_workload)}."
    elif proposal.chance is not None and proposal.chance < _LIKELY:
        doubt = f"the chance of that is only {chance(proposal.chance)}"
    return [_Change(effect, f"make the workload {'more' if effect == 'gain' else 'less'} even", reason, doubt=doubt)]


def chance(share: float) -> str:
    """Write a chance that comes from draws, which can never show certainty."""
    if share > 0.99:
        return "over 99%"
    return "under 1%" if share < 0.01 else f"{share:.0%}"


def _further(proposal: Proposal) -> list[_Change]:
    changes = []
    for name, after in proposal.new.further.items():
        before = proposal.today.further[name]
        effect = _spread_effect(before, after)
        phrase = f"share {name} {'more' if effect == 'gain' else 'less'} evenly"
        changes.append(_Change(effect, phrase, f"Total {name}: the regions would have {_evenness(before, after)}."))
    return changes


def _loss(proposal: Proposal) -> _Change:
    today, new = proposal.today, proposal.new
    before, after = today.loss, new.loss
    reason = (
        f"Forecasts from the regions' own figures: the loss would be {percent(after)}, against {percent(before)} today."
    )
    doubt = "that has not been checked on later periods"
    if today.held_out_loss is not None and new.held_out_loss is not None:
        before, after = today.held_out_loss, new.held_out_loss
        reason += f" In the held-out periods it was {percent(after)}, against {percent(before)}."
        is_clear = proposal.loss_pvalue is not None and proposal.loss_pvalue < 0.05
        doubt = "" if is_clear else "on the held-out periods that gain is within the noise"
    if max(before, after) < NEGLIGIBLE_LOSS:
        return _Change("none", "", f"{reason} Both are negligible.")
    if new.regions != today.regions:
        return _Change("none", "", f"{reason} With different numbers of regions, the two are not like for like.")

    effect = _effect(before, after, _LOSS_SHARE)
    remedy = None
    if effect == "gain" and new.held_out_loss is None:
        remedy = ("--holdout", "To check the forecasts on periods that nothing was fitted to, pass --holdout.")
    elif effect == "harm" and proposal.is_plan:
        remedy = ("--max-loss", "To cap the forecast loss, pass --max-loss.")
    elif effect != "gain" and not proposal.is_plan:
        remedy = ("--objective", "To search on the loss that is shown here, pass --objective refitted.")
    phrase = f"{'improve' if effect == 'gain' else 'worsen'} forecasts from the regions' own figures"
    return _Change(effect, phrase, reason, remedy, doubt)


def _shape(proposal: Proposal) -> _Change:
    """Rounder regions are no reason to move anyone, so shape can only count against."""
    before, after = proposal.today.roundness, proposal.new.roundness
    reason = f"Shape: the regions' mean roundness would be {after:.2f}, against {before:.2f} today."
    if after >= _ROUNDNESS_KEPT * before - 1e-9:
        return _Change("none", "", reason)
    remedy = ("--min-roundness", "To keep the regions rounder, pass --min-roundness.")
    return _Change("harm", "make the regions less compact", reason, None if proposal.is_plan else remedy)
