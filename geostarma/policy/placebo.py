"""Placebo checks: the same analysis where, or when, nothing was done."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geostarma._utils.display import facts_html, facts_text
from geostarma._utils.parallel import Tick, progress_bar, run_tasks
from geostarma.errors import GeostarmaError, ModelError, ModelWarning, counted, listing
from geostarma.models.base import BaseModel
from geostarma.models.counts.fit import CountFit
from geostarma.models.fit import Fit
from geostarma.models.inputs.input import Input
from geostarma.panel.ids import id_order
from geostarma.panel.panel import Panel
from geostarma.panel.timing import position_of
from geostarma.policy.comparison.calibration import LEAST_EARLIER
from geostarma.policy.comparison.checks import Checks
from geostarma.policy.effects import Effects
from geostarma.policy.noise_models import own_estimates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DATES = 20
_LEAST_BEFORE = 3


@dataclass(frozen=True, eq=False, repr=False)
class Placebo:
    """Effects that were estimated where there is none, beside the actual one.

    Every one is a common step or pulse. They are compared by ``t``, the estimate over its standard error.

    Attributes
    ----------
    title : str
        The heading of its display and its figure.
    table : DataFrame
        The ``estimate``, ``se``, ``t`` and ``pvalue`` of each placebo, by its start or its areas.
    actual : Series
        The same figures for the true dates and areas.
    alpha : float
        The level at which a placebo counts as significant.
    """

    title: str
    table: pd.DataFrame
    actual: pd.Series
    alpha: float

    @property
    def pvalue(self) -> float:
        """The share of all these effects, the actual one included, that stand out at least as much as it does."""
        return float((1 + (self.table["t"].abs() >= abs(self.actual["t"])).sum()) / (1 + len(self.table)))

    @property
    def share_significant(self) -> float:
        """The share of placebos that pass the test. Far above ``alpha``, the model finds effects too easily."""
        return float((self.table["pvalue"] <= self.alpha).mean())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the placebos' t ratios, and the actual one.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        Axes
        """
        from geostarma.viz.policy.intervention_figures import plot_placebo

        return plot_placebo(self, ax)

    def _facts(self) -> dict[str, str]:
        return {
            "Actual effect": f"{self.actual['estimate']:.4g} (t = {self.actual['t']:.2f})",
            "Rank": f"{round(self.pvalue * (1 + len(self.table)))} of {1 + len(self.table)}, p = {self.pvalue:.2g}",
            "Significant placebos": f"{self.share_significant:.0%}, where {self.alpha:.0%} is expected",
        }

    def __repr__(self) -> str:
        return facts_text(self.title, self._facts())

    def _repr_html_(self) -> str:
        return facts_html(self.title, self._facts(), self.table)


def _title(where: str, name: str, panel: Panel) -> str:
    return f"Placebos in {where} for {name} on {panel.name}"


def _earlier_starts(
    name: str, given: Input, periods: pd.Index, earliest: int, starts: Sequence[Any] | None
) -> tuple[int, list[int]]:
    """Give the position of the true start, and those of the placebos."""
    first = int(given.values.numbers[0].min())
    latest = first - 1 - given.delay
    if latest < earliest:
        raise ModelError(f"Only {counted(first, 'period')} precede {name}, too few for a placebo. Add earlier data.")
    if starts is None:
        return first, np.unique(np.linspace(earliest, latest, _MOST_DATES).round().astype(int)).tolist()
    dates = list(starts) if pd.api.types.is_list_like(starts) else [starts]
    places = [position_of(date, periods, "placebo date") for date in dates]
    if not places or max(places) > latest:
        raise ModelError(f"Give placebo dates before {name} began: up to {periods[latest]}.")
    return first, places


def compared_in_time(checks: Checks, starts: Sequence[Any] | None, alpha: float) -> Placebo:
    """Repeat the comparison with every area's start moved earlier, on the data before the true one."""
    study, name = checks.study, checks.name
    periods = study.panel.data.index
    needed = _LEAST_BEFORE if checks.comparison.calibration == "areas" else LEAST_EARLIER
    earliest = int(checks.comparison.window.usable.any(axis=1).argmax()) + needed
    first, places = _earlier_starts(name, study.design.inputs[name], periods, earliest, starts)
    rows = [checks.earlier(first - place, first) for place in places]
    table = pd.DataFrame(rows).set_axis(pd.Index(periods[places], name="start"))
    return Placebo(_title("time", name, study.panel), table, checks.actual(), alpha)


