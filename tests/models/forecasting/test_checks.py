import numpy as np
import pytest

import geostarma as gs
from tests.helpers import lattice, panel_of, quiet, star_panel

pytestmark = pytest.mark.filterwarnings("error::geostarma.ForecastWarning")

AREAS = lattice(4, 4)
WEIGHTS = gs.spatial_weights(AREAS)
NOISE = np.random.default_rng(0).normal(size=(60, 16))
TIME = np.arange(60)[:, None]


def fit_to(values, **options):
    with quiet():
        return gs.STARMA(panel_of(values, AREAS), WEIGHTS, **options).fit()


def warnings_of(fit, horizon):
    with pytest.warns(gs.ForecastWarning) as caught:
        fit.forecast(horizon)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("seed", range(5))
def test_the_true_model_is_not_warned_about(seed):
    values = star_panel(AREAS, seed=seed).data.to_numpy()
    assert fit_to(values).forecast(12).check(refit=True).warnings == ()
    assert fit_to(500 + (values - 19).cumsum(axis=0), diff=1).forecast(12).check(refit=True).warnings == ()


def test_the_last_values_error_is_that_found_by_hand():
    scores = fit_to(20 + NOISE).forecast(1).check(refit=True).scores
    errors = np.diff(NOISE, axis=0)[[47, 50, 53, 56]]
    assert scores.loc["naive", "rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert scores.loc["held out", "relative_rmse"] == pytest.approx(0.5**0.5, abs=0.1)


def test_a_model_that_returns_to_the_mean_loses_on_a_trend():
    assert "loses to repeating the last value" in warnings_of(fit_to(100 + 3 * TIME + NOISE, ar=(), ma=(0,)), 6)


def test_a_model_without_a_season_loses_to_the_last_season():
    seasonal = 50 + 20 * (TIME % 12 == 3) + NOISE
    assert "loses to repeating the last season" in warnings_of(fit_to(seasonal, ar=(0,)), 12)


def test_the_drift_of_a_growth_that_has_ended_runs_far_outside_the_data():
    levelled = np.exp(0.3 * np.minimum(TIME, 30) + 0.02 * NOISE)
    assert "far outside the data" in warnings_of(fit_to(levelled, ar=(), transform="log", diff=1), 12)


def test_intervals_that_recent_errors_have_outgrown_are_too_narrow():
    values = np.random.default_rng(1).normal(size=(400, 16))
    values[-12:] *= 40
    assert "too narrow" in warnings_of(fit_to(500 + values), 6)


def test_a_series_too_short_to_check_has_no_scores():
    assert fit_to(20 + NOISE[:5], ar=(0,)).forecast(1).check().scores.empty


def real_panel(shared, folder):
    with quiet():
        areas = gs.read_areas(shared / "data" / folder / "areas.gpkg", id="id")
        panel = gs.read_panel(shared / "data" / folder / "values.csv", areas, time="period", value="value")
        return panel, gs.spatial_weights(areas)


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "transform"), [("nypd", None), ("italy", "log1p")])
def test_a_real_drift_is_warned_about_and_the_automatic_model_is_not(shared, folder, transform):
    panel, weights = real_panel(shared, folder)
    with quiet():
        drifting = gs.select_order(panel, weights, diff=1, transform=transform)
    assert "far outside the data" in warnings_of(drifting, 12)
    assert gs.auto_model(panel, weights).forecast(12).check().warnings == ()
