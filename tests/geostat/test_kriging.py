import pickle
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import geostarma as gs
from geostarma.geostat import systems
from tests.geostat.fields import CORNER, MODEL, as_points, field, plain_kriging, plain_weights, scatter, xy_of
from tests.helpers import as_areas, irregular, lattice

POINTS, TARGETS = field(), as_points(scatter(25, seed=1))
BOTH = ["prediction", "variance"]


def square(x, y, side):
    return shapely.box(*(CORNER + np.array([x, y])), *(CORNER + np.array([x, y]) + side))


ODD = as_areas(
    [
        square(1000, 1000, 3000) - square(1500, 1500, 1700),
        square(6000, 500, 900) | square(8500, 8000, 450),
        shapely.LineString(CORNER + np.array([[500, 5000], [4500, 9000]])).buffer(40),
    ]
)


@pytest.mark.parametrize("kind", ["spherical", "exponential", "gaussian"])
@pytest.mark.parametrize("neighbors", [None, 1, 12])
def test_points_match_the_plain_equations(kind, neighbors):
    model = replace(MODEL, kind=kind)
    result = gs.krige(POINTS, "z", TARGETS, model, neighbors=neighbors, alpha=0.1)
    expected = plain_kriging(xy_of(POINTS), POINTS["z"].to_numpy(), xy_of(TARGETS), model, neighbors)
    assert_allclose(result[BOTH], expected, rtol=1e-10)
    assert_allclose(result[["lower", "upper"]], expected[:, :1] + expected[:, 1:] ** 0.5 * [-1.64485363, 1.64485363])


@pytest.mark.parametrize("neighbors", [None, 8])
@pytest.mark.parametrize("targets", [TARGETS, ODD])
def test_rows_pieces_and_threads_change_nothing(monkeypatch, neighbors, targets):
    expected = gs.krige(POINTS, "w", targets, MODEL, transform="log", neighbors=neighbors)
    monkeypatch.setattr(systems, "_CHUNK", 500)
    found = gs.krige(POINTS.iloc[::-1], "w", targets.iloc[::-1], MODEL, transform="log", neighbors=neighbors, n_jobs=2)
    assert found.index.equals(targets.index[::-1])
    assert_allclose(found.drop(columns="geometry").iloc[::-1], expected.drop(columns="geometry"), rtol=1e-11)


@pytest.mark.parametrize(
    "options", [{}, {"neighbors": 5}, {"transform": -0.5}, {"transform": 0.7, "correction": "exact"}]
)
def test_a_site_is_predicted_exactly_even_through_another_crs(options):
    result = gs.krige(POINTS, "w", POINTS.to_crs(4326), MODEL, **options)
    assert result.crs == "EPSG:4326" and not result["variance"].any()
    for column in ("prediction", "lower", "upper"):
        assert_allclose(result[column], POINTS["w"])


@pytest.mark.parametrize("targets", [TARGETS, ODD])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2272"])
def test_any_crs_gives_the_same_answer(targets, crs):
    expected = gs.krige(POINTS, "z", targets, MODEL)[BOTH]
    assert_allclose(gs.krige(POINTS.to_crs(crs), "z", targets, MODEL)[BOTH], expected, atol=2e-3)
    assert_allclose(gs.krige(POINTS, "z", targets.to_crs(crs), MODEL)[BOTH], expected, atol=5e-3)


def test_the_antimeridian_is_no_border():
    def at(longitude):
        degrees = (np.r_[xy_of(POINTS), xy_of(TARGETS)] - CORNER - 5000) / 1e5 + [longitude, -17]
        places = as_points((degrees + 180) % 360 - 180, "EPSG:4326")
        return gs.krige(places[:80].assign(z=POINTS["z"]), "z", places[80:], MODEL)[BOTH]

    assert_allclose(at(180), at(0), rtol=1e-8)


