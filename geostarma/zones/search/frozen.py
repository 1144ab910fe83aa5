"""The local loss with the regional coefficients held still, so that a move can be priced without making it.

One move among many areas barely changes the derived coefficients. With them fixed, all terms of one spatial order
merge into one series, and a region's extra error is a sum over orders of the mean of that series over a ring of
regions. A move that leaves the rings as they are then adds a known vector to each nearby region's error.

The series are rounded to a few digits. Single precision then sums them exactly, and the last digits of the fit, which
depend on the order of the rows, cannot steer the search.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from geostarma._numba.compile import Int, inner
from geostarma._numba.vectors import SINGLE_WIDTH, add_product, add_up, aligned_zeros, load, padded, repeat, store
from geostarma.zones.search.lanes import KEEP
from geostarma.zones.search.local import LocalLoss, LocalModel
from geostarma.zones.search.sketch import Sketch
from geostarma.zones.search.sums import SERIES, find_rings

_ZERO, _ONE = np.float32(0), np.float32(1)
_LEVELS = 4096  # to a series' usual size
_MOST_LEVEL = 0.9  # the share of the sum of squares that may lie in the areas' means
_FAINTEST = 1e-6  # of the errors; fainter series are rounding error


class FrozenLoss(NamedTuple):
    """A row of ``values`` holds an area's errors and then its series for each order. It is for regional sums only."""

    values: np.ndarray
    totals: np.ndarray  # the rest is by region
    extra: np.ndarray
    shares: np.ndarray  # by order: 1 over the number of regions in the ring, and a last 0 for those beyond
    steps: np.ndarray  # regions by regions: the order of the ring, or one more than the highest
    near: np.ndarray  # the first `counts[region]` entries list all rings
    counts: np.ndarray
    places: np.ndarray  # the rest is scratch
    multiples: np.ndarray
    reached: np.ndarray
    ends: np.ndarray


def can_freeze(model: LocalModel) -> bool:
    """Tell whether the coefficients can be held still.

    A heavy area in a mean, or coefficients by area, would move them too far. And where the series are little more than
    each area's level, as without centring, the loss turns on the coefficients' last digits.
    """
    if not (model.periods and len(model.terms)) or model.per_area or model.is_mean:
        return False
    values = model.summands.values
    lagged = values[:, SERIES:].reshape(len(values), -1, padded(model.periods))[:, 2:]
    return bool((lagged.sum(axis=2) ** 2).sum() <= _MOST_LEVEL * model.periods * np.einsum("ist,ist", lagged, lagged))


def new_frozen(model: LocalModel, regions: int) -> FrozenLoss:
    """Allocate the loss for one chain."""
    orders, periods = int(model.terms[:, 1].max()) + 1, padded(model.periods, SINGLE_WIDTH)
    width = (1 + orders) * periods
    return FrozenLoss(
        values=aligned_zeros(len(model.summands.values), width, dtype=np.float32),
        totals=aligned_zeros(regions, width, dtype=np.float32),
        extra=aligned_zeros(regions, periods, dtype=np.float32),
        shares=np.zeros((regions, orders + 1), dtype=np.float32),
        steps=np.full((regions, regions), orders, dtype=np.uint8),
        near=np.zeros((regions, regions), dtype=np.uint16),
        counts=np.zeros(regions, dtype=np.int64),
        places=np.zeros((regions + 1, 3), dtype=np.int64),
        multiples=np.zeros((regions + 1, 2), dtype=np.float32),
        reached=np.zeros(regions, dtype=np.uint32),
        ends=np.zeros(orders + 1, dtype=np.int64),
    )


