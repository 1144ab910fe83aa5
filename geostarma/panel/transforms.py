"""Variance-stabilising transforms, differencing and centring."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, special

from geostarma.errors import ModelError, require_choice
from geostarma.panel.panel import Panel

_FORWARD: dict[str, Any] = {"none": np.array, "sqrt": np.sqrt, "log": np.log, "log1p": np.log1p}
_CACHED_CELLS = 2**17
_NAMES = (None, *_FORWARD, "boxcox")


@dataclass(frozen=True)
class Transform:
    """A transform by name. ``power`` is the lambda of a Box-Cox transform."""

    name: str = "none"
    power: float = 1.0

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Take values from the data's units to the model's scale."""
        if self.name == "boxcox":
            return special.boxcox(values, self.power)
        return _FORWARD[self.name](values)

    def inverse(self, values: np.ndarray) -> np.ndarray:
        """Take values back to the data's units. Every transform is of data that are 0 or more, and so is the result."""
        if self.name == "none":
            return values
        if self.name == "sqrt":
            return np.maximum(values, 0) ** 2
        with np.errstate(over="ignore", divide="ignore"):
            if self.name == "boxcox" and self.power:
                return np.maximum(self.power * values + 1, 0) ** (1 / self.power)
            return np.maximum(np.expm1(values), 0) if self.name == "log1p" else np.exp(values)

    def inverse_mean(self, centre: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Give the mean in the data's units of a normal variable on the model's scale."""
        if self.name == "sqrt":
            return self.inverse(centre) + variance
        if self.name != "boxcox" or not self.power:
            return self.inverse(centre + variance / 2 * (self.name != "none"))
        if self.power < 0:  # the exact mean is infinite, so take its second-order expansion
            median = self.inverse(centre)
            return median * (1 + variance * (1 - self.power) / 2 * median ** (-2 * self.power))
        nodes, weights = special.roots_hermitenorm(40)
        values = (
            weight * self.inverse(centre + node * np.sqrt(variance))
            for node, weight in zip(nodes, weights, strict=True)
        )
        return sum(values) / weights.sum()

    def check(self, panel: Panel) -> None:
        """Refuse values that the transform is not defined for."""
        values = panel.data.to_numpy()
        if self.name != "none" and (values < 0).any():
            raise ModelError(
                f"The {self.name} transform needs values of 0 or more, but they are negative in "
                f"{panel.describe_cells(values < 0)}. Correct them, or use no transform."
            )
        if (self.name == "log" or self.power <= 0) and (values == 0).any():
            raise ModelError(
                f"The {self.name} transform cannot take the log of zero, found in {panel.describe_cells(values == 0)}. "
                "Use the sqrt or log1p transform for counts."
            )

    def __str__(self) -> str:
        return f"Box-Cox, lambda {self.power:.3g}" if self.name == "boxcox" else self.name


def resolve_transform(choice: Any, panel: Panel, lags: tuple[int, ...] = ()) -> Transform:
    """Turn a name or a Box-Cox lambda into a transform that suits the panel, which is differenced at ``lags``."""
    if isinstance(choice, Transform):
        transform = choice
    elif isinstance(choice, numbers.Real) and not isinstance(choice, bool) and abs(float(choice)) <= 5:
        transform = Transform("boxcox", float(choice))
    else:
        require_choice("transform", choice, _NAMES, ModelError)
        transform = Transform(choice or "none", 0.0 if choice == "boxcox" else 1.0)
    transform.check(panel)
    if choice == "boxcox":
        return replace(transform, power=boxcox_power(panel.data.to_numpy(), lags))
    return transform


def boxcox_power(values: np.ndarray, lags: tuple[int, ...] = ()) -> float:
    """Find the most likely lambda in [-2, 2] when each area has its own mean and all share one variance."""
    # At a geometric mean of 1 the Jacobian term of the likelihood vanishes.
    scaled = values / np.exp(np.nanmean(np.log(values[sum(lags) :])))

    def spread(power: float) -> float:
        series = difference(special.boxcox(scaled, power), lags)
        return float(np.nansum((series - centre_of(series, "area")) ** 2))

    # Rounded, so that the order of the rows cannot show in the optimiser's last digits.
    return round(float(optimize.minimize_scalar(spread, bounds=(-2, 2), options={"xatol": 1e-6}).x), 4)


def difference(values: np.ndarray, lags: tuple[int, ...]) -> np.ndarray:
    """Difference the rows once at each of the lags."""
    for lag in lags:
        values = values[lag:] - values[:-lag]
    return values


def integrate(levels: np.ndarray, differences: np.ndarray, lags: tuple[int, ...]) -> np.ndarray:
    """Fill the NaN cells of ``levels`` from their differences, which cover its last rows."""
    polynomial = np.ones(1)
    for lag in lags:
        polynomial = np.convolve(polynomial, np.r_[1, np.zeros(lag - 1), -1])
    levels, first = levels.copy(), len(levels) - len(differences)
    for t in first + np.flatnonzero(np.isnan(levels[first:]).any(axis=1)):
        earlier = sum(polynomial[lag] * levels[t - lag] for lag in np.flatnonzero(polynomial)[1:])
        levels[t] = np.where(np.isnan(levels[t]), differences[t - first] - earlier, levels[t])
    return levels


def centre_of(values: np.ndarray, center: str | None) -> np.ndarray:
    """Give the mean to subtract from each area, ignoring missing cells."""
    if center is None:
        return np.zeros(values.shape[1])
    if center == "overall":
        return np.full(values.shape[1], np.nanmean(values))
    # Measured from each area's largest value, so that a constant series centres to exactly zero.
    top = np.fmax.reduce(values, axis=0)
    if not (missing := np.isnan(values)).any():
        stretches = np.array_split(values, values.size // _CACHED_CELLS + 1)
        return top + sum((stretch - top).sum(axis=0) for stretch in stretches) / len(values)
    return top + np.nansum(values - top, axis=0) / np.maximum((~missing).sum(axis=0), 1)
