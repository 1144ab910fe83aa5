import numpy as np
import pytest
from numpy.testing import assert_allclose

import geostarma as gs
from tests.helpers import star_panel
from tests.papers import GRID, INVERTIBLE, RINGS, bilinear_model, bilinear_panel

W = [matrix.toarray() for matrix in RINGS.matrices]


@pytest.fixture(scope="module")
def fit():
    return bilinear_model(bilinear_panel(INVERTIBLE), INVERTIBLE).fit()


def test_new_data_and_forecasts_can_diverge_too(fit):
    with pytest.raises(gs.DivergenceError):
        fit.apply(gs.Panel(fit.model.panel.data * 30, GRID))
    wild = gs.STBL(star_panel(GRID, 7, level=0), RINGS, ar=(), bilinear=[(2, 2, 0, 0)], center=None).with_params([3])
    with pytest.raises(gs.DivergenceError, match="shorter horizon"):
        wild.forecast(60)


def test_forecasts_have_the_means_of_the_recursion(fit):
    z, e = fit.model.panel.data.to_numpy(), fit.resid.to_numpy()
    own, near, first, second = fit.params
    one = own * z[-1] + near * W[1] @ z[-1] + first * z[-1] * e[-1] + second * (W[1] @ z[-2]) * e[-1]
    two = own * one + near * W[1] @ one + first * (e**2).mean(axis=0)
    forecast = fit.forecast(2, draws=20_000)
    assert_allclose(forecast.mean.iloc[0], one, atol=1e-12)
    assert_allclose(forecast.mean.iloc[1], two, atol=0.04)
    assert (forecast.upper + forecast.lower - 2 * forecast.quantile(0.5)).iloc[1].mean() > 0.1  # bursts go upwards
    assert_allclose(fit.one_step(), z[2:] - e, atol=1e-12)
    assert fit.forecast(2, seed=1).upper.equals(fit.forecast(2, seed=1).upper)
    assert not fit.forecast(2, seed=1).upper.equals(fit.forecast(2, seed=2).upper)


@pytest.mark.slow
def test_intervals_cover_for_areas_and_totals_after_a_gap():
    truth = INVERTIBLE | {"intercept": 0.0}
    areas, totals = [], []
    for seed in range(40):
        data = bilinear_panel(truth, 104, seed).data.cumsum()
        past = data.iloc[:-3].copy()
        past.iloc[-1, seed % 25] = np.nan
        model = bilinear_model(gs.Panel(past, GRID), INVERTIBLE, diff=1)
        forecast = model.with_params(INVERTIBLE).forecast(3, 0.2, draws=200)
        total, actual = forecast.aggregate(draws=200), data.iloc[-3:]
        areas.append((forecast.lower <= actual) & (actual <= forecast.upper))
        totals.append(actual.sum(axis=1).between(total.lower["all"], total.upper["all"]))
    assert_allclose(np.mean(areas, axis=(0, 2)), 0.8, atol=0.04)
    assert np.mean(totals) == pytest.approx(0.8, abs=0.12)
