import math

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geostarma as gs
from tests import dense
from tests.helpers import irregular, is_contiguous, lattice, quiet, star_fit, star_panel, torus

QUICK = {"effort": 0.05, "starts": 2}
FIT = star_fit(irregular(30))


def sizes(zoning):
    return zoning.labels.value_counts()


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.data())
def test_every_result_has_the_regions_asked_for_connected_and_within_limits(data):
    count, seed = data.draw(st.integers(3, 40)), data.draw(st.integers(0, 1000))
    regions = data.draw(st.integers(1, count))
    limits = data.draw(
        st.sampled_from([{}, {"min_size": max(count // regions - 1, 1)}, {"max_size": count // regions + 2}])
    )
    method = data.draw(st.sampled_from(["anneal", "descent"]))
    fit = star_fit(irregular(count, seed), seed)
    with quiet():
        zoning = gs.optimize_zones(fit, regions, method=method, seed=seed, **limits, **QUICK)
    assert sorted(sizes(zoning).index) == list(range(1, regions + 1))
    assert is_contiguous(fit, zoning.labels.to_numpy())
    assert sizes(zoning).between(zoning.settings["min_size"], zoning.settings["max_size"]).all()
    assert limits.items() <= zoning.settings.items()
    if not limits and count >= 2 * regions:
        assert sizes(zoning).between(math.ceil(0.5 * count / regions), 1.5 * count / regions).all()


@pytest.mark.parametrize("method", ["anneal", "descent"])
def test_the_seed_decides_the_zoning_not_the_cores_or_the_rows(method):
    areas = irregular(150)
    fit, options = star_fit(areas), {"method": method, "effort": 0.02, "starts": 3}
    one = gs.optimize_zones(fit, 12, n_jobs=1, **options).labels
    assert one.equals(gs.optimize_zones(fit, 12, n_jobs=3, **options).labels)
    assert not one.equals(gs.optimize_zones(fit, 12, seed=1, **options).labels)
    shuffled = areas.sample(frac=1, random_state=0)
    refit = gs.STARMA(gs.Panel(fit.model.panel.data, shuffled), gs.spatial_weights(shuffled)).fit()
    assert one.equals(gs.optimize_zones(refit, 12, **options).labels.reindex(areas.index))


@pytest.mark.parametrize("method", ["anneal", "descent"])
@pytest.mark.parametrize(("kind", "orders"), [(gs.STARMA, {"ar": (1,), "ma": (1,)}), (gs.GSTARMA, {"ar": (2,)})])
def test_no_single_move_improves_the_result(method, kind, orders):
    areas = irregular(14)
    with quiet():
        fit = kind(star_panel(areas), gs.spatial_weights(areas, order=2), **orders).fit()
    options = {"min_size": 1, "max_size": 14, "compactness": 0, "how": "mean", "weight_by": "population"}
    zoning = gs.optimize_zones(fit, 4, method=method, **options, **QUICK)
    for area, neighbour in zip(*fit.model.weights.adjacency.nonzero(), strict=True):
        labels = zoning.labels.to_numpy().copy()
        labels[area] = labels[neighbour]
        if len(set(labels)) == 4 and is_contiguous(fit, labels):
            assert dense.zoning_figures(fit, labels, areas["population"].to_numpy(float))[0] >= zoning.risev - 1e-9


def test_a_planted_poolable_zoning_is_found():
    areas, weights = torus(6)
    fit = gs.STARMA(star_panel(areas), weights).fit()
    assert gs.optimize_zones(fit, 6, compactness=0).loss < 1e-20  # six rings


def test_compactness_trades_loss_for_cut_edges():
    loose, tight = (gs.optimize_zones(FIT, 6, compactness=c, effort=0.3) for c in (0, 20))
    assert tight.cut_edges < loose.cut_edges and tight.loss > loose.loss


def test_equal_sizes_leave_no_single_move_and_are_still_searched():
    fit = star_fit(lattice(6, 6))
    searched, start = (
        gs.optimize_zones(fit, 9, min_size=4, max_size=4, method=m, **QUICK) for m in ("anneal", "descent")
    )
    assert set(sizes(searched)) == {4} and searched.loss < start.loss


def test_a_zoning_as_current_passes_on_how_it_combines_areas():
    mean = {"how": "mean", "weight_by": "population"}
    today = gs.optimize_zones(FIT, 5, **mean, **QUICK)
    kept = gs.optimize_zones(FIT, current=today, max_moves=0, **QUICK)
    assert kept.loss == pytest.approx(today.loss) and mean.items() <= kept.settings.items()
    summed = gs.optimize_zones(FIT, current=today, max_moves=0, how="sum", **QUICK)
    assert summed.loss == pytest.approx(gs.evaluate_zones(FIT, today.labels).loss)
    equal = gs.evaluate_zones(FIT, today, standardize="equal")
    assert gs.optimize_zones(FIT, current=equal, max_moves=0, **QUICK).loss == pytest.approx(equal.loss)


def test_the_progress_bar_reaches_the_end(capsys):
    gs.optimize_zones(FIT, 5, progress=True, **QUICK)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(("regions", "lowest_known"), [(21, 0.003675), (6, 0.001685)])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_philadelphia_comes_within_3_percent_of_the_lowest_known(philadelphia, regions, lowest_known, seed):
    fit = gs.STARMA(*philadelphia, ar=(1,), transform="sqrt").fit()
    assert gs.optimize_zones(fit, regions, compactness=0, seed=seed).loss <= 1.03 * lowest_known


def test_philadelphias_defaults_beat_the_police_districts(philadelphia):
    fit = gs.STARMA(*philadelphia, transform="sqrt").fit()
    best, current = gs.optimize_zones(fit, 21), gs.evaluate_zones(fit, "district")
    assert best.loss <= 0.8 * current.loss and best.cut_edges <= current.cut_edges
    assert pd.Series(best.regions.geom_type).eq("Polygon").all() and not best.regions.count_interior_rings().any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("orders", "to_beat"),
    [({"ar": (1,), "ma": (1,), "seasonal_ar": (1,)}, 0.00209), ({"ar": (4, 0), "seasonal_ar": (4, 4)}, 0.00133)],
)
def test_philadelphias_seasonal_models(philadelphia, orders, to_beat):
    fit = gs.STARMA(*philadelphia, transform="sqrt", **orders).fit()
    assert gs.optimize_zones(fit, 21, compactness=0).loss <= to_beat
