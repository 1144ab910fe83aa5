import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess3
from statsmodels.tsa.arima.model import ARIMA

import geostarma as gs
from tests.helpers import irregular, lattice, panel_of, quiet, star_panel
from tests.papers import SCHACH, STARTS, covariates, schach_model

AREAS = irregular(6)
WEIGHTS = gs.spatial_weights(AREAS)
PANEL = star_panel(AREAS, 24, level=2)
VARYING = star_panel(AREAS, 30, seed=5, level=1).data
EXOG = {"trend": gs.Input.trend(per_area=False), "size": np.log(AREAS["population"]), "x": VARYING}
REGRESSORS = {"trend": np.arange(30.0)[:, None], "size": EXOG["size"].to_numpy(), "x": VARYING.to_numpy()}


def dense_law(params, sigma, level, form, periods):
    """The mean and covariance of the stacked data, from a Kronecker product and the Yule-Walker recursion."""
    named, weights = dict(params.items()), [matrix.toarray() for matrix in WEIGHTS.matrices]
    lags = max(int(label[4]) for label in named if label.startswith("ar"))
    steps, drive = np.zeros((lags, 6, 6)), np.zeros((30, 6))
    for label, value in named.items():
        if label.startswith("ar"):
            steps[int(label[4]) - 1] += np.reshape(np.asarray(value), (-1, 1)) * weights[int(label[-1])]
        else:
            drive += np.asarray(value) * REGRESSORS[label.partition(".")[0]]
    mean = drive.copy()
    for t in range(30) if form == "recursion" else ():
        early = np.linalg.solve(np.eye(6) - steps.sum(axis=0), drive[t])
        mean[t] = early if t < lags else drive[t] + sum(step @ mean[t - k] for k, step in enumerate(steps, 1))
    companion = np.vstack([np.hstack(steps), np.eye(6 * lags - 6, 6 * lags)])
    state = linalg.solve_discrete_lyapunov(companion, np.diag(sigma**2 * (np.arange(6 * lags) < 6)), "direct")
    later = [(np.linalg.matrix_power(companion, k) @ state)[:6, :6] for k in range(periods)]
    covariance = np.block(
        [[later[s - t] if s >= t else later[t - s].T for t in range(periods)] for s in range(periods)]
    )
    return (mean[:periods] + level).ravel(), covariance


def dense_llf(*parameters):
    return stats.multivariate_normal(*dense_law(*parameters, 24)).logpdf(PANEL.data.to_numpy().ravel())


@pytest.mark.parametrize("kind", [gs.STARMA, gs.GSTARMA])
@pytest.mark.parametrize("ar", [(1,), (1, 0, 1)])
@pytest.mark.parametrize(
    ("form", "center", "inputs"),
    [
        ("mean", None, []),
        ("mean", "area", []),
        ("mean", "overall", list(EXOG)),
        ("mean", "area", ["trend", "x"]),
        ("recursion", "overall", list(EXOG)),
        ("recursion", None, ["size"]),
    ],
)
def test_the_likelihood_is_the_dense_density_and_at_its_top(kind, ar, form, center, inputs):
    model = kind(PANEL, WEIGHTS, ar=ar, center=center, exog={name: EXOG[name] for name in inputs} or None)
    fit = model.fit("exact", form=form)
    assert fit.llf == pytest.approx(dense_llf(fit.params, fit.sigma, fit.model.means, form), abs=1e-8)
    assert_allclose(fit.stationary_covariance, dense_law(fit.params, fit.sigma, 0, form, 1)[1], atol=1e-10)
    tilt = 1e-3 * np.random.default_rng(0).normal(size=len(fit.params.keys()))
    nearby = [dense_llf(fit.params + sign * tilt, fit.sigma, fit.model.means, form) for sign in (1, -1)]
    assert max(nearby) < fit.llf
    assert fit.loglike(fit.params + tilt) == pytest.approx(nearby[0], abs=1e-8)


@pytest.mark.parametrize("form", ["mean", "recursion"])
def test_the_covariance_inverts_the_dense_hessian(form):
    fit = gs.STARMA(PANEL, WEIGHTS, ar=(1, 0), center="overall", exog=EXOG).fit("exact", form=form)
    table = fit.conf_int()
    assert list(table.index[-2:]) == ["mean", "sigma"]

    def llf(values):
        return dense_llf(pd.Series(values[:-2], fit.params.index), values[-1], values[-2], form)

    assert np.abs(approx_fprime(table["estimate"].to_numpy(), llf, centered=True) * table["se"]).max() < 1e-3
    covariance = np.linalg.inv(-approx_hess3(table["estimate"].to_numpy(), llf, 1e-3))
    assert_allclose(table["se"], np.sqrt(np.diag(covariance)), rtol=1e-3)
    assert_allclose(fit.cov_params(), covariance[:-2, :-2], atol=1e-4)
    pair = ["ar.L1.W1", "size.L0.W0"]
    assert_allclose(fit.conf_region(pair).covariance, fit.cov_params().loc[pair, pair])
    assert list(fit.summary().table.index) == list(table.index)


