"""How a series responds to a white input: cross-correlations, impulse responses, and a test of what a fit leaves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from geostarma.errors import ModelError
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.estimation.gauss_newton import gram_root, inverse
from geostarma.models.estimation.inference import Test
from geostarma.models.identification.autocorrelation import Correlogram, spatial_lags
from geostarma.models.inputs.regression import Regression

if TYPE_CHECKING:
    from geostarma.models.fit import Fit

_KEPT = 0.2  # a direction is tested only if the fitted terms leave this share of its variance


@dataclass(frozen=True, eq=False, repr=False)
class CrossCorrelogram(Correlogram):
    """Figures by time lag (rows) and spatial order (columns), with their standard errors where there is no relation.

    At a positive lag the input comes first. ``quantity`` says what the figures are.
    """

    def portmanteau(self, *, independent: bool = False) -> Test:
        """Not for these figures, which are correlated across lags."""
        raise ModelError("Cross-correlations have no portmanteau test here. See the identification's check.")


def by_lag(values: np.ndarray, first: int = 0) -> pd.DataFrame:
    """Label an array of lags by orders."""
    lags = pd.RangeIndex(first, first + len(values), name="lag")
    return pd.DataFrame(values, index=lags, columns=pd.RangeIndex(values.shape[1], name="order"))


def sandwich_meat(columns: np.ndarray, errors: np.ndarray, degrees: float) -> np.ndarray:
    """Give the covariance of the columns' products with errors that are correlated across areas."""
    products = (columns @ gram_root(errors).T).reshape(len(columns), -1)
    return products @ products.T / degrees


def cross_correlations(
    white: np.ndarray, series: np.ndarray, graph: SpatialGraph, lags: int, title: str
) -> CrossCorrelogram:
    """Correlate ``W_l white_t`` with ``series_(t+k)``, for k from ``-lags`` to ``lags``. Missing cells count as 0."""
    inputs, periods = spatial_lags(white, graph), len(white)
    scale = np.sqrt(np.einsum("lti,lti->l", inputs, inputs) * np.vdot(series, series))
    pairs = periods - np.abs(np.arange(-lags, lags + 1))[:, None]
    sums = [
        np.einsum("lti,ti->l", inputs[:, max(-k, 0) : periods - max(k, 0)], series[max(k, 0) : periods + min(k, 0)])
        for k in range(-lags, lags + 1)
    ]
    # Both series' covariances across areas count. The pairs in one period are left out: they hold the relation itself.
    every = np.diag(sandwich_meat(inputs, series, 1)) - (np.einsum("lti,ti->lt", inputs, series) ** 2).sum(axis=1)
    se = np.sqrt(every.clip(0) * periods / (periods - 1) / pairs) / scale
    return CrossCorrelogram(title, by_lag(np.array(sums) * periods / pairs / scale, -lags), by_lag(se, -lags))


def regress_jointly(columns: np.ndarray, series: np.ndarray, used: float) -> tuple[np.ndarray, np.ndarray]:
    """Give least-squares coefficients and their standard errors. ``used`` periods are already spent on means."""
    rows = columns.reshape(len(columns), -1)
    bread = inverse(rows @ rows.T)
    weights = bread @ rows @ series.ravel()
    errors = series - np.tensordot(weights, columns, 1)
    degrees = max(len(series) - used - len(columns) / series.shape[1], 1)
    return weights, np.sqrt(np.diag(bread @ sandwich_meat(columns, errors, degrees) @ bread).clip(0))


def residual_test(fit: Fit, white: np.ndarray, graph: SpatialGraph, lags: int) -> Test:
    """Give the score test for adding the white input at lags 0 to ``lags``. It ends in the fit's last period."""
    errors, problem = fit.filtered.errors, Regression.at(fit)
    padded = np.vstack([np.zeros((len(errors) + lags, errors.shape[1])), white])
    inputs = spatial_lags(padded[-len(errors) - lags :], graph)
    columns = np.array(
        [each[lags - k : len(each) - k] * fit.filtered.observed for k in range(lags + 1) for each in inputs]
    )
    left = np.array([column - problem.explained(column, 1e-6) for column in columns])
    whole, kept = (sandwich_meat(each, errors, float(np.median(fit.error_degrees))) for each in (columns, left))
    values, axes = np.linalg.eigh(whole)
    whitening = axes[:, values > 1e-9 * values.max()] / np.sqrt(values[values > 1e-9 * values.max()])
    shares, axes = np.linalg.eigh(whitening.T @ kept @ whitening)
    scores = (np.tensordot(left, errors, 2) @ whitening @ axes)[shares > _KEPT] / np.sqrt(shares[shares > _KEPT])
    statistic, df = float(scores @ scores), len(scores)
    pvalue = float(stats.chi2.sf(statistic, df)) if df else 1.0
    return Test("Cross-correlation", "the residuals are unrelated to the input", statistic, pvalue, df)
