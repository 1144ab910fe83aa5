import numpy as np
import pyproj
import pytest
import shapely
from scipy.spatial import distance_matrix

import geostarma as gs
from tests.helpers import as_areas, cell, irregular, lattice, quiet

AREAS = irregular(25)
DISTANCES = distance_matrix(*[AREAS.centroid.get_coordinates()] * 2) + np.diag([np.inf] * 25)


def test_rings_on_a_lattice_are_sides_diagonals_and_two_steps():
    weights = gs.spatial_weights(lattice(5, 5), "rings", order=3)
    rings = [set(map(int, weights[order].neighbors["013"])) for order in (1, 2, 3)]
    assert rings == [{8, 12, 14, 18}, {7, 9, 17, 19}, {3, 11, 15, 23}]


def test_knn_goes_on_to_the_next_k():
    weights = gs.spatial_weights(AREAS, "knn", order=2, k=3)
    for matrix, expected in zip(weights.matrices[1:], np.split(np.argsort(DISTANCES)[:, :6], 2, axis=1), strict=True):
        assert (matrix.indices.reshape(25, 3) == np.sort(expected)).all()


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


@pytest.mark.parametrize(("k", "order"), [(1, 1), (3, 2), (7, 3)])
@pytest.mark.parametrize("side", [1000, 0.7])
def test_tied_neighbours_go_to_the_lowest_ids_in_any_order_of_rows(k, order, side):
    cells = np.random.default_rng(0).permutation(np.indices((7, 7)).reshape(2, -1).T)  # ids say nothing of places
    corners = cells * side + [500_000.1, 4_400_000.3]
    areas = as_areas(shapely.box(*corners.T, *(corners + side).T))
    expected = np.argsort(((cells[:, None] - cells) ** 2).sum(axis=2), kind="stable")[:, 1:]
    for seed in range(2):
        with quiet():
            weights = gs.spatial_weights(areas.sample(frac=1, random_state=seed), "knn", order, k=k)
        found = weights.aligned(areas.index).matrices[order].indices.reshape(-1, k)
        assert (np.sort(found) == np.sort(expected[:, k * (order - 1) : k * order])).all()


def test_the_lowest_ids_win_however_many_tie():
    angles = np.random.default_rng(0).permutation(40) * np.pi / 20
    centres = shapely.points(np.r_[[[0, 0]], 900 * np.column_stack([np.cos(angles), np.sin(angles)])])
    with quiet():
        weights = gs.spatial_weights(as_areas(shapely.buffer(centres, 10), crs=None), "knn", k=3)
    assert weights[1].neighbors["001"] == ("002", "003", "004")


def test_areas_with_one_centroid_are_each_others_nearest():
    core = cell(0, 0).buffer(-250, join_style="mitre")
    areas, state = as_areas([cell(0, 0) - core, core, cell(1, 0)]), np.random.get_state()[1].copy()  # noqa: NPY002
    assert gs.spatial_weights(areas, "knn", k=1).matrices[1].indices.tolist() == [1, 0, 0]
    assert gs.spatial_weights(areas, "rings", cutoff=10).matrices[1].toarray().tolist() == [
        [0, 1, 0],
        [1, 0, 0],
        [0] * 3,
    ]
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_neighbours_all_round_the_globe_are_those_of_geodesics():
    rng = np.random.default_rng(0)
    east, north = rng.uniform(-179, 179, 60), rng.uniform(-85, 85, 60)
    areas = as_areas(shapely.box(east - 0.1, north - 0.1, east + 0.1, north + 0.1), crs=4326)
    rows, columns = np.indices((60, 60))
    distances = pyproj.Geod(ellps="WGS84").inv(east[rows], north[rows], east[columns], north[columns])[2]
    with quiet():
        nearest, band = gs.spatial_weights(areas, "knn"), gs.spatial_weights(areas, "rings", cutoff=4e6)
    assert (nearest.matrices[1].indices.reshape(60, 4) == np.sort(np.argsort(distances)[:, 1:5])).all()
    assert ((band.matrices[1].toarray() > 0) == ((distances > 0) & (distances <= 4e6))).all()


def test_an_empty_band_is_zero_and_weights_that_underflow_are_refused():
    assert not gs.spatial_weights(AREAS, "distance", cutoff=1).matrices[1].nnz
    with pytest.raises(gs.WeightsError, match="too small to store"):
        gs.spatial_weights(AREAS, "exponential", scale=1)
