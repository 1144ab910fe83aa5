"""Limits on the regions' sizes and balance: check them, widen the defaults, and find a zoning within them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geostarma.errors import (
    InfeasibleError,
    ZoningError,
    ZoningWarning,
    counted,
    listing,
    require_integer,
    require_number,
    warn,
)
from geostarma.weights import graphs
from geostarma.zones.constraints import Constraints
from geostarma.zones.search.feasibility import ROUNDING
from geostarma.zones.search.partition import LOWER, PENALTY_WEIGHT, UPPER, ConstraintArrays
from geostarma.zones.search.space import SearchSpace

MAX_REGIONS = 2_000
_DEFAULT_SIZE, _GIVEN_SIZE, _BALANCE = range(3)  # the columns of ConstraintArrays.loads
_PENALTY_WEIGHTS = np.array([1.0, 20.0, 20.0])  # the user's limits come before ours
_ATTEMPTS = 6
_REPAIRS_PER_AREA = 2_000
_CITY = 700  # areas
_CITY_PROPOSALS = 1_200_000  # for all attempts together, so that a refusal takes a few seconds
_MOST_PROPOSALS = 9_000_000


@dataclass(frozen=True, eq=False)
class Limits:
    """What the user asked for. ``amounts`` holds each area's share of whatever is to be balanced."""

    regions: int
    min_size: int | None = None
    max_size: int | None = None
    amounts: np.ndarray | None = None
    tolerance: float = 0.2
    has_default_sizes: bool = True

    def describe(self) -> str:
        """Name the limits that the user set."""
        given = {"min_size": self.min_size, "max_size": self.max_size}
        parts = [f"{name}={value}" for name, value in given.items() if value is not None]
        return ", ".join(parts + [f"balance within {self.tolerance * 100:g}%"] * (self.amounts is not None))


@dataclass(frozen=True, eq=False)
class FeasibleStart:
    """A search space, one zoning in it, and the size limits in force."""

    space: SearchSpace
    labels: np.ndarray
    min_size: int
    max_size: int


def find_feasible(
    limits: Limits,
    constraints: Constraints,
    adjacency: graphs.Matrix,
    rng: np.random.Generator,
    effort: float = 1.0,
    as_zoning: Callable[[np.ndarray], Any] | None = None,
) -> FeasibleStart:
    """Turn limits into a search space that holds some zoning, or say why there is none.

    ``as_zoning`` turns the labels that came nearest into the Zoning that the error holds.
    """
    links = constraints.links(adjacency)
    pieces = graphs.components(links)
    sizes = np.array([len(piece) for piece in pieces])
    _check_counts(limits, pieces, constraints)
    constraints.check(links, limits.regions, limits.max_size)
    start = constraints.start(links)
    least, most = _default_sizes(limits, sizes, start)
    arrays = _arrays(limits, constraints, adjacency, pieces, least, most)
    space = SearchSpace(arrays, links, pieces, _share_regions(limits, arrays, pieces, constraints), start)
    space, labels, is_feasible = _widened(space, constraints, limits.has_default_sizes, effort, rng)
    if not is_feasible:
        raise InfeasibleError(_not_found(limits, constraints, labels), as_zoning and as_zoning(labels))

    widened = tuple(round(bound) for bound in space.constraints.bounds[[LOWER, UPPER], _DEFAULT_SIZE])
    min_size = limits.min_size or int(min(widened[0], sizes.min()))
    max_size = limits.max_size or widened[1]
    usual = _default_sizes(limits, sizes.sum(keepdims=True), start)
    if min_size < usual[0] or max_size > usual[1]:
        notes = [_used_by_islands(pieces, limits.regions, constraints)]
        if widened != usual or not notes[0]:
            notes.append(f"The default region sizes cannot be met here, and were widened to {min_size} to {max_size}.")
        warn(" ".join(notes).strip(), ZoningWarning)
    return FeasibleStart(space, labels, min_size, max_size)


def _used_by_islands(pieces: list[np.ndarray], regions: int, constraints: Constraints) -> str:
    """Say how many regions go to pieces of the map that have under half a region's share of the areas, if any do."""
    small = [piece for piece in pieces if 2 * regions * len(piece) < len(constraints.ids)]
    if not small:
        return ""
    return (
        f"{listing(constraints.ids[np.concatenate(small)])} lie apart from the rest and use up {len(small)} of the "
        f"{regions} regions, which leaves {regions - len(small)} for the other areas. To avoid that, "
        f"{_pieces_text(constraints)[1]}, leave those areas out, or ask for more regions."
    )


def unlimited_space(regions: int, constraints: Constraints, adjacency: graphs.Matrix) -> SearchSpace:
    """Give the space of zonings that need only be contiguous."""
    limits = Limits(regions)
    pieces = graphs.components(adjacency)
    arrays = _arrays(limits, constraints, adjacency, pieces, 1, adjacency.shape[0])
    return SearchSpace(arrays, adjacency, pieces, _share_regions(limits, arrays, pieces, constraints))


