import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import as_areas, cell, lattice, panel_of, quiet

AREAS = lattice(3, 3, half=list("aaaabbbbb"), people=np.arange(1, 10) * 100)
WEIGHTS = gs.spatial_weights(AREAS)
SAMPLE = Path(__file__).parents[3] / "samples/fit_v2_auto.gsfit"


def prices(periods=24, seed=0, areas=9):
    changes = np.random.default_rng(seed).normal(0.02, 0.015, (periods, areas))
    return 100 * np.exp(changes.cumsum(axis=0))


def counts(periods=24, mean=9.0):
    return np.random.default_rng(1).poisson(mean, (periods, 9)).astype(float)


def auto(values, horizon=3, **settings):
    return gs.auto_model(panel_of(values, AREAS), WEIGHTS, horizon, **settings)


def draws_of(forecast, count=300):
    return np.array(list(forecast.distribution.draw(count, np.random.default_rng(0))))


@pytest.fixture(scope="module")
def fit():
    return auto(prices())


def test_the_forecast_is_the_members_median_and_says_so(fit):
    assert (fit.kind, fit.summable, fit.with_naive) == ("amounts", False, False)
    means = [member.forecast(4).mean for member in fit.members.values()]
    np.testing.assert_allclose(fit.forecast(4).mean, np.median(means, axis=0))
    assert set(fit.validation.query("used").index) == {"model", *fit.members}
    assert fit.validation.loc["model", "relative_rmse"] < 0.7
    assert 1.5 < float(fit.summary().facts["Drift"].split()[0]) < 3.5  # 2% of about 160, fading
    for text in (repr(fit), repr(fit.summary()), fit._repr_html_()):
        assert "taken for amounts" in text
        assert all(label in text for label in fit.members)


def test_validation_scores_forecasts_that_did_not_see_their_outcomes(fit):
    panel, values = fit.model.panel, prices()
    early = fit.leader.refit(16)
    errors = {"naive": [], next(iter(fit.members)): []}
    for end in range(16, 24):
        actual = values[end : end + 3]
        forecast = early.apply(panel.between(end=panel.data.index[end - 1])).forecast(len(actual))
        errors["naive"].extend(actual - values[end - 1])
        errors[next(iter(fit.members))].extend(actual - forecast.mean.to_numpy())
    for method, each in errors.items():
        assert fit.validation.loc[method, "rmse"] == pytest.approx(np.sqrt(np.mean(np.square(each))))


def test_intervals_that_were_too_narrow_are_widened():
    noise = np.random.default_rng(2).normal(size=(24, 9))
    noise[16:] *= 3
    fit = auto(noise)
    assert fit.validation.loc["model", "coverage"] < 0.8
    ours, leaders = fit.forecast(2), fit.leader.forecast(2)
    assert fit.widths.min() > 1
    assert (ours.upper - ours.lower).mean(axis=None) == pytest.approx(2 * 1.96 * 3, rel=0.2)
    np.testing.assert_allclose(ours.upper - ours.lower, fit.widths[:2, None] * (leaders.upper - leaders.lower))
    np.testing.assert_allclose(ours.distribution.sf(ours.upper.to_numpy()), 0.025)
    assert (ours.lower < 0).all(axis=None)


def test_a_season_is_chosen_when_there_is_one():
    wave = 10 * np.sin(2 * np.pi * np.arange(34) / 4 + 1)[:, None]
    values = 50 + wave + np.random.default_rng(3).normal(size=(34, 9))
    fit = auto(values[:30], period=4)
    assert np.abs(fit.forecast(4).mean - 50 - wave[30:]).max(axis=None) < 2
    assert fit.validation.loc["model", "rmse"] < fit.validation.loc["seasonal naive", "rmse"]


def test_steady_counts_get_the_count_model():
    fit = auto(counts())
    assert list(fit.members) == ["count model"]
    assert (draws_of(fit.forecast(3)) % 1 == 0).all()


def test_trending_counts_get_a_combination_in_whole_numbers():
    means = 400 * 0.9 ** np.arange(27)[:, None]
    fit = auto(counts(mean=means[:24]))
    assert len(fit.members) > 1
    forecast = fit.forecast(3)
    np.testing.assert_allclose(forecast.mean.mean(axis=1), means[24:, 0], rtol=0.2)
    draws = draws_of(forecast, 1500)
    assert (draws % 1 == 0).all()
    assert (forecast.upper % 1 == 0).all(axis=None)
    np.testing.assert_allclose(draws.mean(axis=(0, 2)), forecast.mean.mean(axis=1), rtol=0.03)
    np.testing.assert_allclose((draws > 28).mean(axis=0), forecast.distribution.sf(28), atol=0.05)


def test_running_totals_never_fall():
    values = counts(mean=np.linspace(6, 0.2, 24)[:, None]).cumsum(axis=0)
    fit = auto(values)
    assert fit.kind == "cumulative"
    forecast = fit.forecast(8)
    for path in (forecast.mean, forecast.lower, forecast.upper, *draws_of(forecast, 50)):
        assert (np.diff(np.vstack([values[-1], path]), axis=0) >= 0).all()
    assert (forecast.distribution.sf(values[-1] - 1) == 1).all()
    assert (fit.one_step() >= values[:-1]).all(axis=None)
    assert (fit.simulate().data.diff().iloc[1:] >= 0).all(axis=None)


