from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

import geostarma as gs
from geostarma.geostat.power import Power
from tests.geostat.fields import MODEL, as_points, field, plain_kriging, plain_weights, scatter, xy_of
from tests.helpers import irregular

POINTS, TARGETS = field(150), as_points(scatter(20, seed=1))


@pytest.mark.parametrize("power", [2, 0.5, 0, -1])
def test_the_median_and_the_interval_are_plain_back_transforms(power):
    shifted = POINTS["z"].to_numpy() + 3
    values, back = (shifted**power, lambda y: y ** (1 / power)) if power else (np.log(shifted), np.exp)
    model = replace(MODEL, nugget=values.var() / 10, psill=values.var())
    result = gs.krige(POINTS, "z", TARGETS, model, transform=power, shift=3)
    centre, variance = plain_kriging(xy_of(POINTS), values, xy_of(TARGETS), model).T
    assert_allclose(result["median"], back(centre) - 3)
    ends = np.sort(back(np.array(stats.norm.interval(0.95, centre, variance**0.5))), axis=0)
    assert_allclose(result[["lower", "upper"]], ends.T - 3)


def test_the_exact_correction_is_lognormal_kriging():
    result = gs.krige(POINTS, "w", TARGETS, MODEL, transform="log", correction="exact")
    multipliers = [plain_weights(xy_of(POINTS), MODEL(row), MODEL)[1] for row in cdist(xy_of(TARGETS), xy_of(POINTS))]
    centre, variance = result["transformed_prediction"], result["transformed_variance"]
    assert_allclose(result["prediction"], np.exp(centre + variance / 2 - multipliers))
    assert_allclose(result["variance"], stats.lognorm(variance**0.5, scale=np.exp(centre)).var())


@pytest.mark.parametrize("targets", [{"targets": TARGETS}, {"cell_size": 1000}, {"targets": irregular(6)}])
def test_the_default_variance_is_that_of_the_lognormal_law_behind_the_interval(targets):
    result = gs.krige(POINTS, "w", model=MODEL, transform="log", **targets)
    for table in (result, result.cross_validate().table):
        sigma = np.log(table["upper"] / table["lower"]) / (2 * stats.norm.ppf(0.975))
        law = stats.lognorm(sigma, scale=np.sqrt(table["upper"] * table["lower"]))
        assert_allclose(table["variance"], law.var())


def test_the_default_variance_of_a_root_is_that_of_a_squared_normal():
    result = gs.krige(POINTS, "z", TARGETS, replace(MODEL, nugget=0.01, psill=0.05), transform="sqrt")
    centre, variance = result["transformed_prediction"], result["transformed_variance"]
    assert_allclose(result["variance"], 4 * centre**2 * variance + 2 * variance**2)


def test_the_default_variance_matches_the_errors_where_values_are_low_and_where_they_are_high():
    model = gs.VariogramModel("spherical", nugget=0.02, psill=0.5, range=1500)
    table = model.cross_validate(field(1200, model), "w", transform="log").table
    sums = table.assign(squared=table["error"] ** 2).groupby(pd.qcut(table["median"], 3), observed=True)
    assert_allclose(sums["squared"].sum() / sums["variance"].sum(), 1, atol=0.25)


def test_the_taylor_variance_has_one_slope_for_the_whole_map():
    result = gs.krige(POINTS, "w", TARGETS, MODEL, transform="log", correction="taylor")
    weights = np.linalg.solve(MODEL.correlation(cdist(xy_of(POINTS), xy_of(POINTS))), np.ones(150))
    mean = np.average(np.log(POINTS["w"]), weights=weights)
    assert_allclose(result["variance"], np.exp(2 * mean) * result["transformed_variance"])


@pytest.mark.parametrize("power", [2, 0.5, 0.3, 0, -0.5])
def test_both_corrections_remove_the_bias_of_a_small_variance(power):
    centre, variance, transform = np.array([4.0]), np.array([0.002]), Power(power)
    draws = transform.inverse(stats.norm(4, 0.002**0.5).ppf((np.arange(200_000) + 0.5) / 200_000))
    for mean, spread in (
        transform.moments(centre, variance),
        transform.taylor_moments(centre, variance, variance, centre),
    ):
        median = transform.inverse(centre)
        assert_allclose([mean - median, spread], [draws.mean() - median, [draws.var()]], rtol=0.005)


