"""invariance_report: Lee & Shin's tables, which show whether a power transformation changes kriging."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma._utils.display import facts_html, facts_text
from geostarma._utils.parallel import progress_bar
from geostarma.errors import ModelError, ModelWarning, listing, require_choice, warn
from geostarma.geostat.empirical import Bins, Variogram, estimate
from geostarma.geostat.power import Power, resolve_power
from geostarma.geostat.predict import BackTransform
from geostarma.geostat.semivariance import KINDS
from geostarma.geostat.sites import Sites, sites_of
from geostarma.geostat.systems import DEFAULT_NEIGHBORS, neighborhood
from geostarma.geostat.validation import leave_one_out

if TYPE_CHECKING:
    from matplotlib.axes import Axes

QUANTITIES = {"range": "range", "sill": "partial sill / c²", "nugget": "nugget / c²", "mse": "leave-one-out MSE"}
NOTABLE = 0.1  # a change in predictions, as a share of their error, or in the intervals' width
_ALL_SITES = 1000  # the report solves dozens of systems, so it turns to a neighbourhood sooner than krige


@dataclass(frozen=True, eq=False, repr=False)
class InvarianceReport:
    """Variogram fits and leave-one-out kriging across powers and added constants.

    Attributes
    ----------
    table : DataFrame
        By ``model``, ``shift`` and ``lambda``: ``range``; ``sill`` (the partial sill) and ``nugget``, both over
        ``c2``; ``mse`` of the plain back-transform and ``corrected_mse`` of the bias-corrected mean; ``coverage``;
        and how far the correlogram, weights, predictions and intervals have moved from those at lambda 1.
    """

    table: pd.DataFrame
    name: str
    variation: float  # the standard deviation over the mean, at the first shift

    def pivot(self, column: str) -> pd.DataFrame:
        """Lay out one column as the paper does: lambdas down, and models and shifts across."""
        require_choice("column", column, list(self.table.columns), ModelError)
        return self.table[column].unstack(["model", "shift"], sort=False)

    @property
    def spread(self) -> pd.DataFrame:
        """For each model and shift, the greatest relative departure of any lambda from lambda 1."""
        values = self.table[list(QUANTITIES)]
        plain = values.xs(1.0, level="lambda").reindex(values.index.droplevel("lambda")).to_numpy()
        departure = (values - plain).abs()
        return (departure / plain).mask(departure == 0, 0.0).groupby(["model", "shift"], sort=False).max()

    @property
    def _at_hand(self) -> pd.DataFrame:
        return self.table.loc[[row[:2] == self.table.index[0][:2] for row in self.table.index]].droplevel([0, 1])

    @property
    def matters(self) -> bool:
        """Whether, at the first model and shift, some lambda moves predictions or intervals by over 10%."""
        return not self._at_hand[["prediction_change", "interval_change"]].to_numpy().max() <= NOTABLE

    @property
    def verdict(self) -> str:
        """The answer in words, for the first model and shift."""
        rows = self._at_hand
        moved = (
            f"predictions move {_by(rows['prediction_change'].max(), 'error')}, and the ends of intervals "
            f"{_by(rows['interval_change'].max(), 'width')}"
        )
        if not self.matters:
            return f"Transforming {self.name} makes little difference: {moved}. Krige the values as they are."
        best = rows["corrected_mse"].idxmin()
        gain = 1 - rows["corrected_mse"][best] / rows["corrected_mse"][1.0]
        choice = (
            f"at lambda {best:g}, {gain:.1%} below that without a transform" if best != 1 else "without a transform"
        )
        return f"Transforming {self.name} matters: {moved}. The cross-validated MSE is least {choice}."

    def plot(self, column: str = "range", ax: Axes | None = None, *, model: str | None = None) -> Axes:
        """Draw a column against lambda, a line for each shift. The model is by default the first."""
        from geostarma.viz.geostat.variogram_figures import plot_invariance

        return plot_invariance(self, column, model, ax)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the table as CSV."""
        from geostarma.io.write.kriged import write_table

        write_table(self.table, path, overwrite)

    def _parts(self) -> tuple[str, dict[str, Any], pd.DataFrame]:
        facts = {"Verdict": self.verdict, "Standard deviation / mean": f"{self.variation:.3g}"}
        shown = [*QUANTITIES, "corrected_mse", "weight_change", "prediction_change", "interval_change"]
        kind = self.table.index[0][0]
        return f"Power transformations of {self.name}, {kind} model", facts, self.table[shown].loc[kind]

    def __repr__(self) -> str:
        return facts_text(*self._parts())

    def _repr_html_(self) -> str:
        return facts_html(*self._parts())


