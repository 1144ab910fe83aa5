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

from geostarma._utils.display import Basemap, facts_html
from geostarma.errors import ModelWarning, ZoningError, counted, listing, warn
from geostarma.models.engine.order import MA
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.estimation.gauss_newton import linearise
from geostarma.models.fit import Coefficients, Fit
from geostarma.panel.grouping import dissolve
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.evenness import per_capacity, spreads
from geostarma.zones.inference import (
    aggregated_weights,
    aggregation_theory,
    holdout,
    poolability,
    random_zonings,
    regional_order,
    sampling_error,
)
from geostarma.zones.shapes import roundness

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes

    from geostarma.panel.panel import Panel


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
        How areas are combined and, after a search, its limits, algorithm and seed.
    current : Series or None
        The regions that a search was given as today's.
    workload, capacity : Series or None
        In a plan, each area's workload and, if they were given, each region's capacity.
    planning : dict or None
        In a plan, the limits that were in force, as arguments of :func:`plan_zones`.
    """

    aggregation: Aggregation
    names: pd.Index
    title: str
    settings: Mapping[str, Any]
    balanced_amounts: np.ndarray | None = None
    current: pd.Series | None = None
    workload: pd.Series | None = None
    capacity: pd.Series | None = None
    planning: Mapping[str, Any] | None = None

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
    def algorithm(self) -> str | None:
        """The algorithm that found this zoning, such as "population annealing". None if it was given."""
        return self.settings.get("algorithm")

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
        deviations = self.aggregation.deviations(self.aggregation.derived).items()
        return float(sum(m.data @ m.data for (factor, _), m in deviations if (factor >= MA) == moving_average))

    @property
    def ssc(self) -> float:
        """The sum of squares of ``A B - D A`` over the AR matrices, seasonal ones included."""
        return self._squared_deviations(moving_average=False)

    @property
    def ssq(self) -> float:
        """The same over the MA matrices."""
        return self._squared_deviations(moving_average=True)

    def regional(self, fitted: bool) -> LagPolynomial:
        """Give the regional model: the derived one, or the one that is fitted to the regions' own series."""
        if not fitted:
            return self.aggregation.derived
        if not self.aggregation.refitted.converged:
            warn(f"The model refitted to {self.title} did not converge. Try fewer terms.", ModelWarning)
        return self.aggregation.refitted.filtered.polynomial

    @property
    def fitted_params(self) -> Coefficients:
        """The regional model's coefficients when it is fitted to the regions' own series."""
        return self.fit.labelled(self.regional(fitted=True).coefficients, self.names)

    @property
    def fitted_bse(self) -> Coefficients:
        """Their standard errors. A term whose order the regions do not reach has none."""
        found = self.aggregation.refitted
        problem = linearise(found.filtered, found.gls)
        return self.fit.labelled(np.where(problem.inestimable, np.nan, np.sqrt(problem.variances.clip(0))), self.names)

    @property
    def fitted_risev(self) -> float:
        """RISEV with that fitted model in place of the derived one."""
        return 1 + float(self.aggregation.losses(self.regional(fitted=True)).sum())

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
        """That table with the dissolved polygons and their ``roundness`` (Polsby-Popper: 1 for a circle)."""
        polygons = dissolve(self.fit.model.weights.coverage, self.aggregation.codes, self.fit.model.panel.areas)
        shapes = gpd.GeoSeries(polygons, index=self.names, crs=self.fit.model.panel.areas.crs)
        return gpd.GeoDataFrame(self.table.assign(roundness=roundness(shapes)), geometry=shapes)

    @property
    def spread(self) -> float:
        """The standard deviation over the mean of the regions' workloads, per unit of any capacity.

        Outside a plan, an area's workload is its mean in the data.
        """
        workload = self.fit.model.panel.data.mean() if self.workload is None else self.workload
        return float(spreads(per_capacity(workload.to_numpy(), self.aggregation.codes, self.capacity)))

    @property
    def roundness(self) -> float:
        """The mean of the regions' Polsby-Popper scores: 1 for circles."""
        return float(self.regions["roundness"].mean())

    @property
    def moves(self) -> pd.DataFrame:
        """The areas that change region, with the one they leave and the one they join."""
        if self.current is None:
            raise ZoningError("Moves are counted from the current regions. Pass current to optimize_zones.")
        table = pd.DataFrame({"from": self.current, "to": self.labels})
        return table[table["from"].astype(str) != table["to"].astype(str)].sort_index()

    def deviations(self, *, fitted: bool = False) -> dict[str, pd.DataFrame]:
        """Give the matrices C (such as ``"ar.L1"``) and Q (``"ma.L1"``), regions by areas: ``A B - D A``."""
        return aggregation_theory.deviation_tables(self, fitted)

    def coefficient_map(self) -> pd.DataFrame:
        """Give the matrix that turns the areas' coefficients (columns) into the derived ones (rows)."""
        return aggregated_weights.coefficient_map(self)

    def folding(self) -> pd.DataFrame:
        """Give the share of each order's weight among areas (columns) that falls at each order among regions (rows)."""
        return aggregated_weights.shares(self)

    def error_covariance(self, *, fitted: bool = False, covariance: Any = None) -> aggregation_theory.ErrorCovariance:
        """Give the theoretical covariance H of the regional model's errors, and G of the summed area errors.

        ``covariance`` is that of the areas' errors, as in :class:`Process`; by default the residuals'.
        """
        return aggregation_theory.error_covariance(self, fitted, covariance)

    def regional_order(self, *, covariance: Any = None) -> regional_order.RegionalOrder:
        """Find the order that the regional model needs: by AIC from H, and by theoretical autocorrelations."""
        return regional_order.regional_order(self, covariance)

    def poolability(self, test: str = "variance", *, lags: int | None = None) -> poolability.PoolabilityTest:
        """Test that the regions' own series forecast them as well as the areas' do.

        Parameters
        ----------
        test : {"variance", "likelihood", "kohn"}
            The dissertation's Tests 2 and 3, or Kohn's test in an unrestricted VARMA with the fit's lags;
            ``lags`` replaces its number of AR lags.
        """
        return poolability.run(self, test, lags)

    @property
    def msfe_increase(self) -> float:
        """The share by which the fitted regional model raises the one-step squared error, estimation error included."""
        return sampling_error.msfe_increase(self.aggregation)

    def risev_interval(self, alpha: float = 0.05, *, draws: int = 400, seed: int = 0) -> tuple[float, float]:
        """Give an interval for RISEV that allows for the error in the coefficients and for the sample of periods."""
        return sampling_error.risev_interval(self.aggregation, alpha, draws, seed)

    def ssc_distribution(self) -> Any:
        """Give the sampling law of SSC under STAR(1_1), as a frozen scipy distribution."""
        return sampling_error.ssc_distribution(self.aggregation)

    def holdout(self, later: Panel | int, alpha: float = 0.05) -> holdout.Holdout:
        """Compare regional forecasts with summed area forecasts, one step ahead, on periods that no model has seen.

        ``later`` is the panel with further periods after the fit's. A number holds out that many of the fit's own
        last periods instead, and refits without them; a search will then have seen them.
        """
        return holdout.holdout(self, later, alpha)

    def among_random(self, draws: int = 1000, *, seed: int = 0) -> random_zonings.RandomZonings:
        """Place this zoning among random contiguous ones with as many regions, in the same range of sizes.

        They are judged as this one is. The other constraints of a search do not bind them.
        """
        return random_zonings.among_random(self, draws, seed)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the regions as a shapefile or GeoJSON, regions and areas as a GeoPackage, or the labels as CSV."""
        from geostarma.io.write.zonings import write_zoning

        write_zoning(self, path, overwrite)

    def plot(self, column: str | None = None, ax: Axes | None = None, *, labels: bool | None = None) -> Axes:
        """Draw the regions, or a choropleth of a ``column`` of ``regions``. Few regions are labelled by default."""
        from geostarma.viz.zones.static_maps import plot_zoning

        return plot_zoning(self, ax, column, labels)

    def plot_folding(self, order: int = 1, ax: Axes | None = None) -> Axes:
        """Map the areas' links of one spatial order, coloured by the order that they have among the regions."""
        from geostarma.viz.zones.charts import plot_folding

        return plot_folding(self, order, ax)

    def explore(
        self, compare: Zoning | None = None, *, basemap: Basemap | None = None, m: folium.Map | None = None
    ) -> folium.Map:
        """Make a web map that needs no network, unless a ``basemap`` is named; or add to the folium map ``m``."""
        from geostarma.viz.zones.web_map import explore_zoning

        return explore_zoning(self, compare, basemap, m)

    def report(self, path: str | Path, compare: Zoning | None = None, *, overwrite: bool = False) -> None:
        """Write the one-page offline report."""
        from geostarma.viz.zones.report import write_report

        write_report(self, compare, path, overwrite)

    def __repr__(self) -> str:
        found = f", by {self.algorithm}" if self.algorithm else ""
        return (
            f"<Zoning '{self.title}': {counted(len(self.names), 'region')}, RISEV {self.risev:.6f}, "
            f"{counted(self.cut_edges, 'cut edge')}{found}>"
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
        if self.current is not None:
            facts["Areas that move"] = len(self.moves)
        if self.algorithm:
            facts["Found by"] = self.algorithm
        return facts_html(f"Zoning: {self.title}", facts, self.table)
