"""Monitoring: are new periods in line with a fitted model?"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geostarma._utils.display import Basemap, facts_html, facts_text
from geostarma.errors import DataError, ModelError, ModelWarning, counted, listing, require_alpha, warn
from geostarma.models.base import BaseFit
from geostarma.models.fit import Fit, LinearFit
from geostarma.panel.names import area_labels, with_area_names
from geostarma.panel.panel import Panel
from geostarma.panel.periods import following, spacing, span
from geostarma.panel.timing import like_periods
from geostarma.policy.control_limits import CHARTS, Chart, charts_of
from geostarma.policy.forecast_errors import predictive_errors, student_errors
from geostarma.policy.shifts import shifts_of

if TYPE_CHECKING:
    from pathlib import Path

    import folium
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WHOLE_MAP = "all areas"


@dataclass(frozen=True, eq=False, repr=False)
class Monitor:
    """New periods against their one-step forecasts. Frames are periods by areas, in the data's units.

    Attributes
    ----------
    fit : fit
        The fit, applied to the old and the new periods.
    lower, upper : DataFrame
        The control limits, which at most a share ``alpha`` of values pass when nothing has changed.
    charts, overall_charts : dict
        The "single" and "cumulative" :class:`Chart` of the areas, and of the map as a whole.
    """

    fit: BaseFit
    alpha: float
    actual: pd.DataFrame
    expected: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    charts: dict[str, Chart]
    overall_charts: dict[str, Chart]

    @property
    def pvalues(self) -> pd.DataFrame:
        """The chance of a value as far from its forecast, for each period and area."""
        return self.charts["single"].pvalues

    @property
    def overall(self) -> pd.DataFrame:
        """The whole map by period: sums over the areas with data, both charts, and the number of areas flagged."""
        single, cumulative = (self.overall_charts[name] for name in CHARTS)
        columns = {
            "actual": self.actual.sum(axis=1, min_count=1),
            "expected": self.expected.where(self.actual.notna()).sum(axis=1, min_count=1),
            "score": single.statistic[WHOLE_MAP],
            "pvalue": single.pvalues[WHOLE_MAP],
            "cusum": cumulative.statistic[WHOLE_MAP],
            "cusum_pvalue": cumulative.pvalues[WHOLE_MAP],
            "areas_flagged": self.charts["single"].flags.sum(axis=1),
            "areas_flagged_cumulative": self.charts["cumulative"].flags.sum(axis=1),
        }
        return pd.DataFrame(columns).rename_axis("period")

    @cached_property
    def alerts(self) -> pd.DataFrame:
        """A row for each alert: period, area (or "all areas"), chart, direction, the values and the p-values.

        A cumulative alert is given once. It has the period in which its shift ``began``, and the ``shift`` since: the
        mean excess in a period over the forecast from before then, also as ``shift_percent`` of that forecast.
        """
        overall = self.overall
        tables = [
            _alerts_on(name, chart, overall[["actual"]], overall[["expected"]]).assign(column=-1)
            for name, chart in self.overall_charts.items()
        ]
        tables += [_alerts_on(name, chart, self.actual, self.expected) for name, chart in self.charts.items()]
        table = pd.concat(tables).sort_values("period", kind="stable", ignore_index=True)
        lasting = table[table["chart"] == "cumulative"]
        table["began"] = pd.Series(self.actual.index[lasting["onset"]], lasting.index)
        if pd.api.types.is_integer_dtype(self.actual.index):
            table["began"] = table["began"].astype("Int64")
        table = table.join(shifts_of(self.fit, self.actual, lasting)).drop(columns=["onset", "row", "column"])
        return with_area_names(table, self.fit.model.panel.areas, "area")

    def to_frame(self) -> pd.DataFrame:
        """Tabulate every area and new period.

        Returns
        -------
        DataFrame
            The values, their limits and both charts. ``shifted`` stays true for as long as a shift lasts.
        """
        frames = {name: getattr(self, name) for name in ("actual", "expected", "lower", "upper")}
        for chart, name, prefix in zip(self.charts.values(), ("score", "cusum"), ("", "cusum_"), strict=True):
            frames |= {name: chart.statistic, f"{prefix}pvalue": chart.pvalues, f"{prefix}alert": chart.flags}
        frames["shifted"] = self.charts["cumulative"].out_of_control
        index = pd.MultiIndex.from_product([self.actual.columns, self.actual.index])
        table = pd.DataFrame({name: frame.to_numpy().T.ravel() for name, frame in frames.items()}, index)
        table = table.rename_axis([self.actual.columns.name or "area_id", "period"]).reset_index(allow_duplicates=True)
        return with_area_names(table, self.fit.model.panel.areas, table.columns[0])

    def plot(self, area: Any = None, ax: Axes | None = None, *, chart: str = "single") -> Axes:
        """Draw one control chart.

        Parameters
        ----------
        area : id, optional
            The area to show. The default is the whole map.
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        chart : {"single", "cumulative"}
            The chart of single periods, or of their running sum.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from geostarma.viz.policy.monitor_figures import plot_chart

        return plot_chart(self, area, ax, chart)

    def plot_charts(self, area: Any = None, figure: Figure | None = None) -> Figure:
        """Draw both control charts, one above the other.

        Parameters
        ----------
        area : id, optional
            The area to show. The default is the whole map.
        figure : matplotlib.figure.Figure, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from geostarma.viz.policy.monitor_figures import plot_charts

        return plot_charts(self, area, figure)

    def plot_alerts(self, period: Any = None, ax: Axes | None = None) -> Axes:
        """Map one period's alerts.

        Parameters
        ----------
        period : period, optional
            One of the new periods, such as ``"2020-06"``. The default is the last.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from geostarma.viz.policy.monitor_figures import plot_alerts

        return plot_alerts(self, period, ax)

    def explore(self, *, basemap: Basemap | None = None, m: folium.Map | None = None) -> folium.Map:
        """Make a web map of the alerts, with a time slider.

        Parameters
        ----------
        basemap : str or TileProvider, optional
            Tiles to draw behind the areas. Without them the map needs no network.
        m : folium.Map, optional
            A map to add the layers to.

        Returns
        -------
        folium.Map
        """
        from geostarma.viz.policy.monitor_figures import explore_alerts

        return explore_alerts(self, basemap, m)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the alerts as a table, or the areas' latest state as a layer.

        Parameters
        ----------
        path : str or Path
            A ``.csv`` file gets the alerts; a ``.gpkg``, ``.shp`` or ``.geojson`` file gets the areas.
        overwrite : bool
            Whether to replace a file that exists.
        """
        from geostarma.io.write.policy import write_alerts

        write_alerts(self, path, overwrite)

    def _shown(self) -> tuple[str, dict[str, str], pd.DataFrame]:
        facts = {
            "Model": f"{self.fit.model.name}, fitted on {span((self.fit.origin or self.fit).model.periods)}",
            "New periods": span(self.actual.index),
            "False alarms": f"on each chart, in {100 * self.alpha:g}% of periods if nothing has changed",
        }
        for name in CHARTS:
            whole, areas = self.overall_charts[name].flags[WHOLE_MAP], self.charts[name].flags
            facts[f"Whole map, {name}"] = listing(whole.index[whole]) or "no alert"
            facts[f"Areas, {name}"] = (
                f"{counted(areas.to_numpy().sum(), 'alert')} in {counted(areas.any().sum(), 'area')}"
            )
        shifted = self.charts["cumulative"].out_of_control.iloc[-1]
        facts["Still shifted"] = listing(area_labels(self.fit.model.panel.areas)[shifted]) or "no area"
        table = self.overall[["actual", "expected", "score", "pvalue", "cusum", "areas_flagged"]].tail(12)
        return f"Monitor of {self.fit.model.panel.name}", facts, table

    def __repr__(self) -> str:
        return facts_text(*self._shown())

    def _repr_html_(self) -> str:
        return facts_html(*self._shown())


def _alerts_on(name: str, chart: Chart, actual: pd.DataFrame, expected: pd.DataFrame) -> pd.DataFrame:
    """Tabulate one chart's alerts, the clearest first, with their positions."""
    cells = rows, columns = np.nonzero(chart.flags.to_numpy())
    statistic = chart.statistic.to_numpy()[cells]
    table = {
        "period": actual.index[rows],
        "area": chart.flags.columns[columns].astype(object),
        "chart": name,
        "direction": np.where(statistic > 0, "up", "down"),
        "actual": actual.to_numpy()[cells],
        "expected": expected.to_numpy()[cells],
        "statistic": statistic,
        "pvalue": chart.pvalues.to_numpy()[cells],
        "adjusted_pvalue": chart.adjusted.to_numpy()[cells],
        "onset": rows if chart.onsets is None else chart.onsets[cells],
        "row": rows,
        "column": columns,
    }
    return pd.DataFrame(table).sort_values("pvalue", kind="stable")


