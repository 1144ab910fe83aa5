"""Every contiguous zoning of a small map."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import ZoningError, counted, require_choice, require_integer
from geostarma.models.fit import Fit
from geostarma.panel.columns import AreaValues
from geostarma.panel.ids import id_order
from geostarma.weights import graphs
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.constraints import Constraints
from geostarma.zones.evaluate import fitted_areas
from geostarma.zones.limits import unlimited_space
from geostarma.zones.options import Pooling
from geostarma.zones.scoring import losses_and_cuts, new_problem
from geostarma.zones.zoning import Zoning

MAX_AREAS = 40
_COLUMNS = {"risev": "loss", "ssc": "ssc"}


@dataclass(frozen=True, eq=False, repr=False)
class Enumeration:
    """All the contiguous zonings of a small map, as :func:`enumerate_zones` gives them.

    Attributes
    ----------
    table : DataFrame
        Each zoning's number of ``regions``, ``loss``, ``ssc`` (over the AR and MA matrices) and ``cut_edges``.
    codes : ndarray
        Zonings by areas: each area's region as a number from 0.
    """

    fit: Fit
    table: pd.DataFrame
    codes: np.ndarray
    mass: np.ndarray | None
    settings: dict[str, str | None]
    standardize: str = "row"

    def zoning(self, row: int) -> Zoning:
        """Give the zoning in one row of the table.

        Parameters
        ----------
        row : int
            The row, counted from 0.

        Returns
        -------
        Zoning
            Its regions are numbered from 1.
        """
        codes = self.codes[require_integer("row", row, 0, ZoningError, len(self.table) - 1)].astype(int)
        names = pd.RangeIndex(1, codes.max() + 2, name="region")
        aggregation = Aggregation(self.fit, codes, self.mass, self.standardize)
        return Zoning(aggregation, names, f"zoning {row}", self.settings).checked()

    def _values(self, regions: int | None, objective: str) -> pd.Series:
        require_choice("objective", objective, _COLUMNS, ZoningError)
        counts = self.table["regions"].unique().tolist()
        if regions not in counts and (regions is not None or len(counts) > 1):
            raise ZoningError(f"Choose a number of regions that was enumerated: {min(counts)} to {max(counts)}.")
        return self.table.loc[self.table["regions"] == (regions or counts[0]), _COLUMNS[objective]].round(12)

    def best(self, regions: int | None = None, objective: str = "risev") -> Zoning:
        """Give the zoning that loses least.

        Parameters
        ----------
        regions : int, optional
            How many regions it has. Needed if several numbers were enumerated.
        objective : {"risev", "ssc"}
            Rank by the table's ``loss`` or by its ``ssc``.

        Returns
        -------
        Zoning
            Of several that tie, the first in the table.
        """
        return self.zoning(self._values(regions, objective).idxmin())

    def worst(self, regions: int | None = None, objective: str = "risev") -> Zoning:
        """Give the zoning that loses most.

        Parameters
        ----------
        regions : int, optional
            How many regions it has. Needed if several numbers were enumerated.
        objective : {"risev", "ssc"}
            Rank by the table's ``loss`` or by its ``ssc``.

        Returns
        -------
        Zoning
            Of several that tie, the first in the table.
        """
        return self.zoning(self._values(regions, objective).idxmax())

    def summary(self) -> pd.DataFrame:
        """Summarise the zonings into each number of regions.

        Returns
        -------
        DataFrame
            How many ``zonings`` there are, and their least and most ``loss`` and ``ssc``.
        """
        ends = {
            f"{name}_{of}": (of, end) for of in ("loss", "ssc") for name, end in (("least", "min"), ("most", "max"))
        }
        return self.table.groupby("regions").agg(zonings=("loss", "size"), **ends)

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return facts_text(counted(len(self), "contiguous zoning"), {}, self.summary())

    def _repr_html_(self) -> str:
        return facts_html(counted(len(self), "contiguous zoning"), {}, self.summary())


def enumerate_zones(
    fit: Fit,
    regions: int | None = None,
    *,
    how: str = "sum",
    weight_by: AreaValues | None = None,
    standardize: str = "row",
    limit: int = 100_000,
) -> Enumeration:
    """Score every contiguous zoning of a map with at most 40 areas.

    Parameters
    ----------
    fit : Fit
        A STARMA or GSTARMA fit of the areas.
    regions : int, optional
        How many regions. By default every number that is less than the number of areas.
    how : {"sum", "mean"}
        Counts are summed over a region, and rates are averaged.
    weight_by : str or Series, optional
        Each area's weight in a mean, such as its population.
    standardize : {"row", "equal"}
        How the regions' weights are scaled: every row sums to 1, or every neighbour counts the same.
    limit : int
        Refuse if there are more zonings than this.

    Returns
    -------
    Enumeration
        Its ``table`` has a row for each zoning, and ``best()`` gives the one that loses least.

    Examples
    --------
    >>> import geostarma as gs
    >>> income = gs.datasets.us_income()
    >>> areas = income.areas.query("SUB_REGION == 'N Eng'")
    >>> panel = gs.Panel(income.data[areas.index], areas)
    >>> fit = gs.STARMA(panel, gs.spatial_weights(areas), transform="log", diff=1).fit()
    >>> every = gs.enumerate_zones(fit, 2, how="mean")
    >>> len(every)
    7
    >>> every.best().loss < every.worst().loss
    True
    """
    areas = fitted_areas(fit)
    pooling = Pooling.of(areas, how, weight_by, standardize)
    positions = id_order(areas.index)
    adjacency = graphs.reorder(fit.model.weights.adjacency, positions)
    fewest = len(graphs.components(adjacency))
    limit = require_integer("limit", limit, 1, ZoningError, 10_000_000)
    counts = list(range(fewest, max(len(areas), fewest + 1)))
    if regions is not None:
        counts = [require_integer("On this map, the number of regions", regions, fewest, ZoningError, len(areas))]
    found = _all_labels(adjacency, counts, fewest, limit)
    tables = []
    for count, labels in zip(counts, found, strict=True):
        space = unlimited_space(count, Constraints.of(areas.iloc[positions]), adjacency)
        typical = pooling.aggregation(fit, labels[0][np.argsort(positions)].astype(int))
        loss, cuts = losses_and_cuts(new_problem(typical, positions, space, "risev"), labels)
        ssc, _ = losses_and_cuts(new_problem(typical, positions, space, "ssc"), labels)
        tables.append(pd.DataFrame({"regions": count, "loss": loss, "ssc": ssc, "cut_edges": cuts}))
    table = pd.concat(tables, ignore_index=True)
    codes = np.vstack(found)[:, np.argsort(positions)]
    return Enumeration(fit, table, codes, pooling.mass, pooling.record, pooling.standardize)


def _all_labels(adjacency: graphs.Matrix, counts: list[int], pieces: int, limit: int) -> list[np.ndarray]:
    """List the zonings into each number of regions. Sets of areas are the bits of an integer."""
    areas = adjacency.shape[0]
    refusal = ZoningError(
        f"{counted(areas, 'area')} have too many zonings to list: the limits are {MAX_AREAS} areas and {limit:,} "
        "zonings. Use optimize_zones, or ask for one number of regions, or raise limit."
    )
    # Each way to cut a spanning tree gives another zoning.
    if areas > MAX_AREAS or sum(math.comb(areas - pieces, count - pieces) for count in counts) > limit:
        raise refusal
    beside = [sum(1 << int(other) for other in row) for row in np.split(adjacency.indices, adjacency.indptr[1:-1])]
    steps_left = 10 * limit + 100_000

    def grown(region: int, frontier: int, free: int, room: int) -> Iterator[int]:
        """Give each connected set that adds at most ``room`` free areas to this region."""
        nonlocal steps_left
        if (steps_left := steps_left - 1) < 0:
            raise refusal
        yield region
        while frontier and room:
            area = frontier & -frontier
            frontier, free = frontier ^ area, free ^ area
            yield from grown(region | area, (frontier | beside[area.bit_length() - 1]) & free, free, room - 1)

    def count_pieces(rest: int) -> int:
        count = 0
        while rest:
            frontier, count = rest & -rest, count + 1
            while frontier:
                area = frontier & -frontier
                rest ^= area
                frontier = (frontier | beside[area.bit_length() - 1]) & rest
        return count

    @cache
    def first_regions(rest: int, count: int) -> list[int]:
        """List the regions for the first area that leave the others fit to make ``count - 1`` regions."""
        area = rest & -rest
        if count == 1:
            return [rest]
        options = grown(area, beside[area.bit_length() - 1] & rest, rest ^ area, rest.bit_count() - count)
        return [region for region in options if count_pieces(rest ^ region) < count]

    @cache
    def ways(rest: int, count: int) -> int:
        total = 0
        for region in first_regions(rest, count):
            if (total := total + (ways(rest ^ region, count - 1) if count > 1 else 1)) > limit:
                raise refusal
        return total

    def zonings(rest: int, count: int) -> Iterator[tuple[int, ...]]:
        for region in first_regions(rest, count):
            yield from ((region, *others) for others in (zonings(rest ^ region, count - 1) if count > 1 else [()]))

    if sum(ways(2**areas - 1, count) for count in counts) > limit:
        raise refusal
    found = []
    for count in counts:
        sets = np.array(list(zonings(2**areas - 1, count)))
        found.append(np.column_stack([(sets >> area & 1).argmax(axis=1) for area in range(areas)]).astype(np.int8))
    return found
