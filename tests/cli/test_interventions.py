from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import lattice, long_table, star_panel

TABLE = "--time month --value n"
DATA = f"beats.shp policy.csv --id id {TABLE}"


@pytest.fixture(autouse=True)
def files(run):
    """Counts that fall by 4 in two beats from 2014-01, and rise by twice a price."""
    table = pd.read_csv("counts.csv", dtype={"id": str})
    prices = long_table(star_panel(lattice(4, 4), 90, seed=7)).rename(columns={"n": "price"})
    table = table.merge(prices)
    table["n"] += 2 * table["price"] - 4 * (table["id"].isin(["001", "002"]) & (table["month"] >= "2014-01"))
    table.to_csv("policy.csv", index=False)
    table.query("month < '2014-01'").to_csv("old.csv", index=False)
    table.query("month >= '2014-01'").to_csv("new.csv", index=False)
    prices.to_csv("prices.csv", index=False)
    lattice(4, 4, began=["2014-01"] * 2 + [None] * 14).to_file("dated.gpkg")


@pytest.mark.slow
def test_intervene_writes_the_effect_and_its_checks(run, open_page):
    shown = run(f"intervene {DATA} --start 2014-01 --treated 001,002 --input price --ar 1 --placebo").output
    effect = pd.read_csv("out/effects.csv").iloc[0]
    assert effect["lower"] < -4 < effect["upper"] < -3 and "Placebos in space" in shown
    assert gs.load("out/model.gsfit").params["price.L0.W0"] == pytest.approx(2, abs=0.1)
    assert (gpd.read_file("out/effects.shp")["adj_p"] < 0.01).tolist() == [True] * 2 + [False] * 14
    assert pd.read_csv("out/placebo.csv")["check"].nunique() == 2
    assert "not reached" in open_page(Path("out/map.html").resolve()).inner_text("body")
    report = open_page(Path("out/report.html").resolve())
    assert report.inner_text(".findings .lead").startswith("With intervention, n fell")
    assert report.locator(".figures img").count() == 3 and effect["calibration"] == "areas"


@pytest.mark.slow
def test_intervene_gives_rate_ratios_for_counts_and_the_models_own_figures_on_request(run):
    table = pd.read_csv("policy.csv", dtype={"id": str})
    halved = table["id"].isin(["001", "002"]) & (table["month"] >= "2014-01")
    table.assign(n=np.random.default_rng(0).poisson(np.where(halved, 10, 20))).to_csv("policy.csv", index=False)
    effects = {}
    for name, flags in {
        "plain": "--ar 1",
        "counts": "--family poisson --spillover 2",
        "own": "--ar 1 --inference model",
    }.items():
        run(f"intervene {DATA} --start 2014-01 --treated 001,002 {flags} --out {name}")
        effects[name] = pd.read_csv(f"{name}/effects.csv").iloc[0]
    assert effects["plain"]["estimate"] == pytest.approx(-10, abs=1.5)
    assert effects["plain"]["rate_ratio"] == pytest.approx(0.5, abs=0.07)
    assert effects["counts"]["rate_ratio"] == pytest.approx(np.exp(effects["counts"]["estimate"]))
    assert effects["counts"]["rate_ratio_lower"] < 0.5 < effects["counts"]["rate_ratio_upper"]
    assert effects["own"]["estimate"] == pytest.approx(gs.load("own/model.gsfit").params["intervention.L0.W0"])
    assert "probably too narrow" in Path("own/report.html").read_text("utf-8")


@pytest.mark.slow
def test_intervene_takes_dates_from_the_polygons_and_several_interventions(run):
    run(f"intervene dated.gpkg policy.csv --id id {TABLE} --start-column began --per-area --spillover 2 --max-order 1")
    names = ["intervention[001]", "intervention[002]", "intervention.W1", "intervention.W2"]
    assert pd.read_csv("out/effects.csv")["effect"].tolist() == names
    several = "--start 2014-01 --treated 001 --kind step --name a --start 2012-03 --treated all --kind pulse --name b"
    run(f"intervene {DATA} {several} --ar 1 --overwrite")
    assert {"estimate1", "adj_p2"} <= set(gpd.read_file("out/effects.shp").columns)


@pytest.mark.slow
def test_monitor_and_forecast_read_newer_inputs_for_a_saved_model(run, open_page):
    run(f"fit beats.shp old.csv --id id {TABLE} --input price:1 --trend 1 --ar 1 --out a")
    run(f"monitor a/model.gsfit new.csv {TABLE} --alpha 0.01")
    alerts = pd.read_csv("out/alerts.csv", dtype=str).query("chart == 'cumulative'")
    assert set(alerts["area"].value_counts().index[:2]) == {"001", "002"}
    assert "running low" in open_page(Path("out/map.html").resolve()).inner_text("body")
    assert "does not cover the horizon" in run(f"forecast a/model.gsfit new.csv {TABLE} --out b", 2).output
    run(f"forecast a/model.gsfit policy.csv {TABLE} --input-table prices.csv --horizon 3 --out b")
    future = pd.read_csv("prices.csv").query("month == '2016-11'")["price"]
    assert np.corrcoef(pd.read_csv("b/forecast.csv")["mean"][2::3], future)[0, 1] > 0.9


@pytest.mark.slow
def test_monitor_can_hold_back_a_saved_models_own_periods(run):
    pd.read_csv("prices.csv").query("id == 1").drop(columns="id").to_csv("rain.csv", index=False)
    run(f"fit {DATA} --input price --input-table rain.csv --ar 1 --out a")
    assert "32 (2014-01 to 2016-08)" in run("monitor a/model.gsfit --until 2013-12").output


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"intervene {DATA}", "either --start"),
        (f"intervene {DATA} --start 2030", "outside the data"),
        (f"intervene {DATA} --start 2010-01", "cannot be told from the mean"),
        (f"intervene {DATA} --start 2012 --kind step --kind pulse", "once for each start"),
        (f"intervene {DATA} --start 2012 --family negbin --diff 1", "ask for different models"),
        (f"intervene {DATA} --start 2012 --input cost", "No column 'cost'"),
        (f"intervene {DATA} --start 2012 --input price --input-table old.csv", "does not cover the periods"),
        (f"monitor beats.shp new.csv {TABLE}", "not a saved model"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(run, command, message):
    assert message in run(command, 2).output and not Path("out").exists()
