"""Carry a patch of regions from one zoning into another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from geostarma.weights.graphs import Matrix

_CENTRES = 12
_MOST_GIVEN = 14  # regions, and at most half of all
_SEAM_COST = 0.5  # of a new cut edge, what is left of it after annealing
_SURPLUS_COST = 0.6  # of a region too many or too few, in mean regions' cut edges
_HOPE = 0.05  # added to each forecast, so that small differences are not tried over and over


class Member(NamedTuple):
    """A zoning, with each region's squared extra error."""

    score: float
    labels: np.ndarray
    errors: np.ndarray
    cut: int


def patch(links: Matrix, labels: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Mark the ``count`` regions that lie nearest to a random area, or as many as it can reach."""
    reached = labels[csgraph.breadth_first_order(links, rng.integers(len(labels)), return_predecessors=False)]
    marked = np.zeros(labels.max() + 1, dtype=bool)
    marked[pd.unique(reached)[:count]] = True
    return marked


def promising(links: Matrix, own: Member, donor: Member, weight: float, rng: np.random.Generator) -> np.ndarray:
    """Mark the patch of the donor's regions, among those around a few centres, that is likeliest to help.

    Its worth is forecast from both zonings' errors and cut edges there, and from how badly its rim fits.
    """
    regions, ours, theirs = len(own.errors), own.labels, donor.labels

    def table(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.bincount(rows * regions + columns, minlength=regions**2).reshape(regions, regions)

    one, other = np.repeat(np.arange(len(ours)), np.diff(links.indptr)), links.indices
    is_cut, across = ours[one] != ours[other], np.flatnonzero(theirs[one] != theirs[other])
    ends, fresh = (theirs[one[across]], theirs[other[across]]), ~is_cut[across]
    borders, misfits = table(*ends), table(ends[0][fresh], ends[1][fresh])
    overlaps, cuts = table(theirs, ours), np.bincount(ours[one[is_cut]], minlength=regions)
    shares, per_end = overlaps / overlaps.sum(axis=0), weight / max(cuts.sum(), 1)
    rise = (donor.errors - shares @ own.errors) / (own.errors.sum() or 1.0)
    rise += per_end * (borders.sum(axis=1) - shares @ cuts)

    lengths = Matrix(borders.astype(float))
    lengths.data = rng.uniform(1, 2, lengths.nnz)
    distances = csgraph.dijkstra(lengths, indices=rng.integers(regions, size=_CENTRES))
    nearest = np.argsort(distances, axis=1, kind="stable")[:, : min(_MOST_GIVEN, regions // 2)]
    healed = np.tril(misfits[nearest[:, :, None], nearest[:, None, :]]).sum(axis=2)
    seams = np.cumsum(misfits.sum(axis=1)[nearest] - 2 * healed, axis=1)
    surplus = np.abs(np.cumsum(1 - shares.sum(axis=1)[nearest], axis=1))
    forecast = np.cumsum(rise[nearest], axis=1) + _SEAM_COST * 2 * per_end * seams
    forecast += _SURPLUS_COST * weight / regions * surplus
    # The more differs, the more the outcome can stray from the forecast.
    differing = np.cumsum((overlaps.sum(axis=1) - overlaps.max(axis=1))[nearest], axis=1)
    odds = (forecast + _HOPE) / np.sqrt(np.maximum(differing, 1e-9))
    odds[(differing == 0) | np.isinf(np.take_along_axis(distances, nearest, axis=1))] = np.inf
    centre, last = np.unravel_index(np.argmin(odds), odds.shape)
    return np.isin(np.arange(regions), nearest[centre, : last + 1])


def spliced(links: Matrix, labels: np.ndarray, donor: np.ndarray, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lay the donor's ``given`` regions over a zoning. Give the new labels, and mark the regions along the seam.

    The largest remnants of the overlaid regions keep their number as it was, and the other remnants join the nearest
    region. So all stay contiguous, though perhaps out of bounds. If too few remnants are left, nothing changes.
    """
    overlaid = np.flatnonzero(np.bincount(labels[given[donor]]))
    areas = np.flatnonzero(np.isin(labels, overlaid, kind="table"))
    inner, is_given = links[areas][:, areas], given[donor[areas]]
    mixed, joined = np.where(is_given, -1 - donor[areas], labels[areas]), inner.copy()
    joined.data = 1.0 * (np.repeat(mixed, np.diff(inner.indptr)) == mixed[inner.indices])
    joined.eliminate_zeros()
    count, parts = csgraph.connected_components(joined, connection="strong")
    if count < len(overlaid):
        return labels, np.zeros(len(given), dtype=bool)
    priority, names = np.bincount(parts, 1 + len(areas) * is_given), np.full(count, -1)
    names[np.argsort(-priority, kind="stable")[: len(overlaid)]] = overlaid
    kept, child, seam = names[parts] >= 0, labels.copy(), np.zeros(len(given), dtype=bool)
    nearest = csgraph.dijkstra(inner, indices=np.flatnonzero(kept), min_only=True, return_predecessors=True)[2]
    child[areas] = names[parts[nearest]]
    seam[child[areas[~(kept & is_given)]]] = True
    return child, seam
