from functools import partial
from itertools import takewhile

import numpy as np
import pytest
import shapely

import geostarma as gs
from tests import dense
from tests.helpers import is_contiguous, quiet
from tests.zones.plans.cities import QUICK, city, keeps_shape, plans_by_spread, roundness, spread


@pytest.mark.parametrize("seed", range(6))
def test_the_plans_of_a_small_map_are_the_optimum_by_enumeration(seed):
    fit = city(14, 3 + seed % 3, seed)
    areas = fit.model.panel.areas
    plans = gs.plan_zones(fit, "district", [1, 2, 3], "calls", tolerance=0, **QUICK)
    for moves in plans.moves:
        least, _ = next(plans_by_spread(fit, areas["district"], areas["calls"], moves))
        assert plans[moves].spread == pytest.approx(least, abs=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_least_loss_decides_among_plans_that_are_about_as_even(seed):
    fit = city(16, 4, seed)
    areas = fit.model.panel.areas
    ranked = partial(plans_by_spread, fit, areas["district"], areas["calls"], 2)
    ceiling = (next(ranked())[0] + spread(areas["calls"], areas["district"])) / 2
    tied = takewhile(lambda plan: plan[0] <= ceiling, ranked())
    losses = [dense.zoning_figures(fit, labels)[0] - 1 for _, labels in tied]
    assert len(losses) > 1
    plan = gs.plan_zones(fit, "district", 2, "calls", tolerance=ceiling, effort=0.3)[2]
    assert plan.spread <= ceiling and plan.loss == pytest.approx(min(losses))


def test_a_cap_on_the_loss_gives_the_most_even_plan_under_it():
    fit = city(16, 4, 1)
    areas = fit.model.panel.areas
    free = gs.plan_zones(fit, "district", 2, "calls", tolerance=0, **QUICK)[2]
    cap = 0.97 * free.loss
    ranked = plans_by_spread(fit, areas["district"], areas["calls"], 2)
    least = next(value for value, labels in ranked if dense.zoning_figures(fit, labels)[0] - 1 <= cap)
    capped = gs.plan_zones(fit, "district", 2, "calls", tolerance=0, max_loss=cap, effort=0.1)[2]
    assert capped.loss <= cap and capped.spread == pytest.approx(least) and least > free.spread


@pytest.mark.parametrize("seed", range(16))
def test_every_plan_of_a_random_map_keeps_its_limits(seed):
    rng = np.random.default_rng(seed)
    fit = city(int(rng.integers(20, 60)), int(rng.integers(3, 8)), seed)
    areas = fit.model.panel.areas
    today = areas["district"]
    links = fit.model.weights.links
    inside = today[links["area"]].to_numpy() == today[links["neighbor"]].to_numpy()
    together, apart = (tuple(links[chosen].sample(random_state=seed).iloc[0]) for chosen in (inside, ~inside))
    options = {"locked": list(rng.choice(areas.index, 4)), "together": [together], "apart": [apart]}
    bank = today.isin(["A", "B"])
    if seed % 3 == 1:
        options["barrier"] = shapely.intersection(areas[bank].union_all(), areas[~bank].union_all()).buffer(1)
    if seed % 3 == 2:
        options["within"] = bank
    plans = gs.plan_zones(fit, "district", [1, 3, 8], "calls", seed=seed, **options, **QUICK)

    spreads = [spread(areas["calls"], plans[moves].labels) for moves in (0, *plans.moves)]
    np.testing.assert_allclose(plans.table["spread"], spreads)
    assert (np.diff(spreads) <= 1e-8).all()
    for moves in plans.moves:
        labels = plans[moves].labels
        assert (labels != today).sum() == len(plans[moves].moves) <= moves
        assert set(labels) == set(today) and is_contiguous(fit, labels) and keeps_shape(fit, today, labels)
        assert labels[options["locked"]].equals(today[options["locked"]].rename("region"))
        assert labels[together[0]] == labels[together[1]] and labels[apart[0]] != labels[apart[1]]
        assert seed % 3 == 0 or bank.groupby(labels).nunique().max() == 1
        assert plans.table.loc[moves, "roundness"] == pytest.approx(roundness(fit, labels).mean())


def test_the_seed_decides_the_plans_not_the_cores_or_the_rows():
    fit = city(80, 6)
    areas = fit.model.panel.areas
    one = gs.plan_zones(fit, "district", 20, "calls", **QUICK)[20].labels
    assert one.equals(gs.plan_zones(fit, "district", 20, "calls", **QUICK | {"n_jobs": 3})[20].labels)
    shuffled = areas.sample(frac=1, random_state=0)
    refit = gs.STARMA(gs.Panel(fit.model.panel.data, shuffled), gs.spatial_weights(shuffled)).fit()
    assert one.equals(gs.plan_zones(refit, "district", 20, "calls", **QUICK)[20].labels.reindex(areas.index))


@pytest.fixture(scope="module")
def until_2023(philadelphia):
    panel, weights = philadelphia
    fit = gs.STARMA(panel.between(end="2023-12"), weights, transform="sqrt").fit()
    return fit, panel.between("2021-01", "2023-12").data.mean()


@pytest.mark.slow
def test_philadelphia_is_as_even_as_the_reference(until_2023):
    fit, workload = until_2023
    plans = gs.plan_zones(fit, "district", [3, 6, 10], workload)
    assert plans.today.spread == pytest.approx(0.4114, abs=5e-5)
    for moves, most in {3: 0.288, 6: 0.230, 10: 0.158}.items():
        labels = plans[moves].labels
        assert spread(workload, labels) <= most and (labels != plans.today.labels).sum() <= moves
        assert is_contiguous(fit, labels) and keeps_shape(fit, plans.today.labels, labels)


@pytest.mark.slow
def test_philadelphias_first_three_moves_are_the_optimum_by_enumeration(until_2023):
    fit, workload = until_2023
    plans = gs.plan_zones(fit, "district", [1, 2, 3], workload, tolerance=0, effort=0.3)
    for moves in plans.moves:
        least, _ = next(plans_by_spread(fit, plans.today.labels, workload, moves))
        assert plans[moves].spread == pytest.approx(least, abs=1e-8)


@pytest.mark.slow
def test_a_plan_from_a_forecast_evens_the_years_that_follow(philadelphia):
    panel, weights = philadelphia
    with quiet():
        fit = gs.CountModel(panel.between(end="2023-12"), weights).fit()
    outcome = gs.plan_zones(fit, "district", 10).outcome(panel)["spread"]
    assert outcome[0] == pytest.approx(0.504, abs=5e-4) and outcome[10] <= 0.30
