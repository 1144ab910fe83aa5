"""The loss from each region's own inner products, so that a move costs the same however many regions there are.

A region's extra error is ``(A u)_g - sum_j d_j (V_l A f_k)_g`` over the terms ``j = (k, l)``, where ``f_k`` is the
lagged series that matrix ``B_k`` acts on, and ``u = sum_k B_k f_k``. That is exact for a model with one AR factor.
Further factors act on the extra error in turn; here they are taken as scalars, which commute with ``A`` and are applied
to ``f_k`` beforehand. SSC is the same quadratic form in ``d``, with other inner products.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import signal

from geostarma._numba.compile import inner, kernel
from geostarma._numba.vectors import padded
from geostarma.models.engine.order import AR, MA, SAR, SMA
from geostarma.weights import graphs
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.search.lanes import KEEP, REPLACE, add_rows, add_scaled, dot
from geostarma.zones.search.partition import Partition, include, new_set, pop
from geostarma.zones.search.rng import scramble
from geostarma.zones.search.sums import MASS, SERIES, SQUARED_MASS, Summands, Sums, by_area, find_rings, relabel

_REMEMBERED_NUMBERS = 2**17
_RECURRING_SIZE = 8


class LocalLoss(NamedTuple):
    """A row of numbers for each region, and their total.

    A row holds the summed errors' square; each term's ``<V_l A, A B_k>``; each one's ``<V_l A, V_l A>``; then the
    lower triangle of the inner products of ``u`` and the terms. With coefficients by area, its second entry is the
    region's extra error.
    """

    sums: Sums
    terms: np.ndarray  # rows of (k, l)
    is_mean: bool
    per_area: bool
    rows: np.ndarray
    total: np.ndarray
    keys: np.ndarray  # a hash of all that each row depends on
    known_keys: np.ndarray  # rows met before: a rejected move is taken back at no cost
    known_rows: np.ndarray
    stale: np.ndarray  # the rest is scratch
    reached: np.ndarray
    ends: np.ndarray
    scales: np.ndarray
    basis: np.ndarray


@dataclass(frozen=True, eq=False)
class LocalModel:
    """A fit as the local loss takes it. With no ``periods``, the loss is SSC + SSQ."""

    summands: Summands
    terms: np.ndarray
    periods: int
    is_mean: bool
    per_area: bool
    is_exact: bool

    def allocate(self, regions: int) -> LocalLoss:
        """Allocate the loss for one chain."""
        count = len(self.terms)
        width = 1 + 2 * count + (count + 1) * (count + 2) // 2
        # Large regions never recur, so a table that fits the processor's cache serves them better.
        recurring = len(self.summands.values) < _RECURRING_SIZE * regions
        slots = 2 ** int(np.log2(max(recurring * _REMEMBERED_NUMBERS // width, 256)))
        return LocalLoss(
            self.summands.allocate(regions),
            self.terms,
            self.is_mean,
            self.per_area,
            np.zeros((regions, width)),
            np.zeros(width),
            np.zeros(regions, dtype=np.uint64),
            np.zeros(slots, dtype=np.uint64),
            np.zeros((slots, width)),
            new_set(regions),
            np.zeros(regions, dtype=np.uint32),
            np.zeros(self.terms[:, 1].max(initial=0) + 2, dtype=np.int64),
            np.zeros(max(regions, count + 1)),
            np.zeros((count + 1, padded(self.periods))),
        )


def local_model(typical: Aggregation, positions: np.ndarray, deviations: bool) -> LocalModel:
    """Prepare a fit, with its areas in the order of ``positions``. The scalar factors are those of a typical zoning."""
    fit, mass = typical.fit, typical.mass
    by_place = dict(sorted(fit.polynomial.matrices().items()))
    matrices = [graphs.reorder(matrix, positions) for matrix in by_place.values()]
    if deviations:  # |A B|^2 is the flow of B B' within regions
        values = by_area([], positions)
        matrices.append(sum((matrix @ matrix.T for matrix in matrices), graphs.Matrix((len(positions),) * 2)))
    else:
        errors, lagged = fit.filtered.errors, [_lagged(typical, *place) for place in by_place]
        values = by_area([errors, np.broadcast_to(0.0, errors.shape), *lagged], positions)
        for k, matrix in enumerate(matrices):
            starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)
            _predict(values, starts, columns, matrix.data, k, padded(len(errors)))
    terms = [(list(by_place).index((factor, lag)), order) for factor, lag, order in fit.polynomial.terms]
    return LocalModel(
        Summands.of(None if mass is None else mass[positions], values, matrices),
        np.array(terms, dtype=np.int64).reshape(-1, 2),
        0 if deviations else len(fit.filtered.errors),
        mass is not None,
        fit.model.per_area,
        deviations or any(set(fit.polynomial.factors) <= {factor} for factor in (AR, SAR)),
    )


@kernel
def _predict(
    values: np.ndarray, starts: np.ndarray, columns: np.ndarray, entries: np.ndarray, k: int, periods: int
) -> None:
    """Add ``B_k f_k`` to ``u`` where they lie among the values, which spares a large map two copies of each."""
    for area in range(len(values)):
        links, place = slice(starts[area], starts[area + 1]), area * values.shape[1] + SERIES + periods
        add_rows(values, place, KEEP, entries[links], columns[links], values, SERIES + (2 + k) * periods, periods)


def _lagged(typical: Aggregation, factor: int, lag: int) -> np.ndarray:
    """Give the series that one matrix acts on, after the scalar parts of the factors that follow."""
    filtered = typical.fit.filtered
    if factor == AR and not {MA, SMA} & set(filtered.polynomial.factors):
        return filtered.stages[AR][filtered.start - lag : -lag]
    series = np.zeros(filtered.series.shape)
    np.multiply(filtered.stages[factor][:-lag], 1 if factor < MA else -1, out=series[lag:])
    if factor == SAR:
        series = signal.lfilter(_scalar_factor(typical, AR), [1.0], series, axis=0)
    series = series[filtered.start :]
    for later in {MA, SMA} & set(filtered.polynomial.factors):
        scalar = _scalar_factor(typical, later)
        if later >= factor and np.abs(np.roots(scalar)).max(initial=0) < 1.001:
            series = signal.lfilter([1.0], scalar, series, axis=0)
    return series


def _scalar_factor(typical: Aggregation, factor: int) -> np.ndarray:
    derived = typical.derived
    own = (derived.factors == factor) & (derived.table[:, 2] == 0)
    scalar = -np.bincount(derived.table[own, 1], derived.coefficients[own].mean(axis=1), minlength=1).astype(float)
    scalar[0] = 1
    return scalar


@inner
def _extra_error(row: np.ndarray, count: int, scales: np.ndarray) -> float:
    """Evaluate a row's quadratic form at the coefficients that it derives."""
    scales[0], total, place = 1.0, 0.0, 1 + 2 * count
    for j in range(count + 1):
        if j:
            scales[j] = -row[j] / row[count + j] if row[count + j] > 1e-9 else 0.0
        for i in range(j + 1):
            total += (1 + (i < j)) * scales[i] * scales[j] * row[place]
            place += 1
    return total


