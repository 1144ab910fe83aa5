"""The compiled bilinear recursion: the linear one, a period at a time, forced by the products."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import inner, kernel
from geostarma.models.engine.recursion import Forcing, LagTerms, Stages, add_spatial_lag
from geostarma.models.engine.recursion import advance as advance_linear


class Products(NamedTuple):
    """Rows of (series lag, error lag, series order, error order), with a coefficient for each.

    ``lagged`` and ``partner`` hold the series and the errors at every spatial order: 2 by orders by periods by areas.
    The recursion fills ``lagged``, and adds ``coefficient * (series * partner's errors + partner's series * errors)``.
    That is the derivative of the products around the partner or, without ``tangent``, twice the products themselves.
    Errors enter the products clipped to ``cap``.
    """

    table: np.ndarray
    coefficients: np.ndarray
    lagged: np.ndarray
    partner: np.ndarray
    tangent: bool
    cap: float


@inner
def _add_products(total: np.ndarray, products: Products, t: int) -> None:
    own, partner = products.lagged, products.partner
    for k in range(len(products.table)):
        i, j, m, n = products.table[k]
        if t >= i and t >= j:
            scale, z, e = products.coefficients[k], own[0, m, t - i], own[1, n, t - j]
            partner_z, partner_e = partner[0, m, t - i], partner[1, n, t - j]
            for area in range(len(total)):
                total[area] += scale * (z[area] * partner_e[area] + partner_z[area] * e[area])


@inner
def _clip(out: np.ndarray, errors: np.ndarray, products: Products, t: int) -> None:
    for area in range(len(out)):
        if products.tangent:
            out[area] = errors[area] if abs(products.partner[1, 0, t, area]) < products.cap else 0.0
        else:
            out[area] = np.sign(errors[area]) * products.cap if abs(errors[area]) > products.cap else errors[area]


@kernel
def advance(
    terms: LagTerms,
    products: Products,
    stages: Stages,
    unknown: np.ndarray,
    forcing: Forcing,
    first: int,
    start: int,
    sums: np.ndarray,
) -> None:
    """Fill the stages from period ``first`` on. The products go into the first forcing, whose scale must be 1."""
    z, _, _, e = stages
    for t in range(len(z)):
        if t >= first:
            _add_products(forcing.series[0, t], products, t)
            advance_linear(terms, stages, unknown, forcing, t, t + 1, start, sums)
        clipped = products.lagged[1, 0, t]
        _clip(clipped, e[t], products, t)
        for order in range(products.lagged.shape[1]):
            add_spatial_lag(products.lagged[0, order, t], terms.weights, order, forcing.scale[0], z[t])
            if order:
                add_spatial_lag(products.lagged[1, order, t], terms.weights, order, forcing.scale[0], clipped)
