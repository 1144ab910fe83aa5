"""Improve a zoning that was edited by hand."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from geostarma.errors import ZoningError, require_integer
from geostarma.zones.plans.planning import plan_zones
from geostarma.zones.shapes import Outlines
from geostarma.zones.zoning import Zoning


def improve_plan(zoning: Zoning, moves: int = 5, locked: Iterable[Any] = (), seed: int = 0) -> Zoning:
    """Make a zoning's workloads more even with a few further moves.

    Parameters
    ----------
    zoning : Zoning
        A plan keeps its workload, capacities and limits. Where edits have gone past its roundness or its loss, those
        get no worse. Any other zoning evens the mean of the data, under the defaults of :func:`plan_zones`.
    moves : int
        The most areas to move from where ``zoning`` has them.
    locked : list of ids
        Areas that stay where ``zoning`` has them, besides those that its plan locks.
    seed : int
        The same seed gives the same result.

    Returns
    -------
    Zoning
        Its ``moves`` are still counted from the zoning's ``current``, if it has one.
    """
    moves = require_integer("moves", moves, 1, ZoningError)
    options = dict(zoning.planning or {})
    options["locked"] = [*options.get("locked", ()), *([locked] if np.isscalar(locked) else locked)]
    if zoning.planning is not None:
        roundness = Outlines.of(zoning.fit.model.weights).roundness(zoning.aggregation.codes)
        options["mean_roundness"] = min(options["mean_roundness"], roundness.mean())
        options["min_roundness"] = min(options["min_roundness"], roundness.min())
        options["max_loss"] = options["max_loss"] and max(options["max_loss"], zoning.loss * (1 + 1e-7))
    fit = zoning.fit
    workload = fit.model.panel.data.mean() if zoning.workload is None else zoning.workload
    plans = plan_zones(fit, zoning, moves, workload, seed=seed, capacity=zoning.capacity, loss_fit=fit, **options)
    better = plans[moves]
    current = zoning.labels if zoning.current is None else zoning.current
    return replace(better, title="improved plan", current=current, planning=zoning.planning)
