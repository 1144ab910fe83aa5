"""A large map is worked on in another order of its areas, and in waves of periods. No result may show that."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import signal, sparse

import geostarma as gs
from geostarma.models.engine import graph, stability, streaming, waves
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.order import AR, MA, SAR, SMA, Order
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.engine.shocks import squared_responses
from geostarma.models.estimation.gls import OLS
from geostarma.weights.graphs import reorder
from tests.helpers import irregular, panel_of

SIZE = 1300


@cache
def large_map():
    areas = irregular(SIZE)
    areas = areas.iloc[np.random.default_rng(0).permutation(SIZE)]
    return areas, gs.spatial_weights(areas, order=2)


def plain_filter(polynomial, series):
    """The recursion, a whole period at a time."""
    z, w, v, e = stages = np.zeros((4, *series.shape))
    for t, row in enumerate(series):
        sums = np.zeros((4, len(row)))
        for (factor, lag), matrix in polynomial.matrices().items():
            sums[factor] += matrix @ stages[factor, t - lag] * (t >= lag)
        predicted = sums[SAR] + sums[AR] - sums[MA] - sums[SMA]
        z[t] = np.where(np.isnan(row), predicted * (t >= polynomial.reach), row)
        w[t] = z[t] - sums[SAR]
        if t >= polynomial.reach:
            v[t] = w[t] - sums[AR] + sums[MA]
            e[t] = v[t] + sums[SMA]
    return stages


@pytest.mark.parametrize(
    "orders",
    [{AR: (2, 0)}, {MA: (1,)}, {SAR: (1,)}, {AR: (1,), MA: (1, 1)}, {AR: (1,), MA: (1,), SAR: (1,), SMA: (2,)}],
)
@pytest.mark.parametrize("columns", [1, SIZE])
@pytest.mark.parametrize("gaps", [0, 0.002])
def test_stages_forecasts_and_derivatives_equal_the_plain_recursions(orders, columns, gaps):
    rng, terms = np.random.default_rng(0), Order.from_orders(orders, 4).terms
    polynomial = LagPolynomial(SpatialGraph.of(large_map()[1], 2), terms, rng.uniform(-0.2, 0.2, (len(terms), columns)))
    assert polynomial.graph.toured.operators.span < SIZE / 2
    series = np.where(rng.random((20, SIZE)) < gaps, np.nan, rng.normal(size=(20, SIZE)))
    given, start = series.copy(), polynomial.reach
    filtered = polynomial.filter(given, start)
    expected = plain_filter(polynomial, np.vstack([series, np.full((7, SIZE), np.nan)]))
    np.testing.assert_allclose(filtered.stages, expected[:, :20], atol=1e-12)
    np.testing.assert_allclose(filtered.continued(7), expected[0, 20:], atol=1e-12)
    assert (filtered.unknown == np.isnan(series)).all()

    direction = rng.normal(size=(len(terms), 1))
    up, down = (polynomial.with_coefficients(polynomial.coefficients + h * direction) for h in (1e-6, -1e-6))
    slope = (plain_filter(up, series) - plain_filter(down, series))[3, start:] / 2e-6
    np.testing.assert_allclose(np.tensordot(direction[:, 0], filtered.jacobian(), 1), slope, atol=1e-6)
    if columns == 1:
        rows = np.concatenate([filtered.errors[None], filtered.jacobian()]).reshape(len(terms) + 1, -1)
        sums = streaming.products(polynomial, series, np.isnan(series), start, OLS)
        np.testing.assert_allclose(sums, rows @ rows.T, atol=1e-7)
    np.testing.assert_array_equal(given, series)


def test_the_tour_keeps_neighbours_near_when_links_run_one_way():
    chain = reorder(sparse.eye_array(SIZE, k=1, format="csr"), np.random.default_rng(0).permutation(SIZE))
    assert SpatialGraph([sparse.eye_array(SIZE, format="csr"), chain]).toured.operators.span == waves.BLOCK


def test_an_explosive_area_is_the_one_marked():
    coefficients = np.full((2, SIZE), 0.2)
    coefficients[0, 17] = 1.2
    polynomial = LagPolynomial(SpatialGraph.of(large_map()[1], 1), Order.from_orders({AR: (1,)}, 4).terms, coefficients)
    assert np.flatnonzero(stability.unstable(polynomial).any(axis=0)).tolist() == [17]


@pytest.mark.parametrize("seed", range(20))
def test_the_cheap_bound_passes_no_unstable_polynomial(seed):
    rng, weights = np.random.default_rng(seed), gs.spatial_weights(irregular(30))
    terms = Order.from_orders({AR: (1, 0)}, 4).terms
    drawn = LagPolynomial(SpatialGraph.of(weights, 1), terms, rng.uniform(-0.5 * (seed % 2), 0.5, (3, 30)))
    scaled = [drawn.with_coefficients(scale * drawn.coefficients) for scale in np.linspace(0.5, 3, 40)]
    passed = [each for each in scaled if stability._is_bounded(each)]
    assert np.abs(passed[-1].coefficients).sum(axis=0).max() > 1  # so it tells more than the rows' sums do
    assert max(stability.spectral_radius(each, AR) for each in passed) < 1


@pytest.mark.parametrize(
    ("kind", "orders", "method"),
    [
        (gs.STARMA, {"ar": (1,), "ma": (1,)}, "ls"),
        (gs.STARMA, {"ar": (1,), "seasonal_ma": (0,), "period": 4}, "ml"),
        (gs.STARMA, {"ar": (1, 0)}, "ls"),
        (gs.GSTARMA, {"ar": (1,)}, "ls"),
    ],
)
def test_a_fit_equals_that_without_a_tour(monkeypatch, kind, orders, method):
    areas, weights = large_map()
    values = gs.Process(weights, {"ar.L1.W0": 0.4, "ar.L1.W1": 0.2, "ma.L1.W0": -0.3}).simulate(40).to_numpy()
    panel = panel_of(values, areas)
    toured = kind(panel, weights, **orders).fit(method)
    results = toured.params, toured.bse, toured.resid, toured.forecast(8).upper
    monkeypatch.setattr(graph, "_CACHED_AREAS", SIZE)
    plain = kind(panel, weights, **orders).fit(method)
    for found, expected in zip(results, (plain.params, plain.bse, plain.resid, plain.forecast(8).upper), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-8)


def test_a_constant_area_is_the_one_named():
    areas, weights = large_map()
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(30, SIZE)), columns=areas.index)
    values.iloc[:, 17] = 1.0
    with pytest.warns(gs.ModelWarning, match=f"1 coefficient cannot be estimated.* in: {areas.index[17]}\\."):
        gs.GSTARMA(gs.Panel(values, areas), weights).fit()


@pytest.mark.parametrize("horizon", [1, 5, 30])
@pytest.mark.parametrize(
    ("orders", "differences"),
    [({}, ()), ({MA: (1, 1)}, (1,)), ({AR: (1, 0), MA: (1,), SAR: (1,), SMA: (1,)}, (1, 4))],
)
def test_squared_responses_equal_those_of_one_shock_at_a_time(orders, differences, horizon):
    """The strip is many times longer than the window of areas that a wave keeps."""
    rng, size, terms = np.random.default_rng(0), 5003, Order.from_orders(orders, 4).terms
    strip = sparse.diags_array(
        list(rng.uniform(0, 0.4, (4, size))), offsets=[-40, -1, 1, 40], shape=(size, size)
    ).tocsr()
    matrices = [sparse.eye_array(size, format="csr"), reorder(strip, rng.permutation(size))]
    polynomial = LagPolynomial(SpatialGraph(matrices), terms, rng.uniform(-0.4, 0.4, (len(terms), size)))
    shocks, expected = rng.normal(size=(11, size)), np.zeros((2, horizon, size))
    for shock in shocks / (scale := rng.uniform(1, 2, size)):
        response = polynomial.generate(np.vstack([shock, np.zeros((horizon - 1, size))]))
        for lag in differences:
            response = signal.lfilter([1], np.r_[1, np.zeros(lag - 1), -1], response, axis=0)
        expected += np.square([response, response.cumsum(axis=0)])
    found = squared_responses(polynomial, differences, shocks, scale, horizon)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)
