"""The compiled recursion behind filtering, derivatives, simulation and forecasts.

The data ``z`` become errors ``e`` through four factors, each of which takes away or adds back a lagged sum::

    w = z - SAR(z)      v = w - AR(w) + MA(v)      e = v + SMA(e)

``stages`` holds ``(z, w, v, e)``, periods by areas, so that factor ``f`` always reads ``stages[f]``. Where a cell of
``z`` is unknown, its error is taken as given and the same equations are solved for ``z`` instead.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geostarma._jit import inner, kernel
from geostarma.models.order import AR, MA, SAR, SMA

Stages = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Operators(NamedTuple):
    """The weights of every order as one CSR structure, with a row of ``areas`` and of ``starts`` for each order."""

    areas: np.ndarray  # in the order in which their links are stored
    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class Forcing(NamedTuple):
    """Extra input: ``scale[j] * series[j, t]`` joins the lagged sum of ``factors[j]``."""

    factors: np.ndarray
    scale: np.ndarray
    series: np.ndarray


@inner
def _add_lagged(total: np.ndarray, weights: Operators, order: int, scale: np.ndarray, source: np.ndarray) -> None:
    if order == 0:
        for area in range(len(total)):
            total[area] += scale[area] * source[area]
        return
    areas, starts, columns, values = weights.areas[order], weights.starts[order], weights.columns, weights.values
    for row in range(0, len(areas), 4):
        first, length = np.uint64(starts[row]), np.uint64(starts[row + 1] - starts[row])
        # Rows come sorted by length, so four are mostly alike, and their sums need not wait for each other.
        if row + 4 <= len(areas) and starts[row + 4] - starts[row + 3] == length:
            a = b = c = d = 0.0
            for one in range(first, first + length):
                two, three, four = one + length, one + length + length, one + length + length + length
                a += values[one] * source[columns[one]]
                b += values[two] * source[columns[two]]
                c += values[three] * source[columns[three]]
                d += values[four] * source[columns[four]]
            for place, lagged in enumerate((a, b, c, d)):
                area = areas[np.uint64(row + place)]
                total[area] += scale[area] * lagged
            continue
        for single in range(row, min(row + 4, len(areas))):
            lagged = 0.0
            for link in range(starts[single], starts[single + 1]):
                lagged += values[link] * source[columns[link]]
            total[areas[single]] += scale[areas[single]] * lagged


@inner
def _spread_lagged(total: np.ndarray, weights: Operators, order: int, scale: np.ndarray, source: np.ndarray) -> None:
    """The transpose of ``_add_lagged``."""
    if order == 0:
        _add_lagged(total, weights, order, scale, source)
        return
    starts, columns, values = weights.starts[order], weights.columns, weights.values
    for row, area in enumerate(weights.areas[order]):
        share = scale[area] * source[area]
        for link in range(starts[row], starts[row + 1]):
            total[columns[link]] += values[link] * share


@kernel
def spatial_lags(
    weights: Operators, terms: np.ndarray, stages: Stages, ones: np.ndarray, first: int, out: np.ndarray
) -> None:
    """Fill ``out[j]`` with the series that term ``j`` multiplies, from period ``first`` on."""
    for j in range(len(terms)):
        factor, lag, order = terms[j]
        for t in range(first, first + out.shape[1]):
            row = out[j, t - first]
            for area in range(len(row)):  # fresh memory that is read before it is written faults twice
                row[area] = 0.0
            if t >= lag:
                _add_lagged(row, weights, order, ones, stages[factor][t - lag])


@kernel
def advance(
    weights: Operators,
    terms: np.ndarray,
    coefficients: np.ndarray,
    stages: Stages,
    unknown: np.ndarray,
    forcing: Forcing,
    first: int,
    start: int,
    sums: np.ndarray,
) -> None:
    """Fill the stages from period ``first`` on. Before ``start``, errors stay zero."""
    z, w, v, e = stages
    used = 0  # a bit for each factor that has a sum
    for j in range(len(terms) + len(forcing.factors)):
        used |= 1 << (terms[j, 0] if j < len(terms) else forcing.factors[j - len(terms)])
    for t in range(first, len(z)):
        for factor in range(4):
            total = sums[factor]
            for area in range(len(total) if t == first or used >> factor & 1 else 0):
                total[area] = 0.0
        for j in range(len(terms)):
            factor, lag, order = terms[j]
            if t >= lag:
                _add_lagged(sums[factor], weights, order, coefficients[j], stages[factor][t - lag])
        for j in range(len(forcing.factors)):
            _add_lagged(sums[forcing.factors[j]], weights, 0, forcing.scale[j], forcing.series[j, t])
        gaps = 0
        for area in range(z.shape[1]):
            gaps += unknown[t, area]
        if t >= start and not gaps:  # the usual case, as loops that the compiler can vectorise
            if w.ctypes.data != z.ctypes.data:  # without a seasonal factor they are one array
                now, before, taken = w[t], z[t], sums[SAR]
                for area in range(len(now)):
                    now[area] = before[area] - taken[area]
            now, before, taken, added = v[t], w[t], sums[AR], sums[MA]
            for area in range(len(now)):
                now[area] = before[area] - taken[area] + added[area]
            if e.ctypes.data != v.ctypes.data:
                now, before, added = e[t], v[t], sums[SMA]
                for area in range(len(now)):
                    now[area] = before[area] + added[area]
            continue
        for area in range(z.shape[1]):
            if t < start:
                w[t, area] = z[t, area] - sums[SAR, area]
            elif unknown[t, area]:
                v[t, area] = e[t, area] - sums[SMA, area]
                w[t, area] = v[t, area] + sums[AR, area] - sums[MA, area]
                z[t, area] = w[t, area] + sums[SAR, area]
            else:
                w[t, area] = z[t, area] - sums[SAR, area]
                v[t, area] = w[t, area] - sums[AR, area] + sums[MA, area]
                e[t, area] = v[t, area] + sums[SMA, area]


@kernel
def retreat(
    weights: Operators,
    terms: np.ndarray,
    coefficients: np.ndarray,
    stages: Stages,
    unknown: np.ndarray,
    start: int,
    sums: np.ndarray,
) -> None:
    """Run the transpose of ``advance``: from a gradient in the errors to one in each period's lagged sums."""
    z, w, v, e = stages
    for t in range(len(z) - 1, -1, -1):
        for area in range(z.shape[1]):
            if t < start:
                sums[SAR, t, area] = -w[t, area]
            elif unknown[t, area]:
                through = w[t, area] + z[t, area]
                sums[SAR, t, area] = z[t, area]
                sums[AR, t, area] = through
                sums[MA, t, area] = -through
                sums[SMA, t, area] = -v[t, area] - through
            else:
                through = v[t, area] + e[t, area]
                sums[SAR, t, area] = -w[t, area] - through
                sums[AR, t, area] = -through
                sums[MA, t, area] = through
                sums[SMA, t, area] = e[t, area]
        for j in range(len(terms)):
            factor, lag, order = terms[j]
            if t >= lag:
                _spread_lagged(stages[factor][t - lag], weights, order, coefficients[j], sums[factor, t])


@kernel
def retreat_to_series(
    weights: Operators, terms: np.ndarray, coefficients: np.ndarray, gradient: np.ndarray, start: int
) -> None:
    """Turn a gradient in the errors into one in a series without gaps, in place. AR coefficients come negated."""
    for factor in range(SMA, SAR - 1, -1):
        feeds_back = factor >= MA
        for step in range(len(gradient)):
            t = len(gradient) - 1 - step if feeds_back else step
            for j in range(len(terms)):
                lag, order = terms[j, 1], terms[j, 2]
                if terms[j, 0] == factor and t - lag >= start * feeds_back:
                    _spread_lagged(gradient[t - lag], weights, order, coefficients[j], gradient[t])
