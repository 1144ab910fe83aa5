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
    """The best zoning at each value of one argument, ``varied``. ``sweep[value]`` gives that zoning."""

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
        """Draw the loss against the number of regions or, for a trade-off, against cut edges."""
        from geostarma.viz.zones.charts import plot_sweep

        return plot_sweep(self, ax, compare)

    def __repr__(self) -> str:
        return facts_text(f"The best zonings by {self.varied}", {}, self.table)

    def _repr_html_(self) -> str:
        return facts_html(f"The best zonings by {self.varied}", {}, self.table)


def sweep_zones(fit: Fit, regions: Iterable[int], **options: Any) -> Sweep:
    """Search at each number of ``regions``, such as ``range(4, 13)``. The options are :func:`optimize_zones`'s."""
    return _sweep(fit, "regions", regions, options)


def tradeoff_zones(
    fit: Fit, regions: int | None = None, compactness: Iterable[float] = (0, 0.5, 1, 2, 4, 8, 16), **options: Any
) -> Sweep:
    """Search at each weight on ``compactness``, to show its cost in loss. The options are :func:`optimize_zones`'s."""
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
