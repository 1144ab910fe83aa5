"""The law of a weighted sum of independent chi-squares, whose weights may be negative."""

from __future__ import annotations

import numpy as np
from scipy import integrate, optimize


def tail(weights: np.ndarray, degrees: int, value: float) -> float:
    """Give the probability that the sum exceeds a value. Each chi-square has the same degrees of freedom.

    The Laplace transform is inverted along a parabola through its saddlepoint, where it dies away at once, so that
    small probabilities keep their digits.
    """
    largest = np.abs(weights).max(initial=0)
    if not largest:
        return float(value < 0)
    weights, value = weights[np.abs(weights) > 1e-12 * largest] / largest, value / largest
    if value < degrees * weights.sum():
        return 1 - _upper_tail(-weights, degrees, -value)
    return _upper_tail(weights, degrees, value)


def _upper_tail(weights: np.ndarray, degrees: int, value: float) -> float:
    if weights.max() < 0 <= value:
        return 0.0
    pole = 0.5 / weights.max() if weights.max() > 0 else 2 * (degrees * len(weights) + 2) / -value

    def exponent(s: complex) -> complex:
        return complex(-degrees / 2 * np.log(1 - 2 * weights * s).sum() - s * value - np.log(s))

    def slope(s: float) -> float:
        return float(degrees * (weights / (1 - 2 * weights * s)).sum() - value - 1 / s)

    saddle = optimize.brentq(slope, pole * 1e-18, pole * (1 - 1e-14))
    width = (2 * degrees * ((weights / (1 - 2 * weights * saddle)) ** 2).sum() + saddle**-2) ** -0.5
    bend, peak = 0.1 * np.sign(value) / np.sqrt(degrees * len(weights)), exponent(saddle).real

    def along(u: float) -> float:
        return float((np.exp(exponent(saddle + width * (1j * u + bend * u * u)) - peak) * (1 - 2j * bend * u)).real)

    area = integrate.quad(along, 0, np.inf, epsabs=1e-9, limit=200, full_output=True)[0]
    return float(np.clip(np.exp(peak) * width * area / np.pi, 0, 1))
