import numpy as np
import pytest
from scipy import sparse

import geostarma as gs
from geostarma.models.engine import stability, streaming
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.order import AR, MA, SAR, SMA, Order
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.engine.recursion import Forcing
from geostarma.models.estimation import gauss_newton
from geostarma.models.estimation.gls import GLSWeights
from tests import dense
from tests.helpers import irregular, lattice

ORDERS = [
    {AR: (2, 0)},
    {MA: (1, 1)},
    {SAR: (1,), SMA: (1,)},
    {AR: (1, 2), MA: (2,), SAR: (1, 0), SMA: (1,)},
]


def make(orders, columns, gaps):
    rng, order = np.random.default_rng(0), Order.from_orders(orders, 4)
    graph = SpatialGraph(gs.spatial_weights(irregular(9), order=2).matrices)
    polynomial = LagPolynomial(graph, order.terms, rng.uniform(-0.2, 0.2, (len(order.terms), columns)))
    series = np.where(rng.random((40, 9)) < gaps, np.nan, rng.normal(size=(40, 9)))
    params = dict(zip(order.labels, polynomial.coefficients, strict=True))
    matrices = dense.factor_matrices(params, [matrix.toarray() for matrix in graph.matrices])
    return polynomial, series, order.reach(AR, SAR), matrices


@pytest.mark.parametrize("orders", ORDERS)
@pytest.mark.parametrize("columns", [1, 9])
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_filtering_and_generating_equal_the_multiplied_out_polynomials(orders, columns, gaps):
    polynomial, series, start, matrices = make(orders, columns, gaps)
    np.testing.assert_allclose(polynomial.filter(series, start).errors, dense.residuals(series, matrices), atol=1e-12)
    errors = np.nan_to_num(series)
    np.testing.assert_allclose(polynomial.generate(errors), dense.simulate(matrices, errors), atol=1e-12)


@pytest.mark.parametrize("orders", ORDERS)
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_derivatives_equal_finite_differences_and_their_transpose(orders, gaps):
    polynomial, series, start, _ = make(orders, 9, gaps)
    filtered, rng = polynomial.filter(series, start), np.random.default_rng(1)

    def slope(direction):
        up, down = (polynomial.with_coefficients(polynomial.coefficients + h * direction) for h in (1e-6, -1e-6))
        return (up.filter(series, start).errors - down.filter(series, start).errors) / 2e-6

    for column, unit in zip(filtered.jacobian(), np.eye(len(polynomial.terms)), strict=True):
        np.testing.assert_allclose(column, slope(unit[:, None]), atol=1e-7)
    direction, gradient = rng.normal(size=polynomial.coefficients.shape), rng.normal(size=filtered.errors.shape)
    pushed = filtered.response(Forcing(polynomial.factors, direction, filtered.regressors()))
    np.testing.assert_allclose(pushed, slope(direction), atol=1e-6)
    pulled = filtered.pull_back(gradient, filtered.regressors())
    assert np.vdot(pulled, direction) == pytest.approx(np.vdot(gradient, pushed))


@pytest.mark.parametrize(("side", "tolerance"), [(4, 1e-10), (16, 3e-3)])
@pytest.mark.parametrize(("own", "spatial"), [(0.5, 0.3), (0.5, -0.6), (-0.2, 0.7)])
def test_spectral_radius_on_a_lattice_whose_weights_have_eigenvalues_plus_and_minus_one(side, tolerance, own, spatial):
    graph, terms = (
        SpatialGraph(gs.spatial_weights(lattice(side, side)).matrices),
        Order.from_orders({SAR: (1,)}, 12).terms,
    )
    polynomial = LagPolynomial(graph, terms, np.array([[own], [spatial]]))
    assert stability.spectral_radius(polynomial, SAR) == pytest.approx(abs(own) + abs(spatial), abs=tolerance)
    assert stability.unstable(polynomial).all() == (abs(own) + abs(spatial) > 1)


@pytest.mark.parametrize("side", [5, 16])
def test_instability_is_traced_to_the_areas_that_cause_it(side):
    coefficients = np.array([[0.5], [0.1]]) * np.ones(side**2)
    coefficients[0, [3, side**2 - 2]] = 1.08, -1.05
    graph, terms = (
        SpatialGraph(gs.spatial_weights(lattice(side, side)).matrices),
        Order.from_orders({MA: (1,)}, None).terms,
    )
    assert np.flatnonzero(stability.unstable(LagPolynomial(graph, terms, coefficients))[0]).tolist() == [3, side**2 - 2]


@pytest.mark.parametrize("orders", [*ORDERS, {}, {AR: (1,), SMA: (0,)}, {SAR: (2, 2), MA: (2, 2, 2)}])
@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("later", [0, 3])
def test_streamed_sums_equal_those_of_the_stored_errors_and_derivatives(orders, gaps, later):
    polynomial, series, start, _ = make(orders, 1, gaps)
    filtered, scale = polynomial.filter(series, start + later), np.linspace(0.5, 2, 9)
    rows = (np.concatenate([filtered.errors[None], filtered.jacobian()]) * scale).reshape(len(polynomial.terms) + 1, -1)
    sums = streaming.products(polynomial, series, np.isnan(series), start + later, GLSWeights(scale))
    np.testing.assert_allclose(sums, rows @ rows.T, atol=1e-10)


def test_streaming_renumbers_a_large_map_whose_links_may_run_one_way():
    rng, size = np.random.default_rng(0), 1500
    links = sparse.random_array((size, size), density=0.002, format="csr", rng=rng) / 4
    graph, terms = (
        SpatialGraph([sparse.eye_array(size, format="csr"), links]),
        Order.from_orders({AR: (1,), MA: (1,)}, 4).terms,
    )
    polynomial, series = LagPolynomial(graph, terms, rng.uniform(-0.3, 0.3, (4, 1))), rng.normal(size=(8, size))
    filtered, scale = polynomial.filter(series, 1), rng.uniform(1, 2, size)
    rows = (np.concatenate([filtered.errors[None], filtered.jacobian()]) * scale).reshape(5, -1)
    np.testing.assert_allclose(
        streaming.products(polynomial, series, np.isnan(series), 1, GLSWeights(scale)), rows @ rows.T
    )
    assert (np.sort(graph.renumbered.areas[0]) == np.arange(size)).all()


@pytest.mark.parametrize("orders", [{AR: (1, 0)}, {SAR: (1,)}])
def test_a_linear_models_blocks_add_up_over_stretches_of_periods(monkeypatch, orders):
    monkeypatch.setattr(gauss_newton, "_CACHED_CELLS", 1)
    polynomial, series, start, _ = make(orders, 9, 0)
    filtered = polynomial.filter(given := series.copy(), start + 1)
    columns, problem = filtered.regressors()[:, start + 1 :], gauss_newton.linearise(filtered)
    np.testing.assert_allclose(problem.blocks, np.einsum("ati,bti->iab", columns, columns))
    np.testing.assert_allclose(problem.gradient, -np.einsum("ati,ti->ai", columns, filtered.errors))
    assert (given == series).all()
