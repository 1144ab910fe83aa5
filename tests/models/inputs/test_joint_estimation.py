import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from statsmodels.tsa.arima.model import ARIMA

import geostarma as gs
from tests import dense
from tests.helpers import lattice, panel_of, quiet, star_panel

AREAS = lattice(3, 4, half=list("aabb") * 3, income=np.arange(12.0) ** 1.5)
WEIGHTS = gs.spatial_weights(AREAS, order=2)
W = [matrix.toarray() for matrix in WEIGHTS.matrices]
PRICE = star_panel(AREAS, 90, seed=5).data  # ten periods longer than the data
X = PRICE.to_numpy()
EFFECT = -0.8 * X + 0.4 * X @ W[1].T + 0.3 * np.roll(X, 1, axis=0)
PANEL = gs.Panel(star_panel(AREAS, seed=1).data + EFFECT[:80], AREAS)
EXOG = {"price": gs.Input(PRICE, lags=(1, 0))}
FIT = gs.STARMA(PANEL, WEIGHTS, exog=EXOG).fit()


def first(panel, periods):
    return gs.Panel(panel.data.iloc[:periods], panel.areas)


def test_a_joint_fit_is_the_minimum_that_a_general_optimiser_finds():
    data = PANEL.data.mask(np.eye(80, 12, k=-30) > 0)
    exog = {"price": gs.Input(PRICE, lags=(1,), denominator=1)}
    fit = gs.STARMA(gs.Panel(data, AREAS), WEIGHTS, ar=(1,), ma=(0,), center="overall", exog=exog).fit()

    def errors(p):
        x = np.empty((80, 12))
        for t in range(80):
            x[t] = X[t] + p[5] * (x[t - 1] if t else X[0] / (1 - p[5]))
        noise = data.to_numpy() - p[6] - p[3] * x - p[4] * x @ W[1].T
        return dense.residuals(
            noise, dense.factor_matrices(dict(zip(fit.params.index, p[:3], strict=False)), W)
        ).ravel()

    best = optimize.least_squares(errors, [0.3, 0.2, 0, -0.5, 0, 0, 20], xtol=1e-12, ftol=1e-12)
    assert list(fit.params.index[3:]) == ["price.L0.W0", "price.L0.W1", "price.D1"]
    np.testing.assert_allclose(fit.params, best.x[:6], atol=1e-4)
    assert fit.ssr == pytest.approx(2 * best.cost, rel=1e-9)


@pytest.mark.parametrize("diff", [0, 1])
def test_one_area_agrees_with_statsmodels(diff):
    rng, area = np.random.default_rng(3), lattice(1, 1)
    x, shocks = rng.normal(size=(1503, 1)).cumsum(axis=0), rng.normal(size=(1500, 1))
    noise = dense.simulate({("ar", 1): np.eye(1) * 0.6, ("ma", 1): np.eye(1) * -0.3}, shocks)
    y = 5 + 1.5 * x[:1500] + (noise.cumsum(axis=0) if diff else noise)
    with quiet():
        exog = {"x": panel_of(x, area)}
        model = gs.STARMA(panel_of(y, area), gs.spatial_weights(area), (0,), (0,), diff=diff, exog=exog)
    fit, peer = model.fit(), ARIMA(y, x[:1500], (1, diff, 1), trend="t" if diff else "c").fit(cov_type="oim")
    np.testing.assert_allclose(fit.params * [1, -1, 1], peer.params[[2, 3, 1]], atol=3e-3)
    np.testing.assert_allclose(fit.bse, peer.bse[[2, 3, 1]], rtol=0.02)
    np.testing.assert_allclose(
        fit.forecast(3).mean.iloc[:, 0], peer.forecast(3, exog=x[1500:]).clip(0 if y.min() >= 0 else -np.inf), atol=0.03
    )


@pytest.mark.parametrize("kind", [gs.STARMA, gs.GSTARMA])
@pytest.mark.parametrize("method", ["ls", "ml"])
def test_planted_weights_are_recovered_and_everything_works_on_the_fit(kind, method, tmp_path):
    fit = kind(PANEL, WEIGHTS, exog=EXOG).fit(method)
    found = fit.params.mean() if kind.per_area else fit.params
    np.testing.assert_allclose(found[["price.L0.W0", "price.L0.W1", "price.L1.W0"]], [-0.8, 0.4, 0.3], atol=0.12)
    assert fit.converged and len(fit.resid) == 78 and "price.L1.W0" in str(fit.summary())
    np.testing.assert_allclose(np.sqrt(np.diag(fit.cov_params())), fit.conf_int()["se"])
    np.testing.assert_allclose(fit.model.with_params(fit.params).resid, fit.resid, atol=1e-3 if method == "ls" else 0.1)
    assert fit.diagnose().tests["portmanteau"].pvalue > 0.001
    fit.save(tmp_path / "a.gsfit")
    back = gs.load(tmp_path / "a.gsfit")
    assert str(back.summary()) == str(fit.summary()) and back.forecast(3).mean.equals(fit.forecast(3).mean)


