import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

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
    assert lasting["area"].mode()[0] == "016" and "006" not in set(lasting["area"])
    assert np.isnan(found.pvalues.loc["2017-03", "001"]) and found.overall.notna().all(axis=None)
    found.to_file(tmp_path / "a.gpkg")
    layer = gpd.read_file(tmp_path / "a.gpkg", layer="a").set_index("id")
    assert layer["cusum_alerts"].idxmax() == "016" and layer.loc["003", "actual"] == data["003"].iloc[-1]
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
        rates.append([(found.pvalues < 0.05).mean(axis=None), *(chart.flags.any(axis=1).mean() for chart in charts)])
    assert ((np.mean(rates, axis=0) > 0.025) & (np.mean(rates, axis=0) < 0.09)).all()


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
