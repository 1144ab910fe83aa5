"""Simulate a controller that plans anew in every period."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import ModelError
from geostarma.panel.periods import span
from geostarma.panel.transforms import integrate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from geostarma.models.fit import Fit
    from geostarma.policy.control import Control


@dataclass(frozen=True, eq=False, repr=False)
class ClosedLoop:
    """A simulated run of a controller, from :meth:`Control.simulate`.

    Attributes
    ----------
    inputs : DataFrame
        The values that the controller chose.
    outputs, uncontrolled : DataFrame
        The data under control, and with the same errors but the input held at its last values.
    errors : DataFrame
        The distances from the target on the model's scale, from the first period that control reaches.
    variance, uncontrolled_variance : float
        The mean squared distance from the target, with control and without.
    minimum_variance : float
        The least that any controller can expect, since it cannot undo errors that arrive before its move acts.
    """

    control: Control
    inputs: pd.DataFrame
    outputs: pd.DataFrame
    uncontrolled: pd.DataFrame
    errors: pd.DataFrame
    variance: float
    uncontrolled_variance: float
    minimum_variance: float

    def plot(self, area: Any = None, figure: Figure | None = None) -> Figure:
        """Draw the data with and without control, above the input.

        Parameters
        ----------
        area : id, optional
            The area to draw. By default the first that has a target.
        figure : matplotlib Figure, optional
            An empty figure to draw in. By default a new one.

        Returns
        -------
        matplotlib Figure
            The figure that was drawn in.
        """
        from geostarma.viz.policy.control_figures import plot_loop

        return plot_loop(self, area, figure)

    def _shown(self) -> tuple[str, dict[str, str]]:
        facts = {
            "Simulated periods": span(self.outputs.index),
            "Mean squared distance from the target": f"{self.variance:.4g}",
            "Without control": f"{self.uncontrolled_variance:.4g}",
            "Theoretical minimum": f"{self.minimum_variance:.4g}",
        }
        return f"Closed loop of {self.control.name} and {self.control.fit.model.panel.name}", facts

    def __repr__(self) -> str:
        return facts_text(*self._shown())

    def _repr_html_(self) -> str:
        return facts_html(*self._shown())


class _Noise:
    """What errors after the data add to the forecast, as they become known one period at a time."""

    def __init__(self, fit: Fit, periods: int) -> None:
        self.polynomial, self.lags = fit.polynomial, fit.model.difference_lags
        self.stages = self.polynomial.zero_stages(periods)
        self.unknown = np.ones(self.stages.series.shape, dtype=bool)
        self.levels = np.zeros((sum(self.lags) + periods, self.polynomial.graph.size))

    def ahead(self, t: int, count: int) -> np.ndarray:
        """Give ``count`` periods from ``t`` on, with the errors that are known."""
        z, w, v, e = (stage[: t + count] for stage in self.stages)
        self.polynomial.advance((z, w, v, e), self.unknown[: t + count], first=t)
        known = self.levels[t : t + sum(self.lags)]
        return integrate(np.vstack([known, np.full(z[t:].shape, np.nan)]), z[t:], self.lags)[-count:]

    def observe(self, t: int, errors: np.ndarray) -> np.ndarray:
        """Take a period's errors, and give its value."""
        self.stages.errors[t] = errors
        self.levels[t + sum(self.lags)] = self.ahead(t, 1)[0]
        return self.levels[t + sum(self.lags)]


def run(control: Control, periods: int, feedback: bool, seed: int) -> ClosedLoop:
    """Simulate the loop. The fit is taken to be the truth."""
    fit, delay, horizon = control.fit, control.delay, control.horizon
    length = periods + delay + horizon - 1
    held, goals = control.predictor(length).centre, control.goals(length - delay)
    (lower, upper), noise = control.limits(length - delay), _Noise(fit, length)
    effect, moves = np.zeros(held.shape), np.zeros((periods + 1, len(control.last)))
    free = held[:periods].copy()
    for t, errors in enumerate(fit.process.draw_errors(periods, np.random.default_rng(seed))):
        planned, reached = slice(t, t + horizon), slice(t + delay, t + delay + horizon)
        expected = held[reached] + effect[reached] + (noise.ahead(t, delay + horizon)[delay:] if feedback else 0)
        moves[t + 1] = control.controller.solve(
            np.nan_to_num(goals[planned] - expected), moves[t], lower[planned], upper[planned]
        )[0]
        if not np.abs(moves[t + 1]).max() < 1e60:
            raise ModelError(
                f"The loop is unstable: {control.name} grows without end. Pass an effort above 0, or bounds."
            )
        effect[t + delay :] += control.controller.effect(moves[t + 1 : t + 2], length - delay - t)
        free[t] += noise.observe(t, errors)

    inputs, targeted = control.frame(control.last + control.checked(moves[1:])), ~np.isnan(goals[0])
    steered, ids = free + effect[:periods], fit.model.weights.ids
    outputs, uncontrolled = (
        pd.DataFrame(fit.model.transform.inverse(each), inputs.index, ids) for each in (steered, free)
    )
    first = int(control.delays.max())  # from here on, the moves have reached every area
    misses, drift = ((each[first:] - goals[first - delay : periods - delay])[:, targeted] for each in (steered, free))
    table = pd.DataFrame(misses, inputs.index[first:], ids[targeted])
    figures = np.mean(misses**2), np.mean(drift**2), _minimum_variance(fit, control.delays)[targeted].mean()
    return ClosedLoop(control, inputs, outputs, uncontrolled, table, *map(float, figures))


def _minimum_variance(fit: Fit, delays: np.ndarray) -> np.ndarray:
    steps = int(delays.max()) + 1
    unforeseen = np.arange(steps)[:, None] <= delays
    total = np.zeros(fit.polynomial.graph.size)
    for shock in fit.process.root:
        noise = _Noise(fit, steps)
        noise.observe(0, shock)
        total += (unforeseen * noise.ahead(0, steps) ** 2).sum(axis=0)
    return total
