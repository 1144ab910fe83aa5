"""Building blocks of static figures. Users' text is never read as TeX."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from geostarma._utils.colors import Classes
from geostarma.panel.longitudes import unwrapped


def literal(text: Any) -> str:
    """Keep matplotlib from taking dollar signs for mathematics."""
    return str(text).replace("$", r"\$")


class _Thousands(ScalarFormatter):
    """Write large numbers in full, with separators."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        text = super().__call__(x, pos)
        return re.sub(r"(?<![\d.])\d{4,}", lambda digits: f"{int(digits[0]):,}", text)


def plain_numbers(ax: Axes) -> Axes:
    """Label numbers in full, without an offset or a factor such as 1e7. Other formats that a user chose stay."""
    if type(ax.yaxis.get_major_formatter()) is ScalarFormatter:
        ax.yaxis.set_major_formatter(_Thousands())
    for axis in (ax.xaxis, ax.yaxis):
        formatter = axis.get_major_formatter()
        if isinstance(formatter, ScalarFormatter):
            formatter.set_useOffset(False)
            formatter.set_scientific(False)
    return ax


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (7, 7)) -> Axes:
    """Give the user's axes, or new ones that a notebook shows."""
    return plain_numbers(figure_or_new(None, size).subplots() if ax is None else ax)


def figure_or_new(figure: Figure | None, size: tuple[float, float]) -> Figure:
    """Give the user's figure, or a new one that a notebook shows."""
    if figure is not None:
        return figure
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def time_axis(periods: pd.Index, ax: Axes | None = None) -> Any:
    """Give periods as values that matplotlib can place. Give ``ax`` few and short labels for them."""
    has_dates = isinstance(periods, pd.PeriodIndex)
    if ax is not None and has_dates:
        locator = AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    elif ax is not None:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    return periods.to_timestamp() if isinstance(periods, pd.PeriodIndex) else periods


def draw_choropleth(ax: Axes, shapes: gpd.GeoSeries, values: np.ndarray, ramp: str, title: str) -> None:
    """Draw polygons in quantile classes, with a legend."""
    classes = Classes.quantiles(values, ramp)
    draw_polygons(ax, shapes, classes.fills(values), "#777777", min(0.4, 4 / len(shapes) ** 0.5))
    draw_legend(ax, classes.legend(), title)


def draw_polygons(ax: Axes, shapes: gpd.GeoSeries, fills: Sequence[str] | None, edge: str, width: float) -> None:
    """Draw polygons, or with no ``fills`` their outlines, on axes without a frame."""
    shapes = unwrapped(shapes)
    shapes.plot(ax=ax, facecolor="none" if fills is None else list(fills), edgecolor=edge, linewidth=width)
    ax.set_axis_off()


def draw_legend(ax: Axes, entries: Sequence[tuple[str, str]], title: str) -> None:
    """Put a choropleth's legend beside the map."""
    patches = [Patch(facecolor=color, edgecolor="#666666", linewidth=0.5, label=text) for color, text in entries]
    ax.legend(handles=patches, title=literal(title), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def png_bytes(figure: Figure, dpi: int = 150) -> bytes:
    """Render a figure."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the web map shows such names in full
        figure.savefig(buffer, format="png", dpi=dpi, bbox_inches="tight", facecolor="white")
    return buffer.getvalue()
