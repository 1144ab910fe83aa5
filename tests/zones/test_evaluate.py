import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal.graph import Graph

import geostarma as gs
from tests import dense
from tests.helpers import as_areas, irregular, lattice, quiet, star_fit, star_panel

AREAS = irregular(24)
MODELS = [
    (gs.STARMA, {"ar": (1,)}),
    (gs.GSTARMA, {"ar": (2, 0)}),
    (gs.STARMA, {"ar": (), "ma": (2, 1)}),
    (gs.STARMA, {"ar": (3, 0), "seasonal_ar": (1, 2), "diff": 1}),
    (gs.STARMA, {"seasonal_ar": (1,), "seasonal_ma": (0,)}),
    (gs.GSTARMA, {"ar": (1,), "ma": (1,), "seasonal_ar": (1,), "seasonal_ma": (2,)}),
]


def given(areas, params, weights=None, kind=gs.STARMA):
    return kind(star_panel(areas), weights or gs.spatial_weights(areas), ar=(1,)).with_params(params)


def by_position(areas, labels):
    return pd.Series(labels, index=areas.index)


@pytest.mark.parametrize(("kind", "orders"), MODELS)
@pytest.mark.parametrize(("how", "weight_by"), [("sum", None), ("mean", None), ("mean", "population")])
@pytest.mark.parametrize("scheme", ["rook", "knn"])
def test_the_figures_equal_the_dense_formulas(kind, orders, how, weight_by, scheme):
    rng = np.random.default_rng(0)
    weights = gs.spatial_weights(AREAS, scheme, order=3)
    model = kind(star_panel(AREAS), weights, period=4, **orders)
    params = pd.DataFrame(rng.uniform(0.05, 0.25, (24, len(model.order.terms))), AREAS.index, model.order.labels)
    fit = model.with_params(params if model.per_area else params.iloc[0])
    mass = None if how == "sum" else AREAS[weight_by].to_numpy(float) if weight_by else np.ones(24)
    seeds = AREAS.centroid.iloc[rng.choice(24, 7, replace=False)]
    labels = np.argmin([AREAS.distance(seed) for seed in seeds], axis=0)
    risev, squares, derived = dense.zoning_figures(fit, labels, mass)
    with quiet():  # the regions need not be contiguous
        zoning = gs.evaluate_zones(fit, by_position(AREAS, labels), how=how, weight_by=weight_by)
    assert risev > 1.0001
    assert zoning.risev == pytest.approx(risev, abs=1e-9)
    assert zoning.ssc + zoning.ssq == pytest.approx(squares, abs=1e-9)
    for label, expected in derived.items():
        np.testing.assert_allclose(zoning.params[label], expected, atol=1e-9)


def test_merging_two_cells_of_the_3_by_3_lattice():
    areas = lattice(3, 3)
    zoning = gs.evaluate_zones(given(areas, [0, 1]), by_position(areas, [1, 2, 3, 1, 4, 5, 6, 7, 8]))
    np.testing.assert_allclose(zoning.params, [5 / 54, 452 / 505], atol=1e-14)


QUADRANTS = [1, 1, 2, 2] * 2 + [3, 3, 4, 4] * 2


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [(1, [0.029444, 0.360694, 0.095903]), (2, [0.110694, 1.356007, 0.228120]), (3, [1.805653, 22.119253, 3.544533])],
)
def test_ssc_in_the_dissertations_scenarios(scenario, expected):
    areas = lattice(4, 4)
    hub, *others = areas.index
    star = Graph.from_dicts({hub: others} | {area: [hub] for area in others})
    weights = gs.spatial_weights(areas, star if scenario == 3 else "rook")
    labels = {1: QUADRANTS, 2: [1, 1, 1, 2] * 3 + [3, 3, 3, 4], 3: np.repeat([1, 2, 3, 4], 4)}[scenario]
    own = np.repeat([0.8, 0.7, 0.6, 0.5], 4)
    varying = pd.DataFrame({"ar.L1.W0": own, "ar.L1.W1": 0.9 - own}, index=areas.index)
    fits = [given(areas, [0.7, 0.2], weights), given(areas, [0.2, 0.7], weights)]
    fits.append(given(areas, varying, weights, gs.GSTARMA))
    with quiet():  # the third scenario's regions are not contiguous
        found = [gs.evaluate_zones(fit, by_position(areas, labels)).ssc for fit in fits]
    np.testing.assert_allclose(found, expected, atol=5e-7)


