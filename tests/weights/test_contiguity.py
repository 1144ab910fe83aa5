import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal.graph import Graph

import geostarma as gs
from tests import dense
from tests.helpers import as_areas, cell, irregular, lattice, quiet


def links(weights):
    return {tuple(sorted(pair)) for pair in weights.links.to_numpy()}


def neighbours(weights, area, order=1):
    return set(weights[order].neighbors[area])


def test_philadelphias_raw_boundaries_give_the_true_links(shared):
    folder = shared / "data/philadelphia"
    areas = gs.read_areas(folder / "psa.shp", id="psa")
    before = areas.geometry.to_wkb()
    with pytest.warns(gs.WeightsWarning, match="removed 011-183"):
        weights = gs.spatial_weights(areas)
    assert links(weights) == set(map(tuple, pd.read_csv(folder / "rook_edges.csv", dtype=str).to_numpy()))
    assert len(weights.links) == 150
    assert areas.geometry.to_wkb().equals(before)


@pytest.mark.parametrize(
    ("scheme", "expected"), [("rook", "002 004 006 008"), ("bishop", "001 003 007 009"), ("border", "002 004 006 008")]
)
def test_the_centre_of_a_lattice(scheme, expected):
    assert neighbours(gs.spatial_weights(lattice(3, 3), scheme), "005") == set(expected.split())


def test_queen_is_rook_and_bishop():
    queen, rook, bishop = (gs.spatial_weights(lattice(3, 4), s).matrices[1] > 0 for s in ("queen", "rook", "bishop"))
    assert (queen != rook + bishop).nnz == 0


def test_higher_orders_are_exact_steps_and_graphs_agree_with_matrices():
    areas = irregular(30).sample(frac=1, random_state=0)
    weights = gs.spatial_weights(areas, order=8)
    expected = dense.contiguity_orders(Graph.build_contiguity(areas).sparse.toarray(), 8)
    for order in range(9):
        assert list(weights[order].unique_ids) == list(areas.index)
        np.testing.assert_allclose(weights.matrices[order].toarray(), expected[order])
        np.testing.assert_allclose(weights[order].sparse.toarray(), expected[order])
    assert not expected[8].sum(axis=1).all()


def test_equal_weighting_divides_by_the_largest_count():
    assert set(gs.spatial_weights(lattice(3, 3), standardize="equal").matrices[1].data) == {0.25}


def test_border_weights_follow_the_shared_length_even_at_t_junctions():
    shapes = [shapely.box(0, 0, 100, 400), shapely.box(100, 0, 200, 100), shapely.box(100, 100, 200, 400)]
    with pytest.warns(gs.WeightsWarning, match="added 001-002"):
        weights = gs.spatial_weights(as_areas(shapes, crs=None), "border")
    np.testing.assert_allclose(weights.matrices[1].toarray()[0], [0, 0.25, 0.75])


@pytest.mark.parametrize("crs", ["EPSG:32618", "EPSG:4326"])
def test_repair_recovers_a_planted_graph_from_shaken_boundaries(crs):
    clean, rng = lattice(5, 5), np.random.default_rng(0)
    shaken = [shapely.affinity.translate(polygon, *rng.uniform(-0.1, 0.1, 2)) for polygon in clean.geometry]
    with pytest.warns(gs.WeightsWarning, match="changed 40 links"):
        weights = gs.spatial_weights(as_areas(shaken).to_crs(crs))
    assert links(weights) == links(gs.spatial_weights(clean))
    assert set(weights.changes["reason"]) == {"repair"}
    with pytest.warns(gs.WeightsWarning, match="25 separate pieces"):
        gs.spatial_weights(as_areas(shaken), repair=False)


def test_hairline_gaps_are_closed_although_the_coverage_is_valid():
    with pytest.warns(gs.WeightsWarning, match="changed 12 links"):
        gs.spatial_weights(as_areas(lattice(3, 3).buffer(-0.01, join_style="mitre")))


def test_a_valid_coverage_is_used_as_it_is():
    areas = irregular(20)
    assert shapely.equals_exact(gs.spatial_weights(areas).coverage, areas.geometry.to_numpy()).all()


@pytest.mark.parametrize(("scheme", "pattern"), [("rook", "****1****"), ("queen", "****T****")])
def test_holes_parts_and_corners_give_the_links_of_geos(scheme, pattern):
    rng = np.random.default_rng(0)
    y, x = np.indices((12, 12)).reshape(2, -1) - 6.0
    squares, owners = shapely.box(x, y, x + 1, y + 1), rng.choice(30, len(x), p=np.r_[0.42, np.full(29, 0.02)])
    owners[np.maximum(abs(x), abs(y)) == 2] = 0  # a ring
    polygons = np.array([shapely.union_all(squares[owners == owner]) for owner in np.unique(owners)])
    related = np.array([shapely.relate_pattern(each, polygons, pattern) for each in polygons])
    expected = related & ~np.eye(len(polygons), dtype=bool)
    assert ((gs.spatial_weights(as_areas(polygons), scheme).matrices[1].toarray() > 0) == expected).all()