def _widened(
    space: SearchSpace, constraints: Constraints, has_default_sizes: bool, effort: float, rng: np.random.Generator
) -> tuple[SearchSpace, np.ndarray, bool]:
    """Look for a zoning within the user's limits, and widen our default sizes as it needs. Say if there is one."""
    arrays = space.constraints
    for weight in (1.0, 0.01) if has_default_sizes else (1.0,):  # the second time, they may not stand in the way
        bounds = arrays.bounds.copy()
        bounds[PENALTY_WEIGHT, _DEFAULT_SIZE] = weight
        labels = _least_violating(replace(space, constraints=arrays._replace(bounds=bounds)), effort, rng)
        totals = np.array([np.bincount(labels, column) for column in arrays.loads.T])
        needed = arrays.bounds.copy()
        needed[LOWER] = np.minimum(needed[LOWER], totals.min(axis=1))
        needed[UPPER] = np.maximum(needed[UPPER], totals.max(axis=1))
        misses = np.abs(needed - arrays.bounds)[:, _GIVEN_SIZE:]
        if (misses <= ROUNDING).all() and not constraints.unmet(labels):
            return replace(space, constraints=arrays._replace(bounds=needed)), labels, True
    return space, labels, False


def _least_violating(space: SearchSpace, effort: float, rng: np.random.Generator) -> np.ndarray:
    allowance = min(_CITY_PROPOSALS * max(space.areas / _CITY, 1) ** 2, _MOST_PROPOSALS) * max(effort, 1)
    if space.start is not None:  # there are far fewer zonings to look through
        allowance /= 3
    repairs = int(np.clip(allowance / 2 / space.areas, 50, _REPAIRS_PER_AREA * max(effort, 1)))
    attempts = []
    for _ in range(int(np.clip(allowance / (repairs * space.areas), 2, _ATTEMPTS))):
        labels, violation = space.random_start(rng, repairs)
        if not violation:
            return labels
        attempts.append((violation, labels))
    return min(attempts, key=lambda attempt: attempt[0])[1]


def _pieces_text(constraints: Constraints) -> tuple[str, str]:
    """Give what the pieces are of, and how to join them."""
    if constraints.units.any():
        return "the map, cut along the units of within,", "leave out within"
    return "the map", "pass --attach-islands"


def _check_counts(limits: Limits, pieces: list[np.ndarray], constraints: Constraints) -> None:
    ids = constraints.ids
    whole, remedy = _pieces_text(constraints)
    areas = len(ids)
    regions = require_integer("The number of regions", limits.regions, 1, ZoningError)
    if regions > min(areas, MAX_REGIONS):
        cause = f"there are only {counted(areas, 'area')}" if regions > areas else f"the limit is {MAX_REGIONS:,}"
        raise ZoningError(f"Cannot make {regions:,} regions: {cause}. Ask for fewer regions.")
    if regions < len(pieces):
        apart = listing(f"[{listing(ids[piece], 3)}]" for piece in pieces[1:])
        raise ZoningError(
            f"Cannot make {counted(regions, 'contiguous region')}: {whole} is in {len(pieces)} separate pieces. Apart "
            f"from the main one: {apart}. Ask for at least {len(pieces)} regions, or {remedy}."
        )
    least = 1 if limits.min_size is None else require_integer("min_size", limits.min_size, 1, ZoningError)
    most = areas if limits.max_size is None else require_integer("max_size", limits.max_size, 1, ZoningError)
    require_number("balance_tolerance", limits.tolerance, ZoningError, zero=True)
    if regions * least > areas:
        raise ZoningError(
            f"min_size={least} cannot be met: {regions} regions would need {regions * least} areas, and there are "
            f"{areas}. Lower min_size to {areas // regions}, or ask for fewer regions."
        )
    if regions * most < areas:
        raise ZoningError(
            f"max_size={most} cannot be met: {regions} regions would hold only {regions * most} of the {areas} areas. "
            f"Raise max_size to {math.ceil(areas / regions)}, or ask for more regions."
        )


