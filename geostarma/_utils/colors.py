"""Colours and choropleth classes that figures, web maps and the styles of GIS files share."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from geostarma._utils.display import number

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# From Paul Tol's "light" scheme, which is safe for colour-blind readers.
DISTINCT = ("#77aadd", "#ee8866", "#eedd88", "#ffaabb", "#99ddff", "#44bb99", "#bbcc33")
INK = "#222222"
VALUE_RAMP = "YlGnBu"
LOSS_RAMP = "OrRd"
LINES = ("#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee", "#aa3377")  # Paul Tol's "bright" scheme
BARS = ("#004488", "#ddaa33", "#bb5566", "#66ccee", "#222222", "#44aa99")  # neighbours differ in lightness too
CONTINUOUS_CLASSES = 7  # for a smooth surface, where the scale cannot be continuous
RATIO_COLORS = [to_hex(color) for color in colormaps["RdBu_r"](np.linspace(0.08, 0.92, 7))]
NO_DATA = ("#999999", "no data")
_RATIO_BREAKS = ((1.02, 1.05, 1.1), (1.05, 1.15, 1.3), (1.1, 1.25, 1.5), (1.1, 1.5, 2.0), (1.25, 2.0, 4.0))


def greedy_coloring(links: csr_array, preferred: np.ndarray | None = None) -> np.ndarray:
    """Number the nodes of a graph so that neighbours differ, taking those with most neighbours first."""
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


def distinct_fills(links: csr_array, preferred: np.ndarray | None = None) -> list[str]:
    """Colour the nodes of a graph so that neighbours differ, using the colours evenly."""
    chosen = greedy_coloring(links, preferred)
    spare = [
        to_hex(color) for color in colormaps["turbo"](np.linspace(0.1, 0.9, max(chosen.max() + 1 - len(DISTINCT), 0)))
    ]
    return [(*DISTINCT, *spare)[color] for color in chosen]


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


@dataclass(frozen=True, eq=False)
class RatioClasses:
    """Seven classes, whose edges below 1 are the reciprocals of those above. An eighth is for missing cells."""

    edges: np.ndarray
    has_missing: bool

    @classmethod
    def suiting(cls, ratios: np.ndarray) -> RatioClasses:
        """Take the narrowest breaks that leave at most a fifth of the ratios in the two open classes."""
        known = ratios[~np.isnan(ratios)]
        fitting = (
            each for each in _RATIO_BREAKS if ((known > each[-1]) | (known < 1 / each[-1])).sum() <= len(known) / 5
        )
        breaks = np.array(next(fitting, _RATIO_BREAKS[-1]))
        return cls(np.r_[1 / breaks[::-1], breaks], len(known) < ratios.size)

    def of(self, ratios: np.ndarray) -> np.ndarray:
        """Give each ratio's place in the legend."""
        return np.where(np.isnan(ratios), len(RATIO_COLORS), np.searchsorted(self.edges, ratios))

    def legend(self) -> list[tuple[str, str]]:
        """Give each class's colour and range."""
        edges = [f"{edge:.2f}" for edge in self.edges]
        ranges = [f"up to {edges[0]}", *(f"{low} to {high}" for low, high in pairwise(edges)), f"over {edges[-1]}"]
        return [*zip(RATIO_COLORS, ranges, strict=True), *[NO_DATA] * self.has_missing]

    def fills(self, ratios: np.ndarray) -> list[str]:
        """Give each ratio's colour."""
        return [(*RATIO_COLORS, NO_DATA[0])[place] for place in self.of(ratios)]
