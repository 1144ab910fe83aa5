"""A large map is fitted in another order of its areas. No result may show that."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import geostarma as gs
from geostarma.models.engine import stability
from geostarma.models.engine.graph import SpatialGraph
from geostarma.models.engine.order import AR, Order
from geostarma.models.engine.polynomial import LagPolynomial
from geostarma.weights.graphs import reorder
from tests.helpers import irregular, panel_of

SIZE = 1300


@cache
def large_map():
    areas = irregular(SIZE)
    areas = areas.iloc[np.random.default_rng(0).permutation(SIZE)]
    return areas, gs.spatial_weights(areas, order=2)


def test_the_banded_order_keeps_neighbours_near_when_links_run_one_way():
    chain = reorder(sparse.eye_array(SIZE, k=1, format="csr"), np.random.default_rng(0).permutation(SIZE))
    graph = SpatialGraph([sparse.eye_array(SIZE, format="csr"), chain])
    rows, columns = graph.reordered(graph.banded_order()).matrices[1].nonzero()
    assert len(rows) == SIZE - 1
    assert np.abs(rows - columns).mean() < 5


def test_an_explosive_area_is_the_one_marked():
    coefficients = np.full((2, SIZE), 0.2)
    coefficients[0, 17] = 1.2
    polynomial = LagPolynomial(SpatialGraph.of(large_map()[1], 1), Order.from_orders({AR: (1,)}, 4).terms, coefficients)
    assert np.flatnonzero(stability.unstable(polynomial).any(axis=0)).tolist() == [17]


@pytest.mark.parametrize(
    ("kind", "orders"),
    [(gs.STARMA, {"ma": (1,)}), (gs.STARMA, {"seasonal_ma": (0,), "period": 4}), (gs.STARMA, {}), (gs.GSTARMA, {})],
)
def test_a_fit_equals_one_from_given_starting_values_which_is_not_reordered(kind, orders):
    areas, weights = large_map()
    values = gs.Process(weights, {"ar.L1.W0": 0.4, "ar.L1.W1": 0.1, "ma.L1.W0": 0.2}).simulate(60).to_numpy()
    model = kind(panel_of(values, areas), weights, ar=(1,), **orders)
    fit = model.fit()
    plain = model.fit(start_params=0.9 * fit.params)
    np.testing.assert_allclose(fit.params, plain.params, atol=1e-5)
    np.testing.assert_allclose(fit.bse, plain.bse, atol=1e-5)
    np.testing.assert_allclose(fit.resid, plain.resid, atol=1e-5)


def test_a_constant_area_is_the_one_named():
    areas, weights = large_map()
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(30, SIZE)), columns=areas.index)
    values.iloc[:, 17] = 1.0
    with pytest.warns(gs.ModelWarning, match=f"1 coefficient cannot be estimated.* in: {areas.index[17]}\\."):
        gs.GSTARMA(gs.Panel(values, areas), weights).fit()
