"""The figure of a count model's residual checks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from geostarma._utils import colors
from geostarma.viz.figures import draw_choropleth, figure_or_new, literal, time_axis
from geostarma.viz.models.model_figures import plot_correlogram

if TYPE_CHECKING:
    from geostarma.models.counts.diagnostics import CountDiagnostics


def plot_count_diagnostics(checks: CountDiagnostics, figure: Figure | None) -> Figure:
    """Draw four views of how the one-step forecasts fared."""
    figure, fit = figure_or_new(figure, (12, 8)), checks.fit
    (over_time, correlations), (histogram, by_area) = figure.subplots(2, 2)

    expected = fit.one_step().where(checks.residuals.notna())
    times = time_axis(fit.model.periods)
    over_time.plot(times, (expected + fit.resid).sum(axis=1, min_count=1), color=colors.INK, label="observed")
    over_time.plot(times, expected.sum(axis=1, min_count=1), color=colors.LINES[0], label="one step ahead")
    over_time.set(title="Total over the map", ylabel=literal(fit.model.panel.name))
    over_time.legend(frameon=False, fontsize=9)

    plot_correlogram(checks.stacf, correlations)
    correlations.set_title(f"Autocorrelations (portmanteau p = {checks.tests['portmanteau'].pvalue:.2g})")

    pit = checks.pit.to_numpy()
    histogram.hist(pit[~np.isnan(pit)], np.linspace(0, 1, 21), density=True, color=colors.LINES[0], rwidth=0.9)
    histogram.axhline(1, color=colors.INK, linewidth=0.6)
    histogram.set(title="PIT histogram (flat if the model holds)", xlabel="chance of a lower count", ylabel="density")

    spread = np.sqrt((checks.residuals**2).mean().to_numpy())
    draw_choropleth(by_area, fit.model.panel.areas.geometry, spread, colors.LOSS_RAMP, "1 is as expected")
    by_area.set_title("Root mean squared quantile residual")
    figure.suptitle(literal(f"{fit.model.name} of {fit.model.panel.name}"))
    return figure
