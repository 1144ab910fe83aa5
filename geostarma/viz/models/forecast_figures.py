"""Fan charts, and the errors of a back-test."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from geostarma._utils import colors
from geostarma.errors import DataError, listing, require_integer
from geostarma.panel.ids import own_id
from geostarma.viz.figures import axes_or_new, literal, time_axis

if TYPE_CHECKING:
    from geostarma.models.forecasting.backtest import Backtest
    from geostarma.models.forecasting.forecast import Forecast


def plot_fan(forecast: Forecast, area: Any, ax: Axes | None, history: int | None) -> Axes:
    """Draw the recent data, the forecast's mean, and its intervals from 50% outwards."""
    columns = forecast.mean.columns
    asked, area = area, forecast.mean.mean().idxmax() if area is None else own_id(area, columns)
    if area is None:
        raise DataError(f"There is no forecast for {asked!r}. Choose from {listing(columns)}.")
    shown = max(36, 3 * len(forecast.mean)) if history is None else require_integer("history", history, 1, DataError)
    ax, past, times = axes_or_new(ax, (8, 4)), forecast.history[area].iloc[-shown:], time_axis(forecast.mean.index)
    alphas = [forecast.alpha, *(alpha for alpha in (0.2, 0.5) if alpha > forecast.alpha)]
    for alpha, color in zip(alphas, ("#d6e4f2", "#aecbe6", "#82add6"), strict=False):
        low, high = (forecast.quantile(probability)[area] for probability in (alpha / 2, 1 - alpha / 2))
        label = f"{100 * (1 - alpha):g}% interval"
        if len(times) > 1:
            ax.fill_between(times, low, high, color=color, linewidth=0, label=label)
        else:
            ax.vlines(times, low, high, color=color, linewidth=9, label=label)
    ax.plot(time_axis(past.index), past, ".-", color=colors.INK, linewidth=1, markersize=3, label="data")
    ax.plot(times, forecast.mean[area], ".-", color="#225588", label="forecast mean")
    name = literal(forecast.fit.model.panel.name)
    ax.set(title=f"Forecast of {name}: {literal(area)}", ylabel=name)
    ax.legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def plot_backtest(backtest: Backtest, ax: Axes | None) -> Axes:
    """Draw RMSE against the number of steps ahead."""
    ax, errors = axes_or_new(ax, (6.5, 4)), backtest.score("step")["rmse"]
    for method, color, marker in zip(backtest.scores.index, colors.LINES, "os^D", strict=False):
        ax.plot(errors[method], marker=marker, color=color, label=method)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(
        title="Back-test", xlabel="periods ahead", ylabel="RMSE, in the data's units", ylim=(0, 1.1 * errors.max() or 1)
    )
    ax.legend(frameon=False)
    return ax