def test_zones_are_judged_on_the_noise():
    noise = PANEL.data.to_numpy()[1:] - FIT.model.means
    noise = noise - np.tensordot(FIT.params[2:].to_numpy(), [X[1:80], X[1:80] @ W[1].T, X[:79]], 1)
    np.testing.assert_allclose(FIT.filtered.series, noise, atol=1e-10)
    plain = gs.STARMA(panel_of(noise, AREAS), WEIGHTS, center=None).with_params(FIT.params[:2])
    assert gs.evaluate_zones(FIT, "half").risev == pytest.approx(gs.evaluate_zones(plain, "half").risev)
    best = gs.optimize_zones(FIT, 3, seed=0, effort=0.1, n_jobs=1)
    assert best.risev == pytest.approx(gs.evaluate_zones(plain, best.labels).risev)
    assert list(best.params.index) == ["ar.L1.W0", "ar.L1.W1"]


@pytest.mark.parametrize("diff", [0, 1])
def test_scenarios_move_the_forecast_by_the_transfer_function(diff):
    fit = gs.STARMA(PANEL, WEIGHTS, diff=diff, exog=EXOG).fit()
    raised = PRICE.iloc[80:, [5]] + 1
    change = (fit.forecast(2, exog={"price": raised}).mean - fit.forecast(2).mean).to_numpy()
    own, near, later = fit.params[2:]
    np.testing.assert_allclose(change[0], own * W[0][5] + near * W[1][:, 5], atol=1e-10)
    np.testing.assert_allclose(change[1] - change[0], later * W[0][5], atol=1e-10)
    held = fit.forecast(20, exog={"price": pd.Series(20.0, AREAS.index)})
    assert held.mean.equals(fit.forecast(20, exog={"price": 20}).mean)


@pytest.mark.parametrize("options", [{}, {"diff": 1, "transform": "log"}])
def test_refit_apply_one_step_and_backtest_agree(options, tmp_path):
    panel = gs.Panel(PANEL.data.mask(np.eye(80, 12, k=-60) > 0), AREAS)
    exog = {"price": gs.Input(PRICE, (1,), denominator=1), "law": gs.Input.step("2016-08", "001")}
    fit = gs.STARMA(panel, WEIGHTS, exog=exog, **options).fit("ml")
    early = fit.refit(75)
    assert early.method == "ml" and list(early.model.design.inputs) == ["price"]
    later = early.apply(panel)
    for end in (75, 78):
        np.testing.assert_allclose(
            later.one_step().iloc[end - 80], early.apply(first(panel, end)).forecast().mean.iloc[0]
        )
    rows = gs.backtest(fit, origins=5, n_jobs=1).forecasts.query("method == 'model'")
    np.testing.assert_allclose(rows["mean"][:12], later.one_step().iloc[-5])


def test_apply_takes_newer_values_and_saves_them(tmp_path):
    early = gs.STARMA(first(PANEL, 60), WEIGHTS, exog={"price": gs.Input(PRICE[:60], lags=(1, 0))}).fit()
    with pytest.raises(gs.ModelError, match=r"price does not cover the periods of the data.*2015-01"):
        early.apply(PANEL)
    early.apply(PANEL, {"price": PRICE[60:]}).save(tmp_path / "a.gsfit")
    pd.testing.assert_frame_equal(gs.load(tmp_path / "a.gsfit").resid, FIT.refit(60).apply(PANEL).resid, atol=1e-6)


def test_simulation_and_order_selection_keep_the_inputs():
    best = gs.select_order(FIT.simulate(90, seed=2), WEIGHTS, exog=EXOG, n_jobs=1)
    assert best.model.order.labels == ["ar.L1.W0", "ar.L1.W1"]
    np.testing.assert_allclose(best.params, FIT.params, atol=0.15)


def test_an_input_does_not_hide_an_area_that_never_varies():
    areas = lattice(2, 3)
    panel = gs.Panel(star_panel(areas).data.assign(**{"004": 0.0}), areas)
    with pytest.raises(gs.ModelError, match="never vary: 004"):
        gs.STARMA(panel, gs.spatial_weights(areas), exog={"x": star_panel(areas, seed=1)}).fit("ml")
