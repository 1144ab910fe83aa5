"""RISEV - 1 for a changing partition. ``zones.aggregation`` is the plain version that tests it.

Moving an area changes two rows of the regional series and of the flow tables, from which the derived coefficients
follow. Series are stored as regions by periods, so that the inner loops run along time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geostarma._jit import Int, inner
from geostarma.models.fit import Fit
from geostarma.models.order import AR, MA, SAR, SMA
from geostarma.weights import graphs
from geostarma.zones.search.partition import Partition, clear


class AreaModel(NamedTuple):
    """A fit, as the kernels take it. All is multiplied by the areas' masses; ``k`` counts the matrices ``B_k``."""

    series: np.ndarray  # areas by periods
    errors: np.ndarray
    mass: np.ndarray
    starts: np.ndarray  # CSR pattern of every B_k and its transpose, without the diagonal
    columns: np.ndarray
    outflow: np.ndarray  # B_k[area, column] for each link
    inflow: np.ndarray  # B_k[column, area]
    own_flow: np.ndarray  # B_k[area, area]
    places: np.ndarray  # (factor, lag, highest order) for each k, in the order in which the factors act
    has_term: np.ndarray  # k by spatial order
    start: int
    is_mean: bool
    per_area: bool


class RegionSums(NamedTuple):
    """Sums over each region's areas, as of ``labels``."""

    labels: np.ndarray
    series: np.ndarray
    errors: np.ndarray
    mass: np.ndarray
    squared_mass: np.ndarray
    flow: np.ndarray  # regions by regions by k


class RegionModel(NamedTuple):
    """The regional model, and scratch space to run it."""

    reached: np.ndarray  # for each region: itself, then the others in order of steps away
    ends: np.ndarray  # order l is reached[region, ends[region, l]:ends[region, l + 1]]
    seen: np.ndarray
    scale: np.ndarray  # 1, or 1 / mass for means
    overlap: np.ndarray  # k by order by region
    length: np.ndarray  # order by region
    entries: np.ndarray  # D_k[region, reached[region, place]]
    stages: np.ndarray  # the series, and what is left of it after each AR factor


