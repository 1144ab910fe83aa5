"""The arguments of optimize_zones, checked and in groups. `Limits` and `Constraints` have modules of their own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np

from geostarma.errors import ZoningError, ZoningWarning, require_choice, require_integer, require_number, warn
from geostarma.panel.columns import AreaValues
from geostarma.panel.grouping import area_mass
from geostarma.zones.evaluate import aggregation_settings, own_settings
from geostarma.zones.search.multistart import Budget
from geostarma.zones.search.objective import TermWeights
from geostarma.zones.zoning import Zoning

_STARTS = {"anneal": 2, "descent": 100}
_COMPACTNESS = 2.0


@dataclass(frozen=True, eq=False)
class Pooling:
    """How areas are combined: their weights in a mean or None for sums, and the record of that."""

    mass: np.ndarray | None
    record: dict[str, Any]

    @classmethod
    def of(
        cls, areas: gpd.GeoDataFrame, how: str | None, weight_by: AreaValues | None, current: AreaValues | Zoning | None
    ) -> Pooling:
        """Read the arguments. What they leave open is as in the current Zoning, so that the two can be compared."""
        if isinstance(current, Zoning):
            own = own_settings(current)
            if how is None:
                how = own["how"]
                weight_by = own["weight_by"] if weight_by is None else weight_by
            if own["standardize"] != "row":
                warn(
                    f"The search scales the regions' weights by row, but {current.title} was judged with "
                    f"standardize={own['standardize']!r}. To compare the two, give that to evaluate_zones as well.",
                    ZoningWarning,
                )
        how = "sum" if how is None else how
        return cls(area_mass(areas, how, weight_by), aggregation_settings(how, weight_by))


@dataclass(frozen=True)
class Criteria:
    """What to minimise: "risev", "ssc" or a user's function, and the weights of the further terms."""

    objective: str | Callable[[Zoning], float]
    weights: TermWeights

    @classmethod
    def of(cls, objective: str | Callable[[Zoning], float], compactness: float | None) -> Criteria:
        """Read the arguments."""
        if not callable(objective):
            require_choice("objective", objective, ("risev", "ssc"), ZoningError)
        if compactness is None:
            compactness = 0.0 if callable(objective) else _COMPACTNESS
        return cls(objective, TermWeights(float(require_number("compactness", compactness, ZoningError, zero=True))))

    def record(self) -> dict[str, Any]:
        """List them with plain values. A function is kept by name alone, so that a Zoning always pickles."""
        name = self.objective if isinstance(self.objective, str) else getattr(self.objective, "__name__", "function")
        return {"objective": name, **self.weights._asdict()}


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
