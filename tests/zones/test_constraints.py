from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import irregular, is_contiguous, lattice, quiet, star_fit

QUICK = {"effort": 0.05, "starts": 2}
SMALL = star_fit(lattice(3, 4, today=list("aabbacbbcccb"), half=list("wwee") * 3))
EVERY = gs.enumerate_zones(SMALL, 3)
TODAY = np.array([0, 0, 1, 1, 0, 2, 1, 1, 2, 2, 2, 1])


def renamings(codes):
    return [np.array(names)[codes] for names in permutations(range(3))]


@pytest.mark.parametrize(
    ("options", "allowed"),
    [
        ({"max_moves": 0}, lambda c: any((each == TODAY).all() for each in renamings(c))),
        ({"max_moves": 1}, lambda c: any((each != TODAY).sum() <= 1 for each in renamings(c))),
        ({"max_moves": 3}, lambda c: any((each != TODAY).sum() <= 3 for each in renamings(c))),
        ({"locked": ["001", "003", "012"]}, lambda c: c[0] != c[2] == c[11]),
        ({"together": [("001", "012")]}, lambda c: c[0] == c[11]),
        (
            {"together": [("002", "003", "010")], "apart": [("006", "007")]},
            lambda c: c[1] == c[2] == c[9] and c[5] != c[6],
        ),
        ({"apart": [("001", "002", "005")]}, lambda c: len({c[0], c[1], c[4]}) == 3),
        ({"within": "half"}, lambda c: not set(c[[0, 1, 4, 5, 8, 9]]) & set(c[[2, 3, 6, 7, 10, 11]])),
    ],
)
def test_the_search_finds_the_best_of_the_zonings_that_a_constraint_allows(options, allowed):
    found = gs.optimize_zones(SMALL, current="today", min_size=1, max_size=12, compactness=0, effort=0.3, **options)
    assert allowed(found.aggregation.codes) and len(found.moves) <= options.get("max_moves", 12)
    assert found.loss == pytest.approx(EVERY.table["loss"][[allowed(codes) for codes in EVERY.codes]].min())
    assert not set(options.get("locked", ())) & set(found.moves.index)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", ["anneal", "descent"])
def test_all_constraints_hold_at_once(seed, method):
    areas, rng = irregular(60, seed), np.random.default_rng(seed)
    fit = star_fit(areas)
    parents = gs.optimize_zones(fit, 2, **QUICK).labels
    today, goal = (gs.optimize_zones(fit, 8, within=parents, seed=s, **QUICK).labels for s in (0, 1))
    assert (parents.groupby(goal).nunique() == 1).all()
    links = fit.model.weights.links.sample(frac=1, random_state=seed).to_numpy()
    across = next(link for link in links if today[link].nunique() == 2 and parents[link].nunique() == 1)
    inside = next(link for link in links if today[link].nunique() == 1 and not set(link) & set(across))
    locked = rng.choice(areas.index.difference([*across, *inside]), 4)
    options = {"max_moves": 9, "locked": locked, "together": [across], "apart": [inside], "within": parents}
    with quiet():
        found = gs.optimize_zones(fit, current=today, method=method, **options, **QUICK)
    labels = found.labels
    assert is_contiguous(fit, labels) and (parents.groupby(labels).nunique() == 1).all()
    assert (labels[across].nunique(), labels[inside].nunique()) == (1, 2) and labels[locked].equals(today[locked])
    assert list(found.moves.index) == list(labels.index[labels != today]) and len(found.moves) <= 9


def test_a_stray_piece_of_a_current_region_costs_moves():
    fit = star_fit(lattice(1, 6, today=list("aabbba")))
    assert gs.optimize_zones(fit, current="today", max_moves=1, **QUICK).moves.to_dict("index") == {
        "006": {"from": "a", "to": "b"}
    }
    with pytest.raises(gs.ZoningError, match="max_moves=0"):
        gs.optimize_zones(fit, current="today", max_moves=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"together": [("001", "002")], "apart": [("002", "001")]}, "002 and 001 are kept apart, but 001 and 002"),
        ({"together": [("001", "002"), ("002", "003")], "apart": [("001", "003")]}, "001 and 003 are kept apart"),
        ({"together": [("002", "003")], "within": "half"}, "002 and 003 .* different units"),
        ({"together": [("002", "003")], "locked": ["002", "003"]}, "002 and 003 are locked in different regions"),
        ({"apart": [("001", "002")], "locked": ["001", "002"]}, "001 and 002 are kept apart, but .* locked"),
        ({"together": [("001", "012")], "max_size": 5}, "001 and 012 .* takes 6 areas"),
        ({"together": [("002", "003")], "max_moves": 0}, "002 and 003, which takes at least 1 move"),
        ({"apart": [("001", "002", "003", "004")]}, "001, 002, 003, 004 .* 3 regions"),
        ({"together": [("001", "001")]}, "different areas"),
        ({"together": ["001", "002"]}, "list of pairs"),
        ({"locked": ["099"]}, "099, which are not areas"),
        ({"max_moves": 2, "regions": 4}, "keep the current 3 regions"),
        ({"max_moves": 2, "regions": 3, "current": None}, "need the current regions"),
        ({"within": "half", "regions": 1}, "units of within"),
        ({"current": None}, "how many regions"),
        ({"objective": lambda zoning: None}, "finite number"),
    ],
)
def test_contradictions_are_refused_by_name(options, message):
    with pytest.raises(gs.ZoningError, match=message):
        gs.optimize_zones(SMALL, **{"current": "today"} | options)


@pytest.mark.parametrize("method", ["anneal", "descent"])
def test_a_users_objective(method):
    heights = pd.Series([0, 0, 5, 9, 0, 5, 5, 9, 0, 0, 5, 9], index=SMALL.model.weights.ids)

    def spread(zoning):
        return float((heights - heights.groupby(zoning.labels).transform("mean")).abs().sum())

    found = gs.optimize_zones(SMALL, 3, objective=spread, method=method, starts=2 if method == "anneal" else 8)
    assert spread(found) == 0 and found.settings["objective"] == "spread"
