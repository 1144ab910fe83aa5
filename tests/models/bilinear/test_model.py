from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geostarma as gs
from tests.helpers import lattice, panel_of, quiet, star_panel
from tests.papers import EXAMPLES, GRID, INVERTIBLE, RINGS, bilinear_model, bilinear_panel

W = [matrix.toarray() for matrix in RINGS.matrices]


@pytest.fixture(scope="module")
def fit():
    return bilinear_model(bilinear_panel(INVERTIBLE), INVERTIBLE).fit()


def test_residuals_equal_a_plain_loop():
    panel = star_panel(GRID, 40, level=0)
    model = gs.STBL(panel, RINGS, ar=(1,), ma=(0,), bilinear=[(2, 1, 1, 2), (1, 3, 0, 1)], center=None, intercept=True)
    z, e = panel.data.to_numpy() - 0.7, np.zeros((43, 25))
    for t in range(2, 40):
        products = 0.1 * (W[1] @ z[t - 2]) * (W[2] @ e[t - 1]) - 0.2 * z[t - 1] * (W[1] @ e[t - 3])
        e[t] = z[t] - 0.3 * z[t - 1] - 0.2 * W[1] @ z[t - 1] + 0.25 * e[t - 1] - products
    found = model.with_params([0.3, 0.2, 0.25, 0.1, -0.2, 0.7])
    assert list(found.params.index[3:]) == ["bl.L2W1.L1W2", "bl.L1W0.L3W1", "intercept"]
    assert_allclose(found.resid, e[2:40], atol=1e-12)


@pytest.mark.parametrize("cap", [np.inf, 1.0])
def test_derivatives_equal_differences_with_seasons_and_gaps(cap):
    values = star_panel(GRID, 40).data.to_numpy().copy()
    values[[0, 9, 10, 30], [3, 4, 4, 7]] = np.nan
    orders = {"ar": (1,), "ma": (0,), "seasonal_ar": (0,), "seasonal_ma": (0,), "period": 4}
    model = gs.STBL(panel_of(values, GRID), RINGS, **orders, bilinear=[(1, 1, 0, 0), (2, 3, 1, 2)])
    polynomial = replace(model.with_params([0.3, 0.2, 0.1, 0.1, -0.1, 0.1, -0.2, 0.3]).polynomial, cap=cap)

    def errors(shift):
        return polynomial.with_coefficients(polynomial.coefficients + shift).filter(model.series, model.start).errors

    expected = [(errors(shift[:, None]) - errors(-shift[:, None])) / 2e-7 for shift in 1e-7 * np.eye(8)]
    assert_allclose(polynomial.filter(model.series, model.start).jacobian(), expected, atol=1e-6)


def test_without_bilinear_terms_it_is_starma():
    panel, orders = star_panel(GRID), {"ar": (1,), "ma": (1,), "transform": "sqrt"}
    linear, same = gs.STARMA(panel, RINGS, **orders).fit(), gs.STBL(panel, RINGS, **orders, bilinear=[]).fit()
    pd.testing.assert_series_equal(same.params, linear.params)
    pd.testing.assert_frame_equal(same.forecast(3).upper, linear.forecast(3).upper)
    # And the bilinear recursion at zero is the linear one.
    zero = gs.STBL(panel, RINGS, **orders, bilinear=[(1, 1, 1, 0)]).with_params([*linear.params, 0, 0])
    assert_allclose(zero.resid, linear.resid, atol=1e-12)
    assert_allclose(zero.forecast(3).mean, linear.forecast(3).mean, rtol=0.01)
    assert_allclose(zero.forecast(3).upper, linear.forecast(3).upper, rtol=0.02)


@pytest.mark.parametrize(
    "params",
    [INVERTIBLE, INVERTIBLE | {"bl.L1W0.L1W0": 0.4}, {"bl.L1W0.L1W0": 0.5}, {"ma.L1.W0": 0.3, "bl.L1W0.L2W1": 0.3}],
)
def test_invertible_coefficients_are_recovered(params):
    for seed in range(3):  # at 0.4 and 0.5, plain Gauss-Newton from the linear fit stops at a spike
        found = bilinear_model(bilinear_panel(params, seed=seed), params).fit()
        assert_allclose(found.params, list(params.values()), atol=0.03)
        assert found.invertible and found.converged


