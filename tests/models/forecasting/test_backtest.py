from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import geostarma as gs
from geostarma.models.forecasting.scores import ranked_probability_score
from tests.helpers import irregular, lattice, long_table, quiet, star_panel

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


def test_regions_and_the_total_are_scored_on_their_own_series():
    result = gs.backtest(gs.STARMA(PANEL, WEIGHTS), 1, 4, zones="half", how="sum", n_jobs=1)
    halves = PANEL.data.T.groupby(AREAS["half"]).sum().T
    for level, series in (("regions", halves), ("total", halves.sum(axis=1))):
        errors = series.diff()[-4:].to_numpy()
        assert result.levels.loc[(level, "naive"), "rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    last = result.total.forecasts.query("method == 'model'").iloc[-1]
    expected = gs.STARMA(PANEL, WEIGHTS).until(119).fit().forecast().aggregate()
    assert (last["mean"], last["upper"]) == pytest.approx((expected.mean.iloc[0, 0], expected.upper.iloc[0, 0]))


def test_the_ranked_probability_score_equals_its_definitions():
    actual = np.array([0.0, 3.0, 5.0, 12.0])
    counts = np.arange(60)[:, None]
    by_sum = ((stats.poisson.cdf(counts, 4) - (actual <= counts)) ** 2).sum(axis=0)
    found = ranked_probability_score(SimpleNamespace(quantile=stats.poisson(4).ppf), actual, True)
    np.testing.assert_allclose(found, by_sum, rtol=0.01)
    z = (actual - 4) / 2
    normal = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    found = ranked_probability_score(SimpleNamespace(quantile=stats.norm(4, 2).ppf), actual, False)
    np.testing.assert_allclose(found, normal, rtol=0.01)


@pytest.mark.parametrize("blank", [slice(0, 115), slice(112, None)], ids=["starts late", "has ended"])
def test_an_area_without_data_on_one_side_is_passed_over(blank):
    data = PANEL.data.copy()
    data.iloc[blank, 3] = np.nan
    with quiet():
        fit = gs.STARMA(gs.Panel(data, AREAS), WEIGHTS).fit()
    with pytest.warns(gs.DataWarning, match="passes over 1 area.*004"):
        result = gs.backtest(fit, 1, 6, how="sum", n_jobs=1)
    assert result.passed_over == ("004",)
    assert "004" not in set(result.forecasts["area"])
    assert result.levels.notna().all().all()
    totals = result.total.forecasts.query("method == 'model'")["actual"]
    np.testing.assert_allclose(totals, data.drop(columns="004")[-6:].sum(axis=1))


def test_an_area_with_only_blank_cells_is_dropped_with_the_unmatched(tmp_path):
    table = long_table(PANEL).astype({"n": str})
    table.loc[table["id"] == "004", "n"] = ""
    table.to_csv(tmp_path / "values.csv", index=False)
    with pytest.warns(gs.DataWarning, match="only missing values for 1 area: 004"):
        panel = gs.read_panel(tmp_path / "values.csv", AREAS, time="month", value="n", drop_unmatched=True)
    with quiet():
        forecast = gs.STARMA(panel, gs.spatial_weights(panel.areas)).fit().forecast()
    assert list(forecast.mean.dropna(axis=1)) == list(AREAS.index.drop("004"))
