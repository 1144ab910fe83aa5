"""The local loss with the regional coefficients held still, so that a move can be priced without making it.

One move among many areas barely changes the derived coefficients. With them fixed, all terms of one spatial order
merge into one series, and a region's extra error is a sum over orders of the mean of that series over a ring of
regions. A move that leaves the rings as they are then adds a known vector to each nearby region's error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geostarma._jit import Int, inner
from geostarma._vectors import padded
from geostarma.zones.search.lanes import KEEP, add_rows, add_scaled, dot, growth
from geostarma.zones.search.local import LocalLoss, LocalModel
from geostarma.zones.search.partition import Partition
from geostarma.zones.search.sums import SERIES, find_rings


class FrozenLoss(NamedTuple):
    """A row of ``values`` holds an area's errors and then its series for each order. It is for regional sums only."""

    values: np.ndarray
    totals: np.ndarray  # the rest is by region
    extra: np.ndarray
    shares: np.ndarray  # by order: 1 over the number of regions in the ring, and a last 0 for those beyond
    steps: np.ndarray  # regions by regions: the order of the ring, or one more than the highest
    near: np.ndarray  # the first `counts[region]` entries list all rings
    counts: np.ndarray
    trial: np.ndarray  # the rest is scratch
    places: np.ndarray
    multiples: np.ndarray
    reached: np.ndarray
    ends: np.ndarray
    weights: np.ndarray


def new_frozen(model: LocalModel, regions: int) -> FrozenLoss:
    """Allocate the loss for one chain."""
    orders, periods = int(model.terms[:, 1].max()) + 1, padded(model.periods)
    width = (1 + orders) * periods
    return FrozenLoss(
        values=np.zeros((len(model.summands.values), width)),
        totals=np.zeros((regions, width)),
        extra=np.zeros((regions, periods)),
        shares=np.zeros((regions, orders + 1)),
        steps=np.full((regions, regions), orders, dtype=np.uint8),
        near=np.zeros((regions, regions), dtype=np.uint16),
        counts=np.zeros(regions, dtype=np.int64),
        trial=np.zeros((1, periods)),
        places=np.zeros((regions + 1, 3), dtype=np.int64),
        multiples=np.zeros((regions + 1, 2)),
        reached=np.zeros(regions, dtype=np.uint32),
        ends=np.zeros(orders + 1, dtype=np.int64),
        weights=np.zeros(regions),
    )


def freeze(frozen: FrozenLoss, local: LocalLoss) -> float:
    """Take the coefficients of the zoning that ``local`` last scored. Give the drift that this leaves out.

    The drift is how much ``log(loss)`` rises with ``log(cut edges)`` by way of the coefficients: those of neighbouring
    regions grow with the cut, at the expense of a region's own.
    """
    (matrices, orders), count, periods = local.terms.T, len(local.terms), frozen.extra.shape[1]
    overlaps, lengths, products = np.split(local.total[1:], [count, 2 * count])
    derived = np.divide(overlaps, lengths, out=np.zeros(count), where=lengths > 1e-9)
    series = local.sums.values[:, SERIES:].reshape(len(frozen.values), -1, periods)
    mixing = np.zeros((frozen.shares.shape[1], series.shape[1]))
    mixing[0, 0], mixing[1, 1], mixing[1 + orders, 2 + matrices] = 1, 1, -derived
    np.matmul(mixing, series, out=frozen.values.reshape(len(series), -1, periods))

    gram, outward = np.zeros((count + 1, count + 1)), derived * (orders > 0)
    gram[np.tril_indices(count + 1)] = products
    scales = np.r_[1, -derived]
    pull = (gram + np.tril(gram, -1).T) @ scales
    rates = np.where(orders > 0, outward, -np.bincount(matrices, outward)[matrices])
    return float(-2 * pull[1:] @ rates / (scales @ pull)) if scales @ pull > 0 else 0.0


