import _thread
import threading
from dataclasses import replace

import numpy as np
import pytest

import geostarma as gs
from geostarma._utils.parallel import Progress
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.constraints import Constraints
from geostarma.zones.limits import Limits, resolve
from geostarma.zones.scoring import new_search
from geostarma.zones.search import breeding, cooling, deadline, sketch, splicing
from geostarma.zones.search.flips import flip
from tests.helpers import irregular, is_contiguous, quiet, star_fit, star_panel

AREAS = irregular(500)
FIT = star_fit(AREAS)
QUICK = {"effort": 0.15}


def searched(fit, regions):
    rng = np.random.default_rng(0)
    feasible = resolve(Limits(regions), Constraints.of(AREAS), fit.model.weights.adjacency, rng)
    return new_search(Aggregation(fit, feasible.labels, None), np.arange(500), feasible.layout, "risev", 2.0)


def swept(cooler, *temperatures):
    return flip(cooler.atlas, cooler.sketch, cooler.frozen, cooler.tools, 2.0, np.array(temperatures))[2:]


def cooler_of(search, hottest):
    atlas, rng = sketch.new_atlas(search.layout.rules), np.random.default_rng(0)
    cooler = cooling.Cooler(search, atlas, cooling.Climate(hottest), search.fallback, rng)
    cooler.refreeze()
    return cooler


def objective(zoning):
    return np.log(zoning.loss) + zoning.settings["compactness"] * np.log(zoning.cut_edges)


@pytest.mark.parametrize("ar", [(1,), (2, 1)])
def test_the_frozen_loss_starts_exact_and_its_tally_follows_the_moves(ar):
    fit = gs.STARMA(FIT.model.panel, gs.spatial_weights(AREAS, order=2), ar=ar).fit()
    search = searched(fit, 16)
    cooler = cooler_of(search, 1)
    plain = gs.evaluate_zones(fit, AREAS.assign(zone=search.fallback)["zone"])
    assert swept(cooler) == pytest.approx((plain.loss, plain.cut_edges), rel=2e-4)

    borders = cooler.sketch.edges > 0
    tally, labels = swept(cooler, *[0.03] * 200), cooler.sketch.labels
    assert (labels != search.fallback).mean() > 0.2 and (borders != (cooler.sketch.edges > 0)).any()
    assert tally == pytest.approx(swept(cooler), rel=1e-4)
    sizes = np.bincount(labels)
    assert is_contiguous(fit, labels) and sizes.min() >= 16 and sizes.max() <= 46


def test_a_reheat_changes_only_a_patch():
    search = searched(FIT, 16)
    cooler = cooler_of(search, 0.02)
    cooler.reheat(search.fallback)
    moved, active = cooler.sketch.labels != search.fallback, cooler.tools.active
    assert 6 <= active.sum() <= 9 and is_contiguous(FIT, np.where(active[search.fallback], -1, search.fallback))
    assert moved.any() and active[search.fallback[moved]].all() and active[cooler.sketch.labels[moved]].all()


def test_a_splice_carries_whole_regions_over_and_keeps_all_contiguous():
    layout, rng, carried = searched(FIT, 16).layout, np.random.default_rng(0), 0
    for _ in range(30):
        own, donor = layout.random_labels(rng), layout.random_labels(rng)
        given = splicing.patch(layout.links, donor, 5, rng)
        child, seam = splicing.spliced(layout.links, own, donor, given)
        assert len(set(child)) == 16 and is_contiguous(FIT, child)
        far = ~np.isin(own, own[given[donor]])
        assert (child[far] == own[far]).all() and not seam[own[far]].any()
        carried += all(len(set(child[donor == region])) == 1 for region in np.flatnonzero(given))
    assert carried >= 25


def test_the_promising_patch_is_where_the_donor_errs_less():
    layout, rng = searched(FIT, 16).layout, np.random.default_rng(0)
    own, donor = (layout.valid_start(rng, None) for _ in range(2))
    west = (AREAS.centroid.x < AREAS.centroid.x.median()).to_numpy()
    for side in (west, ~west):
        ours = splicing.Member(0, own, np.bincount(own, 1.0 + 9 * side), 0)
        theirs = splicing.Member(0, donor, np.bincount(donor, 10.0 - 9 * side), 0)
        assert side[splicing.promising(layout.links, ours, theirs, 0.5, rng)[donor]].mean() > 0.75


def test_each_flock_keeps_its_fittest():
    scores = [7, 1, 5, 3, 6, 2, 4, 0, 17, 11, 15, 13, 16, 12, 14, 10]
    kept = breeding._fittest([splicing.Member(score, None, None, 1) for score in scores], 4, cooling.Climate(1))
    assert [member.score for member in kept] == [1, 0, 11, 10]


@pytest.mark.parametrize("options", [{}, {"compactness": 6}])
def test_breeding_beats_chains_with_the_same_effort(monkeypatch, bred, options):
    found = gs.optimize_zones(FIT, 16, **QUICK, **options)
    monkeypatch.setattr(breeding, "_LEAST_SIZE", np.inf)
    assert objective(found) < objective(gs.optimize_zones(FIT, 16, **QUICK, **options)) and len(bred) == 1