def test_philadelphia(philadelphia):
    def zoning(column, **orders):
        return gs.evaluate_zones(gs.STARMA(*philadelphia, transform="sqrt", **orders).fit(), column)

    for found, expected, cut in [
        (zoning("district"), 0.005246, 91),
        (zoning("division"), 0.002323, 33),
        (zoning("district", ar=(1,), ma=(1,), seasonal_ar=(1,)), 0.003029, 91),
        (zoning("district", ar=(4, 0), seasonal_ar=(4, 4)), 0.002296, 91),
    ]:
        assert (found.loss, found.cut_edges) == (pytest.approx(expected, abs=5e-7), cut)


def test_census_regions(states):
    zoning = gs.evaluate_zones(gs.STARMA(*states, diff=1).fit(), "region")
    np.testing.assert_allclose(zoning.fitted_params, [0.429, 0.267], atol=0.007)
    assert zoning.fitted_risev == pytest.approx(1.052, abs=5e-4)


def test_labels_are_matched_by_id_and_the_table_adds_up():
    areas = lattice(4, 4, quarter=[f"q{n}" for n in QUADRANTS])
    fit = star_fit(areas)
    zoning = gs.evaluate_zones(fit, areas["quarter"].iloc[::-1])
    assert zoning.labels.tolist() == areas["quarter"].tolist()
    assert zoning.risev == gs.evaluate_zones(fit, "quarter").risev
    assert zoning.regions["loss_share"].sum() == pytest.approx(1)
    assert zoning.regions["mean_value"].sum() == pytest.approx(fit.model.panel.data.sum(axis=1).mean())
    assert zoning.regions.area.tolist() == [4e6] * 4 and zoning.regions.crs == areas.crs


def test_a_zoning_keeps_its_settings_for_another_fit_unless_they_are_given():
    areas = lattice(4, 4, strips=np.arange(16) // 4, people=np.arange(1, 17))
    settings = {"how": "mean", "weight_by": "people", "standardize": "equal"}
    zoning, other = gs.evaluate_zones(star_fit(areas), "strips", **settings), star_fit(areas.iloc[::-1], seed=1)
    for asked, meant in [
        ({}, settings),
        ({"how": "sum"}, {"standardize": "equal"}),
        ({"standardize": "row"}, {"how": "mean", "weight_by": "people"}),
    ]:
        found, expected = gs.evaluate_zones(other, zoning, **asked), gs.evaluate_zones(other, "strips", **meant)
        assert (found.loss, found.settings) == (expected.loss, expected.settings)


def test_a_searched_zoning_is_still_known_to_have_seen_its_periods():
    fit = star_fit(lattice(4, 4, quarter=QUADRANTS))
    found = gs.optimize_zones(fit, 4, current="quarter", effort=0.05)
    again = gs.evaluate_zones(fit, found, standardize="equal")
    assert again.holdout(10).seen_by_search and again.moves.equals(found.moves)


def test_regions_are_dissolved_without_slivers():
    rng = np.random.default_rng(0)
    areas = as_areas([shapely.affinity.translate(p, *rng.uniform(-0.1, 0.1, 2)) for p in lattice(4, 4).geometry])
    regions = gs.evaluate_zones(star_fit(areas), by_position(areas, QUADRANTS)).regions
    assert set(regions.geom_type) == {"Polygon"} and not regions.count_interior_rings().any()
    assert shapely.coverage_is_valid(regions.geometry.to_numpy())


def test_faulty_zonings_are_named():
    areas = lattice(1, 4, gap=["a", "a", None, "b"], apart=["a", "b", "b", "a"], people=[1, 0, 2, 3])
    fit = star_fit(areas)
    with pytest.warns(gs.ZoningWarning, match="not contiguous: a"):
        assert gs.evaluate_zones(fit, "apart").disconnected == ["a"]
    for arguments, options, message in [
        ((fit, "gap"), {}, "no value for 1 area: 003"),
        ((fit, "apar"), {}, "Did you mean 'apart'"),
        ((fit, [1, 1, 2, 2]), {}, "Series by area id"),
        ((fit.model, "apart"), {}, r"model\.fit\(\)"),
        ((fit, "apart"), {"weight_by": "people"}, "how='mean'"),
        ((fit, "apart"), {"how": "mean", "weight_by": "people"}, "above 0.*002"),
    ]:
        with pytest.raises(gs.GeostarmaError, match=message):
            gs.evaluate_zones(*arguments, **options)


@pytest.mark.parametrize("standardize", ["row", "equal"])
def test_the_regions_weights_are_those_that_libpysal_derives_from_their_polygons(standardize):
    areas = lattice(4, 4, pairs=np.arange(16) // 2)
    zoning = gs.evaluate_zones(star_fit(areas), "pairs", standardize=standardize)
    expected = gs.spatial_weights(zoning.regions, order=5, standardize=standardize).matrices
    for found, matrix in zip(zoning.aggregation.graph_to_order(5).matrices, expected, strict=True):
        np.testing.assert_allclose(found.toarray(), matrix.toarray())
