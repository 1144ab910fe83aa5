import numpy as np
import pytest

import geostarma as gs
from geostarma.models.inputs import covariance as input_covariance
from tests import dense
from tests.helpers import lattice, quiet, star_panel

AREAS = lattice(3, 4, half=list("aabb") * 3, income=np.arange(12.0) ** 1.5)
WEIGHTS = gs.spatial_weights(AREAS, order=2)
W = [matrix.toarray() for matrix in WEIGHTS.matrices]
PRICE = star_panel(AREAS, 90, seed=5).data  # ten periods longer than the data
X = PRICE.to_numpy()
EFFECT = -0.8 * X + 0.4 * X @ W[1].T + 0.3 * np.roll(X, 1, axis=0)
PANEL = gs.Panel(star_panel(AREAS, seed=1).data + EFFECT[:80], AREAS)


@pytest.mark.parametrize("options", [{}, {"ma": (1,), "ar": (1,)}])
@pytest.mark.parametrize("few", [0, 100])
def test_estimates_and_the_sandwich_match_dense_algebra(options, few, monkeypatch):
    monkeypatch.setattr(input_covariance, "MAX_ITERATIVE", few)
    exog = {"price": gs.Input(PRICE, lags=(1,), per_area="own")}
    with quiet():
        fit = gs.STARMA(PANEL, WEIGHTS, exog=exog, **options).fit()
    noise = dense.factor_matrices(fit.params[fit.model.order.labels], W)
    columns = [X[:80] * unit for unit in np.eye(12)] + [X[:80] @ W[1].T] + [np.ones((80, 1)) * u for u in np.eye(12)]
    design = np.array([dense.residuals(column, noise).ravel() for column in columns]).T
    influence = np.linalg.pinv(design)[:13]
    np.testing.assert_allclose(
        fit.params[-13:], influence @ dense.residuals(PANEL.data.to_numpy(), noise).ravel(), atol=1e-5
    )
    sigma = fit.resid.T @ fit.resid / (79 - 2 - (len(fit.model.order.terms) + 1) / 12)
    covariance = influence @ np.kron(np.eye(79), sigma) @ influence.T
    np.testing.assert_allclose(fit.cov_params().iloc[-13:, -13:], covariance, rtol=1e-5, atol=1e-10)
    assert fit.params.index[-2] == "price.L0.W0[012]"


@pytest.mark.parametrize("ma", [(), (1,)])
def test_large_maps_get_the_same_standard_errors_from_groups_and_draws(ma, monkeypatch):
    areas = lattice(2, 30)
    exog = {"law": gs.Input.step("2012-01", areas.index[::2], per_area=True)}
    with quiet():
        model = gs.STARMA(star_panel(areas, 50), gs.spatial_weights(areas), ar=(1,), ma=ma, exog=exog)
        exact = model.fit().bse
        monkeypatch.setattr(input_covariance, "MAX_ITERATIVE", 0)
        monkeypatch.setattr(input_covariance, "MAX_GROUPS", 30)
        np.testing.assert_allclose(model.fit().bse, exact, rtol=1e-3 if ma else 1e-7)
        monkeypatch.setattr(input_covariance, "MAX_EXACT", 29)
        assert (model.fit().bse / exact).mean() == pytest.approx(1, abs=0.08)
