"""The number that the compiled search minimises. A new criterion becomes a term of ``evaluate``."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import inlined
from geostarma.zones.search.exact_loss import ExactLoss, exact_loss
from geostarma.zones.search.incremental_loss import IncrementalLoss, incremental_loss
from geostarma.zones.search.partition import CUT_EDGES, Partition, fingerprint

NEGLIGIBLE_LOSS = 1e-12  # keeps the log finite, and rounding error out of the choice among poolable zonings
_WORST = 1e6
_FEW_REGIONS = 32  # among more, to hash a zoning costs more than the incremental loss that it may spare
_CACHE_SIZE = 2**16


class TermWeights(NamedTuple):
    """The weight of each term beside ``log(loss)``."""

    compactness: float = 0.0


class Objective(NamedTuple):
    """One chain's losses, with a cache of recent values: cold chains revisit zonings."""

    incremental: IncrementalLoss
    exact: ExactLoss | None
    weights: TermWeights
    cached_keys: np.ndarray
    cached_values: np.ndarray


def new_objective(incremental: IncrementalLoss, exact: ExactLoss | None, weights: TermWeights) -> Objective:
    """Allocate an objective. ``exact`` is None where the incremental loss is no approximation."""
    return Objective(incremental, exact, weights, np.zeros(_CACHE_SIZE, dtype=np.uint64), np.zeros(_CACHE_SIZE))


@inlined
def _loss(incremental: IncrementalLoss, exact: ExactLoss | None, partition: Partition, exactly: bool) -> float:
    if exact is None:  # then numba does not compile the exact loss
        return incremental_loss(incremental, partition)
    return exact_loss(exact, partition) if exactly else incremental_loss(incremental, partition)


@inlined
def evaluate(objective: Objective, partition: Partition, exactly: bool) -> float:
    """Give ``log(loss) + compactness * log(cut edges)``. Only the first term is cached."""
    key = np.uint64(0)
    if exactly or len(partition.sizes) <= _FEW_REGIONS:
        key = fingerprint(partition) + np.uint64(exactly)
    slot = key & np.uint64(_CACHE_SIZE - 1)
    if key == 0 or objective.cached_keys[slot] != key:
        loss = _loss(objective.incremental, objective.exact, partition, exactly)
        # A derived MA factor can be non-invertible, and overflow.
        objective.cached_values[slot] = math.log(loss + NEGLIGIBLE_LOSS) if loss < np.inf else _WORST
        objective.cached_keys[slot] = key
    value = objective.cached_values[slot]
    value += objective.weights.compactness * math.log(max(partition.counts[CUT_EDGES], 1))
    return value