def compared_in_space(checks: Checks, draws: int, seed: int, alpha: float) -> Placebo:
    """Give the treated areas' dates to contiguous groups of untreated ones."""
    panel = checks.study.panel
    groups, table = checks.elsewhere(draws, seed)
    labels = pd.Index([listing(panel.areas.index[group]) for group in groups], name="areas")
    return Placebo(_title("space", checks.name, panel), table.set_axis(labels), checks.actual(), alpha)


def _plain(given: Input, window: np.ndarray) -> Input:
    """Give a common effect with these first and last periods, without spill-over or denominator."""
    return replace(given, values=given.values._replace(numbers=window), lags=(0,), denominator=0, per_area=False)


def refitted_in_time(
    fit: Fit | CountFit, name: str, starts: Sequence[Any] | None, alpha: float, n_jobs: int, progress: bool | None
) -> Placebo:
    """Refit the model with every area's start moved earlier, on the data before the true one."""
    given, periods = fit.model.design.inputs[name], fit.model.panel.data.index
    earliest = len(periods) - len(fit.model.periods) + _LEAST_BEFORE
    first, places = _earlier_starts(name, given, periods, earliest, starts)
    before = fit.model.until(first)

    def model(place: int) -> BaseModel:
        return before.with_settings(
            exog=before.design.inputs | {name: _plain(given, given.values.numbers + place - first)}
        )

    labels = pd.Index(periods[places], name="start")
    return _run(_title("time", name, fit.model.panel), fit, name, model, places, labels, alpha, n_jobs, progress)


def refitted_in_space(
    fit: Fit | CountFit, name: str, draws: int, seed: int, alpha: float, n_jobs: int, progress: bool | None
) -> Placebo:
    """Give the treated areas' dates to others, in a model that keeps the true intervention under another name."""
    design, ids = fit.model.design, fit.model.weights.ids
    given, order = design.inputs[name], id_order(ids)
    columns = [column for term, column in zip(design.terms, design.columns(), strict=True) if term.name == name]
    donors = order[~np.any([column.any(axis=0) for column in columns], axis=0)[order]]
    treated = order[np.isfinite(given.values.numbers[0])[order]]
    if len(donors) < 2:
        raise ModelError(f"A placebo in space needs two areas that {name} does not reach. Use placebo_in_time.")
    rng, size = np.random.default_rng(seed), min(len(treated), len(donors) // 2)
    if size == 1 and len(donors) <= draws:
        sets: list[tuple[int, ...]] = [(area,) for area in donors]
    else:
        sets = list(dict.fromkeys(tuple(donors[np.sort(rng.choice(len(donors), size, False))]) for _ in range(draws)))
    dates = {areas: given.values.numbers[:, rng.choice(treated, size, replace=False)] for areas in sets}
    others = {f"true {name}" if other == name else other: each for other, each in design.inputs.items()}

    def model(areas: tuple[int, ...]) -> BaseModel:
        window = np.full((2, len(ids)), np.inf)
        window[:, list(areas)] = dates[areas]
        return fit.model.with_settings(exog=others | {name: _plain(given, window)})

    labels = pd.Index([listing(ids[list(areas)]) for areas in sets], name="areas")
    return _run(_title("space", name, fit.model.panel), fit, name, model, sets, labels, alpha, n_jobs, progress)


def _run(
    title: str,
    fit: Fit | CountFit,
    name: str,
    model: Callable[[Any], BaseModel],
    items: Sequence[Any],
    labels: pd.Index,
    alpha: float,
    n_jobs: int,
    progress: bool | None,
) -> Placebo:
    def estimate(found: BaseModel) -> pd.Series:
        refit: Any = found.fit(**fit.fit_arguments())
        effects = Effects(own_estimates(refit), {name: "step"}, alpha)
        row = effects.on_model_scale(next(effects.rows())).iloc[0]
        row["t"] = row["estimate"] / row["se"] if row["se"] else 0.0
        return row[["estimate", "se", "t", "pvalue"]]

    def task(number: int, tick: Tick) -> pd.Series:
        try:
            row = estimate(model(items[number]))
        except GeostarmaError as error:
            raise ModelError(f"{title}, {labels[number]}: {error}") from None
        tick(1)
        return row

    inputs = fit.model.design.inputs
    common = replace(inputs[name], denominator=0, per_area=False)
    with warnings.catch_warnings(), progress_bar(title, progress) as bar:
        warnings.simplefilter("ignore", ModelWarning)  # the actual fit has given them
        actual = estimate(fit.model.with_settings(exog=inputs | {name: common}))
        rows = run_tasks(task, range(len(items)), n_jobs, bar)
    return Placebo(title, pd.DataFrame(rows).set_axis(labels), actual, alpha)
