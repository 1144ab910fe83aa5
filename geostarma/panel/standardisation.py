"""Indirect standardisation: observed over expected cases, for areas and for regions."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import special

from geostarma._utils.display import Basemap
from geostarma.errors import DataError, require_alpha, require_choice
from geostarma.panel.grouping import dissolve, group_codes, grouping_matrix
from geostarma.panel.longitudes import unwrapped
from geostarma.panel.panel import Panel

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ZERO_RULES = {"half": "0.5 / (expected + 0.5)", "keep": "0", "missing": "missing"}


class SMR(Panel):
    """Standardised mortality or incidence ratios: a Panel that keeps the counts behind it. See :func:`smr`.

    Parameters
    ----------
    observed, expected : DataFrame
        Cases, periods by area ids.
    areas : GeoDataFrame
        Polygons, indexed by id.
    name : str
        What the ratios measure, for titles and legends.
    zeros : {"half", "keep", "missing"}
        What ``data`` holds where no case was observed: ``0.5 / (expected + 0.5)``, which has a log; 0; or NaN.
    alpha : float
        The share of true ratios that the intervals may miss.
    standard : Series, optional
        The rates that gave the expected counts, kept for reference.

    Attributes
    ----------
    data : DataFrame
        The ratios that models use. They differ from ``ratio`` only where no case was observed.
    observed, expected : DataFrame
        The cases, periods by areas.
    standard : Series or None
        The cases per person and period in each stratum, which gave the expected counts.

    Examples
    --------
    >>> import geostarma as gs
    >>> observed = gs.datasets.simulated_burglaries()
    >>> rates = gs.SMR(observed.data, observed.data * 0 + 10, observed.areas)
    >>> float(rates.observed.iloc[0, 0]), float(rates.ratio.iloc[0, 0])
    (14.0, 1.4)
    """

    def __init__(
        self,
        observed: pd.DataFrame,
        expected: pd.DataFrame,
        areas: gpd.GeoDataFrame,
        name: str = "SMR",
        *,
        zeros: str = "half",
        alpha: float = 0.05,
        standard: pd.Series | None = None,
    ) -> None:
        require_choice("zeros", zeros, ZERO_RULES, DataError)
        self.zeros, self.alpha, self.standard = zeros, require_alpha(alpha), standard
        counts = Panel(observed, areas)
        cases, due = counts.data, Panel(expected, areas).data
        if not cases.index.equals(due.index):
            raise DataError("The observed and the expected counts cover different periods. Give the same ones.")
        for fault, cells in (
            ("Negative counts", (cases < 0) | (due < 0)),
            ("No case expected", (cases > 0) & (due == 0)),
        ):
            if cells.any(axis=None):
                raise DataError(f"{fault} in {counts.describe_cells(cells.to_numpy())}. Check the counts and rates.")
        known = cases.notna() & due.notna()
        self.observed, self.expected = cases.where(known), due.where(known)
        stand_in = {"half": 0.5 / (due + 0.5), "keep": 0.0, "missing": np.nan}[zeros]
        super().__init__(self.ratio.mask(self.ratio == 0, stand_in), areas, name)

    @property
    def ratio(self) -> pd.DataFrame:
        """Observed over expected, with no correction. It is NaN where nobody lives, or the counts are unknown."""
        return self._per_expected(self.observed)

    @property
    def lower(self) -> pd.DataFrame:
        """The lower ends of the exact (Garwood) Poisson intervals."""
        return self._per_expected(special.gammaincinv(self.observed, self.alpha / 2).mask(self.observed == 0, 0.0))

    @property
    def upper(self) -> pd.DataFrame:
        """The upper ends of the exact (Garwood) Poisson intervals."""
        return self._per_expected(special.gammainccinv(self.observed + 1, self.alpha / 2))

    def _per_expected(self, cases: pd.DataFrame) -> pd.DataFrame:
        return cases / self.expected.where(self.expected > 0)

    def between(self, start: Any = None, end: Any = None) -> SMR:
        """Give the periods from ``start`` to ``end``, both included, with their counts and the same standard rates.

        Parameters
        ----------
        start, end : str, int or Period, optional
            The first and last period to keep, such as "2019-12". By default the panel's own.

        Returns
        -------
        SMR
            The same areas over those periods.
        """
        periods = super().between(start, end).data.index
        return self._with_counts(self.observed.loc[periods], self.expected.loc[periods], self.areas)

    def _with_counts(self, observed: pd.DataFrame, expected: pd.DataFrame, areas: gpd.GeoDataFrame) -> SMR:
        return SMR(observed, expected, areas, self.name, zeros=self.zeros, alpha=self.alpha, standard=self.standard)

    def aggregate(self, zones: Any = None) -> SMR:
        """Give the ratios of regions: summed observed over summed expected, in each period.

        Cells with unknown counts are left out of both sums.

        Parameters
        ----------
        zones : str, Series or Zoning, optional
            A column of the areas, or each area's region. By default the whole map is one region.

        Returns
        -------
        SMR
            The regions' counts and ratios, with their polygons.
        """
        zones = pd.Series("all", index=self.areas.index) if zones is None else zones
        codes, names = group_codes(self.areas, zones.labels if hasattr(zones, "aggregation") else zones)
        matrix = grouping_matrix(codes, None)

        def summed(frame: pd.DataFrame) -> pd.DataFrame:
            sums, known = (matrix @ part.to_numpy(float).T for part in (frame.fillna(0), frame.notna()))
            return pd.DataFrame(np.where(known > 0, sums, np.nan).T, index=frame.index, columns=names)

        polygons = shapely.make_valid(
            unwrapped(self.areas.geometry).to_numpy(), method="structure", keep_collapsed=False
        )
        regions = gpd.GeoDataFrame(geometry=dissolve(polygons, codes, self.areas), index=names, crs=self.areas.crs)
        return self._with_counts(summed(self.observed), summed(self.expected), regions)

    def frames(self) -> dict[str, pd.DataFrame]:
        """Give every table of periods by areas, under the name that it has in files.

        Returns
        -------
        dict of DataFrame
            The tables observed, expected, smr, lower, upper and modelled.
        """
        counts = {"observed": self.observed, "expected": self.expected}
        return counts | {"smr": self.ratio, "lower": self.lower, "upper": self.upper, "modelled": self.data}

    def to_frame(self) -> pd.DataFrame:
        """Give the counts, ratios and intervals as one long table.

        Returns
        -------
        DataFrame
            A row for each area and period, with observed, expected, smr, lower, upper, and ``data`` as modelled.
        """
        names = [self.data.columns.name or "area_id", "period"]
        index = pd.MultiIndex.from_product([self.data.columns, self.data.index], names=names)
        columns = {name: frame.to_numpy().T.ravel() for name, frame in self.frames().items()}
        if (columns["observed"] % 1 == 0).all():
            columns["observed"] = columns["observed"].astype(np.int64)
        return pd.DataFrame(columns, index=index).reset_index(allow_duplicates=True)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the counts, ratios and intervals.

        Parameters
        ----------
        path : str or Path
            A CSV file gets a long table. A GeoPackage, shapefile or GeoJSON gets the polygons, with fields for each
            period.
        overwrite : bool
            Replace an earlier file.
        """
        from geostarma.io.write.smr import write_smr

        write_smr(self, path, overwrite)

    def plot(self, period: Any = None, ax: Axes | None = None, *, figure: Figure | None = None) -> Any:
        """Map the ratios of one period or of several, on one colour scale.

        Parameters
        ----------
        period : label or list, optional
            The periods to map. By default all, up to 24.
        ax : Axes, optional
            Where to draw one period.
        figure : Figure, optional
            Where to draw several.

        Returns
        -------
        Axes or Figure
            The Axes for one period, and the Figure for several.
        """
        from geostarma.viz.smr_maps import plot_smr

        return plot_smr(self, period, ax, figure)

    def explore(self, *, basemap: Basemap | None = None, m: folium.Map | None = None) -> folium.Map:
        """Make a web map of the ratios with a time slider. It needs no network, unless it has a basemap.

        Parameters
        ----------
        basemap : str or tuple, optional
            A tile provider's name, or the address of tiles with their credit.
        m : folium.Map, optional
            A map to add the layers to.

        Returns
        -------
        folium.Map
            The map, which shows in a notebook and has ``save``.
        """
        from geostarma.viz.smr_maps import explore_smr

        return explore_smr(self, basemap, m)

    def _facts(self) -> dict[str, Any]:
        counts = {name: f"{self.frames()[name.lower()].sum().sum():,.0f}" for name in ("Observed", "Expected")}
        empty = int((self.ratio == 0).sum().sum())
        rule = f", taken as {ZERO_RULES[self.zeros]}" if empty else ""
        return super()._facts() | counts | {"Cells without a case": f"{empty:,}{rule}"}
