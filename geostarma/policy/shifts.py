"""When the shift behind each cumulative alert began, and how large it is."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geostarma.errors import ModelError
from geostarma.models.base import BaseFit
from geostarma.policy.forecast_errors import fit_before


def shifts_of(fit: BaseFit, actual: pd.DataFrame, alerts: pd.DataFrame) -> pd.DataFrame:
    """Compare the values from each shift's beginning to its alert with the forecast that was made before it began.

    ``alerts`` holds positions in ``actual``: the ``onset``, the ``row``, and the ``column`` or -1 for the whole map.
    One-step forecasts would understate a shift, since they follow it.
    """
    table = pd.DataFrame(np.nan, alerts.index, ["shift", "shift_percent"])
    values = actual.to_numpy()
    for onset, group in alerts.groupby("onset"):
        first = int(group["onset"].iloc[0])
        forecast = _forecast_from(fit, actual.index[first : group["row"].max() + 1])
        for label, row, column in zip(group.index, group["row"], group["column"], strict=True):
            areas = slice(None) if column < 0 else [column]
            seen = values[onset : row + 1, areas]
            usual = forecast[: len(seen), areas]
            known = ~np.isnan(seen - usual)
            surplus = (seen - usual)[known].sum()
            table.loc[label, "shift"] = surplus / known.any(axis=1).sum()
            if (usual[known] >= 0).all() and usual[known].any():
                table.loc[label, "shift_percent"] = 100 * surplus / usual[known].sum()
    return table


def _forecast_from(fit: BaseFit, periods: pd.Index) -> np.ndarray:
    try:
        return fit_before(fit, periods[0]).predictive(len(periods)).mean
    except ModelError:  # the fit was applied to too few earlier periods to forecast from
        return fit.one_step().loc[periods].to_numpy()
