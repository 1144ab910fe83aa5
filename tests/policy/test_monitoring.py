import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geostarma as gs
from tests.helpers import lattice, star_panel

AREAS = lattice(4, 4)
WEIGHTS = gs.spatial_weights(AREAS)
DATA = star_panel(AREAS, 110).data
FIT = gs.STARMA(gs.Panel(DATA[:80], AREAS), WEIGHTS, transform="sqrt").fit()


def test_the_first_period_matches_the_forecast_with_or_without_the_history():
    found, forecast = gs.monitor(FIT, gs.Panel(DATA[80:81], AREAS)), FIT.forecast()
    np.testing.assert_allclose(found.expected, forecast.mean)
    np.testing.assert_allclose(found.upper, forecast.upper, rtol=1e-3)
    new, whole = gs.monitor(FIT, gs.Panel(DATA[80:], AREAS)), gs.monitor(FIT.apply(gs.Panel(DATA, AREAS)))
    assert new.to_frame().equals(whole.to_frame()) and found.plot("001").get_title()
    assert ((new.pvalues < 0.05) == ((new.actual < new.lower) | (new.actual > new.upper))).all(axis=None)


def test_limits_widen_across_a_gap_as_a_forecast_does():
    fit = gs.STARMA(gs.Panel(DATA[:80], AREAS), WEIGHTS, ma=(1,), center="overall").fit()
    data = DATA[80:83].copy()
    data.iloc[:2] = np.nan
    found, forecast = gs.monitor(fit, gs.Panel(data, AREAS)), fit.forecast(3)
    np.testing.assert_allclose(
        (found.upper - found.lower).iloc[2], (forecast.upper - forecast.lower).iloc[2], rtol=0.003
    )


def test_a_spike_and_a_small_lasting_shift_each_show_on_their_chart(tmp_path):
    data = DATA[80:].copy()
    data.loc["2017-01", "006"] += 8
    data.loc["2017-06":, "016"] -= 2.2
    data.loc["2017-03", "001"] = np.nan
    found = gs.monitor(FIT, gs.Panel(data, AREAS), alpha=0.01)
    alerts = found.alerts.astype({"period": str})
    top = alerts.loc[alerts.query("chart == 'single'")["pvalue"].idxmin()]
    assert top[["period", "area", "direction"]].tolist() == ["2017-01", "006", "up"]
    lasting = alerts.query("chart == 'cumulative' and area != 'all areas'")
    assert lasting["area"].tolist().count("016") == 1 and "006" not in set(lasting["area"])
    shift = lasting.set_index("area").loc["016"]
    assert abs((shift["began"] - pd.Period("2017-06")).n) <= 2 and shift["shift"] == pytest.approx(-2.2, abs=0.9)
    assert found.charts["cumulative"].out_of_control["016"].iloc[-1]
    assert np.isnan(found.pvalues.loc["2017-03", "001"]) and found.overall.notna().all(axis=None)
    found.to_file(tmp_path / "a.gpkg")
    layer = gpd.read_file(tmp_path / "a.gpkg", layer="a").set_index("id")
    assert layer.loc["016", "cusum_alerts"] == 1 and layer.loc["003", "actual"] == data["003"].iloc[-1]
    for figure in (found.plot_charts(), found.plot_charts("016"), found.plot_alerts("2017-03").figure):
        figure.canvas.draw()
    assert "Areas, cumulative" in repr(found) and "<table" in found._repr_html_()


@pytest.mark.slow
def test_false_alarms_keep_their_rate_when_areas_share_shocks():
    process, rates = gs.Process(WEIGHTS, {"ar.L1.W0": 0.4, "ar.L1.W1": 0.3}, 0.3 + 0.7 * np.eye(16)), []
    for seed in range(40):
        data = process.simulate(160, seed=seed)
        found = gs.monitor(gs.STARMA(gs.Panel(data[:120], AREAS), WEIGHTS).fit(), gs.Panel(data, AREAS))
        charts = *found.charts.values(), *found.overall_charts.values()
        alarms = (chart.out_of_control.any(axis=1).mean() for chart in charts)
        rates.append([(found.pvalues < 0.05).mean(axis=None), *alarms])
    assert ((np.mean(rates, axis=0) > 0.025) & (np.mean(rates, axis=0) < 0.09)).all()


def drifting_counts(seed):
    rng = np.random.default_rng(seed)
    levels = np.geomspace(0.2, 50, 16) * np.exp(np.cumsum(rng.normal(0, 0.03, DATA.shape), axis=0))
    return pd.DataFrame(rng.negative_binomial(10, 10 / (10 + levels)), DATA.index, DATA.columns)


def test_counts_get_the_exact_tails_of_their_distribution():
    draws = np.random.default_rng(0).poisson(np.geomspace(0.2, 50, 16), DATA.shape)
    data = pd.DataFrame(draws, DATA.index, DATA.columns)[:81]
    fit = gs.CountModel(gs.Panel(data[:80], AREAS), WEIGHTS, family="poisson").fit()
    found, counts = gs.monitor(fit, gs.Panel(data[80:], AREAS)), data.iloc[80]
    poisson = stats.poisson(fit.forecast().mean.iloc[0])
    tails = 2 * np.minimum(poisson.cdf(counts), poisson.sf(counts - 1))
    np.testing.assert_allclose(found.pvalues.iloc[0], tails.clip(max=1), rtol=1e-6)
    np.testing.assert_array_equal(found.upper.iloc[0], poisson.ppf(0.975))


