import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import geostarma as gs
from geostarma.policy import controller
from tests.helpers import lattice, star_panel

AREAS = lattice(2, 3)
WEIGHTS = gs.spatial_weights(AREAS)
W1 = WEIGHTS.matrices[1].toarray()
PATROL, HEAT = star_panel(AREAS, 200, seed=1, level=5).data, star_panel(AREAS, 1100, seed=2, level=0).data["001"]
EFFECT = (-PATROL.shift(1, fill_value=5) @ (np.eye(6) + 0.3 * W1).T).set_axis(AREAS.index, axis=1)
PANEL = gs.Panel((star_panel(AREAS, 200, level=40).data + EFFECT).add(HEAT[:200], axis=0), AREAS)


def fitted(denominator=0, **options):
    exog = {"patrol": gs.Input(PATROL, (1,), 1, denominator=denominator), "heat": HEAT}
    return gs.STARMA(PANEL, WEIGHTS, exog=exog, **options).fit()


FIT = fitted()


@pytest.mark.parametrize("options", [{}, {"diff": 1, "denominator": 1}, {"transform": "log"}])
def test_without_limits_the_forecast_meets_the_target(options):
    target = pd.Series(np.arange(30.0, 36), AREAS.index)
    plan = gs.control(fitted(**options), "patrol", target[::-1], 4)
    np.testing.assert_allclose(plan.forecast().quantile(0.5)[1:], np.tile(target, (4, 1)), rtol=1e-6)


@pytest.mark.filterwarnings("error")
def test_a_distant_target_is_no_runaway_forecast():
    assert gs.control(FIT, "patrol", 5, 4).forecast().mean.iloc[-1].tolist() == pytest.approx([5] * 6)


@pytest.mark.parametrize("dense", [0, 2500])
def test_effort_and_bounds_match_a_general_solver(dense, monkeypatch):
    monkeypatch.setattr(controller, "MAX_DENSE_MOVES", dense)
    fit, last = fitted(denominator=1), PATROL.to_numpy()[-1:]
    plan = gs.control(fit, "patrol", {"001": 30, "005": 36}, 3, effort=0.2, bounds=(3, {"001": 7}))

    def misses(path):
        scenario = pd.DataFrame(path.reshape(3, 6), plan.inputs.index, AREAS.index)
        mean = fit.forecast(4, exog={"patrol": scenario}).mean[1:]
        changes = np.diff(np.vstack([last, scenario]), axis=0)
        return np.r_[mean["001"] - 30, mean["005"] - 36, np.sqrt(0.2) * changes.ravel()]

    base = misses(np.zeros(18))
    matrix, upper = np.array([misses(unit) - base for unit in np.eye(18)]).T, np.tile([7] + [np.inf] * 5, 3)
    best = optimize.lsq_linear(matrix, -base, (3, upper), method="bvls")
    assert best.active_mask.any()
    np.testing.assert_allclose(plan.inputs.to_numpy().ravel(), best.x, atol=1e-4)


def test_disturbances_feed_forward_and_the_noise_feeds_back():
    calm, hot = (gs.control(FIT, "patrol", 30, 3, exog={"heat": heat}) for heat in (0, 2))
    response = FIT.params["patrol.L1.W0"] * np.eye(6) + FIT.params["patrol.L1.W1"] * W1
    np.testing.assert_allclose((hot.feedforward - calm.feedforward) @ response.T, -2 * FIT.params["heat.L0.W0"])
    step = FIT.params["ar.L1.W0"] * np.eye(6) + FIT.params["ar.L1.W1"] * W1
    np.testing.assert_allclose(response @ hot.feedback.iloc[0], -step @ step @ FIT.filtered.series[-1], atol=1e-7)


@pytest.mark.parametrize("diff", [0, 1])
def test_the_closed_loop_comes_within_a_tenth_of_the_minimum_variance(diff):
    fit = fitted(diff=diff)
    plan = gs.control(fit, "patrol", 30, 2)
    loop, covariance = plan.simulate(800), fit.resid.cov().to_numpy()
    step = (diff + fit.params["ar.L1.W0"]) * np.eye(6) + fit.params["ar.L1.W1"] * W1
    least = np.diag(covariance + step @ covariance @ step.T).mean()
    assert loop.minimum_variance == pytest.approx(least, rel=0.02) and loop.variance == pytest.approx(least, rel=0.1)
    assert loop.variance < plan.simulate(800, feedback=False).variance < loop.uncontrolled_variance
    # Planning anew on the simulated data gives the move that the loop made.
    later = fit.apply(gs.Panel(pd.concat([PANEL.data, loop.outputs[:9]]), AREAS), {"patrol": loop.inputs[:9]})
    np.testing.assert_allclose(gs.control(later, "patrol", 30, 2).inputs.iloc[0], loop.inputs.iloc[9], atol=1e-7)


def test_a_shared_input_gets_one_path_and_results_are_shown(tmp_path):
    plan = gs.control(FIT, "heat", 33, 3, effort=1, bounds=(-1, np.inf), exog={"patrol": 5})
    loop = plan.simulate(20, seed=1)
    assert list(plan.inputs) == ["all areas"] and loop.inputs.min(axis=None) >= -1 - 1e-12
    assert len(plan.plot().axes) == len(loop.plot("002").axes) == 2
    assert "Effort" in repr(plan) and "minimum" in loop._repr_html_()
    plan.to_file(tmp_path / "a.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv")["input"], plan.inputs["all areas"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "rain"}, "not an input of this fit, which has: patrol, heat"),
        ({"name": "heat"}, "patrol does not cover the horizon"),
        ({"bounds": (2, 1)}, "lower bound lies above"),
        ({"bounds": 3}, "lower and an upper"),
        ({"effort": -1}, "effort must be"),
        ({"target": None}, "target must be given from 2026-10"),
        ({"target": {"001": 3, "077": 3}}, "not among the areas: 077"),
        ({"exog": {"patrol": 1}}, "other than patrol"),
    ],
)
def test_bad_plans_are_named(arguments, message):
    with pytest.raises(gs.ModelError, match=message):
        gs.control(FIT, **{"name": "patrol", "target": 30} | arguments)
