"""Running sums over each region's areas, and the regions at each number of steps: what both objectives start from.

Moving an area changes two rows of the regional series and of the flow table, which gives the derived coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geostarma._numba.compile import inner
from geostarma._numba.vectors import WIDTH, padded
from geostarma.weights.graphs import Matrix
from geostarma.zones.search.lanes import KEEP, add_scaled
from geostarma.zones.search.partition import Partition

MASS, SQUARED_MASS, SERIES = 0, 1, WIDTH  # the columns of the values; padded series follow one another from SERIES on
_CACHED_AREAS = 512


class Sums(NamedTuple):
    """Each area's values and flows, and their sums by region as of ``labels``."""

    values: np.ndarray
    starts: np.ndarray  # the CSR pattern of the flows
    columns: np.ndarray
    flows: np.ndarray  # links by (outward, inward) by matrices
    labels: np.ndarray
    totals: np.ndarray
    flow: np.ndarray  # regions by regions by matrices


def by_area(series: Sequence[np.ndarray], positions: np.ndarray) -> np.ndarray:
    """Lay out series of periods by areas as values, with a row for each of the ``positions``."""
    starts = np.cumsum([SERIES, *(padded(len(each)) for each in series)])
    values, rows = np.zeros((len(positions), starts[-1])), np.argsort(positions)

    def place(first: int) -> None:
        some = slice(first, first + _CACHED_AREAS)
        for start, each in zip(starts, series, strict=False):
            values[rows[some], start : start + len(each)] = each[:, some].T

    for first in range(0, len(rows), _CACHED_AREAS):
        place(first)
    return values


@dataclass(frozen=True, eq=False)
class Summands:
    """What is summed by region, already multiplied by the areas' masses."""

    values: np.ndarray
    matrices: Sequence[Matrix]

    @classmethod
    def of(cls, mass: np.ndarray | None, values: np.ndarray, matrices: Sequence[Matrix]) -> Summands:
        """Weigh the result of ``by_area``, in place, and matrices of areas by areas. Without masses, all weigh 1."""
        if mass is None:
            values[:, [MASS, SQUARED_MASS]] = 1
            return cls(values, matrices)
        mass = mass / mass.mean()
        values *= mass[:, None]
        values[:, MASS], values[:, SQUARED_MASS] = mass, mass**2
        scaling = sparse.diags_array(mass)
        return cls(values, [Matrix(scaling @ matrix @ scaling) for matrix in matrices])

    def merged(self, grouping: Matrix) -> Summands:
        """Treat groups of areas as areas."""
        return Summands(grouping @ self.values, [Matrix(grouping @ matrix @ grouping.T) for matrix in self.matrices])

    @cached_property
    def _links(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        own = Matrix(sparse.eye_array(len(self.values)))
        pattern = Matrix(sum((abs(matrix) + abs(matrix.T) for matrix in self.matrices), own)).sorted_indices()
        rows, columns = pattern.nonzero()
        flows = np.zeros((len(rows), 2, len(self.matrices)))
        for k, matrix in enumerate(self.matrices):
            flows[:, 0, k], flows[:, 1, k] = matrix[rows, columns], matrix[columns, rows] * (rows != columns)
        return pattern.indptr.astype(np.int64), columns.astype(np.uint32), flows

    def allocate(self, regions: int) -> Sums:
        """Allocate sums that hold no area yet."""
        return Sums(
            self.values,
            *self._links,
            np.full(len(self.values), -1, dtype=np.int64),
            np.zeros((regions, self.values.shape[1])),
            np.zeros((regions, regions, len(self.matrices))),
        )


@inner
def relabel(sums: Sums, area: int, region: int) -> None:
    """Move an area's share of the sums into a region."""
    labels, flow, width = sums.labels, sums.flow, sums.values.shape[1]
    for sign in (-1.0, 1.0):
        if sign > 0:
            labels[area] = region
        own = labels[area]
        if own < 0:
            continue
        add_scaled(sums.totals, own * width, KEEP, sign, sums.values, area * width, width)
        for link in range(np.uint64(sums.starts[area]), np.uint64(sums.starts[area + 1])):
            other = labels[sums.columns[link]]
            if other >= 0:
                outward, inward, flows = flow[own, other], flow[other, own], sums.flows[link]
                for k in range(len(outward)):
                    outward[k] += sign * flows[0, k]
                    inward[k] += sign * flows[1, k]


@inner
def find_rings(zoning: Partition, region: int, reached: np.ndarray, ends: np.ndarray) -> None:
    """List the regions by their steps from this one: those at ``l`` steps are ``reached[ends[l]:ends[l + 1]]``."""
    reached[0], ends[1], count, seen = region, 1, 1, zoning.seen
    seen[region] = True
    for order in range(1, len(ends) - 1):
        for place in range(ends[order - 1], ends[order]):
            if count == len(reached):
                break
            nearer = reached[place]
            for border in range(zoning.degrees[nearer]):
                outer = zoning.borders[nearer, border]
                if not seen[outer]:
                    reached[count], seen[outer] = outer, True
                    count += 1
        ends[order + 1] = count
    for place in range(count):
        seen[reached[place]] = False
