"""Maps of standardised ratios, on one diverging scale that is centred on 1 and the same in every period."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from geostarma._utils.colors import NO_DATA, RATIO_COLORS, RatioClasses, number
from geostarma._utils.display import Basemap
from geostarma.errors import DataError
from geostarma.panel.longitudes import unwrapped
from geostarma.panel.names import identifying_columns
from geostarma.panel.periods import span
from geostarma.viz.figures import axes_or_new, draw_legend, draw_polygons, figure_or_new, literal

if TYPE_CHECKING:
    import folium

    from geostarma.panel.standardisation import SMR

_MOST_MAPS = 24
_MEANING = "observed / expected"


def plot_smr(rates: SMR, period: Any, ax: Axes | None, figure: Figure | None) -> Axes | Figure:
    """Map one period (on given axes, by default the last), or several."""
    if ax is not None and (figure is not None or pd.api.types.is_list_like(period)):
        raise DataError("One ax holds one map. Give a single period and no figure, or leave ax out.")
    if ax is None and (period is None or pd.api.types.is_list_like(period)):
        return _small_maps(rates, period, figure_or_new(figure, (7, 7)))
    row = len(rates.data) - 1 if period is None else _row(rates, period)
    ax = axes_or_new(ax if figure is None else figure.subplots())
    scale = RatioClasses.suiting(rates.ratio.to_numpy())
    _draw(ax, rates, scale, row)
    draw_legend(ax, scale.legend(), _MEANING)
    ax.set_title(literal(f"{rates.name}, {rates.data.index[row]}"))
    return ax


def _small_maps(rates: SMR, periods: Any, figure: Figure) -> Figure:
    """Fill a figure with a map of each period. By default they are all, or 24 that are evenly spaced."""
    spaced = np.unique(np.linspace(0, len(rates.data) - 1, _MOST_MAPS).round().astype(int))
    rows = list(spaced) if periods is None else [_row(rates, period) for period in periods]
    if not rows:
        raise DataError("There is no period to map. Name at least one.")
    scale, lines = RatioClasses.suiting(rates.ratio.to_numpy()), round(np.sqrt(len(rows) / 1.5))
    columns = -(-len(rows) // lines)
    west, south, east, north = unwrapped(rates.areas.geometry).total_bounds
    width = max(11 / max(columns, 3), 1.5)
    height = width * np.clip((north - south) / (east - west), 0.5, 1.5) * 1.15 + 0.3
    figure.set_size_inches(width * columns + 1.9, max(height * lines + 0.4, 3))
    for place, row in enumerate(rows, 1):
        ax = figure.add_subplot(lines, columns, place)
        _draw(ax, rates, scale, row)
        ax.set_title(str(rates.data.index[row]), fontsize=10)
    patches = [Patch(facecolor=color, edgecolor="#666666", linewidth=0.5, label=text) for color, text in scale.legend()]
    figure.legend(handles=patches, title=_MEANING, loc="outside right center", frameon=False)
    figure.suptitle(literal(rates.name))
    return figure


def _row(rates: SMR, period: Any) -> int:
    labels = [str(label) for label in rates.data.index]
    if str(period) not in labels:
        raise DataError(f"There is no period {period!r}. Choose one of the {span(rates.data.index)}.")
    return labels.index(str(period))


def _draw(ax: Axes, rates: SMR, scale: RatioClasses, row: int) -> None:
    fills = scale.fills(rates.ratio.to_numpy()[row])
    draw_polygons(ax, rates.areas.geometry, fills, "#777777", min(0.3, 3 / len(fills) ** 0.5))


def explore_smr(rates: SMR, basemap: Basemap | None, m: folium.Map | None) -> folium.Map:
    """Map the ratios, and which of them differ from 1 by more than chance."""
    from geostarma.viz.webmap import Frame, Layer, Shapes, web_map

    observed, expected, ratio, lower, upper, _ = (frame.to_numpy() for frame in rates.frames().values())
    scale, level = RatioClasses.suiting(ratio), f"{100 * (1 - rates.alpha):g}%"

    def text(value: float, low: float, high: float, cases: float, due: float) -> str:
        counts = f"{number(cases)} observed, {number(due)} expected"
        return NO_DATA[1] if np.isnan(value) else f"{value:.2f} ({level}: {low:.2f} to {high:.2f}); {counts}"

    texts = [list(map(text, *row)) for row in zip(ratio, lower, upper, observed, expected, strict=True)]

    def layer(name: str, note: str, classes: np.ndarray, legend: list[tuple[str, str]]) -> Layer:
        steps = zip(rates.data.index, classes.tolist(), texts, strict=True)
        frames = [Frame(str(period), chosen, row) for period, chosen, row in steps]
        return Layer(name, "areas", [legend[place][0] for place in classes[0]], legend, note, frames=frames)

    verdicts = [(RATIO_COLORS[1], "below 1"), (RATIO_COLORS[3], "holds 1"), (RATIO_COLORS[-2], "above 1")]
    layers = [
        layer(rates.name, _MEANING, scale.of(ratio), scale.legend()),
        layer(
            f"The {level} interval",
            "Each cell alone, so some stand out by chance",
            np.where(np.isnan(ratio), 3, 1 + (lower > 1) * 1 - (upper < 1)),
            verdicts + [NO_DATA] * scale.has_missing,
        ),
    ]
    tooltip = identifying_columns(rates.areas)
    return web_map(rates.name, {"areas": Shapes(rates.areas.geometry, tooltip)}, layers, basemap, m)
