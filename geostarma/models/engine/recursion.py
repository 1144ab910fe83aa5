"""The compiled recursion behind filtering, derivatives, simulation and forecasts, and its adjoint.

The data ``z`` become errors ``e`` through a cascade of four factors, each of which takes away or adds a lagged sum::

    w = z - SAR(z)      v = w - AR(w) + MA(v)      e = v + SMA(e)

Where a cell of ``z`` is unknown, its error is taken as given and the same equations are solved for ``z`` instead.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import inner, kernel
from geostarma.models.engine.order import AR, MA, SAR, SMA


class Stages(NamedTuple):
    """``(z, w, v, e)``, each periods by areas, so that factor ``f`` takes its lags from ``stages[f]``.

    Two stages may be one array if the factors between them have no terms.
    """

    series: np.ndarray
    ar_input: np.ndarray
    ma_output: np.ndarray
    errors: np.ndarray


class Operators(NamedTuple):
    """The weight matrices of every order as one CSR structure, with a row of ``starts`` for each order."""

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class LagTerms(NamedTuple):
    """A polynomial as the kernels take it."""

    weights: Operators
    table: np.ndarray  # rows of (factor, lag, spatial order)
    coefficients: np.ndarray  # terms by areas


class Forcing(NamedTuple):
    """The difference equation's forcing terms: ``scale[j] * series[j, t]`` joins the lagged sum of ``factors[j]``."""

    factors: np.ndarray
    scale: np.ndarray
    series: np.ndarray


@inner
def _add_scaled(total: np.ndarray, scale: np.ndarray, source: np.ndarray) -> None:
    for area in range(len(total)):
        total[area] += scale[area] * source[area]


@inner
def add_spatial_lag(total: np.ndarray, weights: Operators, order: int, scale: np.ndarray, source: np.ndarray) -> None:
    """Add ``scale * (W @ source)`` to ``total``."""
    if order == 0:
        _add_scaled(total, scale, source)
        return
    starts = weights.starts[order]
    link = np.uint64(starts[0])
    for area in range(len(total)):
        lagged = 0.0
        while link < starts[area + 1]:
            lagged += weights.values[link] * source[weights.columns[link]]
            link += np.uint64(1)
        total[area] += scale[area] * lagged


@inner
def _add_transposed_lag(
    total: np.ndarray, weights: Operators, order: int, scale: np.ndarray, source: np.ndarray
) -> None:
    """Add ``W.T @ (scale * source)`` to ``total``."""
    if order == 0:
        _add_scaled(total, scale, source)
        return
    starts = weights.starts[order]
    for area in range(len(total)):
        share = scale[area] * source[area]
        for link in range(np.uint64(starts[area]), np.uint64(starts[area + 1])):
            total[weights.columns[link]] += weights.values[link] * share


@inner
def _lagged_sums(sums: np.ndarray, terms: LagTerms, stages: Stages, forcing: Forcing, t: int) -> None:
    """Fill ``sums``, factors by areas, with what the past and the forcing bring to period ``t``."""
    sums.fill(0.0)
    for j in range(len(terms.table)):
        factor, lag, order = terms.table[j]
        if t >= lag:
            add_spatial_lag(sums[factor], terms.weights, order, terms.coefficients[j], stages[factor][t - lag])
    for j in range(len(forcing.factors)):
        _add_scaled(sums[forcing.factors[j]], forcing.scale[j], forcing.series[j, t])


@inner
def _solve_period(stages: Stages, unknown: np.ndarray, sums: np.ndarray, t: int, start: int) -> None:
    """Fill period ``t`` of the stages from its lagged sums."""
    z, w, v, e = stages[0][t], stages[1][t], stages[2][t], stages[3][t]
    for area in range(len(z)):
        if t < start:
            w[area] = z[area] - sums[SAR, area]
        elif unknown[t, area]:
            v[area] = e[area] - sums[SMA, area]
            w[area] = v[area] + sums[AR, area] - sums[MA, area]
            z[area] = w[area] + sums[SAR, area]
        else:
            w[area] = z[area] - sums[SAR, area]
            v[area] = w[area] - sums[AR, area] + sums[MA, area]
            e[area] = v[area] + sums[SMA, area]


@kernel
def advance(
    terms: LagTerms,
    stages: Stages,
    unknown: np.ndarray,
    forcing: Forcing,
    first: int,
    end: int,
    start: int,
    sums: np.ndarray,
) -> None:
    """Fill periods ``first`` to ``end``. Before ``start``, errors stay zero. ``sums`` is scratch, factors by areas."""
    for t in range(first, end):
        _lagged_sums(sums, terms, stages, forcing, t)
        _solve_period(stages, unknown, sums, t, start)


@inner
def _solve_period_adjoint(gradients: Stages, unknown: np.ndarray, sums: np.ndarray, t: int, start: int) -> None:
    """The transpose of ``_solve_period``."""
    z, w, v, e = gradients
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


@kernel
def adjoint(terms: LagTerms, gradients: Stages, unknown: np.ndarray, start: int, sums: np.ndarray) -> None:
    """Run the transpose of ``advance``: from a gradient in the errors to one in each period's lagged ``sums``."""
    for t in range(len(unknown) - 1, -1, -1):
        _solve_period_adjoint(gradients, unknown, sums, t, start)
        for j in range(len(terms.table)):
            factor, lag, order = terms.table[j]
            if t >= lag:
                earlier = gradients[factor][t - lag]
                _add_transposed_lag(earlier, terms.weights, order, terms.coefficients[j], sums[factor, t])


@kernel
def regressors(terms: LagTerms, stages: Stages, ones: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out[j]`` with the lagged series that term ``j`` multiplies."""
    for j in range(len(terms.table)):
        factor, lag, order = terms.table[j]
        for t in range(out.shape[1]):
            out[j, t].fill(0.0)
            if t >= lag:
                add_spatial_lag(out[j, t], terms.weights, order, ones, stages[factor][t - lag])
