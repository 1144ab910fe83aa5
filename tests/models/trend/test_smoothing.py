import numpy as np
import pytest
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from geostarma.models.trend.components import map_series
from geostarma.models.trend.season import seasonal_indices
from geostarma.models.trend.smoothing import Smoother, estimate_smoother


def test_without_a_transient_it_is_the_damped_trend_of_statsmodels():
    series = np.random.default_rng(0).normal(1, 1, 40).cumsum()
    smoother = Smoother(alpha=0.6, beta=0.5, phi=0.9, rho=0.0)
    start = {"initialization_method": "known", "initial_level": series[0], "initial_trend": 0}
    peer = ETSModel(series[1:], trend="add", damped_trend=True, **start).smooth([0.6, 0.6 * 0.5, 0.9])
    np.testing.assert_allclose(smoother.one_step(series[:, None])[:, 0], peer.fittedvalues)
    np.testing.assert_allclose(smoother.loadings(6) @ smoother.states(series[:, None])[-1, 0], peer.forecast(6))


def test_filtering_a_path_gives_back_the_errors_that_caused_it():
    smoother = Smoother(0.7, 0.3, 0.85, 0.5)
    errors = np.random.default_rng(1).normal(size=(30, 3))
    errors[0] = 0
    path = smoother.respond(errors)
    np.testing.assert_allclose(path[1:] - smoother.one_step(path), errors[1:], atol=1e-10)


def test_planted_parameters_are_recovered():
    truth = Smoother(0.7, 0.4, 0.85, 0.0)
    series = truth.respond(np.random.default_rng(2).normal(size=(200, 100)))
    found = estimate_smoother(series, np.ones(100), 4)
    np.testing.assert_allclose(found[:3], truth[:3], atol=0.05)


@pytest.mark.parametrize("periods", [61, 66])
def test_a_season_is_found_under_a_trend_and_noise_is_not_taken_for_one(periods):
    rng = np.random.default_rng(3)
    season = np.array([3.0, -1, 0, 2, -4, 1, -1])
    noise = rng.normal(0, 0.3, (periods, 40)) + np.arange(periods)[:, None]
    series = noise + season[np.arange(periods) % 7, None]
    series[10, :5] = np.nan
    np.testing.assert_allclose(seasonal_indices(series, np.ones(40), 7)[0].mean(axis=1), season, atol=0.06)
    assert seasonal_indices(noise, np.ones(40), 7)[0].std() < 0.02  # the plain seasonal means have 0.1


def test_the_map_does_not_jump_when_an_area_starts_or_is_missing():
    levels = np.arange(8.0)[:, None] + [0, 10, 1000]
    levels[:3, 2] = np.nan
    levels[5, 1:] = np.nan
    np.testing.assert_allclose(map_series(levels, np.ones(3))[:, 0], np.arange(8))