@inner
def _fill_row(loss: LocalLoss, region: int, row: np.ndarray) -> None:
    """Work out the row of the region whose rings are in ``loss.reached``."""
    totals, flow, basis, scales = loss.sums.totals, loss.sums.flow, loss.basis, loss.scales
    count, periods = len(loss.terms), basis.shape[1]
    scale = 1.0 / totals[region, MASS] if loss.is_mean else 1.0
    own = region * totals.shape[1] + SERIES
    row[0] = dot(totals, own, totals, own, periods) * scale**2
    add_scaled(basis, np.int64(0), REPLACE, scale, totals, own + periods, periods)
    for j in range(count):
        k, order = loss.terms[j, 0], loss.terms[j, 1]
        ring = loss.reached[loss.ends[order] : loss.ends[order + 1]]
        overlap, length, even = 0.0, 0.0, 1.0 / len(ring)
        for place in range(len(ring)):
            share = even / totals[ring[place], MASS] if loss.is_mean else even
            overlap += share * flow[region, ring[place], k]
            length += share**2 * totals[ring[place], SQUARED_MASS]
            scales[place] = share
        row[1 + j], row[1 + count + j] = scale * overlap, length
        add_rows(basis, (j + 1) * periods, REPLACE, scales, ring, totals, SERIES + (2 + k) * periods, periods)
    place = 1 + 2 * count
    for j in range(count + 1):
        for i in range(j + 1):
            if periods:
                row[place] = dot(basis, i * periods, basis, j * periods, periods)
            elif j == 0:
                row[place] = scale**2 * flow[region, region, -1]
            else:
                row[place] = row[j] if i == 0 else row[count + j] * (i == j)
            place += 1
    if loss.per_area:
        row[1] = _extra_error(row, count, scales)


@inner
def local_loss(loss: LocalLoss, zoning: Partition) -> float:
    """Give the loss for the partition as it stands, renewing the rows within reach of a change."""
    stale, reached, ends, total = loss.stale, loss.reached, loss.ends, loss.total
    while zoning.touched[0]:
        include(stale, pop(zoning.touched))
    searched = 0
    for _ in range(len(ends) - 2):
        searched, first = stale[0], searched
        for region in stale[1 + first : 1 + searched]:
            for border in range(zoning.degrees[region]):
                include(stale, np.int64(zoning.borders[region, border]))

    while stale[0]:
        region, key = pop(stale), np.uint64(0)
        find_rings(zoning, region, reached, ends)
        for order in range(len(ends) - 1):
            for place in range(ends[order], ends[order + 1]):
                key += scramble(zoning.keys[reached[place]] + np.uint64(order))
        if key == loss.keys[region]:
            continue
        slot = key & np.uint64(len(loss.known_keys) - 1)
        row, old = loss.known_rows[slot], loss.rows[region]
        if loss.known_keys[slot] != key:
            while zoning.unsynced[0]:
                area = pop(zoning.unsynced)
                if loss.sums.labels[area] != zoning.labels[area]:
                    relabel(loss.sums, area, zoning.labels[area])
            _fill_row(loss, region, row)
        loss.known_keys[slot] = loss.keys[region] = key
        for place in range(len(row)):
            total[place] += row[place] - old[place]
            old[place] = row[place]
    extra = total[1] if loss.per_area else _extra_error(total, len(loss.terms), loss.scales)
    return float(max(extra, 0.0) / (total[0] if loss.basis.shape[1] else 1.0))
