import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.graph import Graph

import geostarma as gs
from tests import dense
from tests.helpers import as_areas, cell, irregular, is_contiguous, lattice, quiet, star_fit, star_panel, torus

QUICK = {"effort": 0.05, "starts": 2}
FIT = star_fit(irregular(30))


def sizes(zoning):
    return zoning.labels.value_counts()


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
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


@pytest.mark.parametrize("balance", ["population", "workload"])
def test_balance(balance):
    areas = irregular(40)
    panel = gs.Panel(star_panel(areas).data + np.linspace(0, 60, 40), areas)
    fit = gs.STARMA(panel, gs.spatial_weights(areas)).fit()
    amounts = areas["population"] if balance == "population" else panel.data.mean()
    totals = amounts.groupby(gs.optimize_zones(fit, 5, balance=balance, balance_tolerance=0.03, **QUICK).labels).sum()
    assert (totals / totals.mean() - 1).abs().max() <= 0.03


def with_island():
    return star_fit(as_areas([*lattice(4, 4).geometry, cell(9, 9)], heavy=[1] * 16 + [40]))


def test_an_island_becomes_a_region_without_loosening_the_others():
    with pytest.warns(gs.ZoningWarning, match="017 lie apart"):
        zoning = gs.optimize_zones(with_island(), 3, compactness=0, **QUICK)
    assert sorted(sizes(zoning)) == [1, 8, 8]


def test_default_sizes_widen_only_as_far_as_the_graph_needs():
    areas = lattice(2, 5)
    hub, *others = areas.index
    fit = gs.STARMA(star_panel(areas), Graph.from_dicts({hub: others} | {area: [hub] for area in others})).fit()
    with pytest.warns(gs.ZoningWarning, match="widened to 1 to 8"):
        assert sorted(sizes(gs.optimize_zones(fit, 3, **QUICK))) == [1, 1, 8]
    with pytest.raises(gs.ZoningError, match=r"Found no zoning .*min_size=2.* closest has 1 to 8"):
        gs.optimize_zones(fit, 3, min_size=2)


@pytest.mark.parametrize(
    ("regions", "options", "message"),
    [
        (18, {}, "only 17 areas"),
        (0, {}, "at least 1"),
        (1, {}, r"2 separate pieces.*\[017\].*--attach-islands"),
        (4, {"min_size": 5}, "Lower min_size to 4"),
        (4, {"max_size": 4}, "Raise max_size to 5"),
        (4, {"min_size": 2}, r"separate pieces: see \[017\]"),
        (4, {"balance": "heavy"}, "017 alone would exceed"),
        (4, {"balance": "people"}, "No column 'people'"),
        (4, {"compactness": -1}, "compactness must be"),
        (4, {"method": "tabu"}, "Choose from"),
    ],
)
def test_impossible_requests(regions, options, message):
    with pytest.raises(gs.GeostarmaError, match=message):
        gs.optimize_zones(with_island(), regions, **options)


def test_the_progress_bar_reaches_the_end(capsys):
    gs.optimize_zones(FIT, 5, progress=True, **QUICK)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(("regions", "lowest_known"), [(21, 0.003675), (6, 0.001685)])
@pytest.mark.parametrize("seed", range(5))
def test_philadelphia_comes_within_3_percent_of_the_lowest_known(philadelphia, regions, lowest_known, seed):
    fit = gs.STARMA(*philadelphia, ar=(1,), transform="sqrt").fit()
    assert gs.optimize_zones(fit, regions, compactness=0, seed=seed).loss <= 1.03 * lowest_known


def test_philadelphias_defaults_beat_the_police_districts(philadelphia):
    fit = gs.STARMA(*philadelphia, transform="sqrt").fit()
    best, current = gs.optimize_zones(fit, 21), gs.evaluate_zones(fit, "district")
    assert best.loss <= 0.8 * current.loss and best.cut_edges <= current.cut_edges
    assert pd.Series(best.regions.geom_type).eq("Polygon").all() and not best.regions.count_interior_rings().any()


@pytest.mark.parametrize(
    ("orders", "to_beat"),
    [({"ar": (1,), "ma": (1,), "seasonal_ar": (1,)}, 0.00209), ({"ar": (4, 0), "seasonal_ar": (4, 4)}, 0.00133)],
)
def test_philadelphias_seasonal_models(philadelphia, orders, to_beat):
    fit = gs.STARMA(*philadelphia, transform="sqrt", **orders).fit()
    assert gs.optimize_zones(fit, 21, compactness=0).loss <= to_beat