def monitor(
    fit: BaseFit, panel: Panel | None = None, alpha: float = 0.05, *, exog: Mapping[str, Any] | None = None
) -> Monitor:
    """Compare the periods after a fit's data with their one-step forecasts, and raise alerts.

    Parameters
    ----------
    fit : fit
        Of any model, on periods that count as normal; perhaps from :func:`load`. For counts, use :class:`CountModel`
        or :func:`auto_model`, whose tail probabilities are those of whole numbers.
    panel : Panel
        The periods since, with or without the earlier ones. Not needed if the fit has been applied to them.
    alpha : float
        Each chart's false-alarm rate: the share of periods with any alert, when nothing has changed.
    exog : dict, optional
        The inputs' values in the new periods.

    Returns
    -------
    Monitor
        Its ``alerts`` list what stands out, and ``plot_charts`` and ``explore`` show it.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> fit = gs.CountModel(panel.between(end="2024-06"), gs.spatial_weights(panel.areas)).fit()
    >>> gs.monitor(fit, panel).pvalues.shape
    (6, 80)
    """
    if not isinstance(fit, BaseFit):
        raise ModelError(f"monitor takes a fit, not {type(fit).__name__}. Pass model.fit(), or gs.load(path).")
    if isinstance(fit, Fit) and not isinstance(fit, LinearFit):
        warn(
            "A bilinear model's forecasts swing wildly once the data leave their usual range, so it can miss a "
            "lasting change. Monitor with a linear fit.",
            ModelWarning,
        )
    alpha = require_alpha(alpha)
    source = (fit.origin or fit).model
    # Other fits learn their levels from the data that they are applied to, so they need the whole history.
    history = fit.model.panel if isinstance(fit, Fit) else _joined(source.panel, fit.model.panel)
    applied = fit.apply(_joined(history, history if panel is None else panel), exog)
    last = source.periods[-1]
    periods = applied.model.periods[applied.model.periods > last]
    actual = applied.model.panel.data.loc[periods]
    if actual.isna().all(axis=None):
        raise ModelError(
            f"There is no value to monitor after {last}, where the fit ends. Add later periods, or fit fewer."
        )

    if isinstance(applied, Fit):
        errors = student_errors(applied, periods, alpha)
    else:
        errors = predictive_errors(applied, periods, alpha)
    expected, lower, upper = (
        pd.DataFrame(each, periods, actual.columns) for each in (errors.expected, errors.lower, errors.upper)
    )
    charts = charts_of(errors.areas, periods, actual.columns, errors.null, alpha)
    overall_charts = charts_of(errors.whole, periods, pd.Index([WHOLE_MAP]), errors.null, alpha)
    return Monitor(applied, alpha, actual, expected, lower, upper, charts, overall_charts)


def _joined(old: Panel, new: Panel) -> Panel:
    """Put the new periods after the old. Where both have a value, the new one counts, as a revision."""
    if not isinstance(new, Panel):
        raise DataError(f"The new data must be a Panel, not {type(new).__name__}. Use gs.Panel(frame, areas).")
    data = Panel(new.data, old.areas).data
    if len(data) == 1 and spacing(data.index)[0] != spacing(old.data.index)[0]:
        raise ModelError("One date does not show how long a period is. Include the period before it in the new data.")
    data = data.set_axis(like_periods(data.index, old.data.index, "the new data"))
    if data.index[0] > (due := following(old.data.index, 1)[0]):
        raise ModelError(
            f"The new data begin in {data.index[0]}, but the fit's end in {old.data.index[-1]}. "
            f"Include every period from {due}; empty cells will do."
        )
    every = old.data.index.union(data.index[data.index >= old.data.index[0]])
    return Panel(data.reindex(every).fillna(old.data.reindex(every)), old.areas, old.name)
