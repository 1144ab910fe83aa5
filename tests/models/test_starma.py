import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import geostarma as gs
from tests import dense
from tests.helpers import irregular, lattice, panel_of, quiet, star_panel

AREAS = irregular(12)
WEIGHTS = gs.spatial_weights(AREAS, order=2)
DENSE = [matrix.toarray() for matrix in WEIGHTS.matrices]
PANEL = star_panel(AREAS)
TRUTH = {"ar.L1.W0": 0.5, "ar.L1.W1": 0.25, "ma.L1.W0": -0.4, "sar.L4.W0": 0.3, "sar.L4.W1": 0.2, "sma.L4.W0": -0.3}
MIXED = {"ar": (1,), "ma": (0,), "seasonal_ar": (1,), "seasonal_ma": (0,), "period": 4}


def simulated(truth, periods, areas=AREAS, weights=DENSE):
    errors = np.random.default_rng(0).normal(size=(periods + 100, len(areas)))
    return panel_of(dense.simulate(dense.factor_matrices(truth, weights), errors)[100:], areas)


def test_philadelphia(philadelphia):
    def fit(**orders):
        return gs.STARMA(*philadelphia, transform="sqrt", **orders).fit()

    np.testing.assert_allclose(fit(ar=(1,)).params, [0.19427, 0.24582], atol=5e-6)
    assert fit(ar=(4, 0), seasonal_ar=(4, 4)).ssr == pytest.approx(3120.512, abs=5e-4)
    mixed, published = fit(ar=(1,), ma=(1,), seasonal_ar=(1,)), [0.6695, 0.1375, 0.5203, 0.0419, 0.0412, 0.1108]
    np.testing.assert_allclose(mixed.params, published, atol=2e-4)
    assert mixed.ssr <= mixed.model.with_params(published).ssr


def test_labour_force(states):
    fit = gs.STARMA(*states, ar=(1,), diff=1).fit()
    np.testing.assert_allclose(fit.params, [0.457, 0.120], atol=0.007)
    naive = np.sqrt(fit.sigma2 * np.diag(np.linalg.inv(fit.normal_equations.gram)))
    assert fit.bse.iloc[0] / naive[0] == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize(("kind", "periods"), [(gs.STARMA, 60), pytest.param(gs.GSTARMA, 150, marks=pytest.mark.slow)])
def test_the_estimates_and_their_sandwich_equal_a_general_optimisers(kind, periods):
    areas = lattice(2, 2)
    weights = gs.spatial_weights(areas)
    matrices = [matrix.toarray() for matrix in weights.matrices]
    fit = kind(simulated(TRUTH, periods, areas, matrices), weights, **MIXED).fit()

    def errors(values):
        params = dict(zip(TRUTH, values.reshape(len(TRUTH), -1), strict=True))
        return dense.residuals(fit.model.series, dense.factor_matrices(params, matrices)).ravel()

    start = np.repeat(list(TRUTH.values()), fit.params.size // len(TRUTH))
    found = optimize.least_squares(errors, start, ftol=1e-13, xtol=1e-13, gtol=1e-13)
    np.testing.assert_allclose(fit.params.to_numpy().T.ravel(), found.x, atol=1e-5 if kind is gs.STARMA else 1e-3)
    e = found.fun.reshape(-1, 4)
    bread = np.linalg.inv(found.jac.T @ found.jac)
    meat = found.jac.T @ np.kron(np.eye(len(e)), e.T @ e / (len(e) - len(start) / 4)) @ found.jac
    np.testing.assert_allclose(fit.bse.to_numpy().T.ravel(), np.sqrt(np.diag(bread @ meat @ bread)), rtol=5e-3)


def test_planted_coefficients_are_recovered():
    fit = gs.STARMA(simulated(TRUTH, 1500), WEIGHTS, **MIXED).fit()
    assert list(fit.params.index) == list(TRUTH)
    np.testing.assert_allclose(fit.params, list(TRUTH.values()), atol=0.04)


def test_gstar_is_a_regression_for_each_area():
    import statsmodels.api as sm

    fit = gs.GSTARMA(PANEL, WEIGHTS, ar=(1, 0)).fit()
    z = (PANEL.data - PANEL.data.mean()).to_numpy()
    for i, area in enumerate(AREAS.index):
        ols = sm.OLS(z[2:, i], np.column_stack([z[1:-1, i], z[1:-1] @ DENSE[1][i], z[:-2, i]])).fit()
        np.testing.assert_allclose(fit.params.loc[area], ols.params, atol=1e-10)
        np.testing.assert_allclose(fit.bse.loc[area], ols.bse, atol=1e-10)


@pytest.mark.parametrize(
    ("transform", "function"),
    [("sqrt", np.sqrt), ("log", np.log), ("log1p", np.log1p), (0.3, lambda x: special.boxcox(x, 0.3))],
)
def test_the_data_are_transformed_then_differenced_then_centred(transform, function):
    fit = gs.STARMA(PANEL, WEIGHTS, ar=(), transform=transform, diff=1, seasonal_diff=1).fit()
    expected = function(PANEL.data).diff().diff(12).dropna()
    pd.testing.assert_frame_equal(fit.resid, expected - expected.mean())


def test_centring_and_the_likelihood():
    from scipy.stats import norm

    overall, none = (gs.STARMA(PANEL, WEIGHTS, ar=(), center=center).fit() for center in ("overall", None))
    np.testing.assert_allclose(overall.resid, PANEL.data - PANEL.data.to_numpy().mean())
    np.testing.assert_allclose(none.resid, PANEL.data)
    assert overall.llf == pytest.approx(norm.logpdf(overall.resid, scale=PANEL.data.to_numpy().std()).sum())
    assert overall.aic == pytest.approx(-2 * overall.llf + 4)


@pytest.mark.parametrize("kind", [gs.STARMA, gs.GSTARMA])
@pytest.mark.parametrize("scheme", ["rook", "knn", "distance"])
def test_shuffling_the_rows_changes_no_fitted_number(kind, scheme):
    panel = simulated(TRUTH, 200)
    areas = AREAS.sample(frac=1, random_state=1)
    shuffled = gs.Panel(panel.data.sample(frac=1, random_state=2).sample(frac=1, axis=1, random_state=3), areas)
    one = kind(panel, gs.spatial_weights(AREAS, scheme), **MIXED).fit()
    two = kind(shuffled, gs.spatial_weights(AREAS.iloc[::-1], scheme), **MIXED).fit()
    for name in ("params", "bse", "resid"):
        np.testing.assert_allclose(getattr(two, name).reindex_like(getattr(one, name)), getattr(one, name), atol=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ar": (3,)}, "Pass order=3"),
        ({"ar": "1,0"}, r"like \(1, 0\)"),
        ({"ar": (-1,)}, "Each entry of ar"),
        ({"seasonal_ar": (0,) * 7}, "Too few periods .* at least 87.* has 80"),
        ({"transform": "cube"}, "Choose from"),
        ({"center": "mean"}, "Choose from"),
    ],
)
def test_bad_specifications(options, message):
    with pytest.raises(gs.ModelError, match=message):
        gs.STARMA(PANEL, WEIGHTS, **options)


