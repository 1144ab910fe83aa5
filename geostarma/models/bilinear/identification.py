"""Two-stage identification: the linear part from the series, then the bilinear part from its squared residuals."""

from __future__ import annotations

import itertools
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from scipy import stats

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import ModelError, ModelWarning, listing, require_alpha, require_integer
from geostarma.models.bilinear.estimation import robust_weights
from geostarma.models.bilinear.inference import period_scores
from geostarma.models.bilinear.model import STBL
from geostarma.models.bilinear.terms import Product
from geostarma.models.engine.order import FACTOR_ARGUMENTS
from geostarma.models.fit import Fit
from geostarma.models.identification import autocorrelation
from geostarma.models.identification.autocorrelation import Correlogram, Sample
from geostarma.models.identification.order_selection import select_order
from geostarma.models.starma import STARMA
from geostarma.panel.panel import Panel
from geostarma.panel.transforms import centre_of
from geostarma.weights.weights import Weights

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_LAG = 4  # of the candidate terms, unless the squares point further back
_HIGHEST_ORDER = 2
_NOTABLE = 1 / 3  # of the largest partial: squares are so heavy-tailed that lesser ones often pass the band


@dataclass(frozen=True, eq=False, repr=False)
class BilinearIdentification:
    """The correlations of both stages, and what they suggest.

    Attributes
    ----------
    linear : Fit
        The first stage's model. ``stacf`` and ``stpacf`` are those of its series.
    squared_stacf, squared_stpacf : Correlogram
        Those of its squared residuals.
    lags : dict
        Each time lag at which their partials stand out, with the highest spatial order at which they do.
    terms : DataFrame
        Single terms that score tests chose, in that order, with their ``z`` and their ``pvalue`` for the whole search.
    model : STBL
        The linear model with those terms, ready to fit.
    """

    linear: Fit
    stacf: Correlogram
    stpacf: Correlogram
    squared_stacf: Correlogram
    squared_stpacf: Correlogram
    lags: dict[int, int]
    terms: pd.DataFrame
    model: STBL

    @property
    def correlograms(self) -> list[Correlogram]:
        """All four, in the order of the stages."""
        return [self.stacf, self.stpacf, self.squared_stacf, self.squared_stpacf]

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw the series' correlations above those of the squared residuals.

        Parameters
        ----------
        figure : matplotlib Figure, optional
            An empty figure to draw in. By default a new one.

        Returns
        -------
        matplotlib Figure
            The figure that was drawn in.
        """
        from geostarma.viz.models.bilinear_figures import plot_stages

        return plot_stages(self, figure)

    def _facts(self) -> dict[str, str]:
        return {
            "Linear model": self.linear.model.name,
            "Lags in the squares": listing(f"{lag} (to order {top})" for lag, top in self.lags.items()) or "none",
            "Suggested terms": listing(self.terms.index) or "none: the linear model will do",
        }

    def __repr__(self) -> str:
        return "\n\n".join([facts_text("Bilinear identification", self._facts()), *map(repr, self.correlograms)])

    def _repr_html_(self) -> str:
        tables = "".join(each._repr_html_() for each in self.correlograms)
        return facts_html("Bilinear identification", self._facts()) + tables


def identify_bilinear(
    panel: Panel,
    weights: Weights,
    lags: int | None = None,
    *,
    order: int | None = None,
    alpha: float = 0.05,
    max_terms: int = 4,
    **model: Any,
) -> BilinearIdentification:
    """Find out whether a series with bursts needs bilinear terms, and which.

    It fits a linear model, and then looks for correlation in the squares of its residuals, as Billard and Dai propose.
    Single terms are chosen by score tests.

    Parameters
    ----------
    panel : Panel
        The values by period and area.
    weights : Weights
        The areas' neighbours, from :func:`spatial_weights`.
    lags : int, optional
        The last time lag. By default 10, or a quarter of the periods if that is less.
    order : int, optional
        The highest spatial order. By default that of the weights.
    alpha : float, default 0.05
        The chance of suggesting a term when the process is linear.
    max_terms : int, default 4
        The most terms to suggest.
    **model
        The linear model: its orders, such as ``ar=(1,)``, and ``transform``, ``diff``, ``seasonal_diff``, ``period``
        and ``center``. With no orders, :func:`select_order` chooses them; ``ar=()`` means none.

    Returns
    -------
    BilinearIdentification
        The correlations of both stages, the suggested ``terms``, and a ``model`` that is ready to fit.

    Examples
    --------
    >>> import geostarma as gs
    >>> areas = gs.read_areas(gs.datasets.path("simulated_beats.shp"), id="beat")
    >>> visits = gs.read_panel(gs.datasets.path("simulated_visits.csv"), areas, time="week", value="simulated visits")
    >>> ordinary, weights = visits.between(end="2022-12-25"), gs.spatial_weights(areas)
    >>> found = gs.identify_bilinear(ordinary, weights, max_terms=1, ar=(1,), transform="sqrt")
    >>> found.terms.index.tolist()
    ['bl.L1W0.L1W0']
    """
    alpha, max_terms = require_alpha(alpha), require_integer("max_terms", max_terms, 0, ModelError, 50)
    if model.get("exog"):
        raise ModelError("Bilinear models take no inputs. Leave exog out.")
    has_orders = bool(model.keys() & {"terms", *FACTOR_ARGUMENTS.values()})
    linear = STARMA(panel, weights, **model).fit() if has_orders else select_order(panel, weights, **model)
    squares = linear.resid.to_numpy() ** 2

    def correlations(series: np.ndarray, name: str, lags: int | None) -> list[Correlogram]:
        about: dict[str, Any] = {"name": name, "area_centred": True}
        centred = series - centre_of(series, "area")
        return [
            autocorrelation.of_series(centred, linear.model.weights, lags, order, partial=p, **about)
            for p in (False, True)
        ]

    stacf, stpacf = correlations(linear.model.series, panel.name, lags)
    squared, partials = correlations(squares, "squared residuals", lags)
    notable = _notable_lags(squared, partials, alpha)
    longest = min(max([_LONGEST_LAG, *notable]), len(partials.estimates))
    steps, orders = range(1, longest + 1), range(min(partials.estimates.columns[-1], _HIGHEST_ORDER) + 1)
    candidates = [Product(*each) for each in itertools.product(steps, steps, orders, orders)]
    terms = _chosen_terms(linear, candidates, alpha, max_terms)
    return BilinearIdentification(
        linear, stacf, stpacf, squared, partials, notable, terms, _extended(linear, list(terms.index))
    )


def _notable_lags(plain: Correlogram, partials: Correlogram, alpha: float) -> dict[int, int]:
    values = partials.estimates.to_numpy()
    # A partial is a coefficient on a spatial lag, and so is less sure than a correlation where that lag varies less.
    variances = np.diag(cast(Sample, plain.sample).autocovariances[0])
    band = stats.norm.isf(alpha / values.size) * np.asarray(plain.se) * np.sqrt(variances[0] / variances)
    notable = (values > band) & (values >= _NOTABLE * values.max())
    return {lag: int(np.flatnonzero(row)[-1]) for lag, row in enumerate(notable, 1) if row.any()}


def _extended(linear: Fit, labels: list[str]) -> STBL:
    return STBL(linear.model.panel, linear.model.weights, **linear.model.settings(), bilinear=labels)


def _chosen_terms(linear: Fit, candidates: list[Product], alpha: float, most: int) -> pd.DataFrame:
    """Add the candidate with the largest score and refit, while that score passes Bonferroni's bound."""
    fit, rows = linear, dict[str, tuple[float, float]]()
    while len(rows) < most and candidates:
        scores = _standard_scores(fit, candidates)
        best = int(np.abs(scores).argmax())
        if (pvalue := 2 * len(candidates) * stats.norm.sf(abs(scores[best]))) >= alpha:
            break
        rows[candidates.pop(best).label] = (scores[best], pvalue)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)  # the user's own fit of the final model gives them
            fit = _extended(linear, list(rows)).fit()
    return pd.DataFrame.from_dict(rows, "index", float, ["z", "pvalue"]).rename_axis("term")


def _standard_scores(fit: Fit, candidates: list[Product]) -> np.ndarray:
    filtered, depth = fit.filtered, max(max(product[:2]) for product in candidates)
    matrices = fit.model.weights.matrices[: max(max(product[2:]) for product in candidates) + 1]
    padded = (np.pad(filtered.stages[stage], ((depth, 0), (0, 0))) for stage in (0, 3))
    z, e = ([np.ascontiguousarray((matrix @ series.T).T) for matrix in matrices] for series in padded)
    first, observed = depth + filtered.start, filtered.observed
    columns = (z[m][first - i : -i] * e[n][first - j : -j] * observed for i, j, m, n in candidates)
    others = filtered.jacobian()
    if fit.model.center and not isinstance(fit.model, STBL):  # the model with any product will have an intercept
        others = np.concatenate([others, observed[None]])
    weights = robust_weights(each[first - lag : -lag] for each in z for lag in range(1, depth + 1)) ** 2
    scores = period_scores(columns, others, filtered.errors, weights)
    spread = np.linalg.norm(scores, axis=0)
    return np.divide(scores.sum(axis=0), spread, out=np.zeros(len(spread)), where=spread > 0)