def freeze(frozen: FrozenLoss, local: LocalLoss, hosts: np.ndarray) -> float:
    """Take the coefficients of the zoning that ``local`` last scored. Give the drift that this leaves out.

    The drift is how much ``log(loss)`` rises with ``log(cut edges)`` by way of the coefficients: those of neighbouring
    regions grow with the cut, at the expense of a region's own.
    """
    (matrices, orders), count, periods = local.terms.T, len(local.terms), local.basis.shape[1]
    overlaps, lengths, products = np.split(local.total[1:], [count, 2 * count])
    derived = np.divide(overlaps, lengths, out=np.zeros(count), where=lengths > 1e-9)
    series = local.sums.values[:, SERIES:].reshape(len(frozen.values), -1, periods)
    mixing = np.zeros((frozen.shares.shape[1], series.shape[1]))
    mixing[0, 0], mixing[1, 1], mixing[1 + orders, 2 + matrices] = 1, 1, -derived
    mixed, enclaves = mixing @ series, np.flatnonzero(hosts != np.arange(len(hosts)))
    np.add.at(mixed, hosts[enclaves], mixed[enclaves])
    mixed[enclaves] = 0
    _round_into(frozen.values.reshape(len(series), len(mixing), -1)[:, :, :periods], mixed)

    gram, outward = np.zeros((count + 1, count + 1)), derived * (orders > 0)
    gram[np.tril_indices(count + 1)] = products
    scales = np.r_[1, -derived]
    pull = (gram + np.tril(gram, -1).T) @ scales
    rates = np.where(orders > 0, outward, -np.bincount(matrices, outward)[matrices])
    return float(-2 * pull[1:] @ rates / (scales @ pull)) if scales @ pull > 0 else 0.0


def _round_into(out: np.ndarray, series: np.ndarray) -> None:
    """Write areas by series by periods, in units of the errors' size. The errors come first."""
    sizes = np.sqrt(np.einsum("ist,ist->s", series, series) / series[:, 0].size)
    unit, steps = sizes[0] or 1.0, np.full((len(sizes), 1), 1 / _LEVELS)
    steps[1:] *= 2.0 ** np.ceil(np.log2(max(sizes[1:].max() / unit, _FAINTEST)))  # a power of two scales exactly
    series /= unit * steps
    np.multiply(np.rint(series, out=series), steps, out=out, casting="same_kind")


@inner
def _add_scaled(total: np.ndarray, place: int, scale: float, source: np.ndarray, first: int, length: int) -> None:
    factor = repeat(np.float32(scale))
    for t in range(0, length, SINGLE_WIDTH):
        store(total, place + t, add_product(load(total, place + t), factor, load(source, first + t)))


@inner
def _growth_by_move(sums: np.ndarray, source: int, target: int, values: np.ndarray, own: int, length: int) -> float:
    """Give how much two squared lengths grow when a series passes from the one to the other."""
    total = repeat(_ZERO)
    for t in range(0, length, SINGLE_WIDTH):
        series = load(values, own + t)
        gap = add_product(load(sums, target + t), repeat(-_ONE), load(sums, source + t))
        total = add_product(total, series, add_product(gap, repeat(_ONE), series))
    return 2.0 * add_up(total)


@inner
def renew(frozen: FrozenLoss, sketch: Sketch, region: int, keep: bool | np.bool_) -> float:
    """Give how much a region's squared extra error has grown since it was last kept, and perhaps keep it."""
    extra, reached, ends, periods = frozen.extra, frozen.reached, frozen.ends, frozen.extra.shape[1]
    find_rings(sketch, region, reached, ends)  # type: ignore[arg-type]
    if keep:
        for other in frozen.near[region, : frozen.counts[region]]:
            frozen.steps[region, other] = len(ends) - 1
        frozen.counts[region] = ends[-1]
        for order in range(len(ends) - 1):
            for place in range(ends[order], ends[order + 1]):
                frozen.steps[region, reached[place]], frozen.near[region, place] = order, reached[place]
                frozen.shares[region, order] = 1 / (ends[order + 1] - ends[order])
    growth = 0.0
    for t in range(0, periods, SINGLE_WIDTH):
        total, before = repeat(_ZERO), load(extra, region * periods + t)
        for order in range(len(ends) - 1):
            for other in reached[ends[order] : ends[order + 1]]:
                series = load(frozen.totals, other * frozen.totals.shape[1] + (1 + order) * periods + t)
                total = add_product(total, repeat(np.float32(1 / (ends[order + 1] - ends[order]))), series)
        growth += add_up(add_product(repeat(_ZERO), total, total)) - add_up(add_product(repeat(_ZERO), before, before))
        if keep:
            store(extra, region * periods + t, total)
    return growth


