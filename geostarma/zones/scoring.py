"""Score many zonings of one fit with the compiled losses."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csgraph

from geostarma.panel.ids import id_order
from geostarma.weights.graphs import reorder
from geostarma.weights.weights import Weights
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.search.chains import Search
from geostarma.zones.search.full import full_model
from geostarma.zones.search.local import local_model
from geostarma.zones.search.partition import CUT
from geostarma.zones.search.starts import Layout
from geostarma.zones.search.steps import NEGLIGIBLE_LOSS

_CACHED_AREAS = 4096  # the state of a search on so few stays in the cache in any order


def search_order(weights: Weights) -> np.ndarray:
    """Give an order of the areas that their rows do not affect. On a large map, neighbours lie near each other."""
    positions = id_order(weights.ids)
    if len(positions) <= _CACHED_AREAS:
        return positions
    return positions[csgraph.reverse_cuthill_mckee(reorder(weights.adjacency, positions), symmetric_mode=True)]


def new_search(
    typical: Aggregation, positions: np.ndarray, layout: Layout, objective: str, compactness: float
) -> Search:
    """Set up the compiled objective. The layout's areas are the fit's in the order of ``positions``."""
    local = local_model(typical, positions, objective == "ssc")
    full = None if local.is_exact else full_model(typical.fit, typical.mass, positions)
    return Search(layout, local, full, compactness, typical.codes[positions].astype(np.int64))


def losses_and_cuts(search: Search, candidates: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Give each zoning's loss and cut edges, from a search without compactness."""
    scores, cuts = np.array([(score, zoning.counts[CUT]) for score, zoning in search.scored(candidates)]).T
    with np.errstate(over="ignore"):
        return np.maximum(np.exp(scores) - NEGLIGIBLE_LOSS, 0), cuts.astype(int)
