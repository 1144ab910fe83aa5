"""VariogramModel: a spherical, exponential or Gaussian variogram."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from geostarma._utils.display import facts_html
from geostarma.errors import ModelError, require_choice, require_integer, require_number
from geostarma.geostat.covariance import Shape
from geostarma.geostat.power import Power

if TYPE_CHECKING:
    import geopandas as gpd
    from matplotlib.axes import Axes

    from geostarma.geostat.empirical import Variogram
    from geostarma.geostat.validation import CrossValidation
    from geostarma.weights.weights import Weights

KINDS = ("spherical", "exponential", "gaussian")  # in the order of the kernels' codes
EFFECTIVE_RANGE = {"spherical": 1.0, "exponential": 3.0, "gaussian": 3**0.5}
# The root in (0, 1) of 1 - 1.5 x + 0.5 x^3 = 1 / e.
_SPHERICAL_SCALE = float(2 * np.sin(np.arcsin(1 - np.exp(-1)) / 3))


def rise(kind: str, lag: np.ndarray) -> np.ndarray:
    """Give the share of the partial sill that a model reaches at distances counted in ranges."""
    if kind == "spherical":
        lag = np.minimum(lag, 1)
        return 1.5 * lag - 0.5 * lag**3
    return -np.expm1(-(lag**2) if kind == "gaussian" else -lag)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e12 else f"{value:.4g}"


@dataclass(frozen=True)
class VariogramModel:
    """A variogram model. Call it with distances for their semivariance.

    Parameters
    ----------
    kind : {"spherical", "exponential", "gaussian"}
    nugget, psill : float
        The jump at the origin, and the further rise to the sill. Under a transform they are on its scale.
    range : float
        ``R`` as in gstat: the spherical model levels off at ``R``, and the others rise by ``1 - exp(-h / R)`` and
        ``1 - exp(-(h / R)**2)``. It is in metres, or in the coordinates' units where there is no CRS.

    Attributes
    ----------
    transform : Power or None
        The transformation that a fitted model belongs to. ``krige`` applies it.
    empirical : Variogram or None
        What the model was fitted to.
    """

    kind: str
    _: KW_ONLY
    nugget: float = 0.0
    psill: float
    range: float
    transform: Power | None = None
    empirical: Variogram | None = field(default=None, compare=False, repr=False)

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
    def _shape(self) -> Shape:
        return Shape(KINDS.index(self.kind), self.psill / self.sill, 1 / self.range)

    def __call__(self, distance: Any) -> np.ndarray:
        """Give the semivariance, which is 0 at a distance of exactly 0."""
        lag = np.abs(np.asarray(distance, float)) / self.range
        return self.nugget * (lag > 0) + self.psill * rise(self.kind, lag)

    def correlation(self, distance: Any) -> np.ndarray:
        """Give the correlation of values that lie a distance apart."""
        return 1 - self(distance) / self.sill

    def spatial_weights(self, areas: gpd.GeoDataFrame, order: int = 1, **options: Any) -> Weights:
        """Derive exponential weights with this model's ``scale``, whose orders share out its effective range.

        Other arguments, such as ``cutoff``, go to `geostarma.spatial_weights`.
        """
        from geostarma.weights.build import spatial_weights

        if not self.psill:
            raise ModelError("This variogram is all nugget, so it has no scale to give. Use weights by contiguity.")
        cutoff = self.effective_range / require_integer("order", order, 1, ModelError)
        options = {"scale": self.scale, "cutoff": cutoff} | options
        weights = spatial_weights(areas, "exponential", order, **options)
        if not any(matrix.nnz for matrix in weights.matrices[1:]):
            raise ModelError(
                f"No two areas' centroids lie within the variogram's effective range, {self.effective_range:.4g}. "
                "Pass a larger cutoff, or use weights by contiguity."
            )
        return weights

    def cross_validate(self, points: gpd.GeoDataFrame, value: str, **options: Any) -> CrossValidation:
        """Predict each site from the others. The options are those of `geostarma.krige`, except the grid's."""
        from geostarma.geostat.validation import cross_validate

        return cross_validate(points, value, self, **options)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the model, over the variogram that it was fitted to."""
        from geostarma.viz.geostat.variogram_figures import plot_variogram

        return plot_variogram(self.empirical, [self], ax)

    def __str__(self) -> str:
        nugget, psill, reach = map(_figure, (self.nugget, self.psill, self.range))
        return f"{self.kind}, nugget {nugget}, partial sill {psill}, range {reach}"

    def _repr_html_(self) -> str:
        names = {"Nugget": "nugget", "Partial sill": "psill", "Range": "range", "Effective range": "effective_range"}
        facts = {label: _figure(getattr(self, name)) for label, name in names.items()}
        of = f" of {self.empirical.label}" if self.empirical else ""
        return facts_html(f"{self.kind.capitalize()} variogram{of}", facts)
