"""The refitted objective, the floor on roundness and equal weighting."""

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.constraints import Constraints
from geostarma.zones.limits import Limits, find_feasible
from geostarma.zones.scoring import losses_and_cuts, new_problem
from tests.helpers import irregular, quiet, star_fit, star_panel
from tests.zones.plans.cities import roundness

AREAS = irregular(24)
SMALL = star_fit(irregular(8))
ANY_SIZE = {"min_size": 1, "max_size": 8, "compactness": 0, "effort": 0.1}


def compiled_and_plain(kind, orders, loss, mass, standardize):
    """Give the compiled losses of some random zonings, and their aggregations."""
    rng = np.random.default_rng(0)
    weights = gs.spatial_weights(AREAS, order=2, standardize=standardize)
    with quiet():
        fit = kind(star_panel(AREAS), weights, period=4, **orders).fit()
    start = find_feasible(Limits(7), Constraints.of(AREAS), weights.adjacency, rng)
    zonings = [start.space.random_labels(rng) for _ in range(3)]
    problem = new_problem(Aggregation(fit, start.labels, mass, standardize), np.arange(24), start.space, loss)
    return losses_and_cuts(problem, zonings)[0], [Aggregation(fit, each, mass, standardize) for each in zonings]


@pytest.mark.parametrize(("kind", "ar"), [(gs.STARMA, (1,)), (gs.STARMA, (2, 0, 1)), (gs.GSTARMA, (1,))])
@pytest.mark.parametrize(("mass", "standardize"), [(None, "row"), (AREAS["population"].to_numpy(float), "equal")])
def test_the_compiled_refitted_loss_is_that_of_a_least_squares_refit(kind, ar, mass, standardize):
    compiled, plain = compiled_and_plain(kind, {"ar": ar}, "refitted", mass, standardize)
    np.testing.assert_allclose(compiled, [each.losses(each.refitted.filtered.polynomial).sum() for each in plain], 1e-5)


def test_with_two_factors_it_is_near_that_of_a_refit():
    compiled, plain = compiled_and_plain(gs.STARMA, {"ar": (1,), "seasonal_ar": (1,)}, "refitted", None, "row")
    np.testing.assert_allclose(compiled, [each.losses(each.refitted.filtered.polynomial).sum() for each in plain], 0.1)


@pytest.mark.parametrize(
    ("kind", "orders"),
    [(gs.STARMA, {"ar": (2,)}), (gs.GSTARMA, {"ar": (1,)}), (gs.STARMA, {"ar": (1,), "seasonal_ar": (1,)})],
)
def test_the_compiled_loss_under_equal_weighting_is_the_plain_one(kind, orders):
    compiled, plain = compiled_and_plain(kind, orders, "risev", None, "equal")
    np.testing.assert_allclose(compiled, [each.losses(each.derived).sum() for each in plain], 1e-6)


def test_the_search_finds_the_least_refitted_loss_of_a_small_map():
    every = gs.enumerate_zones(SMALL, 2)
    least = min(every.zoning(row).fitted_risev for row in range(len(every)))
    assert gs.optimize_zones(SMALL, 2, objective="refitted", **ANY_SIZE).fitted_risev == pytest.approx(least, abs=1e-9)


def test_the_search_and_the_enumeration_agree_under_equal_weighting():
    fit = star_fit(irregular(8), standardize="equal")
    best = gs.enumerate_zones(fit, 3, standardize="equal").best()
    found = gs.optimize_zones(fit, 3, standardize="equal", **ANY_SIZE)
    assert found.loss == pytest.approx(best.loss)
    assert found.loss == pytest.approx(gs.evaluate_zones(fit, found.labels, standardize="equal").loss)
    assert found.loss != pytest.approx(gs.evaluate_zones(fit, found.labels).loss)


def test_a_floor_on_roundness_gives_the_best_zoning_above_it():
    every = gs.enumerate_zones(SMALL, 3)
    least_round = pd.Series([roundness(SMALL, codes).min() for codes in every.codes])
    floor = least_round.quantile(0.9)
    expected = every.table["loss"][least_round >= floor].min()
    assert expected > every.best().loss
    assert gs.optimize_zones(SMALL, 3, min_roundness=floor, **ANY_SIZE).loss == pytest.approx(expected)
    with pytest.raises(gs.InfeasibleError, match=r"min_roundness=0\.9") as refusal:
        gs.optimize_zones(SMALL, 3, min_roundness=0.9, **ANY_SIZE)
    assert refusal.value.nearest.regions["roundness"].min() > floor


@pytest.mark.parametrize("options", [{}, {"method": "descent", "starts": 3}, {"objective": lambda each: each.ssc}])
def test_every_kind_of_search_keeps_the_floor(options):
    fit = star_fit(AREAS)
    zoning = gs.optimize_zones(fit, 4, min_roundness=0.5, compactness=0, effort=0.02, **options)
    assert roundness(fit, zoning.labels).min() >= 0.5


@pytest.mark.slow
def test_the_refitted_objective_beats_the_census_divisions_on_later_years():
    panel = gs.datasets.us_income()
    fit = gs.STARMA(panel.between(end=1984), gs.spatial_weights(panel.areas), transform="log", diff=1).fit()
    today = gs.evaluate_zones(fit, "SUB_REGION").holdout(panel).loss
    assert today == pytest.approx(0.0231, abs=1e-4)
    assert gs.optimize_zones(fit, 9, objective="refitted").holdout(panel).loss < today
