from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geostarma as gs
from tests.helpers import lattice, panel_of, quiet, star_panel
from tests.papers import EXAMPLES, GRID, INVERTIBLE, RINGS, bilinear_model, bilinear_panel, identified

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


def test_the_papers_orders_and_cases():
    panel = star_panel(GRID)

    def order(**options):
        return gs.STBL(panel, RINGS, **options).order

    assert len(order(ar=(1,), ma=(1,), r=1, xi=1, s=1, mu=1, center=None).labels) == 8  # the paper's count
    assert set(order(xi=(0, 1), mu=(0, 0, 0, 2)).products) > set(EXAMPLES["1"])
    assert len(order(xi=(0, 1), mu=(0, 0, 0, 2)).products) == 18
    cases = {"diagonal": set(), "subdiagonal": {(2, 1)}, "superdiagonal": {(1, 2)}}
    for structure, lags in cases.items():
        found = order(ar=(), r=2, s=2, structure=structure)
        assert {product[:2] for product in found.products} == lags | {(1, 1), (2, 2)}
        assert found.structure == f"pure, {structure}"
    assert order(r=2, s=2).structure == "general"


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


def test_standard_errors_match_the_spread_with_correlated_errors():
    covariance = 0.6 * np.eye(25) + 0.2
    fits = [bilinear_model(bilinear_panel(INVERTIBLE, 150, s, covariance), INVERTIBLE).fit() for s in range(50)]
    ratio = np.mean([each.bse for each in fits], axis=0) / np.std([each.params for each in fits], axis=0)
    assert ((ratio > 0.75) & (ratio < 1.35)).all()


def test_the_test_of_linearity_has_its_size_and_power(fit):
    null = INVERTIBLE | {"bl.L1W0.L1W0": 0, "bl.L2W1.L1W0": 0}
    models = [bilinear_model(bilinear_panel(null, 100, s, 0.5 * np.eye(25) + 0.5), null, "area") for s in range(200)]
    pvalues = np.array([model.with_params(np.zeros(5)).test_linearity().pvalue for model in models])
    assert 0.015 <= (pvalues < 0.05).mean() <= 0.09
    assert fit.test_linearity().pvalue < 1e-10 and fit.test_linearity().df == 2


def test_the_papers_examples_show_its_lag_patterns():
    found = {name: [identified(name, seed) for seed in range(20)] for name in EXAMPLES}

    def median(name, table):
        return pd.concat([getattr(each, table).estimates for each in found[name]]).groupby("lag").median()

    first = median("1", "squared_stacf")
    assert first.loc[[1, 3, 5, 7]].abs().max(axis=None) < 0.03 < 0.15 < first.loc[[2, 4], [0, 1]].min(axis=None)
    assert first.loc[2, 3] < first.loc[2, 2] < first.loc[2, 1]
    assert_allclose(median("2", "stacf").loc[1], [0.569, -0.474, 0.447, 0.231], atol=0.06)
    second, second_variant = median("2", "squared_stpacf"), median("2'", "squared_stpacf")
    assert second[0].idxmax() == second[2].idxmax() == 3 and second.loc[4:].max(axis=None) < 0.07
    assert second.loc[3, 1] < 0.05 < second_variant.loc[3, 1]
    third = median("3", "squared_stpacf")
    assert third.loc[2, :2].min() > 0.12 and third.drop(2).abs().max(axis=None) < 0.07 and third.loc[2, 3] < 0.07
    assert median("3'", "squared_stacf").loc[2, 1] < 0.1 < median("3", "squared_stacf").loc[2, 1]
    for name, lag in (("1", 2), ("2", 3), ("3", 2)):
        assert sum(lag in each.lags for each in found[name]) >= 18


def test_identification_finds_planted_terms_and_none_in_a_linear_process(fit):
    found = gs.identify_bilinear(fit.model.panel, RINGS, ar=(1,), center="overall")
    assert list(found.terms.index) == ["bl.L1W0.L1W0", "bl.L2W1.L1W0"] and found.lags == {1: 0}
    assert found.model.order.labels == [*INVERTIBLE, "intercept"]
    assert len(found.plot().axes) == 4 and "bl.L2W1.L1W0" in found._repr_html_()
    linear = gs.identify_bilinear(star_panel(GRID, 200), RINGS, order=1)
    assert linear.terms.empty and not linear.lags and "linear model will do" in repr(linear)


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


def test_it_shares_the_linear_interface(fit):
    assert fit.diagnose().tests["portmanteau"].pvalue > 0.01
    assert fit.conf_region(["bl.L1W0.L1W0", "bl.L2W1.L1W0"]).contains([0.2, -0.15])
    assert fit.aic < gs.STARMA(fit.model.panel, RINGS, terms=["ar.L1.W0", "ar.L1.W1", "ar.L2.W0"]).fit().aic
    assert_allclose(fit.apply(fit.model.panel).bse, fit.bse)
    scores = gs.backtest(fit, 1, 8, n_jobs=1).scores["rmse"]
    assert scores.idxmin() == "model"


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


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bilinear": (1, 1, 0, 0)}, "not a bilinear term"),
        ({"bilinear": [(0, 1, 0, 0)]}, "Each lag"),
        ({"bilinear": [(1, 1, 0, 4)]}, "Spatial order 4"),
        ({"bilinear": [(1, 79, 0, 0)]}, "Too few periods"),
        ({"bilinear": [(1, 1, 0, 0)], "r": 1}, "not both"),
        ({"r": 2, "xi": (1,), "s": 1}, "each of the r=2"),
        ({"r": 1}, "need s or mu"),
        ({"bilinear": [(2, 1, 0, 0)], "structure": "diagonal"}, "None of these"),
        ({"r": 1, "s": 1, "exog": {"trend": gs.Input.trend()}}, "no inputs"),
        ({"r": 20, "s": 20}, "limit"),
    ],
)
def test_bad_terms_are_refused(options, message):
    with pytest.raises(gs.ModelError, match=message):
        gs.STBL(star_panel(GRID), RINGS, **options)