@inner
def renew(frozen: FrozenLoss, zoning: Partition, region: int, keep: bool | np.bool_) -> float:
    """Give how much a region's squared extra error has grown since it was last kept, and perhaps keep it."""
    extra, reached, ends, periods = frozen.extra, frozen.reached, frozen.ends, frozen.extra.shape[1]
    before = dot(extra, region * periods, extra, region * periods, periods)
    out, place = (extra, region * periods) if keep else (frozen.trial, 0)
    find_rings(zoning, region, reached, ends)
    if keep:
        for other in frozen.near[region, : frozen.counts[region]]:
            frozen.steps[region, other] = len(ends) - 1
        frozen.counts[region] = ends[-1]
    for order in range(len(ends) - 1):
        ring = reached[ends[order] : ends[order + 1]]
        even = 1.0 / max(len(ring), 1)
        for member in range(len(ring)):
            frozen.weights[member] = even
            if keep:
                frozen.steps[region, ring[member]], frozen.near[region, ends[order] + member] = order, ring[member]
                frozen.shares[region, order] = even
        add_rows(out, place, order > 0, frozen.weights, ring, frozen.totals, (1 + order) * periods, periods)
    return dot(out, place, out, place, periods) - before


@inner
def summed(frozen: FrozenLoss, zoning: Partition) -> tuple[float, float]:
    """Start afresh from a zoning. Give the loss's numerator and denominator."""
    totals, width, periods = frozen.totals, frozen.totals.shape[1], frozen.extra.shape[1]
    extra, errors = 0.0, 0.0
    for region in range(len(totals)):
        area, first = zoning.first[region], True
        while area >= 0:
            add_scaled(totals, region * width, not first, 1.0, frozen.values, area * width, width)
            area, first = zoning.following[area], False
        errors += dot(totals, region * width, totals, region * width, periods)
    for region in range(len(totals)):
        renew(frozen, zoning, region, KEEP)
        extra += dot(frozen.extra, region * periods, frozen.extra, region * periods, periods)
    return extra, errors


@inner
def shift(frozen: FrozenLoss, area: int, source: int, target: int) -> None:
    """Move an area's share of the totals."""
    width = frozen.totals.shape[1]
    for region, sign in ((source, -1.0), (target, 1.0)):
        add_scaled(frozen.totals, region * width, KEEP, sign, frozen.values, area * width, width)


@inner
def estimate(frozen: FrozenLoss, area: int, source: int, target: int) -> float:
    """Give roughly what a move adds to the numerator: from the area's own series in the two regions alone."""
    values, extra, periods = frozen.values, frozen.extra, frozen.extra.shape[1]
    own = area * values.shape[1] + periods
    gain = dot(values, own, extra, source * periods, periods) - dot(values, own, extra, target * periods, periods)
    return float(2 * (dot(values, own, values, own, periods) - gain))


@inner
def price(frozen: FrozenLoss, area: int, source: int, target: int) -> tuple[float, float, int]:
    """Give what a move adds to the numerator, if the rings stay, and to the denominator; and the regions it changes.

    Their changes are left in ``places`` and ``multiples``, as ``growth`` takes them.
    """
    totals, places, multiples, shares = frozen.totals, frozen.places, frozen.multiples, frozen.shares
    width, periods, beyond = totals.shape[1], frozen.extra.shape[1], shares.shape[1] - 1
    values, own = frozen.values, area * width
    errors = dot(totals, target * width, values, own, periods) - dot(totals, source * width, values, own, periods)
    errors = 2 * (errors + dot(values, own, values, own, periods))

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
    return growth(frozen.extra, places, multiples, np.int64(count), values, periods), errors, int(np.int64(count))


@inner
def pay(frozen: FrozenLoss, count: Int) -> None:
    """Make the changes of the move that was last priced."""
    values, extra, places, multiples = frozen.values, frozen.extra, frozen.places, frozen.multiples
    for j in range(count):
        for side in range(2):
            if multiples[j, side]:
                add_scaled(extra, places[j, 2], KEEP, multiples[j, side], values, places[j, side], extra.shape[1])
