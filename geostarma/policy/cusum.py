"""The two-sided CUSUM of normal scores, and the chance of each of its values when nothing has changed."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import special, stats

ALLOWANCE = 0.5  # half the shift, in standard deviations, that the chart finds soonest
CLIP = 3.0  # a single wild period is left to the chart of single periods
_GRID = np.arange(0, 301) * 0.1
_MOST_STEPS = 100  # by then the distribution has settled


def _both_sums(scores: np.ndarray) -> np.ndarray:
    """Give the upward and the downward sums, each shaped like the scores. A missing score leaves both as they are."""
    out = np.empty((2, *scores.shape))
    both = np.zeros((2, *scores.shape[1:]))
    for t, row in enumerate(scores.clip(-CLIP, CLIP)):
        both = np.where(np.isnan(row), both, np.maximum(both + np.array([row, -row]) - ALLOWANCE, 0))
        out[:, t] = both
    return out


def sums(scores: np.ndarray) -> np.ndarray:
    """Give the greater of the upward and downward sums, with its sign."""
    up, down = _both_sums(scores)
    return np.where(up >= down, up, -down)


def onsets(scores: np.ndarray) -> np.ndarray:
    """Give the row after the greater sum was last zero, which is Page's estimate of when a shift began."""
    both = _both_sums(scores)
    next_rows = np.arange(1, len(scores) + 1)[:, None]
    up, down = np.maximum.accumulate(np.where(both == 0, next_rows, 0), axis=1)
    return np.where(both[0] >= both[1], up, down)


class NullDistribution:
    """The sums' distribution after each number of periods, by a Markov chain on a grid.

    The errors in the fitted mean and variance stay the same from period to period, so they add up where the scores'
    own noise does not. The chain is run for a range of both, and averaged.
    """

    def __init__(self, steps: int, mean_share: float, degrees: float) -> None:
        shifts, shift_weights = special.roots_hermitenorm(9 if mean_share else 1)
        nodes, scale_weights = special.roots_hermitenorm(5)
        scales = np.sqrt(stats.chi2.ppf(special.ndtr(nodes), degrees) / degrees)
        # A move of j cells is a score within half a cell of j * 0.1 + ALLOWANCE.
        size = len(_GRID)
        edges = (np.arange(-size, size) + 0.5) * _GRID[1] + ALLOWANCE
        ratios = stats.t.ppf(special.ndtr(edges.clip(-CLIP, CLIP)), degrees) * np.sqrt(1 + mean_share)
        moves = np.arange(size)[None, :] - np.arange(size)[:, None] + size
        self.tails = np.zeros((min(steps, _MOST_STEPS) + 1, size))  # the chance of passing each cell's upper edge
        for shift, shift_weight in zip(shifts * np.sqrt(mean_share), shift_weights / shift_weights.sum(), strict=True):
            for scale, scale_weight in zip(scales, scale_weights / scale_weights.sum(), strict=True):
                above = np.where(np.abs(edges) < CLIP, special.ndtr(shift - scale * ratios), edges < 0)[moves]
                state = np.eye(1, size)[0]
                for step in range(1, len(self.tails)):
                    tail = state @ above
                    self.tails[step] += shift_weight * scale_weight * tail
                    state = -np.diff(np.r_[1, tail[:-1], 0])

    def _logs(self, step: int) -> np.ndarray:
        return np.log(np.clip(2 * self.tails[min(step, len(self.tails) - 1)], 1e-16, 1))

    def pvalues(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Give the chance of a sum as large in either direction, after these numbers of observed periods."""
        out = np.ones(values.shape)
        for step in np.unique(steps[steps > 0]):
            chosen = (steps == step) & (values != 0)
            out[chosen] = np.exp(np.interp(np.abs(values[chosen]), _GRID + _GRID[1] / 2, self._logs(step)))
        return out

    def limits(self, alpha: float, steps: np.ndarray) -> np.ndarray:
        """Give the sum whose p-value is ``alpha``, after each of these numbers of periods."""
        return np.array([np.interp(-np.log(alpha), -self._logs(max(n, 1)), _GRID + _GRID[1] / 2) for n in steps])


null_distribution = lru_cache(maxsize=8)(NullDistribution)
