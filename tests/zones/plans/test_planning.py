import pickle

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from geostarma.zones.plans.improve import improve_plan
from tests.helpers import as_areas, cell, is_contiguous, lattice, panel_of, quiet, star_fit
from tests.zones.plans.cities import QUICK, city, roundness, spread

FIT = city(40, 5)
AREAS = FIT.model.panel.areas
ANY_SHAPE = {"mean_roundness": 0, "min_roundness": 0}


def strip(districts, **columns):
    """A fit of one row of squares, whose plans can be worked out by hand."""
    return star_fit(lattice(1, len(districts), district=list(districts), one=1.0, **columns))


def planned(fit, moves, **options):
    return "".join(gs.plan_zones(fit, "district", moves, "one", **ANY_SHAPE | QUICK | options)[moves].labels)


def test_the_defaults_even_the_forecast_with_5_10_and_15_percent_of_the_areas():
    plans = gs.plan_zones(FIT, "district", horizon=3, **QUICK)
    assert plans.moves == (2, 4, 6) and plans.today.fit is FIT
    np.testing.assert_allclose(plans.workload, FIT.forecast(3).mean.mean())
    assert plans[6].spread == pytest.approx(spread(plans.workload, plans[6].labels))
    assert plans[6].spread < 0.8 * plans.today.spread and plans.table.loc[6, "chance_more_even"] > 0.99


def test_a_count_fit_gives_the_workload_and_a_linear_one_is_made_for_the_loss():
    counts = panel_of(np.random.default_rng(0).poisson(AREAS["calls"], (60, 40)), AREAS)
    with quiet():
        fit = gs.CountModel(counts, FIT.model.weights, family="poisson").fit()
        linear = gs.STARMA(counts, FIT.model.weights, transform="sqrt").fit()
    plans = gs.plan_zones(fit, "district", 4, **QUICK)
    np.testing.assert_allclose(plans.workload, fit.forecast(12).mean.mean())
    assert plans[4].loss == pytest.approx(gs.evaluate_zones(linear, plans[4].labels).loss)
    assert gs.plan_zones(fit, "district", 4, "calls", loss_fit=FIT, **QUICK)[4].fit is FIT


def test_capacities_even_the_workload_per_officer():
    assert planned(strip("aaaabbbb"), 3, capacity={"a": 30, "b": 10}) == "aaaaaabb"


def test_several_columns_are_evened_at_once():
    fit = strip("aabbbbbb", people=[1, 1, 1, 1, 1, 1, 6, 6])
    areas = fit.model.panel.areas
    options = ["a" * size + "b" * (8 - size) for size in range(1, 8)]
    best = min(options, key=lambda labels: sum(spread(areas[name], list(labels)) ** 2 for name in ("one", "people")))
    assert planned(fit, 5, balance="people") == best != planned(fit, 5) == "aaaabbbb"


def test_a_region_is_added_where_it_helps_most():
    assert planned(strip("aaaaaabbb"), 3, add=["c"]) in ("cccaaabbb", "aaacccbbb")
    plans = gs.plan_zones(FIT, "district", None, "calls", add=1, **ANY_SHAPE, **QUICK)
    plan = plans[plans.moves[-1]]
    assert list(plan.names) == [*"ABCDE", "new 1"] and is_contiguous(FIT, plan.labels)
    assert plans.steps(plans.moves[-1])["gain"].sum() == pytest.approx(plans.today.spread - plan.spread)


def test_a_closed_regions_areas_are_shared_out_and_count_as_moves():
    assert planned(strip("abbbcccc"), 3, close=["b"]) == "aaaacccc"
    with pytest.raises(gs.InfeasibleError, match="takes 3 moves, not 2") as refusal:
        planned(strip("abbbcccc"), 2, close=["b"])
    assert set(refusal.value.nearest.labels) == {"a", "c"}


def test_sizes_and_pairs_that_today_breaks_are_mended():
    fit = strip("abbbbbbb", heavy=[9] + [1] * 7)
    assert "".join(gs.plan_zones(fit, "district", 3, "heavy", min_size=3, **ANY_SHAPE, **QUICK)[3].labels) == "aaabbbbb"
    assert planned(strip("aaaabbbb"), 2, together=[("004", "005")]) in ("aaabbbbb", "aaaaabbb")


def test_floors_on_roundness_hold_and_cost_evenness():
    free = gs.plan_zones(FIT, "district", 12, "calls", **ANY_SHAPE, **QUICK)[12]
    today = roundness(FIT, AREAS["district"])
    floors = {"mean_roundness": today.mean() + 0.02, "min_roundness": today.min() + 0.02}
    plan = gs.plan_zones(FIT, "district", 12, "calls", **floors, **QUICK)[12]
    shapes = roundness(FIT, plan.labels)
    assert shapes.mean() >= floors["mean_roundness"] > free.roundness and shapes.min() >= floors["min_roundness"]