def area_model(fit: Fit, mass: np.ndarray | None, positions: np.ndarray) -> AreaModel:
    """Prepare a fit for the kernels, with its areas in the order of ``positions``."""
    weight = np.ones(len(positions)) if mass is None else mass[positions] / mass.mean()
    scaling = sparse.diags_array(weight)
    by_place = sorted(fit.polynomial.matrices().items())
    flows = [graphs.Matrix(scaling @ graphs.reorder(matrix, positions) @ scaling) for _, matrix in by_place]
    links = sum((abs(flow) for flow in flows), graphs.Matrix(scaling.shape))
    rows, columns = links.nonzero()
    pattern = graphs.undirected(graphs.from_pairs(rows, columns, len(weight)))
    rows, columns = pattern.nonzero()
    has_term = np.zeros((len(flows), fit.model.order.spatial_order + 1), dtype=bool)
    places = [place for place, _ in by_place]
    for factor, lag, order in fit.polynomial.terms:
        has_term[places.index((factor, lag)), order] = True

    def table(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        values = [flow[first, second] for flow in flows if len(first)]
        return np.array(values, dtype=float).reshape(len(flows), len(first)).T.copy()

    highest = [(*place, np.flatnonzero(row)[-1]) for place, row in zip(places, has_term, strict=True)]
    return AreaModel(
        series=(fit.filtered.series[:, positions] * weight).T.copy(),
        errors=(fit.filtered.errors[:, positions] * weight).T.copy(),
        mass=weight,
        starts=pattern.indptr.astype(np.int64),
        columns=columns.astype(np.int64),
        outflow=table(rows, columns),
        inflow=table(columns, rows),
        own_flow=table(np.arange(len(weight)), np.arange(len(weight))),
        places=np.array(highest, dtype=np.int64).reshape(-1, 3),
        has_term=has_term,
        start=int(fit.model.start),
        is_mean=mass is not None,
        per_area=fit.model.per_area,
    )


def new_sums(model: AreaModel, regions: int) -> RegionSums:
    """Allocate sums that hold no area yet."""
    return RegionSums(
        np.full(len(model.mass), -1, dtype=np.int64),
        np.zeros((regions, model.series.shape[1])),
        np.zeros((regions, model.errors.shape[1])),
        np.zeros(regions),
        np.zeros(regions),
        np.zeros((regions, regions, len(model.places))),
    )


def new_region_model(model: AreaModel, regions: int) -> RegionModel:
    """Allocate the regional model."""
    matrices, orders = model.has_term.shape
    return RegionModel(
        np.zeros((regions, regions), dtype=np.uint32),
        np.zeros((regions, orders + 1), dtype=np.int64),
        np.zeros(regions, dtype=bool),
        np.ones(regions),
        np.zeros((matrices, orders, regions)),
        np.zeros((orders, regions)),
        np.zeros((matrices, regions, regions)),
        np.zeros((3, regions, model.series.shape[1])),
    )


@inner
def _add_scaled(total: np.ndarray, scale: float, values: np.ndarray) -> None:
    for t in range(len(total)):
        total[t] += scale * values[t]


@inner
def _tally(model: AreaModel, sums: RegionSums, area: int, sign: float) -> None:
    region, flow = sums.labels[area], sums.flow
    _add_scaled(sums.series[region], sign, model.series[area])
    _add_scaled(sums.errors[region], sign, model.errors[area])
    sums.mass[region] += sign * model.mass[area]
    sums.squared_mass[region] += sign * model.mass[area] ** 2
    for k in range(flow.shape[2]):
        flow[region, region, k] += sign * model.own_flow[area, k]
        for link in range(model.starts[area], model.starts[area + 1]):
            other = sums.labels[model.columns[link]]
            if other >= 0:
                flow[region, other, k] += sign * model.outflow[link, k]
                flow[other, region, k] += sign * model.inflow[link, k]


@inner
def _catch_up(model: AreaModel, sums: RegionSums, zoning: Partition) -> None:
    for area in zoning.unsynced.members[: zoning.unsynced.size[0]]:
        if sums.labels[area] != zoning.labels[area]:
            if sums.labels[area] >= 0:
                _tally(model, sums, area, -1.0)
            sums.labels[area] = zoning.labels[area]
            _tally(model, sums, area, 1.0)
    clear(zoning.unsynced)


@inner
def _find_orders(zoning: Partition, regional: RegionModel, region: int) -> None:
    """List the regions at each number of steps from this one."""
    reached, ends, seen = regional.reached[region], regional.ends[region], regional.seen
    reached[0], seen[region], ends[1], count = region, True, 1, 1
    for order in range(1, len(ends) - 1):
        for nearer in reached[ends[order - 1] : ends[order]]:
            if count == len(reached):
                break
            for outer in zoning.borders[nearer, : zoning.degrees[nearer]]:
                if not seen[outer]:
                    reached[count], seen[outer] = outer, True
                    count += 1
        ends[order + 1] = count
    for other in reached[:count]:
        seen[other] = False


@inner
def _project(sums: RegionSums, regional: RegionModel, region: int) -> None:
    """Find this region's row of ``<V_l A, A B_k>`` and of ``<V_l A, V_l A>``."""
    reached, ends, scale = regional.reached[region], regional.ends[region], regional.scale
    for order in range(len(ends) - 1):
        share = 1.0 / max(ends[order + 1] - ends[order], 1)
        length = 0.0
        for place in range(ends[order], ends[order + 1]):
            length += sums.squared_mass[reached[place]] * scale[reached[place]] ** 2
        regional.length[order, region] = length * share**2
        for k in range(sums.flow.shape[2]):
            overlap = 0.0
            for place in range(ends[order], ends[order + 1]):
                overlap += sums.flow[region, reached[place], k] * scale[reached[place]]
            regional.overlap[k, order, region] = overlap * share * scale[region]


@inner
def _derive(model: AreaModel, regional: RegionModel, k: int, order: int) -> None:
    """Fill the entries of ``D_k`` that belong to one spatial order."""
    overlaps, lengths = regional.overlap[k, order], regional.length[order]
    overlap = length = 0.0
    for region in range(len(lengths)):
        overlap += overlaps[region]
        length += lengths[region]
    for region in range(len(lengths)):
        if model.per_area:
            overlap, length = overlaps[region], lengths[region]
        first, last = regional.ends[region, order], regional.ends[region, order + 1]
        for place in range(first, last):
            regional.entries[k, region, place] = (
                overlap / (length * (last - first)) if model.has_term[k, order] else 0.0
            )


@inner
def _subtract_rows(total: np.ndarray, scales: np.ndarray, rows: np.ndarray, source: np.ndarray, first: int) -> None:
    """Take ``scales[j] * source[rows[j], first:]`` from ``total``, four rows at a time to save stores."""
    whole = len(rows) - len(rows) % 4
    for j in range(0, whole, 4):
        a, b, c, d = scales[j], scales[j + 1], scales[j + 2], scales[j + 3]
        w, x = source[rows[j]][first:], source[rows[j + 1]][first:]
        y, z = source[rows[j + 2]][first:], source[rows[j + 3]][first:]
        for t in range(len(total)):
            total[t] -= a * w[t] + b * x[t] + c * y[t] + d * z[t]
    for j in range(whole, len(rows)):
        _add_scaled(total, -scales[j], source[rows[j]][first:])


@inner
def _filter_ar(places: np.ndarray, regional: RegionModel, factor: Int, stage: Int, first: int) -> int:
    """Apply an AR factor, if the model has it, to a stage from period ``first`` on. Give the stage of the result."""
    source, result, present = regional.stages[stage], regional.stages[stage + 1], False
    for k in range(len(places)):
        if places[k, 0] == factor:
            for region in range(len(source)):
                total, count = result[region][first:], regional.ends[region, places[k, 2] + 1]
                if not present:
                    own = source[region][first:]
                    for t in range(len(total)):
                        total[t] = own[t]
                rows = regional.reached[region][:count]
                _subtract_rows(total, regional.entries[k, region], rows, source, first - places[k, 1])
            present = True
    return int(stage) + present


@inner
def _filter_ma(places: np.ndarray, regional: RegionModel, factor: int, series: np.ndarray, first: int) -> None:
    """Invert an MA factor in place, taking errors before period ``first`` as zero."""
    reached, entries = regional.reached, regional.entries
    for t in range(first, series.shape[1]):
        for k in range(len(places)):
            if places[k, 0] == factor and t - places[k, 1] >= first:
                past, end = np.uint64(t - places[k, 1]), places[k, 2] + 1
                for region in range(len(series)):
                    total = 0.0
                    for place in range(np.uint64(regional.ends[region, end])):
                        total += entries[k, region, place] * series[reached[region, place], past]
                    series[region, t] += total


@inner
def _residuals(model: AreaModel, sums: RegionSums, regional: RegionModel) -> int:
    """Run the regional series through the regional model, and give the stage that holds the residuals."""
    series, season = regional.stages[0], 0
    for region in range(len(series)):
        row, total, scale = series[region], sums.series[region], regional.scale[region]
        for t in range(len(row)):
            row[t] = scale * total[t]
    for k in range(len(model.places)):
        if model.places[k, 0] == SAR:
            season = model.places[k, 1]
    stage = _filter_ar(model.places, regional, np.int64(SAR), np.int64(0), season)
    stage = _filter_ar(model.places, regional, np.int64(AR), stage, model.start)
    for factor in range(MA, SMA + 1):
        if len(model.places) and model.places[-1, 0] >= factor:
            _filter_ma(model.places, regional, factor, regional.stages[stage], model.start)
    return stage


@inner
def current_loss(model: AreaModel, sums: RegionSums, regional: RegionModel, zoning: Partition) -> float:
    """Give RISEV - 1 for the partition as it stands."""
    _catch_up(model, sums, zoning)
    regions = len(sums.mass)
    if model.is_mean:
        for region in range(regions):
            regional.scale[region] = 1.0 / sums.mass[region]
    for region in range(regions):
        _find_orders(zoning, regional, region)
        _project(sums, regional, region)
    for k in range(len(model.places)):
        for order in range(model.places[k, 2] + 1):
            _derive(model, regional, k, order)

    residuals = regional.stages[_residuals(model, sums, regional)]
    added = summed = 0.0
    for region in range(regions):
        own, errors, scale = residuals[region][model.start :], sums.errors[region], regional.scale[region]
        for t in range(len(errors)):
            added += (own[t] - scale * errors[t]) ** 2
            summed += (scale * errors[t]) ** 2
    return added / summed
