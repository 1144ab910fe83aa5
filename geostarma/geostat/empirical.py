"""variogram: empirical variograms and correlograms."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import DataWarning, ModelError, require_choice, require_integer, require_number, warn
from geostarma.geostat import pairs
from geostarma.geostat.fitting import fit_model
from geostarma.geostat.model import VariogramModel
from geostarma.geostat.power import Power, resolve_power
from geostarma.geostat.sites import Sites, sites_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ESTIMATORS = {"matheron": "Matheron", "cressie_hawkins": "Cressie-Hawkins", "genton": "Genton"}
MAX_PAIRS = 50_000_000
_ROUNDING = 1e-9  # relative; keeps equal distances on a lattice in one bin

Bins = int | Sequence[float] | np.ndarray | None


@dataclass(frozen=True, eq=False, repr=False)
class Variogram:
    """How unlike two measurements are by the distance between them, as :func:`variogram` estimates it.

    Attributes
    ----------
    table : DataFrame
        A row for each distance bin that holds pairs of sites. It has the bin's ``lower`` and ``upper`` edges, the
        number of ``pairs``, their mean ``distance``, their ``semivariance``, and the ``correlation`` between the two
        values of a pair.
    estimator : str
        The estimator that was used.
    n_sites : int
        The number of sites that took part.
    """

    table: pd.DataFrame
    estimator: str
    name: str
    transform: Power
    unit: str
    n_sites: int

    @property
    def label(self) -> str:
        """What the variogram is of, with its transformation."""
        return self.transform.label(self.name)

    @property
    def correlogram(self) -> pd.Series:
        """The correlation by distance."""
        return self.table.set_index("distance")["correlation"]

    def fit(self, kind: str = "spherical", *, weighting: str = "gstat", nugget: float | None = None) -> VariogramModel:
        """Fit a smooth curve to the variogram, by weighted least squares. No starting values are needed.

        Parameters
        ----------
        kind : {"spherical", "exponential", "gaussian", "best"}, default "spherical"
            The curve's shape. "best" takes the one with the least weighted sum of squares.
        weighting : {"gstat", "cressie", "pairs", "equal"}, default "gstat"
            How much a bin counts in the fit: its pairs over its squared distance, its pairs over the model's squared
            semivariance, its pairs, or 1.
        nugget : float, optional
            Hold the nugget, the jump at the shortest distance, at this value.

        Returns
        -------
        VariogramModel
            The model for :func:`krige`. It remembers the variogram's transform.
        """
        return replace(
            fit_model(self.table, self.label, kind, weighting, nugget), transform=self.transform, empirical=self
        )

    def plot(self, models: VariogramModel | Sequence[VariogramModel] = (), ax: Axes | None = None) -> Axes:
        """Draw the semivariance against distance, with any models.

        Parameters
        ----------
        models : VariogramModel or list of them, optional
            Curves to draw over the estimates.
        ax : matplotlib Axes, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        from geostarma.viz.geostat.variogram_figures import plot_variogram

        return plot_variogram(self, models, ax)

    def plot_correlogram(self, models: VariogramModel | Sequence[VariogramModel] = (), ax: Axes | None = None) -> Axes:
        """Draw the correlation against distance, with any models.

        Parameters
        ----------
        models : VariogramModel or list of them, optional
            Curves to draw over the estimates.
        ax : matplotlib Axes, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        from geostarma.viz.geostat.variogram_figures import plot_variogram

        return plot_variogram(self, models, ax, correlation=True)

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
        facts = {
            "Estimator": ESTIMATORS[self.estimator],
            "Sites": f"{self.n_sites:,}",
            "Distances": "metres" if self.unit else "the coordinates' units",
        }
        return f"Variogram of {self.label}", facts, self.table

    def __repr__(self) -> str:
        return facts_text(*self._parts())

    def _repr_html_(self) -> str:
        return facts_html(*self._parts())


def variogram(
    points: gpd.GeoDataFrame,
    value: str,
    bins: Bins = None,
    estimator: str = "matheron",
    *,
    cutoff: float | None = None,
    transform: str | float | None = None,
    shift: float = 0.0,
    duplicates: str = "error",
    max_pairs: int | None = MAX_PAIRS,
    seed: int = 0,
) -> Variogram:
    """Estimate how unlike two measurements are, by the distance between them.

    The estimators are those of Matheron (1962), Cressie and Hawkins (1980) and Genton (1998).

    Parameters
    ----------
    points : GeoDataFrame
        The measuring sites, in any CRS. Distances are metres, or the coordinates' units where there is no CRS.
    value : str
        The column of measurements.
    bins : int or sequence of float, optional
        A number of equal distance bins up to ``cutoff``, or their edges. A bin includes its upper edge. By default
        there are 15, of which the first is divided where the sites are dense.
    estimator : {"matheron", "cressie_hawkins", "genton"}, default "matheron"
        The classical estimator of the variogram, one that resists outliers, or one that resists them strongly.
    cutoff : float, optional
        The longest distance in the variogram. By default a third of the diagonal of the sites' bounding box.
    transform : {"sqrt", "log", "log1p", "boxcox"} or float, optional
        A function to apply to skewed values first. A number is the power lambda in ``(value + shift) ** lambda``, with
        the log at 0, and "boxcox" estimates that power.
    shift : float, default 0
        A constant to add before the transform, so that all values are positive.
    duplicates : {"error", "mean"}, default "error"
        Whether several values at one place are refused or averaged.
    max_pairs : int or None, default 50,000,000
        With more pairs than this within the bins, a random subset of the sites is used, with a warning.
    seed : int, default 0
        Chooses that subset.

    Returns
    -------
    Variogram
        The semivariance and correlation in each bin. Its ``fit`` gives a model to krige with.

    Examples
    --------
    >>> import geostarma as gs
    >>> stations = gs.read_points(gs.datasets.path("simulated_stations.csv"), crs="EPSG:32625")
    >>> model = gs.variogram(stations, "simulated NO2", transform="log").fit("spherical")
    >>> round(model.range, -2), round(model.sill, 2)
    (3900.0, 0.17)
    """
    sites = sites_of(points, value, duplicates)
    return estimate(sites, resolve_power(transform, shift, sites), bins, estimator, cutoff, max_pairs, seed)


def estimate(
    sites: Sites,
    power: Power,
    bins: Bins = None,
    estimator: str = "matheron",
    cutoff: float | None = None,
    max_pairs: int | None = MAX_PAIRS,
    seed: int = 0,
) -> Variogram:
    """Estimate a variogram from the pairs within each period, pooled."""
    estimator = estimator.replace("-", "_") if isinstance(estimator, str) else estimator
    require_choice("estimator", estimator, ESTIMATORS, ModelError)
    edges = _default_edges(sites, cutoff) if bins is None else _edges(bins, cutoff, sites.extent)
    chosen = _subset(sites, edges[-1], max_pairs, seed)
    xyz, values = sites.xyz[chosen], power.apply(sites)[chosen]
    periods = [
        (xyz[seen], column[seen] - np.median(column[seen])) for column in values.T if (seen := ~np.isnan(column)).any()
    ]

    def swept(gaps: np.ndarray, starts: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(edges) - 1, 6))
        for places, centred in periods:
            pairs.sweep(places, centred, edges * (1 + _ROUNDING), sums, gaps, starts)
        return sums

    sums = swept(np.empty(0), np.empty(0, np.int64))
    counts = sums[:, pairs.PAIRS].astype(np.int64)
    used = counts >= (2 if estimator == "genton" else 1)
    if not used.any():
        raise ModelError(
            f"Too few pairs of sites lie between {edges[0]:g} and {edges[-1]:g} {sites.frame.unit or 'units'} apart; "
            f"the sites span {sites.extent:,.5g}. Give wider bins or a larger cutoff, in those units."
        )
    count, means = counts[used], (sums[used] / counts[used, None]).T
    if estimator == "matheron":
        semivariance = means[pairs.SQUARED_GAP] / 2
    elif estimator == "cressie_hawkins":
        semivariance = means[pairs.ROOT_GAP] ** 4 / (0.457 + 0.494 / count) / 2
    else:
        gaps, ends = np.empty(counts.sum()), np.cumsum(counts)
        swept(gaps, ends - counts)
        semivariance = (
            np.array([pairs.qn_scale(gaps[end - size : end]) for end, size in zip(ends[used], count, strict=True)]) ** 2
            / 2
        )
    spread = means[pairs.SUM_OF_SQUARES] / 2 - (means[pairs.SUM] / 2) ** 2
    unshared = np.divide(means[pairs.SQUARED_GAP] / 2, spread, out=np.full(len(count), np.nan), where=spread > 0)
    table = {
        "lower": edges[:-1][used],
        "upper": edges[1:][used],
        "pairs": count,
        "distance": means[pairs.DISTANCE],
        "semivariance": semivariance,
        "correlation": 1 - unshared,
    }
    return Variogram(pd.DataFrame(table), estimator, sites.name, power, sites.frame.unit, len(xyz))


def _default_edges(sites: Sites, cutoff: float | None) -> np.ndarray:
    """Halve the first bin until a typical site has under 8 others in it. Kriging depends most on those distances."""
    edges = _edges(15, cutoff, sites.extent)
    spacing = np.median(KDTree(sites.xyz).query(sites.xyz[:: len(sites) // 1000 + 1], k=[9])[0])
    halves = edges[1] / 2.0 ** np.arange(10, 0, -1)
    return np.r_[0, halves[2 * halves > spacing], edges[1:]]


def _edges(bins: Any, cutoff: Any, extent: float) -> np.ndarray:
    if isinstance(bins, numbers.Number):
        reach = extent / 3 if cutoff is None else require_number("cutoff", cutoff, ModelError)
        return np.linspace(0, reach, require_integer("bins", bins, 1, ModelError, 10_000) + 1)
    if cutoff is not None:
        raise ModelError("cutoff has no effect when bins lists the edges. Leave one of them out.")
    try:
        edges = np.array(bins, float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    if edges.ndim != 1 or len(edges) < 2 or not np.isfinite(edges).all() or edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise ModelError(f"bins takes a number of bins, or rising edges from 0 up such as [0, 100, 200], not {bins!r}.")
    return edges


def _subset(sites: Sites, reach: float, max_pairs: int | None, seed: int) -> np.ndarray:
    """Choose every site, or a random subset that has about ``max_pairs`` pairs within reach."""
    everyone, sizes = np.arange(len(sites)), (~np.isnan(sites.values)).sum(axis=0)
    possible = float(sizes @ (sizes - 1)) / 2
    if max_pairs is None or possible <= require_integer("max_pairs", max_pairs, 1, ModelError):
        return everyone
    shuffled = np.random.default_rng(require_integer("seed", seed, 0, ModelError)).permutation(everyone)
    trial = KDTree(sites.xyz[shuffled[:3000]])
    expected = possible * (trial.count_neighbors(trial, reach) - trial.n) / (trial.n * (trial.n - 1))
    if expected <= max_pairs:
        return everyone
    size = max(int(len(sites) * np.sqrt(max_pairs / expected)), 2)
    warn(
        f"The bins hold about {expected:.2g} pairs, so the variogram uses {size:,} of the {len(sites):,} sites, chosen "
        "at random. To use all, give a smaller cutoff, or max_pairs=None in gs.variogram.",
        DataWarning,
    )
    return np.sort(shuffled[:size])
