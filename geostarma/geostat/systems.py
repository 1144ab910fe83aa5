"""The ordinary kriging equations, with every site or with a moving neighbourhood."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.linalg import lapack
from scipy.spatial import KDTree

from geostarma.errors import ModelError, require_integer
from geostarma.geostat.blocks import Blocks
from geostarma.geostat.covariance import LEAST_PIVOT, KrigingWeights, covariances, solve_neighborhoods, sum_variance
from geostarma.geostat.semivariance import SemivarianceFunction

ALL_SITES_BY_DEFAULT = 5000
ALL_SITES_AT_MOST = 20_000  # their matrix then takes 3.2 GB
DEFAULT_NEIGHBORS = 64
MOST_NEIGHBORS = 2000
_CHUNK = 2_000_000  # numbers in the largest array of one piece of work


class Estimates(NamedTuple):
    """Kriging on the model's scale. ``prediction`` and the estimated ``mean`` have a column for each period.

    ``smoothing`` is the truth's variance less the predictor's: the kriging variance less twice the Lagrange multiplier.
    """

    prediction: np.ndarray
    variance: np.ndarray
    smoothing: np.ndarray
    mean: np.ndarray


class System:
    """Sites, their values on the model's scale (sites by periods), and the model."""

    neighbors: int | None = None

    def __init__(self, xyz: np.ndarray, values: np.ndarray, ids: pd.Index, model: SemivarianceFunction) -> None:
        self.xyz, self.values, self.ids, self.model = xyz, values, ids, model
        self.covariance = model.covariance
        self.tree = KDTree(xyz)

    @property
    def chunk(self) -> int:
        """How many places to krige at a time."""
        periods = self.values.shape[1]
        return max(_CHUNK // (8 * self.neighbors * periods if self.neighbors else len(self.xyz) + 8 * periods), 1)

    def at(self, places: np.ndarray) -> Estimates:
        """Krige places that are not sites."""
        raise NotImplementedError

    def over(self, blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
        """Give the predictions and the variances of the means over blocks."""
        raise NotImplementedError

    def leave_one_out(self) -> tuple[Estimates, np.ndarray]:
        """Krige each site from the others. Also give the weights, a row for each site."""
        raise NotImplementedError

    def _estimates(self, prediction: np.ndarray, variance: np.ndarray, multiplier: np.ndarray, mean: Any) -> Estimates:
        variance = self.model.sill * np.maximum(variance, 0)[:, None]
        smoothing = variance - 2 * self.model.sill * multiplier[:, None]
        return Estimates(prediction, variance, smoothing, np.broadcast_to(mean, prediction.shape))

    def _singular(self, among: np.ndarray) -> ModelError:
        gaps, nearest = KDTree(self.xyz[among]).query(self.xyz[among], k=2)
        closest = int(gaps[:, 1].argmin())
        first, second = self.ids[among[nearest[closest]]]
        return ModelError(
            f"The kriging system is singular: under the model ({self.model}) some sites are as good as one. The "
            f"closest, {first} and {second}, lie {gaps[closest, 1]:.3g} apart. Give a nugget of at least "
            f"{1e-6 * self.model.sill:.1g}, merge such sites, or choose another model."
        )


class GlobalSystem(System):
    """Every site takes part. Their covariance is factored once, and each target costs one triangular solve."""

    def __init__(self, xyz: np.ndarray, values: np.ndarray, ids: pd.Index, model: SemivarianceFunction) -> None:
        super().__init__(xyz, values, ids, model)
        matrix = covariances(self.covariance, xyz, xyz).T
        np.fill_diagonal(matrix, 1)
        norm = matrix.sum(axis=0).max()
        self.root, failed = lapack.dpotrf(matrix, lower=True, overwrite_a=True)
        failed = failed or self.root.diagonal().min() ** 2 < LEAST_PIVOT
        # A nugget bounds the least eigenvalue. Without one, the condition number shows what the pivots can hide.
        doubtful = not failed and 1 - self.covariance.share < 1e3 * LEAST_PIVOT
        if failed or (doubtful and lapack.dpocon(self.root, norm, uplo="L")[0] < LEAST_PIVOT / 100):
            raise self._singular(np.arange(len(xyz)))
        self.ones = self._whiten(np.ones(len(xyz)))
        self.precision = self.ones @ self.ones
        centred = self._whiten(values - values[0])
        offset = self.ones @ centred / self.precision
        self.mean, self.residuals = values[0] + offset, centred - np.outer(self.ones, offset)

    def _whiten(self, columns: np.ndarray) -> np.ndarray:
        return linalg.solve_triangular(self.root, columns, lower=True, overwrite_b=True, check_finite=False)

    def _solve(self, cross: np.ndarray, within: Any) -> Estimates:
        whitened = self._whiten(cross.T).T
        shortfall = 1 - whitened @ self.ones
        variance = within - np.einsum("ij,ij->i", whitened, whitened) + shortfall**2 / self.precision
        return self._estimates(self.mean + whitened @ self.residuals, variance, shortfall / self.precision, self.mean)

    def at(self, places: np.ndarray) -> Estimates:
        return self._solve(covariances(self.covariance, places, self.xyz), 1.0)

    def over(self, blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
        cross = blocks.with_site_covariances(self.covariance, self.xyz).cross if blocks.cross is None else blocks.cross
        return self._solve(np.array(cross), blocks.within)[:2]

    def leave_one_out(self) -> tuple[Estimates, np.ndarray]:
        """Use Dubrule's closed form: a row of the inverse of the bordered matrix holds that site's whole solution."""
        inverse = lapack.dpotri(self.root, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        sums, own = inverse.sum(axis=1), inverse.diagonal().copy()
        inverse -= np.outer(sums, sums / self.precision)
        variance = 1 / inverse.diagonal()
        errors = variance[:, None] * (inverse @ (self.values - self.mean))
        mean = self.mean - (sums / (self.precision - sums**2 / own) / own / variance)[:, None] * errors
        inverse *= -variance[:, None]
        np.fill_diagonal(inverse, 0)
        return self._estimates(self.values - errors, variance, sums * variance / self.precision, mean), inverse


class MovingSystem(System):
    """Each target is kriged from its nearest sites."""

    neighbors: int

    def __init__(
        self, xyz: np.ndarray, values: np.ndarray, ids: pd.Index, model: SemivarianceFunction, size: int
    ) -> None:
        super().__init__(xyz, values, ids, model)
        self.neighbors = size

    def _solve(self, places: np.ndarray, skip: int = 0) -> tuple[np.ndarray, KrigingWeights]:
        near = np.ascontiguousarray(self.tree.query(places, k=np.arange(1, self.neighbors + 1) + skip)[1])
        out = KrigingWeights(np.empty(near.shape), np.empty(near.shape), np.empty(len(near)), np.empty(len(near)))
        failed = solve_neighborhoods(self.covariance, self.xyz, places, near, np.empty((self.neighbors,) * 2), out)
        if failed >= 0:
            raise self._singular(near[failed])
        return near, out

    def _apply(self, near: np.ndarray, solved: KrigingWeights) -> Estimates:
        values = self.values[near]
        prediction, mean = (np.einsum("ij,ijk->ik", weights, values) for weights in solved[:2])
        return self._estimates(prediction, solved.variance, solved.multiplier, mean)

    def at(self, places: np.ndarray) -> Estimates:
        return self._apply(*self._solve(places))

    def over(self, blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
        """Average the nodes' own neighbourhoods, so that a large block uses all the sites in it.

        The variance is the exact one of the weights that result.
        """
        near, solved = self._solve(blocks.nodes)
        prediction, variance = np.empty((len(blocks), self.values.shape[1])), np.empty((len(blocks), 1))
        for block, span in enumerate(blocks.spans()):
            used, position = np.unique(near[span].ravel(), return_inverse=True)
            weights = np.bincount(position, (blocks.weights[span, None] * solved.weights[span]).ravel())
            error = np.r_[blocks.nodes[span], self.xyz[used]], np.r_[blocks.weights[span], -weights]
            prediction[block] = weights @ self.values[used]
            variance[block] = (
                self.model.sill * sum_variance(self.covariance, *error) + self.model.nugget * weights @ weights
            )
        return prediction, np.maximum(variance, 0)

    def leave_one_out(self) -> tuple[Estimates, np.ndarray]:
        pieces = [self._solve(self.xyz[start : start + self.chunk], 1) for start in range(0, len(self.xyz), self.chunk)]
        columns = zip(*(self._apply(*piece) for piece in pieces), strict=True)
        return Estimates(*map(np.concatenate, columns)), np.concatenate([solved.weights for _, solved in pieces])


def neighborhood(neighbors: Any, count: int) -> int | None:
    """Settle how many of ``count`` sites krige a target. None is all of them."""
    if neighbors is None:
        return None if count <= ALL_SITES_BY_DEFAULT else DEFAULT_NEIGHBORS
    everyone = isinstance(neighbors, str) and neighbors == "all"
    size = count if everyone else require_integer('neighbors, unless "all",', neighbors, 1, ModelError)
    if size > (ALL_SITES_AT_MOST if size >= count else MOST_NEIGHBORS) < count:
        raise ModelError(
            f"Kriging takes all sites up to {ALL_SITES_AT_MOST:,}, or up to {MOST_NEIGHBORS:,} neighbours, not "
            f"{min(size, count):,} of {count:,}. Pass --neighbors 32 (neighbors=32)."
        )
    return None if size >= count else size


def build_system(
    xyz: np.ndarray, values: np.ndarray, ids: pd.Index, model: SemivarianceFunction, size: int | None
) -> System:
    """Set up the equations for a neighbourhood's size."""
    if size is None or size >= len(xyz):
        return GlobalSystem(xyz, values, ids, model)
    return MovingSystem(xyz, values, ids, model, size)
