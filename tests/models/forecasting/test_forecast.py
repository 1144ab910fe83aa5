import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA

import geostarma as gs
from tests.helpers import irregular, lattice, panel_of, quiet, star_panel

AREAS = irregular(8)
AREAS["half"] = list("aaaabbbb")
WEIGHTS = gs.spatial_weights(AREAS)
PANEL = star_panel(AREAS, 120)
STEP = 0.4 * np.eye(8) + 0.3 * WEIGHTS.matrices[1].toarray()


def given(panel=PANEL, **options):
    return gs.STARMA(panel, WEIGHTS, **options).with_params([0.4, 0.3])


def variance(forecast):
    return ((forecast.upper - forecast.mean) / stats.t.ppf(0.975, np.median(forecast.fit.error_degrees))) ** 2


@pytest.mark.parametrize("diff", [0, 1])
def test_one_area_agrees_with_statsmodels(diff):
    area = lattice(1, 1)
    weights, truth = gs.spatial_weights(area), {"ar.L1.W0": 0.6, "ma.L1.W0": -0.3, "sar.L4.W0": 0.4}
    data = gs.Process(weights, truth).simulate(2000)
    data = data.cumsum() if diff else data
    fit = gs.STARMA(gs.Panel(data, area), weights, terms=list(truth), diff=diff, center=None).fit()
    peer = ARIMA(data.to_numpy(), order=(1, diff, 1), seasonal_order=(1, 0, 0, 4), trend="n")
    theirs, ours = peer.fit(), fit.params.to_numpy() * [1, -1, 1]
    np.testing.assert_allclose(ours, theirs.params[:3], atol=5e-3)
    np.testing.assert_allclose(fit.bse, theirs.bse[:3], rtol=0.1)
    expected, forecast = peer.filter([*ours, fit.sigma2]).get_forecast(9), fit.forecast(9)
    np.testing.assert_allclose(forecast.mean["001"], expected.predicted_mean, atol=1e-8)
    np.testing.assert_allclose((forecast.upper - forecast.mean)["001"], 1.96 * expected.se_mean, rtol=2e-3)


def test_means_and_variances_of_areas_and_totals_equal_the_dense_recursion():
    fit = given(gs.Panel(PANEL.data - 20, AREAS), center=None)
    forecast, sigma = fit.forecast(3), fit.resid.T.to_numpy() @ fit.resid.to_numpy() / 119
    psi = [np.linalg.matrix_power(STEP, power) for power in range(4)]
    covariance, halves = sum(p @ sigma @ p.T for p in psi[:3]), np.repeat(np.eye(2), 4, axis=1)
    np.testing.assert_allclose(forecast.mean.iloc[2], psi[3] @ fit.model.series[-1])
    np.testing.assert_allclose(variance(forecast).iloc[2], np.diag(covariance))
    np.testing.assert_allclose(variance(forecast.aggregate("half")).iloc[2], np.diag(halves @ covariance @ halves.T))
    assert [str(period) for period in forecast.mean.index] == ["2020-01", "2020-02", "2020-03"]


@pytest.mark.parametrize("transform", ["sqrt", "log", "log1p", 0.4, -0.5])
def test_the_mean_is_a_mean_and_levels_add_up(transform):
    forecast = given(gs.Panel(PANEL.data - 12, AREAS), transform=transform).forecast(2)
    forward, inverse = forecast.fit.model.transform.forward, forecast.fit.model.transform.inverse
    centre = forward(forecast.quantile(0.5).to_numpy())
    scale = (forward(forecast.upper.to_numpy()) - centre) / stats.t.ppf(0.975, forecast.fit.error_degrees)
    draws = np.random.default_rng(0).normal(centre, scale, (100_000, 2, 8))
    np.testing.assert_allclose(forecast.mean, inverse(draws).mean(axis=0), rtol=3e-3)
    assert (forecast.mean > forecast.quantile(0.5)).all().all()
    np.testing.assert_allclose(forecast.aggregate("half").mean.sum(axis=1), forecast.aggregate().mean["all"])
    np.testing.assert_allclose(forecast.aggregate().mean["all"], forecast.mean.sum(axis=1))


