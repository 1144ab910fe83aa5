"""The number that the compiled search minimises. A new criterion becomes a term of ``weighted_terms``."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import inlined, inner
from geostarma.zones.search.exact_loss import ExactLoss, exact_loss
from geostarma.zones.search.feasibility import ROUNDING
from geostarma.zones.search.incremental_loss import IncrementalLoss, incremental_loss
from geostarma.zones.search.partition import CUT_EDGES, Partition, fingerprint
from geostarma.zones.search.planning_terms import PlanningTerms, roundness_shortfall, spread, update_totals

NEGLIGIBLE_LOSS = 1e-12  # keeps the log finite, and rounding error out of the choice among poolable zonings
INFEASIBLE = 1e4  # the least score of a zoning that misses a threshold
_WORST = 1e3
_MOST_PENALTY = 1e6
_FEW_REGIONS = 32  # among more, to hash a zoning costs more than the incremental loss that it may spare
_CACHE_SIZE = 2**16


class TermWeights(NamedTuple):
    """The weights of ``log(cut edges)``, ``log(loss)`` and the spread."""

    compactness: float = 0.0
    loss: float = 1.0
    spread: float = 0.0


class Thresholds(NamedTuple):
    """Limits on the criteria. A chain may cross them at a price, since the zonings within them can lie far apart.

    They need planning terms.
    """

    mean_roundness: float = 0.0
    min_roundness: float = 0.0
    max_spread: float = np.inf
    max_loss: float = np.inf


_MEAN_ROUNDNESS, _MIN_ROUNDNESS, _SPREAD, _LOSS = range(len(Thresholds._fields))


class Objective(NamedTuple):
    """One chain's criteria, with a cache of recent losses: cold chains revisit zonings."""

    incremental: IncrementalLoss
    exact: ExactLoss | None
    planning: PlanningTerms
    weights: TermWeights
    thresholds: Thresholds
    shortfalls: np.ndarray  # by how much the zoning last evaluated misses each threshold; empty without planning terms
    kept_shortfalls: np.ndarray  # those of the zoning that the chain is at
    penalties: np.ndarray  # the present price of a unit of each
    cached_keys: np.ndarray
    cached_values: np.ndarray


def new_objective(
    incremental: IncrementalLoss,
    exact: ExactLoss | None,
    planning: PlanningTerms,
    weights: TermWeights,
    thresholds: Thresholds,
) -> Objective:
    """Allocate an objective. ``exact`` is None where the incremental loss is no approximation."""
    count = len(thresholds) if len(planning.labels) else 0
    return Objective(
        incremental=incremental,
        exact=exact,
        planning=planning,
        weights=weights,
        thresholds=thresholds,
        shortfalls=np.zeros(count),
        kept_shortfalls=np.zeros(count),
        penalties=np.ones(count),
        cached_keys=np.zeros(_CACHE_SIZE, dtype=np.uint64),
        cached_values=np.zeros(_CACHE_SIZE),
    )


@inlined
def _loss(incremental: IncrementalLoss, exact: ExactLoss | None, partition: Partition, exactly: bool) -> float:
    if exact is None:  # then numba does not compile the exact loss
        return incremental_loss(incremental, partition)
    return exact_loss(exact, partition) if exactly else incremental_loss(incremental, partition)


@inlined
def _log_loss(objective: Objective, partition: Partition, exactly: bool) -> float:
    key = np.uint64(0)
    if exactly or len(partition.sizes) <= _FEW_REGIONS:
        key = fingerprint(partition) + np.uint64(exactly)
    slot = key & np.uint64(_CACHE_SIZE - 1)
    if key == 0 or objective.cached_keys[slot] != key:
        loss = _loss(objective.incremental, objective.exact, partition, exactly)
        # A derived MA factor can be non-invertible, and overflow.
        objective.cached_values[slot] = math.log(loss + NEGLIGIBLE_LOSS) if loss < np.inf else _WORST
        objective.cached_keys[slot] = key
    return objective.cached_values[slot]


@inner
def _measure(terms: PlanningTerms, thresholds: Thresholds, partition: Partition, shortfalls: np.ndarray) -> float:
    """Give the spread, and write every shortfall but that of the loss."""
    update_totals(terms, partition)
    unevenness = spread(terms)
    of_mean, of_each = roundness_shortfall(terms, thresholds.mean_roundness, thresholds.min_roundness)
    shortfalls[_MEAN_ROUNDNESS] = _positive(of_mean)
    shortfalls[_MIN_ROUNDNESS] = _positive(of_each)
    shortfalls[_SPREAD] = _positive(unevenness - thresholds.max_spread)
    return unevenness


@inlined
def _positive(excess: float) -> float:
    return excess if excess > ROUNDING else 0.0


@inlined
def weighted_terms(objective: Objective, partition: Partition, exactly: bool) -> float:
    """Give the weighted sum of the terms, and leave the shortfalls in the objective."""
    weights, thresholds = objective.weights, objective.thresholds
    value = weights.compactness * math.log(max(partition.counts[CUT_EDGES], 1))
    if len(objective.shortfalls):
        value += weights.spread * _measure(objective.planning, thresholds, partition, objective.shortfalls)
    is_capped = thresholds.max_loss < np.inf
    if weights.loss or is_capped:
        log_loss = _log_loss(objective, partition, exactly)
        value += weights.loss * log_loss
        if is_capped:
            objective.shortfalls[_LOSS] = _positive(log_loss - math.log(thresholds.max_loss + NEGLIGIBLE_LOSS))
    return value


@inlined
def ranking(value: float, shortfalls: np.ndarray) -> float:
    """Give a score by which the zonings within the thresholds come first, and then those nearest to them."""
    total = 0.0
    for kind in range(len(shortfalls)):
        total += shortfalls[kind]
    return INFEASIBLE * (1 + total) if total else value


@inlined
def evaluate(objective: Objective, partition: Partition, exactly: bool) -> float:
    """Score the partition as it stands."""
    return ranking(weighted_terms(objective, partition, exactly), objective.shortfalls)


@inlined
def penalty_change(objective: Objective) -> float:
    """Price the shortfalls of the zoning last evaluated, less those of the one that was kept."""
    change = 0.0
    for kind in range(len(objective.shortfalls)):
        change += objective.penalties[kind] * (objective.shortfalls[kind] - objective.kept_shortfalls[kind])
    return change


@inlined
def keep_shortfalls(objective: Objective) -> None:
    """Note that the chain is now at the zoning last evaluated."""
    for kind in range(len(objective.shortfalls)):
        objective.kept_shortfalls[kind] = objective.shortfalls[kind]


@inlined
def adapt_penalties(objective: Objective, growth: float, least: float) -> None:
    """Raise the price of each threshold that the chain is missing, and lower the others.

    So no scale need be known for them, and the chain stays near the thresholds' edge, where the best zonings lie.
    """
    penalties = objective.penalties
    for kind in range(len(penalties)):
        if objective.kept_shortfalls[kind]:
            penalties[kind] = min(penalties[kind] * growth, _MOST_PENALTY)
        else:
            penalties[kind] = max(penalties[kind] / growth, least)
