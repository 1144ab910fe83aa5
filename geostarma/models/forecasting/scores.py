"""Set forecasts of areas, regions and the total beside their outcomes, and score their whole distributions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from geostarma.errors import ModelError
from geostarma.models.forecasting.distributions import Marginals, PredictiveDistribution, combine
from geostarma.panel.grouping import group_codes, grouping_matrix
from geostarma.panel.panel import Panel

_PROBABILITIES = (np.arange(100) + 0.5) / 100
_DRAWS = 400  # at each origin, where regions have no formula


def ranked_probability_score(distribution: Marginals, actual: np.ndarray, whole: bool | np.ndarray) -> np.ndarray:
    """Give each cell's continuous ranked probability score, which is twice the mean pinball loss of its quantiles.

    Where outcomes are ``whole`` numbers the forecast is rounded too, which gives the discrete score of counts.
    """
    total = np.zeros(actual.shape)
    for probability in _PROBABILITIES:
        quantile = distribution.quantile(probability)
        error = actual - np.where(whole, np.round(quantile), quantile)
        total += np.maximum(probability * error, (probability - 1) * error)
    return 2 * total / len(_PROBABILITIES)


@dataclass(frozen=True, eq=False)
class Scorer:
    """The outcomes of every series that a back-test scores: the areas, then the rows of ``matrix``.

    ``series`` has each one's ``level``, its name as ``area``, its ``scale``, and whether its values are ``whole``.
    """

    periods: pd.Index
    outcomes: np.ndarray
    series: pd.DataFrame
    matrix: sparse.csr_array
    alpha: float

    @classmethod
    def of(
        cls, panel: Panel, scored: np.ndarray, first: int, alpha: float, zones: Any, mass: np.ndarray | None
    ) -> Self:
        """Combine the ``scored`` areas into regions and a total. Scales come from the ``first`` periods."""
        groupings = {} if zones is None else {"regions": group_codes(panel.areas, zones)}
        groupings["total"] = (np.zeros(len(scored), dtype=int), pd.Index(["all"]))
        labels = [("areas", area) for area in panel.data.columns]
        matrices = []
        for level, (codes, names) in groupings.items():
            present, codes = np.unique(codes[scored], return_inverse=True)
            labels += [(level, name) for name in names[present]]
            matrices.append(grouping_matrix(codes, None if mass is None else mass[scored]))
        matrix = sparse.vstack(matrices, format="csr") @ sparse.eye_array(len(scored), format="csr")[scored]
        values = np.where(scored, panel.data.to_numpy(), np.nan)
        outcomes = np.hstack([values, combine(matrix, values)])
        series = pd.DataFrame(labels, columns=["level", "area"], dtype=object)
        series["scale"] = pd.DataFrame(outcomes[:first]).diff().abs().mean()
        are_counts = not np.nansum(values % 1)
        series["whole"] = are_counts & ((series["level"] == "areas") | (mass is None))
        return cls(panel.data.index, outcomes, series, matrix, alpha)

    def rows(self, method: str, end: int, areas: PredictiveDistribution) -> pd.DataFrame:
        """Give a row for each series and step of a forecast that was made from the first ``end`` periods."""
        if not np.isfinite(areas.mean).all():
            raise ModelError("Its forecasts overflow. Use a shorter horizon, differences, or another transform.")
        horizon, count = areas.mean.shape
        both = (areas, areas.aggregate(self.matrix, _DRAWS, seed=end))
        actual = self.outcomes[end : end + horizon]
        whole = self.series["whole"].to_numpy()
        scores = map(ranked_probability_score, both, np.hsplit(actual, [count]), np.split(whole, [count]))
        cells = {
            "mean": np.hstack([each.mean for each in both]),
            "lower": np.hstack([each.quantile(self.alpha / 2) for each in both]),
            "upper": np.hstack([each.quantile(1 - self.alpha / 2) for each in both]),
            "actual": actual,
        }
        series = self.series.loc[self.series.index.repeat(horizon)].reset_index(drop=True)
        steps = np.arange(len(series)) % horizon
        labels = {
            "level": series["level"],
            "method": method,
            "origin": self.periods[end - 1],
            "step": steps + 1,
            "area": series["area"],
            "period": self.periods[end + steps],
        }
        rows = pd.DataFrame(labels | {name: values.T.ravel() for name, values in cells.items()})
        return rows.assign(scale=series["scale"], rps=np.hstack(list(scores)).T.ravel())
