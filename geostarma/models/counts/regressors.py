"""The known part of a count's mean: the season, the offset and the inputs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import DataError, ModelError, listing
from geostarma.models.inputs import alignment
from geostarma.models.inputs.input import Input
from geostarma.panel.panel import Panel
from geostarma.panel.periods import following, spacing, ticks

OFFSET = "offset"  # its name among the inputs
_MOST_HARMONICS = 6  # as many as give each month a level of its own
_PERIODS_PER_HARMONIC = 20  # ten for each coefficient
_WEEKS_IN_A_YEAR = 365.2425 / 7


def default_harmonics(period: int | None, periods: int) -> int:
    """Give the pairs of waves that this many periods can bear. Under two cycles, a season is not told from a drift."""
    if period is None or periods < 2 * period:
        return 0
    return min(max(periods // _PERIODS_PER_HARMONIC, 1), period // 2, _MOST_HARMONICS)


def season_columns(periods: pd.Index, period: int | None, harmonics: int) -> dict[str, np.ndarray]:
    """Give sine and cosine waves by name, as columns. A date has the same phase in any panel."""
    if period is None:
        return {}
    unit, step = spacing(periods)
    is_year_of_weeks = (unit or "").startswith("W") and period * step == 52
    cycle = _WEEKS_IN_A_YEAR if is_year_of_weeks else period * step
    angles = 2 * np.pi * (ticks(periods)[:, None] % cycle) / cycle
    columns = {}
    for number in range(1, harmonics + 1):
        if 2 * number < period:
            columns[f"season.cos{number}"] = np.cos(number * angles)
            columns[f"season.sin{number}"] = np.sin(number * angles)
        else:  # the fastest wave only alternates
            columns[f"season.cos{number}"] = 1.0 - 2 * (ticks(periods)[:, None] // step % 2)
    return columns


def aligned_inputs(exog: Any, panel: Panel, period: int | None) -> dict[str, Input]:
    """Match inputs to a panel, and refuse the forms that a count model lacks."""
    inputs = {} if exog is None else alignment.align(exog, panel, period, False)
    for name, given in inputs.items():
        if name == OFFSET:
            raise ModelError(f"{OFFSET!r} cannot name an input. Pass it as offset=..., or choose another name.")
        if given.per_area or given.denominator:
            raise ModelError(
                f"The input {name} has {'per_area' if given.per_area else 'a denominator'}, which a count model lacks. "
                "Leave that out: use lags for an effect that builds up, and an input for each group of areas."
            )
    return inputs


def aligned_offset(offset: Any, panel: Panel) -> Input | None:
    """Match an offset to a panel."""
    if offset is None:
        return None
    found = alignment.align({OFFSET: offset}, panel, None, False)
    if list(found) != [OFFSET] or found[OFFSET].terms != [(0, 0)] or found[OFFSET].denominator:
        raise ModelError("An offset is one value for each area and period, without lags. Pass others in exog.")
    return found[OFFSET]


def updated_offset(offset: Input | None, exog: Any, periods: pd.Index, after: bool) -> tuple[Input | None, Any]:
    """Take newer values of the offset out of ``exog``. Give the offset, and what is left for the inputs."""
    if offset is None or not isinstance(exog, Mapping) or OFFSET not in exog:
        return offset, exog
    others = {name: values for name, values in exog.items() if name != OFFSET}
    return Input(offset.values.updated(exog[OFFSET], periods, after, "the offset")), others or None


def log_offset(offset: Input | None, periods: pd.Index, needed: np.ndarray, horizon: int) -> np.ndarray:
    """Give the offset's log. It must be known in the ``needed`` cells; in others, and ahead, its last value holds."""
    if offset is None:
        return np.zeros((len(periods) + horizon, 1))
    axis = periods.append(following(periods, horizon))
    values = offset.values.on(axis, spacing(periods)[1])
    lacking = np.isnan(values[: len(needed)]) & needed
    if lacking.any():
        raise ModelError(
            f"The offset has no value for {listing(offset.values.ids[lacking.any(axis=0)], 4)} in "
            f"{listing(axis[: len(needed)][lacking.any(axis=1)], 4)}. Give one wherever there is a count; "
            f"apply takes newer values as exog={{{OFFSET!r}: ...}}."
        )
    values = pd.DataFrame(values).ffill().bfill().to_numpy()
    unusable = np.broadcast_to(~(values > 0), (len(axis), needed.shape[1]))
    if unusable.any():
        raise DataError(
            f"The offset must be above 0, and is not for {listing(offset.values.ids[unusable.any(axis=0)], 4)}. "
            "Pass the population itself, not its logarithm, and leave out areas that have none."
        )
    return np.log(values)


def check_estimable(names: list[str], columns: np.ndarray, known: np.ndarray) -> None:
    """Refuse a regressor (periods by areas by terms) that the areas' levels or earlier regressors account for."""
    if columns.shape[1] == 1:
        known = np.any(known, axis=1).reshape(-1, 1)
    cells = columns * known[..., None]
    means = cells.sum(axis=0) / np.maximum(known.sum(axis=0), 1)[:, None]
    centred = (columns - means)[known]
    new = np.abs(np.diag(np.linalg.qr(centred, mode="r")))
    least = 1e-9 * np.linalg.norm(cells[known], axis=0)
    for number, name in enumerate(names):
        if np.linalg.norm(centred[:, number]) <= least[number]:
            raise ModelError(
                f"{name} does not change over the periods with counts, so each area's level takes up its effect. "
                "Leave it out, or pass a measure of size as the offset."
            )
        if number >= len(new) or new[number] <= least[number]:
            raise ModelError(
                f"The effect of {name} cannot be told from that of {listing(names[:number])}. "
                "Leave one of them out; harmonics=0 leaves out the model's own season."
            )
