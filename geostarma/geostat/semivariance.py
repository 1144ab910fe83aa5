"""The spherical, exponential and Gaussian semivariance functions: all that the kriging equations need of a model."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from geostarma.errors import ModelError, require_choice, require_number
from geostarma.geostat.covariance import Covariance
from geostarma.geostat.power import Power, resolve_power
from geostarma.geostat.sites import Sites

KINDS = ("spherical", "exponential", "gaussian")  # in the order of the kernels' codes
EFFECTIVE_RANGE = {"spherical": 1.0, "exponential": 3.0, "gaussian": 3**0.5}
# The root in (0, 1) of 1 - 1.5 x + 0.5 x^3 = 1 / e.
_SPHERICAL_SCALE = float(2 * np.sin(np.arcsin(1 - np.exp(-1)) / 3))


def unit_semivariance(kind: str, lag: np.ndarray) -> np.ndarray:
    """Give the share of the partial sill that a model reaches at distances counted in ranges."""
    if kind == "spherical":
        lag = np.minimum(lag, 1)
        return 1.5 * lag - 0.5 * lag**3
    return -np.expm1(-(lag**2) if kind == "gaussian" else -lag)


def format_parameter(value: float) -> str:
    """Write a nugget, sill or range to about four digits."""
    return f"{value:,.0f}" if 1000 <= value < 1e12 else f"{value:.4g}"


@dataclass(frozen=True)
class SemivarianceFunction:
    """The formula and the parameters of a `geostarma.VariogramModel`."""

    kind: str
    _: KW_ONLY
    nugget: float = 0.0
    psill: float
    range: float
    transform: Power | None = None

    def __post_init__(self) -> None:
        require_choice("kind", self.kind, KINDS, ModelError)
        for name in ("nugget", "psill", "range"):
            object.__setattr__(self, name, require_number(name, getattr(self, name), ModelError, zero=name != "range"))
        if not self.sill:
            raise ModelError("nugget and psill are both 0, which leaves no variance. Raise one of them.")
        if not isinstance(self.transform, Power | None):
            raise ModelError(f"Pass transform={self.transform!r} to gs.krige or gs.variogram, not to the model.")

    @property
    def sill(self) -> float:
        """The nugget plus the partial sill."""
        return self.nugget + self.psill

    @property
    def effective_range(self) -> float:
        """The distance at which the model has risen by 95% of its partial sill, or by all of it if spherical."""
        return self.range * EFFECTIVE_RANGE[self.kind]

    @property
    def scale(self) -> float:
        """The distance at which the correlated part falls to 1 / e: the ``scale`` of exponential weights."""
        return self.range * (_SPHERICAL_SCALE if self.kind == "spherical" else 1)

    @property
    def covariance(self) -> Covariance:
        """The model as the compiled kernels take it.

        :meta private:
        """
        return Covariance(KINDS.index(self.kind), self.psill / self.sill, 1 / self.range)

    def __call__(self, distance: Any) -> np.ndarray:
        """Give the semivariance, which is 0 at a distance of exactly 0."""
        lag = np.abs(np.asarray(distance, float)) / self.range
        return self.nugget * (lag > 0) + self.psill * unit_semivariance(self.kind, lag)

    def correlation(self, distance: Any) -> np.ndarray:
        """Give the correlation of values that lie a distance apart.

        Parameters
        ----------
        distance : float or array
            In metres, or in the coordinates' units where there is no CRS.

        Returns
        -------
        ndarray
            The correlations, from 1 at no distance down to 0.
        """
        return 1 - self(distance) / self.sill

    def resolve_transform(self, transform: Any, shift: Any, sites: Sites) -> Power:
        """Give the transformation to krige under: the model's own if it has one, and otherwise the one asked for.

        :meta private:
        """
        asked = resolve_power(transform, shift, sites)
        own = self.transform
        if own is None or own == asked or (own.linear and asked.linear):
            return asked
        if transform is None and shift in (0, own.shift):
            return own
        raise ModelError(
            f"The model was fitted to {own.label(sites.name)}, so it cannot krige {asked.label(sites.name)}. Pass the "
            "same transform and shift to gs.variogram, or pass the model's kind in its place to fit it anew."
        )

    def __str__(self) -> str:
        nugget, psill, reach = map(format_parameter, (self.nugget, self.psill, self.range))
        return f"{self.kind}, nugget {nugget}, partial sill {psill}, range {reach}"
