from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.constraints import Constraints
from geostarma.zones.limits import Limits, find_feasible
from geostarma.zones.scoring import exact_model, new_problem
from geostarma.zones.search.objective import TermWeights
from tests import dense
from tests.helpers import irregular, star_fit, star_panel

AREAS = irregular(24)
MODELS = [
    (gs.STARMA, {"ar": (1,)}),
    (gs.GSTARMA, {"ar": (2, 0)}),
    (gs.STARMA, {"ar": (), "ma": (2, 1)}),
    (gs.STARMA, {"ar": (3, 0), "seasonal_ar": (1, 2), "diff": 1}),
    (gs.STARMA, {"seasonal_ar": (1,), "seasonal_ma": (0,)}),
    (gs.GSTARMA, {"ar": (1,), "ma": (1,), "seasonal_ar": (1,), "seasonal_ma": (2,)}),
]


@pytest.mark.parametrize(("kind", "orders"), MODELS)
@pytest.mark.parametrize(
    ("scheme", "mass", "periods"),  # the periods fall short of a block of padding, just over one, and well over
    [("rook", None, 80), ("knn", AREAS["population"].to_numpy(float), 66), ("rook", np.ones(24), 69)],
    ids=["sum", "weighted mean", "mean"],
)
def test_the_compiled_losses_equal_the_dense_formulas(kind, orders, scheme, mass, periods):
    rng = np.random.default_rng(0)
    weights = gs.spatial_weights(AREAS, scheme, order=3)
    model = kind(star_panel(AREAS, periods), weights, period=4, **orders)
    params = pd.DataFrame(rng.uniform(0.05, 0.25, (24, len(model.order.terms))), AREAS.index, model.order.labels)
    fit = model.with_params(params if model.per_area else params.iloc[0])
    start = find_feasible(Limits(7), Constraints.of(AREAS), weights.adjacency, rng)
    typical = Aggregation(fit, start.labels, mass)
    risev, ssc = (new_problem(typical, np.arange(24), start.space, loss) for loss in ("risev", "ssc"))

    zonings = [start.space.random_labels(rng) for _ in range(3)]  # each is reached from the last by single moves
    expected = np.array([dense.zoning_figures(fit, labels, mass)[:2] for labels in zonings])
    assert (expected[:, 0] > 1.0001).all()

    def losses(problem):
        return np.exp([score for score, _ in problem.scores(zonings)])

    exact = replace(risev, exact=exact_model(typical, np.arange(24)))
    np.testing.assert_allclose(1 + losses(exact), expected[:, 0], atol=1e-9, rtol=0)
    tolerance = 1e-7 if risev.incremental.is_exact else 0.25
    np.testing.assert_allclose(losses(replace(risev, exact=None)), expected[:, 0] - 1, rtol=tolerance)
    np.testing.assert_allclose(losses(ssc), expected[:, 1], atol=1e-9, rtol=0)


def test_the_objective_is_the_log_loss_plus_compactness_times_the_log_of_cut_edges():
    fit = star_fit(AREAS)
    start = find_feasible(Limits(5), Constraints.of(AREAS), fit.model.weights.adjacency, np.random.default_rng(0))
    problem = new_problem(Aggregation(fit, start.labels, None), np.arange(24), start.space, "risev", TermWeights(3.0))
    zoning = gs.evaluate_zones(fit, pd.Series(start.labels, AREAS.index))
    expected = np.log(zoning.loss) + 3 * np.log(zoning.cut_edges)
    assert next(problem.scores([start.labels])) == (pytest.approx(expected), zoning.cut_edges)
