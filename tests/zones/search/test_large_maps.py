import _thread
import threading

import numpy as np
import pytest

import geostarma as gs
from geostarma.weights.graphs import components, reorder
from geostarma.zones import scoring
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.constraints import Constraints
from geostarma.zones.limits import Limits, resolve
from geostarma.zones.scoring import new_search
from geostarma.zones.search import annealing, coarsening, deadline, steps
from geostarma.zones.search.partition import new_partition
from tests.helpers import irregular, is_contiguous, quiet, star_fit, star_panel

AREAS = irregular(300)
FIT = star_fit(AREAS)


@pytest.fixture
def clock(monkeypatch):
    """Stands in for the search's clock."""

    class Clock:  # each look at it takes a second
        now = 0.0

        def time(self):
            self.now += 1
            return self.now

    monkeypatch.setattr(deadline, "time", clock := Clock())
    return clock


def is_valid(zoning, regions):
    sizes = zoning.labels.value_counts()
    within = sizes.between(zoning.settings["min_size"], zoning.settings["max_size"]).all()
    return len(sizes) == regions and within and is_contiguous(zoning.fit, zoning.labels)


@pytest.mark.parametrize("objective", ["risev", "ssc"])
def test_a_zoning_of_clusters_scores_as_it_does_on_the_areas(objective):
    rng, mass = np.random.default_rng(0), AREAS["population"].to_numpy(float)
    feasible = resolve(Limits(6), Constraints.of(AREAS), FIT.model.weights.adjacency, rng)
    fine = new_search(Aggregation(FIT, feasible.labels, mass), np.arange(300), feasible.layout, objective, 2.0)
    clusters = coarsening.matching(fine.layout, rng)
    assert np.bincount(clusters).max() == 2 and clusters.max() < 180 and is_contiguous(FIT, clusters)
    coarse = fine._merged(clusters)
    labels = coarse.layout.random_labels(rng)
    assert next(coarse.scored([labels]))[0] == pytest.approx(next(fine.scored([labels[clusters]]))[0], abs=1e-9)


@pytest.mark.parametrize(
    "options", [{}, {"min_size": 50, "max_size": 50}, {"balance": "population", "balance_tolerance": 0.02}]
)
def test_the_search_from_coarse_to_fine_keeps_the_limits_and_beats_descent(options):
    found = gs.optimize_zones(FIT, 6, effort=0.05, **options)
    start = gs.optimize_zones(FIT, 6, method="descent", starts=2, **options)
    assert is_valid(found, 6) and found.loss * found.cut_edges**2 < start.loss * start.cut_edges**2
    totals = AREAS["population"].groupby(found.labels).sum()
    assert (totals / totals.mean() - 1).abs().max() <= options.get("balance_tolerance", 1)


def test_a_search_in_spatial_order_keeps_its_rules_and_ignores_the_rows(monkeypatch):
    monkeypatch.setattr(scoring, "_CACHED_AREAS", 0)
    pair, shuffled = list(FIT.model.weights.links.iloc[7]), AREAS.sample(frac=1, random_state=0)
    other = gs.STARMA(gs.Panel(FIT.model.panel.data, shuffled), FIT.model.weights).with_params(FIT.params)
    one, two = (gs.optimize_zones(fit, 12, effort=0.02, apart=[pair], balance="population") for fit in (FIT, other))
    assert is_valid(one, 12) and one.labels[pair].nunique() == 2
    assert one.labels.sort_index().equals(two.labels.sort_index())
    assert one.labels.sort_index().unique().tolist() == list(range(1, 13))
    totals = AREAS["population"].groupby(one.labels).sum()
    assert (totals / totals.mean() - 1).abs().max() <= 0.2
    assert one.loss < one.among_random(20).table["loss"].min()


def test_an_area_may_leave_exactly_when_its_region_stays_in_one_piece():
    """Regions near the threshold of percolation have long detours, and cuts with large pieces on both sides."""
    rng, links, answers = np.random.default_rng(0), FIT.model.weights.adjacency, []
    rules = resolve(Limits(2, 1, 299), Constraints.of(AREAS), links, rng).layout.rules
    for _ in range(5):
        chosen = np.flatnonzero(rng.random(300) < 0.58)
        members = chosen[components(reorder(links, chosen))[0]]
        zoning = new_partition(rules, np.isin(np.arange(300), members).astype(int), 2)
        for area in members:
            answers.append(len(components(reorder(links, members[members != area]))) == 1)
            assert steps.may_move(rules, zoning, area, 0) == answers[-1]
    assert 0.1 < np.mean(answers) < 0.9


def test_an_ma_model_is_annealed_on_the_approximation_and_still_gains():
    with quiet():
        fit = gs.STARMA(star_panel(AREAS), FIT.model.weights, ar=(1,), ma=(1,)).with_params([0.5, 0.3, 0.3, -0.2])
    found = gs.optimize_zones(fit, 40, effort=0.05, compactness=0)
    assert is_valid(found, 40) and found.loss < 0.8 * found.among_random(20).table["loss"].min()


@pytest.mark.parametrize("options", [{"regions": 6}, {"regions": 40}, {"regions": 6, "method": "descent"}])
def test_a_time_limit_ends_a_search_that_would_never_end(monkeypatch, clock, options):
    monkeypatch.setattr(annealing, "_WORK_PER_CALL", 2000)
    found = gs.optimize_zones(FIT, effort=1e6, time_limit=600, n_jobs=1, **options)
    assert is_valid(found, options["regions"]) and 500 < clock.now < 1200
    assert found.loss < found.among_random(20).table["loss"].min()


def test_ctrl_c_gives_the_best_zoning_so_far(monkeypatch, interruptible):
    steps, lock, step = [], threading.Lock(), annealing.Chain.step

    def counted(chain, temperature, proposals, best=None):
        with lock:
            steps.append(proposals)
            if len(steps) == 70:
                _thread.interrupt_main()
            assert len(steps) < 3000, "the search went on"
        return step(chain, temperature, min(proposals, 2000), best)

    monkeypatch.setattr(annealing.Chain, "step", counted)
    with pytest.warns(gs.ZoningWarning, match="interrupted"):
        found = gs.optimize_zones(FIT, 6, effort=1e6, n_jobs=2)
    assert is_valid(found, 6) and found.settings["interrupted"]
    assert found.loss < found.among_random(20).table["loss"].median()
