"""What the areas' model implies for the regional one: its deviation matrices and the covariance of its errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geostarma._utils.display import facts_html
from geostarma.errors import ZoningError
from geostarma.models.engine import stability
from geostarma.models.engine.order import FACTOR_LABELS, MA, SMA, Order
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.process import Process
from geostarma.zones.inference.aggregated_weights import require_small

if TYPE_CHECKING:
    from geostarma.zones.zoning import Zoning

_FADED = 1e-7
_LONGEST = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class ErrorCovariance:
    """The theoretical covariances of one-step errors by region, as :meth:`Zoning.error_covariance` gives them.

    Attributes
    ----------
    H : DataFrame
        That of the regional model's errors.
    G : DataFrame
        That of the areas' errors, combined over each region.
    """

    H: pd.DataFrame
    G: pd.DataFrame

    @property
    def risev(self) -> float:
        """``tr H / tr G``: what RISEV tends to in a long series."""
        return float(np.trace(self.H) / np.trace(self.G))

    def __repr__(self) -> str:
        return f"<Error covariances H and G of {len(self.H):,} regions: tr H / tr G = {self.risev:.6f}>"

    def _repr_html_(self) -> str:
        return facts_html("Covariance H of the regional errors", {"tr H / tr G": f"{self.risev:.6f}"}, self.H)


def deviation_tables(zoning: Zoning, fitted: bool) -> dict[str, pd.DataFrame]:
    """Label each deviation matrix."""
    areas, deviations = zoning.fit.model.weights.ids, zoning.aggregation.deviations(zoning.regional(fitted))
    require_small(len(zoning.names) * len(deviations), len(areas), "The deviation matrices")
    return {
        f"{FACTOR_LABELS[factor]}.L{lag}": pd.DataFrame(matrix.toarray(), index=zoning.names, columns=areas)
        for (factor, lag), matrix in deviations.items()
    }


def area_process(zoning: Zoning, covariance: Any) -> Process:
    """Give the fitted process, with another covariance of its errors if one is given."""
    fit = zoning.fit
    if covariance is None:
        return fit.process
    return Process(fit.model.weights, fit.labelled(fit.polynomial.coefficients), covariance)


def regional_responses(zoning: Zoning, process: Process, before: int, after: int, faded: float = _FADED) -> np.ndarray:
    """Give the regions' path after each independent shock, with rest around it: shocks by periods by regions.

    Second moments of anything linear in the series are sums over these paths.
    """
    require_small(len(process.root) * process.memory(), len(zoning.names), "The theory of so persistent a process")
    paths = np.array([zoning.aggregation.of(response) for response in process.responses()])
    sizes = np.abs(paths).max(axis=(0, 2))
    return np.pad(paths[:, : np.flatnonzero(sizes >= faded * sizes.max())[-1] + 1], ((0, 0), (before, after), (0, 0)))


def inverse_memory(regional: LagPolynomial) -> int:
    """Give the periods in which the regional model's errors forget the series."""
    order, length = Order(regional.terms), float(regional.reach)
    for factor in (MA, SMA):
        if (radius := stability.spectral_radius(regional, factor)) >= 1:
            raise ZoningError(
                "The regional model's MA terms are not invertible, so its errors have no covariance. Pass fitted=True."
            )
        length += order.reach(factor) * np.log(_FADED) / np.log(max(radius, 0.1))
    return min(int(length), _LONGEST)


def error_covariance(zoning: Zoning, fitted: bool, covariance: Any) -> ErrorCovariance:
    """Run every shock's path through the regional model, which sums the series of equations 3.10 to 3.12."""
    regional = zoning.regional(fitted)
    paths = regional_responses(zoning, area_process(zoning, covariance), regional.reach, inverse_memory(regional))
    errors = regional.filter(paths.reshape(-1, paths.shape[2]), regional.reach).errors
    shocks = paths[:, regional.reach]
    return ErrorCovariance(*(pd.DataFrame(each.T @ each, zoning.names, zoning.names) for each in (errors, shocks)))