@pytest.mark.slow
def test_false_alarms_on_drifting_counts_stay_within_their_rate():
    outside, alerts = [], []
    for seed in range(5):
        data = drifting_counts(seed)
        found = gs.monitor(gs.CountModel(gs.Panel(data[:80], AREAS), WEIGHTS).fit(), gs.Panel(data, AREAS))
        outside.append((found.pvalues < 0.05).mean(axis=None))
        alerts.append(found.charts["single"].flags.any(axis=1).mean())
    assert 0.01 < np.mean(outside) < 0.075 and np.mean(alerts) < 0.075


def test_an_automatic_fit_finds_a_spike_in_numbered_periods():
    data = drifting_counts(1)[:54].reset_index(drop=True)
    data.loc[51, "016"] *= 6
    found = gs.monitor(gs.auto_model(gs.Panel(data[:48], AREAS), WEIGHTS, horizon=1), gs.Panel(data[48:], AREAS))
    top = found.alerts.query("area != 'all areas'").nsmallest(1, "pvalue").iloc[0]
    assert (top["period"], top["area"], top["direction"]) == (51, "016", "up")


def test_alerts_show_the_areas_names(tmp_path):
    areas = AREAS.assign(area_name=[f"Ward {each}" for each in "ABCDEFGHIJKLMNOP"])
    data = DATA[:82].copy()
    data.iloc[-1] += np.r_[40, np.full(15, 3)]
    found = gs.monitor(gs.STARMA(gs.Panel(data[:80], areas), WEIGHTS).fit(), gs.Panel(data, areas))
    names = found.alerts.drop_duplicates("area").set_index("area")["area_name"]
    assert (names["001"], names["all areas"]) == ("Ward A", "")
    assert "Ward A (001)" in found.plot("001").get_title()
    found.to_file(tmp_path / "a.gpkg")
    assert gpd.read_file(tmp_path / "a.gpkg", layer="a")["area_name"].tolist() == areas["area_name"].tolist()


def test_what_an_input_explains_raises_no_alert():
    x = star_panel(AREAS, 110, seed=9).data
    x.iloc[100] += 20
    fit = gs.STARMA(gs.Panel((DATA + x)[:80], AREAS), WEIGHTS, exog={"x": x[:80]}).fit()
    assert gs.monitor(fit, gs.Panel(DATA + x, AREAS), exog={"x": x[80:]}).overall["areas_flagged"].iloc[20] == 0


def test_an_area_that_never_varied_is_still_watched():
    data = DATA.assign(**{"001": np.r_[np.zeros(109), 30]})
    fit = gs.STARMA(gs.Panel(data[:80], AREAS), WEIGHTS, ar=(0,)).fit()
    with pytest.warns(gs.DataWarning, match="001 never varied"):
        assert gs.monitor(fit, gs.Panel(data, AREAS)).charts["single"].flags["001"].tolist() == [False] * 29 + [True]


def test_a_bilinear_fit_is_monitored_with_a_warning():
    fit = gs.STBL(gs.Panel(DATA[:80], AREAS), WEIGHTS, ar=(1,), bilinear=[(1, 1, 0, 0)]).fit()
    with pytest.warns(gs.ModelWarning, match="Monitor with a linear fit"):
        assert gs.monitor(fit, gs.Panel(DATA, AREAS)).pvalues.shape == (30, 16)


def test_periods_that_cannot_be_monitored_are_named():
    with pytest.raises(gs.ModelError, match="Include every period from 2016-09"):
        gs.monitor(FIT, gs.Panel(DATA[82:], AREAS))
    with pytest.raises(gs.ModelError, match="no value to monitor after 2016-08"):
        gs.monitor(FIT, gs.Panel(DATA[:50], AREAS))
    with pytest.raises(gs.ModelError, match="not of the data's kind"):
        gs.monitor(FIT, gs.Panel(pd.DataFrame(DATA.to_numpy(), columns=AREAS.index), AREAS))


def test_philadelphia_in_june_2020(philadelphia):
    panel, weights = philadelphia
    fit = gs.STARMA(gs.Panel(panel.data[:"2019-12"], panel.areas), weights, ar=(1,), transform="sqrt").fit()
    overall = gs.monitor(fit, panel).overall
    assert str(overall["score"].idxmax()) == str(overall["areas_flagged"].idxmax()) == "2020-06"
    assert overall.loc["2020-06", "pvalue"] < 1e-9 and overall.loc["2020-06", "areas_flagged"] >= 25


def test_the_web_map_opens_on_the_last_period(open_page, tmp_path):
    gs.monitor(FIT, gs.Panel(DATA, AREAS)).explore().save(tmp_path / "map.html")
    assert open_page(tmp_path / "map.html").locator("output").inner_text() == str(DATA.index[-1])
