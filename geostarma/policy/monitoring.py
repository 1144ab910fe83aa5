"""Monitoring: are new periods in line with a fitted model?"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from geostarma._utils.display import Basemap, facts_html, facts_text
from geostarma.errors import DataError, DataWarning, ModelError, ModelWarning, counted, listing, require_alpha, warn
from geostarma.models.fit import Fit, LinearFit
from geostarma.models.forecasting.distributions import floor_of
from geostarma.models.forecasting.predictor import one_step_centre
from geostarma.panel.panel import Panel
from geostarma.panel.periods import following, spacing, span
from geostarma.panel.timing import like_periods
from geostarma.policy import cusum
from geostarma.policy.control_limits import CHARTS, Chart, after_gaps, charts_of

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
    fit : Fit
        The fit, applied to the old and the new periods.
    lower, upper : DataFrame
        The control limits, which a share ``alpha`` of values pass when nothing has changed.
    charts, overall_charts : dict
        The "single" and "cumulative" :class:`Chart` of the areas, and of the map as a whole.
    """

    fit: Fit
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
        """A row for each alert: period, area (or "all areas"), chart, direction, the values and the p-values."""
        overall, tables = self.overall, []
        levels = (
            (self.overall_charts, overall[["actual"]], overall[["expected"]]),
            (self.charts, self.actual, self.expected),
        )
        for charts, actual, expected in levels:
            for name, chart in charts.items():
                cells = np.nonzero(chart.flags.to_numpy())
                frames = {"actual": actual, "expected": expected, "statistic": chart.statistic, "pvalue": chart.pvalues}
                values = {
                    key: frame.to_numpy()[cells]
                    for key, frame in (frames | {"adjusted_pvalue": chart.adjusted}).items()
                }
                labels = {"period": actual.index[cells[0]], "area": chart.flags.columns[cells[1]].astype(object)}
                direction = np.where(values["statistic"] > 0, "up", "down")
                table = pd.DataFrame(labels | {"chart": name, "direction": direction} | values)
                tables.append(table.sort_values("pvalue", kind="stable"))
        return pd.concat(tables).sort_values("period", kind="stable", ignore_index=True)

    def to_frame(self) -> pd.DataFrame:
        """Give a long table of every area and new period."""
        frames = {name: getattr(self, name) for name in ("actual", "expected", "lower", "upper")}
        for chart, name, prefix in zip(self.charts.values(), ("score", "cusum"), ("", "cusum_"), strict=True):
            frames |= {name: chart.statistic, f"{prefix}pvalue": chart.pvalues, f"{prefix}alert": chart.flags}
        index = pd.MultiIndex.from_product([self.actual.columns, self.actual.index])
        table = pd.DataFrame({name: frame.to_numpy().T.ravel() for name, frame in frames.items()}, index)
        return table.rename_axis([self.actual.columns.name or "area_id", "period"]).reset_index(allow_duplicates=True)

    def plot(self, area: Any = None, ax: Axes | None = None, *, chart: str = "single") -> Axes:
        """Draw the "single" or "cumulative" control chart of an area, or by default of the whole map."""
        from geostarma.viz.policy.monitor_figures import plot_chart

        return plot_chart(self, area, ax, chart)

    def plot_charts(self, area: Any = None, figure: Figure | None = None) -> Figure:
        """Draw both control charts, one above the other."""
        from geostarma.viz.policy.monitor_figures import plot_charts

        return plot_charts(self, area, figure)

    def plot_alerts(self, period: Any = None, ax: Axes | None = None) -> Axes:
        """Map a period's alerts, by default the last one's."""
        from geostarma.viz.policy.monitor_figures import plot_alerts

        return plot_alerts(self, period, ax)

    def explore(self, *, basemap: Basemap | None = None, m: folium.Map | None = None) -> folium.Map:
        """Make a web map of the alerts with a time slider. It needs no network, unless a ``basemap`` is named.

        With ``m``, the layers are added to that map.
        """
        from geostarma.viz.policy.monitor_figures import explore_alerts

        return explore_alerts(self, basemap, m)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the alerts as a CSV table, or the areas' latest state as a GeoPackage, shapefile or GeoJSON."""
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
        table = self.overall[["actual", "expected", "score", "pvalue", "cusum", "areas_flagged"]].tail(12)
        return f"Monitor of {self.fit.model.panel.name}", facts, table

    def __repr__(self) -> str:
        return facts_text(*self._shown())

    def _repr_html_(self) -> str:
        return facts_html(*self._shown())


