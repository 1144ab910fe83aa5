import numpy as np
import pandas as pd
import pytest
from scipy import special

import geostarma as gs
from tests.helpers import irregular, star_panel

AREAS = irregular(8)
AREAS["half"] = list("aaaabbbb")
WEIGHTS = gs.spatial_weights(AREAS)
PANEL = star_panel(AREAS, 120)


def given(panel=PANEL, **options):
    return gs.STARMA(panel, WEIGHTS, **options).with_params([0.4, 0.3])


def test_estimation_passes_through_gaps_and_counts_them():
    full = star_panel(AREAS, 3000)
    panel = gs.Panel(full.data.mask(np.random.default_rng(0).random(full.data.shape) < 0.05), AREAS)
    fit = gs.STARMA(panel, WEIGHTS).fit()
    np.testing.assert_allclose(fit.params, [0.4, 0.3], atol=0.025)
    assert fit.resid.isna().equals(panel.data[1:].isna())
    assert fit.summary().facts["Missing cells"] == f"{panel.n_missing:,}"


def test_apply_keeps_the_parameters_means_and_transform():
    fit = gs.STARMA(gs.Panel(PANEL.data[:80], AREAS), WEIGHTS, ar=(1,), ma=(0,), transform="boxcox").fit()
    applied = fit.apply(gs.Panel(PANEL.data, AREAS.iloc[::-1]))
    pd.testing.assert_frame_equal(applied.resid[:79], fit.resid)
    assert applied.params.equals(fit.params) and applied.bse.equals(fit.bse)
    actual, median = special.boxcox(
        [PANEL.data.iloc[80], fit.forecast().quantile(0.5).iloc[0]], fit.model.transform.power
    )
    np.testing.assert_allclose(applied.resid.iloc[79], actual - median)
    with pytest.raises(gs.ModelError, match="same frequency"):
        fit.apply(gs.Panel(PANEL.data.reset_index(drop=True), AREAS))


def test_simulating_a_fit_gives_data_like_its_own():
    fit = given(transform="log", diff=1)
    panel = fit.simulate(2000, covariance=1e-6, seed=3)
    np.testing.assert_allclose(panel.data.iloc[0], PANEL.data.iloc[0])
    refit = gs.STARMA(panel, WEIGHTS, transform="log", diff=1).fit()
    np.testing.assert_allclose([*refit.params, refit.sigma2 * 1e6], [0.4, 0.3, 1], atol=0.04)
    assert panel.name == "simulated value" and given().simulate().data.index.equals(PANEL.data.index)
