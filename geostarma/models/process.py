"""A process with known coefficients: simulate it, or find its theoretical autocorrelations."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from geostarma._utils.display import facts_html
from geostarma.errors import ModelError, listing, require_integer, require_number
from geostarma.models.engine import stability
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.order import AR, FACTOR_LABELS, MA, SAR, SMA, Order
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.estimation.gls import MAX_DENSE_AREAS
from geostarma.models.identification import autocorrelation
from geostarma.panel.periods import MAX_PERIODS
from geostarma.weights.weights import Weights

_FADED = 1e-7
_LONGEST_MEMORY = 20_000


class Process:
    """A STARMA or GSTARMA model with known coefficients, to simulate or to study.

    Its mean is zero and its errors are normal. A fit's ``process`` is one.

    Parameters
    ----------
    weights : Weights
        The areas' neighbours, from :func:`spatial_weights`.
    params : dict, Series or DataFrame
        Coefficients by term, such as ``{"ar.L1.W0": 0.5, "ar.L1.W1": 0.3}``, or a DataFrame of areas by terms. The
        number after L is the time lag, and that after W the spatial order.
    covariance : float, vector or matrix
        The errors' variance, a variance for each area, or their covariance matrix. Labelled ones are matched by id.

    Examples
    --------
    >>> import geostarma as gs
    >>> areas = gs.datasets.us_income().areas
    >>> process = gs.Process(gs.spatial_weights(areas), {"ar.L1.W0": 0.5})
    >>> process.stacf(3).estimates[0].round(3).tolist()
    [0.5, 0.25, 0.125]
    >>> gs.Panel(process.simulate(100, seed=1), areas).data.shape
    (100, 48)
    """

    def __init__(self, weights: Weights, params: Any, covariance: Any = 1.0) -> None:
        if not isinstance(weights, Weights) or not isinstance(params, Mapping | pd.Series | pd.DataFrame):
            raise ModelError("Process takes the result of spatial_weights, then coefficients like {'ar.L1.W0': 0.5}.")
        order = Order.from_labels(params.keys())
        values = coefficient_table(params, order.labels, weights.ids)
        self.weights = weights
        self.polynomial = LagPolynomial(SpatialGraph.of(weights, order.spatial_order), order.terms, values)
        self.root = _root(covariance, weights.ids)

    @classmethod
    def from_parts(cls, weights: Weights, polynomial: LagPolynomial, root: np.ndarray) -> Self:
        """Assemble a process whose errors' covariance is ``root.T @ root``, or ``diag(root**2)`` for a vector.

        :meta private:
        """
        process = cls.__new__(cls)
        process.weights, process.polynomial, process.root = weights, polynomial, root
        return process

    def with_covariance(self, covariance: Any) -> Self:
        """Give the same process with another covariance of the errors.

        Parameters
        ----------
        covariance : float, vector or matrix
            The errors' variance, a variance for each area, or their covariance matrix. Labelled ones are matched by id.

        Returns
        -------
        Process
            The new process.
        """
        return self.from_parts(self.weights, self.polynomial, _root(covariance, self.weights.ids))

    def draw_errors(self, periods: int, rng: np.random.Generator) -> np.ndarray:
        """Draw errors, periods by areas.

        :meta private:
        """
        noise = rng.standard_normal((periods, len(self.root)))
        return noise @ self.root if self.root.ndim == 2 else noise[:, self.polynomial.graph.ranks] * self.root

    def memory(self, faded: float = _FADED) -> int:
        """Give the number of periods in which a shock fades to this share. Refuse a process in which it never does.

        :meta private:
        """
        order, length = Order(self.polynomial.terms), 0.0
        for factor in (AR, SAR):
            if (radius := stability.spectral_radius(self.polynomial, factor)) >= 1:
                raise ModelError(
                    f"The process is explosive: its {FACTOR_LABELS[factor]} terms have spectral radius {radius:.3f}. "
                    "Use smaller coefficients, or differences."
                )
            length += order.reach(factor) * (np.log(faded) / np.log(max(radius, 0.1)) + 5)
        return min(int(length), _LONGEST_MEMORY) + order.reach(MA, SMA) + 1

    def simulate(self, periods: int, *, seed: int = 0) -> pd.DataFrame:
        """Draw a series that has already settled into its steady state.

        Parameters
        ----------
        periods : int
            The number of periods.
        seed : int, default 0
            The same seed gives the same draws.

        Returns
        -------
        DataFrame
            Periods, numbered from 1, by areas. :class:`Panel` takes it.
        """
        periods = require_integer("periods", periods, 1, ModelError, MAX_PERIODS)
        rng = np.random.default_rng(require_integer("seed", seed, 0, ModelError))
        series = self.polynomial.generate(self.draw_errors(self.memory(1e-3) + periods, rng))[-periods:]
        return pd.DataFrame(series, index=pd.RangeIndex(1, periods + 1, name="period"), columns=self.weights.ids)

    def responses(self, extra: int = 0) -> Iterator[np.ndarray]:
        """Give the path that follows each independent shock. Their lagged products sum to the autocovariances.

        :meta private:
        """
        if self.root.ndim == 1 and len(self.root) > MAX_DENSE_AREAS:
            raise ModelError(
                f"Theory for independent errors is limited to {MAX_DENSE_AREAS:,} areas. Simulate instead."
            )
        errors = np.zeros((self.memory() + extra, self.polynomial.graph.size))
        for shock in self.root if self.root.ndim == 2 else np.diag(self.root):
            errors[0] = shock
            yield self.polynomial.generate(errors)

    def stacf(self, lags: int = 10, order: int | None = None) -> autocorrelation.Correlogram:
        """Give the theoretical space-time autocorrelations.

        Parameters
        ----------
        lags : int, default 10
            The last time lag.
        order : int, optional
            The highest spatial order. By default that of the weights.

        Returns
        -------
        Correlogram
            The ``estimates`` by time lag and spatial order, with a ``plot``.
        """
        return autocorrelation.of_process(self, lags, order, partial=False)

    def stpacf(self, lags: int = 10, order: int | None = None) -> autocorrelation.Correlogram:
        """Give the theoretical partial autocorrelations.

        Parameters
        ----------
        lags : int, default 10
            The last time lag.
        order : int, optional
            The highest spatial order. By default that of the weights.

        Returns
        -------
        Correlogram
            The ``estimates`` by time lag and spatial order, with a ``plot``.
        """
        return autocorrelation.of_process(self, lags, order, partial=True)

    def __repr__(self) -> str:
        return f"<Process({Order(self.polynomial.terms)}) on {self.polynomial.graph.size:,} areas>"

    def _labels(self) -> list[str]:
        return Order(self.polynomial.terms).labels

    def _repr_html_(self) -> str:
        values = self.polynomial.coefficients.T
        index = self.weights.ids if len(values) > 1 else ["all areas"]
        return facts_html(repr(self)[1:-1], {}, pd.DataFrame(values, index, self._labels()), most_rows=10)


def coefficient_table(params: Any, labels: Sequence[str], ids: pd.Index) -> np.ndarray:
    """Turn the user's coefficients into terms by one column, or by one for each area."""
    try:
        if isinstance(params, pd.DataFrame):
            given, values = len(params.columns), params.loc[ids, list(labels)].to_numpy(float).T
        else:
            ordered = [params[label] for label in labels] if isinstance(params, Mapping | pd.Series) else params
            given, values = len(params), np.array(ordered, dtype=float)[:, None]
        if given == len(labels) and values.ndim == 2 and np.isfinite(values).all():
            return np.ascontiguousarray(values)
    except (KeyError, TypeError, ValueError, IndexError):
        pass
    raise ModelError(f"params must hold one number for each of {listing(labels)}, or one for each area and term.")


def _root(covariance: Any, ids: pd.Index) -> np.ndarray:
    if isinstance(covariance, numbers.Real):
        return np.full(len(ids), np.sqrt(require_number("covariance", covariance, ModelError)))
    try:
        if isinstance(covariance, pd.Series | pd.DataFrame):
            covariance = covariance.loc[ids] if covariance.ndim == 1 else covariance.loc[ids, ids]
        values = np.asarray(covariance, dtype=float)
    except (KeyError, TypeError, ValueError):
        values = np.zeros(0)
    if np.isfinite(values).all() and values.shape == (len(ids),) and (values >= 0).all():
        return np.sqrt(values)
    if np.isfinite(values).all() and values.shape == (len(ids),) * 2 and np.allclose(values, values.T):
        variances, axes = np.linalg.eigh(values)
        if variances[0] >= -1e-10 * variances[-1]:
            return axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    raise ModelError(
        f"covariance must be a variance, one for each of the {len(ids)} areas, or a symmetric, positive semi-definite "
        "matrix of that size. Label it with the area ids, or give it in their order."
    )