def test_the_pull_holds_the_cut_edges_and_the_progress_adds_up(monkeypatch):
    search, shown = searched(FIT, 16), []
    breeder = breeding.Breeder.suiting(search, 150_000, 2, np.inf)
    bar = Progress("", lambda title, done: shown.append(done))
    climate = breeder._acclimatised(deadline.NO_DEADLINE, 1, Progress("", lambda *_: None)).climate
    cuts = []
    for factor in (0.97, 1.1):
        moved = replace(breeder, climate=climate._replace(usual_cut=factor * climate.usual_cut))
        monkeypatch.setattr(breeding.Breeder, "_acclimatised", lambda *_, moved=moved: moved)
        cuts.append(next(search.scored([breeder.run([0], np.inf, 2, bar)]))[1].counts[0])
        shown.append(bar._done)
    assert cuts[1] > 1.04 * cuts[0] and shown[-1] == pytest.approx(2 * (1 - breeding._PILOT_SHARE))


def test_a_seed_gives_the_same_whatever_the_cores_the_rows_and_the_units(bred):
    shuffled = AREAS.sample(frac=1, random_state=0)
    panel = gs.Panel(1000 * FIT.model.panel.data[shuffled.index], shuffled)
    other = gs.STARMA(panel, gs.spatial_weights(shuffled)).fit()
    first = gs.optimize_zones(FIT, 16, n_jobs=1, **QUICK).labels
    assert first.equals(gs.optimize_zones(other, 16, n_jobs=2, **QUICK).labels[first.index]) and len(bred) == 2


def test_an_ma_model_is_bred_within_units_and_a_balance(bred):
    with quiet():
        fit = gs.STARMA(star_panel(AREAS), FIT.model.weights, ar=(1,), ma=(1,)).with_params([0.5, 0.3, 0.3, -0.2])
    halves = gs.optimize_zones(FIT, 2, method="descent", starts=1, min_size=240).labels
    found = gs.optimize_zones(fit, 8, within=halves, balance="population", effort=0.3)
    totals = AREAS["population"].groupby(found.labels).sum()
    assert bred and is_contiguous(fit, found.labels) and (halves.groupby(found.labels).nunique() == 1).all()
    assert (totals / totals.mean() - 1).abs().max() <= 0.2
    assert found.loss < found.among_random(20).table["loss"].min()


def test_a_model_that_loses_nothing_is_bred_for_compactness_alone(bred):
    fit = gs.STARMA(FIT.model.panel, FIT.model.weights, ar=(0,)).fit()
    with pytest.warns(gs.ZoningWarning, match="no spatial terms"):
        found = gs.optimize_zones(fit, 8, **QUICK)
    assert bred and found.loss < 1e-12 and found.cut_edges < 0.85 * found.among_random(20).table["cut_edges"].min()


@pytest.mark.parametrize(
    "options",
    [
        {"regions": 40},
        {"regions": 1},
        {"regions": 4},
        {"regions": 10, "compactness": 0},
        {"regions": 10, "min_size": 48, "max_size": 52},
        {"regions": 10, "how": "mean"},
        {"regions": 10, "objective": "ssc"},
        {"regions": 10, "apart": [AREAS.index[:2]]},
        {"regions": 10, "time_limit": 0.05},
    ],
)
def test_chains_serve_what_breeding_does_not_suit(bred, options):
    assert gs.optimize_zones(FIT, **QUICK, **options).labels.nunique() == options["regions"] and not bred


def test_chains_serve_a_fit_whose_series_are_mostly_levels(bred):
    fit = gs.STARMA(FIT.model.panel, FIT.model.weights, center=None).fit()
    assert gs.optimize_zones(fit, 10, **QUICK).labels.nunique() == 10 and not bred


def test_the_pull_aims_at_fewer_cut_edges_as_the_score_falls():
    climate = cooling.Climate(1, usual_cut=100, pull=1.5, slack=0.001, usual_score=5).following(4.7, 2.0)
    assert 2 * np.log(climate.usual_cut / 100) == pytest.approx(-0.1)
    assert climate.steering(90) < -1.4 < 1.4 < climate.steering(100)
    assert climate.following(1e6, 2.0).usual_cut < 200


def test_a_time_limit_ends_breeding(clock, bred):
    found = gs.optimize_zones(FIT, 16, effort=1e6, time_limit=3000, n_jobs=1)
    assert bred and 2500 < clock.now < 3300 and found.loss < found.among_random(20).table["loss"].min()


@pytest.mark.parametrize(("step", "after", "effort"), [("reheat", 10, 2), ("_cool", 60, 1e6)])
def test_ctrl_c_gives_the_best_member_so_far(monkeypatch, interruptible, step, after, effort):
    calls, lock, original = [], threading.Lock(), getattr(cooling.Cooler, step)

    def counted(cooler, argument):
        with lock:
            calls.append(cooler)
            if len(calls) == after:
                _thread.interrupt_main()
            assert len(calls) < 1000, "the search went on"
        return original(cooler, argument)

    monkeypatch.setattr(cooling.Cooler, step, counted)
    with pytest.warns(gs.ZoningWarning, match="interrupted"):
        found = gs.optimize_zones(FIT, 10, effort=effort, starts=1, n_jobs=2)
    assert found.settings["interrupted"] and found.loss < found.among_random(20).table["loss"].min()
