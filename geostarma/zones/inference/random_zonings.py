"""Where a zoning falls among random contiguous ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import ZoningError, require_integer
from geostarma.panel.ids import id_order
from geostarma.weights import graphs
from geostarma.zones.constraints import Constraints
from geostarma.zones.limits import Limits, find_feasible
from geostarma.zones.scoring import losses_and_cuts, new_problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from geostarma.zones.zoning import Zoning


@dataclass(frozen=True, eq=False, repr=False)
class RandomZonings:
    """A zoning beside contiguous ones that were grown from random areas, as :meth:`Zoning.among_random` gives them.

    Attributes
    ----------
    zoning : Zoning
        The given one.
    table : DataFrame
        Each random zoning's ``loss`` and ``cut_edges``.
    """

    zoning: Zoning
    table: pd.DataFrame

    @property
    def share_better(self) -> float:
        """The share of the random zonings that lose less than the given one."""
        return float((self.table["loss"] < self.zoning.loss * (1 - 1e-7) - 1e-12).mean())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the random zonings' losses, and the given one's.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        Axes
            The chart.
        """
        from geostarma.viz.zones.charts import plot_random

        return plot_random(self, ax)

    def _facts(self) -> dict[str, str]:
        low, middle, high = 100 * self.table["loss"].quantile([0.05, 0.5, 0.95])
        return {
            "Its loss": f"{self.zoning.loss * 100:.3g}%",
            "Random losses": f"median {middle:.3g}%; nine in ten from {low:.3g}% to {high:.3g}%",
            "Those that lose less": f"{self.share_better:.1%} of {len(self.table):,}",
        }

    def __repr__(self) -> str:
        return facts_text(f"{self.zoning.title} among random zonings", self._facts())

    def _repr_html_(self) -> str:
        return facts_html(f"{self.zoning.title} among random zonings", self._facts())


def among_random(zoning: Zoning, draws: int, seed: int) -> RandomZonings:
    """Draw zonings, and score them as the given one was."""
    draws = require_integer("draws", draws, 1, ZoningError, 1_000_000)
    rng = np.random.default_rng(require_integer("seed", seed, 0, ZoningError))
    model = zoning.fit.model
    sizes = np.bincount(zoning.aggregation.codes)
    positions = id_order(model.weights.ids)
    limits = Limits(len(sizes), int(sizes.min()), int(sizes.max()))
    adjacency = graphs.reorder(model.weights.adjacency, positions)
    try:
        start = find_feasible(limits, Constraints.of(model.panel.areas.iloc[positions]), adjacency, rng)
    except ZoningError as error:
        raise ZoningError(
            f"No random contiguous zoning is like {zoning.title} in its regions' sizes. {error}"
        ) from None
    drawn = (start.space.feasible_start(rng, start.labels) for _ in range(draws))
    losses, cuts = losses_and_cuts(new_problem(zoning.aggregation, positions, start.space, "risev"), drawn)
    return RandomZonings(zoning, pd.DataFrame({"loss": losses, "cut_edges": cuts}))
