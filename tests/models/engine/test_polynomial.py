import numpy as np
import pytest

import geostarma as gs
from geostarma.models.engine import stability
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.order import AR, MA, SAR, SMA, Order
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.models.engine.recursion import Forcing
from geostarma.models.estimation import gauss_newton
from tests import dense
from tests.helpers import irregular, lattice, panel_of

ORDERS = [
    {AR: (2, 0)},
    {MA: (1, 1)},
    {SAR: (1,), SMA: (1,)},
    {SAR: (1,), MA: (1,)},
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
    pulled = filtered.coefficient_gradient(gradient, filtered.regressors())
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


@pytest.mark.parametrize("seed", range(6))
def test_a_large_polynomial_is_marked_unstable_when_its_dense_companion_is(seed):
    rng, graph = np.random.default_rng(seed), SpatialGraph.of(gs.spatial_weights(irregular(110)), 1)
    drawn = rng.uniform(-0.5 * (seed % 2), 0.5, (3, 110))
    for scale in np.linspace(0.6, 2, 8):
        polynomial = LagPolynomial(graph, Order.from_orders({AR: (1, 0)}, None).terms, scale * drawn)
        first, second = (matrix.toarray() for matrix in polynomial.matrices().values())
        radius = np.abs(np.linalg.eigvals(np.block([[first, second], [np.eye(110, 220)]]))).max()
        if abs(radius - 1) > 0.01:
            assert stability.unstable(polynomial).any() == (radius > 1)


@pytest.mark.parametrize("orders", ORDERS)
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_the_gradient_in_the_series_is_the_transpose_of_filtering(orders, gaps):
    polynomial, series, start, _ = make(orders, 9, gaps)
    filtered, rng = polynomial.filter(series, start + 1), np.random.default_rng(1)
    other, gradient = rng.normal(size=series.shape), rng.normal(size=filtered.errors.shape)
    expected = np.vdot(gradient, filtered.errors_of(other))
    assert np.vdot(filtered.series_gradient(gradient), other) == pytest.approx(expected)


@pytest.mark.parametrize("orders", ORDERS)
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_continuing_equals_predicting_missing_periods(orders, gaps):
    polynomial, series, start, _ = make(orders, 9, gaps)
    longer = np.vstack([series, np.full((7, 9), np.nan)])
    expected = polynomial.filter(longer, start).series[-7:]
    np.testing.assert_allclose(polynomial.filter(series, start).continued(7), expected, atol=1e-12)


def test_a_fit_keeps_its_own_copy_of_the_series():
    areas = irregular(9)
    model = gs.STARMA(panel_of(np.random.default_rng(0).normal(size=(30, 9)), areas), gs.spatial_weights(areas))
    fit, before = model.fit(), model.series.copy()
    model.series[:] = 0
    np.testing.assert_array_equal(fit.filtered.series, before)


@pytest.mark.parametrize("orders", [{AR: (1, 0)}, {SAR: (1,)}])
def test_a_linear_models_blocks_are_the_products_of_its_regressors(orders):
    polynomial, series, start, _ = make(orders, 9, 0)
    filtered = polynomial.filter(given := series.copy(), start + 1)
    columns, problem = filtered.regressors()[:, start + 1 :], gauss_newton.linearise(filtered)
    np.testing.assert_allclose(problem.blocks, np.einsum("ati,bti->iab", columns, columns))
    np.testing.assert_allclose(problem.gradient, -np.einsum("ati,ti->ai", columns, filtered.errors))
    assert (given == series).all()
