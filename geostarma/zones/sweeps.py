"""Searches across the number of regions, and across the weight on compactness."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import ZoningError, listing
from geostarma.models.fit import Fit
from geostarma.zones.optimize import optimize_zones
from geostarma.zones.zoning import Zoning

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The best zoning at each value of one argument. ``sweep[value]`` gives that Zoning.

    Attributes
    ----------
    varied : str
        The argument: "regions" from :func:`sweep_zones`, or "compactness" from :func:`tradeoff_zones`.
    zonings : dict
        The Zonings by its value.
    """

    varied: str
    zonings: Mapping[Any, Zoning]

    def __getitem__(self, value: float) -> Zoning:
        if value not in self.zonings:
            raise ZoningError(f"The sweep has no {self.varied}={value!r}. Choose from {listing(self.zonings, 20)}.")
        return self.zonings[value]

    __iter__ = None  # else Python would iterate through __getitem__ into the error above

    @property
    def table(self) -> pd.DataFrame:
        """Each zoning's loss, SSC, cut edges and range of sizes."""
        rows = {
            value: (each.loss, each.ssc, each.cut_edges, *each.table["n_areas"].agg(["min", "max"]))
            for value, each in self.zonings.items()
        }
        columns = ["loss", "ssc", "cut_edges", "min_size", "max_size"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis(self.varied)

    def plot(self, compare: Zoning | None = None, ax: Axes | None = None) -> Axes:
        """Draw the loss against the number of regions or, for a trade-off, against cut edges.

        Parameters
        ----------
        compare : Zoning, optional
            Another zoning to mark, such as today's.
        ax : Axes, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        Axes
            The chart.
        """
        from geostarma.viz.zones.charts import plot_sweep

        return plot_sweep(self, ax, compare)

    def __repr__(self) -> str:
        return facts_text(f"The best zonings by {self.varied}", {}, self.table)

    def _repr_html_(self) -> str:
        return facts_html(f"The best zonings by {self.varied}", {}, self.table)


def sweep_zones(fit: Fit, regions: Iterable[int], **options: Any) -> Sweep:
    """Search for the best zoning at each of several numbers of regions.

    Parameters
    ----------
    fit : Fit
        A STARMA or GSTARMA fit of the areas.
    regions : list of int
        The numbers to try, such as ``range(4, 13)``.
    **options
        Passed to each search by :func:`optimize_zones`: for example ``objective``, ``how``, ``balance``, ``effort`` and
        ``seed``.

    Returns
    -------
    Sweep
        ``sweep.table`` compares them, and ``sweep[6]`` is the Zoning into six regions.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), transform="sqrt").fit()
    >>> sweep = gs.sweep_zones(fit, [4, 6], effort=0.05)
    >>> len(sweep[6].names)
    6
    """
    return _sweep(fit, "regions", regions, options)


def tradeoff_zones(
    fit: Fit, regions: int | None = None, compactness: Iterable[float] = (0, 0.5, 1, 2, 4, 8, 16), **options: Any
) -> Sweep:
    """Search at each of several weights on compactness, to show what compact regions cost in forecast loss.

    Parameters
    ----------
    fit : Fit
        A STARMA or GSTARMA fit of the areas.
    regions : int, optional
        How many regions to make. By default, as many as the option ``current`` has.
    compactness : list of float
        The weights on the log of the number of neighbouring pairs that lie in different regions.
    **options
        Passed to each search by :func:`optimize_zones`: for example ``objective``, ``how``, ``balance``, ``effort`` and
        ``seed``.

    Returns
    -------
    Sweep
        ``sweep.table`` compares them, and ``sweep[2]`` is the Zoning at a weight of 2.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), transform="sqrt").fit()
    >>> sweep = gs.tradeoff_zones(fit, 6, compactness=[0, 16], effort=0.05)
    >>> sweep[16].cut_edges < sweep[0].cut_edges
    True
    """
    return _sweep(fit, "compactness", compactness, options | {"regions": regions})


def _sweep(fit: Fit, varied: str, values: Iterable[Any], options: dict[str, Any]) -> Sweep:
    if isinstance(values, str) or not isinstance(values, Iterable) or not (values := sorted(set(values))):
        raise ZoningError(f"{varied} takes several values here, like [2, 4, 8]. For one, use optimize_zones.")
    # An iterator, such as zip gives, would be spent by the first search and leave the others unconstrained.
    options = {name: _reusable(value) for name, value in options.items()}
    zonings = {}
    for value in values:
        try:
            zonings[value] = optimize_zones(fit, **{varied: value}, **options)
        except ZoningError as error:
            raise ZoningError(f"At {varied}={value}: {error}") from None
        if zonings[value].settings["interrupted"]:
            break
    return Sweep(varied, zonings)


def _reusable(value: Any) -> Any:
    if isinstance(value, Iterator | list | tuple):
        return [_reusable(each) for each in value]
    return value
