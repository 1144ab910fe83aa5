"""Control: the path of an input that brings the data nearest to a target."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import (
    ForecastWarning,
    ModelError,
    ModelWarning,
    counted,
    listing,
    require_integer,
    require_number,
    warn,
)
from geostarma.models.fit import LinearFit
from geostarma.models.forecasting.forecast import Forecast
from geostarma.models.forecasting.predictor import Predictor
from geostarma.models.inputs.alignment import InputSeries
from geostarma.models.inputs.design import Design
from geostarma.models.inputs.input import Input
from geostarma.panel.periods import following, spacing, span
from geostarma.policy.closed_loop import ClosedLoop, run
from geostarma.policy.controller import PredictiveController

if TYPE_CHECKING:
    from pathlib import Path

    from matplotlib.figure import Figure

MAX_HORIZON = 100
_WILD = 1e3  # times the input's range in the data


@dataclass(frozen=True, eq=False, repr=False)
class Control:
    """The path of an input that best steers the data to a target, made by :func:`control`.

    Apply the first row of ``inputs``, observe the next period, and plan again. A path is a table of periods by areas,
    or has the single column "all areas" for an input that they share.

    Attributes
    ----------
    fit : Fit
        The model that the path relies on.
    name : str
        The input that is set.
    target, horizon, effort, bounds, exog
        The arguments that :func:`control` was given.
    """

    fit: LinearFit
    name: str
    target: Any
    horizon: int
    effort: float
    bounds: tuple[Any, Any]
    exog: dict[str, Any]

    @property
    def delay(self) -> int:
        """The periods that pass before a move acts in any area."""
        return self.fit.model.design.inputs[self.name].shortest_delay

    @property
    def delays(self) -> np.ndarray:
        """The periods that pass before a move acts in each area."""
        model = self.fit.model
        return np.broadcast_to(model.design.inputs[self.name].delay, len(model.weights.ids))

    @cached_property
    def history(self) -> pd.DataFrame:
        """The input in the periods of the data."""
        index = self.fit.model.panel.data.index
        values = self.fit.model.design.inputs[self.name].values.on(index, spacing(index)[1])
        if np.isnan(values[-1]).any():
            raise ModelError(f"Control needs {self.name} up to {index[-1]}, the data's last period. Add its values.")
        shared = values.shape[1] < len(self.fit.model.weights.ids)
        return pd.DataFrame(values, index, ["all areas"] if shared else self.fit.model.weights.ids)

    @property
    def last(self) -> np.ndarray:
        """The input's last values, which moves are measured from.

        :meta private:
        """
        return self.history.to_numpy()[-1]

    def frame(self, values: np.ndarray) -> pd.DataFrame:
        """Label a path of the input that follows the data.

        :meta private:
        """
        return pd.DataFrame(values, following(self.history.index, len(values)), self.history.columns)

    def _scenario(self, path: np.ndarray) -> dict[str, Any]:
        frame = self.frame(path)
        return self.exog | {self.name: Input.by_period(frame.iloc[:, 0]) if frame.shape[1] == 1 else frame}

    def predictor(self, periods: int) -> Predictor:
        """Give the forecast with the input held at its last values.

        :meta private:
        """
        return Predictor(self.fit, periods, self._scenario(np.tile(self.last, (periods, 1))))

    def laid_out(self, values: Any, periods: int, what: str) -> np.ndarray:
        """Give a target or a bound for the periods after the data. Its last values stand, and NaN means none.

        :meta private:
        """
        ids, index = self.fit.model.weights.ids, self.history.index
        future, blank = following(index, periods), InputSeries("table", np.zeros(0), ids, index[:1])
        found = blank if values is None else blank.updated(values, future, True, what)
        return pd.DataFrame(found.on(future, 1)).ffill().to_numpy()

    def goals(self, periods: int) -> np.ndarray:
        """Give the target on the model's scale, for this many periods from the first that a move reaches.

        :meta private:
        """
        model = self.fit.model
        target = np.broadcast_to(
            self.laid_out(self.target, self.delay + periods, "the target"), (self.delay + periods, len(model.means))
        )[self.delay :]
        with np.errstate(invalid="ignore", divide="ignore"):
            goals = model.transform.forward(target)
        if (~np.isfinite(goals) & ~np.isnan(target)).any():
            raise ModelError(
                f"The {model.transform} transform cannot take a target of {np.nanmin(target):g}. Raise it."
            )
        if np.isnan(goals).all() or (np.isnan(goals).any(axis=0) & ~np.isnan(goals).all(axis=0)).any():
            due = following(self.history.index, self.delay + 1)[-1]
            raise ModelError(f"The target must be given from {due}, the first period that {self.name} can affect.")
        return goals

    def limits(self, periods: int) -> tuple[np.ndarray, np.ndarray]:
        """Give the least and the greatest moves.

        :meta private:
        """
        lower, upper = (self.laid_out(each, periods, "a bound") for each in self.bounds)
        if max(lower.shape[1], upper.shape[1]) > len(self.last):
            raise ModelError(f"All areas share {self.name}, so its bounds cannot be by area. Give numbers.")
        lower, upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
        if (lower > upper).any():
            raise ModelError("A lower bound lies above its upper bound. Give bounds=(lower, upper).")
        return lower - self.last, upper - self.last

    @cached_property
    def controller(self) -> PredictiveController:
        """The solver for the input's moves.

        :meta private:
        """
        targeted = ~np.isnan(self.goals(self.horizon)[0])
        return PredictiveController(
            self.fit.model.design, self.name, len(self.last), self.horizon, self.effort, targeted
        )

    def _path(self, centre: np.ndarray) -> pd.DataFrame:
        gap = np.nan_to_num(self.goals(self.horizon) - centre[self.delay :])
        moves = self.controller.solve(gap, np.zeros(len(self.last)), *self.limits(self.horizon))
        return self.frame(self.last + self.checked(moves))

    def checked(self, moves: np.ndarray) -> np.ndarray:
        """Warn of moves that are far beyond anything in the data.

        :meta private:
        """
        if not np.abs(moves).max() <= _WILD * (np.nanmax(self.history) - np.nanmin(self.history)):
            warn(
                f"The path of {self.name} goes far beyond its values in the data: its first effect is too weak to "
                "steer by. Pass an effort above 0, or bounds.",
                ModelWarning,
            )
        return moves

    @cached_property
    def inputs(self) -> pd.DataFrame:
        """The best path."""
        return self._path(self.predictor(self.delay + self.horizon).centre)

    @cached_property
    def feedforward(self) -> pd.DataFrame:
        """The best path for the target and the other inputs alone, without the forecast of the noise."""
        return self._path(self.predictor(self.delay + self.horizon).without_noise())

    @property
    def feedback(self) -> pd.DataFrame:
        """What the forecast of the noise adds to that: ``inputs - feedforward``."""
        return self.inputs - self.feedforward

    def forecast(self, alpha: float = 0.05) -> Forecast:
        """Forecast the data if the whole path is followed, up to the last period that it reaches first.

        Parameters
        ----------
        alpha : float, default 0.05
            The share of true values that the intervals may miss: 0.05 gives 95% intervals.

        Returns
        -------
        Forecast
            The ``mean``, ``lower`` and ``upper`` as tables of periods by areas. Its ``aggregate`` gives regions'
            totals.
        """
        path = np.vstack([self.inputs, np.tile(self.inputs.iloc[-1], (self.delay, 1))])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ForecastWarning)  # a plan is meant to leave the range of the recent data
            return self.fit.forecast(len(path), alpha, exog=self._scenario(path))

    def simulate(self, periods: int = 100, *, feedback: bool = True, seed: int = 0) -> ClosedLoop:
        """Try the controller on simulated errors: plan, apply the first move, observe, and plan again.

        The fit is taken to be the truth. Other inputs must be known for ``periods + horizon + delay`` periods.

        Parameters
        ----------
        periods : int, default 100
            The number of periods to simulate.
        feedback : bool, default True
            With False, the controller never sees the new data.
        seed : int, default 0
            The same seed gives the same draws.

        Returns
        -------
        ClosedLoop
            The inputs and the data with and without control, and how far each stays from the target.
        """
        periods = require_integer("periods", periods, int(self.delays.max()) + 1, ModelError, 5_000)
        return run(self, periods, feedback, require_integer("seed", seed, 0, ModelError))

    def plot(self, area: Any = None, figure: Figure | None = None) -> Figure:
        """Draw the forecast and the target above the input's path.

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
        from geostarma.viz.policy.control_figures import plot_plan

        return plot_plan(self, area, figure)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the path as a long CSV table.

        Parameters
        ----------
        path : str or Path
            The file to write.
        overwrite : bool, default False
            Whether to replace a file that exists.
        """
        from geostarma.io.write.policy import write_path

        write_path(self, path, overwrite)

    def _shown(self) -> tuple[str, dict[str, str], pd.DataFrame]:
        lower, upper = self.limits(self.horizon)
        moves = self.inputs.to_numpy() - self.last
        facts = {
            "Model": self.fit.model.name,
            "Periods": span(self.inputs.index),
            "Effort": f"{self.effort:g}",
            "At a bound": f"{(np.isclose(moves, lower) | np.isclose(moves, upper)).mean():.0%} of the values",
        }
        return f"Path of {self.name} to steer {self.fit.model.panel.name}", facts, self.inputs.iloc[:, :8]

    def __repr__(self) -> str:
        return facts_text(*self._shown())

    def _repr_html_(self) -> str:
        return facts_html(*self._shown())


def control(
    fit: LinearFit,
    name: str,
    target: Any,
    horizon: int = 12,
    *,
    effort: float = 0.0,
    bounds: tuple[Any, Any] = (None, None),
    exog: Mapping[str, Any] | None = None,
) -> Control:
    """Find the values of an input, such as patrol hours, that bring the forecasts nearest to a target.

    It minimises the squared distances from the target on the model's scale, plus ``effort`` times the input's squared
    changes from period to period. The problem is that of Deutsch and Fujii (1980). The path works only if the fitted
    response is a causal one.

    Parameters
    ----------
    fit : Fit
        A STARMA or GSTARMA fit with inputs.
    name : str
        The input that you can set.
    target : number, Series or DataFrame
        The wanted values, in the data's units: for all areas, by area, by period or both. Areas that are left out have
        no target.
    horizon : int, default 12
        The number of periods to plan.
    effort : float, default 0
        The cost of changing the input. A larger one gives a smoother path.
    bounds : pair, optional
        The input's least and greatest values. Each is None, a number, or given by area, by period or both.
    exog : dict, optional
        The future values of the other inputs, by name. The path allows for them.

    Returns
    -------
    Control
        Its ``inputs`` hold the path, and its ``forecast`` what should follow.

    Examples
    --------
    Here simulated patrols prevent burglaries a month later.

    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> weights = gs.spatial_weights(panel.areas)
    >>> patrols = gs.Process(weights, {"ar.L1.W0": 0.6}).simulate(120).set_axis(panel.data.index) + 10
    >>> panel = gs.Panel(panel.data - 2 * (patrols.shift(1, fill_value=10) - 10), panel.areas)
    >>> fit = gs.STARMA(panel, weights, exog={"patrol": gs.Input(patrols, delay=1)}).fit()
    >>> path = gs.control(fit, "patrol", target=15, horizon=3, effort=0.1, bounds=(0, 20))
    >>> path.inputs.shape
    (3, 80)
    """
    if not isinstance(fit, LinearFit) or type(fit.model.design) is not Design:
        raise ModelError("control takes a fit of STARMA or GSTARMA whose inputs enter the mean. Pass model.fit().")
    inputs = fit.model.design.inputs
    if not isinstance(name, str) or name not in inputs:
        raise ModelError(
            f"{name!r} is not an input of this fit, which has: {listing(inputs) or 'none'}. Add it to exog."
        )
    if inputs[name].values.kind not in ("table", "step"):
        raise ModelError(f"{name} is fixed by the map or the calendar, so it cannot be set. Choose another input.")
    if not isinstance(bounds, tuple | list) or len(bounds) != 2:
        raise ModelError(f"bounds takes a lower and an upper bound, like (0, None), not {bounds!r}.")
    if exog is not None and (not isinstance(exog, Mapping) or name in exog):
        raise ModelError(f"exog takes a dict of the future values of inputs other than {name}.")
    horizon = require_integer("horizon", horizon, 1, ModelError, MAX_HORIZON)
    if horizon <= (slowest := inputs[name].extra_delays.max()):
        raise ModelError(
            f"Some areas respond to {name} {counted(slowest, 'period')} later than others, which is beyond this plan. "
            f"Pass a horizon of at least {slowest + 1}."
        )
    effort = require_number("effort", effort, ModelError, zero=True)
    lower, upper = (None if isinstance(each, float) and np.isinf(each) else each for each in bounds)
    plan = Control(fit, name, target, horizon, effort, (lower, upper), dict(exog or {}))
    plan.inputs  # noqa: B018 (so that bad input is refused here)
    return plan
