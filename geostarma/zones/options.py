"""The arguments of optimize_zones, checked and in groups. `Limits` and `Constraints` have modules of their own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np

from geostarma.errors import ZoningError, require_choice, require_integer, require_number
from geostarma.models.fit import Fit
from geostarma.panel.columns import AreaValues
from geostarma.panel.grouping import area_mass
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.evaluate import aggregation_settings, completed_settings
from geostarma.zones.search.multistart import Budget
from geostarma.zones.search.objective import TermWeights
from geostarma.zones.zoning import Zoning

_STARTS = {"anneal": 2, "descent": 100}
_COMPACTNESS = 2.0


@dataclass(frozen=True, eq=False)
class Pooling:
    """How areas are combined: their weights in a mean or None for sums, the regions' scaling, and a record."""

    mass: np.ndarray | None
    standardize: str
    record: dict[str, Any]

    @classmethod
    def of(
        cls,
        areas: gpd.GeoDataFrame,
        how: str | None,
        weight_by: AreaValues | None,
        standardize: str | None,
        current: AreaValues | Zoning | None = None,
    ) -> Pooling:
        """Read the arguments. What they leave open is as in the current Zoning, so that the two can be compared."""
        how, weight_by, standardize = completed_settings(current, how, weight_by, standardize)
        return cls(area_mass(areas, how, weight_by), standardize, aggregation_settings(how, weight_by))

    def aggregation(self, fit: Fit, codes: np.ndarray) -> Aggregation:
        """Combine a fit's areas in this way."""
        return Aggregation(fit, codes, self.mass, self.standardize)


@dataclass(frozen=True)
class Criteria:
    """What to minimise: a loss or a user's function, the weights of the further terms, and a floor on roundness."""

    objective: str | Callable[[Zoning], float]
    weights: TermWeights
    min_roundness: float | None

    @classmethod
    def of(
        cls, objective: str | Callable[[Zoning], float], compactness: float | None, min_roundness: float | None
    ) -> Criteria:
        """Read the arguments."""
        if not callable(objective):
            require_choice("objective", objective, ("risev", "refitted", "ssc"), ZoningError)
        if compactness is None:
            compactness = 0.0 if callable(objective) else _COMPACTNESS
        weights = TermWeights(require_number("compactness", compactness, ZoningError, zero=True))
        return cls(objective, weights, checked_roundness("min_roundness", min_roundness))

    def record(self) -> dict[str, Any]:
        """List them with plain values. A function is kept by name alone, so that a Zoning always pickles."""
        name = self.objective if isinstance(self.objective, str) else getattr(self.objective, "__name__", "function")
        return {"objective": name, "compactness": self.weights.compactness, "min_roundness": self.min_roundness}


def checked_roundness(name: str, value: float | None) -> float | None:
    """Read a floor on roundness."""
    if value is not None and require_number(name, value, ZoningError, zero=True) >= 1:
        raise ZoningError(f"{name} must be below 1, which is a circle's, not {value!r}. Try a number such as 0.25.")
    return None if value is None else float(value)


class Execution(NamedTuple):
    """Where the starts run, and whether that is shown. Without a time limit, none of it affects the result."""

    n_jobs: int
    scheduler: str | None
    progress: bool | None


def checked_budget(method: str, starts: int | None, effort: float, time_limit: float | None) -> Budget:
    """Read the arguments that say how to search, and for how long."""
    require_choice("method", method, _STARTS, ZoningError)
    return Budget(
        method=method,
        starts=_STARTS[method] if starts is None else require_integer("starts", starts, 1, ZoningError, 100_000),
        effort=require_number("effort", effort, ZoningError),
        time_limit=None if time_limit is None else require_number("time_limit", time_limit, ZoningError),
    )
