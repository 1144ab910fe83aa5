"""Figures of correlations, coefficients and residuals."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from geostarma._utils import colors
from geostarma.errors import ModelError, counted, require_choice
from geostarma.models.estimation.gls import standardised
from geostarma.viz.figures import axes_or_new, draw_choropleth, figure_or_new, literal, time_axis

if TYPE_CHECKING:
    from geostarma.models.estimation.inference import ConfidenceRegion
    from geostarma.models.fit import Fit
    from geostarma.models.identification.autocorrelation import Correlogram
    from geostarma.models.identification.diagnostics import Diagnostics
    from geostarma.models.identification.identify import Identification
    from geostarma.models.inputs.transfer_function import TransferIdentification


def plot_correlogram(correlogram: Correlogram, ax: Axes | None) -> Axes:
    """Draw grouped bars, each over its own band."""
    ax, estimates = axes_or_new(ax, (8, 3.6)), correlogram.estimates
    width = 0.8 / estimates.shape[1]
    for order, values in estimates.items():
        places = estimates.index - 0.4 + (order + 0.5) * width
        if correlogram.se is not None:
            band, label = 1.96 * correlogram.se[order], "95% range by chance" if order == 0 else None
            ax.bar(places, 2 * band, width, -band, color="#dddddd", label=label)
        ax.bar(
            places, values, 0.7 * width, color=colors.BARS[order % len(colors.BARS)], label=f"order {order}", zorder=2
        )
    ax.axhline(0, color=colors.INK, linewidth=0.6)
    ax.use_sticky_edges = False
    ax.xaxis.set_major_locator(MaxNLocator(14, integer=True))
    ax.set(title=literal(correlogram.title), xlabel="time lag (periods)", ylabel=correlogram.quantity)
    ax.set_xlim(estimates.index[0] - 0.6, estimates.index[-1] + 0.6)
    ax.legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def plot_identification(found: Identification, figure: Figure | None) -> Figure:
    """Draw the autocorrelations above the partials."""
    figure = figure_or_new(figure, (9, 7))
    for correlogram, ax in zip((found.stacf, found.stpacf), figure.subplots(2), strict=True):
        plot_correlogram(correlogram, ax)
    figure.suptitle(_preparation(**found.settings), fontsize=10)
    return figure


def _preparation(transform: Any, diff: int, seasonal_diff: int, period: int | None, **_: Any) -> str:
    name = f"Box-Cox {transform:g}" if isinstance(transform, Real) else transform
    steps = [] if transform in (None, "none") else [f"the {name} transform"]
    steps += [counted(diff, "difference")] if diff else []
    steps += [f"{counted(seasonal_diff, 'seasonal difference')} over {period} periods"] if seasonal_diff else []
    return f"After {' and '.join(steps)}" if steps else "With no transform or differences"


def plot_transfer(found: TransferIdentification, figure: Figure | None) -> Figure:
    """Draw the cross-correlations, the impulse response and the final check."""
    figure = figure_or_new(figure, (9, 9))
    steps = found.cross_correlations, found.impulse_response, found.residual_correlations
    for correlogram, ax in zip(steps, figure.subplots(3), strict=True):
        plot_correlogram(correlogram, ax).set_xlabel("periods after the input")
    ax.set_title(f"{ax.get_title()} (p = {found.check.pvalue:.2g})")
    return figure


def plot_region(region: ConfidenceRegion, ax: Axes | None) -> Axes:
    """Draw an ellipse around the estimate."""
    outline = region.boundary()
    ax = axes_or_new(ax, (5, 4.5))
    ax.fill(*outline.to_numpy().T, color=colors.LINES[0], alpha=0.3)
    ax.plot(*region.center, "o", color=colors.INK)
    first, second = outline.columns
    ax.set(title=f"{100 * (1 - region.alpha):g}% joint confidence region", xlabel=first, ylabel=second)
    return ax


def plot_params(fit: Fit, term: str | None, ax: Axes | None, figure: Figure | None = None) -> Axes | Figure:
    """Map one term, or all."""
    labels = list(fit.params.keys())
    if not fit.model.per_area or not labels:
        raise ModelError("Only GSTARMA has coefficients by area to map. See fit.summary() or fit.conf_region().")
    if term is None and ax is None:
        return _every_term(fit, figure_or_new(figure, (6, 5)))
    require_choice("term", term, labels, ModelError)
    ax = axes_or_new(figure.subplots() if figure and ax is None else ax)
    draw_choropleth(ax, fit.model.panel.areas.geometry, fit.params[term].to_numpy(), colors.VALUE_RAMP, "coefficient")
    ax.set_title(literal(term))
    return ax


def _every_term(fit: Fit, figure: Figure) -> Figure:
    """Fill a figure with a map of every term."""
    labels = list(fit.params.keys())
    columns = min(len(labels), 2)
    rows = -(-len(labels) // columns)
    figure.set_size_inches(6 * columns, 4.5 * rows)
    for number, label in enumerate(labels, 1):
        plot_params(fit, label, figure.add_subplot(rows, columns, number))
    return figure


def plot_diagnostics(checks: Diagnostics, figure: Figure | None) -> Figure:
    """Draw four views of the residuals."""
    figure, fit = figure_or_new(figure, (12, 8)), checks.fit
    (over_time, correlations), (quantiles, by_area) = figure.subplots(2, 2)
    scaled, scale = standardised(fit.filtered)
    known = fit.filtered.observed & (scale > 0)

    rows = known.any(axis=1)
    low, middle, high = np.nanquantile(np.where(known, scaled, np.nan)[rows], [0.1, 0.5, 0.9], axis=1)
    times = time_axis(fit.model.periods[rows], over_time)
    over_time.fill_between(times, low, high, color=colors.LINES[0], alpha=0.3, linewidth=0, label="80% of areas")
    over_time.plot(times, middle, color=colors.LINES[0], label="median area")
    over_time.axhline(0, color=colors.INK, linewidth=0.6)
    over_time.set(title="Residuals over time", ylabel="standard deviations")
    over_time.legend(frameon=False, fontsize=9)

    plot_correlogram(checks.stacf, correlations)
    correlations.set_title(f"Autocorrelations (portmanteau p = {checks.tests['portmanteau'].pvalue:.2g})")

    ordered = np.sort(scaled[known])
    normal = stats.norm.ppf((np.arange(len(ordered)) + 0.5) / len(ordered))
    shown = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], 300)).clip(max=len(normal) - 1))
    quantiles.plot(normal[shown], ordered[shown], ".", color=colors.LINES[0])
    quantiles.axline((0, 0), slope=1, color=colors.INK, linewidth=0.6)
    title = f"Against the normal distribution (p = {checks.tests['normality'].pvalue:.2g})"
    quantiles.set(title=title, xlabel="normal quantile", ylabel="standard deviations")

    spread = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0)
    draw_choropleth(by_area, fit.model.panel.areas.geometry, spread, colors.LOSS_RAMP, "model's scale")
    by_area.set_title("Root mean squared residual")
    figure.suptitle(literal(f"{fit.model.name} of {fit.model.panel.name}"))
    return figure
