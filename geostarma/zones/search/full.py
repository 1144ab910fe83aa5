"""RISEV - 1 of any model, by running the whole regional model. ``zones.aggregation`` is the plain version of it.

Series are stored as regions by periods, so that the inner loops run along time. ``k`` counts the matrices ``B_k``.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import Int, inner
from geostarma._numba.vectors import WIDTH, padded
from geostarma.models.engine.order import AR, MA, SAR, SMA
from geostarma.models.fit import Fit
from geostarma.weights import graphs
from geostarma.zones.search.lanes import KEEP, REPLACE, add_rows, add_scaled, dot
from geostarma.zones.search.partition import Partition
from geostarma.zones.search.sums import MASS, SERIES, SQUARED_MASS, Summands, Sums, by_area, find_rings, relabel


class FullLoss(NamedTuple):
    """The regional model, and scratch space to run it."""

    sums: Sums  # of the series, then the errors
    places: np.ndarray  # (factor, lag, highest order) for each k, in the order in which the factors act
    has_term: np.ndarray  # k by spatial order
    start: int
    periods: int
    is_mean: bool
    per_area: bool
    reached: np.ndarray  # for each region, its rings
    ends: np.ndarray
    scale: np.ndarray  # 1, or 1 / mass for means
    overlap: np.ndarray  # k by order by region
    length: np.ndarray  # order by region
    entries: np.ndarray  # -D_k[region, reached[region, place]]
    stages: np.ndarray  # the series, and what is left of it after each AR factor


@dataclass(frozen=True, eq=False)
class FullModel:
    """A fit as the full loss takes it."""

    summands: Summands
    places: np.ndarray
    has_term: np.ndarray
    start: int
    periods: int
    is_mean: bool
    per_area: bool

    def allocate(self, regions: int) -> FullLoss:
        """Allocate the loss for one chain."""
        matrices, orders = self.has_term.shape
        return FullLoss(
            self.summands.allocate(regions),
            self.places,
            self.has_term,
            self.start,
            self.periods,
            self.is_mean,
            self.per_area,
            np.zeros((regions, regions), dtype=np.uint32),
            np.zeros((regions, orders + 1), dtype=np.int64),
            np.ones(regions),
            np.zeros((matrices, orders, regions)),
            np.zeros((orders, regions)),
            np.zeros((matrices, regions, regions)),
            np.zeros((3, regions, padded(self.periods) + WIDTH)),
        )


# This stands in on a model's coarser maps, so that they use the same compiled code as its whole map.
UNUSED = FullModel(
    Summands(np.ones((1, SERIES)), []), np.zeros((0, 3), np.int64), np.zeros((0, 1), bool), 0, 0, False, False
)


def full_model(fit: Fit, mass: np.ndarray | None, positions: np.ndarray) -> FullModel:
    """Prepare a fit, with its areas in the order of ``positions``."""
    by_place = dict(sorted(fit.polynomial.matrices().items()))
    has_term = np.zeros((len(by_place), fit.model.order.spatial_order + 1), dtype=bool)
    for factor, lag, order in fit.polynomial.terms:
        has_term[list(by_place).index((factor, lag)), order] = True
    highest = [(*place, np.flatnonzero(row)[-1]) for place, row in zip(by_place, has_term, strict=True)]
    summands = Summands.of(
        None if mass is None else mass[positions],
        by_area([fit.filtered.series, fit.filtered.errors], positions),
        [graphs.reorder(matrix, positions) for matrix in by_place.values()],
    )
    places = np.array(highest, dtype=np.int64).reshape(-1, 3)
    return FullModel(
        summands, places, has_term, int(fit.model.start), len(fit.filtered.series), mass is not None, fit.model.per_area
    )


@inner
def _project(loss: FullLoss, region: int) -> None:
    """Find this region's row of ``<V_l A, A B_k>`` and of ``<V_l A, V_l A>``."""
    sums, reached, ends, scale = loss.sums, loss.reached[region], loss.ends[region], loss.scale
    for order in range(len(ends) - 1):
        share = 1.0 / max(ends[order + 1] - ends[order], 1)
        length = 0.0
        for place in range(ends[order], ends[order + 1]):
            length += sums.totals[reached[place], SQUARED_MASS] * scale[reached[place]] ** 2
        loss.length[order, region] = length * share**2
        for k in range(sums.flow.shape[2]):
            overlap = 0.0
            for place in range(ends[order], ends[order + 1] if loss.has_term[k, order] else 0):
                overlap += sums.flow[region, reached[place], k] * scale[reached[place]]
            loss.overlap[k, order, region] = overlap * share * scale[region]


