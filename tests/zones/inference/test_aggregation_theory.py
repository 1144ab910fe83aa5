import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import geostarma as gs
from tests import dense
from tests.helpers import irregular, lattice, panel_of, quiet, star_panel, torus

AREAS = irregular(12)
WEIGHTS = gs.spatial_weights(AREAS, order=2)
LABELS = pd.qcut(AREAS.centroid.x, 4, labels=False)
MIXED = {"ar.L1.W0": 0.3, "ar.L1.W1": 0.5, "ma.L1.W0": 0.2, "ma.L1.W1": -0.3, "ma.L1.W2": 0.2}
SIGMA = 0.3 + np.diag(np.linspace(0.5, 3, 12))


def zoning_of(params, kind=gs.STARMA, panel=None, **options):
    fit = kind(panel or star_panel(AREAS), WEIGHTS, terms=list(params), center=None).with_params(params)
    with quiet():
        return gs.evaluate_zones(fit, LABELS, **options)


def by_area(params):
    return pd.DataFrame(params, index=AREAS.index) * np.random.default_rng(0).uniform(0.5, 1, (12, len(params)))


@pytest.mark.parametrize("options", [{}, {"how": "mean", "weight_by": "population"}, {"standardize": "equal"}])
def test_the_map_of_coefficients_and_the_deviations(options):
    shared, own = zoning_of(MIXED, **options), zoning_of(by_area(MIXED), gs.GSTARMA, **options)
    pd.testing.assert_series_equal(shared.coefficient_map() @ shared.fit.params, shared.params, check_names=False)
    np.testing.assert_allclose(own.coefficient_map() @ own.fit.params.stack(), own.params.stack(), atol=1e-14)
    deviations = shared.deviations()
    assert (deviations["ar.L1"] ** 2).sum().sum() == pytest.approx(shared.ssc)
    assert (deviations["ma.L1"] ** 2).sum().sum() == pytest.approx(shared.ssq)
    assert (shared.deviations(fitted=True)["ar.L1"] ** 2).sum().sum() > shared.ssc


def test_under_equal_weighting_ssc_is_the_spread_about_each_orders_mean():
    """Theorems 11 and 12."""
    zoning = zoning_of({"ar.L1.W0": 0.3, "ar.L1.W1": 0.5}, standardize="equal")
    a = (np.arange(4)[:, None] == LABELS.to_numpy()).astype(float)
    target = a @ (0.3 * np.eye(12) + 0.5 * WEIGHTS.matrices[1].toarray())
    rings = dense.contiguity_orders(a @ WEIGHTS.adjacency.toarray() @ a.T, 1)
    own, beside = (target[ring @ a > 0] for ring in rings)
    assert zoning.ssc == pytest.approx(own.var() * len(own) + beside.var() * len(beside))
    np.testing.assert_allclose(zoning.params, [own.mean(), beside.mean() * (rings[1] > 0).sum(axis=1).max()])


def test_the_folding_of_section_6_2():
    areas = lattice(3, 3)
    fit = gs.STARMA(star_panel(areas), gs.spatial_weights(areas, order=2)).fit()
    zoning = gs.evaluate_zones(fit, pd.Series([1, 2, 3, 1, 4, 5, 6, 7, 8], index=areas.index))
    np.testing.assert_allclose(zoning.folding()[1], [5 / 54, 49 / 54, 0])
    np.testing.assert_allclose(zoning.coefficient_map(), [[1, 5 / 54], [0, 452 / 505]])
    assert "9.3% of the weight" in zoning.plot_folding().get_legend().get_texts()[0].get_text()


def test_h_of_an_ar_model_is_equation_3_10():
    zoning = zoning_of({"ar.L1.W0": 0.3, "ar.L1.W1": 0.5})
    gamma = linalg.solve_discrete_lyapunov(0.3 * np.eye(12) + 0.5 * WEIGHTS.matrices[1].toarray(), SIGMA)
    a, c = zoning.aggregation.matrix.toarray(), zoning.deviations()["ar.L1"].to_numpy()
    found = zoning.error_covariance(covariance=SIGMA)
    np.testing.assert_allclose(found.G, a @ SIGMA @ a.T)
    np.testing.assert_allclose(found.H, a @ SIGMA @ a.T + c @ gamma @ c.T)


@pytest.mark.parametrize(
    "params",
    [
        {"ar.L1.W0": 0.1, "ar.L1.W1": 0.6, "ar.L2.W2": 0.2},
        {"ma.L1.W0": 0.1, "ma.L1.W1": 0.7},
        MIXED | {"sar.L3.W1": 0.5, "sma.L3.W0": 0.4},
    ],
)
@pytest.mark.slow
def test_h_agrees_with_a_long_simulation(params):
    errors = np.random.default_rng(0).multivariate_normal(np.zeros(12), SIGMA, 60_000)
    series = dense.simulate(dense.factor_matrices(params, [m.toarray() for m in WEIGHTS.matrices]), errors)
    zoning = zoning_of(params)
    a = zoning.aggregation.matrix.toarray()
    rings = dense.contiguity_orders(a @ WEIGHTS.adjacency.toarray() @ a.T, 2)
    regional = dense.residuals(series @ a.T, dense.factor_matrices(zoning.params, rings))[100:]
    extra, found = regional - errors[-len(regional) :] @ a.T, zoning.error_covariance(covariance=SIGMA)
    assert np.linalg.norm(np.cov(regional.T) - found.H) < 0.02 * np.linalg.norm(found.H)
    assert np.linalg.norm(np.cov(extra.T) - (found.H - found.G)) < 0.03 * np.linalg.norm(found.H - found.G)


def test_a_poolable_zoning_needs_only_the_areas_order():
    areas, weights = torus(4)
    fit = gs.STARMA(star_panel(areas), weights).with_params([0.2, 0.7])
    found = gs.evaluate_zones(fit, pd.Series([1, 1, 2, 2] * 2 + [3, 3, 4, 4] * 2, areas.index)).regional_order(
        covariance=1
    )
    assert (found.best, found.left_over) == ("ar=(1,)", [])
    np.testing.assert_allclose(found.table["log_det"], 4 * np.log(4), atol=1e-4)
    np.testing.assert_allclose(found.stpacf.estimates[1:], 0, atol=2e-3)


def test_a_sum_of_two_different_ar1_series_needs_arma_2_1():
    areas = lattice(1, 2, whole=[1, 1])
    params = pd.DataFrame({"ar.L1.W0": [0.9, -0.5]}, index=areas.index)
    panel = panel_of(np.random.default_rng(0).normal(size=(3000, 2)), areas)
    fit = gs.GSTARMA(panel, gs.spatial_weights(areas), ar=(0,)).with_params(params)
    found = gs.evaluate_zones(fit, "whole").regional_order(covariance=1)
    assert found.best == "ar=(0, 0), ma=(0,)" and (2, 0) in found.left_over
    # The MA(1) part has autocovariances 2 + 0.81 + 0.25 and -0.4, which give its innovations' variance.
    assert found.table["log_det"].min() == pytest.approx(np.log((3.06 + np.sqrt(3.06**2 - 4 * 0.16)) / 2), abs=1e-4)
    variances = 1 / (1 - params["ar.L1.W0"] ** 2)
    assert found.stacf.estimates.loc[1, 0] == pytest.approx(variances @ params["ar.L1.W0"] / variances.sum(), abs=1e-4)


def test_a_singular_h_is_refused():
    zoning = zoning_of({"ar.L1.W1": 0.5}, panel=star_panel(AREAS, periods=4))
    with pytest.raises(gs.ZoningError, match="H is singular"):
        zoning.regional_order()
