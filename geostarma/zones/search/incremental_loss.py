"""The loss from each region's own inner products, so that a move costs the same however many regions there are.

A region's extra error is ``(A u)_g - sum_j d_j (V_l A f_k)_g`` over the terms ``j = (k, l)``, where ``f_k`` is the
lagged series that matrix ``B_k`` acts on, and ``u = sum_k B_k f_k``. That is exact for a model with one AR factor.
Further factors act on the extra error in turn; here they are taken as scalars, which commute with ``A`` and are applied
to ``f_k`` beforehand. SSC is the same quadratic form in ``d``, with other inner products.

The refitted loss takes ``d`` by least squares of ``A u + A e`` on the same terms. With further factors the terms are
the errors' derivatives, so that this is one Gauss-Newton step of the refit.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import inlined, inner
from geostarma.zones.search.blas import add_rows, dot, set_scaled
from geostarma.zones.search.partition import Partition
from geostarma.zones.search.regional_sums import (
    MASS,
    SQUARED_MASS,
    RegionalSums,
    Summands,
    neighbours_by_order,
    relabel,
)
from geostarma.zones.search.rng import scramble
from geostarma.zones.search.sparse_set import count, include, member, new_set, pop

ERRORS, PREDICTED, LAGGED = range(3)  # the series that are summed: e, u, and from LAGGED on each f_k
_CACHED_NUMBERS = 2**17
_FEWEST_CACHED_ROWS = 256
_RECURRING_SIZE = 8
_COLLINEAR = 1e-9


class IncrementalLoss(NamedTuple):
    """A row of numbers for each region, and their total.

    A row holds the summed errors' square; each term's ``<V_l A, A B_k>``; each one's ``<V_l A, V_l A>``; then the
    lower triangle of the inner products of ``u`` and the terms. With coefficients by area, its second entry is the
    region's extra error. For the refitted loss, each term's inner product with ``u + e`` replaces the first of its two.
    """

    sums: RegionalSums
    terms: np.ndarray  # rows of (k, l)
    is_mean: bool
    per_area: bool
    by_row: bool
    is_refitted: bool
    rows: np.ndarray
    total: np.ndarray
    keys: np.ndarray  # a hash of all that each row depends on
    cached_keys: np.ndarray  # rows met before: a rejected move is taken back at no cost
    cached_rows: np.ndarray
    stale: np.ndarray  # the rest is scratch
    reached: np.ndarray
    ends: np.ndarray
    scales: np.ndarray
    basis: np.ndarray
    equations: np.ndarray


@dataclass(frozen=True, eq=False)
class IncrementalModel:
    """A fit as the incremental loss takes it. With no ``periods``, the loss is SSC + SSQ."""

    summands: Summands
    terms: np.ndarray
    periods: int
    is_mean: bool
    per_area: bool
    is_exact: bool  # or as exact as a compiled loss can be
    by_row: bool
    is_refitted: bool

    def allocate(self, regions: int) -> IncrementalLoss:
        """Allocate the loss for one chain."""
        terms = len(self.terms)
        width = 1 + 2 * terms + (terms + 1) * (terms + 2) // 2
        slots = _FEWEST_CACHED_ROWS
        if len(self.summands.masses) < _RECURRING_SIZE * regions:  # larger regions never recur
            slots = max(2 ** int(np.log2(_CACHED_NUMBERS / width)), slots)
        return IncrementalLoss(
            sums=self.summands.allocate(regions),
            terms=self.terms,
            is_mean=self.is_mean,
            per_area=self.per_area,
            by_row=self.by_row,
            is_refitted=self.is_refitted,
            rows=np.zeros((regions, width)),
            total=np.zeros(width),
            keys=np.zeros(regions, dtype=np.uint64),
            cached_keys=np.zeros(slots, dtype=np.uint64),
            cached_rows=np.zeros((slots, width)),
            stale=new_set(regions),
            reached=np.zeros(regions, dtype=np.uint32),
            ends=np.zeros(self.terms[:, 1].max(initial=0) + 2, dtype=np.int64),
            scales=np.zeros(max(regions, terms + 1)),
            basis=np.zeros((terms + 1, self.summands.series.shape[2])),
            equations=np.zeros((terms, terms + 1)),
        )


@inner
def _refit(row: np.ndarray, equations: np.ndarray, scales: np.ndarray) -> None:
    """Solve a row's normal equations by elimination, and put ``-d`` into ``scales[1:]``. A spare term gets 0."""
    terms = len(equations)
    place = 2 + 2 * terms
    largest = 0.0
    for j in range(terms):
        for i in range(j + 1):
            equations[i, j] = row[place + 1 + i]
        equations[j, terms] = row[1 + j]
        largest = max(largest, equations[j, j])
        place += j + 2
    for i in range(terms):
        if equations[i, i] <= _COLLINEAR * largest:
            equations[i, i] = np.inf
        for j in range(i + 1, terms):
            factor = equations[i, j] / equations[i, i]
            for column in range(j, terms + 1):
                equations[j, column] -= factor * equations[i, column]
    for i in range(terms - 1, -1, -1):
        rest = equations[i, terms]
        for j in range(i + 1, terms):
            rest += equations[i, j] * scales[1 + j]
        scales[1 + i] = -rest / equations[i, i]


