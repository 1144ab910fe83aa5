import numpy as np
import pandas as pd
import pytest
from scipy.linalg import solve_discrete_lyapunov

import geostarma as gs
from tests.helpers import irregular, lattice, star_panel

AREAS = irregular(12)
WEIGHTS = gs.spatial_weights(AREAS, order=2)
DENSE = [matrix.toarray() for matrix in WEIGHTS.matrices]


def test_the_figures_from_r(shared):
    areas, folder = lattice(10, 10), shared / "reference"
    panel = gs.Panel(pd.read_csv(folder / "grid_series.csv").set_axis(areas.index, axis=1), areas)
    weights = gs.spatial_weights(areas, order=2)
    for function in (gs.stacf, gs.stpacf):
        expected = pd.read_csv(folder / f"grid_{function.__name__}.csv", index_col=0)
        np.testing.assert_allclose(
            function(panel, weights, lags=10, center=None).estimates, expected, atol=1e-10, rtol=0
        )
    test = gs.stacf(panel, weights, lags=10, center=None).portmanteau(independent=True)
    assert (test.statistic, test.df) == (pytest.approx(658.07638, abs=1e-4), 30)
    np.testing.assert_allclose(gs.STARMA(panel, weights, center=None).fit().params, [0.1031331, 0.1653058], atol=1e-6)
    mixed = gs.STARMA(panel, weights, ar=(1,), ma=(1,), center=None).fit()
    np.testing.assert_allclose(mixed.params, [0.441, 0.262, 0.348, 0.116], atol=0.1)


def test_the_dissertations_labour_force_tables(states):
    acf, pacf = (function(*states, lags=3, diff=1) for function in (gs.stacf, gs.stpacf))
    printed = [[0.480, 0.220, 0.192], [0.210, 0.144, 0.117], [0.051, 0.036, 0.037]]
    np.testing.assert_allclose(acf.estimates.iloc[:, :3], printed, atol=0.007)
    printed = [[0.480, 0.111, 0.087], [-0.034, 0.033, -0.028], [-0.058, -0.100, -0.032]]
    np.testing.assert_allclose(pacf.estimates.iloc[:, :3], printed, atol=0.011)
    np.testing.assert_allclose(acf.se.loc[1, :2], [0.081, 0.048, 0.046], atol=0.001)


@pytest.mark.parametrize("periods", [10, 80])
def test_sample_correlations_and_their_variance_equal_the_dense_formulas(periods):
    panel = star_panel(AREAS, periods)
    z = (panel.data - panel.data.mean()).to_numpy()
    s, found = z.T @ z / periods, gs.stacf(panel, WEIGHTS, 3)
    for order, w in enumerate(DENSE):
        scale = np.trace(s) * np.trace(w.T @ w @ s)
        assert found.estimates.loc[2, order] == pytest.approx(np.vdot(z[:-2] @ w.T, z[2:]) / (periods - 2) / scale**0.5)
        assert found.se.loc[2, order] ** 2 == pytest.approx(np.trace(w.T @ s @ w @ s) / (periods - 2) / scale)


def test_theoretical_correlations_solve_the_lyapunov_equation_and_partials_cut_off():
    sigma, step = np.diag(np.arange(1.0, 13)) + 0.4, 0.5 * DENSE[0] + 0.3 * DENSE[1]
    process, gamma = (
        gs.Process(WEIGHTS, {"ar.L1.W0": 0.5, "ar.L1.W1": 0.3}, sigma),
        solve_discrete_lyapunov(step, sigma),
    )
    expected = [
        np.trace(w @ gamma @ (step @ step).T) / (np.trace(w @ gamma @ w.T) * np.trace(gamma)) ** 0.5 for w in DENSE
    ]
    np.testing.assert_allclose(process.stacf(4).estimates.loc[2], expected, atol=1e-9)
    np.testing.assert_allclose(process.stpacf(4).estimates.to_numpy().ravel()[1:], [0.3] + [0] * 10, atol=1e-9)
    assert process.stacf(4).plot().get_title().startswith("Theoretical")


def test_a_simulation_has_its_theory_also_with_missing_cells():
    process = gs.Process(WEIGHTS, {"ar.L1.W1": 0.4, "ma.L1.W0": -0.5, "sar.L4.W0": 0.5}, 0.7 * np.eye(12) + 0.3)
    data = process.simulate(20_000, seed=1)
    assert data.equals(process.simulate(20_000, seed=1)) and not data.equals(process.simulate(20_000, seed=2))
    for frame in (data, data.mask(np.random.default_rng(0).random(data.shape) < 0.1)):
        found = gs.stacf(gs.Panel(frame + 50, AREAS), WEIGHTS, 5).estimates
        np.testing.assert_allclose(found, process.stacf(5).estimates, atol=0.03)


def test_bad_requests():
    panel = star_panel(AREAS, 20)
    for call, message in [
        (lambda: gs.stacf(panel, WEIGHTS, lags=19), "from 1 to 18"),
        (lambda: gs.stacf(panel, WEIGHTS, order=3), "Pass order=3"),
        (lambda: gs.Process(WEIGHTS, {"ar1": 0.5}), "not a term"),
        (lambda: gs.Process(WEIGHTS, {"ar.L1.W0": 0.5}, -np.eye(12)), "positive semi-definite"),
        (lambda: gs.Process(WEIGHTS, {"ar.L1.W0": 0.8, "ar.L1.W1": 0.4}).simulate(10), "explosive.* 1.200"),
    ]:
        with pytest.raises(gs.ModelError, match=message):
            call()
