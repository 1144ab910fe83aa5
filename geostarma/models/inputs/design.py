"""A model's inputs as regressors, with their coefficients."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geostarma.errors import ModelError, listing
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.inputs.alignment import history
from geostarma.models.inputs.input import Input
from geostarma.panel.periods import following
from geostarma.panel.transforms import difference
from geostarma.weights.weights import Weights


class InputTerm(NamedTuple):
    """One coefficient of an input. Those of its denominator have no spatial ``order``."""

    name: str
    lag: int
    order: int | None
    per_area: bool = False

    @property
    def label(self) -> str:
        """The name in ``fit.params``, such as ``price.L0.W1`` or ``price.D1``."""
        return f"{self.name}.D{self.lag}" if self.order is None else f"{self.name}.L{self.lag}.W{self.order}"


@dataclass(frozen=True, eq=False)
class Design:
    """The inputs of a model on its periods. A model without inputs has a design without terms.

    ``coefficients`` is terms by areas, and a shared one fills its row. ``free`` marks those that the data inform;
    the others are 0.
    """

    inputs: dict[str, Input]
    terms: tuple[InputTerm, ...]
    weights: Weights
    periods: pd.Index
    difference_lags: tuple[int, ...]
    coefficients: np.ndarray
    free: np.ndarray

    @classmethod
    def of(cls, inputs: dict[str, Input], weights: Weights, periods: pd.Index, lags: tuple[int, ...]) -> Design:
        """Lay out the terms of inputs that ``alignment.align`` gave, with zero coefficients."""
        terms = []
        for name, given in inputs.items():
            for lag, order in given.terms:
                own = not order if given.per_area == "own" else bool(given.per_area)
                terms.append(InputTerm(name, lag, order, own))
            terms += [InputTerm(name, lag + 1, None) for lag in range(given.denominator)]
        shape = len(terms), len(weights.ids)
        return cls(inputs, tuple(terms), weights, periods, lags, np.zeros(shape), np.ones(shape, dtype=bool))

    @cached_property
    def graph(self) -> SpatialGraph:
        """The weights up to the highest order of any term."""
        return SpatialGraph.of(self.weights, max((term.order or 0 for term in self.terms), default=0))

    @property
    def labels(self) -> list[str]:
        """The names of the terms."""
        return [term.label for term in self.terms]

    @property
    def linear(self) -> np.ndarray:
        """Mark the terms of the numerators, in which the effect is linear."""
        return np.array([term.order is not None for term in self.terms], dtype=bool)

    @property
    def per_area(self) -> np.ndarray:
        """Mark the terms that have a coefficient for each area."""
        return np.array([term.per_area for term in self.terms], dtype=bool)

    def rows(self, name: str) -> np.ndarray:
        """Mark the terms of one input."""
        return np.array([term.name == name for term in self.terms], dtype=bool)

    @cached_property
    def slots(self) -> np.ndarray:
        """Each coefficient's place among the distinct ones, terms by areas; -1 where it is not free."""
        return number_slots(self.free, self.per_area)

    @property
    def size(self) -> int:
        """The number of distinct coefficients."""
        return int(self.slots.max(initial=-1)) + 1

    @cached_property
    def skipped(self) -> int:
        """The number of first periods that are used up by lags which reach back before an input's values."""
        short = (each.reach - history(name, each, self.periods, 0)[1] for name, each in self.inputs.items())
        return max([0, *short])

    def with_coefficients(self, coefficients: np.ndarray) -> Design:
        """Give the same terms with other coefficients."""
        return replace(self, coefficients=np.where(self.free, coefficients, 0.0))

    def updated(self, exog: Any, horizon: int | None = None) -> Design:
        """Take newer values of some inputs: for the ``horizon`` after the data, or else for any period."""
        if exog is None:
            return self
        if not isinstance(exog, Mapping) or not set(exog) <= set(self.inputs):
            names = f"the model's inputs, {listing(self.inputs)}" if self.inputs else "inputs, but the model has none"
            given = listing(exog) if isinstance(exog, Mapping) else type(exog).__name__
            raise ModelError(f"exog takes a dict of values for {names}; not {given}.")
        periods, inputs = self.periods if horizon is None else following(self.periods, horizon), dict(self.inputs)
        for name, values in exog.items():
            source = inputs[name].values.updated(values, periods, horizon is not None, f"the input {name}")
            inputs[name] = replace(inputs[name], values=source)
        return replace(self, inputs=inputs)

    def begun(self, periods: int) -> dict[str, Input]:
        """Give the inputs whose every term is other than zero somewhere in the first periods.

        One that has acted only in the last of them loses its denominator.
        """
        columns, found = self.columns(), {}
        for name, given in self.inputs.items():
            own = [columns[row][: periods - self.skipped] for row in np.flatnonzero(self.rows(name) & self.linear)]
            if all(column.any() for column in own):
                found[name] = given if own[0][:-1].any() else replace(given, denominator=0)
        return found

    def denominator(self, name: str) -> np.ndarray:
        """Give the coefficients ``d`` of an input."""
        return self.coefficients[self.rows(name) & ~self.linear, 0]

    def columns(self, horizon: int = 0) -> list[np.ndarray]:
        """Give the derivative of the effect in each term: the periods after ``skipped``, by areas or by one for all."""
        columns: list[np.ndarray] = []
        for name, given in self.inputs.items():
            values, before = history(name, given, self.periods, horizon)
            lagged = inverse_filter(self.denominator(name), values)
            # The row of the values that lags count back from, for each period and for each area or all.
            rows = before + np.arange(self.skipped, len(self.periods) + horizon)[:, None] - given.extra_delays
            columns += [self._spread(lagged, rows - lag, order) for lag, order in given.terms]
            numerator = list(zip(given.terms, self.coefficients[self.rows(name) & self.linear], strict=True))
            for back in range(1, given.denominator + 1):
                twice = inverse_filter(self.denominator(name), lagged)
                parts = (v * self._spread(twice, (rows - lag - back).clip(0), order) for (lag, order), v in numerator)
                columns.append(sum(parts, np.zeros(1)))
        return columns

    def _spread(self, values: np.ndarray, rows: np.ndarray, order: int) -> np.ndarray:
        """Give the values' spatial lag in these rows, which may differ between the areas."""
        if order:
            values = (self.graph.matrices[order] @ np.broadcast_to(values, (len(values), self.graph.size)).T).T
        return values[rows[:, 0]] if rows.shape[1] == 1 else np.take_along_axis(values, rows, axis=0)

    def regressors(self) -> np.ndarray:
        """Give the columns, differenced with the data: terms by periods by areas."""
        out = np.empty((len(self.terms), len(self.periods) - self.skipped - sum(self.difference_lags), self.graph.size))
        for row, column in zip(out, self.columns(), strict=True):
            row[:] = difference(column, self.difference_lags)
            if np.abs(row).max() <= 1e-13 * np.abs(column).max():  # only rounding is left
                row[:] = 0
        return out

    def effect(self, horizon: int = 0, chosen: np.ndarray | None = None) -> np.ndarray:
        """Give the effect of all terms, or the chosen ones, on the model's scale before differencing."""
        total = np.zeros((len(self.periods) - self.skipped + horizon, self.graph.size))
        columns = self.columns(horizon)
        for row in np.flatnonzero(self.linear if chosen is None else self.linear & chosen):
            total += self.coefficients[row] * columns[row]
        return total

    def differenced_effect(self, horizon: int = 0) -> np.ndarray:
        """Give the effect on the rows of the model's series, and on the horizon after them."""
        return difference(self.effect(horizon), self.difference_lags)

    @cached_property
    def flat_labels(self) -> list[str]:
        """The names of the distinct coefficients. An area's own ends in its id, like ``price.L0.W0[06]``."""
        return [
            label
            for term, free in zip(self.terms, self.free, strict=True)
            for label in (
                [f"{term.label}[{area}]" for area in self.weights.ids[free]] if term.per_area else [term.label]
            )
        ]

    def flat(self, values: np.ndarray) -> np.ndarray:
        """Give the distinct entries of an array that is shaped like the coefficients."""
        out = np.empty(self.size)
        out[self.slots[self.free]] = values[self.free]
        return out


def number_slots(free: np.ndarray, per_area: np.ndarray) -> np.ndarray:
    """Number the free cells of terms by areas, giving a shared term one number."""
    fresh = free & (per_area[:, None] | (np.arange(free.shape[1]) == 0))
    return np.where(free, np.cumsum(fresh).reshape(free.shape) - 1, -1)


def inverse_filter(denominator: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Divide a series by ``1 - d_1 L - ...``, taking it to have stood at its first value before."""
    if not denominator.any():
        return values
    from scipy.signal import lfilter

    return lfilter([1.0], np.r_[1, -denominator], values - values[0], axis=0) + values[0] / (1 - denominator.sum())


def denominator_radius(denominator: np.ndarray) -> float:
    """Give the share of an effect that is left after each period, in the long run."""
    return float(np.abs(np.roots(np.r_[1, -denominator])).max(initial=0))
