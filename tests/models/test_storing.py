import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geostarma as gs
from tests.helpers import ROOT, star_panel
from tests.papers import GRID, INVERTIBLE, RINGS, bilinear_model, bilinear_panel


def reloaded(fit, folder):
    fit.save(folder / "model.gsfit", overwrite=True)
    again = gs.load(folder / "model.gsfit")
    assert type(again) is type(fit) and repr(again.summary()) == repr(fit.summary())
    assert_allclose(again.conf_int(), fit.conf_int(), rtol=1e-6)
    assert_allclose(again.forecast(2).upper, fit.forecast(2).upper)
    return again


def test_a_bilinear_fit_comes_back_whole(tmp_path):
    fit = bilinear_model(bilinear_panel(INVERTIBLE, 60), INVERTIBLE, "area", settle=3).fit()
    assert reloaded(fit.apply(bilinear_panel(INVERTIBLE, 20, seed=1)), tmp_path).resid.shape == (15, 25)


@pytest.mark.parametrize("form", ["mean", "recursion"])
def test_an_exact_fit_comes_back_with_the_counts_behind_its_ratios(tmp_path, form):
    rates = simulated_rates()
    exog = {"trend": gs.Input.trend(), "x": pd.Series(np.arange(25.0) % 4, GRID.index)}
    fit = gs.STARMA(rates, RINGS, transform="log", center="overall", exog=exog).fit("exact", form=form)
    assert_allclose(reloaded(fit, tmp_path).model.panel.upper, rates.upper)
    assert reloaded(fit.apply(star_panel(GRID, 20, level=10)), tmp_path).form == form


def simulated_rates():
    observed = (star_panel(GRID, 15).data * 5).round()
    return gs.SMR(observed, pd.DataFrame(100.0, observed.index, observed.columns), GRID, "simulated", alpha=0.1)


SAMPLES = {
    "bilinear": lambda: bilinear_model(bilinear_panel(INVERTIBLE, 60), INVERTIBLE, "area", settle=3).fit(),
    "exact": lambda: gs.STARMA(star_panel(GRID, 15), RINGS, exog={"trend": gs.Input.trend()}).fit("exact"),
    "smr": lambda: gs.STARMA(simulated_rates(), RINGS, transform="log", center="overall").fit(),
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_the_samples_of_format_1_open_whole(kind):
    fit, expected = gs.load(ROOT / f"tests/samples/fit_v1_{kind}.gsfit"), SAMPLES[kind]()
    assert type(fit) is type(expected) and fit.model.name == expected.model.name and fit.method == expected.method
    assert fit.model.weights.crs == GRID.crs and fit.model.panel.areas.geom_equals(GRID).all()
    assert_allclose(fit.conf_int(), expected.conf_int(), atol=1e-3)
    assert_allclose(
        [fit.llf, *fit.forecast(1).mean.iloc[0]], [expected.llf, *expected.forecast(1).mean.iloc[0]], atol=0.01
    )
    if kind == "smr":
        pd.testing.assert_frame_equal(fit.model.panel.to_frame(), expected.model.panel.to_frame())