@pytest.mark.parametrize(
    ("transform", "value", "message"),
    [("log", 0, "log of zero.*003 in 2010-02"), ("boxcox", 0, "log of zero"), ("sqrt", -1, "negative")],
)
def test_values_outside_a_transform(transform, value, message):
    values = PANEL.data.to_numpy().copy()
    values[1, 2] = value
    with pytest.raises(gs.ModelError, match=message):
        gs.STARMA(panel_of(values, AREAS), WEIGHTS, transform=transform)


def test_a_season_must_be_known():
    with pytest.raises(gs.ModelError, match="--period"):
        gs.STARMA(gs.Panel(PANEL.data.reset_index(drop=True), AREAS), WEIGHTS, seasonal_ar=(0,))


def test_singular_designs_are_named():
    with pytest.raises(gs.ModelError, match=r"Singular design: ar\.L1\.W0, ar\.L1\.W1"):
        gs.STARMA(panel_of(np.tile(PANEL.data.iloc[:, :1], 12), AREAS), WEIGHTS).fit()
    with pytest.raises(gs.ModelError, match="no area has a neighbour of order 5"):
        gs.STARMA(PANEL, gs.spatial_weights(AREAS, order=9), ar=(9,)).fit()
    with pytest.raises(gs.ModelError, match="do not vary"):
        gs.STARMA(panel_of(np.full((20, 12), 0.1), AREAS), WEIGHTS)


def test_a_constant_area_gets_a_zero_and_a_warning():
    panel = gs.Panel(PANEL.data.assign(**{"004": 0.1}), AREAS)
    with pytest.warns(gs.ModelWarning, match="1 coefficient cannot be estimated.*004"):
        fit = gs.GSTARMA(panel, WEIGHTS).fit()
    np.testing.assert_allclose(fit.params.loc["004"], 0, atol=1e-12)
    assert fit.bse.isna().to_numpy().sum() == 1


@pytest.mark.parametrize("kind", [gs.STARMA, gs.GSTARMA])
def test_an_explosive_model_is_held_at_the_edge_or_named(kind):
    model = kind(star_panel(AREAS, own=0.8, spatial=0.26, level=0), WEIGHTS, center=None)
    with pytest.warns(gs.ModelWarning, match="would be explosive.*--diff 1"):
        assert 0.99 < model.fit().ar_radius < 1
    with pytest.warns(gs.ModelWarning, match="is explosive"):
        assert model.fit(stable=False).ar_radius > 1.03


def test_a_fit_that_stops_early_says_so():
    with pytest.warns(gs.ModelWarning, match="did not converge"):
        fit = gs.STARMA(simulated(TRUTH, 200), WEIGHTS, **MIXED).fit(max_iterations=1)
    assert "NOT CONVERGED" in str(fit.summary())


@pytest.mark.parametrize("kind", [gs.STARMA, gs.GSTARMA])
def test_summary_and_given_coefficients(kind):
    fit = kind(PANEL, WEIGHTS).fit()
    assert "ar.L1.W1" in str(fit.summary()) and "79 (2010-02 to 2016-08)" in fit._repr_html_()
    assert fit.model.with_params(fit.params.iloc[::-1]).ssr == fit.ssr
    with pytest.raises(gs.ModelError, match="one number for each"), quiet():
        fit.model.with_params([0.1])


def test_gstar_in_one_step_equals_the_fit_from_a_given_start():
    values = np.random.default_rng(0).normal(5, 1, (50, 12))
    values[0, 3] = np.nan  # before the first residual, so the model stays linear
    model = gs.GSTARMA(panel_of(values, AREAS), WEIGHTS, ar=(1, 0))
    direct = model.fit()
    np.testing.assert_allclose(direct.params, model.fit(start_params=0 * direct.params + 0.1).params, atol=1e-8)
