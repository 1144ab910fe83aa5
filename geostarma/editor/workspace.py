"""What stays the same while a zoning is edited, and the Zoning that each state stands for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geostarma.editor.rules import SEARCH_LIMITS, SHARED_LIMITS, Rules
from geostarma.editor.state import State
from geostarma.errors import ZoningError
from geostarma.panel.grouping import group_codes
from geostarma.zones.plans.improve import improve_plan
from geostarma.zones.plans.planner import LEAST_ROUNDNESS_KEPT, MEAN_ROUNDNESS_KEPT
from geostarma.zones.plans.regions import capacities
from geostarma.zones.plans.result import Plans
from geostarma.zones.shapes import Outlines
from geostarma.zones.zoning import Zoning

TODAY = "today"
_SETTINGS_KEPT = ("how", "weight_by", "standardize", "balance", *SHARED_LIMITS, *SEARCH_LIMITS)


def offered_zonings(given: Zoning | Plans | Sequence[Zoning]) -> tuple[list[Zoning], int]:
    """Give the zonings to switch between, today's first, and the place of the one to begin with."""
    if isinstance(given, Plans):
        return list(given.zonings.values()), list(given.zonings).index(given.recommended)
    zonings = [given] if isinstance(given, Zoning) else given
    if not isinstance(zonings, list | tuple) or not zonings or not all(isinstance(each, Zoning) for each in zonings):
        raise ZoningError(
            f"The editor takes a Zoning, a list of them or Plans, not this {type(given).__name__}. "
            "For a column of regions, pass gs.evaluate_zones(fit, 'district')."
        )
    first = zonings[0]
    if any(set(each.labels.index) != set(first.labels.index) for each in zonings):
        raise ZoningError("The zonings to edit must be of the same areas. Evaluate them all with one fit.")
    if len(zonings) == 1 and first.current is not None and len(first.moves):
        codes, names = group_codes(first.fit.model.panel.areas, first.current)
        return [replace(first, aggregation=replace(first.aggregation, codes=codes), names=names), first], 1
    return list(zonings), len(zonings) - 1


@dataclass(frozen=True, eq=False)
class Workspace:
    """The zonings on offer, today's first, with the amounts and rules that all are judged by.

    The editor begins with ``zonings[opening]``, whose fit and way of combining areas give the loss.
    """

    zonings: Sequence[Zoning]
    opening: int
    workload: pd.Series
    workload_words: str
    balance: pd.DataFrame
    given_capacity: pd.Series | Mapping[Any, float] | None
    rules: Rules

    @property
    def base(self) -> Zoning:
        """The zoning that the editor begins with."""
        return self.zonings[self.opening]

    @cached_property
    def ids(self) -> pd.Index:
        """The areas' ids."""
        return self.base.labels.index

    @cached_property
    def _labels(self) -> dict[str, Any]:
        """Every region's label by its text, today's first. A label may be a number."""
        return {str(name): name for zoning in self.zonings for name in zoning.names}

    @cached_property
    def starts(self) -> dict[str, tuple[int, ...]]:
        """The codes of each zoning on offer, by a title of its own."""
        starts: dict[str, tuple[int, ...]] = {}
        for number, zoning in enumerate(self.zonings):
            title = zoning.title if number else TODAY
            starts[f"{title} ({number})" if title in starts else title] = self.codes(zoning, tuple(self._labels))
        return starts

    @cached_property
    def initial(self) -> State:
        """The state that the editor begins with, and that a reset returns to."""
        locked = np.flatnonzero(self.rules.constraints.locked).tolist()
        return State(list(self.starts.values())[self.opening], tuple(self._labels), tuple(locked))

    def codes(self, zoning: Zoning, names: Sequence[str]) -> tuple[int, ...]:
        """Give each area's region as a place in ``names``."""
        return tuple(pd.Index(names).get_indexer(zoning.labels.reindex(self.ids).astype(str)).tolist())

    @cached_property
    def capacity(self) -> np.ndarray | None:
        """Each initial region's capacity and, last, that of one that is added: the mean of today's."""
        today = self.zonings[0].names
        if self.given_capacity is not None:
            known = capacities(self.given_capacity, today, pd.Index(list(self._labels)))
        elif own := [each.capacity.rename(str) for each in self.zonings if each.capacity is not None]:
            known = pd.concat(own).groupby(level=0).first()
        else:
            return None
        assert known is not None
        mean = known.reindex(today.astype(str)).mean()
        return np.append(known.reindex(list(self._labels), fill_value=mean), mean)

    @cached_property
    def outlines(self) -> Outlines:
        """The areas' surfaces and border lengths."""
        return Outlines.of(self.base.fit.model.weights)

    @cached_property
    def floors(self) -> dict[str, float]:
        """The roundness that suggestions and improvements keep: the rules', or else a plan's defaults."""
        roundness = self.outlines.roundness(self.base.aggregation.codes)
        defaults = {
            "mean_roundness": MEAN_ROUNDNESS_KEPT * roundness.mean(),
            "min_roundness": LEAST_ROUNDNESS_KEPT * roundness.min(),
        }
        return {name: float(self.rules.planning.get(name, default)) for name, default in defaults.items()}

    def zoning(self, state: State) -> Zoning:
        """Give the Zoning of a state. A region without areas is left out."""
        labels = [self._labels.get(name, name) for name in state.names]
        if len({isinstance(labels[code], str) for code in {*state.codes, *self.starts[TODAY]}}) > 1:
            labels = list(state.names)  # numbers and words cannot be sorted together
        codes, names = pd.factorize(pd.Index([labels[code] for code in state.codes]), sort=True)
        names = names.rename("region")
        capacity = None
        if self.capacity is not None:
            places = [labels.index(name) for name in names]
            capacity = pd.Series(self.capacity.take(places, mode="clip"), names, name="capacity")
        limits = {**self.rules.planning, "locked": self.ids[list(state.locked)].tolist()}
        settings = {name: value for name, value in self.base.settings.items() if name in _SETTINGS_KEPT}
        settings |= {name: limits[name] for name in SHARED_LIMITS if name in limits and name != "within"}
        return replace(
            self.base,
            aggregation=replace(self.base.aggregation, codes=codes),
            names=names,
            title="edited plan",
            settings=settings | {"workload": self.workload_words},
            current=pd.Series([labels[code] for code in self.starts[TODAY]], self.ids, name="region"),
            workload=self.workload,
            capacity=capacity,
            planning=None if self.base.planning is None else self._planning(state),
        )

    def _planning(self, state: State) -> dict[str, Any]:
        """Give the limits as a plan holds them, with the locks of this state."""
        own = {
            "locked": self.ids[list(state.locked)].tolist(),
            "balance": [self.balance[name] for name in self.balance],
        }
        return {"max_loss": None, **(self.base.planning or {}), **self.rules.planning, **self.floors, **own}

    def improved(self, state: State, moves: int, seed: int) -> State:
        """Even the workloads with a few further moves, within the rules and the locks."""
        better = improve_plan(replace(self.zoning(state), planning=self._planning(state)), moves, seed=seed)
        return replace(state, codes=self.codes(better, state.names))
