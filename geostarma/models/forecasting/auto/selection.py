"""The rule: validate the candidates, keep each family's best unless it is far behind, and take their median."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geostarma.errors import GeostarmaError, GeostarmaWarning, ModelError, counted, listing
from geostarma.models.base import BaseFit
from geostarma.models.forecasting.auto.candidates import COUNTS, Candidate, candidates_for
from geostarma.models.forecasting.auto.holdout import COVERAGE, UNWIDENED, HeldOutForecasts, Holdout, periods_to_hold

if TYPE_CHECKING:
    from geostarma.models.forecasting.auto.model import AutoModel

NAIVE = "naive"
COLUMNS = ["rmse", "mae", "relative_rmse", "coverage", "used"]
_FAR_BEHIND = 1.5  # a few held-out periods cannot rank models that are closer than this
_CLEARLY_BEHIND = 1.1  # for counts, the model that is made for them has the benefit of this much doubt


@dataclass(frozen=True, eq=False)
class Selection:
    """What was chosen: fits by label with the leader first, and whether the last value joins them in the median."""

    members: dict[str, BaseFit]
    with_naive: bool
    widths: np.ndarray
    validation: pd.DataFrame
    reasons: tuple[str, ...]


@dataclass
class _Selector:
    """One run of the rule, with what it has found so far."""

    model: AutoModel
    holdout: Holdout
    forecasts: dict[str, HeldOutForecasts] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    @contextmanager
    def attempt(self, candidate: Candidate) -> Iterator[None]:
        """Note a candidate's error and go on. Its warnings advise on options that the user did not choose."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", GeostarmaWarning)
                yield
        except GeostarmaError as error:
            self.failures[candidate.label] = str(error)

    def rmse(self, label: str) -> float:
        return self.holdout.score(self.forecasts[label])["rmse"]

    def ranked(self) -> list[Candidate]:
        """Validate the candidates, and give those that could be fitted, best first."""
        holdout = self.holdout
        candidates = candidates_for(self.model, holdout.fitted)
        for candidate in candidates:
            with self.attempt(candidate):
                fit = candidate.specify(holdout.panel, self.model.weights).until(holdout.fitted).fit()
                self.forecasts[candidate.label] = holdout.forecasts_of(fit)
        fitted = [each for each in candidates if each.label in self.forecasts]
        return sorted(fitted, key=lambda each: self.rmse(each.label))

    def fitted(self, candidates: list[Candidate]) -> dict[str, BaseFit]:
        """Fit the first of each family to all the periods, down to those that were far behind."""
        members: dict[str, BaseFit] = {}
        families = set()
        for candidate in candidates:
            if members and self.behind(candidate.label, next(iter(members)), _FAR_BEHIND):
                break
            if candidate.family not in families:
                with self.attempt(candidate):
                    members[candidate.label] = candidate.specify(self.model.panel, self.model.weights).fit()
                    families.add(candidate.family)
        return members

    def behind(self, label: str, best: str, factor: float) -> bool:
        """Say whether one's error is over ``factor`` times the other's. Without validation, none is behind."""
        return best in self.forecasts and self.rmse(label) > factor * self.rmse(best)

    def members(self, candidates: list[Candidate]) -> tuple[dict[str, BaseFit], bool, str]:
        """Give the members with their leader first, whether the last value joins them, and the reason."""
        if np.nanmedian(self.model.panel.data) == 0:
            merit = "most counts are zero, which the others do not allow for"
        elif COUNTS in self.forecasts and not self.behind(COUNTS, candidates[0].label, _CLEARLY_BEHIND):
            merit = "it is made for counts, and no other did clearly better"
        else:
            merit = ""
        if merit and (alone := self.fitted([each for each in candidates if each.label == COUNTS])):
            return alone, False, f"The count model is used alone: {merit}."

        members = self.fitted(candidates)
        if not members:
            label, error = next(iter(self.failures.items()))
            raise ModelError(f"No model can be fitted to these data. For the {label}: {error}")
        naive_suits = self.model.kind != "cumulative" and not self.model.inputs
        with_naive = naive_suits and not self.behind(NAIVE, next(iter(members)), _FAR_BEHIND)
        if COUNTS in members:  # its distribution is of whole numbers
            members = {COUNTS: members[COUNTS]} | members
        return members, with_naive, _combination_reason(list(members), with_naive)

    def unvalidated(self) -> Selection:
        """Take the safest of each family."""
        members, with_naive, reason = self.members(candidates_for(self.model, len(self.model.panel.data)))
        caution = "There are too few values to hold any out, so nothing was checked. Treat the intervals with care."
        table = pd.DataFrame(columns=COLUMNS, index=pd.Index([], dtype=str, name="method"), dtype=float)
        return Selection(members, with_naive, UNWIDENED, table.astype({"used": bool}), (caution, reason))

    def select(self) -> Selection:
        """Apply the rule."""
        holdout = self.holdout
        ranked = self.ranked() if holdout.possible else []
        if not ranked:
            return self.unvalidated()
        self.forecasts[NAIVE] = holdout.naive()
        members, with_naive, reason = self.members(ranked)
        leader = next(iter(members))
        used = [*members, NAIVE] if with_naive else list(members)
        combined = holdout.combined([self.forecasts[label] for label in used], self.forecasts[leader])
        widths = holdout.calibrated_widths(combined)
        if widths.max() > 1:  # the same surprise must not widen them twice
            widths = np.maximum(widths / holdout.widening_learnt(members[leader], self.forecasts[leader]), 1)
        table = self.table(combined, used, [candidate.label for candidate in ranked])
        reasons = [
            *self.validation_reasons(len(ranked)),
            reason,
            _accuracy_reason(table),
            _interval_reason(leader, table["coverage"].iloc[0], widths),
        ]
        return Selection(members, with_naive, widths, table, tuple(reasons))

    def table(self, combined: HeldOutForecasts, used: list[str], labels: list[str]) -> pd.DataFrame:
        rows = {"model": combined, NAIVE: self.forecasts[NAIVE]}
        if self.model.period and self.model.period <= self.holdout.fitted and self.model.kind != "cumulative":
            rows["seasonal naive"] = self.holdout.naive(self.model.period)
        rows |= {label: self.forecasts[label] for label in labels}
        table = pd.DataFrame([self.holdout.score(each) for each in rows.values()], pd.Index(list(rows), name="method"))
        table["relative_rmse"] = table["rmse"] / (table["rmse"][NAIVE] or float("nan"))
        table["used"] = table.index.isin(["model", *used])
        return table[COLUMNS]

    def validation_reasons(self, tried: int) -> Iterator[str]:
        holdout = self.holdout
        data = holdout.data.data
        yield (
            f"Each of {counted(tried, 'model')} was fitted without the last {holdout.held} periods, from "
            f"{data.index[holdout.fitted]}, and forecast them up to {counted(holdout.steps, 'step')} ahead "
            f"from {len(holdout.ends)} origins."
        )
        if not holdout.scored.all():
            yield f"These areas start too late to be scored: {listing(data.columns[~holdout.scored])}."
        if self.failures:
            yield f"These could not be fitted to the data: {'; '.join(self.failures)}."


def select(model: AutoModel) -> Selection:
    """Choose and fit the members of the combination."""
    held = periods_to_hold(len(model.panel.data), model.horizon, model.period)
    return _Selector(model, Holdout(model.panel, model.kind, held, model.horizon)).select()


def _combination_reason(labels: list[str], with_naive: bool) -> str:
    names = [*labels, "the last value"] if with_naive else labels
    if len(names) == 1:
        return f"The forecast is that of the {names[0]}."
    return f"Picking one model on so few periods is unsteady, so the forecast is the median of: {'; '.join(names)}."


def _accuracy_reason(table: pd.DataFrame) -> str:
    ratio = table["relative_rmse"].iloc[0]
    if pd.isna(ratio):
        return "The values did not change in the held-out periods."
    return f"Its error in the held-out periods was {ratio:.2f} times that of repeating the last value."


def _interval_reason(leader: str, coverage: float, widths: np.ndarray) -> str:
    factors = " to ".join(dict.fromkeys(f"{width:.2f}" for width in (widths.min(), widths.max())))
    action = f"they are made {factors} times as wide" if widths.max() > 1 else "they are not widened"
    return f"The intervals come from the {leader}. Its {COVERAGE:.0%} ones covered {coverage:.0%} there, and {action}."
