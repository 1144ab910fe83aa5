"""Checks on a fit's residuals. All work when areas outnumber periods, and none forms a matrix of areas by areas."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import ModelError
from geostarma.models.estimation.gauss_newton import gram_root
from geostarma.models.estimation.gls import standardised
from geostarma.models.estimation.inference import Test
from geostarma.models.identification.autocorrelation import Correlogram

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from geostarma.models.fit import Fit

_ADVICE = {
    "portmanteau": "add terms, or use select_order",
    "sphericity": "method='ml' may be more precise",
    "independence": "errors and totals allow for this",
    "normality": "intervals are rough; check outliers and the transform",
    "moran": "neighbours share shocks in a period",
}


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """Checks of a fit's residuals, from :meth:`Fit.diagnose`.

    Attributes
    ----------
    tests : dict of Test
        The tests by name: "portmanteau", "sphericity", "independence", "normality" and "moran". Those that compare
        areas are left out if there is only one.
    stacf : Correlogram
        The residuals' space-time autocorrelations.
    """

    fit: Fit
    tests: dict[str, Test]
    stacf: Correlogram

    @property
    def table(self) -> pd.DataFrame:
        """Each test's null hypothesis, statistic and p-value, with advice where that is below 0.05."""
        return table_of_tests(self.tests, _ADVICE)

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw the residuals over time, their autocorrelations, their distribution and their spread by area.

        Parameters
        ----------
        figure : matplotlib Figure, optional
            An empty figure to draw in. By default a new one.

        Returns
        -------
        matplotlib Figure
            The figure that was drawn in.
        """
        from geostarma.viz.models.model_figures import plot_diagnostics

        return plot_diagnostics(self, figure)

    def __repr__(self) -> str:
        return facts_text(f"Residuals of {self.fit.model.name}", {}, self.table)

    def _repr_html_(self) -> str:
        return facts_html(f"Residuals of {self.fit.model.name}", {}, self.table)


def table_of_tests(tests: dict[str, Test], advice: dict[str, str]) -> pd.DataFrame:
    """Tabulate tests by name, with the advice for those that reject at 5%."""
    rows = {
        name: (test.null, test.statistic, test.pvalue, advice[name] if test.pvalue < 0.05 else "")
        for name, test in tests.items()
    }
    return pd.DataFrame.from_dict(rows, "index", columns=["null", "statistic", "pvalue", "if rejected"])


def diagnose(fit: Fit, lags: int | None) -> Diagnostics:
    """Run every check."""
    model, (scaled, scale) = fit.model, standardised(fit.filtered)
    if len(scaled) < 5:
        raise ModelError(f"Residuals cannot be checked on {len(scaled)} periods. Add periods, or use lower orders.")
    if lags is None:  # past the season where the data allow, and with more correlations than terms
        wanted = max(min(10, len(scaled) // 4), min(model.order.period or 0, len(scaled) // 3))
        lags = min(max(wanted, len(model.order.terms) // (model.weights.filled_order + 1) + 2), len(scaled) - 2)
    stacf, varying = fit.resid_stacf(lags), scale > 0
    tests = {"portmanteau": stacf.portmanteau()}
    if varying.sum() > 1:
        degrees = len(scaled) - (model.center == "area" and fit.origin is None)
        errors = fit.filtered.errors / np.sqrt(np.maximum(fit.filtered.observed.sum(axis=0), 1))
        tests |= {
            "sphericity": _sphericity(errors, degrees),
            "independence": _independence(scaled[:, varying], degrees),
        }
    result = stats.jarque_bera(scaled[fit.filtered.observed & varying])
    tests["normality"] = Test("Jarque-Bera", "normal errors", float(result.statistic), float(result.pvalue), 2)
    if varying.sum() > 1 and model.weights.filled_order:
        tests["moran"] = _moran(scaled, fit)
    return Diagnostics(fit, tests, stacf)


def _squared_norm(errors: np.ndarray) -> float:
    """Give ``tr((E'E)^2)``."""
    root = gram_root(errors)
    return float(((root @ root.T) ** 2).sum())


def _sphericity(errors: np.ndarray, degrees: int) -> Test:
    """John's statistic, which keeps its distribution when areas outnumber periods."""
    areas = errors.shape[1]
    statistic = degrees * areas / 2 * (areas * _squared_norm(errors) / (errors**2).sum() ** 2 - 1)
    df = areas * (areas + 1) // 2 - 1
    return Test("Sphericity", "uncorrelated, equal variance", float(statistic), float(stats.chi2.sf(statistic, df)), df)


def _independence(errors: np.ndarray, degrees: int) -> Test:
    """The sum of squared correlations between areas, against a chi-squared with its exact mean and variance."""
    areas = errors.shape[1]
    df = areas * (areas - 1) // 2
    total = degrees * (_squared_norm(errors / np.linalg.norm(errors, axis=0)) - areas) / 2
    statistic = df + (total - df) * np.sqrt((degrees + 2) / (degrees - 1))
    return Test("Independence", "uncorrelated areas", float(statistic), float(stats.chi2.sf(statistic, df)), df)


def _moran(errors: np.ndarray, fit: Fit) -> Test:
    """Moran's I pooled over periods, each about its own mean, with a t test across the periods."""
    observed, weights = fit.filtered.observed, fit.model.weights.matrices[1]
    counts = np.maximum(observed.sum(axis=1), 2)
    centred = np.where(observed, errors - (errors.sum(axis=1) / counts)[:, None], 0)
    links = np.einsum("ti,ti->t", observed * 1.0, (weights @ observed.T).T)
    products, squares = np.einsum("ti,ti->t", centred, (weights @ centred.T).T), (centred**2).sum(axis=1)
    scale = squares * links / counts
    surplus = products + scale / (counts - 1)  # over its expectation without spatial correlation
    # Where every area borders every other, I cannot differ from that expectation.
    pvalue = stats.ttest_1samp(surplus, 0).pvalue if surplus.std() > 1e-9 * scale.mean() else 1.0
    return Test(
        "Moran's I", "neighbours no more alike", float(products.sum() / max(scale.sum(), 1e-300)), float(pvalue)
    )
