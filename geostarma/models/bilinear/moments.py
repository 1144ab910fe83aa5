"""Exact moments of a pure bilinear process in which no product's error is older than its value of the series.

Such a process has a Markovian representation: its state is affine in the last state and quadratic in the
new errors. The state's first entry is the constant 1, so that its moments of one order hold all the lower ones.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy import sparse

from geostarma.errors import ModelError
from geostarma.models.bilinear.terms import Product

_MOST_STATES = {False: 200, True: 60}  # squares need an array of the state's size to the fourth power
_MOST_STEPS = 500
_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class QuadraticMap:
    """Entry ``p`` is ``linear[p] @ x + e @ mixed[p] @ x + e @ square[p] @ e``, for a state x and standard normal e."""

    linear: np.ndarray
    mixed: np.ndarray
    square: np.ndarray

    @property
    def expected(self) -> np.ndarray:
        """The matrix that gives the mean from the state."""
        matrix = self.linear.copy()
        matrix[:, 0] += np.trace(self.square, axis1=1, axis2=2)
        return matrix

    def derivative(self, direction: np.ndarray) -> QuadraticMap:
        """Differentiate along a direction of the errors."""
        mixed = np.zeros(self.mixed.shape)
        mixed[:, :, 0] = 2 * self.square @ direction
        return QuadraticMap(direction @ self.mixed, mixed, np.zeros(self.square.shape))

    def times(self, other: QuadraticMap, second: np.ndarray) -> np.ndarray:
        """Give the expected products with another map's entries, from the state's second moments."""
        means = self.expected @ second @ other.expected.T
        mixed = np.tensordot(self.mixed @ second, other.mixed, ((1, 2), (1, 2)))
        return means + mixed + 2 * second[0, 0] * np.tensordot(self.square, other.square, ((1, 2), (1, 2)))


def _reach(terms: Collection[Product]) -> tuple[int, int]:
    """Give how many coming periods, and how many past ones, the state holds."""
    ahead = max((term.error_lag for term in terms), default=1)
    return ahead, max((term.series_lag - term.error_lag for term in terms), default=0)


def check_size(terms: Collection[Product], areas: int, squared: bool) -> None:
    """Refuse a map whose moments would fill the memory."""
    most = _MOST_STATES[bool(squared)] // sum(_reach(terms))
    if areas > most:
        raise ModelError(
            f"With these lags, theory for the {'squares' if squared else 'series'} is limited to {most} areas, not "
            f"{areas:,}. Use a smaller map, or simulate the process and use gs.stacf."
        )


def state_space(
    terms: dict[Product, float], matrices: Sequence[np.ndarray], loadings: np.ndarray, intercept: float
) -> tuple[QuadraticMap, QuadraticMap]:
    """Give the maps from the last state to the next state and to the series. The errors are ``loadings @ e``.

    After the constant, the state holds what is already known of each coming period, then the series' last values.
    """
    areas, shocks = loadings.shape
    ahead, behind = _reach(terms)
    size = 1 + areas * (ahead + behind)
    blocks = [slice(first, first + areas) for first in range(1, size, areas)]
    pick = [np.eye(size)[block] for block in blocks]
    linear = np.zeros((size, size))
    mixed = np.zeros((size, shocks, size))
    square = np.zeros((size, shocks, shocks))

    linear[0, 0] = 1
    for step in range(ahead - 1):
        linear[blocks[step]] = pick[step + 1]
    for age in range(behind):
        linear[blocks[ahead + age]] = pick[ahead + age - 1] if age else pick[0]
    if behind:
        mixed[blocks[ahead], :, 0] = loadings
    for term, beta in terms.items():
        rows = blocks[term.error_lag - 1]
        age = term.series_lag - term.error_lag
        errors = beta * (matrices[term.error_order] @ loadings)[:, :, None]
        mixed[rows] += errors * (matrices[term.series_order] @ pick[ahead + age - 1 if age else 0])[:, None]
        if not age:  # the series holds the same errors as it is multiplied by
            square[rows] += errors * (matrices[term.series_order] @ loadings)[:, None]

    constant = np.eye(size)[0]
    series = QuadraticMap(
        pick[0] + intercept * constant, loadings[:, :, None] * constant, np.zeros((areas, shocks, shocks))
    )
    return QuadraticMap(linear, mixed, (square + square.transpose(0, 2, 1)) / 2), series


def autocovariances(state: QuadraticMap, series: QuadraticMap, lags: int) -> np.ndarray:
    """Give the covariance of area ``a`` with area ``b``, ``k`` periods later, at ``[k, a, b]``."""
    second = _second_moments(state)
    mean = series.expected @ second[0]
    products = [series.times(series, second)]
    with_state = series.times(state, second)
    for _ in range(lags):
        products.append(with_state @ series.expected.T)
        with_state = with_state @ state.expected.T
    return np.array(products) - np.outer(mean, mean)


def squared_autocovariances(state: QuadraticMap, series: QuadraticMap, lags: int) -> np.ndarray:
    """Give the same for the squares of the series."""
    fourth = _fourth_moments(state)
    mean = np.diag(series.times(series, fourth[0, 0]))
    products = np.empty((lags + 1, len(mean), len(mean)))
    for area, (known, loading) in enumerate(zip(series.linear, series.mixed[:, :, 0], strict=True)):
        products[0, area] = np.diag(_times_square(series, known, loading, fourth))
        weighted = _times_square(state, known, loading, fourth)
        for lag in range(1, lags + 1):
            products[lag, area] = np.diag(series.times(series, weighted))
            weighted = state.times(state, weighted)
    return products - np.outer(mean, mean)


def _times_square(values: QuadraticMap, known: np.ndarray, loading: np.ndarray, fourth: np.ndarray) -> np.ndarray:
    """Give ``E[z**2 v v']`` for ``z = known @ x + loading @ e``, by Stein's lemma."""
    second = fourth[0, 0]
    third = fourth @ known
    slope = values.derivative(loading)
    half = 2 * slope.times(values, third[0]) + slope.derivative(loading).times(values, second)
    level = values.times(values, third @ known + (loading @ loading) * second)
    return level + half + half.T + 2 * slope.times(slope, second)


def _second_moments(state: QuadraticMap) -> np.ndarray:
    return _stationary(lambda second: state.times(state, second), len(state.linear), 2)


def _fourth_moments(state: QuadraticMap) -> np.ndarray:
    """Given the last state, the next is quadratic in normal errors, and its moments follow from its cumulants."""
    size = len(state.linear)
    mean = sparse.csr_array(state.expected)
    means = sparse.kron(mean, mean, format="csr")
    pairs = means + _variance_operator(state)
    second = _second_moments(state)
    skewness = _symmetric(_third_cumulant(state, second))

    def next_third(third: np.ndarray) -> np.ndarray:
        moved = ((3 * pairs - 2 * means) @ third.reshape(-1, size) @ mean.T).reshape(third.shape)
        return _symmetric(moved) + skewness

    third = _stationary(next_third, size, 3)
    skewed = np.array([_third_cumulant(state, weighted) for weighted in np.tensordot(state.expected, third, 1)])
    forcing = _symmetric(4 * skewed + _fourth_cumulant(state, second))

    def next_fourth(fourth: np.ndarray) -> np.ndarray:
        flat = fourth.reshape(size**2, -1)
        moved = (3 * (pairs @ (pairs @ flat).T) - 2 * (means @ (means @ flat).T)).reshape(fourth.shape)
        return (moved + moved.transpose(0, 2, 1, 3) + moved.transpose(0, 3, 2, 1)) / 3 + forcing

    return _stationary(next_fourth, size, 4)


def _variance_operator(state: QuadraticMap) -> sparse.csr_array:
    """Give the matrix from the last state's products to the next state's conditional covariance, both flattened."""
    size = len(state.linear)
    constant = 2 * np.tensordot(state.square, state.square, ((1, 2), (1, 2)))
    operator = sparse.kron(sparse.csr_array(constant.reshape(-1, 1)), sparse.eye_array(1, size**2), format="csr")
    for effect in map(sparse.csr_array, state.mixed.transpose(1, 0, 2)):
        operator += sparse.kron(effect, effect, format="csr")
    return operator


def _slope_products(state: QuadraticMap, second: np.ndarray, share: float) -> np.ndarray:
    """Give the expected product of slopes in errors i and j, plus a ``share`` of curvature, at ``[p, i, q, j]``."""
    slopes = np.tensordot(state.mixed @ second, state.mixed, (2, 2))
    return slopes + share * second[0, 0] * np.tensordot(state.square, state.square, (2, 2))


def _third_cumulant(state: QuadraticMap, second: np.ndarray) -> np.ndarray:
    """For ``b @ e + e @ Q @ e`` it is ``6 b'Qb + 8 tr(QQQ)``. The result is still to be made symmetric."""
    return 6 * np.tensordot(_slope_products(state, second, 4 / 3), state.square, ((1, 3), (1, 2)))


def _fourth_cumulant(state: QuadraticMap, second: np.ndarray) -> np.ndarray:
    """It is ``48 b'QQb + 48 tr(QQQQ)``, likewise."""
    twice = np.tensordot(state.square, state.square, (2, 2))
    return 48 * np.tensordot(_slope_products(state, second, 1), twice, ((1, 3), (1, 3)))


def _symmetric(tensor: np.ndarray) -> np.ndarray:
    orders = list(permutations(range(tensor.ndim)))
    return sum(map(tensor.transpose, orders), np.zeros(tensor.shape)) / len(orders)


def _stationary(step: Callable[[np.ndarray], np.ndarray], size: int, order: int) -> np.ndarray:
    """Run the moments forward from rest until they settle."""
    moments = np.zeros((size,) * order)
    moments[(0,) * order] = 1
    for _ in range(_MOST_STEPS):
        following = step(moments)
        change = np.abs(following - moments).max()
        moments = following
        if change <= _TOLERANCE:
            return moments
        if change > 1 / _TOLERANCE:
            break
    raise ModelError(
        f"The process's moments of order {order} are infinite, or nearly so, so these correlations do not exist. "
        "Use smaller bilinear coefficients, or a smaller error variance."
    )
