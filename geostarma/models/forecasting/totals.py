"""Whether a panel's values add up over areas."""

from __future__ import annotations

import re
from typing import Any

from geostarma.models.forecasting.auto.kinds import is_summable, recognise
from geostarma.panel.panel import Panel

_AVERAGED = {"rate", "price", "per", "percent", "pct", "share", "ratio", "mean", "median", "average", "smr"}
_SUMMED = {"n", "count", "number", "total", "sum", "case"}
_PER_PERIOD = re.compile(r"per[\W_]*(hour|day|week|month|quarter|year)")  # calls per day still add up


def default_how(panel: Panel, weight_by: Any = None) -> str:
    """Give "sum" for counts and sizes, and "mean" for prices and rates, by the values' name or else by the values."""
    name = _PER_PERIOD.sub("", panel.name.lower())
    words = {word.removesuffix("s") for word in re.findall(r"[a-z]+", name)}
    if weight_by is not None or words & _AVERAGED:
        return "mean"
    values = panel.data.dropna(axis=1, how="all").to_numpy()
    return "sum" if words & _SUMMED or is_summable(values, recognise(values)[0]) else "mean"
