"""A bilinear process with known coefficients, for simulation and theory."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import ModelError, listing, require_integer
from geostarma.models.bilinear import moments
from geostarma.models.bilinear.polynomial import BilinearPolynomial, DivergenceError, first_excess
from geostarma.models.bilinear.terms import INTERCEPT, BilinearOrder, Product
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.order import Order
from geostarma.models.identification import autocorrelation
from geostarma.models.process import Process, coefficient_table
from geostarma.weights.weights import Weights

RUNAWAY = 1e8  # in standard deviations of the errors; the paper's wildest example stays below 1e5
_BURN_IN = 50  # times the longest lag


class BilinearProcess(Process):
    """A space-time bilinear process with Gaussian errors and known coefficients.

    Parameters
    ----------
    weights : Weights
        The areas' neighbours.
    params : dict or Series
        Coefficients by name: linear terms such as ``"ar.L1.W0"``, products such as ``"bl.L2W1.L1W0"`` or ``(2, 1, 1,
        0)``, and an ``"intercept"``.
    covariance : float or array
        The errors' variance, one for each area, or their covariance matrix.

    Examples
    --------
    >>> import geostarma as gs
    >>> weights = gs.spatial_weights(gs.datasets.us_income().areas)
    >>> process = gs.BilinearProcess(weights, {(1, 1, 0, 0): 0.3})
    >>> process.simulate(20).shape
    (20, 48)
    >>> round(float(process.stacf(2).estimates.loc[1, 0]), 2)
    0.07
    """

    polynomial: BilinearPolynomial

    def __init__(self, weights: Weights, params: Any, covariance: Any = 1.0) -> None:
        if not isinstance(params, Mapping | pd.Series):
            raise ModelError("BilinearProcess takes weights, then coefficients like {'bl.L1W0.L1W0': 0.3}.")
        products = {key: Product.read(key) for key, _ in params.items() if not isinstance(key, str) or key[:2] == "bl"}
        named = {products[key].label if key in products else key: value for key, value in params.items()}
        if len(named) < len(params):
            raise ModelError("A bilinear term is given twice, by name and by numbers. Keep one.")
        linear = {key: value for key, value in params.items() if key not in products and key != INTERCEPT}
        super().__init__(weights, linear, covariance)
        order = BilinearOrder(Order.from_labels(linear).terms, None, tuple(products.values()), INTERCEPT in named)
        values = coefficient_table(named, order.labels, weights.ids)
        self.polynomial = BilinearPolynomial(
            SpatialGraph.of(weights, order.spatial_order), order.terms, values, order.products
        )

    @property
    def limit(self) -> float:
        """The distance from the intercept beyond which a path has run away."""
        return RUNAWAY * float(np.sqrt(np.max(np.atleast_2d(self.root**2).sum(axis=0))))

    def memory(self, faded: float = 1e-3) -> int:
        """Give the number of periods after which the start is forgotten.

        Parameters
        ----------
        faded : float
            The share of a shock's effect that counts as forgotten.

        Returns
        -------
        int
            The number of periods.
        """
        return super().memory(faded) + _BURN_IN * min(self.polynomial.depth, 20) + self.polynomial.depth

    def simulate(self, periods: int, *, seed: int = 0) -> pd.DataFrame:
        """Draw a series. A process that runs away raises a ModelError.

        Parameters
        ----------
        periods : int
            How many periods to draw.
        seed : int
            The same seed gives the same series.

        Returns
        -------
        DataFrame
            Periods by areas, as :class:`Panel` takes them.
        """
        frame = super().simulate(periods, seed=seed)
        if where := first_excess(frame.to_numpy() - self.polynomial.intercept, self.limit, frame.index, frame.columns):
            raise DivergenceError(
                f"The bilinear process diverges: it is past {RUNAWAY:.0e} standard deviations in {where}. "
                "Use smaller bilinear coefficients, or a smaller error variance."
            )
        return frame

    def responses(self, extra: int = 0) -> Iterator[np.ndarray]:
        """Refuse: shocks do not add up in a bilinear process.

        Parameters
        ----------
        extra : int
            Not used.

        Returns
        -------
        iterator
            Never given: this raises a ModelError.
        """
        raise ModelError("A bilinear process's response to a shock depends on its other errors. Simulate it instead.")

    def stacf(self, lags: int = 10, order: int | None = None, *, squared: bool = False) -> autocorrelation.Correlogram:
        """Give the exact space-time autocorrelations of the process, or of its squares.

        The process must be pure and diagonal or subdiagonal: it has no linear term, and no error is older than the
        value that it multiplies.

        Parameters
        ----------
        lags : int
            The longest time lag.
        order : int, optional
            The highest spatial order. By default, that of the weights.
        squared : bool
            Correlate the squared values, whose pattern shows the bilinear terms.

        Returns
        -------
        Correlogram
            The correlations by time lag and spatial order.
        """
        return self._correlations(lags, order, squared, partial=False)

    def stpacf(self, lags: int = 10, order: int | None = None, *, squared: bool = False) -> autocorrelation.Correlogram:
        """Give the exact space-time partial autocorrelations of the process, or of its squares.

        The process must be pure and diagonal or subdiagonal: it has no linear term, and no error is older than the
        value that it multiplies.

        Parameters
        ----------
        lags : int
            The longest time lag.
        order : int, optional
            The highest spatial order. By default, that of the weights.
        squared : bool
            Correlate the squared values, whose pattern shows the bilinear terms.

        Returns
        -------
        Correlogram
            The partial correlations by time lag and spatial order.
        """
        return self._correlations(lags, order, squared, partial=True)

    def _correlations(self, lags: int, order: int | None, squared: bool, partial: bool) -> autocorrelation.Correlogram:
        lags = require_integer("lags", lags, 1, ModelError, 500)
        shown = len(autocorrelation.graph_to_order(self.weights, order).matrices)
        terms = self._covered_terms()
        moments.check_size(terms, len(self.weights.ids), squared)
        # Correlations do not depend on the unit, and in that of the errors the moments are of like size.
        unit = self.limit / RUNAWAY or 1.0
        root = (self.root if self.root.ndim == 2 else np.diag(self.root)) / unit
        matrices = [matrix.toarray() for matrix in self.weights.matrices]
        scaled = {term: beta * unit for term, beta in terms.items()}
        maps = moments.state_space(scaled, matrices, np.linalg.qr(root).R.T, self.polynomial.intercept / unit)
        by_area = (moments.squared_autocovariances if squared else moments.autocovariances)(*maps, lags)
        by_order = np.einsum("hia,kab,lib->khl", matrices[:shown], by_area, matrices[:shown], optimize=True)
        return autocorrelation.of_covariances(by_order, partial, " of the squares" * squared)

    def _covered_terms(self) -> dict[Product, float]:
        """Give the products that are not zero, and refuse a process with terms that the theory does not cover."""
        polynomial = self.polynomial
        values = polynomial.coefficients[:, 0]
        betas = zip(polynomial.products, values[polynomial.product_rows], strict=True)
        terms = {term: float(beta) for term, beta in betas if beta}
        others = [label for label, value in zip(Order(polynomial.terms).labels, values, strict=False) if value]
        others += [term.label for term in terms if term.error_lag > term.series_lag]
        if others:
            raise ModelError(
                "Theoretical correlations are known for pure diagonal and subdiagonal processes: no linear term, and "
                f"no error older than the value that it multiplies. This one has {listing(others)}. "
                "Simulate it, and use gs.stacf."
            )
        return terms

    def __repr__(self) -> str:
        order = BilinearOrder(self.polynomial.terms, None, self.polynomial.products)
        return f"<BilinearProcess({order}) on {self.polynomial.graph.size:,} areas>"

    def _labels(self) -> list[str]:
        terms, products = self.polynomial.terms, self.polynomial.products
        has_intercept = len(self.polynomial.coefficients) > len(terms) + len(products)
        return BilinearOrder(terms, None, products, has_intercept).labels
