"""The likelihood of a count model, its derivatives, and the estimates' covariance.

It is the product of each count's probability given the earlier periods. Shocks that areas share within a period leave
its estimates consistent, and enter their covariance as a sandwich.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geostarma.models.counts.dependence import Dependence
from geostarma.models.counts.families import CountDistribution
from geostarma.models.counts.parameters import Layout
from geostarma.models.counts.recursion import State

_STEP = 1e-7  # of the forward differences, on the scale of estimation
_BLOCK = 250_000  # derivatives held at once


class Regressors(NamedTuple):
    """The log of the offset (periods by areas) and the ``columns`` (periods by areas by terms).

    Either has a single area if all areas share it.
    """

    log_offset: np.ndarray
    columns: np.ndarray

    def rows(self, periods: slice) -> Regressors:
        """Keep some periods."""
        return Regressors(self.log_offset[periods], self.columns[periods])

    def factors(self, coefficients: np.ndarray) -> np.ndarray:
        """Give the known part of the mean, as periods by areas by runs."""
        return np.exp(self.log_offset[:, :, None] + self.columns @ coefficients)


class _Channel(NamedTuple):
    """How parameters reach the likelihood through the log of each count's mean, or of its size.

    ``slopes`` (periods by areas by parameters) are zero where no count is scored. Mean and size are orthogonal.
    """

    slopes: np.ndarray
    scores: np.ndarray
    variances: np.ndarray  # of the scores

    def gradients(self) -> np.ndarray:
        """Give each period's gradient."""
        return (self.scores[:, None] @ self.slopes)[:, 0]

    def information(self) -> np.ndarray:
        """Give the expected information."""
        return _gram(self.slopes * np.sqrt(self.variances)[..., None])


class _Block(NamedTuple):
    """The derivatives for some periods. The Poisson family has no ``size``."""

    expected: CountDistribution
    mean: _Channel
    size: _Channel | None


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of ``counts`` (periods by areas, NaN where missing), given each area's first."""

    counts: np.ndarray
    regressors: Regressors
    neighbors: sparse.csr_array
    layout: Layout

    @cached_property
    def scored(self) -> np.ndarray:
        """Mark the counts after the first period that are known, and follow an earlier count of their area."""
        known = ~np.isnan(self.counts)
        return known[1:] & np.logical_or.accumulate(known)[:-1]

    @cached_property
    def outcomes(self) -> np.ndarray:
        """The counts after the first period, with NaN for those that are not scored."""
        return np.where(self.scored, self.counts[1:], np.nan)

    def _run(self, values: np.ndarray) -> Iterator[tuple[slice, np.ndarray, State]]:
        """Go through the data in blocks. Give each one's rows of ``outcomes``, its means and the state after it."""
        smoothing, coefficients = self.layout.split(values)
        first = self.regressors.rows(slice(1)).factors(coefficients)[0]
        state = State.first(smoothing, self.neighbors, self.counts[0, :, None], first)
        length = max(_BLOCK // (self.counts.shape[1] * coefficients.shape[1]), 1)
        for start in range(0, len(self.scored), length):
            periods = slice(start + 1, start + 1 + length)
            means, state = state.through(self.counts[periods], self.regressors.rows(periods).factors(coefficients))
            yield slice(start, start + length), means, state

    def filter(self, values: np.ndarray) -> tuple[CountDistribution, State]:
        """Give the distribution of each count after the first period, and the last state."""
        _, means, states = zip(*self._run(values), strict=True)
        return CountDistribution(np.concatenate(means)[..., 0], values[self.layout.n_mean :]), states[-1]

    def of_means(self, means: np.ndarray, dispersion: np.ndarray) -> float:
        """Give the log likelihood that these means and this dispersion have."""
        return float(CountDistribution(means[self.scored], dispersion).logpmf(self.outcomes[self.scored]).sum())

    def at(self, point: np.ndarray) -> float:
        """Give the log likelihood, or minus infinity where the means overflow."""
        with np.errstate(all="ignore"):
            expected, _ = self.filter(self.layout.values(point))
            value = self.of_means(expected.mean, expected.dispersion)
        return value if np.isfinite(value) else -np.inf

    def _blocks(self, point: np.ndarray) -> Iterator[_Block]:
        """Take the means' derivatives by running the recursion for the point and for a step in each parameter."""
        n_mean = self.layout.n_mean
        values = self.layout.values(np.vstack([point, point + _STEP * np.eye(len(point))[:n_mean]]))
        for rows, means, _ in self._run(values):
            scored, counts = self.scored[rows], np.nan_to_num(self.outcomes[rows])
            expected = CountDistribution(means[..., 0].copy(), values[0, n_mean:])
            slopes = np.zeros((*scored.shape, len(point)))
            slopes[..., :n_mean] = (means[..., 1:] - means[..., :1]) * (scored / (_STEP * expected.mean))[..., None]
            mean = _Channel(slopes, expected.mean_score(counts), expected.mean / (1 + expected.excess))
            if expected.is_poisson:
                yield _Block(expected, mean, None)
                continue
            # log size = log mean - log(a + b mean)
            size_slopes = slopes * (expected.dispersion[0] / expected.excess)[..., None]
            size_slopes[..., -2] = scored / -expected.excess
            size_slopes[..., -1] = scored * -expected.mean / expected.excess
            yield _Block(
                expected, mean, _Channel(size_slopes, expected.size_score(counts), expected.size_information())
            )

    def derivatives(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the gradient and the expected information."""
        gradient, information = np.zeros(len(point)), np.zeros((len(point), len(point)))
        for _, mean, size in self._blocks(point):
            for channel in (mean, size) if size else (mean,):
                gradient += channel.gradients().sum(axis=0)
                information += channel.information()
        return gradient, information

    def covariance(self, point: np.ndarray, dependence: Dependence) -> np.ndarray:
        """Give the estimates' covariance on the scale of estimation: NaN for those at a limit or without effect.

        The gradient's variance is the model's own for the means, since an input may rest on a single period.
        """
        information, variance = np.zeros((2, len(point), len(point)))
        for expected, mean, size in self._blocks(point):
            through_mean = mean.information()
            information += through_mean
            variance += through_mean
            if size:
                information += size.information()
                loadings = mean.slopes * (np.sqrt(expected.mean * expected.excess) / (1 + expected.excess))[..., None]
                variance += dependence.cross_products(loadings) + _gram(size.gradients())
        lower, upper = self.layout.bounds
        inside = ~np.isclose(point, lower, atol=1e-9) & ~np.isclose(point, upper, atol=1e-9)
        informed = (np.diag(information) > 1e-6) | (np.arange(len(point)) >= self.layout.n_mean)
        free = np.ix_(inside & informed, inside & informed)
        scale = np.sqrt(np.outer(np.diag(information), np.diag(information)))[free]
        # The ridge gives parameters that cannot be told apart vast errors, where a pseudo-inverse gives small ones.
        ridge = 1e-10 * np.eye(len(scale))
        inverse = np.linalg.inv(information[free] / scale + ridge)
        covariance = np.full(information.shape, np.nan)
        covariance[free] = inverse @ (variance[free] / scale + ridge) @ inverse / scale
        return covariance


def _gram(rows: np.ndarray) -> np.ndarray:
    flat = rows.reshape(-1, rows.shape[-1])
    return flat.T @ flat
