"""Draws, quantiles and chances of every kind of model agree with each other, and add up over areas."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geostarma as gs
from tests.helpers import lattice, panel_of, quiet, star_panel

AREAS = lattice(2, 2, half=list("aabb"), capacity=[8, 9, 10, 11])
WEIGHTS = gs.spatial_weights(AREAS)
RNG = np.random.default_rng(0)
SHARED_SHOCKS = RNG.normal(size=(120, 1))
PANEL = panel_of(star_panel(AREAS, 120, level=12).data.to_numpy() + SHARED_SHOCKS, AREAS)
COUNTS = panel_of(RNG.poisson(20 * np.exp(0.3 * SHARED_SHOCKS), (120, 4)), AREAS)
PRICE = pd.Series(RNG.normal(size=123), pd.period_range("2010-01", periods=123, freq="M"))
FITS = {
    "linear": lambda: gs.STARMA(PANEL, WEIGHTS).fit(),
    "transformed": lambda: gs.STARMA(PANEL, WEIGHTS, transform="log").fit(),
    "by area": lambda: gs.GSTARMA(PANEL, WEIGHTS).fit(),
    "with inputs": lambda: gs.STARMA(PANEL, WEIGHTS, exog={"price": gs.Input.by_period(PRICE)}).fit(),
    "bilinear": lambda: gs.STBL(PANEL, WEIGHTS, bilinear=[(1, 1, 0, 0)]).fit(),
    "counts": lambda: gs.CountModel(COUNTS, WEIGHTS).fit(),
    "trend": lambda: gs.TrendModel(PANEL, WEIGHTS).fit(),
    "automatic": lambda: gs.auto_model(PANEL.between("2016-01"), WEIGHTS, 2),
    "cumulative": lambda: gs.auto_model(gs.Panel(COUNTS.data[:40].cumsum(), AREAS), WEIGHTS, 2),
}
each_kind = pytest.mark.parametrize("kind", FITS)


@cache
def forecast_of(kind):
    with quiet():
        return FITS[kind]().forecast(2)


@each_kind
def test_draws_agree_with_the_means_quantiles_and_chances(kind):
    areas = forecast_of(kind)
    for forecast in (areas, areas.aggregate("half", draws=1000)):
        draws = forecast.sample(1000, seed=5)
        assert draws.shape == (1000, *forecast.mean.shape)
        assert (np.abs(draws.mean(axis=0) - forecast.mean) < 0.15 * draws.std(axis=0)).all().all()
        for step in range(2):
            limit = forecast.quantile(0.8).iloc[step]
            chances = forecast.exceedance(limit).iloc[step]
            assert_allclose(chances, 0.2, atol=0.05 if kind == "counts" else 2e-3)
            assert_allclose((draws[:, step] > limit.to_numpy()).mean(axis=0), chances, atol=0.06)
        assert (forecast.exceedance(-1) == 1).all().all()


@each_kind
def test_draws_add_up_and_share_the_shocks_that_the_data_share(kind):
    areas = forecast_of(kind)
    draws = areas.sample(300, seed=1)
    halves = draws.reshape(300, 2, 2, 2).sum(axis=3)
    assert_allclose(areas.aggregate("half", draws=100).sample(300, seed=1), halves)
    assert_allclose(areas.aggregate(draws=100).sample(300, seed=1)[..., 0], halves.sum(axis=2))
    assert np.corrcoef(draws[:, 0].T)[np.triu_indices(4, 1)].mean() > 0.3
    assert not np.array_equal(areas.sample(300, seed=2), draws)
    assert_allclose(pickle.loads(pickle.dumps(areas)).sample(300, seed=1), draws)


def test_counts_stay_whole_and_running_totals_never_fall():
    assert not (forecast_of("counts").sample(50) % 1).any()
    totals = forecast_of("cumulative")
    assert totals.fit.kind == "cumulative"
    last = np.broadcast_to(totals.history.to_numpy()[-1:], (200, 1, 4))
    assert (np.diff(totals.sample(200), axis=1, prepend=last) >= 0).all()


def test_the_chance_for_poisson_counts_is_that_of_more_than_the_threshold():
    with quiet():
        forecast = gs.CountModel(COUNTS, WEIGHTS, "poisson").fit().forecast()
    assert_allclose(forecast.exceedance(20), stats.poisson.sf(20, forecast.mean))
    assert_allclose(forecast.exceedance(20.5), forecast.exceedance(20))


def test_a_threshold_by_area_goes_by_id():
    forecast = forecast_of("linear")
    by_column = forecast.exceedance("capacity")
    pd.testing.assert_frame_equal(forecast.exceedance(AREAS["capacity"][::-1]), by_column)
    assert_allclose(by_column["003"], forecast.exceedance(10)["003"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda forecast: forecast.exceedance(np.nan), "not a finite number"),
        (lambda forecast: forecast.exceedance("half"), "not a finite number for 001"),
        (lambda forecast: forecast.exceedance("nope"), "nope"),
        (lambda forecast: forecast.exceedance(AREAS["capacity"][:3]), "004"),
        (lambda forecast: forecast.sample(0), "n must be"),
        (lambda forecast: forecast.sample(10**9), "n must be"),
        (lambda forecast: forecast.plot_exceedance(10, "1999-01"), "no forecast for '1999-01'"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(gs.GeostarmaError, match=message):
        call(forecast_of("linear"))
