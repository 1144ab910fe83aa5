"""The compiled recursion behind filtering, derivatives, simulation and forecasts.

The data ``z`` become errors ``e`` through four factors, each of which takes away or adds back a lagged sum::

    w = z - SAR(z)      v = w - AR(w) + MA(v)      e = v + SMA(e)

``stages`` holds ``(z, w, v, e)``, periods by areas, so that factor ``f`` always reads ``stages[f]``. Where a cell of
``z`` is unknown, its error is taken as given and the same equations are solved for ``z`` instead.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from geostarma._numba.compile import inner, kernel
from geostarma.models.engine.order import AR, MA, SAR, SMA
from geostarma.models.engine.waves import BLOCK, WAVE

Stages = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]

ORIGIN = cast(int, np.int64(0))  # not a literal, for which numba would compile a function anew
_NOTHING = 4  # the row of the sums that stays zero


class Operators(NamedTuple):
    """The weights of every order as one CSR structure, with a row of ``areas`` and of ``starts`` for each order."""

    areas: np.ndarray  # in the order in which their links are stored
    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    span: int  # no link joins two blocks that start more than this many areas apart


class Forcing(NamedTuple):
    """Extra input: ``scale[j] * series[j, t]`` joins the lagged sum of ``factors[j]``."""

    factors: np.ndarray
    scale: np.ndarray
    series: np.ndarray


def blank_sums(areas: int) -> np.ndarray:
    """Allocate scratch space for the lagged sums of a block of areas."""
    return np.zeros((_NOTHING + 1, min(areas, BLOCK)))


@inner
def _add_lagged(
    total: np.ndarray, low: int, weights: Operators, order: int, scale: np.ndarray, source: np.ndarray
) -> None:
    """Add a scaled spatial lag to ``total``, which holds whole blocks from area ``low`` on."""
    scale = scale[low:]
    if order == 0:
        source = source[low:]
        for area in range(len(total)):
            total[area] += scale[area] * source[area]
        return
    areas, starts = weights.areas[order, low : low + len(total)], weights.starts[order, low:]
    columns, values, offset = weights.columns, weights.values, np.uint64(low)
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
                area = areas[np.uint64(row + place)] - offset
                total[area] += scale[area] * lagged
            continue
        for single in range(row, min(row + 4, len(areas))):
            lagged = 0.0
            for link in range(starts[single], starts[single + 1]):
                lagged += values[link] * source[columns[link]]
            area = areas[single] - offset
            total[area] += scale[area] * lagged


@inner
def _spread_lagged(total: np.ndarray, weights: Operators, order: int, scale: np.ndarray, source: np.ndarray) -> None:
    """The transpose of ``_add_lagged``."""
    if order == 0:
        _add_lagged(total, ORIGIN, weights, order, scale, source)
        return
    starts, columns, values = weights.starts[order], weights.columns, weights.values
    for row, area in enumerate(weights.areas[order]):
        share = scale[area] * source[area]
        for link in range(starts[row], starts[row + 1]):
            total[columns[link]] += values[link] * share


@kernel
def spatial_lags(
    weights: Operators,
    terms: np.ndarray,
    stages: Stages,
    ones: np.ndarray,
    origin: int,
    out: np.ndarray,
    blocks: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Fill ``out[j]``, which begins at period ``origin``, with the series that term ``j`` multiplies."""
    for j in range(len(terms)):
        factor, lag, order = terms[j]
        for top in range(first, end, WAVE):
            for visit in range(len(blocks)):
                t, low = top + blocks[visit, 0], blocks[visit, 1]
                if t >= end:
                    continue
                row = out[j, t - origin, low : low + BLOCK]
                for area in range(len(row)):  # fresh memory that is read before it is written faults twice
                    row[area] = 0.0
                if t >= lag:
                    _add_lagged(row, low, weights, order, ones, stages[factor][t - lag])


@inner
def _combine(out: np.ndarray, base: np.ndarray, taken: np.ndarray, added: np.ndarray) -> None:
    if out.ctypes.data != base.ctypes.data:  # without a seasonal factor, its two stages are one array
        for area in range(len(out)):
            out[area] = base[area] - taken[area] + added[area]


@inner
def _solve(stages: Stages, unknown: np.ndarray, sums: np.ndarray, has_errors: bool) -> None:
    """Fill some areas' stages in one period, from their lagged sums."""
    z, w, v, e = stages
    gaps = 0
    for area in range(len(z)):
        gaps += unknown[area]
    # The usual cases come first, as loops that the compiler can vectorise.
    if not gaps or not has_errors:
        _combine(w, z, sums[SAR], sums[_NOTHING])
        if has_errors:
            _combine(v, w, sums[AR], sums[MA])
            _combine(e, v, sums[_NOTHING], sums[SMA])
    elif gaps == len(z):
        _combine(v, e, sums[SMA], sums[_NOTHING])
        _combine(w, v, sums[MA], sums[AR])
        _combine(z, w, sums[_NOTHING], sums[SAR])
    else:
        for area in range(len(z)):
            if unknown[area]:
                v[area] = e[area] - sums[SMA, area]
                w[area] = v[area] + sums[AR, area] - sums[MA, area]
                z[area] = w[area] + sums[SAR, area]
            else:
                w[area] = z[area] - sums[SAR, area]
                v[area] = w[area] - sums[AR, area] + sums[MA, area]
                e[area] = v[area] + sums[SMA, area]


@kernel
def advance(
    weights: Operators,
    terms: np.ndarray,
    coefficients: np.ndarray,
    stages: Stages,
    unknown: np.ndarray,
    forcing: Forcing,
    start: int,
    sums: np.ndarray,
    blocks: np.ndarray,
    first: int,
    end: int,
) -> None:
    """Fill the stages for ``waves.cross``. Before ``start``, errors stay zero. ``sums`` is from ``blank_sums``."""
    z, w, v, e = stages
    used = 0  # a bit for each factor that has a sum
    for j in range(len(terms) + len(forcing.factors)):
        used |= 1 << (terms[j, 0] if j < len(terms) else forcing.factors[j - len(terms)])
    for top in range(first, end, WAVE):
        for visit in range(len(blocks)):
            t, low = top + blocks[visit, 0], blocks[visit, 1]
            if t >= end:
                continue
            high = min(low + BLOCK, z.shape[1])
            for factor in range(4):
                total = sums[factor]
                for area in range(high - low if used >> factor & 1 else 0):
                    total[area] = 0.0
            for j in range(len(terms)):
                factor, lag, order = terms[j]
                if t >= lag:
                    _add_lagged(
                        sums[factor, : high - low], low, weights, order, coefficients[j], stages[factor][t - lag]
                    )
            for j in range(len(forcing.factors)):
                total = sums[forcing.factors[j], : high - low]
                _add_lagged(total, low, weights, ORIGIN, forcing.scale[j], forcing.series[j, t])
            rows = z[t, low:high], w[t, low:high], v[t, low:high], e[t, low:high]
            _solve(rows, unknown[t, low:high], sums, t >= start)


@kernel
def adjoint(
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
def series_adjoint(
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
