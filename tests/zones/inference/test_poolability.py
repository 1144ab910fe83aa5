import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.multivariate.manova import MANOVA

import geostarma as gs
from benchmarks.simulation_studies import first_study, second_study
from geostarma.zones.inference.chi_squares import tail
from tests.helpers import lattice, panel_of, quiet, star_fit, star_panel

AREAS = lattice(4, 4, uneven=[1, 1, 1, 2] * 3 + [3, 3, 3, 4], quarter=[1, 1, 2, 2] * 2 + [3, 3, 4, 4] * 2)
WEIGHTS = gs.spatial_weights(AREAS)
PROCESS = gs.Process(WEIGHTS, {"ar.L1.W0": 0.4, "ar.L1.W1": 0.4})


def simulated(seed, periods=150, kind=gs.STARMA):
    return kind(gs.Panel(PROCESS.simulate(periods, seed=seed), AREAS), WEIGHTS).fit()


def test_the_law_of_weighted_chi_squares():
    for value in (0.01, 1, 4, 90):
        assert tail(np.array([2.0]), 1, value) == pytest.approx(stats.chi2.sf(value / 2, 1), rel=1e-6)
        assert tail(np.array([-1.0] * 3), 2, -value) == pytest.approx(stats.chi2.cdf(value, 6), rel=1e-6)
    for ratio, degrees in [(0.5, 1), (1.0, 3), (1.3, 200), (3.0, 200)]:
        assert tail(np.array([1, -ratio]), degrees, 0) == pytest.approx(stats.f.sf(ratio, degrees, degrees), rel=1e-5)
    rng = np.random.default_rng(0)
    weights = rng.normal(size=30)
    draws = rng.chisquare(1, (100_000, 30)) @ weights
    for value in (-15, -2, 0, 10):
        assert tail(weights, 1, value) == pytest.approx((draws > value).mean(), abs=0.005)


def test_the_variance_test_equals_the_simulation_that_the_dissertation_describes():
    zoning = gs.evaluate_zones(simulated(1, 60), "quarter")
    stacked = np.hstack([zoning.aggregation.errors, zoning.aggregation.refitted.filtered.errors])
    weights = np.linalg.eigvals(np.diag([-1] * 4 + [1] * 4) @ stacked.T @ stacked / 59).real
    means = np.random.default_rng(0).chisquare(59, (200_000, 8)) @ weights / 59
    test = zoning.poolability("variance")
    assert test.statistic == pytest.approx(weights.sum() / 4)
    assert 0.01 < test.pvalue == pytest.approx((means <= 0).mean(), abs=0.004)


def test_the_likelihood_ratio_is_equations_4_27_and_4_28():
    zoning = gs.evaluate_zones(simulated(1), "quarter")
    z, a = zoning.fit.model.series, zoning.aggregation.matrix.toarray()
    y, between = z @ a.T, zoning.aggregation.derived.graph.matrices[1].toarray()
    designs = [y[:-1], z[:-1] @ (a @ WEIGHTS.matrices[1]).T], [y[:-1], y[:-1] @ between.T]
    scores, hessians, densities = [], [], []

    def log_determinant(params):
        errors = y[1:] - np.tensordot(params, designs[1], 1)
        return np.linalg.slogdet(errors.T @ errors)[1]

    regional = optimize.minimize(log_determinant, [0.5, 0.2], method="Nelder-Mead", tol=1e-12).x
    for design, params in zip(designs, (zoning.fit.params, regional), strict=True):
        errors = y[1:] - np.tensordot(params, design, 1)
        precision = np.linalg.inv(covariance := errors.T @ errors / 149)
        scores.append(np.einsum("jtg,gh,th->tj", design, precision, errors))
        hessians.append(-np.einsum("itg,gh,jth->ij", design, precision, design))
        densities.append(stats.multivariate_normal(cov=covariance).logpdf(errors).sum())
    (f, g), (af, ag) = scores, map(np.linalg.inv, hessians)
    w = np.block([[-f.T @ f @ af, -f.T @ g @ ag], [g.T @ f @ af, g.T @ g @ ag]])
    test = zoning.poolability("likelihood")
    assert test.statistic == pytest.approx(2 * (densities[0] - densities[1]))
    np.testing.assert_allclose(test.weights, np.sort(np.linalg.eigvals(w).real), atol=1e-5)
    assert tail(np.array(test.weights), 1, test.critical_value()) == pytest.approx(0.05)


