import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import lattice, panel_of

AREAS = lattice(3, 4)
WEIGHTS = gs.spatial_weights(AREAS)
SAMPLE = Path(__file__).parents[2] / "samples/fit_v2_trend.gsfit"


def growing(periods=60, seed=0, season=0.0):
    """Growth of 2% a period, with shocks to the whole map and to each area."""
    rng = np.random.default_rng(seed)
    changes = 0.02 + rng.normal(0, 0.004, (periods, 1)) + rng.normal(0, 0.004, (periods, 12))
    wave = season * np.sin(2 * np.pi * np.arange(periods) / 12)[:, None]
    return np.linspace(100, 500, 12) * np.exp(changes.cumsum(axis=0) + wave)


def fit_to(values, **settings):
    return gs.TrendModel(panel_of(values, AREAS), WEIGHTS, **{"transform": "log"} | settings).fit()


def test_growth_is_continued_and_shown_and_can_be_turned_off():
    values = growing()
    fit = fit_to(values, seasonal=False)
    np.testing.assert_allclose(fit.forecast(1).mean.iloc[0] / values[-1], 1.02, atol=0.006)
    drift = fit.summary().facts["Drift"]
    assert float(drift.partition("%")[0]) == pytest.approx(2, abs=0.4)
    assert "trend=False" in drift
    flat = fit_to(values, seasonal=False, trend=False)
    np.testing.assert_allclose(flat.forecast(12).quantile(0.5).iloc[-1], values[-1], rtol=0.02)
    assert "Drift" not in flat.summary().facts


def test_intervals_cover_areas_and_the_total():
    areas, totals = [], []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        values = 100 + (rng.normal(size=(54, 1)) + rng.normal(size=(54, 12))).cumsum(axis=0)
        forecast = fit_to(values[:50], transform=None, horizon=4, seasonal=False).forecast(4, alpha=0.2)
        total = forecast.aggregate(draws=100)
        areas.append((forecast.lower <= values[50:]) & (values[50:] <= forecast.upper))
        totals.append((total.lower["all"] <= values[50:].sum(axis=1)) & (values[50:].sum(axis=1) <= total.upper["all"]))
    assert np.mean(areas) == pytest.approx(0.8, abs=0.07)
    assert np.mean(totals) == pytest.approx(0.8, abs=0.13)


def test_intervals_allow_for_a_season_that_rests_on_few_cycles():
    rng = np.random.default_rng(0)
    values = np.tile(rng.normal(0, 10, (12, 12)), (4, 1)) + rng.normal(size=(48, 12)).cumsum(axis=0)
    forecast = fit_to(values[:37], transform=None, horizon=1, map_wide=False).forecast(1)
    assert forecast.distribution.marginals.scale.mean() == pytest.approx(np.sqrt(1 + 1 / 3), rel=0.12)


def test_draws_agree_with_the_mean_and_the_quantiles():
    distribution = fit_to(growing()).predictive(5)
    draws = np.array(list(distribution.draw(2000, np.random.default_rng(0))))
    np.testing.assert_allclose(draws.mean(axis=0), distribution.mean, rtol=0.002)
    np.testing.assert_allclose((draws > distribution.quantile(0.8)).mean(axis=0), 0.2, atol=0.035)


def test_apply_keeps_the_seasons_phase_and_one_step_agrees_with_it():
    panel = panel_of(growing(season=0.2), AREAS)
    fit = gs.TrendModel(panel.between(end="2013-12"), WEIGHTS, transform="log").fit()
    forecast = fit.apply(panel.between("2010-06", "2014-04")).forecast(6).mean
    np.testing.assert_allclose(forecast, panel.data.loc[forecast.index], rtol=0.06)
    expected = fit.apply(panel.between(end="2014-04")).forecast(1).mean.iloc[0]
    np.testing.assert_allclose(fit.apply(panel).one_step().loc["2014-05"], expected)


def test_constant_late_and_lapsed_areas():
    values = growing()
    values[:, 0] = 7
    values[:-1, 1] = np.nan
    whole = fit_to(values, seasonal=False).forecast(3)
    np.testing.assert_allclose(whole.upper.iloc[:, 0], 7)
    assert whole.lower.iloc[2, 1] > values[-1, 1]  # it follows the map
    values[-8:, 2] = np.nan
    lapsed = fit_to(values, seasonal=False).forecast(3)
    assert (lapsed.upper - lapsed.lower).iloc[0, 2] > 1.5 * (whole.upper - whole.lower).iloc[0, 2]


def test_it_is_stored_pickled_simulated_and_back_tested(tmp_path):
    fit = fit_to(growing(season=0.1))
    fit.save(tmp_path / "trend.gsfit")
    for copy in (gs.load(tmp_path / "trend.gsfit"), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(copy.forecast(3).upper, fit.forecast(3).upper)
    np.testing.assert_allclose(gs.load(SAMPLE).forecast(3).upper, fit.forecast(3).upper, rtol=0.005)
    simulated = fit.simulate(70).data
    assert simulated.shape == (70, 12)
    np.testing.assert_allclose(simulated.iloc[0], fit.model.panel.data.iloc[0])
    rmse = gs.backtest(fit, 3, 2, n_jobs=1).scores["rmse"]
    assert rmse["model"] < rmse["naive"] / 2


def test_what_cannot_be_done_is_refused():
    with pytest.raises(gs.ModelError, match="more than two cycles"):
        fit_to(growing(20), seasonal=True)
    with pytest.raises(gs.ModelError, match="no inputs"):
        fit_to(growing(20)).forecast(1, exog={"price": 1})
