import tracemalloc
from dataclasses import replace
from itertools import combinations, pairwise
from math import comb

import numpy as np
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.spatial.distance import pdist

import geostarma as gs
from geostarma.geostat.pairs import qn_scale
from tests.geostat.fields import MODEL, as_points, field, scatter, xy_of
from tests.helpers import lattice

EDGES = [200, 900, 1500, 3500, 4000]
KINDS = ["spherical", "exponential", "gaussian"]


def plain_qn(values):
    return 2.219 * np.sort(pdist(np.reshape(values, (-1, 1)), "cityblock"))[comb(len(values) // 2 + 1, 2) - 1]


def test_estimators_follow_their_definitions():
    points = field(50)
    xy, z = xy_of(points), points["z"].to_numpy()
    west, east = np.array(list(combinations(np.argsort(xy[:, 0]), 2))).T
    distance, rows = np.linalg.norm(xy[west] - xy[east], axis=1), []
    for low, high in pairwise(EDGES):
        a, b = (z[end[(low < distance) & (distance <= high)]] for end in (west, east))
        rows.append(
            {
                "matheron": np.mean((b - a) ** 2) / 2,
                "cressie_hawkins": np.mean(np.abs(b - a) ** 0.5) ** 4 / (0.457 + 0.494 / len(a)) / 2,
                "genton": plain_qn(b - a) ** 2 / 2,
                "correlation": np.corrcoef(np.r_[a, b], np.r_[b, a])[0, 1],
            }
        )
    expected = pd.DataFrame(rows)
    for estimator in expected.columns[:3]:
        found = gs.variogram(points.sample(frac=1, random_state=0), "z", EDGES, estimator)
        assert_allclose(found.table["semivariance"], expected[estimator], rtol=1e-12)
        assert_allclose(found.correlogram, expected["correlation"], rtol=1e-10)


@pytest.mark.parametrize("size", [2, 3, 4, 7, 100, 501])
def test_qn_is_exactly_the_order_statistic(size):
    rng = np.random.default_rng(size)
    for values in (rng.standard_cauchy(size), rng.integers(0, 6, size) / 10, np.zeros(size), rng.random(size) * 1e-200):
        assert qn_scale(values) == plain_qn(values)


def test_qn_never_forms_the_pairs():
    values = np.random.default_rng(0).normal(0, 3, 200_000)
    qn_scale(values[:5])
    tracemalloc.start()
    scale, peak = qn_scale(values), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert scale == pytest.approx(3, rel=0.01) and peak < 2 * values.nbytes


def test_genton_withstands_a_fifth_of_the_sites_being_outliers():
    points, rng = field(400), np.random.default_rng(1)
    wild = np.where(np.arange(400) < 80, rng.normal(size=400), 0)

    def inflation(estimator, size):
        dirty, clean = (gs.variogram(points.assign(z=points["z"] + s * wild), "z", 6, estimator) for s in (size, 0))
        return dirty.table["semivariance"] / clean.table["semivariance"]

    # Of the differences between differences 0.8^4 are clean, so at worst their quartile moves to this quantile.
    bound = (stats.halfnorm.ppf(0.25 / 0.8**4) / stats.halfnorm.ppf(0.25)) ** 2
    assert inflation("genton", 100).mean() < inflation("genton", 1e9).mean() < 1.1 * bound < 8.1
    assert inflation("matheron", 100).min() > 1000 and inflation("cressie_hawkins", 100).min() > 50


def test_a_bin_holds_its_upper_edge_despite_rounding():
    points = as_points(np.column_stack([0.1 * np.arange(20), np.zeros(20)]), None, z=np.arange(20))
    table = gs.variogram(points, "z", [0, 0.1, 0.2, 0.25, 0.3]).table
    assert table["pairs"].tolist() == [19, 18, 17] and table["semivariance"].tolist() == [0.5, 2, 4.5]


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2272"])
def test_distances_are_metres_in_any_crs(crs):
    pair = as_points([[-75.2, 39.9], [-75.1, 40.0]], "EPSG:4326", z=[1, 2])
    metres = pyproj.Geod(ellps="WGS84").inv(-75.2, 39.9, -75.1, 40.0)[2]
    assert gs.variogram(pair.to_crs(crs), "z", [0, 1e5]).table["distance"][0] == pytest.approx(metres, rel=1e-4)


def test_too_many_pairs_are_sampled_openly():
    points = as_points(scatter(1500), z=np.random.default_rng(0).normal(size=1500))
    with pytest.warns(gs.DataWarning, match="of the 1,500 sites"):
        table = gs.variogram(points, "z", 3, max_pairs=100_000).table
    assert table["pairs"].sum() == pytest.approx(100_000, rel=0.1)
    assert_allclose(table["semivariance"], 1, atol=0.15)
    assert gs.variogram(points, "z", cutoff=500, max_pairs=100_000).n_sites == 1500


def test_default_bins_see_a_short_range_among_dense_sites():
    xy, rng = scatter(30_000), np.random.default_rng(1)
    # Random waves have a Gaussian variogram, here with a range near 150 m: half of the first of 15 equal bins.
    numbers = rng.normal(0, 2**0.5 / 150, (2, 200))
    realised = 2 / np.sqrt((numbers**2).sum(axis=0).mean())
    waves = np.cos((xy - xy[0]) @ numbers + rng.uniform(0, 2 * np.pi, 200))
    points = as_points(xy, z=waves.sum(axis=1) / 10 + rng.normal(0, 0.5, len(xy)))
    with pytest.warns(gs.DataWarning, match="at random"):
        model = gs.variogram(points, "z", max_pairs=10_000_000).fit("gaussian")
    assert_allclose([model.nugget, model.psill, model.range], [0.25, 1, realised], rtol=0.1)


def test_models_follow_gstats_convention():
    at = {kind: gs.VariogramModel(kind, nugget=1, psill=2, range=10) for kind in KINDS}
    assert_allclose(at["spherical"]([0, 5, 10, 30]), [0, 2.375, 3, 3])
    assert_allclose(at["exponential"]([0, 20]), [0, 3 - 2 * np.exp(-2)])
    assert_allclose(at["gaussian"]([0, 20]), [0, 3 - 2 * np.exp(-4)])
    for model in at.values():
        assert model.correlation(model.scale) == pytest.approx(2 / 3 / np.e)


def with_semivariance(curve):
    found = gs.variogram(field(), "z")
    return replace(found, table=found.table.assign(semivariance=curve(found.table["distance"])))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [1e-12, 1e9])
def test_a_fit_recovers_a_planted_model_at_any_scale(kind, size):
    found = with_semivariance(gs.VariogramModel(kind, nugget=0.3 * size, psill=size, range=1700))
    for model in (found.fit("best"), found.fit(kind, nugget=0.3 * size), found.fit(kind, weighting="cressie")):
        assert model.kind == kind
        assert_allclose([model.nugget, model.psill, model.range], [0.3 * size, size, 1700], rtol=1e-5)


@pytest.mark.parametrize("weighting", ["gstat", "cressie", "pairs", "equal"])
def test_a_general_optimiser_cannot_improve_a_fit(weighting):
    found = gs.variogram(field(200), "z")
    model, (pairs, distance, observed) = found.fit(weighting=weighting), found.table.iloc[:, 2:5].to_numpy().T
    weights = {"gstat": pairs / distance**2, "cressie": pairs / model(distance) ** 2, "pairs": pairs, "equal": 1}

    def misfit(guess):
        curve = gs.VariogramModel("spherical", nugget=guess[0], psill=guess[1], range=1000 * guess[2])(distance)
        return np.sqrt(weights[weighting]) * (curve - observed)

    best = optimize.least_squares(misfit, [0.2, 1, 3], bounds=(0, np.inf), gtol=1e-15, ftol=1e-14).x
    assert_allclose([model.nugget, model.psill, model.range / 1000], best, rtol=1e-4, atol=1e-6)


def test_fits_at_their_limits_say_so():
    with pytest.warns(gs.ModelWarning, match="does not level off"):
        with_semivariance(lambda distance: distance).fit()
    with pytest.warns(gs.ModelWarning, match="no spatial correlation"):
        flat = with_semivariance(lambda distance: 2 - distance / 1e5).fit()
    assert flat.psill == 0
    with pytest.raises(gs.ModelError, match="all nugget"):
        flat.spatial_weights(lattice(2, 2))


def test_a_fitted_gaussian_model_can_always_be_kriged():
    model = with_semivariance(gs.VariogramModel("gaussian", psill=1, range=4000)).fit("gaussian")
    assert 0 < model.nugget < 1e-5 and np.isfinite(gs.krige(field(200), "z", lattice(1, 1), model)["variance"]).all()


def test_a_model_gives_weights_their_scale():
    areas, model = lattice(1, 6), gs.VariogramModel("exponential", nugget=1, psill=1, range=1100)
    first, second = (matrix.toarray()[0] for matrix in model.spatial_weights(areas, 2, standardize=None).matrices[1:])
    assert_allclose(first + second, np.exp(-np.arange(6) / 1.1) * [0, 1, 1, 1, 0, 0])
    assert np.flatnonzero(first).tolist() == [1]
    with pytest.raises(gs.ModelError, match="larger cutoff"):
        replace(model, range=10).spatial_weights(areas)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda points: gs.variogram(points, "Z"), "No column 'Z'"),
        (lambda points: gs.variogram(pd.DataFrame(points), "z"), "GeoDataFrame"),
        (lambda points: gs.variogram(points.iloc[:0], "z"), "no rows"),
        (lambda points: gs.variogram(points.iloc[:1], "z"), "1 distinct site"),
        (lambda points: gs.variogram(points.set_geometry(points.buffer(1)), "z"), "No single point"),
        (lambda points: gs.variogram(points.assign(z="low"), "z"), "'low' at 0"),
        (lambda points: gs.variogram(points.assign(z=np.inf), "z"), "not finite"),
        (lambda points: gs.variogram(points.set_crs(4326, allow_override=True), "z"), "do not fit the CRS"),
        (lambda points: gs.variogram(points, "z", [3, 2, 1]), "rising edges"),
        (lambda points: gs.variogram(points, "z", [0, 0.5, 1]), "between 0 and 1 m apart"),
        (lambda points: gs.variogram(points, "z", EDGES, cutoff=5), "no effect"),
        (lambda points: gs.variogram(points, "z", estimator="dowd"), "not known"),
        (lambda points: gs.variogram(points, "z", 2).fit(), "a fit needs 3"),
        (lambda points: gs.variogram(points.assign(z=0.1), "z").fit(), "0 at every distance"),
        (lambda points: replace(MODEL, range=0), "range must be"),
        (lambda points: replace(MODEL, nugget=0, psill=0), "both 0"),
        (lambda points: replace(MODEL, kind="linear"), "not known"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(gs.GeostarmaError, match=message):
        call(field(30))
