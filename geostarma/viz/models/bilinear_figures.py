"""The figure of a bilinear identification."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from geostarma.viz.figures import figure_or_new, literal
from geostarma.viz.models.model_figures import plot_correlogram

if TYPE_CHECKING:
    from geostarma.models.bilinear.identification import BilinearIdentification


def plot_stages(found: BilinearIdentification, figure: Figure | None) -> Figure:
    """Draw a row for each stage, with the autocorrelations beside the partials."""
    figure = figure_or_new(figure, (13, 7))
    for number, (correlogram, ax) in enumerate(zip(found.correlograms, figure.subplots(2, 2).flat, strict=True)):
        plot_correlogram(correlogram, ax)
        ax.title.set_fontsize(10)
        if number % 2 == 0 and (legend := ax.get_legend()):
            legend.remove()
    figure.suptitle(literal(f"{found.linear.model.panel.name}, before and after {found.linear.model.name}"))
    return figure
