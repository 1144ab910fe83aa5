"""A zoning, and what it loses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma._display import facts_html
from geostarma.errors import ModelWarning, ZoningError, counted, listing, warn
from geostarma.models import estimation
from geostarma.models.fit import Coefficients, Fit
from geostarma.models.order import MA
from geostarma.models.polynomial import LagPolynomial
from geostarma.panel.grouping import dissolve
from geostarma.zones.aggregation import Aggregation

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Zoning:
    """An assignment of every area to a region, judged by a fitted model.

    Attributes
    ----------
    names : Index
        The regions' labels.
    title : str
        What the zoning is called in maps and reports.
    settings : dict
        How areas are combined and, after a search, its limits and seed.
    """

    aggregation: Aggregation
    names: pd.Index
    title: str
    settings: Mapping[str, Any]
    balanced_amounts: np.ndarray | None = None
    current: pd.Series | None = None

    def checked(self) -> Zoning:
        """Refuse a zoning whose loss is undefined."""
        if not self.aggregation.errors.any() or not np.isfinite(self.loss):
            raise ZoningError(
                "The loss is undefined: the regions' summed errors are all zero, or their derived model overflows. "
                "Use a model with fewer terms, or more regions."
            )
        return self

    @property
    def fit(self) -> Fit:
        """The model of the areas."""
        return self.aggregation.fit

    @property
    def labels(self) -> pd.Series:
        """Each area's region, by area id."""
        return pd.Series(self.names[self.aggregation.codes], index=self.fit.model.panel.areas.index, name="region")

    @cached_property
    def _losses(self) -> np.ndarray:
        return self.aggregation.losses(self.aggregation.derived)

    @property
    def loss(self) -> float:
        """RISEV - 1. A zoning that loses nothing is poolable."""
        return float(self._losses.sum())

    @property
    def risev(self) -> float:
        """The relative increase in the sum of error variances, with the derived regional model."""
        return 1 + self.loss

    @property
    def params(self) -> Coefficients:
        """The regional model's coefficients, derived from those of the areas."""
        return self.fit.labelled(self.aggregation.derived.coefficients, self.names)

    def _squared_deviations(self, moving_average: bool) -> float:
        deviations = self.aggregation.deviations.items()
        return float(sum(m.data @ m.data for (factor, _), m in deviations if (factor >= MA) == moving_average))

    @property
    def ssc(self) -> float:
        """The sum of squares of ``A B - D A`` over the AR matrices, seasonal ones included."""
        return self._squared_deviations(moving_average=False)

    @property
    def ssq(self) -> float:
        """The same over the MA matrices."""
        return self._squared_deviations(moving_average=True)

    @cached_property
    def _refitted(self) -> LagPolynomial:
        model, aggregation = self.fit.model, self.aggregation
        space, series = aggregation.derived.space, aggregation.series
        found = estimation.estimate(space, model.order.terms, series, model.start, per_area=model.per_area)
        if not found.converged:
            warn(f"The model refitted to {self.title} did not converge. Try fewer terms.", ModelWarning)
        return found.filtered.polynomial

    @property
    def fitted_params(self) -> Coefficients:
        """The regional model's coefficients when it is fitted to the regions' own series."""
        return self.fit.labelled(self._refitted.coefficients, self.names)

    @property
    def fitted_risev(self) -> float:
        """RISEV with that fitted model in place of the derived one."""
        return 1 + float(self.aggregation.losses(self._refitted).sum())

    @property
    def cut_edges(self) -> int:
        """The number of bordering pairs of areas that lie in different regions. Fewer is more compact."""
        return int(self.aggregation.shared_edges.sum()) // 2

    @property
    def disconnected(self) -> list[Any]:
        """The regions that are not contiguous."""
        return self.names[self.aggregation.disconnected()].tolist()

    @property
    def table(self) -> pd.DataFrame:
        """For each region: its number of areas, its mean value in a period, and its part of the loss."""
        codes = self.aggregation.codes
        columns = {
            "n_areas": np.bincount(codes),
            "mean_value": self.aggregation.of(self.fit.model.panel.data.mean().to_numpy()),
            "loss": self._losses,
            "loss_share": self._losses / self.loss if self.loss > 1e-20 else np.zeros(len(self.names)),
        }
        if self.balanced_amounts is not None:
            columns["balance"] = np.bincount(codes, self.balanced_amounts)
        return pd.DataFrame(columns, index=self.names)

    @cached_property
    def regions(self) -> gpd.GeoDataFrame:
        """That table with the dissolved polygons, in the areas' CRS. Repaired boundaries leave no slivers."""
        polygons = dissolve(self.fit.model.weights.coverage, self.aggregation.codes)
        return gpd.GeoDataFrame(self.table, geometry=polygons, crs=self.fit.model.panel.areas.crs)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the regions as a shapefile or GeoJSON, regions and areas as a GeoPackage, or the labels as CSV."""
        from geostarma.io.zonings import write_zoning

        write_zoning(self, path, overwrite)

    def plot(self, ax: Axes | None = None, *, column: str | None = None, labels: bool | None = None) -> Axes:
        """Draw the regions, or a choropleth of a ``column`` of ``regions``. Few regions are labelled by default."""
        from geostarma.viz.zone_figures import plot_zoning

        return plot_zoning(self, ax, column, labels)

    def explore(self, compare: Zoning | None = None, *, basemap: str | None = None) -> folium.Map:
        """Make a web map that needs no network, unless a ``basemap`` such as "OpenStreetMap" is named."""
        from geostarma.viz.zone_map import explore_zoning

        return explore_zoning(self, compare, basemap)

    def __repr__(self) -> str:
        return (
            f"<Zoning '{self.title}': {counted(len(self.names), 'region')}, RISEV {self.risev:.6f}, "
            f"{counted(self.cut_edges, 'cut edge')}>"
        )

    def _repr_html_(self) -> str:
        facts = {
            "Model": self.fit.model.name,
            "Regions": len(self.names),
            "RISEV": f"{self.risev:.6f} (loss {self.loss:.3%})",
            "SSC": f"{self.ssc:.6g}",
            "Cut edges": self.cut_edges,
            "Not contiguous": listing(self.disconnected) or "none",
        }
        return facts_html(f"Zoning: {self.title}", facts, self.table)