@inner
def _derive(loss: FullLoss, k: int, order: int) -> None:
    """Fill the entries of ``D_k`` that belong to one spatial order."""
    overlaps, lengths = loss.overlap[k, order], loss.length[order]
    overlap = length = 0.0
    for region in range(len(lengths)):
        overlap += overlaps[region]
        length += lengths[region]
    for region in range(len(lengths)):
        if loss.per_area:
            overlap, length = overlaps[region], lengths[region]
        first, last = loss.ends[region, order], loss.ends[region, order + 1]
        entry = -overlap / (length * (last - first))
        for place in range(first, last):
            loss.entries[k, region, place] = entry


@inner
def _filter_ar(loss: FullLoss, factor: Int, stage: Int, first: int) -> int:
    """Apply an AR factor, if the model has it, to a stage from period ``first`` on. Give the stage of the result."""
    places, source, result, present = loss.places, loss.stages[stage], loss.stages[stage + 1], False
    length = loss.periods - first  # vectors that run past the end fill the padding, which is never read back
    for k in range(len(places)):
        if places[k, 0] == factor:
            for region in range(len(source)):
                place, rows = (
                    region * source.shape[1] + first,
                    loss.reached[region][: loss.ends[region, places[k, 2] + 1]],
                )
                if not present:
                    add_scaled(result, place, REPLACE, 1.0, source, place, length)
                add_rows(result, place, KEEP, loss.entries[k, region], rows, source, first - places[k, 1], length)
            present = True
    return int(stage) + present


@inner
def _filter_ma(loss: FullLoss, factor: int, series: np.ndarray) -> None:
    """Invert an MA factor in place, taking errors before the start as zero."""
    places, reached, entries = loss.places, loss.reached, loss.entries
    for t in range(loss.start, loss.periods):
        for k in range(len(places)):
            if places[k, 0] == factor and t - places[k, 1] >= loss.start:
                past, end = np.uint64(t - places[k, 1]), places[k, 2] + 1
                for region in range(len(series)):
                    total = 0.0
                    for place in range(np.uint64(loss.ends[region, end])):
                        total += entries[k, region, place] * series[reached[region, place], past]
                    series[region, t] -= total


@inner
def full_loss(loss: FullLoss, zoning: Partition) -> float:
    """Give RISEV - 1 for the partition as it stands."""
    sums, places, regions, periods = loss.sums, loss.places, len(loss.scale), loss.periods
    width, stride = sums.totals.shape[1], loss.stages.shape[2]
    for area in range(len(zoning.labels)):
        if sums.labels[area] != zoning.labels[area]:
            relabel(sums, area, zoning.labels[area])
    for region in range(regions):
        scale = loss.scale[region] = 1.0 / sums.totals[region, MASS] if loss.is_mean else 1.0
        add_scaled(loss.stages[0], region * stride, REPLACE, scale, sums.totals, region * width + SERIES, periods)
    for region in range(regions):
        find_rings(zoning, region, loss.reached[region], loss.ends[region])
        _project(loss, region)
    season = 0
    for k in range(len(places)):
        season = places[k, 1] if places[k, 0] == SAR else season
        for order in range(places[k, 2] + 1):
            _derive(loss, k, order)

    stage = _filter_ar(loss, np.int64(SAR), np.int64(0), season)
    residuals = loss.stages[_filter_ar(loss, np.int64(AR), stage, loss.start)]
    for factor in range(MA, SMA + 1):
        if len(places) and places[-1, 0] >= factor:
            _filter_ma(loss, factor, residuals)
    added = summed = 0.0
    for region in range(regions):
        own, errors, length = (
            region * stride + loss.start,
            region * width + SERIES + stride - WIDTH,
            periods - loss.start,
        )
        for t in range(periods, stride):
            residuals[region, t] = 0.0
        add_scaled(residuals, own, KEEP, -loss.scale[region], sums.totals, errors, length)
        added += dot(residuals, own, residuals, own, length)
        summed += dot(sums.totals, errors, sums.totals, errors, length) * loss.scale[region] ** 2
    return added / summed
