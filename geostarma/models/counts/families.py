"""The distribution of each count, given its mean."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

_MOST_TERMS = 200


@dataclass(frozen=True, eq=False)
class CountDistribution:
    """Counts with variance ``mean + a mean + b mean**2``.

    They are negative binomial if ``dispersion`` holds ``a`` and ``b``, and Poisson if it is empty.
    """

    mean: np.ndarray
    dispersion: np.ndarray

    @property
    def is_poisson(self) -> bool:
        """Whether the variance is the mean."""
        return not len(self.dispersion)

    @cached_property
    def excess(self) -> np.ndarray:
        """The variance over the mean, less 1."""
        return np.zeros_like(self.mean) if self.is_poisson else self.dispersion[0] + self.dispersion[1] * self.mean

    @property
    def variance(self) -> np.ndarray:
        """The variance."""
        return self.mean * (1 + self.excess)

    @cached_property
    def size(self) -> np.ndarray:
        """The negative binomial's size, which is the shape of the gamma that its Poisson rate is drawn from."""
        return self.mean / self.excess

    def _scipy(self) -> Any:
        return stats.poisson(self.mean) if self.is_poisson else stats.nbinom(self.size, 1 / (1 + self.excess))

    def quantile(self, probability: float) -> np.ndarray:
        """Give the least count that is not exceeded with this probability."""
        return self._scipy().ppf(probability)

    def cdf(self, values: np.ndarray | float) -> np.ndarray:
        """Give the chance of a count of at most these values."""
        return self._scipy().cdf(values)

    def sf(self, values: np.ndarray | float) -> np.ndarray:
        """Give the chance of a count above these values."""
        return self._scipy().sf(values)

    def logpmf(self, counts: np.ndarray) -> np.ndarray:
        """Give the log of the chance of these counts."""
        if self.is_poisson:
            return counts * np.log(self.mean) - self.mean - special.gammaln(counts + 1)
        ways = special.gammaln(counts + self.size) - special.gammaln(self.size) - special.gammaln(counts + 1)
        return ways + counts * np.log(self.excess) - (counts + self.size) * np.log1p(self.excess)

    def mean_score(self, counts: np.ndarray) -> np.ndarray:
        """Give the derivative of ``logpmf`` in the log of the mean, at a fixed size."""
        return (counts - self.mean) / (1 + self.excess)

    def size_score(self, counts: np.ndarray) -> np.ndarray:
        """Give the derivative of ``logpmf`` in the log of the size, at a fixed mean."""
        ways = special.digamma(counts + self.size) - special.digamma(self.size)
        return self.size * (ways - np.log1p(self.excess)) - self.mean_score(counts)

    def size_information(self) -> np.ndarray:
        """Give the variance of :meth:`size_score`, by a series whose terms are all positive."""
        chance = self.excess / (1 + self.excess)
        term = chance**2 * self.size / (self.size + 1)
        total = term / 2
        for number in range(3, _MOST_TERMS):
            term *= chance * (number - 1) / (self.size + number - 1)
            total += term / number
            if (term < 1e-3 * total).all():
                break
        return total

    def quantile_residuals(self, counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Give the randomised quantile residuals of Dunn and Smyth (1996), which are standard normal if this holds."""
        share, mass = rng.random(counts.shape), np.exp(self.logpmf(counts))
        tiny = np.finfo(float).tiny
        below = np.maximum(self.cdf(counts - 1) + share * mass, tiny)
        above = np.maximum(self.sf(counts) + (1 - share) * mass, tiny)
        return np.where(below < above, special.ndtri(below), -special.ndtri(above))  # the smaller tail keeps its digits