@pytest.mark.parametrize("form", ["mean", "recursion"])
def test_forecasts_are_the_dense_conditional_means(form):
    fit = gs.GSTARMA(PANEL, WEIGHTS, ar=(1, 0), center="overall", exog=EXOG).fit("exact", form=form)
    mean, covariance = dense_law(fit.params, fit.sigma, fit.model.means, form, 27)
    surprise = np.linalg.solve(covariance[:144, :144], PANEL.data.to_numpy().ravel() - mean[:144])
    expected = (mean[144:] + covariance[144:, :144] @ surprise).reshape(3, 6)
    assert_allclose(fit.forecast(3).mean, expected, atol=1e-9)
    later = fit.apply(gs.Panel(PANEL.data.iloc[10:], AREAS))
    assert_allclose(later.forecast(3).mean, expected, atol=1e-9)
    assert_allclose(later.bse, fit.bse)
    assert fit.refit(22).form == form and fit.conf_int().index[-1] == ("all", "sigma")


def test_an_input_in_the_recursion_of_differences_leaves_the_plain_residuals():
    fit = gs.STARMA(PANEL, WEIGHTS, ar=(0,), diff=1, center=None, exog={"x": VARYING}).fit("exact", form="recursion")
    (own, slope), z, x = fit.params, PANEL.data.diff(), VARYING.iloc[:24].diff()
    assert_allclose(fit.resid, (z - own * z.shift() - slope * x).iloc[2:], atol=1e-12)
    assert_allclose(np.diff(fit.model.design.effect(), axis=0), z.iloc[1:] - fit.model.series, atol=1e-12)


def test_one_area_agrees_with_statsmodels():
    areas = lattice(1, 1)
    with quiet():
        panel, weights = star_panel(areas, 120), gs.spatial_weights(areas)
    fit = gs.STARMA(panel, weights, ar=(0, 0), exog={"trend": gs.Input.trend()}, center="overall").fit("exact")
    peer = ARIMA(panel.data.to_numpy(), order=(2, 0, 0), trend="ct").fit(method="innovations_mle")
    assert_allclose(fit.params, peer.params[[2, 3, 1]], atol=1e-4)
    assert fit.llf == pytest.approx(peer.llf, abs=1e-5)


@pytest.mark.slow
def test_standard_errors_at_schachs_size_are_near_the_published_ones():
    tables = [schach_model(seed).fit("exact", form="recursion").conf_int() for seed in range(40)]
    estimates, errors = (np.array([table[name] for table in tables]) for name in ("estimate", "se"))
    assert_allclose(errors.mean(axis=0), [0.041, 0.042, 0.0005, 0.0031], rtol=0.3)
    assert_allclose(errors.mean(axis=0)[[0, 1, 3]], estimates.std(axis=0)[[0, 1, 3]], rtol=0.3)
    assert (np.abs(estimates.mean(axis=0) - list(SCHACH.values())) < errors.mean(axis=0)).all()


@pytest.mark.parametrize("form", ["mean", "recursion"])
def test_fits_with_covariates_converge_from_every_start(form):
    # With this seed, one start runs into the edge of stationarity far from the top.
    model = schach_model(3, **covariates(3))
    fits = [model.fit("exact", form=form, start_params=start) for start in STARTS]
    assert all(fit.converged for fit in fits)
    assert np.ptp([fit.llf for fit in fits]) < 1e-6
    assert np.ptp([fit.params / fits[0].bse for fit in fits], axis=0).max() < 2e-3


def test_explosive_data_stay_stationary_and_flat_coefficients_are_named():
    growing = 1.2 ** np.arange(24)[:, None] + PANEL.data.to_numpy()
    with quiet():
        assert 0.99 < gs.STARMA(panel_of(growing, AREAS), WEIGHTS, center=None).fit("exact").ar_radius < 1
    values = PANEL.data.to_numpy().copy()
    values[:, 2] = 0
    with pytest.warns(gs.ModelWarning, match="cannot be estimated.*003"):
        fit = gs.GSTARMA(panel_of(values, AREAS), WEIGHTS).fit("exact")
    assert fit.params.loc["003", "ar.L1.W0"] == 0 and fit.bse.isna().sum().sum() == 1


def test_a_model_in_the_recursion_is_not_silently_refitted_in_the_mean():
    model = gs.STARMA(PANEL, WEIGHTS, center="overall", exog=EXOG)
    fit = model.fit("exact", form="recursion")
    assert fit.model.fit("exact").llf == pytest.approx(model.fit("exact").llf)
    with pytest.raises(gs.ModelError, match="specify the model again"):
        fit.model.fit()


def test_what_it_cannot_fit_is_refused():
    gappy = PANEL.data.copy()
    gappy.iloc[3, 1] = np.nan
    many = lattice(9, 9)
    models = {
        r"not ma\.L1\.W0": gs.STARMA(PANEL, WEIGHTS, ma=(0,)),
        "002 in 2010-04": gs.STARMA(gs.Panel(gappy, AREAS), WEIGHTS),
        "denominator": gs.STARMA(PANEL, WEIGHTS, exog={"x": gs.Input(VARYING, denominator=1)}),
        "limited to 2,000": gs.STARMA(star_panel(many), gs.spatial_weights(many), terms=["ar.L25.W0"]),
        "fitted exactly": gs.STARMA(PANEL, WEIGHTS, exog={"x": PANEL}),
    }
    for message, model in models.items():
        with pytest.raises(gs.ModelError, match=message):
            model.fit("exact")
    with pytest.warns(gs.ModelWarning, match="did not converge"):
        gs.STARMA(PANEL, WEIGHTS).fit("exact", start_params=[-0.9, 0], max_iterations=1)
