"""Running sums over each region's areas, and the regions at each spatial order: what both losses start from.

Moving an area changes two rows of the regional series and of the flow table, which gives the derived coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from geostarma._numba.compile import inlined, inner
from geostarma.zones.search.blas import add_scaled, padded
from geostarma.zones.search.partition import Partition

Matrix: TypeAlias = sparse.csr_array  # not imported from weights, so that an edit there does not recompile the search
MASS, SQUARED_MASS = range(2)  # the columns of the masses


class RegionalSums(NamedTuple):
    """Each area's masses, series and flows, and their sums by region as of ``labels``."""

    area_masses: np.ndarray
    area_series: np.ndarray  # areas by series by periods
    starts: np.ndarray  # the CSR pattern of the flows
    columns: np.ndarray
    area_flows: np.ndarray  # links by (outward, inward) by matrices
    labels: np.ndarray
    masses: np.ndarray
    series: np.ndarray  # series by regions by periods
    flows: np.ndarray  # regions by regions by matrices


def by_area(series: Sequence[np.ndarray], positions: np.ndarray) -> np.ndarray:
    """Lay out series of periods by areas as areas by series by periods, in the order of ``positions``, padded by 0."""
    values = np.zeros((len(positions), len(series), padded(max(len(each) for each in series))))
    for number, each in enumerate(series):
        values[:, number, : len(each)] = each.T[positions]
    return values


@dataclass(frozen=True, eq=False)
class Summands:
    """What is summed by region, already multiplied by the areas' masses."""

    masses: np.ndarray
    series: np.ndarray
    matrices: Sequence[Matrix]

    @classmethod
    def of(cls, mass: np.ndarray | None, series: np.ndarray, matrices: Sequence[Matrix]) -> Summands:
        """Weigh the result of ``by_area``, in place, and matrices of areas by areas. Without masses, all weigh 1."""
        if mass is None:
            return cls(np.ones((len(series), 2)), series, matrices)
        mass = mass / mass.mean()
        series *= mass[:, None, None]
        scaling = sparse.diags_array(mass)
        return cls(np.column_stack([mass, mass**2]), series, [Matrix(scaling @ each @ scaling) for each in matrices])

    def merged(self, grouping: Matrix) -> Summands:
        """Treat groups of areas as areas."""
        areas, count, periods = self.series.shape
        series = (grouping @ self.series.reshape(areas, count * periods)).reshape(grouping.shape[0], count, periods)
        matrices = [Matrix(grouping @ matrix @ grouping.T) for matrix in self.matrices]
        return Summands(grouping @ self.masses, series, matrices)

    @cached_property
    def _links(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        own = Matrix(sparse.eye_array(len(self.masses)))
        pattern = Matrix(sum((abs(matrix) + abs(matrix.T) for matrix in self.matrices), own)).sorted_indices()
        rows, columns = pattern.nonzero()
        flows = np.zeros((len(rows), 2, len(self.matrices)))
        for k, matrix in enumerate(self.matrices):
            flows[:, 0, k] = matrix[rows, columns]
            flows[:, 1, k] = matrix[columns, rows] * (rows != columns)
        return pattern.indptr.astype(np.int64), columns.astype(np.uint32), flows

    def allocate(self, regions: int) -> RegionalSums:
        """Allocate sums that hold no area yet."""
        areas, count, periods = self.series.shape
        return RegionalSums(
            self.masses,
            self.series,
            *self._links,
            labels=np.full(areas, -1, dtype=np.int64),
            masses=np.zeros((regions, 2)),
            series=np.zeros((count, regions, periods)),
            flows=np.zeros((regions, regions, len(self.matrices))),
        )


@inner
def _add_area(sums: RegionalSums, area: int, sign: float) -> None:
    own = sums.labels[area]
    sums.masses[own, MASS] += sign * sums.area_masses[area, MASS]
    sums.masses[own, SQUARED_MASS] += sign * sums.area_masses[area, SQUARED_MASS]
    for number in range(len(sums.series)):
        add_scaled(sums.series[number, own], sign, sums.area_series[area, number])
    for link in range(np.uint64(sums.starts[area]), np.uint64(sums.starts[area + 1])):
        other = sums.labels[sums.columns[link]]
        if other >= 0:
            outward, inward, flows = sums.flows[own, other], sums.flows[other, own], sums.area_flows[link]
            for k in range(len(outward)):
                outward[k] += sign * flows[0, k]
                inward[k] += sign * flows[1, k]


@inlined
def relabel(sums: RegionalSums, area: int, region: int) -> None:
    """Move an area's share of the sums into a region."""
    if sums.labels[area] >= 0:
        _add_area(sums, area, -1.0)
    sums.labels[area] = region
    _add_area(sums, area, 1.0)


@inlined
def neighbours_by_order(partition: Partition, region: int, reached: np.ndarray, ends: np.ndarray) -> None:
    """List the regions by their steps from this one: those at order ``l`` are ``reached[ends[l]:ends[l + 1]]``."""
    seen = partition.seen
    seen[region] = True
    reached[0] = region
    ends[1] = count = 1
    for order in range(1, len(ends) - 1):
        for place in range(ends[order - 1], ends[order]):
            if count == len(reached):
                break
            nearer = reached[place]
            for border in range(partition.degrees[nearer]):
                outer = partition.borders[nearer, border]
                if not seen[outer]:
                    seen[outer] = True
                    reached[count] = outer
                    count += 1
        ends[order + 1] = count
    for place in range(count):
        seen[reached[place]] = False
