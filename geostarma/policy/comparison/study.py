"""Estimate interventions' effects by comparison, one after another.

An effect that is known is taken out of the data, and the cells of those still to come are left out. So a spill-over is
measured on the untreated neighbours, and the direct effect is what the treated areas show beyond it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geostarma.errors import ModelError, listing
from geostarma.models.inputs.design import Design, inverse_filter
from geostarma.panel.ids import id_order
from geostarma.panel.panel import Panel
from geostarma.panel.transforms import Transform
from geostarma.policy.comparison.calibration import Comparison, Window
from geostarma.policy.comparison.coefficients import Coefficients, coefficients
from geostarma.policy.comparison.gaps import Ratio, Scale, filled, scale_of
from geostarma.policy.estimates import Estimates, levels_of, without

_RATES = np.r_[np.arange(0, 1, 0.02), 0.995]
_RIVAL_RATES = (0.0, 0.5, 0.8, 0.95)
_FAINT = 0.05  # cells that have less than this share of the full effect are not measured


class UnmeasurableError(ModelError):
    """An effect has no cells of its own, or no baseline."""


@dataclass(frozen=True, eq=False)
class Study:
    """A panel's ``values``, less any covariates' effects, and a ``design`` that holds the interventions alone."""

    panel: Panel
    values: np.ndarray
    transform: Transform
    design: Design
    season: int | None
    seed: int

    @classmethod
    def of(
        cls, panel: Panel, values: np.ndarray, transform: Transform, design: Design, season: int | None, seed: int
    ) -> Study:
        """Set up a study, in which only treated areas have effects of their own."""
        treated = np.array([np.isfinite(design.inputs[term.name].values.numbers[0]) for term in design.terms])
        return cls(panel, values, transform, replace(design, free=treated | ~design.per_area[:, None]), season, seed)

    @cached_property
    def scale(self) -> Scale:
        """Whether totals are compared by ratios or by differences."""
        return scale_of(self.values)

    @cached_property
    def _by_id(self) -> np.ndarray:
        return id_order(self.design.weights.ids)

    @cached_property
    def _steps(self) -> list[np.ndarray]:
        """The terms' columns if no effect built up or faded."""
        return self.design.columns()

    def rows(self, name: str) -> list[int]:
        """Give the rows of an intervention's direct effect and spill-overs, in that order."""
        return np.flatnonzero(self.design.rows(name) & self.design.linear).tolist()

    def step(self, name: str) -> np.ndarray:
        """Mark the cells in which an intervention is in force."""
        return self._steps[self.rows(name)[0]]

    def reached(self, name: str) -> np.ndarray:
        """Mark the areas that an intervention or its spill-over reaches."""
        return np.any([self._steps[row].any(axis=0) for row in self.rows(name)], axis=0)

    def competing(self, name: str) -> list[str]:
        """List the interventions that could be mistaken for this one. A map-wide one cancels in a comparison."""
        names = list(self.design.inputs)
        return names if self.reached(name).all() else [other for other in names if not self.reached(other).all()]

    def untreated(self, name: str) -> np.ndarray:
        """Give the areas to compare with. Those that never vary, or lack most values, say nothing of chance."""
        free = ~np.any([self.reached(other) for other in self.competing(name)], axis=0)
        known = ~np.isnan(self.values)
        start = int(self.step(name).any(axis=1).argmax())
        for part in (known[:start], known[start:]):
            free &= 2 * part.sum(axis=0) >= max(part.sum(axis=0).max(), 1)
        varies = np.fmax.reduce(self.values, axis=0) > np.fmin.reduce(self.values, axis=0)
        free &= varies | ~(free & varies).any()
        return self._by_id[free[self._by_id]]

    def comparison(self, name: str, values: np.ndarray, column: np.ndarray, per_area: bool = False) -> Comparison:
        """Set up the measurement of an effect in proportion to ``column``, on the values that are not missing."""
        untreated = self.untreated(name)
        reference_areas = untreated if len(untreated) else self._by_id
        usable = ~np.isnan(values) & ~np.isnan(values[:, reference_areas]).all(axis=1, keepdims=True)
        starts = (column > 0).argmax(axis=0)
        window = Window(_weights(column) * usable, usable, starts)
        measurable = window.after.any(axis=0) & (usable.argmax(axis=0) < starts)
        lost = column.any(axis=0) & ~measurable
        if not measurable.any() or (per_area and lost.any()):
            raise UnmeasurableError(
                f"The effect of {name} cannot be measured in {listing(self.design.weights.ids[lost]) or 'any area'}. "
                "It needs values both before and after its start, apart from those of any other effect."
            )
        members = self._by_id[measurable[self._by_id]]
        return Comparison(
            filled(values, reference_areas, self.scale),
            self.scale,
            members[:, None] if per_area else members[None],
            untreated,
            window.of(members),
            self.design.weights.adjacency,
            self.season,
            self.seed,
        )

    def _rate(self, name: str) -> float:
        """Fit the rate at which an effect builds up or fades to the gaps at each time since the start."""
        comparison = self.comparison(name, self.values, self.step(name))
        members, window = comparison.treated.ravel(), comparison.window
        since = np.arange(len(self.values))[:, None] - window.starts
        cells = window.usable & (since >= 0)
        counts = np.bincount(since[cells])

        def by_time(values: np.ndarray) -> np.ndarray:
            return np.bincount(since[cells], values[cells]) / np.maximum(counts, 1)

        least = self.scale.least / len(members) if isinstance(self.scale, Ratio) else -np.inf
        actual = levels_of(np.maximum(by_time(comparison.values[:, members]), least), self.transform)
        expected = levels_of(np.maximum(by_time(comparison.expected()), least), self.transform)
        shapes = np.array([by_time(_shape(self.step(name)[:, members], rate)) for rate in _RATES])
        explained = (shapes @ (counts * (actual - expected))) ** 2 / (shapes**2 @ counts)
        return float(_RATES[explained.argmax()])

    def _sequence(self) -> list[int]:
        """Order the terms: local before map-wide, the more extensive first, and spill-overs from the outside in."""
        names = sorted(self.design.inputs, key=lambda name: (self.reached(name).all(), -self.step(name).sum(), name))
        return [row for name in names for row in reversed(self.rows(name))]

    def estimates(self) -> Estimates:
        """Measure every effect."""
        found = np.zeros(self.design.coefficients.shape)
        for row in np.flatnonzero(~self.design.linear).tolist():
            found[row] = self._rate(self.design.terms[row].name)
        design = replace(self.design, coefficients=found)  # which the loop fills in
        columns, sequence = design.columns(), self._sequence()
        root = np.zeros((design.size, design.size))
        skew = np.zeros(design.size)
        added = np.zeros(self.values.shape)
        degrees = np.ones(len(design.terms))
        calibration = [""] * len(design.terms)
        for place, row in enumerate(sequence):
            name, per_area = design.terms[row].name, design.terms[row].per_area
            values = without(self.values, design.effect(), self.transform)
            for later in sequence[place + 1 :]:
                if design.terms[later].name in self.competing(name):
                    values = np.where(_weights(columns[later]) > 0, np.nan, values)
            comparison = self.comparison(name, values, columns[row], per_area)
            measured, padding = self._measure(comparison, row)

            # The comparison's weights are the column over its largest value.
            size = columns[row].max()
            slots = design.slots[row, comparison.treated[:, 0]]
            found[row, comparison.treated[:, 0] if per_area else slice(None)] = measured.estimate / size
            root[slots, slots] = measured.se / size
            skew[slots] = (measured.above - measured.se) / np.where(measured.se > 0, measured.se, 1)
            for earlier in sequence[:place]:
                carried = _influence(comparison, columns[earlier]) / size
                root[slots] -= np.einsum("gm,gms->gs", carried, root[design.slots[earlier, comparison.treated]])
            added[:, comparison.treated.ravel()] += padding
            degrees[row] = measured.degrees
            calibration[row] = comparison.calibration
        widening = np.ones(len(degrees))
        return Estimates(self.panel, self.transform, design, root, degrees, widening, calibration, skew, added)

    def _measure(self, comparison: Comparison, row: int) -> tuple[Coefficients, np.ndarray]:
        """Give the treated groups' coefficients, and what was added to their cells."""
        window = comparison.window
        rates = _RIVAL_RATES if self.design.inputs[self.design.terms[row].name].denominator else ()
        step = self._steps[row][:, comparison.treated.ravel()]
        rivals = [window._replace(after=_weights(_shape(step, rate)) * window.usable) for rate in rates]

        places = np.arange(comparison.treated.size).reshape(comparison.treated.shape)
        figures = np.zeros((3, len(places)))
        added = np.zeros(window.after.shape)
        degrees = np.inf
        for groups in _with_the_same_dates(window, places):
            members, own = comparison.treated[groups], window.of(places[groups[0]])
            others = [rival.of(places[groups[0]]) for rival in rivals]
            found = comparison.measure(members, own, [rival for rival in others if rival.after.any()])
            figures[:, groups] = coefficients(comparison, members, own, found, self.transform)[:3]
            added[:, places[groups]] = found.gaps.added[:, None] * (own.after > 0)[:, None]
            degrees = min(degrees, found.degrees)
        return Coefficients(figures[0], figures[1], figures[2], degrees), added

    def alone(self, name: str, estimates: Estimates) -> np.ndarray:
        """Give the values less every competing effect but this intervention's direct one."""
        design = estimates.design
        direct = np.array([term.name == name and term.order == 0 for term in design.terms])
        competing = np.array([term.name in self.competing(name) for term in design.terms])
        effect = np.zeros(self.values.shape)
        effect[design.skipped :] = design.effect(chosen=competing & ~direct)
        return without(self.values, effect, self.transform)


def _shape(step: np.ndarray, rate: float) -> np.ndarray:
    return inverse_filter(np.array([rate]), step)


def _weights(column: np.ndarray) -> np.ndarray:
    weights = column / (column.max() or 1.0)
    return np.where(weights >= _FAINT, weights, 0.0)


def _with_the_same_dates(window: Window, places: np.ndarray) -> list[list[int]]:
    """Gather the groups that can be measured together."""
    gathered: dict[bytes, list[int]] = {}
    for group, members in enumerate(places):
        gathered.setdefault(b"".join(part.tobytes() for part in window.of(members)), []).append(group)
    return list(gathered.values())


def _influence(comparison: Comparison, column: np.ndarray) -> np.ndarray:
    """Give how much each member's coefficient of another column moves its group's effect, groups by members."""
    window, shape = comparison.window, comparison.treated.shape
    contrast = window.after - comparison.before(window) * window.after.sum(axis=0)
    moved = (contrast * column[:, comparison.treated.ravel()]).sum(axis=0).reshape(shape)
    return moved / (window.after**2).sum(axis=0).reshape(shape).sum(axis=1, keepdims=True)