def invariance_report(
    points: gpd.GeoDataFrame,
    value: str,
    models: str | Sequence[str] = KINDS,
    *,
    lambdas: Sequence[float] = (1, 0.5, 0, -0.5, -1),
    shifts: Sequence[float] | None = None,
    bins: Bins = None,
    estimator: str = "matheron",
    cutoff: float | None = None,
    weighting: str = "gstat",
    alpha: float = 0.05,
    neighbors: int | str | None = None,
    duplicates: str = "error",
    progress: bool | None = None,
) -> InvarianceReport:
    """Find out whether a power transformation changes the variogram and the kriging of a column of points.

    Parameters
    ----------
    models : str or sequence of str
        The kinds of model to fit. The verdict is for the first.
    lambdas : sequence of floats
        The powers. Lambda 1, which the others are compared with, is always included.
    shifts : sequence of floats, optional
        Constants to add first; the verdict is for the first. By default 0, 20 and 50 times the power of ten nearest
        to the standard deviation.
    bins, estimator, cutoff, weighting, alpha, neighbors, duplicates
        As in `variogram`, its ``fit`` and `krige`. Above 1,000 sites, the default is 64 neighbours.
    """
    sites = sites_of(points, value, duplicates)
    deviation, kinds = float(sites.values.std(ddof=1)), _distinct("models", models)
    if shifts is None:
        shifts = np.multiply((0, 20, 50), 10 ** np.round(np.log10(deviation or 1))).tolist()
    powers = [
        list(dict.fromkeys(resolve_power(power, shift, sites) for power in [1.0, *_distinct("lambdas", lambdas)]))
        for shift in _distinct("shifts", shifts)
    ]
    for each in (power for group in powers for power in group):
        each.apply(sites, "shifts")  # refuses before any work is done
    size = neighborhood(DEFAULT_NEIGHBORS if neighbors is None and len(sites) > _ALL_SITES else neighbors, len(sites))

    rows, doubtful = {}, []
    with progress_bar("Comparing powers", progress) as bar:
        variograms = [[estimate(sites, power, bins, estimator, cutoff) for power in group] for group in powers]
        for kind, group in product(kinds, variograms):
            for power, row, sound in _compare(sites, group, kind, weighting, alpha, size):
                rows[kind, power.shift, power.power] = row
                doubtful += [] if sound else [f"{kind} for {power.label(sites.name)}"]
                bar.advance(1 / (len(kinds) * len(powers) * len(group)))
    if doubtful:
        warn(
            f"In {len(doubtful)} of {len(rows)} fits the variogram is flat or does not level off, so their range and "
            f"sill mean little: {listing(doubtful, 3)}. Try other bins or another estimator.",
            ModelWarning,
        )
    table = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["model", "shift", "lambda"]))
    return InvarianceReport(
        table, sites.name, deviation / ((float(sites.values.mean()) + powers[0][0].shift) or np.nan)
    )


def _by(share: float, of: str) -> str:
    return f"by up to {share:.0%} of their {of}" if np.isfinite(share) else "without limit"


def _distinct(name: str, given: Any) -> list[Any]:
    items = list(dict.fromkeys(given)) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items:
        raise ModelError(f"{name} is empty. Give at least one.")
    return items


def _compare(
    sites: Sites, variograms: list[Variogram], kind: str, weighting: str, alpha: float, size: int | None
) -> Iterator[tuple[Power, dict[str, float], bool]]:
    """Give each power's row, measured against the first, and whether its fit is sound."""
    for empirical in variograms:
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", ModelWarning)
            model = empirical.fit(kind, weighting=weighting)
        power = empirical.transform
        checked, weights = leave_one_out(sites, model, BackTransform(power, alpha), size)
        table, c2 = checked.table, power.c2(float(sites.values.mean()))
        if empirical is variograms[0]:
            plain, plain_weights = table, weights
        median, ends = table.get("median", table["prediction"]), ["lower", "upper"]
        row = {
            "range": model.range,
            "sill": model.psill / c2,
            "nugget": model.nugget / c2,
            "c2": c2,
            "mse": ((table["observed"] - median) ** 2).mean(),
            "corrected_mse": checked.mse,
            "coverage": checked.coverage,
            "correlogram_change": (empirical.correlogram - variograms[0].correlogram).abs().max(),
            "weight_change": np.abs(weights - plain_weights).sum(axis=1).mean() / 2,
            "prediction_change": np.sqrt(((median - plain["prediction"]) ** 2).mean() / (plain["error"] ** 2).mean()),
            "interval_change": (
                (table[ends] - plain[ends]).abs().mean(axis=1) / (plain["upper"] - plain["lower"])
            ).median(),
        }
        yield power, row, not doubts
