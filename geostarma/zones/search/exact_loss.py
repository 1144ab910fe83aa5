"""RISEV - 1 of any model, by running the whole regional model. ``zones.aggregation`` is the plain version of it.

This is the search's own version of the recursion: its matrices change with every move, and series are stored as
regions by periods, so that the inner loops run along time. ``k`` counts the matrices ``B_k``.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import inner
from geostarma.models.engine.order import AR, MA, SAR, SMA
from geostarma.zones.search.blas import BLOCK, add_rows, add_scaled, dot, padded, set_scaled
from geostarma.zones.search.partition import Partition
from geostarma.zones.search.regional_sums import (
    MASS,
    SQUARED_MASS,
    RegionalSums,
    Summands,
    neighbours_by_order,
    relabel,
)

SERIES, ERRORS = range(2)  # the series that are summed
FACTOR, LAG, HIGHEST_ORDER = range(3)  # the columns of ExactLoss.matrices


class ExactLoss(NamedTuple):
    """The regional model, and scratch space to run it."""

    sums: RegionalSums
    matrices: np.ndarray  # a row for each k, in the order in which the factors act
    has_term: np.ndarray  # k by spatial order
    start: int
    periods: int
    spans: tuple[int, int]  # the padded number of periods that the seasonal AR factor gives, and the plain one
    is_mean: bool
    per_area: bool
    by_row: bool
    reached: np.ndarray  # for each region, its neighbours by order
    ends: np.ndarray
    scale: np.ndarray  # 1, or 1 / mass for means
    overlap: np.ndarray  # k by order by region
    length: np.ndarray  # order by region
    entries: np.ndarray  # -D_k[region, reached[region, place]]
    stages: np.ndarray  # the series, and what is left of it after each AR factor


@dataclass(frozen=True, eq=False)
class ExactModel:
    """A fit as the exact loss takes it."""

    summands: Summands
    matrices: np.ndarray
    has_term: np.ndarray
    start: int
    periods: int
    is_mean: bool
    per_area: bool
    by_row: bool = True  # or else equal weights, whose common factor the derived coefficients absorb

    def allocate(self, regions: int) -> ExactLoss:
        """Allocate the loss for one chain."""
        count, orders = self.has_term.shape
        seasonal_lag = int(self.matrices[self.matrices[:, FACTOR] == SAR, LAG].max(initial=0))
        return ExactLoss(
            sums=self.summands.allocate(regions),
            matrices=self.matrices,
            has_term=self.has_term,
            start=self.start,
            periods=self.periods,
            spans=(padded(self.periods - seasonal_lag), padded(self.periods - self.start)),
            is_mean=self.is_mean,
            per_area=self.per_area,
            by_row=self.by_row,
            reached=np.zeros((regions, regions), dtype=np.uint32),
            ends=np.zeros((regions, orders + 1), dtype=np.int64),
            scale=np.ones(regions),
            overlap=np.zeros((count, orders, regions)),
            length=np.zeros((orders, regions)),
            entries=np.zeros((count, regions, regions)),
            stages=np.zeros((3, regions, padded(self.periods) + BLOCK)),
        )


# This stands in on a model's coarser maps, so that they use the same compiled code as its whole map.
UNUSED = ExactModel(
    summands=Summands.of(None, np.zeros((1, 2, 0)), []),
    matrices=np.zeros((0, 3), dtype=np.int64),
    has_term=np.zeros((0, 1), dtype=bool),
    start=0,
    periods=0,
    is_mean=False,
    per_area=False,
)


@inner
def _project(loss: ExactLoss, region: int) -> None:
    """Find this region's row of ``<V_l A, A B_k>`` and of ``<V_l A, V_l A>``."""
    masses, flows = loss.sums.masses, loss.sums.flows
    reached, ends = loss.reached[region], loss.ends[region]
    for order in range(len(ends) - 1):
        share = 1.0 / max(ends[order + 1] - ends[order], 1) if loss.by_row else 1.0
        length = 0.0
        for place in range(ends[order], ends[order + 1]):
            length += masses[reached[place], SQUARED_MASS] * loss.scale[reached[place]] ** 2
        loss.length[order, region] = length * share**2
        for k in range(len(loss.matrices)):
            overlap = 0.0
            if loss.has_term[k, order]:
                for place in range(ends[order], ends[order + 1]):
                    overlap += flows[region, reached[place], k] * loss.scale[reached[place]]
            loss.overlap[k, order, region] = overlap * share * loss.scale[region]


