"""A zoning, and what it loses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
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
from geostarma.panel.panel import Panel
from geostarma.weights.weights import Weights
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


@dataclass(frozen=True, eq=False, repr=False)
class Zoning:
    """An assignment of every area to a region, judged by a fitted model.

    :func:`evaluate_zones`, :func:`optimize_zones` and :func:`plan_zones` make one.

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

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.us_income()
    >>> fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), transform="log", diff=1).fit()
    >>> divisions = gs.evaluate_zones(fit, "SUB_REGION", how="mean")
    >>> divisions.labels["Ohio"]
    'E N Cen'
    >>> divisions.panel.data.shape
    (81, 9)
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
        """Refuse a zoning whose loss is undefined.

        :meta private:
        """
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
        """The relative increase in the sum of error variances (RISEV), with the derived regional model."""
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
        """The sum of squares of ``A B - D A`` over the MA matrices, seasonal ones included."""
        return self._squared_deviations(moving_average=True)

    def regional(self, fitted: bool) -> LagPolynomial:
        """Give the regional model as a lag polynomial.

        Parameters
        ----------
        fitted : bool
            Use the regional model that is fitted to the regions' own series, not the derived one.

        Returns
        -------
        LagPolynomial
            Its terms and coefficients, on the regions' weights.

        :meta private:
        """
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
        """The standard errors of ``fitted_params``. A term whose order the regions do not reach has none."""
        found = self.aggregation.refitted
        problem = linearise(found.filtered, found.gls)
        return self.fit.labelled(np.where(problem.inestimable, np.nan, np.sqrt(problem.variances.clip(0))), self.names)

    @property
    def fitted_risev(self) -> float:
        """RISEV with the model that is fitted to the regions' own series in place of the derived one."""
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
        """The regions' ``table``, with their polygons and ``roundness`` (Polsby-Popper: 1 for a circle)."""
        polygons = dissolve(self.fit.model.weights.coverage, self.aggregation.codes, self.fit.model.panel.areas)
        shapes = gpd.GeoSeries(polygons, index=self.names, crs=self.fit.model.panel.areas.crs)
        return gpd.GeoDataFrame(self.table.assign(roundness=roundness(shapes)), geometry=shapes)

    @cached_property
    def panel(self) -> Panel:
        """The regions' own series in the data's units, for `identify` or a model. A missing area leaves a gap."""
        areas = self.fit.model.panel
        totals = pd.DataFrame(self.aggregation.of(areas.data.to_numpy()), index=areas.data.index, columns=self.names)
        return Panel(totals, self.regions, areas.name)

    @cached_property
    def weights(self) -> Weights:
        """The regions' contiguity weights, to the same order as the areas'."""
        coverage = dissolve(self.fit.model.weights.coverage, self.aggregation.codes)
        weights = self.aggregation.weights(self.names, self.fit.model.weights.order, coverage)
        return replace(weights, crs=self.fit.model.weights.crs)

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
        """Give the matrices ``A B - D A``, which are zero if the zoning loses nothing.

        A sums areas into regions, B is a lag's matrix in the areas' model, and D is that in the regions'.

        Parameters
        ----------
        fitted : bool
            Use the regional model that is fitted to the regions' own series, not the derived one.

        Returns
        -------
        dict of DataFrame
            Regions by areas, for each autoregressive lag (such as ``"ar.L1"``) and moving-average lag (``"ma.L1"``).
        """
        return aggregation_theory.deviation_tables(self, fitted)

    def coefficient_map(self) -> pd.DataFrame:
        """Give the matrix that turns the areas' coefficients into the derived regional ones.

        Returns
        -------
        DataFrame
            A row for each regional coefficient, and a column for each of the areas'.
        """
        return aggregated_weights.coefficient_map(self)

    def folding(self) -> pd.DataFrame:
        """Show how near the regions are whose areas are neighbours of each spatial order.

        Returns
        -------
        DataFrame
            The share of each order's weight among areas (columns) that falls at each order among regions (rows).
        """
        return aggregated_weights.shares(self)

    def error_covariance(self, *, fitted: bool = False, covariance: Any = None) -> aggregation_theory.ErrorCovariance:
        """Give the theoretical covariances of the regions' one-step errors.

        Parameters
        ----------
        fitted : bool
            Use the regional model that is fitted to the regions' own series, not the derived one.
        covariance : array or DataFrame, optional
            That of the areas' errors, areas by areas. By default the residuals'.

        Returns
        -------
        ErrorCovariance
            H, that of the regional model's errors, and G, that of the summed area errors.
        """
        return aggregation_theory.error_covariance(self, fitted, covariance)

    def regional_order(self, *, covariance: Any = None) -> regional_order.RegionalOrder:
        """Find the order that the regional model needs, in theory.

        Parameters
        ----------
        covariance : array or DataFrame, optional
            That of the areas' errors, areas by areas. By default the residuals'.

        Returns
        -------
        RegionalOrder
            The choice by Akaike's information criterion, and that by the theoretical autocorrelations.
        """
        return regional_order.regional_order(self, covariance)

    def poolability(self, test: str = "variance", *, lags: int | None = None) -> poolability.PoolabilityTest:
        """Test that the regions' own series forecast them as well as the areas' do.

        Parameters
        ----------
        test : {"variance", "likelihood", "kohn"}
            A test on the error variances, a likelihood-ratio test, or Kohn's test in an unrestricted vector ARMA model
            with the fit's lags.
        lags : int, optional
            The number of autoregressive lags in Kohn's test. By default the fit's.

        Returns
        -------
        PoolabilityTest
            A small ``pvalue`` says that the zoning loses information.
        """
        return poolability.run(self, test, lags)

    @property
    def msfe_increase(self) -> float:
        """The share by which the fitted regional model raises the one-step squared error, estimation error included."""
        return sampling_error.msfe_increase(self.aggregation)

    def risev_interval(self, alpha: float = 0.05, *, draws: int = 400, seed: int = 0) -> tuple[float, float]:
        """Give an interval for RISEV that allows for the error in the coefficients and for the sample of periods.

        Parameters
        ----------
        alpha : float
            One minus the nominal coverage.
        draws : int
            How many sets of coefficients and periods to draw.
        seed : int
            The same seed gives the same draws.

        Returns
        -------
        tuple of float
            The lower and the upper end.
        """
        return sampling_error.risev_interval(self.aggregation, alpha, draws, seed)

    def ssc_distribution(self) -> Any:
        """Give the sampling law of ``ssc``, for a STARMA model with ``ar=(1,)`` alone.

        Returns
        -------
        frozen scipy distribution
            A scaled non-central chi-square.
        """
        return sampling_error.ssc_distribution(self.aggregation)

    def holdout(self, later: Panel | int, alpha: float = 0.05) -> holdout.Holdout:
        """Compare regional forecasts with summed area forecasts, one step ahead, on periods that no model has seen.

        Parameters
        ----------
        later : Panel or int
            The panel with further periods after the fit's. A number holds out that many of the fit's own last periods
            instead, and refits without them; a search will then have seen them.
        alpha : float
            One minus the coverage of the result's interval.

        Returns
        -------
        Holdout
            Both sets of errors, their ``ratio``, and the refitted ``loss`` on those periods.
        """
        return holdout.holdout(self, later, alpha)

    def among_random(self, draws: int = 1000, *, seed: int = 0) -> random_zonings.RandomZonings:
        """Place this zoning among random contiguous ones with as many regions, in the same range of sizes.

        They are judged as this one is. The other constraints of a search do not bind them.

        Parameters
        ----------
        draws : int
            How many random zonings.
        seed : int
            The same seed gives the same draws.

        Returns
        -------
        RandomZonings
            Their losses, and the ``share_better`` than this one.
        """
        return random_zonings.among_random(self, draws, seed)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the zoning for a GIS or a spreadsheet.

        Parameters
        ----------
        path : str or Path
            A ``.shp`` or ``.geojson`` gets the regions, a ``.gpkg`` the regions and the areas, and a ``.csv`` each
            area's region.
        overwrite : bool
            Replace a file that exists.
        """
        from geostarma.io.write.zonings import write_zoning

        write_zoning(self, path, overwrite)

    def plot(self, column: str | None = None, ax: Axes | None = None, *, labels: bool | None = None) -> Axes:
        """Draw the regions, with a scale bar, the areas that move and any barrier. Distant territories go in insets.

        Parameters
        ----------
        column : str, optional
            A column of ``regions`` to colour them by.
        ax : Axes, optional
            Where to draw. By default in a new figure.
        labels : bool, optional
            Write the regions' names. By default if there are at most 60.

        Returns
        -------
        Axes
            The map.
        """
        from geostarma.viz.zones.static_maps import plot_zoning

        return plot_zoning(self, ax, column, labels)

    def plot_folding(self, order: int = 1, ax: Axes | None = None) -> Axes:
        """Map the areas' links of one spatial order, coloured by the order that they have among the regions.

        Parameters
        ----------
        order : int
            The spatial order among the areas.
        ax : Axes, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        Axes
            The map.
        """
        from geostarma.viz.zones.charts import plot_folding

        return plot_folding(self, order, ax)

    def explore(
        self, compare: Zoning | None = None, *, basemap: Basemap | None = None, m: folium.Map | None = None
    ) -> folium.Map:
        """Make a web map of the regions, the areas' values, the loss and any moves.

        Parameters
        ----------
        compare : Zoning, optional
            Another zoning of the same areas, to show as a further layer.
        basemap : str or (str, str), optional
            A provider's name, or the tiles' address and their credit. With none, the map needs no network.
        m : folium.Map, optional
            A map to add the layers to.

        Returns
        -------
        folium.Map
            A notebook shows it, and its ``save`` writes one HTML file.
        """
        from geostarma.viz.zones.web_map import explore_zoning

        return explore_zoning(self, compare, basemap, m)

    def report(self, path: str | Path, compare: Zoning | None = None, *, overwrite: bool = False) -> None:
        """Write an offline report that opens with a verdict: redraw or do not, and why.

        Parameters
        ----------
        path : str or Path
            The HTML file.
        compare : Zoning, optional
            Today's regions. By default those that a search was given as ``current``.
        overwrite : bool
            Replace a file that exists.
        """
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
            "Mean roundness": f"{self.roundness:.3f}",
            "Not contiguous": listing(self.disconnected) or "none",
        }
        if self.current is not None:
            facts["Areas that move"] = len(self.moves)
        if self.algorithm:
            facts["Found by"] = self.algorithm
        return facts_html(f"Zoning: {self.title}", facts, self.table)
