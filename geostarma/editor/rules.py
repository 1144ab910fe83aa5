"""The constraints that the editor marks when they are broken, and that its search keeps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from geostarma.errors import ZoningError, require_integer
from geostarma.weights import graphs
from geostarma.zones.constraints import Constraints
from geostarma.zones.plans.links import joined
from geostarma.zones.zoning import Zoning

# optimize_zones records these in a zoning's settings, and plan_zones takes them under the same names.
SHARED_LIMITS = ("locked", "together", "apart", "within", "min_size", "max_size", "min_roundness")
SEARCH_LIMITS = ("max_moves", "balance_tolerance")
_NUMBERS = ("min_size", "max_size", "mean_roundness", "min_roundness", "max_loss")


@dataclass(frozen=True, eq=False)
class Rules:
    """``planning`` holds arguments of plan_zones, and ``search`` the limits that only optimize_zones has."""

    planning: Mapping[str, Any]
    search: Mapping[str, Any]
    constraints: Constraints

    @classmethod
    def of(cls, zoning: Zoning, given: Mapping[str, Any]) -> Rules:
        """Take the limits that a zoning was found under. Those ``given`` replace them, unless they are None."""
        areas = zoning.fit.model.panel.areas
        if zoning.planning is not None:
            planning, search = dict(zoning.planning), {}
        else:
            planning = {name: zoning.settings.get(name) for name in SHARED_LIMITS}
            search = {name: zoning.settings.get(name) for name in SEARCH_LIMITS}
            if planning["within"] not in areas.columns:  # of a Series, a search records only the name
                planning["within"] = None
            if given.get("balance") is not None:  # the tolerance was for another column
                search["balance_tolerance"] = None
        planning = {name: value for each in (planning, given) for name, value in each.items() if value is not None}
        for name in ("min_size", "max_size"):
            if name in planning:
                planning[name] = require_integer(name, planning[name], 1, ZoningError)
        groups = {name: planning.get(name, ()) for name in ("locked", "together", "apart")}
        constraints = Constraints.of(areas, zoning.labels, within=planning.get("within"), **groups)
        planning |= {name: constraints.record()[name] for name in groups}
        return cls(planning, search, constraints)

    def record(self, zoning: Zoning) -> dict[str, Any]:
        """Give them as the page takes them. ``cuts`` are the neighbours that a barrier or a short border parts."""
        weights = zoning.fit.model.weights
        cuts = graphs.Matrix(weights.adjacency.shape)
        if self.planning.keys() & {"barrier", "min_border"}:
            kept = joined(weights, self.planning.get("barrier"), self.planning.get("min_border"))
            cuts = graphs.without(weights.adjacency, kept)
        within = self.planning.get("within")
        return {
            **{name: self.planning.get(name) for name in _NUMBERS},
            **{name: self.search.get(name) for name in SEARCH_LIMITS},
            "pairs": self.constraints.pairs.tolist(),
            "units": self.constraints.units.tolist() if self.constraints.units.any() else None,
            "within": str(within if isinstance(within, str) else getattr(within, "name", None) or "parent unit"),
            "cuts": np.column_stack(cuts.nonzero()).tolist(),
        }
