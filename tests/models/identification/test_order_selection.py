import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geostarma as gs
from tests.helpers import irregular, panel_of

AREAS = irregular(5)
WEIGHTS = gs.spatial_weights(AREAS)
TRUTH = {"ar.L1.W0": 0.5, "ar.L2.W1": 0.2, "ma.L1.W0": -0.4}
PANEL = gs.Panel(gs.Process(WEIGHTS, TRUTH, np.diag([1.0, 9, 2, 4, 1]) + 1).simulate(120), AREAS)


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