def test_it_is_a_fit_like_any_other(fit, tmp_path):
    longer = panel_of(prices(25), AREAS)
    applied = fit.apply(longer)
    np.testing.assert_allclose(applied.one_step().iloc[-1], fit.forecast(1).mean.iloc[0])
    regions = applied.forecast(2).aggregate("half", draws=100)
    np.testing.assert_allclose(regions.mean.sum(axis=1), applied.forecast(2).mean.sum(axis=1))
    np.testing.assert_allclose(draws_of(regions, 5).sum(axis=2), draws_of(applied.forecast(2), 5).sum(axis=2))
    applied.save(tmp_path / "auto.gsfit")
    for copy in (gs.load(tmp_path / "auto.gsfit"), pickle.loads(pickle.dumps(applied))):
        pd.testing.assert_frame_equal(copy.forecast(3).upper, applied.forecast(3).upper)
        pd.testing.assert_frame_equal(copy.validation, fit.validation)
        pd.testing.assert_series_equal(copy.params, fit.params)
        assert copy.reasons == fit.reasons
    with pytest.raises(gs.ZoningError, match=r"Fit gs\.STARMA"):
        gs.evaluate_zones(fit, "half")


def test_the_stored_sample_opens(fit):
    np.testing.assert_allclose(gs.load(SAMPLE).forecast(3).mean, fit.forecast(3).mean, rtol=0.01)


def test_a_back_test_chooses_anew_at_its_origin(fit):
    rows = gs.backtest(fit, 1, 1, n_jobs=1).forecasts.query("method == 'model'")
    np.testing.assert_allclose(rows["mean"], auto(prices()[:23]).forecast(1).mean.iloc[0])


def test_inputs_act_on_the_forecast(tmp_path):
    rng = np.random.default_rng(4)
    rain = panel_of(rng.normal(size=(24, 9)), AREAS).data
    fit = auto(3 * rain.to_numpy() + rng.normal(0, 0.3, (24, 9)), exog={"rain": rain, "law": gs.Input.step("2011-09")})
    fit.save(tmp_path / "auto.gsfit")
    wet, dry = (gs.load(tmp_path / "auto.gsfit").forecast(2, exog={"rain": value}).mean for value in (1, 0))
    np.testing.assert_allclose(wet - dry, 3, atol=0.15)
    assert list(fit.refit(18).model.inputs) == ["rain"]


def test_an_offset_scales_counts(tmp_path):
    auto(counts(mean=AREAS["people"].to_numpy() / 50), offset="people").save(tmp_path / "auto.gsfit")
    fit = gs.load(tmp_path / "auto.gsfit")
    doubled = fit.forecast(1, exog={"offset": 2 * AREAS["people"]})
    np.testing.assert_allclose(doubled.mean, 2 * fit.forecast(1).mean, rtol=0.02)


@pytest.mark.parametrize("make", [prices, counts, lambda periods: counts(periods).cumsum(axis=0)])
def test_missing_late_constant_and_empty_looking_areas_are_forecast(make):
    values = make(15)
    values[:-1, 0] = np.nan
    values[-4:, 1] = np.nan
    values[:, 2] = 0
    values[:, 3] = 5
    values[7] = np.nan
    fit = auto(values)
    forecast = fit.forecast(3)
    assert np.isfinite(forecast.to_frame()[["mean", "lower", "upper"]]).all(axis=None)
    assert np.isfinite(draws_of(forecast, 3)).all()
    assert forecast.mean.iloc[:, 2].max() < 1
    assert "too late to be scored: 001" in repr(fit)


@pytest.mark.parametrize("value", [0, 4.5])
def test_a_panel_that_never_changes_stays_as_it_is(value):
    forecast = auto(np.full((12, 9), value)).forecast(2)
    np.testing.assert_allclose([forecast.lower, forecast.mean, forecast.upper], value)


@pytest.mark.parametrize("periods", [3, 5, 6])
@pytest.mark.parametrize("make", [prices, counts])
def test_very_short_panels_have_a_stated_fallback(make, periods, tmp_path):
    auto(make(periods), horizon=12).save(tmp_path / "auto.gsfit")
    fit = gs.load(tmp_path / "auto.gsfit")
    assert fit.validation.empty == ("nothing was checked" in repr(fit.summary())) == (periods < 6)
    forecast = fit.forecast(12)
    assert (forecast.lower < forecast.upper).all(axis=None)


@pytest.mark.parametrize("count", [1, 2])
def test_one_area_or_two_islands(count):
    areas = as_areas([cell(3 * column, 0) for column in range(count)])
    with quiet():
        weights = gs.spatial_weights(areas)
    values = prices(18, areas=count)
    assert (gs.auto_model(panel_of(values, areas), weights, 3).forecast(3).mean.iloc[-1] > values[-1]).all()


def test_what_cannot_be_forecast_is_refused(fit):
    with pytest.raises(gs.ModelError, match="at least 3 periods"):
        auto(prices(2))
    with pytest.raises(gs.ModelError, match="no values in 1 area: 009"):
        auto(prices() * np.r_[np.ones(8), np.nan])
    with pytest.raises(gs.ModelError, match="kind='amounts'"):
        auto(prices(), kind="counts")
    with pytest.raises(gs.ModelError, match="offset is for counts"):
        auto(prices(), offset="people")
    with pytest.raises(gs.ModelError, match=r"negative.*run auto_model on this panel"):
        fit.apply(panel_of(-prices(), AREAS))
