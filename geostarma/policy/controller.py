"""Model predictive control: a fit's response to one input as a sparse matrix, and the path that best steers it."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg, optimize, sparse

from geostarma.errors import ModelError, ModelWarning, warn
from geostarma.models.inputs.design import Design, inverse_filter

MAX_DENSE_MOVES = 2_500
_LEAST_EFFORT = 1e-10  # as a share of the squared response: among equally good paths, it picks the calmest


class PredictiveController:
    """Chooses the moves ``u`` (periods by areas, or by one for all) that minimise ``|R u - gap|^2 + effort |D u|^2``.

    A move is the input less its last value. ``R`` gives its effects from the first period that it reaches, in the
    ``targeted`` areas, and ``D`` takes changes between periods.
    """

    def __init__(
        self, design: Design, name: str, width: int, horizon: int, effort: float, targeted: np.ndarray
    ) -> None:
        given, areas = design.inputs[name], design.graph.size
        self.shape, self.denominator = (horizon, width), design.denominator(name)
        spread = sparse.eye_array(areas) if width == areas else sparse.csr_array(np.ones((areas, 1)))
        numerator = design.coefficients[design.rows(name) & design.linear]
        self.taps: list[tuple[int, sparse.csr_array]] = []
        for (lag, order), scale in zip(given.terms, numerator, strict=True):
            for extra in np.unique(given.extra_delays).tolist():
                responding = sparse.diags_array(scale * (given.extra_delays == extra))
                tap = sparse.csr_array(responding @ design.graph.matrices[order] @ spread)
                self.taps.append((lag - given.shortest_delay + extra, tap))
        fading = linalg.toeplitz(self._fading(horizon), np.zeros(horizon))
        kept = sparse.diags_array(1.0 * targeted)
        self.response = sparse.csr_array(
            sum(sparse.kron(np.eye(horizon, k=-lag) @ fading, kept @ tap, "csr") for lag, tap in self.taps)
        )
        self.changes = sparse.kron(np.eye(horizon) - np.eye(horizon, k=-1), sparse.eye_array(width), "csr")
        self.gain = float((self.response.data**2).sum()) / (horizon * width)
        if not self.gain:
            raise ModelError(f"{name} has no effect on the areas that have a target, so it cannot steer them.")
        self.effort = effort + _LEAST_EFFORT * self.gain

    def _fading(self, periods: int) -> np.ndarray:
        return inverse_filter(self.denominator, np.eye(periods + 1, 1, k=-1)[:, 0])[1:]

    def effect(self, moves: np.ndarray, periods: int) -> np.ndarray:
        """Give the effect on every area of some moves and then none, for ``periods`` from the first that they reach."""
        padded = np.vstack([np.zeros((1, moves.shape[1])), moves, np.zeros((periods - len(moves), moves.shape[1]))])
        lasting, total = inverse_filter(self.denominator, padded)[1:], np.zeros((periods, self.taps[0][1].shape[0]))
        for lag, tap in self.taps:
            total[lag:] += (tap @ lasting[: max(periods - lag, 0)].T).T
        return total

    @cached_property
    def _factor(self) -> tuple[np.ndarray, bool]:
        return linalg.cho_factor(
            (self.response.T @ self.response + self.effort * self.changes.T @ self.changes).toarray()
        )

    def solve(self, gap: np.ndarray, last: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """Give the moves that best close a gap, within bounds. ``last`` is the move before the first."""
        low, high, before = (np.broadcast_to(each, self.shape).ravel() for each in (lower, upper, last))
        gap, first = gap.ravel(), np.where(np.arange(len(before)) < self.shape[1], before, 0)
        start = before
        if len(before) <= MAX_DENSE_MOVES:
            start = linalg.cho_solve(self._factor, self.response.T @ gap + self.effort * first, check_finite=False)
            if ((low <= start) & (start <= high)).all():
                return start.reshape(self.shape)
        if (low == high).all():
            return low.reshape(self.shape)

        # The search sees moves and costs of about 1, whatever the units.
        size = np.sqrt(np.mean(gap**2)) or 1.0
        unit, back, undo = size / np.sqrt(self.gain + self.effort), self.response.T, self.changes.T

        def cost(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            miss, change = self.response @ (unit * scaled) - gap, self.changes @ (unit * scaled) - first
            gradient = 2 * unit * (back @ miss + self.effort * (undo @ change))
            return (miss @ miss + self.effort * change @ change) / size**2, gradient / size**2

        bounds, options = optimize.Bounds(low / unit, high / unit), {"ftol": 1e-14, "gtol": 1e-8, "maxiter": 5000}
        found = optimize.minimize(
            cost, start.clip(low, high) / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        if found.status == 1:
            warn("The search for the best input path stopped early. A larger effort makes it easier.", ModelWarning)
        return (unit * found.x).clip(low, high).reshape(self.shape)
