import numpy as np
import pytest

import geostarma as gs
from tests.helpers import irregular, lattice, quiet, star_panel

AREAS = irregular(8)
AREAS["half"] = list("aaaabbbb")
WEIGHTS = gs.spatial_weights(AREAS)
PANEL = star_panel(AREAS, 120)


def test_backtest_scores_by_hand_and_sees_no_future():
    result, data = gs.backtest(gs.STARMA(PANEL, WEIGHTS), horizon=2, origins=30, n_jobs=1), PANEL.data
    assert list(result.scores.index) == ["model", "naive", "seasonal naive", "per-area AR"]
    steps = result.score("step")
    assert steps.loc[("naive", 2), "rmse"] == pytest.approx((data.diff(2)[90:] ** 2).to_numpy().mean() ** 0.5)
    scaled = data.diff(12)[89:119].abs() / data[:89].diff().abs().mean()
    assert steps.loc[("seasonal naive", 1), "mase"] == pytest.approx(scaled.to_numpy().mean())
    assert result.scores["rmse"].idxmin() == "model" and result.scores["coverage"].between(0.9, 0.99).all()
    first = result.forecasts.query("method == 'model' and step == 1")["mean"][:8]
    np.testing.assert_allclose(first, gs.STARMA(gs.Panel(data[:89], AREAS), WEIGHTS).fit().forecast().mean.iloc[0])
    assert len(result.plot().lines) == 4


def test_a_season_that_was_never_observed_only_drops_that_baseline():
    panel = star_panel(areas := lattice(2, 2), 30)
    data = panel.data.copy()
    data.iloc[[2, 14, 26], 0] = np.nan
    with quiet():
        scores = gs.backtest(gs.STARMA(gs.Panel(data, areas), gs.spatial_weights(areas)), 1, 2).scores
    assert list(scores.index) == ["model", "naive", "per-area AR"]
