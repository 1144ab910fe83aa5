"""Checks on a count model's quantile residuals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import ModelError
from geostarma.models.estimation.inference import Test
from geostarma.models.identification.autocorrelation import Correlogram, of_series
from geostarma.models.identification.diagnostics import table_of_tests

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from geostarma.models.counts.fit import CountFit

_UPPER_TAIL = 0.025
_ADVICE = {
    "bias": "forecasts lag behind; try gs.Input.trend()",
    "dispersion": "intervals are too narrow above 1, too wide below",
    "upper tail": "chances of high counts are rough",
    "portmanteau": "some pattern is left; try inputs",
    "map-wide": "try a period, more harmonics, or inputs",
}


@dataclass(frozen=True, eq=False, repr=False)
class CountDiagnostics:
    """Tests of a count model's quantile ``residuals``, by name, and their autocorrelations."""

    fit: CountFit
    residuals: pd.DataFrame
    tests: dict[str, Test]
    stacf: Correlogram

    @property
    def table(self) -> pd.DataFrame:
        """Each test's null hypothesis, statistic and p-value, with advice where that is below 0.05."""
        return table_of_tests(self.tests, _ADVICE)

    @property
    def pit(self) -> pd.DataFrame:
        """The randomised probability integral transform of each count, which is uniform if the model holds."""
        return self.residuals.apply(stats.norm.cdf)

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw the total with its forecasts, the autocorrelations, the histogram of ``pit`` and the spread by area.

        Parameters
        ----------
        figure : matplotlib.figure.Figure, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from geostarma.viz.models.count_figures import plot_count_diagnostics

        return plot_count_diagnostics(self, figure)

    def __repr__(self) -> str:
        return facts_text(f"Quantile residuals of {self.fit.model.name}", {}, self.table)

    def _repr_html_(self) -> str:
        return facts_html(f"Quantile residuals of {self.fit.model.name}", {}, self.table)


def diagnose(fit: CountFit, residuals: pd.DataFrame, lags: int | None) -> CountDiagnostics:
    """Run every check."""
    values = residuals.to_numpy()
    known = ~np.isnan(values)
    periods = int(known.any(axis=1).sum())
    if periods < 5:
        raise ModelError(f"Residuals cannot be checked on {periods} periods. Add periods.")
    if lags is None:  # as far as the season, where the data allow
        lags = max(min(10, periods // 4), min(fit.model.period or 0, periods // 3))
    stacf = of_series(values, fit.model.weights, lags, None, name="the quantile residuals")
    high = values > stats.norm.isf(_UPPER_TAIL)
    tests = {
        "bias": _mean_test("Bias", "a mean of 0", values, known, 0.0),
        "dispersion": _mean_test("Dispersion", "a mean square of 1", values**2, known, 1.0),
        "upper tail": _mean_test("Upper tail", f"{_UPPER_TAIL} above the 97.5% limit", high, known, _UPPER_TAIL),
        "portmanteau": stacf.portmanteau(),
        "map-wide": _ljung_box(residuals.mean(axis=1), lags),
    }
    return CountDiagnostics(fit, residuals, tests, stacf)


def _ljung_box(means: pd.Series, lags: int) -> Test:
    """Test the periods' mean residuals, in which a pattern of the whole map is not lost among the areas' noise."""
    centred = (means - means.mean()).fillna(0).to_numpy()
    count, steps = len(centred), np.arange(1, lags + 1)
    correlations = np.array([centred[step:] @ centred[:-step] for step in steps]) / (centred @ centred)
    statistic = float(count * (count + 2) * (correlations**2 / (count - steps)).sum())
    return Test("Ljung-Box", "no autocorrelation of the mean", statistic, float(stats.chi2.sf(statistic, lags)), lags)


def _mean_test(name: str, null: str, values: np.ndarray, known: np.ndarray, expected: float) -> Test:
    """Test the mean of the known cells, with a t test across periods, since areas share shocks within one."""
    surplus = np.where(known, values - expected, 0).sum(axis=1)[known.any(axis=1)]
    # With no count in the tail, every period is alike and the t test has no variance to go by.
    pvalue = stats.ttest_1samp(surplus, 0).pvalue if np.ptp(surplus) > 1e-9 else 1.0
    return Test(name, null, float(values[known].mean()), float(pvalue))
