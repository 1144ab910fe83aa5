"""The recursion that gives each period's expected counts. docs/counts.md has its formulas.

An expected count is a known factor (offset, season and inputs), times the map's level, times the area's relative risk.
Level and risk are ratios of discounted sums, as in Harvey and Fernandes (1989), so no starting values are estimated.

Arrays are areas by runs. A run is one set of parameters when derivatives are taken, and one path in a simulation.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

_JEFFREYS = 0.5  # the prior count that keeps the map's level above zero


class Smoothing(NamedTuple):
    """The parameters of the recursion, each with a value for every run or one for all."""

    map_discount: np.ndarray
    area_discount: np.ndarray
    area_prior: np.ndarray
    recent_discount: np.ndarray
    recent_prior: np.ndarray
    recent_own: np.ndarray
    recent_neighbors: np.ndarray


class Sums(NamedTuple):
    """Discounted sums of counts, and of the exposures that they arose from."""

    counts: np.ndarray
    exposure: np.ndarray

    def plus(self, newest: Sums, discount: np.ndarray | float) -> Sums:
        """Discount these sums, and add a period."""
        return Sums(discount * self.counts + newest.counts, discount * self.exposure + newest.exposure)

    def ratio(self, prior_count: np.ndarray | float, prior_mean: np.ndarray | float = 1.0) -> np.ndarray:
        """Give the posterior mean of a Poisson rate whose gamma prior is worth ``prior_count`` events."""
        return (self.counts + prior_count) / (self.exposure + prior_count / prior_mean)


class Expectation(NamedTuple):
    """One period's known ``factor``, its expected counts for each unit of the map's level, and those counts."""

    factor: np.ndarray
    per_level: np.ndarray
    mean: np.ndarray


@dataclass(frozen=True, eq=False)
class State:
    """All that the past says about the next period. ``begun`` is 1 for the areas that have had a count, and else 0."""

    smoothing: Smoothing
    neighbors: sparse.csr_array
    begun: np.ndarray
    map_history: Sums
    map_level: Sums
    area: Sums
    recent: Sums

    @classmethod
    def first(cls, smoothing: Smoothing, neighbors: sparse.csr_array, counts: np.ndarray, factor: np.ndarray) -> State:
        """Start from the first period's counts, of which at least one is known."""
        begun = 1.0 * ~np.isnan(counts[:, 0])
        factor = np.broadcast_to(factor, (len(counts), factor.shape[1]))
        blank = Sums(np.zeros(1), np.zeros(1))
        state = cls(smoothing, neighbors, begun, blank, blank, blank, blank)
        return state.after(counts, Expectation(factor, factor, factor))

    def expect(self, factor: np.ndarray) -> Expectation:
        """Give the next period's expected counts."""
        long_run = (self.map_history.counts + _JEFFREYS) / self.map_history.exposure
        level = self.map_level.ratio(_JEFFREYS, long_run)
        risk = self.area.ratio(self.smoothing.area_prior)
        usual = factor * risk
        per_level = usual * self._recent_excess(risk)
        per_level *= (self.begun @ usual) / (self.begun @ per_level)  # the total is left to the map's level
        return Expectation(factor, per_level, level * per_level)

    def _recent_excess(self, risk: np.ndarray) -> np.ndarray:
        """Give recent counts over the usual ones. An area is shrunk towards its neighbours, and they towards 1."""
        smoothing = self.smoothing
        usual = self.recent.exposure * risk
        surplus = self.recent.counts - usual
        around = (self.neighbors @ surplus) / (self.neighbors @ usual + smoothing.recent_prior)
        local = 1 + smoothing.recent_neighbors * around
        own = (self.recent.counts - usual * local) / (usual + smoothing.recent_prior)
        return local + smoothing.recent_own * own

    def after(self, counts: np.ndarray, expected: Expectation) -> State:
        """Take in a period. A count that is missing (NaN, in every run) is replaced by its expectation."""
        missing = np.isnan(counts[:, 0])
        begun = np.where(missing, self.begun, 1.0)
        if missing.any():
            counts = np.where(missing[:, None], expected.mean * begun[:, None], counts)
        # An area's first count says nothing of the map's level, since its own risk was not known.
        whole = Sums(self.begun @ counts, self.begun @ expected.per_level)
        each = Sums(counts, expected.factor * (whole.counts / whole.exposure) * begun[:, None])
        return replace(
            self,
            begun=begun,
            map_history=self.map_history.plus(whole, 1.0),
            map_level=self.map_level.plus(whole, self.smoothing.map_discount),
            area=self.area.plus(each, self.smoothing.area_discount),
            recent=self.recent.plus(each, self.smoothing.recent_discount),
        )

    def through(self, counts: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, State]:
        """Give the expectation of each of several periods (periods by areas by runs), and the state after them."""
        state = self
        means = np.empty((*counts.shape, factors.shape[2]))
        for period, factor in enumerate(factors):
            expected = state.expect(factor)
            means[period] = expected.mean
            state = state.after(counts[period, :, None], expected)
        return means, state