def test_a_zoning_brings_its_own_way_of_averaging():
    fit = given()
    with quiet():
        zoning = gs.evaluate_zones(fit, "half", how="mean", weight_by="population")
    expected = np.average(fit.forecast().mean.iloc[0, :4], weights=AREAS["population"][:4])
    assert fit.forecast().aggregate(zoning).mean.iloc[0, 0] == pytest.approx(expected)
    equal = fit.forecast().aggregate(zoning, weight_by=pd.Series(1.0, AREAS.index))
    assert equal.mean.iloc[0, 0] == pytest.approx(fit.forecast().mean.iloc[0, :4].mean())


def test_counts_do_not_go_below_zero():
    counts = panel_of(np.random.default_rng(0).poisson(0.3, (60, 8)), AREAS)
    for transform in (None, "sqrt", "log1p"):
        assert gs.STARMA(counts, WEIGHTS, transform=transform).fit().forecast(3).lower.min().min() == 0


def test_a_missing_last_period_is_a_longer_forecast():
    shorter, gappy = gs.Panel(PANEL.data[:-1], AREAS), gs.Panel(PANEL.data[:-1].reindex(PANEL.data.index), AREAS)
    for options in ({}, {"diff": 1}, {"seasonal_diff": 1, "transform": "log"}):
        one, two = (given(panel, center=None, **options).forecast(n) for panel, n in ((shorter, 14), (gappy, 13)))
        pd.testing.assert_frame_equal(one.mean[1:], two.mean)
        pd.testing.assert_frame_equal(one.upper[1:], two.upper)


def test_bad_requests():
    for call, message in [
        (lambda: given().forecast(0), "horizon must be"),
        (lambda: given().forecast(2, alpha=95), "alpha must lie"),
        (lambda: gs.STARMA(PANEL, WEIGHTS).with_params([3, 3]).forecast(1000), "overflow"),
        (lambda: given().forecast().plot("nope"), "no forecast for 'nope'"),
        (
            lambda: gs.backtest(gs.STARMA(PANEL, WEIGHTS, seasonal_ar=(0,)), origins=110),
            "Too few periods.*fewer origins",
        ),
    ]:
        with pytest.raises(gs.GeostarmaError, match=message):
            call()


def test_counties_with_empty_cells_and_islands(shared):
    folder = shared / "data/us_counties"
    areas = gs.read_areas(folder / "counties.gpkg", id="fips")
    with pytest.warns(gs.DataWarning, match="14 cells"), pytest.warns(gs.WeightsWarning, match="Islands: 25019, 53055"):
        panel, weights = (
            gs.read_panel(folder / "labor_force.csv", areas, None, "year", "labor_force"),
            gs.spatial_weights(areas),
        )
    fit = gs.STARMA(panel, weights, ar=(1,), ma=(0,), transform="log", diff=1).fit()
    forecast = fit.forecast(3)
    assert ((forecast.lower < forecast.mean) & (forecast.mean < forecast.upper)).all().all()
    assert forecast.mean.iloc[0].sum() == pytest.approx(panel.data.iloc[-1].sum(), rel=0.03)
    assert fit.diagnose().table["pvalue"].notna().all()


@pytest.mark.parametrize("kind", [gs.STARMA, gs.GSTARMA])
def test_influenza_with_an_always_zero_district(shared, kind):
    areas = gs.read_areas(shared / "data/influenza/districts.gpkg", id="district")
    panel = gs.read_panel(shared / "data/influenza/cases.csv", areas, time="t", value="cases")
    with quiet():
        fit = kind(panel, gs.spatial_weights(areas), ar=(1,), ma=(0,), transform="sqrt").fit()
    assert fit.converged and np.isfinite(fit.params.to_numpy()).all()
    assert fit.forecast(4).mean.ge(0).all().all() and fit.diagnose().table["pvalue"].notna().all()


def test_a_numbered_area_may_be_named_as_text():
    areas = lattice(2, 3).set_axis(range(6, 0, -1))
    fit = gs.GSTARMA(star_panel(areas), gs.spatial_weights(areas)).fit()
    assert fit.forecast(2).plot("5").get_title() == "Forecast of value: 5"
    assert fit.conf_region(area="5").center.tolist() == fit.params.loc[5].tolist()