@inner
def summed(frozen: FrozenLoss, sketch: Sketch) -> tuple[float, float]:
    """Start afresh from a zoning. Give the loss's numerator and denominator."""
    totals, width, periods = frozen.totals, frozen.totals.shape[1], frozen.extra.shape[1]
    extra, errors = 0.0, 0.0
    for sums in (totals, frozen.extra):
        for place in range(0, sums.size, SINGLE_WIDTH):
            store(sums, place, repeat(_ZERO))
    for area, region in enumerate(sketch.labels):
        _add_scaled(totals, region * width, 1.0, frozen.values, area * width, width)
    for region in range(len(totals)):
        extra += renew(frozen, sketch, region, KEEP)
        errors += _growth_by_move(totals, region, region, totals, region * width, periods) / 2
    return extra, errors


@inner
def shift(frozen: FrozenLoss, area: int, source: int, target: int) -> None:
    """Move an area's share of the totals."""
    totals, values, width = frozen.totals, frozen.values, frozen.totals.shape[1]
    _add_scaled(totals, source * width, -1.0, values, area * width, width)
    _add_scaled(totals, target * width, 1.0, values, area * width, width)


@inner
def estimate(frozen: FrozenLoss, area: int, source: int, target: int) -> float:
    """Give roughly what a move adds to the numerator: from the area's own series in the two regions alone."""
    values, periods = frozen.values, frozen.extra.shape[1]
    own = area * values.shape[1] + periods
    return _growth_by_move(frozen.extra, source * periods, target * periods, values, own, periods)


@inner
def price(frozen: FrozenLoss, area: int, source: int, target: int) -> tuple[float, float, int]:
    """Give what a move adds to the numerator, if the rings stay, and to the denominator; and the regions it changes.

    Change ``j`` adds ``multiples[j, i] * values[places[j, i]:]``, for ``i`` 0 and 1, to ``extra[places[j, 2]:]``.
    """
    extra, places, multiples, shares = frozen.extra, frozen.places, frozen.multiples, frozen.shares
    width, periods, beyond = frozen.totals.shape[1], extra.shape[1], shares.shape[1] - 1
    values, own = frozen.values, area * width
    errors = _growth_by_move(frozen.totals, source * width, target * width, values, own, periods)

    count, from_source, from_target = np.uint64(0), frozen.steps[source], frozen.steps[target]
    for region in (source, target):
        for other in frozen.near[region, : frozen.counts[region]]:
            one, two = from_source[other], from_target[other]
            places[count, 0] = own + (1 + one * (one < beyond)) * periods
            places[count, 1] = own + (1 + two * (two < beyond)) * periods
            places[count, 2] = np.int64(other) * periods
            multiples[count, 0], multiples[count, 1] = -shares[other, one], shares[other, two]
            # Count each region once, and not where its two changes cancel. No branch, since none could be foreseen.
            count += np.uint64(((region == source) | (one == beyond)) & (one != two))
    growth = repeat(_ZERO)
    for t in range(0, periods, SINGLE_WIDTH):
        for j in range(count):
            change = _change(frozen, j, t)
            growth = add_product(
                growth, change, add_product(change, repeat(_ONE + _ONE), load(extra, places[j, 2] + t))
            )
    return float(add_up(growth)), errors, int(np.int64(count))


@inner
def _change(frozen: FrozenLoss, j: np.uint64 | int, t: int) -> Any:
    values, places, multiples = frozen.values, frozen.places, frozen.multiples
    change = add_product(repeat(_ZERO), repeat(multiples[j, 0]), load(values, places[j, 0] + t))
    return add_product(change, repeat(multiples[j, 1]), load(values, places[j, 1] + t))


@inner
def pay(frozen: FrozenLoss, count: Int) -> None:
    """Make the changes of the move that was last priced."""
    for t in range(0, frozen.extra.shape[1], SINGLE_WIDTH):
        for j in range(np.uint64(count)):
            place = frozen.places[j, 2] + t
            store(frozen.extra, place, add_product(load(frozen.extra, place), repeat(_ONE), _change(frozen, j, t)))
