"""The stationary covariance of an autoregression, through its companion form."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

_MOST_SQUARINGS = 32  # enough for a spectral radius of 1 - 1e-8
_NEGLIGIBLE = 1e-9  # a power with this norm adds its square, which rounding would lose


@dataclass(frozen=True, eq=False)
class Stationary:
    """The solution of ``S = F S F' + E``, where ``E`` holds unit variances for the newest period's ``areas``.

    ``powers`` are ``F``, ``F^2``, ``F^4`` and so on. Each doubles the number of terms in ``S = sum F^k E F'^k``, so a
    few matrix products reach rounding error, several times sooner than a Schur decomposition does.
    """

    powers: list[np.ndarray]
    areas: int

    @classmethod
    def of(cls, companion: np.ndarray, areas: int) -> Stationary | None:
        """Give None if the process is not stationary."""
        powers = [companion]
        while len(powers) <= _MOST_SQUARINGS:
            square = powers[-1] @ powers[-1]
            if (norm := np.linalg.norm(square)) < _NEGLIGIBLE:
                return cls(powers, areas)
            if not norm < 1e8:
                break
            square[np.abs(square) < 1e-60] = 0  # subnormal numbers would slow the products down
            powers.append(square)
        return None

    @cached_property
    def covariance(self) -> np.ndarray:
        """``S``, for the latest periods stacked newest first."""
        total = np.diag(1.0 * (np.arange(len(self.powers[0])) < self.areas))
        for power in self.powers:
            total += power @ total @ power.T
        return total

    @cached_property
    def root(self) -> np.ndarray:
        """Its lower Cholesky factor."""
        return linalg.cholesky(self.covariance, lower=True)

    @property
    def log_determinant(self) -> float:
        """The log determinant of ``S``."""
        return float(2 * np.log(np.diag(self.root)).sum())

    def whiten(self, values: np.ndarray) -> np.ndarray:
        """Turn columns with covariance ``S`` into ones with unit covariance."""
        return linalg.solve_triangular(self.root, values, lower=True)

    def solve(self, values: np.ndarray) -> np.ndarray:
        """Multiply by the inverse of ``S``."""
        return linalg.cho_solve((self.root, True), values)

    def pull_back(self, gradient: np.ndarray) -> np.ndarray:
        """Turn a symmetric gradient in ``S`` into one in the top rows of ``F``, by the transposed equation."""
        for power in self.powers:
            gradient = gradient + power.T @ gradient @ power
        return 2 * gradient[: self.areas] @ self.powers[0] @ self.covariance
