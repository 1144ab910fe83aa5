"""Kriged: the targets with their predictions, and how these were made."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import geopandas as gpd
import pyproj

from geostarma._utils.display import Basemap
from geostarma.errors import DataError
from geostarma.geostat.grid import Grid
from geostarma.geostat.model import VariogramModel
from geostarma.geostat.predict import BackTransform
from geostarma.geostat.sites import Sites
from geostarma.geostat.validation import CrossValidation, leave_one_out

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Kriging:
    """The data and settings behind a result. ``neighbors`` is None for all sites."""

    sites: Sites
    model: VariogramModel
    back_transform: BackTransform
    neighbors: int | None
    grid: Grid | None
    crs: pyproj.CRS | None

    def __repr__(self) -> str:
        nearest = f"the nearest {self.neighbors} of " if self.neighbors else ""
        label = self.back_transform.power.label(self.sites.name)
        return f"<Ordinary kriging of {label} from {nearest}{len(self.sites):,} sites: {self.model}>"


class Kriged(gpd.GeoDataFrame):
    """The result of :func:`krige`: a GeoDataFrame of the targets with their predictions.

    Its columns include ``prediction``, ``variance``, ``lower`` and ``upper``. Its ``plot``, ``explore`` and ``to_file``
    know what these hold. Given any further argument of geopandas' own, those three are geopandas'.
    """

    _metadata: ClassVar[list[str]] = [*gpd.GeoDataFrame._metadata, "kriging"]
    kriging: Kriging | None = None

    @property
    def kriging_settings(self) -> Kriging:
        """``kriging``, or an error if an operation on the table has lost it.

        :meta private:
        """
        if self.kriging is None:
            raise DataError("This table has lost its link to the kriging. Use the result of gs.krige itself.")
        return self.kriging

    @property
    def has_predictions(self) -> bool:
        """Whether the table still has its settings, predictions and intervals.

        :meta private:
        """
        return self.kriging is not None and len(self) > 0 and {"prediction", "lower", "upper"} <= set(self.columns)

    @property
    def cell_grid(self) -> Grid | None:
        """The grid, while the rows are still its cells.

        :meta private:
        """
        cells = self.index.name == "cell" and {"row", "column"} <= set(self.columns)
        return self.kriging.grid if cells and self.kriging and self.crs == self.kriging.crs else None

    @property
    def model(self) -> VariogramModel:
        """The variogram model, as given or as fitted."""
        return self.kriging_settings.model

    def cross_validate(self) -> CrossValidation:
        """Predict each site from the others, with the same settings.

        Returns
        -------
        CrossValidation
            Each site's error, with the ``rmse`` and the intervals' ``coverage``.
        """
        settings = self.kriging_settings
        return leave_one_out(settings.sites, settings.model, settings.back_transform, settings.neighbors)[0]

    def plot(self, column: Any = None, ax: Axes | None = None, **options: Any) -> Axes:
        """Map the prediction, its uncertainty or another column, with the sites.

        Parameters
        ----------
        column : str, optional
            A column, or "uncertainty" for the width of the interval. By default the prediction.
        ax : matplotlib Axes, optional
            Where to draw. By default in a new figure.
        **options
            Arguments of geopandas' ``plot``. With any of these, geopandas draws the map.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        from geostarma.viz.geostat.kriging_figures import plot_kriged

        return plot_kriged(self, column, ax, options)

    def explore(
        self, column: Any = None, *, basemap: Basemap | None = None, m: folium.Map | None = None, **options: Any
    ) -> folium.Map:
        """Make a web map of the prediction, its uncertainty and the measurements.

        Parameters
        ----------
        column : str, optional
            The column to show. By default the prediction.
        basemap : str, tuple or TileProvider, optional
            Background tiles: a provider's name, or an address and its credit. By default there are none, and the map
            needs no network.
        m : folium.Map, optional
            A map to add the layers to.
        **options
            Arguments of geopandas' ``explore``. With any of these, geopandas makes the map.

        Returns
        -------
        folium.Map
            It shows in a notebook, and its ``save`` writes one HTML file.
        """
        from geostarma.viz.geostat.kriging_map import explore_kriged

        return explore_kriged(self, column, basemap, m, options)

    def to_file(self, path: str | Path, *, overwrite: bool = False, column: str | None = None, **options: Any) -> None:
        """Write a .shp, .gpkg, .geojson or .csv, or one ``column`` of a grid as a GeoTIFF (.tif).

        Parameters
        ----------
        path : str or Path
            The file to write.
        overwrite : bool, default False
            Whether to replace a file that exists.
        column : str, optional
            The column for a GeoTIFF. By default the prediction.
        **options
            Arguments of geopandas' ``to_file``. With any of these, geopandas writes the file.
        """
        from geostarma.io.write.kriged import write_kriged

        write_kriged(self, path, overwrite, column, options)