def test_holes_that_touch_at_a_corner_make_no_edge():
    shell, hole = np.array([(0, 0), (4, 0), (4, 4), (0, 4)]), np.array([(0, 0), (2, 1), (1, 2)])
    areas = as_areas([shapely.Polygon(shell, [hole]), shapely.Polygon(-shell, [-hole])])
    with pytest.warns(gs.WeightsWarning, match="2 separate pieces"):
        gs.spatial_weights(areas)


def test_one_area_and_one_way_graphs_have_higher_orders():
    assert [matrix.nnz for matrix in gs.spatial_weights(lattice(1, 1), order=2).matrices] == [1, 0, 0]
    downstream = Graph.from_dicts({"003": ["002"], "002": ["001"], "001": []})
    assert gs.spatial_weights(lattice(1, 3), downstream, order=3).to_frame().to_numpy().tolist()[2:] == [
        [2, "003", "001", 1]
    ]


def test_weights_pickle():
    weights = gs.spatial_weights(lattice(3, 3), "exponential", order=2)
    copy = pickle.loads(pickle.dumps(weights))
    assert copy[2].equals(weights[2]) and copy._repr_html_() == weights._repr_html_()


OFFLINE = """
import sys
def refuse(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        print(event)
        raise OSError
sys.addaudithook(refuse)
import geostarma as gs
build = gs.spatial_weights
assert "libpysal" not in sys.modules
build(gs.read_areas(gs.datasets.path("simulated_beats.shp"), id="beat"), order=2)
assert "libpysal" in sys.modules
"""


@pytest.mark.slow
def test_libpysal_derives_the_weights_without_a_network_or_a_word():
    done = subprocess.run([sys.executable, "-c", OFFLINE], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


APART = as_areas([cell(0, 0), cell(1, 0), cell(2, 0), cell(4, 0), cell(0, 3), cell(0, 4)])


def test_islands_and_pieces_are_named():
    with pytest.warns(gs.WeightsWarning, match=r"Islands: 004\. Apart from the main piece: \[005, 006\]"):
        weights = gs.spatial_weights(APART)
    assert weights.islands == ["004"]
    assert weights.components == [["001", "002", "003"], ["005", "006"], ["004"]]
    assert weights.matrices[1].sum(axis=1).tolist() == [1, 1, 1, 0, 1, 1]


@pytest.mark.parametrize("scheme", ["rook", "border", "knn"])
def test_pieces_attach_to_their_nearest_area(scheme):
    weights = gs.spatial_weights(APART, scheme, attach_islands=True)
    assert weights.changes[["area", "neighbor"]].to_numpy().tolist() == [["001", "005"], ["003", "004"]]
    assert "003" in neighbours(weights, "004")
    np.testing.assert_allclose(weights.matrices[1].sum(axis=1), 1)


def test_edits_by_hand_reach_the_higher_orders():
    weights = gs.spatial_weights(lattice(1, 4), order=2, add_links=[("001", "004")], remove_links=[("003", "002")])
    assert links(weights) == {("001", "002"), ("001", "004"), ("003", "004")}
    assert neighbours(weights, "002", 2) == {"004"}
    assert weights.changes["change"].tolist() == ["added", "removed"]


def test_an_own_graph_is_matched_by_id_and_keeps_its_weights():
    graph = Graph.from_weights_dict({"003": {"001": 1.0}, "002": {"001": 1.0}, "001": {"002": 1.0, "003": 3.0}})
    weights = gs.spatial_weights(lattice(1, 3), graph, order=2)
    np.testing.assert_allclose(weights.matrices[1].toarray()[0], [0, 0.25, 0.75])
    assert links(weights) == {("001", "002"), ("001", "003")}
    assert neighbours(weights, "002", 2) == {"003"}
    with pytest.raises(gs.WeightsError, match="only one: 004"):
        gs.spatial_weights(lattice(1, 4), graph)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "rock"}, "Choose from 'rook'"),
        ({"order": 0}, "order must be"),
        ({"k": 3}, "no effect on rook"),
        ({"scheme": "knn", "k": 4}, "Lower k"),
        ({"scheme": "distance", "cutoff": -1}, "cutoff must be"),
        ({"scheme": "rings", "order": 2, "cutoff": [2, 1]}, "rising"),
        ({"add_links": [("001", "x")]}, "'x', which is no area"),
        ({"add_links": ("001", "002")}, "pairs of ids"),
        ({"add_links": [("001", "001")]}, "with itself"),
        ({"remove_links": [("001", "004")]}, "001-004 cannot be removed"),
        ({"add_links": [("001", "002")], "remove_links": [("002", "001")]}, "in both"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(gs.WeightsError, match=message), quiet():
        gs.spatial_weights(lattice(2, 2), **options)
