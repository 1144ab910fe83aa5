"""Waves of periods cross a large map on several cores. No result may show that."""

import threading
import time
from functools import cache

import joblib
import numpy as np
import pytest

import geostarma as gs
from geostarma import _threads
from geostarma._utils.parallel import progress_bar, run_tasks
from geostarma.models.engine import waves
from geostarma.models.engine.waves import BLOCK
from tests.helpers import irregular, panel_of

SIZE = 5000


@pytest.fixture
def cores(monkeypatch):
    """Count any map as large, and give a function that sets the number of cores."""
    monkeypatch.setattr(_threads, "FEWEST_AREAS", 1)
    monkeypatch.setattr(waves, "_NARROWEST", 1)
    return lambda count: monkeypatch.setattr(joblib, "cpu_count", lambda: count)


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize(
    ("blocks", "span", "first", "end"), [(1, 1, 0, 9), (2, 1, 3, 4), (7, 6, 0, 8), (19, 1, 1, 21), (90, 2, 2, 40)]
)
def test_each_block_comes_once_and_after_all_that_it_reads(cores, count, blocks, span, first, end):
    cores(count)
    done, rng = [], np.random.default_rng(0)

    def work(some, begin, stop):
        time.sleep(rng.choice([0, 0.005]))  # lets the other threads overtake, if they can
        for top in range(begin, stop, waves.WAVE):
            for t, block in ((top + step, low // BLOCK) for step, low in some.tolist() if top + step < stop):
                needed = {(t - 1, other) for other in range(max(block - span, 0), min(block + span + 1, blocks))}
                assert t == first or needed <= set(done)
                done.append((t, block))

    waves.cross(work, blocks * BLOCK - 5, span * BLOCK, first, end)
    assert sorted(done) == [(t, block) for t in range(first, end) for block in range(blocks)]


def test_an_error_in_one_strip_ends_the_crossing(cores):
    cores(2)
    tops, before = [], threading.active_count()

    def work(some, begin, stop):
        tops.append(begin)
        time.sleep(0.001)
        if begin == waves.WAVE:
            raise MemoryError

    with pytest.raises(MemoryError):
        waves.cross(work, 100 * BLOCK, BLOCK, 0, 6000)
    assert max(tops) < 5000 and threading.active_count() <= before


def test_a_task_among_others_starts_no_threads(cores):
    cores(4)
    with progress_bar("", False) as bar:
        assert run_tasks(lambda *_: _threads.threads_for(SIZE), [0], 1, bar) == [1]
    assert _threads.threads_for(SIZE) == 4


@cache
def large_map():
    weights = gs.spatial_weights(areas := irregular(SIZE))
    process = gs.Process(weights, {"ar.L1.W0": 0.4, "ar.L1.W1": 0.2, "ma.L1.W0": -0.3})
    return areas, weights, process.simulate(30).to_numpy() + 10


@pytest.mark.parametrize(
    ("kind", "options", "gaps"),
    [
        (gs.STARMA, {"ar": (1,), "ma": (0,), "seasonal_ar": (1,), "period": 4}, 0),
        (gs.STARMA, {"ar": (1,), "ma": (1,), "transform": "log"}, 0.001),
        (gs.GSTARMA, {"ar": (1,)}, 0),
    ],
)
def test_results_are_the_same_on_any_number_of_cores(monkeypatch, cores, kind, options, gaps):
    areas, weights, values = large_map()
    panel = panel_of(np.where(np.random.default_rng(0).random(values.shape) < gaps, np.nan, values), areas)

    def results(count):
        cores(count)
        fit = kind(panel, weights, **options).fit()
        assert 3 * waves.WAVE * fit.model.graph.toured.operators.span <= SIZE  # else there are no strips
        return fit.params, fit.bse, fit.resid, fit.forecast(14).upper

    one, three = results(1), results(3)
    monkeypatch.setattr(_threads, "FEWEST_AREAS", SIZE + 1)
    for found, expected, plain in zip(three, one, results(1), strict=True):
        np.testing.assert_array_equal(found, expected)
        np.testing.assert_allclose(found, plain, atol=1e-9)
