"""Variograms, correlograms, cross-validation and the invariance report."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from geostarma._utils import colors
from geostarma.errors import ModelError, require_choice
from geostarma.geostat.empirical import ESTIMATORS, Variogram
from geostarma.geostat.invariance import QUANTITIES, InvarianceReport
from geostarma.geostat.model import VariogramModel
from geostarma.viz.figures import axes_or_new, literal

if TYPE_CHECKING:
    from geostarma.geostat.validation import CrossValidation


def plot_variogram(
    empirical: Variogram | None,
    models: VariogramModel | Sequence[VariogramModel],
    ax: Axes | None,
    correlation: bool = False,
) -> Axes:
    """Draw the bins as dots whose area follows their pairs, and each model as a curve."""
    models = [models] if isinstance(models, VariogramModel) else models
    if not isinstance(models, Sequence) or not all(isinstance(model, VariogramModel) for model in models):
        raise ModelError("models takes fitted models, such as variogram.fit('spherical').")
    ax, quantity = axes_or_new(ax, (7, 4.4)), "correlation" if correlation else "semivariance"
    title, unit = "Correlogram" if correlation else "Variogram", ""
    if empirical is None:
        reach = 1.3 * max(model.effective_range for model in models)
    else:
        table, title, unit = empirical.table, f"{title} of {literal(empirical.label)}", empirical.unit
        reach, sizes = table["upper"].max(), 8 + 60 * table["pairs"] / table["pairs"].max()
        label = f"{'data' if correlation else ESTIMATORS[empirical.estimator]}, sized by the number of pairs"
        ax.scatter(table["distance"], table[quantity], s=sizes, color=colors.INK, zorder=3, label=label)
    distances = np.linspace(1e-9 * reach, reach, 300)
    for model, color, style in zip(models, cycle(colors.LINES), cycle(("-", "--", ":"))):
        curve = model.correlation(distances) if correlation else model(distances)
        ax.plot(distances, curve, style, color=color, label=f"{model} {unit}".strip())
    if correlation:
        ax.axhline(0, color="#999999", linewidth=0.7)
    else:
        ax.set_ylim(0, 1.08 * ax.dataLim.y1 or 1)
    ax.set(title=title, xlabel=f"distance ({unit or 'map units'})", ylabel=quantity, xlim=(0, reach))
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.locator_params("x", nbins=6)
    ax.legend(frameon=False, fontsize=9, loc="upper center", bbox_to_anchor=(0.5, -0.16))
    return ax


def plot_cross_validation(checked: CrossValidation, ax: Axes | None) -> Axes:
    """Draw each site's value against its prediction from the others."""
    ax, table, name = axes_or_new(ax, (5.5, 5)), checked.table, literal(checked.name)
    ax.scatter(
        table["prediction"], table["observed"], s=14, color=colors.LINES[0], alpha=0.6, linewidth=0, label="sites"
    )
    centre = table["observed"].mean()
    ax.axline((centre, centre), slope=1, color=colors.INK, linewidth=1, label="no error")
    ax.set(title=f"Leave-one-out: RMSE {checked.rmse:.3g}", xlabel=f"predicted {name}", ylabel=f"observed {name}")
    ax.legend(frameon=False, fontsize=9)
    return ax


def plot_invariance(report: InvarianceReport, column: str, model: str | None, ax: Axes | None) -> Axes:
    """Draw how a figure changes with lambda. The lines flatten as the added constant grows."""
    table = report.pivot(column).sort_index()
    model = model or table.columns[0][0]
    require_choice("model", model, list(table.columns.unique("model")), ModelError)
    ax, name = axes_or_new(ax, (6, 4)), literal(report.name)
    for (shift, values), color, marker in zip(table[model].items(), cycle(colors.LINES), cycle("os^Dv")):
        ax.plot(values, marker=marker, color=color, label=f"{name} + {shift:g}" if shift else name)
    label = QUANTITIES.get(column, column.replace("_", " "))
    ax.set(title=f"{label[0].upper()}{label[1:]}, {model} model", xlabel="lambda", ylabel=label, xticks=table.index)
    ax.legend(frameon=False, fontsize=9)
    return ax