def test_data_that_open_with_a_burst_are_left_to_settle():
    params = INVERTIBLE | {"bl.L1W0.L1W0": 0.4}
    panel = bilinear_panel(params, seed=15)
    found = bilinear_model(panel, params).fit()
    assert len(found.resid) == 598 - 29 and "Left to settle" in repr(found.summary())
    assert_allclose(found.params, list(params.values()), atol=0.03)
    assert_allclose(gs.STBL(panel, RINGS, **found.model.settings()).with_params(found.params).resid, found.resid)
    with quiet():
        assert bilinear_model(panel, params, settle=0).fit().params["bl.L1W0.L1W0"] < 0.3


def test_the_intercept_makes_up_for_centring():
    panel = bilinear_panel(INVERTIBLE | {"intercept": 50.0})
    found = bilinear_model(panel, INVERTIBLE, center="overall").fit()
    assert_allclose(found.params.iloc[:4], list(INVERTIBLE.values()), atol=0.03)
    assert found.params["intercept"] + found.model.means[0] == pytest.approx(50, abs=0.06)
    assert found.simulate(400).data.mean().mean() == pytest.approx(panel.data.mean().mean(), abs=0.1)


def test_divergence_is_a_named_error():
    for beta in (2.5, 1e200):
        with pytest.raises(gs.DivergenceError, match=r"diverges.* in 0\d\d in period 1\b"):
            gs.BilinearProcess(RINGS, {(1, 1, 0, 0): beta}).simulate(50)
    model = bilinear_model(bilinear_panel(EXAMPLES["3"]), EXAMPLES["3"])
    with pytest.raises(gs.DivergenceError, match=r"residuals .* diverge"):
        model.with_params(list(EXAMPLES["3"].values()))
    with pytest.warns(gs.ModelWarning, match="not invertible"):
        found = model.fit()
    assert np.isfinite(found.conf_int()).all(axis=None) and "held back" in repr(found.summary())


def test_it_shares_the_linear_interface(fit):
    assert fit.diagnose().tests["portmanteau"].pvalue > 0.01
    assert fit.conf_region(["bl.L1W0.L1W0", "bl.L2W1.L1W0"]).contains([0.2, -0.15])
    assert fit.aic < gs.STARMA(fit.model.panel, RINGS, terms=["ar.L1.W0", "ar.L1.W1", "ar.L2.W0"]).fit().aic
    assert_allclose(fit.apply(fit.model.panel).bse, fit.bse)
    scores = gs.backtest(fit, 1, 8, n_jobs=1).scores["rmse"]
    assert scores.idxmin() == "model"


def test_the_fit_is_a_fit_but_has_no_interventions_or_control(fit):
    assert isinstance(fit, gs.Fit) and not isinstance(fit.model, gs.STARMA)
    for call in (lambda: gs.intervention(fit, 300), lambda: gs.control(fit, "x", 0)):
        with pytest.raises(gs.ModelError, match="STARMA or GSTARMA"):
            call()
    with pytest.raises(gs.ModelError, match="GSTARMA fit"):
        fit.test_homogeneity()


def test_zones_are_refused_with_the_reason(fit):
    for call in (lambda: gs.optimize_zones(fit, 3), lambda: gs.evaluate_zones(fit, pd.Series(1, GRID.index))):
        with pytest.raises(gs.ZoningError, match="bilinear"):
            call()


def test_one_area_and_the_order_of_rows():
    areas = lattice(1, 1)
    with quiet():
        weights = gs.spatial_weights(areas)
    series = gs.BilinearProcess(weights, {(1, 1, 0, 0): 0.3}).simulate(4000)
    found = gs.STBL(gs.Panel(series, areas), weights, ar=(), r=1, s=1).fit()
    assert found.params.iloc[0] == pytest.approx(0.3, abs=0.03)
    backwards = gs.BilinearProcess(gs.spatial_weights(GRID.iloc[::-1], "rings", order=3), INVERTIBLE).simulate(20)
    assert_allclose(backwards[GRID.index], bilinear_panel(INVERTIBLE, 20).data, atol=1e-9)
