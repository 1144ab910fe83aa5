import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.linear_model import GLSAR

import geostarma as gs
from tests.helpers import lattice, star_panel

AREAS = lattice(3, 3)
WEIGHTS = gs.spatial_weights(AREAS)
W1 = WEIGHTS.matrices[1].toarray()
X = star_panel(AREAS, 170, own=0.5, seed=3, level=0).data
NOISE = star_panel(AREAS, 170, own=0.3, spatial=0.2, seed=4).data
DELAYS = pd.Series([1, 3, 2, 1, 1, 3, 2, 2, 1], AREAS.index)
NEAR = (X @ W1.T).set_axis(X.columns, axis=1)
TERMS = ["x.L1.W0", "x.L1.W1"]
STAR = {"input_orders": {"ar": (1,)}, "noise_orders": {"ar": (1,)}, "name": "x"}


def delayed(frame):
    return pd.DataFrame({area: frame[area].shift(delay) for area, delay in DELAYS.items()})


DATA = (NOISE + delayed(X - 0.6 * NEAR))[10:160]
PANEL = gs.Panel(DATA, AREAS)


def fitted(delay=DELAYS, panel=PANEL, **options):
    return gs.STARMA(panel, WEIGHTS, exog={"x": gs.Input(X, (1,), delay)}, **options).fit()


@pytest.mark.parametrize("options", [{}, {"diff": 1}])
def test_delays_by_area_match_inputs_that_were_shifted_beforehand(options):
    short = gs.Panel(DATA[:140], AREAS)
    fit = fitted(DELAYS[::-1], short, **options)
    plain = gs.STARMA(short, WEIGHTS, exog={"own": delayed(X), "near": delayed(NEAR)}, **options).fit()
    assert (abs(fit.params[TERMS] - [1, -0.6]) < 2.5 * fit.bse[TERMS]).all()
    np.testing.assert_allclose(fit.params, plain.params, atol=1e-8)
    np.testing.assert_allclose(fit.bse, plain.bse, atol=1e-8)
    np.testing.assert_allclose(fit.apply(PANEL).forecast(5).mean, plain.apply(PANEL).forecast(5).mean, atol=1e-7)
    np.testing.assert_allclose(fit.refit(100).params, plain.refit(100).params, atol=1e-8)


def test_a_denominator_and_an_input_that_all_areas_share():
    fading = X["001"].ewm(alpha=0.4, adjust=False).mean() / 0.4
    data = (NOISE + delayed(pd.DataFrame(dict.fromkeys(AREAS.index, fading))))[10:]
    rain = gs.Input(X["001"][10:], delay=DELAYS.to_dict(), denominator=1)
    fit = gs.STARMA(gs.Panel(data, AREAS), WEIGHTS, exog={"rain": rain}).fit()
    np.testing.assert_allclose(fit.params[["rain.L1.W0", "rain.D1"]], [1, 0.6], atol=0.06)
    assert fit.model.periods[0] == data.index[3 + 1]  # the longest delay and the autoregression use up periods


def test_delays_are_stored_in_a_version_that_older_readers_refuse(tmp_path):
    fit = fitted()
    fit.save(tmp_path / "a.gsfit")
    fitted(0 * DELAYS + 2).save(tmp_path / "same.gsfit")
    headers = [json.loads(zipfile.Path(tmp_path / name, "fit.json").read_bytes()) for name in ("a.gsfit", "same.gsfit")]
    assert [header["format_version"] for header in headers] == [2, 1]
    for path in (tmp_path / "a.gsfit", Path(__file__).parents[2] / "samples/fit_v2_delays.gsfit"):
        back = gs.load(path)
        assert back.model.inputs["x"].delay.to_dict() == DELAYS.to_dict()
        np.testing.assert_allclose(back.forecast(4).mean, fit.forecast(4).mean, atol=1e-4)


def test_control_reaches_each_area_after_its_own_delay():
    fit = gs.STARMA(PANEL, WEIGHTS, exog={"x": gs.Input(X, delay=DELAYS)}).fit()
    plan = gs.control(fit, "x", 21, 4)
    on_target = np.isclose(plan.forecast().mean, 21, atol=1e-4)
    assert (on_target == (np.arange(5)[:, None] >= DELAYS.to_numpy())).all()
    loop = plan.simulate(400)
    forecast = fit.forecast(4, alpha=0.3173)  # one standard deviation to each side
    variances = (forecast.upper - forecast.mean).to_numpy()[DELAYS, np.arange(9)] ** 2
    assert loop.minimum_variance == pytest.approx(variances.mean(), rel=0.03)
    assert loop.variance == pytest.approx(loop.minimum_variance, rel=0.08)
    with pytest.raises(gs.ModelError, match="horizon of at least 3"):
        gs.control(fit, "x", 21, 2)


@pytest.mark.parametrize(
    ("delay", "message"),
    [
        (DELAYS[1:], "no value of the delay of x for 1 area: 001"),
        (DELAYS.mask(DELAYS == 3), "has none for 002, 006"),
        (DELAYS - 1.5, "whole number"),
        ({}, "whole number"),
    ],
)
def test_bad_delays_are_named(delay, message):
    with pytest.raises(gs.ModelError, match=message):
        fitted(delay)


def test_weights_by_area_find_the_planted_delays_and_match_statsmodels():
    found = gs.identify_transfer(PANEL, WEIGHTS, X, 4, **STAR).by_area
    assert found.delays.to_dict() == DELAYS.to_dict() and found.is_clear.all()
    columns = np.column_stack([each["002"][10:160].shift(lag)[4:] for lag in range(5) for each in (X, NEAR)])
    peer = GLSAR(DATA["002"][4:].to_numpy(), np.c_[columns, np.ones(146)], rho=1).iterative_fit(2)
    np.testing.assert_allclose(found.estimates.loc["002"], peer.params[:-1], atol=0.003)
    np.testing.assert_allclose(found.se.loc["002"], peer.bse[:-1], rtol=0.01)
    assert "002, 006" in repr(pickle.loads(pickle.dumps(found))) and "<table" in found._repr_html_()
    again = gs.identify_transfer(PANEL, WEIGHTS, gs.Input(X, (1,), found.delays), 4, **STAR)
    assert again.check.pvalue > 0.05 and "1 to 3 by area" in repr(again)


def test_areas_that_show_no_response_are_named():
    data = DATA.assign(**{"002": NOISE["002"]})
    with pytest.warns(gs.ModelWarning, match="stands out in 1 area: 002. Their delay is taken to be 1"):
        found = gs.identify_transfer(gs.Panel(data, AREAS), WEIGHTS, X, 4, **STAR).by_area
    assert found.delays["002"] == 1 and not found.is_clear["002"]
    short = gs.identify_transfer(gs.Panel(DATA[:20], AREAS), WEIGHTS, gs.Input(X), 5, **STAR)
    with pytest.raises(gs.ModelError, match="too few for 12 weights"):
        _ = short.by_area