def test_kohns_test_equals_a_manova():
    zoning = gs.evaluate_zones(simulated(2), "quarter")
    z, y = zoning.fit.model.series, zoning.aggregation.series
    design = np.column_stack([np.ones(149), y[:-1], z[:-1, AREAS["quarter"].duplicated()]])
    wilks = MANOVA(y[1:], design).mv_test([("areas", np.eye(17)[5:])])["areas"]["stat"].iloc[0]
    test = zoning.poolability("kohn")
    np.testing.assert_allclose([test.statistic, test.pvalue], wilks[["F Value", "Pr > F"]].astype(float))


def test_short_series_and_trivial_zonings():
    short = gs.evaluate_zones(simulated(0, 6), "quarter")
    for test in ("likelihood", "kohn"):
        with pytest.raises(gs.ZoningError, match="Use test='variance'"):
            short.poolability(test)
    with pytest.warns(gs.ZoningWarning, match="left empty for quarter"):
        assert gs.compare_zones(short.fit, ["quarter"])["variance_pvalue"].between(0, 1).all()
    unchanged = gs.evaluate_zones(simulated(0), "id")
    assert [unchanged.poolability(test).pvalue for test in ("variance", "likelihood", "kohn")] == [1, 1, 1]


@pytest.mark.parametrize(("model", "covariance"), [("STAR 0.2, 0.7", "C"), ("GSTAR fitted to 0.7, 0.2", "I")])
def test_neither_test_rejects_the_torus_too_often(model, covariance):
    assert (first_study(model, "torus", covariance, 100)[:2] >= 92).all()


@pytest.mark.parametrize(
    ("case", "not_rejected", "ssc", "rise"),
    [(("STAR 0.2, 0.7", 1), 35.1, 0.356, 2.86), (("GSTAR, own larger", 2), 51.7, 0.294, 2.86)],
)
def test_a_small_version_of_the_first_study(case, not_rejected, ssc, rise):
    found = first_study(*case, "I", 200)
    assert found[1] == pytest.approx(not_rejected, abs=8 + 3.5)  # and one standard error of so few replications
    assert (found[3], found[4]) == (pytest.approx(ssc, rel=0.1), pytest.approx(rise, abs=1))


def test_a_small_version_of_the_second_study():
    table = second_study(20)
    assert table.loc[3, "best, simulated"].endswith("(3+3+3)") and table.loc[3, "worst, derived"].endswith("(7+1+1)")


def test_the_interval_and_the_law_of_ssc_hold_the_truth():
    truth = gs.evaluate_zones(simulated(0).model.with_params([0.4, 0.4]), "uneven")
    risev, ssc, covered, levels = truth.error_covariance(covariance=1).risev, truth.ssc, [], []
    for seed in range(30):
        zoning = gs.evaluate_zones(simulated(seed), "uneven")
        lower, upper = zoning.risev_interval(0.1, draws=40)
        covered.append(lower <= risev <= upper)
        levels.append(zoning.ssc_distribution().cdf(ssc))
        assert upper - lower < risev - 1
    assert np.mean(covered) >= 0.75 and stats.kstest(levels, "uniform").pvalue > 0.05
    with pytest.raises(gs.ZoningError, match=r"ar=\(1,\)"):
        gs.evaluate_zones(simulated(0, kind=gs.GSTARMA), "uneven").ssc_distribution()


