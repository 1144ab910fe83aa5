"""Lee & Shin's power transformation, and the way back to the data's units."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from geostarma.errors import ModelError, require_choice
from geostarma.geostat.sites import Sites
from geostarma.panel.transforms import boxcox_power

_NAMED = {None: 1.0, "none": 1.0, "sqrt": 0.5, "log": 0.0, "log1p": 0.0}
_NODES, _WEIGHTS = special.roots_hermitenorm(40)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True)
class Power:
    """The transformation ``(z + shift) ** power``, or ``log(z + shift)`` at a power of 0."""

    power: float = 1.0
    shift: float = 0.0

    @property
    def linear(self) -> bool:
        """Whether kriging is the same as without it."""
        return self.power == 1

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Take values from the data's units to the model's scale."""
        return (values + self.shift) ** self.power if self.power else np.log(values + self.shift)

    def inverse(self, values: np.ndarray) -> np.ndarray:
        """Take values back. Below 0, a positive power gives the least value and a negative power infinity."""
        if self.linear:
            return values - self.shift
        with np.errstate(over="ignore", divide="ignore"):
            return (np.maximum(values, 0) ** (1 / self.power) if self.power else np.exp(values)) - self.shift

    def c2(self, mean: float) -> float:
        """Give the factor by which the variogram grows when the data's mean is large against their spread."""
        return float(((self.power or 1) * (mean + self.shift) ** (self.power - 1)) ** 2)

    def interval(self, centre: np.ndarray, variance: np.ndarray, alpha: float) -> tuple[np.ndarray, np.ndarray]:
        """Give the ends, in the data's units, of a normal interval on the model's scale."""
        reach = -special.ndtri(alpha / 2) * np.sqrt(variance) * (-1 if self.power < 0 else 1)
        return self.inverse(centre - reach), self.inverse(centre + reach)

    def taylor_moments(
        self, centre: np.ndarray, variance: np.ndarray, smoothing: np.ndarray, about: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean to second order, and the variance to first order, in a Taylor series ``about`` a level.

        ``smoothing`` is the variance that the truth has and its smooth predictor lacks.
        """
        with np.errstate(all="ignore"):
            if self.power:
                # The derivatives of a root are unbounded at 0, where the series says nothing.
                about, root = np.maximum(about, np.sqrt(variance) * (self.power > 0)), 1 / self.power
                slope, bend = root * about ** (root - 1), root * (root - 1) * about ** (root - 2)
            else:
                slope = bend = np.exp(about)
            mean = self.inverse(centre) + np.where(variance > 0, bend * smoothing / 2, 0)
            return np.maximum(mean, -self.shift), np.where(variance > 0, slope**2 * variance, 0)

    def moments(self, centre: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the mean and variance, in the data's units, of a normal variable on the model's scale."""
        if self.power < 0:  # the exact moments are infinite, and the series blows up within a deviation of 0
            return self.taylor_moments(centre, variance, variance, np.maximum(centre, np.sqrt(variance)))
        if not self.power:
            with np.errstate(over="ignore"):
                mean = np.exp(centre + variance / 2)
                return mean - self.shift, mean**2 * np.expm1(variance)
        median, spread = self.inverse(centre), np.sqrt(variance)
        first, second = np.zeros_like(median), np.zeros_like(median)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            gap = self.inverse(centre + node * spread) - median
            first += weight * gap
            second += weight * gap**2
        return median + first, second - first**2

    def unbiased_mean(self, centre: np.ndarray, smoothing: np.ndarray) -> np.ndarray:
        """Give the predictor whose mean is the truth's: put back the variance lost to ``smoothing``."""
        if not self.power:
            return self.inverse(centre + smoothing / 2)
        return self.moments(centre, np.maximum(smoothing, 0))[0]

    def apply(self, sites: Sites, option: str = "shift") -> np.ndarray:
        """Transform the sites' values, or refuse those that the power is not defined for."""
        shifted = sites.values + self.shift
        bad = np.count_nonzero(shifted < 0 if self.power > 0 else shifted <= 0, axis=1) > 0
        if bad.any() and not self.linear:
            need = "of 0 or more" if self.power > 0 else "above 0"
            least = np.nanmin(sites.values)
            raise ModelError(
                f"{self.label(sites.name)} needs values {need}, but they are "
                f"{'negative' if self.power > 0 else 'zero or negative'} at {sites.describe(bad)}; the least is "
                f"{least:g}. Add a constant above {0 - least:g} with --{option} ({option}=), or use no transform."
            )
        with np.errstate(over="ignore"):
            values = self.forward(sites.values)
        if np.nanmax(np.abs(values)) > 1e100:
            raise ModelError(f"{self.label(sites.name)} is too large to work with. Rescale the values.")
        return values

    def label(self, name: str) -> str:
        """Write the transformation of a named quantity."""
        shifted = f"{name} {'+' if self.shift > 0 else '-'} {abs(self.shift):g}" if self.shift else name
        if not self.power:
            return f"log({shifted})"
        return shifted if self.linear else f"{f'({shifted})' if self.shift else name}^{self.power:g}"


def resolve_power(transform: Any, shift: Any, sites: Sites) -> Power:
    """Turn a name or a lambda into a Power. ``"boxcox"`` estimates lambda from the values' distribution."""
    if not _is_number(shift):
        raise ModelError(f"shift must be a number to add to the values, not {shift!r}.")
    if isinstance(transform, Power):
        return Power(transform.power, transform.shift + shift)
    if _is_number(transform):
        if abs(transform) > 5:
            raise ModelError(f"A lambda must lie between -5 and 5, not {transform!r}.")
        # Nearer to 0 than this, a power is the log to within rounding, and has lost its digits.
        return Power(float(transform) if abs(transform) > 1e-7 else 0.0, float(shift))
    require_choice("transform", transform, (*_NAMED, "boxcox"), ModelError)
    if transform != "boxcox":
        return Power(_NAMED[transform], float(shift) + (transform == "log1p"))
    Power(0.0, shift).apply(sites)
    observed = sites.values[:, ~np.isnan(sites.values).all(axis=0)]
    return Power(boxcox_power(observed + shift) + 0.0, float(shift))


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))