@inlined
def _extra_error(loss: IncrementalLoss, row: np.ndarray) -> float:
    """Evaluate a row's quadratic form at the coefficients that it derives, or fits."""
    terms = len(loss.terms)
    scales = loss.scales
    scales[0] = 1.0
    if loss.is_refitted:
        _refit(row, loss.equations, scales)
    else:
        for j in range(1, terms + 1):
            scales[j] = -row[j] / row[terms + j] if row[terms + j] > 1e-9 else 0.0
    total = 0.0
    place = 1 + 2 * terms
    for j in range(terms + 1):
        for i in range(j + 1):
            total += (2 if i < j else 1) * scales[i] * scales[j] * row[place]
            place += 1
    return total


@inlined
def _fill_row(loss: IncrementalLoss, region: int, row: np.ndarray) -> None:
    """Work out the row of the region whose neighbours are in ``loss.reached``."""
    masses, series, flows = loss.sums.masses, loss.sums.series, loss.sums.flows
    basis = loss.basis
    terms = len(loss.terms)
    scale = 1.0 / masses[region, MASS] if loss.is_mean else 1.0
    row[0] = dot(series[ERRORS, region], series[ERRORS, region]) * scale**2
    set_scaled(basis[0], scale, series[PREDICTED, region])
    for j in range(terms):
        k, order = loss.terms[j, 0], loss.terms[j, 1]
        others = loss.reached[loss.ends[order] : loss.ends[order + 1]]
        even = 1.0 / len(others) if loss.by_row else 1.0
        overlap = length = 0.0
        for place in range(len(others)):
            share = even / masses[others[place], MASS] if loss.is_mean else even
            overlap += share * flows[region, others[place], k]
            length += share**2 * masses[others[place], SQUARED_MASS]
            loss.scales[place] = share
        row[1 + j] = scale * overlap
        row[1 + terms + j] = length
        for t in range(basis.shape[1]):
            basis[j + 1, t] = 0.0
        add_rows(basis[j + 1], loss.scales, others, series[LAGGED + k], 0)
        if loss.is_refitted:
            row[1 + j] = dot(basis[j + 1], basis[0]) + scale * dot(basis[j + 1], series[ERRORS, region])
    place = 1 + 2 * terms
    for j in range(terms + 1):
        for i in range(j + 1):
            if basis.shape[1]:
                row[place] = dot(basis[i], basis[j])
            elif j == 0:  # from here on SSC, whose last matrix is B B' and whose terms are orthogonal
                row[place] = scale**2 * flows[region, region, -1]
            elif i == 0:
                row[place] = row[j]
            else:
                row[place] = row[terms + j] if i == j else 0.0
            place += 1
    if loss.per_area:
        row[1] = _extra_error(loss, row)


@inlined
def _find_stale(stale: np.ndarray, partition: Partition, highest_order: int) -> None:
    """Collect the regions within reach of one that changed."""
    while count(partition.touched):
        include(stale, pop(partition.touched))
    searched = 0
    for _ in range(highest_order):
        first, searched = searched, count(stale)
        for place in range(first, searched):
            region = member(stale, place)
            for border in range(partition.degrees[region]):
                include(stale, partition.borders[region, border])


@inner
def incremental_loss(loss: IncrementalLoss, partition: Partition) -> float:
    """Give the loss for the partition as it stands, renewing the rows within reach of a change."""
    reached, ends, total = loss.reached, loss.ends, loss.total
    _find_stale(loss.stale, partition, len(ends) - 2)
    while count(loss.stale):
        region = pop(loss.stale)
        neighbours_by_order(partition, region, reached, ends)
        key = np.uint64(0)
        for order in range(len(ends) - 1):
            for place in range(ends[order], ends[order + 1]):
                key += scramble(partition.keys[reached[place]] + np.uint64(order))
        if key == loss.keys[region]:
            continue
        slot = key & np.uint64(len(loss.cached_keys) - 1)
        row, old = loss.cached_rows[slot], loss.rows[region]
        if loss.cached_keys[slot] != key:
            while count(partition.unsummed):
                area = pop(partition.unsummed)
                if loss.sums.labels[area] != partition.labels[area]:
                    relabel(loss.sums, area, partition.labels[area])
            _fill_row(loss, region, row)
        loss.cached_keys[slot] = loss.keys[region] = key
        for place in range(len(row)):
            total[place] += row[place] - old[place]
            old[place] = row[place]
    extra = total[1] if loss.per_area else _extra_error(loss, total)
    return max(extra, 0.0) / (total[0] if loss.basis.shape[1] else 1.0)
