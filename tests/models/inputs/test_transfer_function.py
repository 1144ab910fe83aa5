import numpy as np
import pytest

import geostarma as gs
from tests.helpers import lattice, star_panel

AREAS = lattice(4, 4)
WEIGHTS = gs.spatial_weights(AREAS, order=2)
W = [matrix.toarray() for matrix in WEIGHTS.matrices]
X = star_panel(AREAS, 150, own=0.5, seed=3, level=0).data
NOISE = star_panel(AREAS, 150, own=0.3, spatial=0.2, seed=4).data
STAR = {"input_orders": {"ar": (1,)}, "noise_orders": {"ar": (1,)}, "name": "x"}


def output(weights, rate=0.0):
    effect = sum(value * X.shift(lag, fill_value=0).to_numpy() @ W[order].T for (lag, order), value in weights.items())
    for t in range(1, len(effect)):
        effect[t] += rate * effect[t - 1]
    return gs.Panel(NOISE + effect, AREAS)


def test_the_six_steps_find_a_planted_response():
    panel = output({(2, 0): 1.0, (2, 1): -0.6, (2, 2): 0.5, (3, 0): -0.7})
    found = gs.identify_transfer(panel, WEIGHTS, gs.Panel(X, AREAS, "patrol"), 5)
    assert found.input_fit.model.order.labels == found.noise_fit.model.order.labels == ["ar.L1.W0", "ar.L1.W1"]
    own, near = found.input_fit.params
    centred = (panel.data - panel.data.mean()).to_numpy()
    np.testing.assert_allclose(
        found.filtered_output, centred[1:] - centred[:-1] @ (own * W[0] + near * W[1]).T, atol=1e-9
    )
    a, b = found.white_input.to_numpy() @ W[1].T, found.filtered_output.to_numpy()
    plain = (a[:-2] * b[2:]).mean() / np.sqrt((a**2).mean() * (b**2).mean())
    assert found.cross_correlations.estimates.loc[2, 1] == pytest.approx(plain)
    truth = np.zeros((6, 3))
    truth[2], truth[3, 0] = [1, -0.6, 0.5], -0.7
    assert ((found.impulse_response.estimates - truth).abs() < 3.3 * found.impulse_response.se).all(axis=None)
    assert np.corrcoef(found.noise.data.to_numpy().ravel(), NOISE[5:].to_numpy().ravel())[0, 1] > 0.98
    assert (found.input.lags, found.input.delay, found.input.denominator) == ((2, 0), 2, 0)
    np.testing.assert_allclose(found.fit.params, [0.3, 0.2, 1, -0.6, 0.5, -0.7], atol=0.1)
    assert found.check.pvalue > 0.05 and "patrol.L2.W1" in repr(found) and len(found.plot().axes) == 3


def test_a_long_tail_becomes_a_denominator_and_a_wrong_response_fails_the_check():
    panel = output({(1, 0): 1.0}, rate=0.7)
    found = gs.identify_transfer(panel, WEIGHTS, X, **STAR)
    assert found.fit.params[2:].round(1).to_dict() == {"x.L1.W0": 1.0, "x.D1": 0.7}
    wrong = gs.identify_transfer(panel, WEIGHTS, gs.Input(X, delay=1), **STAR)
    assert wrong.check.pvalue < 1e-6 < 0.05 < found.check.pvalue


def test_an_input_that_all_areas_share_and_missing_cells():
    rain = X["001"]
    data = NOISE.add(2 * rain.shift(1, fill_value=0), axis=0).mask(np.eye(150, 16, k=-70) > 0)
    found = gs.identify_transfer(gs.Panel(data, AREAS), WEIGHTS, rain, noise_orders={"ar": (1,)})
    assert found.fit.params[2:].round(1).to_dict() == {"input.L1.W0": 2.0}


@pytest.mark.slow
def test_bands_and_the_check_hold_their_level_when_areas_share_shocks():
    weights, rates = gs.spatial_weights(AREAS), []
    process = gs.Process(weights, {"ar.L1.W0": 0.4, "ar.L1.W1": 0.3}, 0.5 + 0.5 * np.eye(16))
    for seed in range(40):
        panel, x = gs.Panel(process.simulate(80, seed=seed), AREAS), process.simulate(80, seed=1000 + seed)
        found = gs.identify_transfer(panel, weights, gs.Input(x), 3, **STAR)
        outside = [
            (c.estimates.abs() > 1.96 * c.se).mean(axis=None)
            for c in (found.cross_correlations, found.impulse_response)
        ]
        rates.append([*outside, found.check.pvalue < 0.5])
    correlations, responses, checks = np.mean(rates, axis=0)
    assert 0.02 < correlations < 0.09 and 0.02 < responses < 0.09 and 0.3 < checks < 0.7


def test_inputs_that_say_nothing_are_named():
    with pytest.warns(gs.ModelWarning, match="No weight of x stands out"):
        gs.identify_transfer(gs.Panel(NOISE, AREAS), WEIGHTS, X, **STAR)
    with pytest.raises(gs.ModelError, match="varies at random"):
        gs.identify_transfer(gs.Panel(NOISE, AREAS), WEIGHTS, gs.Input.trend())
    with pytest.raises(gs.ModelError, match="does not cover the periods"):
        gs.identify_transfer(gs.Panel(NOISE, AREAS), WEIGHTS, X[:100])
