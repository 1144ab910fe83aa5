import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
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
    predictor, inverse = forecast.distribution.predictor, forecast.fit.model.transform.inverse
    draws = np.random.default_rng(0).normal(predictor.centre, np.sqrt(predictor.variance()), (200_000, 2, 8))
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


def test_estimation_passes_through_gaps_and_counts_them():
    full = star_panel(AREAS, 3000)
    panel = gs.Panel(full.data.mask(np.random.default_rng(0).random(full.data.shape) < 0.05), AREAS)
    fit = gs.STARMA(panel, WEIGHTS).fit()
    np.testing.assert_allclose(fit.params, [0.4, 0.3], atol=0.025)
    assert fit.resid.isna().equals(panel.data[1:].isna())
    assert fit.summary().facts["Missing cells"] == f"{panel.n_missing:,}"


def test_apply_keeps_the_parameters_means_and_transform():
    fit = gs.STARMA(gs.Panel(PANEL.data[:80], AREAS), WEIGHTS, ar=(1,), ma=(0,), transform="boxcox").fit()
    applied = fit.apply(gs.Panel(PANEL.data, AREAS.iloc[::-1]))
    pd.testing.assert_frame_equal(applied.resid[:79], fit.resid)
    assert applied.params.equals(fit.params) and applied.bse.equals(fit.bse)
    surprise = (
        special.boxcox(PANEL.data.iloc[80], fit.model.transform.power) - fit.forecast().distribution.predictor.centre[0]
    )
    np.testing.assert_allclose(applied.resid.iloc[79], surprise)
    with pytest.raises(gs.ModelError, match="same frequency"):
        fit.apply(gs.Panel(PANEL.data.reset_index(drop=True), AREAS))


def test_simulating_a_fit_gives_data_like_its_own():
    fit = given(transform="log", diff=1)
    panel = fit.simulate(2000, covariance=1e-6, seed=3)
    np.testing.assert_allclose(panel.data.iloc[0], PANEL.data.iloc[0])
    refit = gs.STARMA(panel, WEIGHTS, transform="log", diff=1).fit()
    np.testing.assert_allclose([*refit.params, refit.sigma2 * 1e6], [0.4, 0.3, 1], atol=0.04)
    assert panel.name == "simulated value" and given().simulate().data.index.equals(PANEL.data.index)


def test_backtest_scores_by_hand_and_sees_no_future():
    result, data = gs.backtest(gs.STARMA(PANEL, WEIGHTS), horizon=2, origins=30), PANEL.data
    assert list(result.scores.index) == ["model", "naive", "seasonal naive", "per-area AR"]
    steps = result.score("step")
    assert steps.loc[("naive", 2), "rmse"] == pytest.approx((data.diff(2)[90:] ** 2).to_numpy().mean() ** 0.5)
    scaled = data.diff(12)[89:119].abs() / data[:89].diff().abs().mean()
    assert steps.loc[("seasonal naive", 1), "mase"] == pytest.approx(scaled.to_numpy().mean())
    assert result.scores["rmse"].idxmin() == "model" and result.scores["coverage"].between(0.9, 0.99).all()
    first = result.forecasts.query("method == 'model' and step == 1")["mean"][:8]
    np.testing.assert_allclose(first, gs.STARMA(gs.Panel(data[:89], AREAS), WEIGHTS).fit().forecast().mean.iloc[0])
    assert len(result.plot().lines) == 4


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


def test_a_season_that_was_never_observed_only_drops_that_baseline():
    panel = star_panel(areas := lattice(2, 2), 30)
    data = panel.data.copy()
    data.iloc[[2, 14, 26], 0] = np.nan
    with quiet():
        scores = gs.backtest(gs.STARMA(gs.Panel(data, areas), gs.spatial_weights(areas)), 1, 2).scores
    assert list(scores.index) == ["model", "naive", "per-area AR"]


def test_a_large_map_gives_each_area_its_own_variance():
    """Above a thousand areas, the future's shocks go through a kernel of their own. A combination's do not."""
    areas = irregular(1100)
    weights, rng = gs.spatial_weights(areas), np.random.default_rng(0)
    values = (rng.normal(size=(14, 1100)) * rng.uniform(1, 9, 1100)).cumsum(axis=0)
    values[-2:, :3] = np.nan
    model = gs.GSTARMA(panel_of(values, areas), weights, ar=(1,), diff=1)
    params = pd.DataFrame(rng.uniform(0, 0.4, (1100, 2)), index=areas.index, columns=model.order.labels)
    predictor = model.with_params(params).forecast(3).distribution.predictor
    assert (model.graph.tour != np.arange(1100)).any()
    np.testing.assert_allclose(predictor.variance(), predictor.variance(np.asarray))
