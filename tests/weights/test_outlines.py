import geopandas as gpd
import numpy as np
import pytest
import shapely
from libpysal.graph import Graph

from geostarma.weights.outlines import Outlines


def patchwork(seed):
    """Squares merged at random, which gives holes, several parts, and corners that only touch."""
    rng = np.random.default_rng(seed)
    y, x = np.indices((12, 12)).reshape(2, -1) - 6.0
    squares, owners = shapely.box(x, y, x + 1, y + 1), rng.choice(30, len(x), p=np.r_[0.42, np.full(29, 0.02)])
    owners[np.maximum(abs(x), abs(y)) == 2] = 0  # a ring
    merged = np.array([shapely.union_all(squares[owners == owner]) for owner in np.unique(owners)])
    return np.where(rng.random(len(merged)) < 0.5, shapely.reverse(merged), merged)


@pytest.mark.parametrize("rook", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_links_are_libpysals(seed, rook):
    polygons = patchwork(seed)
    assert shapely.get_num_interior_rings(shapely.get_parts(polygons)).any()
    expected = Graph.build_contiguity(gpd.GeoSeries(polygons), rook=rook).sparse.toarray()
    assert (Outlines(polygons).links(rook).toarray() == expected).all()


def test_zero_is_one_coordinate_whatever_its_sign():
    assert Outlines(shapely.box([-1, 0.0], 0, [-0.0, 1], 1)).links(rook=True).nnz == 2


def test_polygons_that_collapsed_to_nothing_have_no_links():
    for polygons in ([shapely.Polygon()], [shapely.MultiPolygon(), shapely.box(0, 0, 1, 1), shapely.Polygon()]):
        outlines = Outlines(np.array(polygons))
        assert outlines.links(rook=True).shape == (len(polygons),) * 2
        assert not outlines.links(rook=False).nnz
        assert outlines.is_coverage()


FAULTS = {
    "none": (lambda square: [square], True),
    "hole": (lambda square: [], True),
    "shrunk": (lambda square: [square.buffer(-0.1)], True),
    "twice": (lambda square: [square, square], False),
    "twice, reversed": (lambda square: [square, square.reverse()], False),
    "within": (lambda square: [square, square.buffer(-0.1)], False),
    "shifted": (lambda square: [shapely.transform(square, lambda points: points + 0.01)], False),
    "more vertices": (lambda square: [square.segmentize(0.5)], False),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_deep_inside_the_map_is_judged_as_geos_judges_the_whole(fault):
    y, x = np.indices((9, 9)).reshape(2, -1)
    squares, (change, valid) = list(shapely.box(x, y, x + 1, y + 1)), FAULTS[fault]
    squares[40:41] = change(squares[40])
    assert Outlines(np.array(squares)).is_coverage() == shapely.coverage_is_valid(squares) == valid


@pytest.mark.parametrize("seed", range(3))
def test_holes_and_parts_make_a_coverage_until_a_hole_is_filled(seed):
    polygons = patchwork(seed)
    assert Outlines(polygons).is_coverage()
    host = shapely.area(polygons).argmax()
    polygons[host] = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(polygons[host]))))
    assert not Outlines(polygons).is_coverage()