@pytest.mark.parametrize("options", [{}, {"transform": "log"}, {"transform": 0.3, "neighbors": 10}])
def test_leave_one_out_equals_kriging_without_each_site(options):
    points = POINTS[:30]
    checked = MODEL.cross_validate(points, "w", **options)
    each = pd.concat(gs.krige(points.drop(row), "w", points.loc[[row]], MODEL, **options) for row in points.index)
    columns = [*BOTH, "lower", "upper"]
    assert_allclose(checked.table[columns], each[columns], rtol=1e-9)
    assert checked.mse == pytest.approx(((each["w"] - each["prediction"]) ** 2).mean())
    assert checked.coverage == each["w"].between(each["lower"], each["upper"]).mean()


def test_cross_validation_tells_of_a_wrong_sill():
    assert "too" not in repr(MODEL.cross_validate(POINTS, "z"))
    assert "too narrow" in repr(replace(MODEL, nugget=0.01, psill=0.09).cross_validate(POINTS, "z"))


@pytest.mark.parametrize("neighbors", [None, 40])
def test_block_means_match_a_fine_plain_sum(neighbors):
    result, smooth = gs.krige(POINTS, "z", ODD, MODEL, neighbors=neighbors), replace(MODEL, nugget=0)
    for polygon, prediction, variance in result[["geometry", *BOTH]].itertuples(index=False):
        step = (polygon.area / 1200) ** 0.5
        axes = (np.arange(low + step / 2, high, step) for low, high in np.reshape(polygon.bounds, (2, 2)).T)
        nodes = np.reshape(np.meshgrid(*axes), (2, -1)).T
        nodes = nodes[shapely.contains_xy(polygon, *nodes.T)]
        to_block = MODEL(cdist(xy_of(POINTS), nodes)).mean(axis=1)
        weights, multiplier = plain_weights(xy_of(POINTS), to_block, MODEL)
        within = MODEL.nugget + smooth(cdist(nodes, nodes)).mean()
        assert prediction == pytest.approx(weights @ POINTS["z"], abs=0.02)
        assert variance == pytest.approx(weights @ to_block + multiplier - within, rel=0.05)


def test_a_tiny_block_is_a_point_without_its_nugget():
    blocks, points = (gs.krige(POINTS, "z", each, MODEL)[BOTH] for each in (TARGETS.buffer(0.01), TARGETS))
    assert_allclose(blocks, points - [0, MODEL.nugget], atol=1e-4)


def test_a_grid_tiles_its_polygons_and_is_kriged_at_its_centres():
    result = gs.krige(POINTS, "z", ODD, MODEL, cell_size=250)
    assert set(result.geom_type) <= {"Polygon", "MultiPolygon"} and result.area.max() == pytest.approx(250**2)
    assert result.area.sum() == pytest.approx(ODD.area.sum())
    assert (result.union_all() ^ ODD.union_all()).area < 1
    assert result.intersects(as_points(result[["x", "y"]])).all()
    whole = result[result.area > 249.9**2]
    assert_allclose(whole[["x", "y"]], xy_of(whole.centroid), atol=0.1, rtol=0)
    assert_allclose(result[BOTH], gs.krige(POINTS, "z", as_points(result[["x", "y"]]), MODEL)[BOTH])


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2272"])
def test_cells_are_square_metres_in_any_crs(crs):
    cells = gs.krige(POINTS, "z", irregular(4).to_crs(crs), MODEL, cell_size=1000).to_crs(POINTS.crs)
    whole = cells.loc[cells.area.idxmax(), "geometry"]
    assert_allclose([whole.area, whole.length], [1e6, 4000], rtol=0.005)


def test_one_call_fits_a_model_and_maps_the_hull():
    result = gs.krige(field(200), "z")
    assert result.model == gs.variogram(field(200), "z").fit() and 4000 < len(result) < 6000
    assert result.area.sum() == pytest.approx(field(200).union_all().convex_hull.area)


def test_many_sites_get_a_neighbourhood(monkeypatch):
    monkeypatch.setattr(systems, "ALL_SITES_BY_DEFAULT", 70)
    assert gs.krige(POINTS, "z", TARGETS, MODEL).kriging.neighbors == 64
    assert gs.krige(POINTS, "z", TARGETS, MODEL, neighbors="all").kriging.neighbors is None
    monkeypatch.setattr(systems, "ALL_SITES_AT_MOST", 70)
    with pytest.raises(gs.ModelError, match="--neighbors 32"):
        gs.krige(POINTS, "z", TARGETS, MODEL, neighbors="all")


