import numpy as np
import pytest
from scipy import optimize, stats

import geostarma as gs
from tests import dense
from tests.helpers import irregular, star_panel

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
