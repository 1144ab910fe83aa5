"""Carry a patch of regions from one zoning into another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geostarma.weights.graphs import Matrix
from geostarma.zones.search import walks

_CENTRES = 12
_MOST_GIVEN = 18  # regions, and at most half of all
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
    marked, queue = np.zeros(labels.max() + 1, dtype=bool), np.full(len(labels), rng.integers(len(labels)))
    walks.mark_nearest(links.indptr, links.indices, labels.copy(), count, queue, marked)
    return marked


def promising(links: Matrix, own: Member, donor: Member, weight: float, rng: np.random.Generator) -> np.ndarray:
    """Mark the patch of the donor's regions, among those around a few centres, that is likeliest to help.

    Its worth is forecast from both zonings' errors and cut edges there, and from how badly its rim fits.
    """
    regions = len(own.errors)
    tables = np.zeros((4, regions, regions))
    walks.survey(links.indptr, links.indices, own.labels, donor.labels, tables)
    (borders, misfits, overlaps), cuts = tables[:3], tables[3].sum(axis=1)
    shares, per_end = overlaps / overlaps.sum(axis=0), weight / max(cuts.sum(), 1)
    rise = (donor.errors - shares @ own.errors) / (own.errors.sum() or 1.0)
    rise += per_end * (borders.sum(axis=1) - shares @ cuts)

    nearest = np.repeat(rng.integers(regions, size=(_CENTRES, 1)), min(_MOST_GIVEN, regions // 2), axis=1)
    walks.list_nearest((borders > 0) * rng.uniform(1, 2, borders.shape), np.full((_CENTRES, regions), np.inf), nearest)
    healed = np.tril(misfits[nearest[:, :, None], nearest[:, None, :]]).sum(axis=2)
    seams = np.cumsum(misfits.sum(axis=1)[nearest] - 2 * healed, axis=1)
    surplus = np.abs(np.cumsum(1 - shares.sum(axis=1)[nearest], axis=1))
    forecast = np.cumsum(rise[nearest], axis=1) + _SEAM_COST * 2 * per_end * seams
    forecast += _SURPLUS_COST * weight / regions * surplus
    # The more differs, the more the outcome can stray from the forecast.
    differing = np.cumsum((overlaps.sum(axis=1) - overlaps.max(axis=1))[nearest], axis=1)
    odds = (forecast + _HOPE) / np.sqrt(np.maximum(differing, 1e-9))
    odds[(differing == 0) | (nearest < 0)] = np.inf
    centre, last = np.unravel_index(np.argmin(odds), odds.shape)
    return np.bincount(nearest[centre, : last + 1], minlength=regions) > 0


def spliced(links: Matrix, labels: np.ndarray, donor: np.ndarray, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lay the donor's ``given`` regions over a zoning. Give the new labels, and mark the regions along the seam.

    The largest remnants of the overlaid regions keep their number as it was, and the other remnants join the nearest
    region. So all stay contiguous, though perhaps out of bounds. If too few remnants are left, nothing changes.
    """
    is_given, graph, queue = given[donor], (links.indptr, links.indices), np.empty(len(labels), dtype=np.int64)
    is_overlaid = np.bincount(labels[is_given], minlength=len(given)) > 0
    overlaid, parts = np.flatnonzero(is_overlaid), np.where(is_overlaid[labels], -1, -2)
    count = walks.number_parts(*graph, np.where(is_given, -1 - donor, labels), queue, parts)
    if count < len(overlaid):
        return labels, np.zeros(len(given), dtype=bool)
    areas, child, seam = np.flatnonzero(parts >= 0), labels.copy(), np.zeros(len(given), dtype=bool)
    priority, names = np.bincount(parts[areas], 1 + len(areas) * is_given[areas]), np.full(count, -1)
    names[np.argsort(-priority, kind="stable")[: len(overlaid)]] = overlaid
    child[areas] = names[parts[areas]]
    kept = child[areas] >= 0
    queue[: kept.sum()] = areas[kept]
    walks.spread(*graph, queue, kept.sum(), child)
    seam[child[areas[~(kept & is_given[areas])]]] = True
    return child, seam
