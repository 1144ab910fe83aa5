"""The offline report on a forecast."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geostarma._utils.atomic_writing import staged_file
from geostarma._utils.display import number
from geostarma.errors import OutputError, counted
from geostarma.models.forecasting.checks import AS_FITTED, BASELINES, HELD_OUT, ForecastCheck
from geostarma.models.forecasting.forecast import Forecast, unpack_zoning
from geostarma.models.forecasting.outlook import Outlook, are_years
from geostarma.models.forecasting.totals import default_how
from geostarma.panel.names import area_labels
from geostarma.viz.figures import literal
from geostarma.viz.models.forecast_figures import (
    draw_changes,
    may_hide_a_season,
    period_name,
    span_name,
    threshold_name,
)
from geostarma.viz.report import render_report

_LISTED = 5
_MOST_ROWS = 30
_UNCHANGED = 0.005  # of the earlier value


@dataclass(frozen=True, eq=False)
class ForecastReport:
    """The forecasts of the ``areas``, of their sum or mean (``how``) ``overall``, and perhaps of ``regions``."""

    areas: Forecast
    overall: Forecast
    regions: Forecast | None
    how: str
    check: ForecastCheck
    threshold: Any

    @classmethod
    def of(cls, areas: Forecast, zones: Any, how: str | None, weight_by: Any, threshold: Any) -> Self:
        """Aggregate and check a forecast of areas."""
        if areas.of_regions:
            raise OutputError(
                "A report is on the areas' forecast. Pass the regions to it: forecast.report(path, zones)."
            )
        zones, how, weight_by = unpack_zoning(zones, how, weight_by)
        how = how or default_how(areas.fit.model.panel, weight_by)
        overall = areas.aggregate(how=how, weight_by=weight_by)
        regions = None if zones is None else areas.aggregate(zones, how=how, weight_by=weight_by)
        return cls(areas, overall, regions, how, areas.check(refit=True), threshold)

    @property
    def name(self) -> str:
        """What is forecast."""
        return self.areas.fit.model.panel.name

    @property
    def level(self) -> str:
        """The intervals' level."""
        return f"{100 * (1 - self.areas.alpha):g}%"

    @cached_property
    def labels(self) -> pd.Series:
        """Each area's name and id."""
        return area_labels(self.areas.polygons)

    @cached_property
    def outlook(self) -> Outlook:
        """The periods that are compared."""
        return Outlook.of(self.areas)

    @property
    def ahead(self) -> str:
        """The forecast's periods that are compared."""
        return span_name(self.areas.mean.index[self.outlook.ahead])

    @property
    def before(self) -> str:
        """The data's periods that they are compared with."""
        return span_name(self.areas.history.index[self.outlook.before])

    @cached_property
    def changes(self) -> pd.DataFrame:
        """Each area's outlook, from the largest rise to the largest fall."""
        return self.outlook.table(self.areas).sort_values("change", ascending=False, kind="stable")

    @cached_property
    def expected(self) -> list[str]:
        """Say what is expected for the whole map, and where the changes are."""
        row = self.outlook.table(self.overall).iloc[0]
        whole = "total" if self.how == "sum" else "mean"
        lines = [
            f"For {self.ahead}, the {whole} over all areas is expected to be {number(row['mean'])} "
            f"({self.level} interval: {number(row['lower'])} to {number(row['upper'])})."
        ]
        if not np.isnan(row["before"]):
            doubt = " The interval allows both a rise and a fall." * int(row["lower"] < row["before"] < row["upper"])
            lines.append(f"That is {_comparison(row)} the {number(row['before'])} of {self.before}.{doubt}")
        lines += [*self._first_year(), *self._movers("rise", self.rises), *self._movers("fall", self.falls)]
        if may_hide_a_season(self.areas):
            lines.append(
                "The periods are only numbered, so no season was looked for. If there is one, give its length, such "
                "as --period 52 for weeks (period=52)."
            )
        return lines

    def _first_year(self) -> list[str]:
        """Give next year too, since the headline on yearly data is about the last year of the horizon."""
        periods = self.overall.mean.index
        if len(periods) < 2 or not are_years(self.areas.history.index):
            return []
        mean, lower, upper = (
            number(float(each.to_numpy()[0, 0])) for each in (self.overall.mean, self.overall.lower, self.overall.upper)
        )
        return [
            f"For {span_name(periods[:1])}, the first year ahead, it is {mean} ({lower} to {upper}). The rest of this "
            f"summary is about {self.ahead}; for a nearer year, pass a smaller --horizon."
        ]

    @property
    def rises(self) -> pd.DataFrame:
        """The areas that are expected to rise, the largest rise first."""
        return self.changes[self.changes["change"] > _UNCHANGED * self.changes["before"].abs()]

    @property
    def falls(self) -> pd.DataFrame:
        """The areas that are expected to fall, the largest fall first."""
        return self.changes[self.changes["change"] < -_UNCHANGED * self.changes["before"].abs()].iloc[::-1]

    def _movers(self, word: str, rows: pd.DataFrame) -> list[str]:
        if rows.empty:
            return []
        clear = rows["lower"] > rows["before"] if word == "rise" else rows["upper"] < rows["before"]
        sure = f"{clear.sum():,}" if clear.any() else "none"
        largest = "; ".join(self.labels.loc[rows.index[:3]])
        if largest[:1].isdigit():  # a bare id would read as a count
            largest = f"{'area' if len(rows) == 1 else 'areas'} {largest}"
        return [
            f"A {word} is expected in {len(rows):,} of {counted(len(self.changes), 'area')}, the largest in "
            f"{largest}. It is beyond the margin of error in {sure} of them."
        ]

    @property
    def record(self) -> list[str]:
        """Say how the model did against the last value."""
        caveat = "A running total that still grows is easy to forecast better than that."
        return [self._against_last_value(), *([caveat] if self.outlook.kind == "cumulative" else [])]

    def _against_last_value(self) -> str:
        scores = self.check.scores
        if scores.empty:
            return "The data are too short to try the model on recent periods, so treat the forecast with care."
        ratio = scores["relative_rmse"].iloc[0]
        if np.isnan(ratio):
            return "The values did not change in recent periods, so no model could beat repeating the last value."
        sizes = f"{abs(1 - ratio):.0%} {'smaller' if ratio < 1 else 'larger'} than"
        sizes = f"{number(round(ratio, 1))} times" if ratio >= 2 else sizes
        sizes = "about the same as" if abs(1 - ratio) < 0.02 else sizes
        periods = "that were held out" if HELD_OUT in scores.index else "that it was fitted to, which flatters it"
        return f"On recent periods {periods}, this model's error was {sizes} that of repeating the last value."

    def score_rows(self) -> list[list[str]]:
        """Tabulate the errors on recent periods."""
        names = {
            HELD_OUT: "this model, estimated without those periods",
            AS_FITTED: "this model, as fitted to all periods",
        } | BASELINES
        rows = [
            [names[method].capitalize(), number(rmse), number(mae), "" if np.isnan(ratio) else f"{ratio:.2f}"]
            for method, rmse, mae, ratio in self.check.scores.itertuples()
        ]
        return [["Method", "Root mean squared error", "Mean absolute error", "Against the last value"], *rows]

    def change_rows(self, table: pd.DataFrame, heading: str) -> list[list[str]]:
        """Tabulate the outlook of some areas or regions."""
        rows = [
            [
                str(name),
                "no data" if np.isnan(row["before"]) else number(row["before"]),
                number(row["mean"]),
                f"{number(row['lower'])} to {number(row['upper'])}",
                _change(row),
            ]
            for name, row in table.iterrows()
        ]
        return [[heading, self.before, self.ahead, f"{self.level} interval", "Change"], *rows]

    def period_rows(self) -> list[list[str]]:
        """Tabulate the whole map's forecast, for the first periods."""
        frame = self.overall.to_frame().iloc[:_MOST_ROWS]
        rows = [[str(period), *map(number, figures)] for _, period, *figures in frame.to_numpy()]
        return [[f"{self.how} of all areas", "forecast", f"lower {self.level}", "upper"], *rows]

    def overall_figure(self) -> Figure:
        """Draw the whole map's fan chart."""
        figure = Figure((8, 4), layout="constrained")
        ax = self.overall.plot(ax=figure.subplots())
        ax.set_title(literal(f"Forecast of {self.name}: the {self.how} of all areas"))
        return figure

    def change_figure(self) -> Figure:
        """Map the expected changes."""
        figure = Figure((8, 5), layout="constrained")
        ax = figure.subplots()
        draw_changes(ax, self.areas.geometry, self.changes.loc[self.areas.geometry.index])
        ax.set_title(literal(f"The forecast for {self.ahead} against {self.before}"), fontsize=10)
        return figure

    @cached_property
    def chances(self) -> pd.DataFrame:
        """The chances of exceeding the threshold."""
        return self.areas.exceedance(self.threshold)

    def exceedance_figure(self) -> Figure:
        """Map the chances in the period in which they are highest."""
        figure = Figure((8, 5), layout="constrained")
        self.areas.plot_exceedance(self.threshold, self.chances.mean(axis=1).idxmax(), figure.subplots())
        return figure

    def _exceedance(self) -> dict[str, Any]:
        highest = self.chances.max().nlargest(2 * _LISTED)
        rows = [
            [self.labels[area], f"{chance:.0%}", period_name(self.chances[area].idxmax())]
            for area, chance in highest.items()
        ]
        return {
            "threshold": threshold_name(self.threshold),
            "figure": self.exceedance_figure(),
            "rows": [["Area", "Highest chance", "In"], *rows],
        }

    def html(self, notes: Sequence[str] = (), command: str = "") -> str:
        """Render the report as one page."""
        tables = [
            self.change_rows(rows.iloc[:_LISTED].rename(self.labels), heading)
            for heading, rows in (("Largest rises", self.rises), ("Largest falls", self.falls))
            if len(rows)
        ]
        regions = None if self.regions is None else self.outlook.table(self.regions)
        return render_report(
            "forecast.html",
            f"Forecast of {self.name}, {span_name(self.areas.mean.index)}",
            cautions=self.check.warnings,
            notes=[note for note in notes if note not in self.check.warnings],
            command=command,
            report=self,
            changes=tables,
            regions=None if regions is None else self.change_rows(regions, "Region"),
            exceedance=None if self.threshold is None else self._exceedance(),
            reasons=getattr(self.areas.fit, "reasons", ()),
        )

    def write(self, path: str | Path, overwrite: bool) -> None:
        """Write the page to a file."""
        with staged_file(path, overwrite) as target:
            target.write_text(self.html(), "utf-8")


def _comparison(row: pd.Series) -> str:
    if abs(row["change"]) <= _UNCHANGED * abs(row["before"]):
        return "about the same as"
    size = _percent(abs(row["change"]) / row["before"]) if row["before"] > 0 else number(abs(row["change"]))
    return f"{size} {'above' if row['change'] > 0 else 'below'}"


def _change(row: pd.Series) -> str:
    if np.isnan(row["change"]):
        return ""
    sign = "+" if row["change"] >= 0 else "-"
    share = f" ({sign}{_percent(abs(row['change']) / row['before'])})" if row["before"] > 0 else ""
    return f"{sign}{number(abs(row['change']))}{share}"


def _percent(share: float) -> str:
    return f"{share:.1%}" if share < 0.0995 else f"{share:,.0%}"
