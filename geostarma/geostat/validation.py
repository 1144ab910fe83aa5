"""Leave-one-out cross-validation of kriging."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
from scipy import special

from geostarma._utils.display import facts_html, facts_text
from geostarma.geostat.power import Power
from geostarma.geostat.predict import BackTransform
from geostarma.geostat.semivariance import SemivarianceFunction
from geostarma.geostat.sites import Sites, sites_of
from geostarma.geostat.systems import build_system, neighborhood

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """How well kriging predicts each site from the others, with the variogram model held fixed.

    Attributes
    ----------
    table : GeoDataFrame
        The sites with their ``observed`` value, ``prediction``, ``variance``, ``lower`` and ``upper``. ``error`` is
        observed less predicted, and ``zscore`` is the error on the model's scale over its kriging standard deviation.
    """

    table: gpd.GeoDataFrame
    name: str
    model: SemivarianceFunction
    transform: Power
    alpha: float

    @property
    def mse(self) -> float:
        """The mean squared error, in the data's units."""
        return float((self.table["error"] ** 2).mean())

    @property
    def rmse(self) -> float:
        """The root of `mse`."""
        return self.mse**0.5

    @property
    def mean_error(self) -> float:
        """The mean of observed less predicted."""
        return float(self.table["error"].mean())

    @property
    def mean_squared_zscore(self) -> float:
        """About 1 when the kriging variances are right."""
        return float((self.table["zscore"] ** 2).mean())

    @property
    def coverage(self) -> float:
        """The share of sites within their interval."""
        return float((self.table["zscore"].abs() <= -special.ndtri(self.alpha / 2)).mean())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw observed against predicted values.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        from geostarma.viz.geostat.variogram_figures import plot_cross_validation

        return plot_cross_validation(self, ax)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the table as .csv, .shp, .gpkg or .geojson.

        Parameters
        ----------
        path : str or Path
            The file to write.
        overwrite : bool, default False
            Whether to replace a file that exists.
        """
        from geostarma.io.write.kriged import write_table

        write_table(self.table.rename_axis([name or "site" for name in self.table.index.names]), path, overwrite)

    def _parts(self) -> tuple[str, dict[str, Any]]:
        ratio = self.mean_squared_zscore
        advice = f": the intervals are too {'narrow' if ratio > 1 else 'wide'}, so try another model"
        return f"Leave-one-out kriging of {self.name}", {
            "Kriged as": self.transform.label(self.name),
            "Model": self.model,
            "Sites": f"{len(self.table):,}",
            "RMSE": f"{self.rmse:.4g}",
            "Mean error": f"{self.mean_error:.3g}",
            "Mean squared z-score": f"{ratio:.3g}" + ("" if 0.5 < ratio < 2 else advice),
            f"Within the {100 * (1 - self.alpha):g}% interval": f"{self.coverage:.1%}",
        }

    def __repr__(self) -> str:
        return facts_text(*self._parts())

    def _repr_html_(self) -> str:
        return facts_html(*self._parts())


def cross_validate(
    points: gpd.GeoDataFrame,
    value: str,
    model: SemivarianceFunction,
    *,
    transform: str | float | None = None,
    shift: float = 0.0,
    correction: str | None = None,
    alpha: float = 0.05,
    neighbors: int | str | None = None,
    duplicates: str = "error",
) -> CrossValidation:
    """Krige each site from the others, in closed form. The arguments are those of `geostarma.krige`."""
    sites = sites_of(points, value, duplicates)
    power = model.resolve_transform(transform, shift, sites)
    return leave_one_out(sites, model, BackTransform(power, alpha, correction), neighborhood(neighbors, len(sites)))[0]


def leave_one_out(
    sites: Sites, model: SemivarianceFunction, back_transform: BackTransform, size: int | None
) -> tuple[CrossValidation, np.ndarray]:
    """Give the cross-validation, in the user's order of rows, and its kriging weights."""
    values = back_transform.power.apply(sites)
    estimates, weights = build_system(sites.xyz, values, sites.geometry.index, model, size).leave_one_out()
    columns = {"observed": sites.values} | back_transform.at_points(estimates)
    columns["error"] = sites.values - columns["prediction"]
    columns["zscore"] = (
        (values - estimates.prediction) / np.sqrt(estimates.variance) * (-1 if back_transform.power.power < 0 else 1)
    )
    table = gpd.GeoDataFrame(
        {name: column[:, 0] for name, column in columns.items()},
        index=sites.geometry.index,
        geometry=sites.geometry.array,
    )
    return CrossValidation(
        table.iloc[np.argsort(sites.rows)], sites.name, model, back_transform.power, back_transform.alpha
    ), weights
