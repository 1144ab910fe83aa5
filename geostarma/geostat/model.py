"""VariogramModel: a spherical, exponential or Gaussian variogram."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

from geostarma._utils.display import facts_html
from geostarma.errors import ModelError, require_integer
from geostarma.geostat.semivariance import SemivarianceFunction, format_parameter
from geostarma.geostat.validation import CrossValidation, cross_validate
from geostarma.weights.build import spatial_weights
from geostarma.weights.weights import Weights

if TYPE_CHECKING:
    import geopandas as gpd
    from matplotlib.axes import Axes

    from geostarma.geostat.empirical import Variogram


@dataclass(frozen=True)
class VariogramModel(SemivarianceFunction):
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

    _: KW_ONLY
    empirical: Variogram | None = field(default=None, compare=False, repr=False)

    def spatial_weights(self, areas: gpd.GeoDataFrame, order: int = 1, **options: Any) -> Weights:
        """Derive exponential weights with this model's ``scale``, whose orders share out its effective range.

        Other arguments, such as ``cutoff``, go to `geostarma.spatial_weights`.
        """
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
        return cross_validate(points, value, self, **options)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the model, over the variogram that it was fitted to."""
        from geostarma.viz.geostat.variogram_figures import plot_variogram

        return plot_variogram(self.empirical, [self], ax)

    def _repr_html_(self) -> str:
        names = {"Nugget": "nugget", "Partial sill": "psill", "Range": "range", "Effective range": "effective_range"}
        facts = {label: format_parameter(getattr(self, name)) for label, name in names.items()}
        of = f" of {self.empirical.label}" if self.empirical else ""
        return facts_html(f"{self.kind.capitalize()} variogram{of}", facts)
