"""The models that are tried. They come in families, and only the best of each family is combined."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from geostarma.models.base import BaseModel
from geostarma.models.counts.model import CountModel
from geostarma.models.counts.regressors import OFFSET
from geostarma.models.forecasting.auto.kinds import is_whole
from geostarma.models.starma import STARMA
from geostarma.models.trend.model import TrendModel
from geostarma.models.trend.season import has_two_cycles
from geostarma.panel.panel import Panel
from geostarma.weights.weights import Weights

if TYPE_CHECKING:
    from geostarma.models.forecasting.auto.model import AutoModel

COUNTS = "count model"
_SCALES = {None: "values", "sqrt": "square roots", "log": "logs", "log1p": "logs"}


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model that can be specified for any panel. Its ``label`` is its family and what sets it apart there."""

    family: str
    variant: str
    model_type: type[BaseModel]
    settings: dict[str, Any]

    @property
    def label(self) -> str:
        """The name in tables and reasons."""
        return f"{self.family}, {self.variant}" if self.variant else self.family

    def specify(self, panel: Panel, weights: Weights) -> BaseModel:
        """Give the model for a panel."""
        constructor: Any = self.model_type
        return constructor(panel, weights, **self.settings)


def candidates_for(model: AutoModel, periods: int) -> list[Candidate]:
    """List the candidates that can be estimated on this many periods. Each family's safest comes first."""
    values = model.panel.data.to_numpy()
    period = model.period if has_two_cycles(periods, model.period) else None
    transforms = _transforms(values, model.kind)
    found = [_count_model(model)] if model.kind == "counts" else []
    if OFFSET in model.inputs:
        return found
    if model.inputs:  # only these take inputs, so every transform gets its turn
        return found + [each for transform in transforms for each in _starma(model, transform, period)]
    for transform in transforms:
        found += _trends(model, transform, period, map_wide=transform is not None)
    if transforms == [None]:
        found += _trends(model, None, period, map_wide=True)
    return found + _starma(model, "sqrt" if "sqrt" in transforms else None, period)


def _transforms(values: np.ndarray, kind: str) -> list[str | None]:
    # The height of a running total depends on when counting began, so its changes do not scale with it.
    if kind == "cumulative" or (values < 0).any():
        return [None]
    if kind == "counts" or (is_whole(values) and (values == 0).any()):
        return ["sqrt", "log1p", None]
    return ["sqrt", None] if (values == 0).any() else ["sqrt", "log", None]


def _count_model(model: AutoModel) -> Candidate:
    settings = {name: model.settings()[name] for name in ("period", "exog", "offset")}
    return Candidate(COUNTS, "", CountModel, settings)


def _trends(model: AutoModel, transform: str | None, period: int | None, map_wide: bool) -> list[Candidate]:
    family = f"{'map-wide' if map_wide else 'own'} trend of {_SCALES[transform]}"
    settings = {"transform": transform, "horizon": model.horizon, "period": model.period, "map_wide": map_wide}
    plain = Candidate(family, "", TrendModel, settings | {"seasonal": False})
    return [plain, Candidate(family, "seasonal", TrendModel, settings | {"seasonal": True})] if period else [plain]


def _starma(model: AutoModel, transform: str | None, period: int | None) -> list[Candidate]:
    """Differences are never centred, as that would carry the whole history's drift forward."""
    neighbours = min(model.weights.filled_order, 1)
    summed = int(model.kind == "cumulative")  # a running total takes one difference more
    shared = {"transform": transform, "period": model.period, "exog": model.inputs or None}
    seasonal = {"seasonal_ar": (neighbours,)} if period else {}
    variants: dict[str, dict[str, Any]] = {
        "differenced": {"ar": (neighbours,) * 2, "diff": summed + 1, "center": None} | seasonal,
        "about a mean": {"ar": (neighbours,) * 2, "diff": summed} | seasonal,
    }
    if period:
        variants["seasonally differenced"] = {
            "ar": (neighbours,),
            "seasonal_ma": (0,),
            "diff": summed,
            "seasonal_diff": 1,
            "center": None,
        }
    family = f"STARMA of {'changes' if summed else _SCALES[transform]}"
    return [Candidate(family, variant, STARMA, shared | settings) for variant, settings in variants.items()]