def test_the_result_is_a_geodataframe_that_keeps_the_targets_columns():
    targets = TARGETS.assign(variance="theirs", name="a").rename_geometry("shape")
    with pytest.warns(gs.DataWarning, match="variance became variance_in"):
        result = gs.krige(POINTS, "z", targets, MODEL)
    assert isinstance(result, gpd.GeoDataFrame) and list(targets.columns) == ["shape", "variance", "name"]
    assert (result["variance_in"] == "theirs").all() and result.geometry.name == "shape"
    assert pickle.loads(pickle.dumps(result[result["prediction"] > 10])).model == MODEL


def test_duplicate_sites_are_named_or_averaged():
    twice = pd.concat([POINTS, POINTS.loc[[7]].assign(z=POINTS["z"][7] + 2).set_axis(["again"])])
    with pytest.raises(gs.DataError, match=r"Duplicate sites.*7 = again.*duplicates=.mean"):
        gs.krige(twice, "z", TARGETS, MODEL)
    averaged = POINTS.assign(z=POINTS["z"] + (POINTS.index == 7))
    assert_allclose(
        gs.krige(twice, "z", TARGETS, MODEL, duplicates="mean")[BOTH], gs.krige(averaged, "z", TARGETS, MODEL)[BOTH]
    )


def test_rows_without_a_value_are_reported():
    with pytest.warns(gs.DataWarning, match="1 row without z: 3"):
        result = gs.krige(POINTS.assign(z=POINTS["z"].astype("Float64").drop(3)), "z", TARGETS, MODEL)
    assert_array_equal(result[BOTH], gs.krige(POINTS.drop(3), "z", TARGETS, MODEL)[BOTH])


@pytest.mark.parametrize("neighbors", [None, 60])
def test_a_singular_system_is_named(neighbors):
    with pytest.raises(gs.ModelError, match=r"singular.*Give a nugget"):
        gs.krige(POINTS, "z", TARGETS, gs.VariogramModel("gaussian", psill=1, range=20_000), neighbors=neighbors)
    close = pd.concat([POINTS, as_points(xy_of(POINTS)[[5]] + 1e-9, z=[0]).set_axis(["twin"])])
    with pytest.raises(gs.ModelError, match="5 and twin"):
        replace(MODEL, nugget=0).cross_validate(close, "z", neighbors=neighbors)


def test_targets_far_from_every_site_are_questioned():
    with pytest.warns(gs.DataWarning, match="Check the CRS"):
        gs.krige(POINTS, "z", as_points(xy_of(TARGETS) + 1e5), MODEL)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": TARGETS.set_crs(None, allow_override=True)}, "targets have none"),
        ({"targets": TARGETS.set_crs(4326, allow_override=True)}, "do not fit the CRS"),
        ({"targets": xy_of(TARGETS)}, "must be a GeoDataFrame"),
        ({"targets": TARGETS[:0]}, "no rows"),
        ({"targets": TARGETS.set_geometry([None, *TARGETS.geometry[1:]], crs=TARGETS.crs)}, "1 row of the targets: 0"),
        ({"targets": pd.concat([lattice(1, 1), TARGETS[:1]])}, "all points or all polygons"),
        ({"grid": True}, "hold none"),
        ({"targets": ODD, "cell_size": 0.5}, "larger --cell-size"),
        ({"targets": ODD, "cell_size": -1}, "above 0"),
        ({"block_nodes": 50}, "no effect"),
        ({"neighbors": 0}, "whole number"),
        ({"alpha": 5}, "alpha"),
        ({"model": gs.variogram}, r"\.fit\(\)"),
        ({"model": "cubic"}, "not known"),
        ({"correction": "some"}, "not known"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(gs.GeostarmaError, match=message):
        gs.krige(POINTS, "z", **{"targets": TARGETS, "model": MODEL} | options)
