"""A search space with its compiled objective, and what a proposal costs there."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from geostarma.models.engine.order import MA
from geostarma.zones.search import kernels
from geostarma.zones.search.exact_loss import FACTOR, HIGHEST_ORDER, UNUSED, ExactModel
from geostarma.zones.search.incremental_loss import IncrementalModel
from geostarma.zones.search.objective import Objective, TermWeights, Thresholds, new_objective
from geostarma.zones.search.partition import CUT_EDGES, assign
from geostarma.zones.search.planning_terms import NO_PLANNING, PlanningModel
from geostarma.zones.search.space import SearchSpace

_NO_THRESHOLDS = Thresholds()


@dataclass(frozen=True, eq=False)
class Problem:
    """What to minimise, and where. ``exact`` is None where the incremental loss is exact, and on coarser maps."""

    space: SearchSpace
    incremental: IncrementalModel
    exact: ExactModel | None
    weights: TermWeights
    planning: PlanningModel | None = None
    thresholds: Thresholds = _NO_THRESHOLDS

    def objective(self) -> Objective:
        """Allocate the objective for one chain."""
        exact = None
        if self.exact:
            exact = self.exact.allocate(self.space.regions)
        elif not self.incremental.is_exact:
            exact = UNUSED.allocate(1)
        incremental = self.incremental.allocate(self.space.regions)
        planning = (self.planning or NO_PLANNING).allocate(self.space.regions)
        return new_objective(incremental, exact, planning, self.weights, self.thresholds)

    def scores(self, candidates: Iterable[np.ndarray]) -> Iterator[tuple[float, int]]:
        """Give each zoning's exact score and its cut edges, moving one partition from each to the next."""
        constraints = self.space.constraints
        objective = self.objective()
        partition = None
        for labels in candidates:
            partition = partition or self.space.partition(labels)
            assign(constraints, partition, labels.astype(np.int64))
            yield kernels.score(constraints, partition, objective, self.exact is not None), partition.counts[CUT_EDGES]

    def cost(self, exactly: bool) -> float:
        """Estimate the cost of a proposal, in about microseconds. A region has some 6 l others at order l."""
        areas, regions = self.space.areas, self.space.regions
        periods = self.incremental.periods
        if not self.weights.loss and self.thresholds.max_loss == np.inf:
            return 3 + regions / 200
        if exactly and self.exact:
            highest = self.exact.matrices[:, HIGHEST_ORDER]
            reached = np.minimum(1 + 3 * highest * (highest + 1), regions)
            recursive = reached[self.exact.matrices[:, FACTOR] >= MA].sum()
            each = 0.3 + (periods + 60) * reached.sum() / 11_000 + periods * recursive / 900
            return float(3 + regions * each + areas / 2000)
        orders = self.incremental.terms[:, 1]
        reach = orders.max(initial=0)
        renewed = min(2 + 4 * reach * (reach + 1), regions)
        passes = np.minimum(np.maximum(6 * orders, 1), regions).sum() + (len(orders) + 2) ** 2 / 2
        return float(2.5 + renewed * (0.1 * reach + passes * (periods + 100) / 12_000) + areas / 10_000)

    @property
    def anneals_exactly(self) -> bool:
        """Whether the exact loss is worth its cost throughout, as it is when it has a cap."""
        is_capped = self.thresholds.max_loss < np.inf
        return self.exact is not None and (is_capped or self.cost(True) < 3 * self.cost(False))