def test_default_floors_give_way_with_a_warning():
    with pytest.warns(gs.ZoningWarning, match="lowered to mean_roundness="):
        plan = gs.plan_zones(strip("aabbcc"), "district", 2, "one", close="b", **QUICK)[2]
    assert "".join(plan.labels) == "aaaccc"


@pytest.mark.parametrize("limit", [{"min_roundness": 0.9}, {"max_loss": 1e-9}, {"min_size": 8}])
def test_limits_that_cannot_be_met_are_refused_with_the_nearest_plan(limit):
    with pytest.raises(gs.InfeasibleError, match=f"{next(iter(limit))}=.*more moves") as refusal:
        gs.plan_zones(FIT, "district", 1, "calls", **limit, **QUICK)
    nearest = pickle.loads(pickle.dumps(refusal.value)).nearest
    assert len(nearest.moves) <= 1 and is_contiguous(FIT, nearest.labels)


def test_default_moves_that_are_too_few_for_the_limits_are_left_out():
    fit = strip("a" * 2 + "b" * 18)
    with pytest.warns(gs.ZoningWarning, match="with 1 move, so there is only one with 3"):
        plans = gs.plan_zones(fit, "district", None, "one", min_size=5, **ANY_SHAPE, **QUICK)
    assert plans.moves == (3,) and "".join(plans[3].labels) == "a" * 5 + "b" * 15


def test_pairs_that_need_more_moves_are_refused_with_the_nearest_plan():
    with pytest.raises(gs.InfeasibleError, match="allow more moves") as refusal:
        planned(strip("aabbcc"), 1, apart=[("001", "002"), ("005", "006")])
    assert len(refusal.value.nearest.moves) == 1


def test_a_region_in_pieces_today_may_keep_them():
    fit = star_fit(as_areas([*lattice(1, 7).geometry, cell(0, 2)], district=list("aaaaaaba"), one=1.0))
    with pytest.warns(gs.ZoningWarning, match="in pieces today.*: a"):
        assert planned(fit, 3) == "aaabbbba"


def test_plans_pickle():
    plans = gs.plan_zones(FIT, "district", [2, 4], capacity=dict.fromkeys("ABCDE", 3), **QUICK)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(plans)).table, plans.table)


def test_improving_a_plan_keeps_its_limits_and_counts_moves_from_today():
    plan = gs.plan_zones(FIT, "district", 1, "calls", locked=AREAS.index[:10], **QUICK)[1]
    better = improve_plan(plan, 3, locked=AREAS.index[10:15])
    assert better.spread < plan.spread and 0 < (better.labels != plan.labels).sum() <= 3
    assert better.labels[:15].equals(plan.labels[:15]) and better.roundness >= plan.planning["mean_roundness"]
    assert set(better.moves.index) == set(AREAS.index[better.labels != AREAS["district"]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fit": FIT.model}, "need a fitted model"),
        ({"current": "ward"}, "No column 'ward'"),
        ({"moves": 0}, "above 0"),
        ({"moves": [2.5]}, "moves must"),
        ({"moves": "3,6"}, "moves must"),
        ({"workload": -AREAS["calls"]}, "workload"),
        ({"workload": 0 * AREAS["calls"]}, "workload"),
        ({"workload": AREAS["calls"][1:]}, "001"),
        ({"workload": "district"}, "workload"),
        ({"workload": None, "horizon": 0}, "horizon"),
        ({"balance": [0 * AREAS["calls"]]}, "balance"),
        ({"capacity": {"A": 3}}, "lack: B, C, D, E"),
        ({"capacity": dict.fromkeys("ABCDEF", 1)}, "F, which are not regions"),
        ({"capacity": dict.fromkeys("ABCDE", 0)}, "above 0"),
        ({"add": ["A"]}, "exist twice"),
        ({"add": 36}, "too few unlocked areas"),
        ({"close": list("ABCDE")}, "every region"),
        ({"close": ["Z"]}, "not regions"),
        ({"close": AREAS["district"]["001"], "locked": ["001"]}, "Unlock"),
        ({"locked": ["999"]}, "not areas"),
        ({"together": [("001", "002")], "apart": [("001", "002")]}, "Drop one"),
        ({"min_roundness": 80}, "below 1"),
        ({"max_loss": -1}, "max_loss must"),
        ({"min_border": -1}, "min_border must"),
        ({"barrier": "river.shp"}, "geopandas.read_file"),
        ({"barrier": AREAS.centroid}, "no lines or polygons"),
        ({"loss_fit": star_fit(lattice(2, 3))}, "same areas"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(gs.GeostarmaError, match=message):
        gs.plan_zones(**{"fit": FIT, "current": "district", "moves": 2, "workload": "calls"} | QUICK | options)
