"""Predictions, variances and intervals in the data's units, at places and over blocks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from geostarma._utils.parallel import Progress, Tick, run_tasks
from geostarma.errors import ModelError, ModelWarning, counted, require_alpha, require_choice, warn
from geostarma.geostat.blocks import Blocks
from geostarma.geostat.power import Power
from geostarma.geostat.systems import Estimates, System

Columns = dict[str, np.ndarray]  # each is targets by periods

_SAME_PLACE = 1e-9  # of the sites' extent: what a change of CRS and back can move a point by


@dataclass(frozen=True)
class BackTransform:
    """How estimates return to the data's units."""

    power: Power
    alpha: float
    correction: str | None = None

    def __post_init__(self) -> None:
        require_alpha(self.alpha)
        require_choice("correction", self.correction, (None, "taylor", "exact"), ModelError)

    def at_points(self, estimates: Estimates) -> Columns:
        """Give the columns of a result at points."""
        centre, variance, smoothing, mean = estimates
        if self.power.linear:
            return self._columns(self.power.inverse(centre), variance, centre, centre, variance)
        prediction, spread = self.power.taylor_moments(centre, variance, smoothing, mean)
        if self.correction == "exact":
            prediction = self.power.unbiased_mean(centre, smoothing)
        if self.correction != "taylor":  # the series has the slope at the field's mean, however far off the place is
            spread = self.power.moments(centre, variance)[1]
        return self._columns(prediction, spread, centre, centre, variance)

    def over_blocks(self, system: System, blocks: Blocks) -> Columns:
        """Give the columns of a result over blocks.

        A block's mean is not the back-transform of its transformed mean, which ignores the variation inside it. So the
        nodes are taken back one by one, and the block's normal distribution is moved until it has their mean.
        """
        power, (centre, variance) = self.power, system.over(blocks)
        if power.linear:
            return self._columns(power.inverse(centre), variance, centre, centre, variance)
        nodes = system.at(blocks.nodes)
        if self.correction == "taylor":
            prediction = blocks.average(power.taylor_moments(*nodes)[0])
        else:
            prediction = blocks.average(power.unbiased_mean(nodes.prediction, nodes.smoothing))
        expected = blocks.average(power.moments(nodes.prediction, nodes.variance)[0])
        with np.errstate(all="ignore"):  # what is not finite is refused by check
            moved = centre + power.forward(expected) - power.forward(power.moments(centre, variance)[0])
            return self._columns(prediction, power.moments(moved, variance)[1], moved, centre, variance)

    def _columns(
        self, prediction: np.ndarray, variance: np.ndarray, middle: np.ndarray, centre: np.ndarray, spread: np.ndarray
    ) -> Columns:
        lower, upper = self.power.interval(middle, spread, self.alpha)
        columns = {"prediction": prediction, "variance": variance, "lower": lower, "upper": upper}
        if not self.power.linear:
            columns["median"] = self.power.inverse(middle)
            columns |= {"transformed_prediction": centre, "transformed_variance": spread}
        return {name: np.broadcast_to(column, centre.shape) for name, column in columns.items()}

    def check(self, columns: Columns, name: str, values: np.ndarray) -> None:
        """Refuse predictions with no value in the data's units, and tell of endless intervals and of a wrong sign."""
        label = self.power.label(name)
        if failed := (~np.isfinite(columns["prediction"] + columns["variance"])).sum():
            raise ModelError(
                f"Kriging {label} gives {counted(failed, 'prediction')} with no finite value in the data's units. "
                "Choose a lambda of 0 or more, add a constant with --shift, or check that the model is on this scale."
            )
        lowest = -1e-9 * np.nanmax(values)  # a site whose value is 0 is kriged to within rounding
        if np.nanmin(values) >= 0 and (negative := (columns["prediction"] < lowest).sum()):
            warn(
                f"{name} is never negative, but {negative:,} of {counted(columns['prediction'].size, 'prediction')} "
                f"fell below zero, down to {columns['prediction'].min():.3g}. Set those to 0, or krige square roots "
                "with --transform sqrt (transform='sqrt') and no shift.",
                ModelWarning,
            )
        if endless := np.isinf(columns["upper"]).sum():
            warn(
                f"The upper limit is infinite for {counted(endless, 'prediction')}, where the interval of {label} "
                "reaches 0. A lambda of 0 or more keeps it finite.",
                ModelWarning,
            )


def predict(
    system: System,
    targets: np.ndarray | Blocks,
    back_transform: BackTransform,
    n_jobs: int,
    progress: Progress,
    share: float = 1.0,
) -> Columns:
    """Krige places or blocks, a piece at a time."""
    size = system.chunk
    by_node = system.neighbors or not back_transform.power.linear
    if isinstance(targets, Blocks) and by_node:
        size = max(size // int(np.diff(targets.starts).mean()), 1)

    def task(part: Any, tick: Tick) -> Columns:
        piece = targets[part]
        if isinstance(piece, Blocks):
            columns = back_transform.over_blocks(system, piece)
        else:
            columns = back_transform.at_points(_krige_points(system, piece))
        tick(1)
        return columns

    parts = [slice(start, start + size) for start in range(0, len(targets), size)]
    threads = n_jobs if system.neighbors and len(parts) > 1 else 1  # with all sites, BLAS has its own threads
    pieces = run_tasks(task, parts, threads, progress, share)
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def _krige_points(system: System, places: np.ndarray) -> Estimates:
    """Krige places. At a site, the prediction is its value and the variance is 0, nugget or not."""
    estimates = system.at(places)
    reach = _SAME_PLACE * np.linalg.norm(system.tree.maxes - system.tree.mins)
    gaps, nearest = system.tree.query(places, distance_upper_bound=reach)
    hit = np.isfinite(gaps)
    estimates.prediction[hit] = system.values[nearest[hit]]
    estimates.variance[hit] = estimates.smoothing[hit] = 0
    return estimates