def test_equation_4_19_adds_each_models_estimation_error():
    """With independent errors of one variance, each coefficient adds that variance to the sum of squares."""
    zoning = gs.evaluate_zones(simulated(0, kind=gs.GSTARMA), "quarter")
    summed, regional = zoning.aggregation.errors, zoning.aggregation.refitted.filtered.errors
    expected = ((regional**2).sum() + 8 * regional.var()) / ((summed**2).sum() + 32) - 1
    assert zoning.msfe_increase == pytest.approx(expected, abs=0.002)
    assert abs(zoning.msfe_increase - ((regional**2).sum() / (summed**2).sum() - 1)) > 0.0001


def test_held_out_errors_are_those_of_plain_forecasts():
    panel = star_panel(AREAS, 50)
    earlier = gs.Panel(panel.data[:45], AREAS)
    zoning = gs.evaluate_zones(gs.STARMA(earlier, WEIGHTS, transform="sqrt").fit(), "uneven")
    found, totals = zoning.holdout(panel), panel.data.T.groupby(zoning.labels).sum().T
    regional = gs.STARMA(gs.Panel(totals[:45], zoning.regions), gs.spatial_weights(zoning.regions), transform="sqrt")
    for errors, forecast in [
        (found.summed_errors, zoning.fit.forecast().aggregate(zoning)),
        (found.regional_errors, regional.fit().forecast()),
    ]:
        np.testing.assert_allclose(errors.iloc[0], totals.iloc[45] - forecast.mean.iloc[0])
    refitted = gs.evaluate_zones(gs.STARMA(panel, WEIGHTS, transform="sqrt").fit(), "uneven").holdout(5)
    assert refitted.ratio == pytest.approx(found.ratio) and not refitted.seen_by_search
    with pytest.raises(gs.ZoningError, match="after the fit's last"):
        zoning.holdout(earlier)


def test_the_verdict_tells_a_real_loss_from_noise():
    fit = gs.STARMA(star_panel(AREAS, 400, own=0.1, spatial=0.8), WEIGHTS).fit()
    bad, good = (gs.evaluate_zones(fit, column).holdout(200) for column in ("uneven", "quarter"))
    assert bad.interval[0] > 1 and "exceeds the noise" in bad.verdict and bad.versus(good).pvalue < 0.05
    weak = gs.STARMA(star_panel(AREAS, spatial=0.05), WEIGHTS).fit()
    assert "within the noise" in gs.evaluate_zones(weak, "quarter").holdout(12).verdict


def test_holdout_passes_through_gaps_and_inputs():
    price = pd.DataFrame(np.random.default_rng(1).normal(size=(80, 16)), star_panel(AREAS).data.index, AREAS.index)
    values = (star_panel(AREAS).data + 5 * price).to_numpy().copy()
    values[[10, 75], 0] = np.nan
    with quiet():
        fit = gs.STARMA(panel_of(values, AREAS), WEIGHTS, exog={"price": price}).fit()
        found = gs.evaluate_zones(fit, "quarter").holdout(20)
    assert found.summed_errors.isna().sum().sum() == 1 and 0.8 < found.ratio < 1.3
    whole = gs.evaluate_zones(fit, pd.Series(1, AREAS.index)).holdout(20)
    assert len(whole.summed_errors) == 19 and whole.versus(found).statistic == pytest.approx(
        1 / found.versus(whole).statistic
    )


def test_the_table_of_zonings():
    fit = star_fit(AREAS)
    zoning = gs.evaluate_zones(fit, "uneven")
    table = gs.compare_zones(fit, ["quarter", zoning, "quarter"])
    assert list(table.index) == ["quarter", "uneven", "quarter 2"]
    assert table.loc["uneven", ["risev", "ar.L1.W1", "lr_pvalue"]].tolist() == [
        zoning.risev,
        zoning.fitted_params["ar.L1.W1"],
        zoning.poolability("likelihood").pvalue,
    ]


def test_the_census_regions_are_not_rejected(states):
    row = gs.compare_zones(gs.STARMA(*states, diff=1).fit(), ["region"]).iloc[0]
    np.testing.assert_allclose(row[["ar.L1.W0", "ar.L1.W1", "fitted_risev"]], [0.429, 0.267, 1.048], atol=0.007)
    assert row["lr"] < row["lr_critical"]
