"""Figures of an input's planned path, and of a simulated loop."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geostarma._utils import colors
from geostarma.panel.timing import area_positions
from geostarma.viz.figures import figure_or_new, literal, plain_numbers, time_axis
from geostarma.viz.policy.intervention_figures import beside

if TYPE_CHECKING:
    from geostarma.policy.closed_loop import ClosedLoop
    from geostarma.policy.control import Control


def _position(control: Control, area: Any) -> int:
    if area is None:
        return int(np.argmax(~np.isnan(control.goals(1)[0])))
    return int(area_positions(area, control.fit.model.weights.ids, "area")[0])


def _line(ax: Axes, frame: pd.DataFrame, place: int, label: str, color: str, **style: Any) -> None:
    values = frame.iloc[:, min(place, frame.shape[1] - 1)]
    ax.plot(
        time_axis(frame.index, ax),
        values,
        color=color,
        linewidth=1.2,
        marker="." * (len(frame) < 40),
        label=label,
        **style,
    )


def _finish(control: Control, place: int, periods: pd.Index, above: Axes, below: Axes, title: str) -> None:
    """Add the target, the labels and the legends."""
    model = control.fit.model
    target = pd.DataFrame(
        model.transform.inverse(control.goals(len(periods) - control.delay)), periods[control.delay :]
    )
    above.plot(time_axis(target.index), target[place], "--", color=colors.LINES[1], label="target")
    above.set(title=literal(f"{title}: {model.weights.ids[place]}"), ylabel=literal(model.panel.name))
    below.set(ylabel=literal(control.name))
    beside(plain_numbers(above))
    beside(plain_numbers(below))


def plot_plan(control: Control, area: Any, figure: Figure | None) -> Figure:
    """Draw the forecast under the plan, above the plan."""
    place, forecast, figure = _position(control, area), control.forecast(), figure_or_new(figure, (9, 6))
    (above, below), shown = figure.subplots(2, sharex=True), slice(-max(24, 2 * control.horizon), None)
    ends = forecast.lower.iloc[:, place], forecast.upper.iloc[:, place]
    above.fill_between(time_axis(forecast.mean.index), *ends, color="#d6e4f2", label="95% without replanning")
    _line(above, forecast.history.iloc[shown], place, "data", colors.INK)
    _line(above, forecast.mean, place, "forecast", colors.LINES[0])
    _line(below, control.history.iloc[shown], place, "data", colors.INK)
    _line(below, control.feedforward, place, "feed-forward alone", colors.LINES[2], linestyle=":")
    _line(below, control.inputs, place, "plan", colors.LINES[0])
    _finish(control, place, forecast.mean.index, above, below, f"Plan for {control.name}")
    return figure


def plot_loop(loop: ClosedLoop, area: Any, figure: Figure | None) -> Figure:
    """Draw the simulated data with and without control, above the input."""
    place, figure = _position(loop.control, area), figure_or_new(figure, (9, 6))
    above, below = figure.subplots(2, sharex=True)
    _line(above, loop.uncontrolled, place, "without control", "#aaaaaa")
    _line(above, loop.outputs, place, "with control", colors.LINES[0])
    _line(below, loop.inputs, place, "as applied", colors.LINES[0])
    _finish(loop.control, place, loop.outputs.index, above, below, "Simulated closed loop")
    return figure
