"""Colours that static figures and web maps share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from geostarma.weights.graphs import Matrix

if TYPE_CHECKING:
    from geostarma.zones.zoning import Zoning

# From Paul Tol's "light" scheme, which is safe for colour-blind readers.
DISTINCT = ("#77aadd", "#ee8866", "#eedd88", "#ffaabb", "#99ddff", "#44bb99", "#bbcc33")
INK = "#222222"
VALUE_RAMP = "YlGnBu"
LOSS_RAMP = "OrRd"
LINES = ("#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee", "#aa3377")  # Paul Tol's "bright" scheme
BARS = ("#004488", "#ddaa33", "#bb5566", "#66ccee", "#222222", "#44aa99")  # neighbours differ in lightness too


def _colour_numbers(links: Matrix, preferred: np.ndarray | None = None) -> np.ndarray:
    chosen, uses = np.full(links.shape[0], -1), [0] * len(DISTINCT)
    for node in np.argsort(-np.diff(links.indptr), kind="stable"):
        beside = links.indices[links.indptr[node] : links.indptr[node + 1]]
        if (taken := set(chosen[beside])) >= set(range(len(uses))):
            uses.append(0)
        own, others = (-1, []) if preferred is None else (preferred[node], preferred[beside])
        free = [(color != own, color in others, uses[color], color) for color in range(len(uses)) if color not in taken]
        chosen[node] = min(free)[-1]
        uses[chosen[node]] += 1
    return chosen


def region_fills(zoning: Zoning) -> list[str]:
    """Colour a zoning's regions. Where it can, one that has a current region's name keeps that region's colour."""
    preferred = None
    if zoning.current is not None:
        codes, names = pd.factorize(zoning.current, sort=True)
        today = _colour_numbers(replace(zoning.aggregation, codes=codes).shared_edges)
        preferred = np.r_[today, -1][names.get_indexer(zoning.names)]
    return distinct_fills(zoning.aggregation.shared_edges, preferred)


def distinct_fills(links: Matrix, preferred: np.ndarray | None = None) -> list[str]:
    """Colour the nodes of a graph so that neighbours differ, using the colours evenly."""
    chosen = _colour_numbers(links, preferred)
    spare = [
        to_hex(color) for color in colormaps["turbo"](np.linspace(0.1, 0.9, max(chosen.max() + 1 - len(DISTINCT), 0)))
    ]
    return [(*DISTINCT, *spare)[color] for color in chosen]


def number(value: float) -> str:
    """Write a number with about three significant digits, and no exponent unless it is tiny."""
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"


@dataclass(frozen=True, eq=False)
class Classes:
    """The classes of a choropleth: ``edges`` has one more entry than ``colors``."""

    edges: np.ndarray
    colors: list[str]

    @classmethod
    def quantiles(cls, values: np.ndarray, ramp: str, count: int = 5) -> Classes:
        """Make classes that hold about as many values each."""
        # These are mapclassify's quantiles, without the seconds that it takes to import.
        bins = np.unique(np.percentile(values, np.linspace(0, 100, count + 1)[1:]))
        colors = [to_hex(color) for color in colormaps[ramp](np.linspace(0.1, 0.85, len(bins)))]
        return cls(np.r_[values.min(), bins], colors)

    def of(self, values: np.ndarray) -> np.ndarray:
        """Give each value's class."""
        return np.searchsorted(self.edges[1:-1], values)

    def fills(self, values: np.ndarray) -> list[str]:
        """Give each value's colour."""
        return [self.colors[position] for position in self.of(values)]

    def legend(self, unit: str = "") -> list[tuple[str, str]]:
        """Give each class's colour and range."""
        edges = np.where(np.abs(self.edges) < 1e-12 * np.abs(self.edges).max(), 0, self.edges)  # rounding error
        ranges = [f"{number(low)}{unit} to {number(high)}{unit}" for low, high in pairwise(edges)]
        return list(zip(self.colors, ranges, strict=True))