def monitor(
    fit: Fit, panel: Panel | None = None, alpha: float = 0.05, *, exog: Mapping[str, Any] | None = None
) -> Monitor:
    """Compare the periods after a fit's data with their one-step forecasts, and raise alerts.

    Parameters
    ----------
    fit : Fit
        Fitted on periods that count as normal; perhaps from :func:`load`.
    panel : Panel
        The periods since, with or without the earlier ones. Not needed if the fit has been applied to them.
    alpha : float
        Each chart's false-alarm rate: the share of periods with any alert, when nothing has changed.
    exog : dict, optional
        The inputs' values in the new periods.
    """
    if not isinstance(fit, Fit):
        raise ModelError(f"monitor takes a fit, not {type(fit).__name__}. Pass model.fit(), or gs.load(path).")
    if not isinstance(fit, LinearFit):
        warn(
            "A bilinear model's forecasts swing wildly once the data leave their usual range, so it can miss a "
            "lasting change. Monitor with a linear fit.",
            ModelWarning,
        )
    alpha, source = require_alpha(alpha), fit.origin or fit
    applied = fit.apply(_joined(fit.model.panel, fit.model.panel if panel is None else panel), exog)
    model, last = applied.model, source.model.periods[-1]
    new = np.asarray(model.periods > last)
    if not applied.filtered.observed[new].any():
        raise ModelError(
            f"There is no value to monitor after {last}, where the fit ends. Add later periods, or fit fewer."
        )

    # Each estimated mean or coefficient adds about this share to the variance of a forecast.
    degrees = fit.error_degrees
    share = (1 - degrees / source.filtered.observed.sum(axis=0)).clip(0)
    spread = np.sqrt((fit.process.root**2).sum(axis=0))
    usable = spread > 1e-9 * spread.max()
    if not usable.all():
        ids = model.weights.ids[~usable]
        warn(f"{listing(ids)} never varied when the model was fitted, so get the median area's limits.", DataWarning)
        spread = np.where(usable, spread, np.median(spread[usable]))
    scaled = applied.resid[new] / (spread * np.sqrt(1 + share))
    own, whole = np.ones(scaled.shape), ((scaled.notna().to_numpy() / spread @ fit.process.root.T) ** 2).sum(axis=1)
    gaps = after_gaps(applied, len(scaled)) if isinstance(applied, LinearFit) else ()
    for rows, added in gaps:  # a forecast across a gap is less sure
        own[rows] += (added / spread) ** 2
        whole[rows] += (added / spread).sum(axis=1) ** 2
    ratios, spread = scaled / np.sqrt(own), spread * np.sqrt(own)
    total = (scaled.sum(axis=1, min_count=1) / np.sqrt(np.where(whole > 0, whole, np.nan))).to_frame(WHOLE_MAP)

    centre, margin = one_step_centre(applied)[new], stats.t.isf(alpha / 2, degrees) * spread * np.sqrt(1 + share)
    floor = floor_of(model.panel.data.to_numpy())
    ends = (np.maximum(model.transform.inverse(centre + side * margin), floor) for side in (-1, 1))
    lower, upper = (pd.DataFrame(end, ratios.index, ratios.columns) for end in ends)
    typical = float(np.median(degrees))
    null = cusum.null_distribution(int(new.sum()), float(np.median(share)), typical)
    charts = charts_of(ratios, degrees, null, alpha), charts_of(total, typical, null, alpha)
    return Monitor(applied, alpha, model.panel.data.loc[ratios.index], applied.one_step()[new], lower, upper, *charts)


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
