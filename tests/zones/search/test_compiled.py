import _thread
import threading

import pytest

import geostarma as gs
from geostarma.zones.search import annealing, deadline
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


@pytest.mark.parametrize(
    "options", [{}, {"min_size": 50, "max_size": 50}, {"balance": "population", "balance_tolerance": 0.02}]
)
def test_the_search_from_coarse_to_fine_keeps_the_limits_and_beats_descent(options):
    found = gs.optimize_zones(FIT, 6, effort=0.05, **options)
    start = gs.optimize_zones(FIT, 6, method="descent", starts=2, **options)
    assert is_valid(found, 6) and found.loss * found.cut_edges**2 < start.loss * start.cut_edges**2
    totals = AREAS["population"].groupby(found.labels).sum()
    assert (totals / totals.mean() - 1).abs().max() <= options.get("balance_tolerance", 1)


@pytest.mark.parametrize(
    ("areas", "regions", "algorithm"),
    [(20, 4, "population annealing"), (300, 40, "simulated annealing"), (300, 6, "multilevel annealing")],
)
def test_the_algorithm_suits_the_map(areas, regions, algorithm):
    assert gs.optimize_zones(star_fit(irregular(areas)), regions, effort=15 / areas, starts=1).algorithm == algorithm


def test_an_ma_model_is_annealed_on_the_approximation_and_still_gains():
    with quiet():
        fit = gs.STARMA(star_panel(AREAS), FIT.model.weights, ar=(1,), ma=(1,)).with_params([0.5, 0.3, 0.3, -0.2])
    found = gs.optimize_zones(fit, 40, effort=0.05, compactness=0)
    assert is_valid(found, 40) and found.loss < 0.8 * found.among_random(20).table["loss"].min()


@pytest.mark.parametrize("options", [{"regions": 6}, {"regions": 40}, {"regions": 6, "method": "descent"}])
def test_a_time_limit_ends_a_search_that_would_never_end(monkeypatch, clock, options):
    step = annealing.Chain.step
    monkeypatch.setattr(
        annealing.Chain, "step", lambda chain, temperature, count, best: step(chain, temperature, min(count, 400), best)
    )
    found = gs.optimize_zones(FIT, effort=1e6, time_limit=600, n_jobs=1, **options)
    assert is_valid(found, options["regions"]) and 500 < clock.now < 1200
    assert found.loss < found.among_random(20).table["loss"].min()


def test_ctrl_c_gives_the_best_zoning_so_far(monkeypatch, interruptible):
    steps, lock, step = [], threading.Lock(), annealing.Chain.step

    def counted(chain, temperature, proposals, best):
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
