"""The regions' roundness and the spread of their workloads, from running totals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import inlined
from geostarma.zones.search.partition import Partition
from geostarma.zones.search.regional_sums import Matrix
from geostarma.zones.search.sparse_set import count, pop

SURFACE, PERIMETER, WORKLOADS = range(3)  # the amounts that are summed; from WORKLOADS on, those to be evened


class PlanningTerms(NamedTuple):
    """Each area's amounts and borders, and the regions' totals as of ``labels``."""

    amounts: np.ndarray  # areas by amounts
    starts: np.ndarray  # the shared borders, in CSR form; some are no links of the search's graph
    neighbours: np.ndarray
    lengths: np.ndarray
    capacity: np.ndarray
    labels: np.ndarray
    totals: np.ndarray  # amounts by regions


@dataclass(frozen=True, eq=False)
class PlanningModel:
    """The areas' amounts, the lengths of their shared borders, and the regions' capacities unless all are alike."""

    amounts: np.ndarray
    borders: Matrix
    capacity: np.ndarray | None = None

    def merged(self, grouping: Matrix) -> PlanningModel:
        """Treat groups of areas as areas."""
        borders = Matrix(grouping @ self.borders @ grouping.T)
        amounts = grouping @ self.amounts
        amounts[:, PERIMETER] -= borders.diagonal()
        borders.setdiag(0)
        return PlanningModel(amounts, borders, self.capacity)

    def allocate(self, regions: int) -> PlanningTerms:
        """Allocate totals that hold no area yet."""
        return PlanningTerms(
            amounts=np.array(self.amounts, dtype=float, order="C"),
            starts=self.borders.indptr.astype(np.int64),
            neighbours=self.borders.indices.astype(np.int64),
            lengths=self.borders.data.astype(float),
            capacity=np.ones(regions) if self.capacity is None else self.capacity.astype(float),
            labels=np.full(len(self.amounts), -1, dtype=np.int64),
            totals=np.zeros((self.amounts.shape[1], regions)),
        )


# This stands in where only the loss counts, so that every search uses the same compiled code.
NO_PLANNING = PlanningModel(np.zeros((0, WORKLOADS)), Matrix((1, 1)))


@inlined
def _add_area(terms: PlanningTerms, area: int, sign: float) -> None:
    region = terms.labels[area]
    for column in range(len(terms.totals)):
        terms.totals[column, region] += sign * terms.amounts[area, column]
    for link in range(terms.starts[area], terms.starts[area + 1]):
        if terms.labels[terms.neighbours[link]] == region:
            terms.totals[PERIMETER, region] -= 2 * sign * terms.lengths[link]


@inlined
def update_totals(terms: PlanningTerms, partition: Partition) -> None:
    """Bring the totals up to date with the partition."""
    while count(partition.unmeasured):
        area = pop(partition.unmeasured)
        if terms.labels[area] != partition.labels[area]:
            if terms.labels[area] >= 0:
                _add_area(terms, area, -1.0)
            terms.labels[area] = partition.labels[area]
            _add_area(terms, area, 1.0)


@inlined
def spread(terms: PlanningTerms) -> float:
    """Give the standard deviation over the mean of workload per capacity; of several, their root mean square."""
    regions = len(terms.capacity)
    squares = 0.0
    for column in range(WORKLOADS, len(terms.totals)):
        totals = terms.totals[column]
        mean = 0.0
        for region in range(regions):
            mean += totals[region] / terms.capacity[region]
        mean /= regions
        variance = 0.0
        for region in range(regions):
            variance += (totals[region] / terms.capacity[region] - mean) ** 2
        squares += variance / (regions * mean**2)
    return math.sqrt(squares / max(len(terms.totals) - WORKLOADS, 1))


@inlined
def roundness_shortfall(terms: PlanningTerms, least_mean: float, least: float) -> tuple[float, float]:
    """Sum what the regions' Polsby-Popper scores lack of a floor on their mean, and of one on each."""
    surfaces, perimeters = terms.totals[SURFACE], terms.totals[PERIMETER]
    total = 0.0
    shortfall = 0.0
    for region in range(len(surfaces)):
        roundness = 4 * math.pi * surfaces[region] / perimeters[region] ** 2
        total += roundness
        shortfall += max(least - roundness, 0.0)
    return least_mean * len(surfaces) - total, shortfall