@pytest.mark.parametrize("power", [0.5, 0, -0.5])
def test_lambda_is_estimated_as_scipy_does(power):
    values = Power(power).inverse(5 + np.random.default_rng(0).normal(size=3000))
    found = gs.variogram(as_points(scatter(3000), v=values), "v", cutoff=300, transform="boxcox").transform.power
    assert found == pytest.approx(stats.boxcox(values)[1], abs=1e-4) and found == pytest.approx(power, abs=0.1)


def test_a_fitted_model_brings_its_transform():
    model = gs.variogram(POINTS, "w", transform="log1p").fit()
    expected = gs.krige(POINTS, "w", TARGETS, transform=0, shift=1)
    pd.testing.assert_frame_equal(gs.krige(POINTS, "w", TARGETS, model), expected)
    with pytest.raises(gs.ModelError, match=r"fitted to log\(w \+ 1\), so it cannot krige w\^0.5"):
        gs.krige(POINTS, "w", TARGETS, model, transform="sqrt")
    with pytest.raises(gs.ModelError, match=r"fitted to w, so it cannot krige log\(w\)"):
        gs.krige(POINTS, "w", TARGETS, gs.variogram(POINTS, "w").fit(), transform="log")


@pytest.mark.parametrize(("transform", "low"), [("log", 0), ("boxcox", 0), (-1, 0), ("sqrt", -2), (2, -2)])
def test_values_outside_a_powers_domain_are_named(transform, low):
    points = POINTS.assign(z=POINTS["z"].mask(POINTS.index == 9, low))
    with pytest.raises(gs.ModelError, match=rf"negative at 1 site \(9\).*above {-low} with --shift"):
        gs.krige(points, "z", TARGETS, transform=transform)


@pytest.mark.parametrize("power", [0.5, 0.8])
def test_a_root_takes_a_neighbourhood_of_zeros(power):
    points = POINTS.assign(rain=np.maximum(POINTS["z"] - 10.5, 0))
    result = gs.krige(points, "rain", TARGETS, MODEL, transform=power, neighbors=3)
    assert (result["median"] == 0).any() and (result["lower"] >= 0).all() and (result["prediction"] < 5).all()


def test_an_interval_without_an_end_is_reported():
    with pytest.warns(gs.ModelWarning, match="upper limit is infinite"):
        result = gs.krige(POINTS, "w", TARGETS, replace(MODEL, psill=5), transform=-1)
    assert np.isinf(result["upper"]).any() and (result["lower"] < result["median"]).all()
    with pytest.raises(gs.ModelError, match="no finite value"):
        gs.krige(POINTS, "w", TARGETS, replace(MODEL, psill=1e7), transform="log", correction="exact")


def test_the_report_holds_the_separate_fits_and_their_weights():
    points = POINTS[:60]
    report = gs.invariance_report(points, "w", "exponential", lambdas=[0.5], shifts=[1])
    xy, weights = xy_of(points), {}
    for power, row in report.table.droplevel([0, 1]).iterrows():
        model = gs.variogram(points, "w", transform=power, shift=1).fit("exponential")
        c2, table = (power * (points["w"].mean() + 1) ** (power - 1)) ** 2, model.cross_validate(points, "w").table
        mse = ((points["w"] - table.get("median", table["prediction"])) ** 2).mean()
        assert_allclose(
            row[["range", "sill", "nugget", "mse"]], [model.range, model.psill / c2, model.nugget / c2, mse]
        )
        others = [np.delete(xy, site, axis=0) for site in range(60)]
        weights[power] = np.array(
            [plain_weights(a, model(cdist([b], a)[0]), model)[0] for a, b in zip(others, xy, strict=True)]
        )
        assert row["weight_change"] == pytest.approx(np.abs(weights[power] - weights[1]).sum() / 120)
    assert list(weights) == [1, 0.5]


@pytest.mark.parametrize("neighbors", [None, 16])
def test_a_large_mean_makes_every_power_alike(neighbors):
    report = gs.invariance_report(POINTS, "w", "spherical", lambdas=[0, -1], shifts=[0, 1e4], neighbors=neighbors)
    assert report.matters and "matters" in report.verdict and "matters" in report._repr_html_()
    assert (report.spread.loc["spherical", 1e4] < 0.01).all() and report.spread.loc["spherical", 0]["sill"] > 1
    assert (report.table.xs(1e4, level="shift").filter(like="change") < 0.002).all(axis=None)
    calm = gs.invariance_report(POINTS.assign(z=POINTS["z"] + 100), "z", "spherical", shifts=[0])
    assert not calm.matters and "little difference" in repr(calm)


def test_the_report_refuses_zeros_by_name():
    with pytest.raises(gs.ModelError, match="--shifts"):
        gs.invariance_report(POINTS.assign(w=POINTS["w"].round()), "w")
