"""Shocks that areas share within a period.

A negative-binomial count is a Poisson count whose rate is drawn from a gamma. Tying the areas' gammas together through
correlated normals leaves each area's distribution as it is, and gives sums of areas their true spread.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse, special

from geostarma.models.counts.families import CountDistribution

_LARGEST_RATE = 1e15  # NumPy cannot draw from a Poisson far above this


@dataclass(frozen=True, eq=False)
class Dependence:
    """The shares of the rates' variance that are ``map_wide``, and ``local`` to an area and those that it borders.

    ``spread`` turns independent normals into the local part: a moving average with unit variance.
    """

    map_wide: float
    local: float
    spread: sparse.csr_array

    @classmethod
    def estimate(cls, counts: np.ndarray, expected: CountDistribution, adjacency: sparse.csr_array) -> Dependence:
        """Match the products of errors, over all pairs of areas and over bordering pairs. NaN counts are left out."""
        links = sparse.csr_array(adjacency != 0).astype(float)
        closed = links + sparse.eye_array(links.shape[0])
        spread = sparse.csr_array(sparse.diags_array(closed.sum(axis=1) ** -0.5) @ closed)
        if expected.is_poisson or not links.shape[0] > 1:
            return cls(0.0, 0.0, spread)
        known = ~np.isnan(counts)
        scale = np.sqrt(expected.variance.sum(axis=1, keepdims=True))  # so that busy periods do not decide alone
        errors = np.where(known, counts - expected.mean, 0) / scale
        deviations = known * np.sqrt(expected.mean * expected.excess) / scale
        overlap = spread @ spread.T - sparse.eye_array(links.shape[0])
        moments = np.array(
            [
                [_all_pairs(deviations), _pairs(deviations, overlap), _all_pairs(errors)],
                [_pairs(deviations, links), _pairs(deviations, overlap * links), _pairs(errors, links)],
            ]
        )
        moments /= np.where(moments[:, :1] > 0, moments[:, :1], 1)
        shares = optimize.nnls(moments[:, :2], moments[:, 2])[0]
        map_wide = min(float(shares[0]), 1.0)
        return cls(map_wide, min(float(shares[1]), 1 - map_wide), spread)

    def cross_products(self, loadings: np.ndarray) -> np.ndarray:
        """Sum ``correlation[i, j] outer(loadings[t, i], loadings[t, j])`` over periods and pairs of distinct areas."""
        periods, areas, width = loadings.shape
        own = loadings.reshape(-1, width)
        whole = loadings.sum(axis=1)
        near = (self.spread.T @ loadings.swapaxes(0, 1).reshape(areas, periods * width)).reshape(-1, width)
        shared = self.map_wide * whole.T @ whole + self.local * near.T @ near
        return shared - (self.map_wide + self.local) * own.T @ own

    def draw(self, expected: CountDistribution, rng: np.random.Generator) -> np.ndarray:
        """Draw one period's counts, as areas by paths."""
        rates = expected.mean if expected.is_poisson else expected.excess * self._gammas(expected.size, rng)
        return rng.poisson(np.minimum(rates, _LARGEST_RATE)).astype(float)

    def _normals(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        normals = np.sqrt(max(1 - self.map_wide - self.local, 0)) * rng.standard_normal(shape)
        normals += np.sqrt(self.map_wide) * rng.standard_normal(shape[1])
        if self.local:
            normals += np.sqrt(self.local) * (self.spread @ rng.standard_normal(shape))
        return normals

    def _gammas(self, shapes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw by the method of Marsaglia and Tsang (2000), which is exact and far faster than gamma quantiles.

        The few proposals that it rejects are drawn again without correlation.
        """
        small = shapes < 1  # these are drawn at a shape higher by 1, and scaled down
        raised = shapes + small
        base = raised - 1 / 3
        normals = self._normals(shapes.shape, rng)
        cubes = np.maximum(1 + normals / np.sqrt(9 * base), 1e-100) ** 3
        log_acceptance = normals**2 / 2 + base * (1 - cubes + np.log(cubes))
        rejected = -rng.standard_exponential(shapes.shape) > log_acceptance
        gammas = base * cubes
        gammas[rejected] = rng.standard_gamma(raised[rejected])
        if small.any():
            gammas[small] *= special.ndtr(self._normals(shapes.shape, rng)[small]) ** (1 / shapes[small])
        return gammas


def _all_pairs(values: np.ndarray) -> float:
    return float((values.sum(axis=1) ** 2).sum() - (values**2).sum())


def _pairs(values: np.ndarray, weights: sparse.csr_array) -> float:
    return float((values.T * (weights @ values.T)).sum())