def _default_sizes(limits: Limits, sizes: np.ndarray, start: np.ndarray | None) -> tuple[int, int]:
    """Give half to one and a half times the mean size, widened to suit the pieces and any zoning to start from."""
    areas, regions = int(sizes.sum()), limits.regions
    if not limits.has_default_sizes:
        return 1, areas
    present = [] if start is None else np.bincount(start).tolist()
    least = limits.min_size or min([-(-areas // (2 * regions)), *present])
    most = limits.max_size or max(3 * areas // (2 * regions), least, *present)
    while limits.max_size is None and (-(-sizes // most)).sum() > regions:
        most += 1
    while limits.min_size is None and np.maximum(sizes // least, 1).sum() < regions:
        least -= 1
    return least, most


def _arrays(
    limits: Limits, constraints: Constraints, adjacency: graphs.Matrix, pieces: list[np.ndarray], least: int, most: int
) -> ConstraintArrays:
    areas = adjacency.shape[0]
    loads = np.ones((areas, 2))
    for piece in pieces:  # a piece too small for the default counts as just large enough, so no other region shrinks
        loads[piece, _DEFAULT_SIZE] = max(least / len(piece), 1)
    bounds: list[tuple[float, float]] = [(least, most), (limits.min_size or 0, limits.max_size or areas)]
    if limits.amounts is not None:
        loads = np.column_stack([loads, limits.amounts / limits.amounts.mean()])
        mean = areas / limits.regions
        bounds.append((mean * (1 - limits.tolerance), mean * (1 + limits.tolerance)))
    return ConstraintArrays(
        starts=adjacency.indptr.astype(np.int64),
        neighbours=adjacency.indices.astype(np.int64),
        edge_counts=np.ones(adjacency.nnz, dtype=np.int64),
        unjoined=np.zeros((areas, 0), dtype=np.int64),
        loads=np.ascontiguousarray(loads),
        bounds=np.ascontiguousarray(np.column_stack([bounds, _PENALTY_WEIGHTS[: len(bounds)]]).T),
        membership=constraints.membership(),
        pairs=constraints.pairs,
        budget=constraints.budget,
    )


def _share_regions(
    limits: Limits, arrays: ConstraintArrays, pieces: list[np.ndarray], constraints: Constraints
) -> np.ndarray:
    """Decide how many regions each piece starts with."""
    ids = constraints.ids
    whole, remedy = _pieces_text(constraints)
    loads, lower, upper = arrays.loads, arrays.bounds[LOWER], arrays.bounds[UPPER]
    if limits.amounts is not None and (heavy := loads[:, _BALANCE] > upper[_BALANCE] + ROUNDING).any():
        ratio = limits.amounts.max() / limits.amounts.sum() * limits.regions
        raise ZoningError(
            f"The balance cannot be met: {listing(ids[heavy])} alone would exceed it, with up to {ratio:.2f} times the "
            f"mean region's amount. Raise balance_tolerance to at least {ratio - 0.995:.2f}, or ask for fewer regions."
        )
    sizes = np.array([len(piece) for piece in pieces])
    totals = np.array([loads[piece, _GIVEN_SIZE:].sum(axis=0) for piece in pieces])
    fewest = np.ceil(totals / upper[_GIVEN_SIZE:] - ROUNDING).max(axis=1)
    room = np.divide(totals, lower[_GIVEN_SIZE:], out=np.full(totals.shape, np.inf), where=lower[_GIVEN_SIZE:] > 0)
    most = np.minimum(np.floor(room + ROUNDING).min(axis=1), sizes)
    if (fewest > most).any() or not fewest.sum() <= limits.regions <= most.sum():
        stuck = [piece for piece, bad in zip(pieces, fewest > most, strict=True) if bad] or pieces[1:]
        raise ZoningError(
            f"The limits ({limits.describe()}) cannot be met, because {whole} is in separate pieces: "
            f"see {listing(f'[{listing(ids[piece], 3)}]' for piece in stuck)}. Loosen them, or {remedy}."
        )
    counts = fewest.astype(int)
    for _ in range(limits.regions - counts.sum()):
        oversized = sizes > counts * upper[_DEFAULT_SIZE]
        counts[np.argmax(np.where(counts < most, sizes / (counts + 1) + oversized * len(ids), -1))] += 1
    return counts


def _not_found(limits: Limits, constraints: Constraints, labels: np.ndarray) -> str:
    if unmet := constraints.unmet(labels):
        remedy = "loosen the limits" if constraints.max_moves is None else "loosen the limits or allow more moves"
        return (
            f"Found no zoning into {limits.regions} contiguous regions that meets every constraint and limit. The "
            f"closest breaks: {listing(unmet)}. Drop a constraint, or {remedy}."
        )
    sizes = np.bincount(labels)
    closest = f"{sizes.min()} to {sizes.max()} areas in a region"
    remedy = "Loosen the limits, or change the number of regions."
    if constraints.max_moves is not None:
        remedy = "Loosen the limits, or allow more moves."
    if limits.amounts is not None:
        totals = np.bincount(labels, limits.amounts)
        closest += f", balanced within {math.ceil(1000 * np.abs(totals / totals.mean() - 1).max()) / 10:g}%"
        if constraints.max_moves is not None:
            remedy += " plan_zones (geostarma plan) finds the most even regions for a number of moves."
    return (
        f"Found no zoning into {limits.regions} contiguous regions that meets the limits ({limits.describe()}). "
        f"The closest has {closest}. {remedy}"
    )
