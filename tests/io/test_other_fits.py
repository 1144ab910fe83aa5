import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geostarma as gs
from tests.helpers import star_panel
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
    observed = (star_panel(GRID, 15).data * 5).round()
    rates = gs.SMR(observed, pd.DataFrame(100.0, observed.index, observed.columns), GRID, alpha=0.1)
    exog = {"trend": gs.Input.trend(), "x": pd.Series(np.arange(25.0) % 4, GRID.index)}
    fit = gs.STARMA(rates, RINGS, transform="log", center="overall", exog=exog).fit("exact", form=form)
    assert_allclose(reloaded(fit, tmp_path).model.panel.upper, rates.upper)
    assert reloaded(fit.apply(star_panel(GRID, 20, level=10)), tmp_path).form == form
