from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geostarma as gs
from geostarma.models.counts.dependence import Dependence
from geostarma.models.counts.families import CountDistribution
from tests.helpers import lattice, panel_of


def paths(forecast, count, seed=1):
    return np.array(list(forecast.distribution.draw(count, np.random.default_rng(seed))))


def test_a_forecast_is_the_next_one_step_distribution(fit, panel):
    forecast = fit.apply(panel.between(end="2014-11")).forecast(3, alpha=0.1)
    exact = fit.one_step_distribution
    np.testing.assert_allclose(forecast.mean.iloc[0], fit.one_step().iloc[-1])
    np.testing.assert_array_equal(forecast.upper.iloc[0], exact.quantile(0.95)[-1])
    np.testing.assert_allclose(forecast.distribution.sf(12.5)[0], exact.sf(12)[-1])


def test_means_and_intervals_agree_with_fresh_paths(fit):
    forecast = fit.forecast(12, alpha=0.1)
    drawn = paths(forecast, 4000)
    np.testing.assert_allclose(drawn.mean(axis=0), forecast.mean, rtol=0.06)
    np.testing.assert_allclose(drawn.sum(axis=2).mean(axis=0), forecast.mean.sum(axis=1), rtol=0.015)
    lower, upper = forecast.lower.to_numpy(), forecast.upper.to_numpy()
    assert (upper == upper.round()).all()
    assert (drawn > upper).mean() < 0.05 < (drawn >= upper).mean()
    assert (drawn < lower).mean() < 0.05 < (drawn <= lower).mean()


@pytest.mark.parametrize("mean", [0.3, 30.0])
def test_shared_shocks_leave_each_areas_distribution_exact(mean, fit):
    dependence = replace(fit.dependence, map_wide=0.5, local=0.4)
    law = CountDistribution(np.full((16, 50_000), mean), np.array([0.8, 0.4]))
    drawn = dependence.draw(law, np.random.default_rng(0))
    size = mean / (0.8 + 0.4 * mean)
    for count in np.unique(np.quantile(drawn, [0.1, 0.5, 0.9, 0.99])):
        assert (drawn <= count).mean() == pytest.approx(stats.nbinom.cdf(count, size, size / (size + mean)), abs=0.005)
    correlations = np.corrcoef(drawn)
    assert correlations[0, 1] > correlations[0, 15] + 0.05 > 0.1


def test_planted_dependence_is_recovered(fit, weights):
    planted = replace(fit.dependence, map_wide=0.3, local=0.4)
    means, dispersion = np.tile(np.linspace(5, 40, 16), (5000, 1)), np.array([0.3, 0.03])
    counts = planted.draw(CountDistribution(means.T, dispersion), np.random.default_rng(0)).T
    found = Dependence.estimate(counts, CountDistribution(means, dispersion), weights.adjacency)
    assert (found.map_wide, found.local) == pytest.approx((0.3, 0.4), abs=0.05)


def test_the_totals_interval_allows_for_a_map_wide_shock():
    areas, rng = lattice(5, 5), np.random.default_rng(0)
    counts = rng.poisson(20 * rng.gamma(25, 1 / 25, (2100, 1)) * rng.gamma(50, 1 / 50, (2100, 25)))
    fit = gs.CountModel(panel_of(counts[:100], areas), gs.spatial_weights(areas), harmonics=0).fit()
    total = fit.forecast(1, alpha=0.1).aggregate()
    later = pd.Series(counts[100:].sum(axis=1))
    assert 0.83 < later.between(total.lower.iloc[0, 0], total.upper.iloc[0, 0]).mean() < 0.96


def test_an_outbreak_raises_its_own_and_its_neighbours_forecasts():
    areas, rng = lattice(7, 7), np.random.default_rng(0)
    weights = gs.spatial_weights(areas)
    counts = np.zeros((150, 49))
    for t in range(1, 150):  # an endemic-epidemic process
        mean = 0.03 + 0.5 * counts[t - 1] + 0.35 * weights.matrices[1] @ counts[t - 1]
        counts[t] = rng.poisson(mean * rng.gamma(3, 1 / 3, 49))
    fit = gs.CountModel(panel_of(counts, areas), weights, harmonics=0).fit()
    counts[-4:] = 0
    counts[-1, 24] = 20
    forecast = fit.apply(panel_of(counts, areas)).forecast(200).mean.to_numpy()
    assert forecast[0, 24] > 3 * forecast[0, 25] > 9 * forecast[0, 0]
    assert forecast.sum(axis=1).max() < 25


