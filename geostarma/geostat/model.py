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
    """A curve that gives the semivariance at any distance. Kriging takes its weights from it.

    Get one from :meth:`Variogram.fit`, or write your own. Call it with distances for their semivariance.

    Parameters
    ----------
    kind : {"spherical", "exponential", "gaussian"}
        The curve's shape.
    nugget : float, default 0
        The jump at the shortest distance. Under a transform it is on that scale, as is ``psill``.
    psill : float
        The partial sill: the further rise from the nugget to the curve's top.
    range : float
        ``R`` as gstat defines it. The spherical model levels off at ``R``, and the others rise by ``1 - exp(-h / R)``
        and ``1 - exp(-(h / R)**2)``. It is in metres, or in the coordinates' units where there is no CRS.
    transform : optional
        Set by :meth:`Variogram.fit` to the transform that the model belongs to, which :func:`krige` then applies.
    empirical : Variogram, optional
        Set by :meth:`Variogram.fit` to the variogram that was fitted.

    Examples
    --------
    >>> import geostarma as gs
    >>> model = gs.VariogramModel("spherical", nugget=0.1, psill=0.4, range=2000)
    >>> model([0, 1000, 5000]).round(3).tolist()
    [0.0, 0.375, 0.5]
    """

    _: KW_ONLY
    empirical: Variogram | None = field(default=None, compare=False, repr=False)

    def spatial_weights(self, areas: gpd.GeoDataFrame, order: int = 1, **options: Any) -> Weights:
        """Derive spatial weights that fade with distance as this model's correlation does.

        Parameters
        ----------
        areas : GeoDataFrame
            Polygons indexed by id.
        order : int, default 1
            The number of equal distance bands to divide the effective range into.
        **options
            Further arguments of :func:`spatial_weights`, such as ``cutoff``, the width of a band in metres.

        Returns
        -------
        Weights
            Exponential weights with this model's ``scale``.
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
        """Predict each site from all the others, to see how well kriging with this model works.

        Parameters
        ----------
        points : GeoDataFrame
            The measuring sites, in any CRS. Distances are metres, or the coordinates' units where there is no CRS.
        value : str
            The column of measurements.
        **options
            The settings of the kriging: ``transform``, ``shift``, ``correction``, ``alpha``, ``neighbors`` and
            ``duplicates``. A fitted model brings its own transform.

        Returns
        -------
        CrossValidation
            Each site's error, with the ``rmse`` and the intervals' ``coverage``.
        """
        return cross_validate(points, value, self, **options)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the model, over the variogram that it was fitted to.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        from geostarma.viz.geostat.variogram_figures import plot_variogram

        return plot_variogram(self.empirical, [self], ax)

    def _repr_html_(self) -> str:
        names = {"Nugget": "nugget", "Partial sill": "psill", "Range": "range", "Effective range": "effective_range"}
        facts = {label: format_parameter(getattr(self, name)) for label, name in names.items()}
        of = f" of {self.empirical.label}" if self.empirical else ""
        return facts_html(f"{self.kind.capitalize()} variogram{of}", facts)
