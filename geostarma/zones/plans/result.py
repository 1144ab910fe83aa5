"""Today's regions beside a plan for each number of moves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma._utils.display import Basemap, facts_html, facts_text
from geostarma.errors import ZoningError, listing, require_alpha
from geostarma.models.base import BaseFit
from geostarma.models.forecasting.forecast import Forecast
from geostarma.panel.panel import Panel
from geostarma.panel.periods import span
from geostarma.zones.evenness import combined, order_of_moves, per_capacity, spreads
from geostarma.zones.shapes import Outlines
from geostarma.zones.zoning import Zoning

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes

_NEARLY_ALL = 0.9
_DRAWS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Plans:
    """The result of :func:`plan_zones`. ``plans[10]`` is the Zoning with up to ten moves, and ``plans[0]`` today's.

    Attributes
    ----------
    fit : fit
        As it was given. Each Zoning's own ``fit`` is the linear one that measures its loss.
    zonings : dict
        The Zonings by the most moves that they were allowed.
    workload : Series
        Each area's workload. From a forecast, it is that of one period.
    balance : DataFrame
        The further amounts that were evened, if any.
    forecast : Forecast or None
        Where the workload comes from, unless it was a column.
    barrier : GeoSeries or None
        What no plan crosses, in the areas' CRS.
    settings : dict
        The limits that were in force, and the seed.
    """

    fit: BaseFit
    zonings: Mapping[int, Zoning]
    workload: pd.Series
    balance: pd.DataFrame
    forecast: Forecast | None
    barrier: gpd.GeoSeries | None
    settings: Mapping[str, Any]

    def __getitem__(self, moves: int) -> Zoning:
        if moves not in self.zonings:
            raise ZoningError(f"There is no plan for moves={moves!r}. Choose from {listing(self.zonings, 20)}.")
        return self.zonings[moves]

    __iter__ = None  # else Python would iterate through __getitem__ into the error above

    @property
    def today(self) -> Zoning:
        """The current regions."""
        return self.zonings[0]

    @property
    def moves(self) -> tuple[int, ...]:
        """The numbers of moves that have a plan."""
        return tuple(self.zonings)[1:]

    @cached_property
    def recommended(self) -> int:
        """The fewest moves whose plan brings nine tenths of the best gain in evenness. Reports and files show it."""
        spread = self.table.get("combined_spread", self.table["spread"])
        best = spread.iloc[1:].min()
        enough = best + (1 - _NEARLY_ALL) * abs(spread[0] - best)
        return next(moves for moves in self.moves if spread[moves] <= enough)

    @cached_property
    def _draws(self) -> np.ndarray | None:
        """Joint draws of the areas' workloads: each is the mean over a drawn path."""
        if self.forecast is None:
            return None
        paths = self.forecast.distribution.draw(_DRAWS, np.random.default_rng(self.settings["seed"]))
        columns = self.forecast.mean.columns.get_indexer(self.workload.index)
        return np.array([path.mean(axis=0)[columns] for path in paths])

    @cached_property
    def _outlines(self) -> Outlines:
        return Outlines.of(self.fit.model.weights)

    @property
    def table(self) -> pd.DataFrame:
        """A row for today and each plan: the areas moved, the spread, the extremes of workload, roundness and loss.

        Workloads are per unit of capacity, if that was given. With a forecast, ``chance_more_even`` is the share of
        its joint draws in which the plan has a smaller spread than today's regions.
        """
        rows = {moves: self._row(zoning) for moves, zoning in self.zonings.items()}
        return pd.DataFrame.from_dict(rows, "index").rename_axis("moves")

    def _row(self, zoning: Zoning) -> dict[str, float]:
        roundness = self._outlines.roundness(zoning.aggregation.codes)
        row = {"moved": len(zoning.moves), "regions": len(zoning.names), **_evenness(zoning, self.workload)}
        if len(self.balance.columns):
            further = spreads(_totals(zoning, self.balance.to_numpy().T))
            row |= {f"spread_{name}": spread for name, spread in zip(self.balance.columns, further, strict=True)}
            row["combined_spread"] = combined(np.append(further, row["spread"]))
        row |= {"roundness": roundness.mean(), "least_roundness": roundness.min(), "loss": zoning.loss}
        if self._draws is not None:
            gains = spreads(_totals(self.today, self._draws)) - spreads(_totals(zoning, self._draws))
            row["chance_more_even"] = (gains > 1e-12).mean()
        return row

    def steps(self, moves: int) -> pd.DataFrame:
        """List a plan's moves, each the best of those left.

        The regions need be contiguous only once all the moves are made.

        Parameters
        ----------
        moves : int
            Which plan, by the most moves that it was allowed.

        Returns
        -------
        DataFrame
            By area: ``from``, ``to``, its ``workload``, the ``gain`` (the fall in the spread) and the ``spread`` after
            it. The gains sum to the plan's. A move that only makes room for another can have a negative one.
        """
        plan = self[moves]
        names = self.today.names.astype(str).union(plan.names.astype(str))
        capacity = np.ones(len(names))
        codes = []
        for zoning in (self.today, plan):
            places = names.get_indexer(zoning.names.astype(str))
            codes.append(places[zoning.aggregation.codes])
            if zoning.capacity is not None:
                capacity[places] = zoning.capacity
        order, spread = order_of_moves(self.workload.to_numpy(), codes[0], codes[1], capacity)
        table = pd.DataFrame({"from": self.today.labels, "to": plan.labels, "workload": self.workload}).iloc[order]
        before = _evenness(self.today, self.workload)["spread"]
        return table.assign(gain=-np.diff(spread, prepend=before), spread=spread)

    def workloads(self, moves: int, alpha: float = 0.05) -> pd.DataFrame:
        """Give each region's workload in a plan.

        Parameters
        ----------
        moves : int
            Which plan, by the most moves that it was allowed; 0 is today.
        alpha : float
            One minus the coverage of the intervals.

        Returns
        -------
        DataFrame
            By region: ``workload``; with capacities, ``capacity`` and ``per_capacity``; with a forecast, the ``lower``
            and ``upper`` ends of the workload's interval.
        """
        zoning = self[moves]
        alpha = require_alpha(alpha)
        codes = zoning.aggregation.codes
        table = pd.DataFrame({"workload": per_capacity(self.workload.to_numpy(), codes, None)}, index=zoning.names)
        if zoning.capacity is not None:
            table["capacity"] = zoning.capacity
            table["per_capacity"] = table["workload"] / zoning.capacity
        if self._draws is not None:
            drawn = per_capacity(self._draws, codes, None)
            table["lower"], table["upper"] = np.quantile(drawn, [alpha / 2, 1 - alpha / 2], axis=0)
        return table

    def actual_workload(self, later: Panel) -> pd.Series:
        """Give the workload that each area really had after the fit's last period.

        Parameters
        ----------
        later : Panel
            The data, with periods after the fit's last.

        Returns
        -------
        Series
            Each area's mean over those periods.
        """
        if not isinstance(later, Panel):
            raise ZoningError(f"What happened is read from a Panel with later periods, not {type(later).__name__}.")
        fitted = self.fit.model.panel
        data = Panel(later.data, fitted.areas).data
        last = fitted.data.index[-1]
        if data.index.dtype != fitted.data.index.dtype or data.index[-1] <= last:
            raise ZoningError(
                f"The panel must have periods after the fit's last, {last}, but it spans {span(data.index)}. "
                "Plan from a fit to earlier periods only."
            )
        mean = data[data.index > last].mean()
        if mean.isna().any():
            raise ZoningError(f"{listing(mean.index[mean.isna()])} have no value after {last}. Give more periods.")
        return mean.rename("workload")

    def outcome(self, later: Panel) -> pd.DataFrame:
        """Show how even today's regions and each plan really were after the fit's last period.

        Parameters
        ----------
        later : Panel
            The data, with periods after the fit's last.

        Returns
        -------
        DataFrame
            By number of moves: the ``planned_spread``, and the real ``spread``, ``least_workload`` and
            ``most_workload``.
        """
        actual = self.actual_workload(later)
        rows = {
            moves: {"planned_spread": _evenness(zoning, self.workload)["spread"], **_evenness(zoning, actual)}
            for moves, zoning in self.zonings.items()
        }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("moves")

    def plot(self, later: Panel | None = None, ax: Axes | None = None) -> Axes:
        """Draw the spread of the workload against the number of areas that move.

        Parameters
        ----------
        later : Panel, optional
            The data with periods after the fit's last, to show what really happened in them.
        ax : Axes, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        Axes
            The chart.
        """
        from geostarma.viz.zones.plan_charts import plot_plans

        return plot_plans(self, later, ax)

    def explore(self, *, basemap: Basemap | None = None, m: folium.Map | None = None) -> folium.Map:
        """Make a web map of today's regions and each plan, with their workloads and moves.

        Parameters
        ----------
        basemap : str or (str, str), optional
            A provider's name, or the tiles' address and their credit. With none, the map needs no network.
        m : folium.Map, optional
            A map to add the layers to.

        Returns
        -------
        folium.Map
            A notebook shows it, and its ``save`` writes one HTML file.
        """
        from geostarma.viz.zones.web_map import explore_plans

        return explore_plans(self, basemap, m)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the plans for a GIS or a spreadsheet.

        Parameters
        ----------
        path : str or Path
            A ``.gpkg`` gets the recommended plan's regions and areas, and a layer for today and each plan. A ``.shp``,
            ``.geojson`` or ``.csv`` gets the areas, with a column for today and each plan.
        overwrite : bool
            Replace a file that exists.
        """
        from geostarma.io.write.plans import write_plans

        write_plans(self, path, overwrite)

    def report(self, path: str | Path, later: Panel | None = None, *, overwrite: bool = False) -> None:
        """Write an offline report: a verdict, today beside each plan, the workloads and the moves.

        Parameters
        ----------
        path : str or Path
            The HTML file.
        later : Panel, optional
            The data with periods after the fit's last, to show what really happened in them.
        overwrite : bool
            Replace a file that exists.
        """
        from geostarma.viz.zones.plan_report import write_plan_report

        write_plan_report(self, later, path, overwrite)

    def _facts(self) -> dict[str, str]:
        workload = self.settings["workload"]
        if self.forecast is not None:
            workload = f"the forecast of {self.forecast.fit.model.panel.name}, {span(self.forecast.mean.index)}"
        floors = (
            f"mean at least {self.settings['mean_roundness']:.3f}, each at least {self.settings['min_roundness']:.3f}"
        )
        return {"Workload": workload, "Roundness": floors, "Loss measured by": self.today.fit.model.name}

    def __repr__(self) -> str:
        return facts_text(f"Plans from {self.today.title}", self._facts(), self.table)

    def _repr_html_(self) -> str:
        return facts_html(f"Plans from {self.today.title}", self._facts(), self.table)


def _totals(zoning: Zoning, amounts: np.ndarray) -> np.ndarray:
    return per_capacity(amounts, zoning.aggregation.codes, zoning.capacity)


def _evenness(zoning: Zoning, workload: pd.Series) -> dict[str, float]:
    totals = _totals(zoning, workload.to_numpy())
    return {"spread": float(spreads(totals)), "least_workload": totals.min(), "most_workload": totals.max()}