@inner
def _derive(loss: ExactLoss, k: int, order: int) -> None:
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
        entry = -overlap / (length * (last - first if loss.by_row else 1))
        for place in range(first, last):
            loss.entries[k, region, place] = entry


@inner
def _filter_ar(loss: ExactLoss, factor: int, stage: int, first: int, span: int) -> int:
    """Apply an AR factor, if the model has it, to a stage from period ``first`` on. Give the stage of the result.

    What the span writes past the last period is never used.
    """
    source = loss.stages[stage]
    is_present = False
    for k in range(len(loss.matrices)):
        if loss.matrices[k, FACTOR] == factor:
            for region in range(len(source)):
                result = loss.stages[stage + 1, region][first : first + span]
                if not is_present:
                    set_scaled(result, 1.0, source[region][first:])
                others = loss.reached[region][: loss.ends[region, loss.matrices[k, HIGHEST_ORDER] + 1]]
                add_rows(result, loss.entries[k, region], others, source, first - loss.matrices[k, LAG])
            is_present = True
    return stage + 1 if is_present else stage


@inner
def _filter_ma(loss: ExactLoss, factor: int, series: np.ndarray) -> None:
    """Invert an MA factor in place, taking errors before the start as zero."""
    matrices, reached, entries = loss.matrices, loss.reached, loss.entries
    for t in range(loss.start, loss.periods):
        for k in range(len(matrices)):
            if matrices[k, FACTOR] == factor and t - matrices[k, LAG] >= loss.start:
                past = np.uint64(t - matrices[k, LAG])
                end = matrices[k, HIGHEST_ORDER] + 1
                for region in range(len(series)):
                    total = 0.0
                    for place in range(np.uint64(loss.ends[region, end])):
                        total += entries[k, region, place] * series[reached[region, place], past]
                    series[region, t] -= total


@inner
def _regional_residuals(loss: ExactLoss) -> int:
    """Run the regions' series through the derived model. Give the stage that holds the result."""
    series, matrices = loss.sums.series[SERIES], loss.matrices
    for region in range(len(series)):
        set_scaled(loss.stages[0, region][: series.shape[1]], loss.scale[region], series[region])
    seasonal_lag = 0
    for k in range(len(matrices)):
        if matrices[k, FACTOR] == SAR:
            seasonal_lag = matrices[k, LAG]
    stage = _filter_ar(loss, SAR, 0, seasonal_lag, loss.spans[0])
    stage = _filter_ar(loss, AR, stage, loss.start, loss.spans[1])
    for factor in range(MA, SMA + 1):
        if len(matrices) and matrices[-1, FACTOR] >= factor:
            _filter_ma(loss, factor, loss.stages[stage])
    return stage


@inner
def exact_loss(loss: ExactLoss, partition: Partition) -> float:
    """Give RISEV - 1 for the partition as it stands."""
    sums = loss.sums
    regions = len(loss.scale)
    for area in range(len(partition.labels)):
        if sums.labels[area] != partition.labels[area]:
            relabel(sums, area, partition.labels[area])
    for region in range(regions):
        loss.scale[region] = 1.0 / sums.masses[region, MASS] if loss.is_mean else 1.0
    for region in range(regions):
        neighbours_by_order(partition, region, loss.reached[region], loss.ends[region])
        _project(loss, region)
    for k in range(len(loss.matrices)):
        for order in range(loss.matrices[k, HIGHEST_ORDER] + 1):
            _derive(loss, k, order)

    stage = _regional_residuals(loss)
    extra = summed = 0.0
    for region in range(regions):
        errors = sums.series[ERRORS, region]
        residuals = loss.stages[stage, region][loss.start : loss.start + loss.spans[1]]
        for t in range(loss.periods - loss.start, len(residuals)):
            residuals[t] = 0.0
        add_scaled(residuals, -loss.scale[region], errors)
        extra += dot(residuals, residuals)
        summed += dot(errors, errors) * loss.scale[region] ** 2
    return extra / summed