def test_the_offset_scales_forecasts_and_its_last_value_holds(panel, weights, areas):
    population = panel_of(np.outer(np.linspace(1, 2, 60), areas["population"]), areas)
    fit = gs.CountModel(panel, weights, offset=population).fit()
    doubled = fit.forecast(3, exog={"offset": 2 * population.data.iloc[-1].rename(None)})
    np.testing.assert_allclose(doubled.mean.iloc[0], 2 * fit.forecast(3).mean.iloc[0])

    longer = panel_of(np.vstack([panel.data, panel.data[-2:]]), areas)
    with pytest.raises(gs.ModelError, match=r"offset has no value for .* in 2015-01, 2015-02"):
        fit.apply(longer)
    newer = pd.DataFrame([population.data.iloc[-1]] * 2, longer.data.index[-2:])
    applied = fit.apply(longer, {"offset": newer})
    np.testing.assert_allclose(applied.one_step().iloc[-2], fit.forecast(1).mean.iloc[0])


def test_an_input_multiplies_forecasts_by_its_rate_ratio(panel, weights, areas):
    rng = np.random.default_rng(2)
    rain = pd.Series(rng.integers(0, 2, 60), panel.data.index)
    halved = panel_of(rng.binomial(panel.data.to_numpy(int), 1 - 0.5 * rain.to_numpy()[:, None]), areas)
    fit = gs.CountModel(halved, weights, exog={"rain": rain}).fit()
    ratio = fit.rate_ratios().loc["rain.L0.W0"]
    assert 0.4 < ratio["lower"] < 0.5 < ratio["upper"] < 0.62
    wet, dry = (fit.forecast(1, exog={"rain": value}).mean for value in (1, 0))
    np.testing.assert_allclose(wet / dry, ratio["rate_ratio"])
    wet, dry = (fit.simulate(exog={"rain": value}).data.iloc[:3].sum().sum() for value in (1, 0))
    assert wet < 0.75 * dry
    with pytest.raises(gs.ModelError, match="does not cover the horizon"):
        fit.forecast(2)


def test_a_trend_that_overflows_is_refused(panel, weights):
    model = gs.CountModel(panel, weights, exog={"t": gs.Input.trend(2)}, harmonics=0)
    fit = model.with_params(dict(model.fit().params) | {"t_2.L0.W0": 0.005})
    with pytest.raises(gs.ModelError, match="overflow"):
        fit.forecast(1000)
    with pytest.raises(gs.ModelError, match="overflow"):
        fit.simulate(1000)


@pytest.mark.parametrize(("freq", "cycle"), [("W", 365.2425 / 7), ("D", 7), ("Q", 4), (None, 10)])
def test_the_season_keeps_its_phase_on_later_periods(freq, cycle, areas, weights):
    index = pd.period_range("2001-01-01", periods=700, freq=freq) if freq else pd.RangeIndex(3, 703)
    rates = 50 * np.exp(np.sin(2 * np.pi * np.arange(700) / cycle))
    frame = pd.DataFrame(np.random.default_rng(0).poisson(rates[:, None], (700, 16)), index, areas.index)
    fit = gs.CountModel(gs.Panel(frame[:160], areas), weights, period=None if freq else cycle).fit()
    forecast = fit.apply(gs.Panel(frame[611:670], areas)).forecast(30)
    np.testing.assert_allclose(forecast.mean.mean(axis=1), rates[670:], rtol=0.06)


def test_simulations_are_seeded_counts(fit, panel):
    simulated = fit.simulate(80, seed=3).data
    assert simulated.index[:60].equals(panel.data.index)
    assert simulated.shape == (80, 16)
    assert simulated.equals(fit.simulate(80, seed=3).data)
    assert simulated.equals(simulated.round().clip(lower=0))
    assert not simulated.equals(fit.simulate(80, seed=4).data)


def test_a_back_test_beats_the_last_value(panel, weights):
    late_policy = {"policy": gs.Input.step("2014-12", panel.areas.index[:4])}
    model = gs.CountModel(panel, weights, offset="population", exog=late_policy)
    scores = gs.backtest(model, horizon=2, origins=6, alpha=0.1, n_jobs=1).scores
    assert scores.loc["model", "rmse"] < 0.9 * scores.loc["naive", "rmse"]
    assert 0.82 < scores.loc["model", "coverage"] < 0.99


@pytest.mark.slow
def test_influenza_is_forecast_as_well_as_by_hhh4(shared):
    areas = gs.read_areas(shared / "data/influenza/districts.gpkg", id="district")
    panel = gs.read_panel(shared / "data/influenza/cases.csv", areas, "district", "t", "cases")
    fit = gs.CountModel(panel.between(end=312), gs.spatial_weights(areas), period=52).fit().apply(panel)
    counts, means = panel.data.to_numpy()[-104:], fit.one_step().to_numpy()[-104:]
    law = CountDistribution(means, fit.one_step_distribution.dispersion)
    ranked = sum(((law.cdf(value) - (counts <= value)) ** 2).mean() for value in range(200))
    assert ranked < 0.437
    assert -law.logpmf(counts).mean() < 0.5633
