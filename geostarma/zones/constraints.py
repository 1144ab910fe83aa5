"""A planner's constraints: few moves, locked areas, pairs, and parent units. Contradictions are refused at once."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from geostarma.errors import ZoningError, counted, listing, require_integer
from geostarma.panel.columns import area_column
from geostarma.panel.ids import locate_ids
from geostarma.weights import graphs


@dataclass(frozen=True, eq=False)
class Constraints:
    """The constraints by the areas' positions in ``ids``.

    ``current`` holds each area's current region where the search must start from those, and is None otherwise.
    A plan may close regions, whose areas then have -1, or add some. It gives the ``initial`` zoning itself.
    """

    ids: pd.Index
    units: np.ndarray
    locked: np.ndarray
    pairs: np.ndarray
    current: np.ndarray | None = None
    max_moves: int | None = None
    initial: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        areas: gpd.GeoDataFrame,
        current: pd.Series | None = None,
        max_moves: int | None = None,
        locked: Iterable[Any] = (),
        together: Iterable[Iterable[Any]] = (),
        apart: Iterable[Iterable[Any]] = (),
        within: Any = None,
    ) -> Constraints:
        """Read the arguments of optimize_zones."""
        ids = areas.index
        is_locked = np.isin(np.arange(len(ids)), _positions([locked] if np.isscalar(locked) else locked, ids, "locked"))
        pairs = [(group[0], other, 1) for group in _groups(together, ids, "together") for other in group[1:]]
        pairs += [(*pair, 0) for group in _groups(apart, ids, "apart") for pair in combinations(group, 2)]
        units = np.zeros(len(ids), int) if within is None else pd.factorize(area_column(areas, within, "within"))[0]
        codes = None
        if max_moves is not None or is_locked.any():
            if current is None:
                raise ZoningError("max_moves and locked need the current regions. Pass them as current (--compare).")
            codes = pd.factorize(current.loc[ids])[0]
        max_moves = None if max_moves is None else require_integer("max_moves", max_moves, 0, ZoningError)
        return cls(ids, units, is_locked, np.array(pairs, dtype=np.int64).reshape(-1, 3), codes, max_moves)

    def links(self, adjacency: graphs.Matrix) -> graphs.Matrix:
        """Give the links that a region may span."""
        rows, columns = adjacency.nonzero()
        inside = self.units[rows] == self.units[columns]
        return graphs.from_pairs(rows[inside], columns[inside], len(self.ids))

    @property
    def budget(self) -> int:
        """What the moves may cost in all."""
        return min(self.max_moves or 0, len(self.ids))

    def membership(self) -> np.ndarray:
        """Give each area's parent unit, current region and cost of moving. A locked one's is over the budget."""
        costs = np.where(self.locked, self.budget + 1, self.max_moves is not None)
        current = np.full(len(self.ids), -1) if self.current is None else self.current
        return np.ascontiguousarray(np.column_stack([self.units, current, costs]), dtype=np.int64)

    def record(self) -> dict[str, Any]:
        """List the constraints with plain values."""
        together, apart = (self.pairs[self.pairs[:, 2] == kind, :2] for kind in (1, 0))
        return {
            "max_moves": self.max_moves,
            "locked": self.ids[self.locked].tolist(),
            "together": [self.ids[pair].tolist() for pair in together],
            "apart": [self.ids[pair].tolist() for pair in apart],
        }

    def named(self, one: int, other: int) -> str:
        """Name two areas."""
        return f"{self.ids[one]} and {self.ids[other]}"

    def check(self, links: graphs.Matrix, regions: int, max_size: int | None) -> None:
        """Refuse constraints that contradict each other, the map or the limits."""
        if self.current is not None and self.initial is None and regions != self.current.max() + 1:
            raise ZoningError(
                f"max_moves and locked keep the current {counted(self.current.max() + 1, 'region')}, so there cannot "
                f"be {regions}. Leave out the number of regions, or use together and apart."
            )
        joined = [(one, other, "kept together") for one, other, together in self.pairs if together]
        anchors: dict[int, int] = {}
        if self.current is not None:
            for area in np.flatnonzero(self.locked).tolist():
                anchor = anchors.setdefault(self.current[area], area)
                if anchor != area:
                    joined.append((anchor, area, "locked in one region"))
        for one, other, reason in joined:
            self._check_reach(links, one, other, reason, max_size)
        ends = np.array([pair[:2] for pair in joined], dtype=int).reshape(-1, 2)
        count, groups = csgraph.connected_components(
            graphs.from_pairs(ends[:, 0], ends[:, 1], len(self.ids)), directed=False
        )
        parted = [(one, other, "kept apart") for one, other, together in self.pairs if not together]
        parted += [(*pair, "locked in different regions") for pair in combinations(anchors.values(), 2)]
        for one, other, reason in parted:
            if groups[one] == groups[other] or regions == 1:
                ties = [f"{self.named(a, b)} are {why}" for a, b, why in joined if groups[a] == groups[one]]
                cause = "; ".join(ties[:6]) or "there is only one region"
                raise ZoningError(f"{self.named(one, other)} are {reason}, but {cause}. Drop one of these constraints.")
        rivals: list[int] = []  # areas that must all be in different regions
        separated = {(groups[one], groups[other]) for *ends_, _ in parted for one, other in (ends_, ends_[::-1])}
        for area in dict.fromkeys(area for *ends_, _ in parted for area in ends_):
            if all((groups[area], groups[other]) in separated for other in rivals):
                rivals.append(area)
        if len(rivals) > regions:
            raise ZoningError(
                f"{listing(self.ids[rivals])} must all be apart, which {counted(regions, 'region')} cannot do. "
                "Drop a constraint, or ask for more regions."
            )
        sizes = np.bincount(groups)
        if count < regions or sizes.max() > (max_size or np.inf):
            limit = f"{regions} regions are wanted" if count < regions else f"max_size is {max_size}"
            group = listing(self.ids[groups == sizes.argmax()])
            raise ZoningError(f"{group} must share a region, but {limit}. Drop a constraint, or change that number.")
        self._check_moves()

    def _check_reach(self, links: graphs.Matrix, one: int, other: int, reason: str, max_size: int | None) -> None:
        steps = csgraph.dijkstra(links, indices=one, unweighted=True)[other]
        if self.units[one] != self.units[other]:
            cause = "they lie in different units of within"
        elif np.isinf(steps):
            cause = "no chain of neighbours joins them"
        elif steps >= (max_size or np.inf):
            cause = f"joining them takes {steps + 1:.0f} areas, and max_size is {max_size}"
        else:
            return
        raise ZoningError(f"{self.named(one, other)} are {reason}, but {cause}. Drop one of these constraints.")

    def _check_moves(self) -> None:
        if self.current is None or self.max_moves is None or self.initial is not None:  # a plan offers the nearest
            return
        mends: list[tuple[int, int]] = []  # broken pairs that share no area, so that each takes a move of its own
        for one, other, together in self.pairs:
            if (self.current[one] == self.current[other]) != together and not any({one, other} & set(p) for p in mends):
                mends.append((one, other))
        if len(mends) > self.max_moves:
            raise ZoningError(
                f"The current regions break the constraints on {listing(self.named(*pair) for pair in mends)}, which "
                f"takes at least {counted(len(mends), 'move')}, but max_moves is {self.max_moves}. Raise it."
            )

    def start(self, links: graphs.Matrix) -> np.ndarray | None:
        """Give the zoning that the search must start from, if there is one."""
        if self.current is None or self.initial is not None:
            return self.initial
        return self.mended(self.current, links)

    def mended(self, labels: np.ndarray, links: graphs.Matrix) -> np.ndarray:
        """Join the stray pieces of a zoning's regions to their neighbours."""
        pieces = region_pieces(labels, links)
        cores = {labels[p[0]]: p for p in sorted(pieces, key=lambda p: (self.locked[p].any(), len(p)))}
        if self.units.any():
            self._share_cores(labels, cores, pieces, links)
        kept = np.concatenate(list(cores.values()))
        nearest = csgraph.dijkstra(links, indices=kept, min_only=True, return_predecessors=True)[2]
        if (nearest < 0).any():
            raise ZoningError(
                f"The current regions cannot be made contiguous: {listing(self.ids[nearest < 0])} are cut off from "
                "the main part of every region. Pass --attach-islands, or leave out within."
            )
        return labels[nearest].astype(np.int64)

    def _share_cores(
        self, current: np.ndarray, cores: dict[int, np.ndarray], pieces: list[np.ndarray], links: graphs.Matrix
    ) -> None:
        """Where a part of the map, such as a river's far bank, has no region's core, let one keep its piece there."""
        count, parts = csgraph.connected_components(links, directed=False)
        for part in range(count):
            held = np.bincount([parts[core[0]] for core in cores.values()], minlength=count)
            if held[part]:
                continue
            options = []
            for piece in pieces:
                core = cores[current[piece[0]]]
                if parts[piece[0]] == part and held[parts[core[0]]] > 1 and not self.locked[core].any():
                    options.append((len(core) - len(piece), piece))
            if options:
                piece = min(options, key=lambda option: option[0])[1]
                cores[current[piece[0]]] = piece

    def unmet(self, labels: np.ndarray) -> list[str]:
        """Say which constraints a zoning breaks."""
        faults = [
            f"{self.named(one, other)} {'together' if together else 'apart'}"
            for one, other, together in self.pairs
            if (labels[one] == labels[other]) != together
        ]
        if self.current is not None:
            moved = labels != self.current
            faults += [f"{area} locked" for area in self.ids[moved & self.locked]]
            if self.max_moves is not None and moved.sum() > self.max_moves:
                faults.append(f"max_moves={self.max_moves} (it moves {moved.sum()})")
        return faults


def region_pieces(labels: np.ndarray, links: graphs.Matrix) -> list[np.ndarray]:
    """List the connected pieces of all regions, largest first."""
    rows, columns = links.nonzero()
    inside = labels[rows] == labels[columns]
    return graphs.components(graphs.from_pairs(rows[inside], columns[inside], len(labels)))


def _positions(given: Iterable[Any], ids: pd.Index, option: str) -> np.ndarray:
    names = pd.Index(list(given), dtype=object)
    positions = locate_ids(names, ids, option) if len(names) else np.zeros(0, int)
    if (positions < 0).any():
        raise ZoningError(f"{option} names {listing(names[positions < 0])}, which are not areas. Check their ids.")
    return positions


def _groups(given: Iterable[Iterable[Any]], ids: pd.Index, option: str) -> list[np.ndarray]:
    groups = []
    for group in given:
        if isinstance(group, str) or not isinstance(group, Iterable):
            raise ZoningError(f"{option} takes a list of pairs of ids, like [('011', '012')], not {given!r}.")
        groups.append(positions := _positions(group, ids, option))
        if len(set(positions)) < max(len(positions), 2):
            raise ZoningError(f"{option} needs two or more different areas at a time, not {listing(ids[positions])}.")
    return groups
