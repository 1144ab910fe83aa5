import pickle

import numpy as np
import pytest
from scipy import optimize, stats
from statsmodels.multivariate.manova import MANOVA

import geostarma as gs
from benchmarks.simulation_studies import first_study, second_study
from geostarma.zones.inference.chi_squares import tail
from tests.helpers import lattice, quiet
from tests.zones.inference.quarters import AREAS, WEIGHTS, simulated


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
    y, between = z @ a.T, zoning.aggregation.graph.matrices[1].toarray()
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


MA = {"ma.L1.W0": 0.45, "ma.L1.W1": 0.45}


def kohn_rejects(params, kind, draws):
    """Give the shares rejected of a 2 x 2 grid's rows, which are poolable, and of three cells against one."""
    areas = lattice(2, 2, by_row=[1, 1, 2, 2], odd=[1, 1, 1, 2])
    weights = gs.spatial_weights(areas)
    process, pvalues = gs.Process(weights, params, [1, 1, 1, 9]), []
    for seed in range(draws):
        with quiet():
            fit = kind(gs.Panel(process.simulate(400, seed=seed), areas), weights, terms=list(params)).fit()
        pvalues.append([gs.evaluate_zones(fit, zones).poolability("kohn").pvalue for zones in ("by_row", "odd")])
    return np.mean(np.array(pvalues) < 0.05, axis=0)


def test_kohns_test_allows_for_ma_terms():
    size, power = kohn_rejects(MA, gs.STARMA, 60)
    assert size <= 0.1 and power > 0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("params", "kind"),
    [
        (MA, gs.GSTARMA),
        (MA | {"ar.L1.W0": 0.5, "ar.L1.W1": -0.3}, gs.STARMA),
        (MA | {"sma.L4.W0": 0.4, "sma.L4.W1": 0.4}, gs.STARMA),
        ({"ar.L1.W0": 0.3, "ar.L1.W1": 0.3, "sar.L4.W0": 0.4, "sar.L4.W1": 0.4}, gs.STARMA),
    ],
)
def test_kohns_test_keeps_its_size_and_has_power_in_other_models(params, kind):
    size, power = kohn_rejects(params, kind, 100)
    assert size <= 0.11 and power > 0.3


def test_every_result_pickles():
    zoning = gs.evaluate_zones(simulated(0), "uneven", how="mean", standardize="equal")
    test, held = zoning.poolability("likelihood"), zoning.holdout(20, alpha=0.2)
    for result in (test, held, zoning.error_covariance(), zoning.regional_order()):
        assert pickle.loads(pickle.dumps(result))._repr_html_() == result._repr_html_()
    copy, test_copy, held_copy = pickle.loads(pickle.dumps((zoning, test, held)))
    assert test_copy.critical_value() == test.critical_value() and held_copy.versus(held).pvalue == 1
    assert copy.risev_interval(draws=20) == zoning.risev_interval(draws=20)


def test_short_series_and_trivial_zonings():
    short = gs.evaluate_zones(simulated(0, 6), "quarter")
    for test in ("likelihood", "kohn"):
        with pytest.raises(gs.ZoningError, match="Use test='variance'"):
            short.poolability(test)
    with pytest.warns(gs.ZoningWarning, match="left empty for quarter"):
        assert gs.compare_zones(short.fit, ["quarter"])["variance_pvalue"].between(0, 1).all()
    unchanged = gs.evaluate_zones(simulated(0), "id")
    assert [unchanged.poolability(test).pvalue for test in ("variance", "likelihood", "kohn")] == [1, 1, 1]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "covariance"), [("STAR 0.2, 0.7", "C"), ("GSTAR fitted to 0.7, 0.2", "I")])
def test_neither_test_rejects_the_torus_too_often(model, covariance):
    assert (first_study(model, "torus", covariance, 100)[:2] >= 92).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "not_rejected", "ssc", "rise"),
    [(("STAR 0.2, 0.7", 1), 35.1, 0.356, 2.86), (("GSTAR, own larger", 2), 51.7, 0.294, 2.86)],
)
def test_a_small_version_of_the_first_study(case, not_rejected, ssc, rise):
    found = first_study(*case, "I", 200)
    assert found[1] == pytest.approx(not_rejected, abs=8 + 3.5)  # and one standard error of so few replications
    assert (found[3], found[4]) == (pytest.approx(ssc, rel=0.1), pytest.approx(rise, abs=1))


@pytest.mark.slow
def test_a_small_version_of_the_second_study():
    table = second_study(8)
    assert table.loc[3, "best, simulated"].endswith("(3+3+3)") and table.loc[3, "worst, derived"].endswith("(7+1+1)")
