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
    """How much kriging changes with the power that the data are raised to, from :func:`invariance_report`.

    Attributes
    ----------
    table : DataFrame
        A row for each ``model``, ``shift`` and ``lambda``. It has the fitted ``range``, ``sill`` (the partial sill) and
        ``nugget``. The last two are divided by ``c2``, the factor by which theory says that the power scales them.
        ``mse`` is the leave-one-out mean squared error of the plain back-transform, and ``corrected_mse`` that of the
        bias-corrected mean. The columns that end in ``_change`` say how far the correlations, weights, predictions and
        intervals have moved from those without a transform.
    variation : float
        The data's standard deviation over their mean, at the first shift. The smaller it is, the less a power matters.
    """

    table: pd.DataFrame
    name: str
    variation: float  # the standard deviation over the mean, at the first shift

    def pivot(self, column: str) -> pd.DataFrame:
        """Lay out one column as Lee and Shin's tables do.

        Parameters
        ----------
        column : str
            A column of ``table``, such as "range" or "mse".

        Returns
        -------
        DataFrame
            A row for each power, and a column for each model and shift.
        """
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
        """Draw one column against the power, with a line for each shift.

        Parameters
        ----------
        column : str, default "range"
            A column of ``table``.
        ax : matplotlib Axes, optional
            Where to draw. By default in a new figure.
        model : str, optional
            The kind of variogram model. By default the first.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        from geostarma.viz.geostat.variogram_figures import plot_invariance

        return plot_invariance(self, column, model, ax)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the table as CSV.

        Parameters
        ----------
        path : str or Path
            The file to write.
        overwrite : bool, default False
            Whether to replace a file that exists.
        """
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
    """Find out whether a transform, such as the log, changes the kriging of these measurements.

    It fits a variogram and cross-validates it for each power and each added constant. Lee and Shin (2005) show that the
    power stops mattering when the mean is large against the spread.

    Parameters
    ----------
    points : GeoDataFrame
        The measuring sites, in any CRS. Distances are metres, or the coordinates' units where there is no CRS.
    value : str
        The column of measurements.
    models : str or sequence of str
        The kinds of model to fit: by default "spherical", "exponential" and "gaussian". The verdict is for the first.
    lambdas : sequence of float
        The powers, with 0 for the log. The power 1, which the others are compared with, is always included.
    shifts : sequence of float, optional
        Constants to add first; the verdict is for the first. By default 0, 20 and 50 times the power of ten nearest to
        the standard deviation.
    bins : int or sequence of float, optional
        A number of equal distance bins up to ``cutoff``, or their edges. A bin includes its upper edge. By default
        there are 15, of which the first is divided where the sites are dense.
    estimator : {"matheron", "cressie_hawkins", "genton"}, default "matheron"
        The classical estimator of the variogram, one that resists outliers, or one that resists them strongly.
    cutoff : float, optional
        The longest distance in the variogram. By default a third of the diagonal of the sites' bounding box.
    weighting : {"gstat", "cressie", "pairs", "equal"}, default "gstat"
        How much a bin counts in the fit: its pairs over its squared distance, its pairs over the model's squared
        semivariance, its pairs, or 1.
    alpha : float, default 0.05
        The share of true values that the intervals may miss: 0.05 gives 95% intervals.
    neighbors : int or "all", optional
        Predict from this many nearest sites. By default all of up to 1,000 sites, and otherwise the nearest 64.
    duplicates : {"error", "mean"}, default "error"
        Whether several values at one place are refused or averaged.
    progress : bool, optional
        Whether to show a progress bar. By default one shows in a terminal or a notebook.

    Returns
    -------
    InvarianceReport
        Its ``verdict`` is the answer in words, and its ``table`` holds the figures.

    Examples
    --------
    >>> import geostarma as gs
    >>> stations = gs.read_points(gs.datasets.path("simulated_stations.csv"), crs="EPSG:32625")
    >>> report = gs.invariance_report(stations, "simulated NO2", "spherical", lambdas=[1, 0], shifts=[0])
    >>> report.verdict
    'Transforming simulated NO2 matters: ...'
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
