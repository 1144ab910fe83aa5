from dataclasses import replace

import numpy as np
import pytest

import geostarma as gs
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.constraints import Constraints
from geostarma.zones.limits import Limits, find_feasible
from geostarma.zones.scoring import new_problem, planning_model
from geostarma.zones.search.objective import INFEASIBLE, TermWeights, Thresholds
from geostarma.zones.shapes import Outlines
from tests.zones.plans.cities import city, roundness, spread

FIT = city(30, 5)
AREAS = FIT.model.panel.areas


def test_the_compiled_spread_and_roundness_equal_those_of_pandas_and_shapely():
    rng, weights = np.random.default_rng(0), FIT.model.weights
    start = find_feasible(Limits(5), Constraints.of(AREAS), weights.adjacency, rng)
    capacity, columns = rng.uniform(1, 2, 5), [AREAS["calls"], AREAS["population"]]
    terms = TermWeights(loss=0.0, spread=1.0)
    problem = new_problem(Aggregation(FIT, start.labels, None), np.arange(30), start.space, "risev", terms)
    problem = replace(problem, planning=planning_model(Outlines.of(weights), columns, capacity))
    zonings = [start.space.random_labels(rng) for _ in range(4)]  # each is reached from the last by single moves

    def scores(**thresholds):
        return np.array([score for score, _ in replace(problem, thresholds=Thresholds(**thresholds)).scores(zonings)])

    spreads = np.array([[spread(column, labels, capacity) for column in columns] for labels in zonings])
    np.testing.assert_allclose(scores(), np.sqrt((spreads**2).mean(axis=1)))
    shapes = np.array([roundness(FIT, labels) for labels in zonings])
    np.testing.assert_allclose(scores(mean_roundness=0.9) / INFEASIBLE - 1, (0.9 - shapes).sum(axis=1))
    np.testing.assert_allclose(scores(min_roundness=0.6) / INFEASIBLE - 1, (0.6 - shapes).clip(0).sum(axis=1))


def test_roundness_is_measured_on_the_ground_in_a_map_in_degrees():
    codes = AREAS["district"].factorize(sort=True)[0]
    in_degrees = Outlines.of(gs.spatial_weights(AREAS.to_crs(4326))).roundness(codes)
    assert in_degrees == pytest.approx(roundness(FIT, codes), rel=1e-4)
