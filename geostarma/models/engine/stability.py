"""Stationarity and invertibility: the spectral radius of each factor's companion operator."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from geostarma.models.engine.order import AR, Term
from geostarma.models.engine.polynomial import LagPolynomial

EDGE = 0.9999  # estimates are kept at or below this radius
_DENSE_SIZE = 200  # larger companion operators are only iterated, never formed
_BOUNDS = 12  # tries to bound the radius, before it is estimated
_STRIDES = 12  # rescalings in a power iteration
_STRIDE = 25  # periods between them, for each lag
_PEAK = 0.5  # an area is at fault if a growing mode reaches this share of its peak there


def spectral_radius(polynomial: LagPolynomial, factor: int) -> float:
    """Give a factor's spectral radius: below 1 it is stationary (AR) or invertible (MA)."""
    if factor not in polynomial.factors:
        return 0.0
    part = _as_autoregression(polynomial, factor)
    if _is_small(part):
        return float(np.abs(linalg.eigvals(_companion(part))).max())
    return _power_iteration(part, 4 * _STRIDES)[0]


def unstable(polynomial: LagPolynomial) -> np.ndarray:
    """Mark the coefficients that take a factor past the edge. With one for each area, only those where it does."""
    marks = np.zeros(polynomial.coefficients.shape, dtype=bool)
    for factor in np.unique(polynomial.factors):
        part = _as_autoregression(polynomial, factor)
        totals = (np.abs(part.by_area) * part.graph.row_sums[part.table[:, 2]]).sum(axis=0)
        suspects = totals > EDGE ** _lags(part)  # without such a row no mode can grow
        if not suspects.any() or (part.per_area and not _is_small(part) and _is_bounded(part)):
            continue
        radius, peaks = _power_iteration(part)
        if radius > 0.98 and _is_small(part):
            radius, peaks = _exact_modes(part)
        if radius > EDGE:
            faults = peaks & suspects if (peaks & suspects).any() else suspects
            marks[polynomial.factors == factor] = faults if polynomial.per_area else True
    return marks


@np.errstate(over="ignore", invalid="ignore")
def _is_bounded(part: LagPolynomial) -> bool:
    """Look for ``x > 0`` with ``sum |B| x < x``, short of the edge. Then no mode grows (Collatz and Wielandt)."""
    heights, sizes = np.ones(part.graph.size), np.abs(part.by_area)
    for _ in range(_BOUNDS):
        image = (sizes * [part.graph.matrices[term.order] @ heights for term in part.terms]).sum(axis=0)
        if (image < EDGE ** _lags(part) * heights).all():
            return True
        heights = 1 + image
    return False


def _as_autoregression(polynomial: LagPolynomial, factor: int) -> LagPolynomial:
    """Give one factor as a plain autoregression, counting time in seasons if it is seasonal."""
    part = polynomial.only(polynomial.factors == factor)
    unit = int(np.gcd.reduce(part.table[:, 1]))
    terms = tuple(Term(AR, lag // unit, order) for _, lag, order in part.terms)
    return LagPolynomial(part.graph, terms, part.coefficients)


def _lags(part: LagPolynomial) -> int:
    return int(part.table[:, 1].max())


def _is_small(part: LagPolynomial) -> bool:
    return part.graph.size * _lags(part) <= _DENSE_SIZE


def _companion(part: LagPolynomial) -> np.ndarray:
    size = part.graph.size
    companion = np.eye(size * _lags(part), k=-size)
    for (_, lag), matrix in part.matrices().items():
        companion[:size, (lag - 1) * size : lag * size] = matrix.toarray()
    return companion


def _exact_modes(part: LagPolynomial) -> tuple[float, np.ndarray]:
    """Give the spectral radius, and the areas where a mode past the edge peaks."""
    values, vectors = linalg.eig(_companion(part))
    modes = np.abs(vectors[: part.graph.size, np.abs(values) > EDGE])
    return float(np.abs(values).max()), (modes >= _PEAK * modes.max(axis=0)).any(axis=1)


def _power_iteration(part: LagPolynomial, strides: int = _STRIDES) -> tuple[float, np.ndarray]:
    """Estimate the same by letting a disturbance run until the weaker modes have faded."""
    size, lags = part.graph.size, _lags(part)
    stages = part.zero_stages(lags + _STRIDE * lags, ())
    series, unknown = stages.series, np.ones(stages.series.shape, dtype=bool)
    series[:lags] = np.random.default_rng(0).normal(0.5, 1, size)[part.graph.ranks]
    growth, heights = [], []
    for _ in range(strides):
        part.advance(stages, unknown, first=lags)
        height = np.maximum(series[lags:].max(axis=0), -series[lags:].min(axis=0))
        if not 0 < height.max() < np.inf:
            return (0.0 if height.max() == 0 else np.inf), np.ones(size, dtype=bool)
        growth.append(np.log(height.max()))
        heights.append(height / height.max())
        series[:lags] = series[-lags:] / height.max()

    later = strides // 3
    rate = np.mean(growth[-later:]) / (_STRIDE * lags)
    # Heights are relative to the tallest, so an area may fall behind it by this much and still be growing.
    slack = np.exp(-max(rate - np.log(EDGE), 0) * later * _STRIDE * lags)
    growing = heights[-1] >= slack * heights[-1 - later]
    nearby = sum(matrix @ heights[-1] for matrix in part.graph.matrices[1:2])
    return float(np.exp(rate)), growing & (heights[-1] > 0) & (heights[-1] >= _PEAK * nearby)
