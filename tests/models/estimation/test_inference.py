import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import geostarma as gs
from tests import dense
from tests.helpers import irregular, panel_of, star_panel

AREAS = irregular(5)
WEIGHTS = gs.spatial_weights(AREAS)
DENSE = [matrix.toarray() for matrix in WEIGHTS.matrices]
TRUTH = {"ar.L1.W0": 0.5, "ar.L2.W1": 0.2, "ma.L1.W0": -0.4}
PANEL = gs.Panel(gs.Process(WEIGHTS, TRUTH, np.diag([1.0, 9, 2, 4, 1]) + 1).simulate(120), AREAS)


@pytest.mark.parametrize("covariance", ["diagonal", "full"])
@pytest.mark.parametrize("kind", [gs.STARMA, gs.GSTARMA])
def test_maximum_likelihood_minimises_the_log_determinant(kind, covariance):
    fit = kind(PANEL, WEIGHTS, terms=list(TRUTH)).fit("ml", covariance=covariance)

    def sigma(values):
        params = dict(zip(TRUTH, values.reshape(3, -1), strict=True))
        errors = dense.residuals(fit.model.series, dense.factor_matrices(params, DENSE))
        full = errors.T @ errors / len(errors)
        return full if covariance == "full" else np.diag(np.diag(full))

    start = np.repeat(list(TRUTH.values()), fit.params.size // 3)
    found = optimize.minimize(lambda values: np.linalg.slogdet(sigma(values))[1], start, tol=1e-6)
    np.testing.assert_allclose(fit.params.to_numpy().T.ravel(), found.x, atol=2e-3)
    assert fit.llf == pytest.approx(stats.multivariate_normal(cov=sigma(found.x)).logpdf(fit.resid).sum(), abs=1e-3)


def test_a_full_covariance_needs_periods_and_shrinkage_does_not():
    areas = irregular(30)
    model = gs.STARMA(star_panel(areas, 25), gs.spatial_weights(areas))
    with pytest.raises(gs.ModelError, match=r"singular.*shrunk"):
        model.fit("ml", covariance="full")
    assert "shrunk covariance" in str(model.fit("ml", covariance="shrunk").summary())
    with pytest.raises(gs.ModelError, match="method='ml'"):
        model.fit(covariance="full")
    with pytest.raises(gs.ModelError, match="never vary: 002"):
        gs.STARMA(gs.Panel(PANEL.data.assign(**{"002": 0}), AREAS), WEIGHTS).fit("ml")


def test_the_ellipse_is_the_edge_of_the_region():
    fit = gs.GSTARMA(PANEL, WEIGHTS).fit()
    region = fit.conf_region(area="002", alpha=0.1)
    assert region.center.to_dict() == fit.params.loc["002"].to_dict()
    np.testing.assert_allclose(np.diag(region.covariance) ** 0.5, fit.bse.loc["002"])
    np.testing.assert_allclose([region.test(point).pvalue for _, point in region.boundary(7).iterrows()], 0.1)
    assert region.plot().get_xlabel() == "ar.L1.W0"
    assert [ax.get_title() for ax in fit.plot_params().axes] == ["ar.L1.W0", "ar.L1.W1"]
    with pytest.raises(gs.ModelError, match="id of one area"):
        fit.conf_region()


def test_select_order_ranks_on_common_periods_and_refits_on_all():
    best = gs.select_order(PANEL, WEIGHTS, criterion="aic", max_ar=2, max_ma=1, n_jobs=1)
    table = best.candidates
    assert table["aic"][table["status"] == "ok"].is_monotonic_increasing
    assert table.loc[0, "ar"] == best.model.order.orders(1) and len(best.resid) == 120 - len(table.loc[0, "ar"])
    common = gs.STARMA(gs.Panel(PANEL.data, AREAS), WEIGHTS, ar=()).series[2:]
    assert table.loc[table["terms"] == 0, "llf"].item() == pytest.approx(
        stats.norm.logpdf(common, 0, (common**2).mean() ** 0.5).sum()
    )
    pd.testing.assert_frame_equal(
        table, gs.select_order(PANEL, WEIGHTS, criterion="aic", max_ar=2, max_ma=1).candidates
    )


def test_select_order_on_noise():
    noise = panel_of(np.random.default_rng(0).normal(size=(200, 5)), AREAS)
    empty = gs.select_order(noise, WEIGHTS)
    assert empty.params.empty and "no terms" in str(empty.summary()) and len(empty.diagnose().plot().axes) == 4
    np.testing.assert_allclose(empty.forecast(2).mean.iloc[1], noise.data.mean())
    assert gs.select_order(noise, WEIGHTS, spatial=True).model.order.spatial_order == 1
    assert gs.select_order(PANEL, WEIGHTS, per_area=True).params.shape[0] == 5


@pytest.mark.parametrize("order", [1, 2, 4])
def test_philadelphias_chosen_model_forecasts_the_last_two_years(philadelphia, order):
    panel, weights = philadelphia
    best = gs.select_order(gs.Panel(panel.data[:100], panel.areas), weights, transform="sqrt", max_order=order)
    assert np.sqrt((best.apply(panel).resid[-24:] ** 2).to_numpy().mean()) <= 0.685
