import numpy as np
import pytest
from libpysal.graph import Graph
from scipy.spatial import distance_matrix

import geostarma as gs
from tests.helpers import irregular, lattice, quiet

AREAS = irregular(25)
DISTANCES = distance_matrix(*[AREAS.centroid.get_coordinates()] * 2) + np.diag([np.inf] * 25)


def test_rings_on_a_lattice_are_sides_diagonals_and_two_steps():
    weights = gs.spatial_weights(lattice(5, 5), "rings", order=3)
    rings = [set(map(int, weights[order].neighbors["013"])) for order in (1, 2, 3)]
    assert rings == [{8, 12, 14, 18}, {7, 9, 17, 19}, {3, 11, 15, 23}]


def test_knn_agrees_with_libpysal_and_goes_on_to_the_next_k():
    weights = gs.spatial_weights(AREAS, "knn", order=2, k=3)
    for order in (1, 2):
        expected = Graph.build_knn(AREAS.centroid, 3 * order).sparse.toarray() > 0
        assert ((sum(weights.matrices[1 : order + 1]).toarray() > 0) == expected).all()


@pytest.mark.parametrize(
    ("scheme", "options", "formula"),
    [("distance", {"power": 2}, lambda d: d**-2), ("exponential", {"scale": 900}, lambda d: np.exp(-d / 900))],
)
def test_decay_in_bands(scheme, options, formula):
    weights = gs.spatial_weights(AREAS, scheme, order=2, cutoff=2500, standardize=None, **options)
    for order in (1, 2):
        inside = np.ceil(DISTANCES / 2500) == order
        np.testing.assert_allclose(weights.matrices[order].toarray(), formula(DISTANCES) * inside)


def test_the_default_cutoff_just_leaves_no_area_alone():
    weights = gs.spatial_weights(AREAS, "distance")
    assert weights.settings["cutoff"] == pytest.approx([DISTANCES.min(axis=1).max()])
    np.testing.assert_allclose(weights.matrices[1].sum(axis=1), 1)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2272"])
@pytest.mark.parametrize(("scheme", "options"), [("distance", {"cutoff": 50_000}), ("border", {})])
def test_distances_are_metres_on_the_ground_in_any_crs(crs, scheme, options):
    found, expected = (
        gs.spatial_weights(areas, scheme, standardize=None, **options).matrices[1].toarray()
        for areas in (AREAS.to_crs(crs), AREAS)
    )
    np.testing.assert_allclose(found, expected, rtol=2e-3)


def test_without_a_crs_the_units_are_named():
    with pytest.warns(gs.WeightsWarning, match="no CRS"):
        gs.spatial_weights(AREAS.set_crs(None, allow_override=True), "distance")


def test_ties_do_not_depend_on_the_order_of_the_rows():
    areas = lattice(4, 4)
    with quiet():
        one, two = (gs.spatial_weights(a, "knn", k=3) for a in (areas, areas.sample(frac=1, random_state=1)))
    assert (one.matrices[1] != two.aligned(areas.index).matrices[1]).nnz == 0
