from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import tooltip_text

DATA = "beats.shp counts.csv --id id --time month --value n"


def test_weights(run):
    run("weights beats.shp --id id --order 2 --remove-link 001,002")
    table = pd.read_csv("out/weights.csv", dtype={"area": str})
    assert (table["order"] == 1).sum() == 46
    np.testing.assert_allclose(table.groupby(["order", "area"])["weight"].sum(), 1)
    assert Path("out/changed_links.csv").read_text().splitlines()[1] == "001,002,removed,by hand"


def test_identify(run):
    assert "transform=None" in run(f"identify {DATA} --lags 4").stdout
    table = pd.read_csv("out/correlations.csv").set_index(["lag", "order"])
    assert len(table) == 12 and table.loc[(1, 1), "pacf"] == pytest.approx(0.3, abs=0.1)


@pytest.mark.slow
def test_without_orders_fit_chooses_them_and_saves_the_model(run):
    assert "STARMA(ar=(1,))" in run(f"fit {DATA} --backtest 5 --method ml").stdout
    assert len(pd.read_csv("out/candidates.csv")) > 10 and len(pd.read_csv("out/backtest.csv")) == 4
    np.testing.assert_allclose(gs.load("out/model.gsfit").params, pd.read_csv("out/params.csv")["estimate"])
    run(f"fit {DATA} --ar 1 --model gstarma --overwrite")
    assert Path("out/params.png").exists() and not Path("out/candidates.csv").exists()


def test_forecast_files_agree_and_add_up(run):
    run(f"forecast {DATA} --ar 1 --transform sqrt --horizon 3 --zones district")
    areas, regions, overall = (pd.read_csv(f"out/{name}.csv") for name in ("forecast", "region_forecast", "overall"))
    for table in (areas, regions):
        np.testing.assert_allclose(table.groupby("period")["mean"].sum(), overall["mean"])
    expected = areas.loc[areas["period"] == "2016-10", "upper"]
    np.testing.assert_allclose(gpd.read_file("out/forecast.gpkg", layer="forecast")["upper_2016-10"], expected)
    np.testing.assert_allclose(gpd.read_file("out/forecast.shp")["upper_2"], expected)
    assert "upper_2,upper_2016-10" in Path("out/forecast.fields.csv").read_text()


@pytest.mark.slow
def test_a_saved_model_forecasts_from_a_newer_table(run):
    table = pd.read_csv("counts.csv", dtype={"id": str})
    table[table["month"] < "2016"].to_csv("early.csv", index=False)
    run("fit beats.shp early.csv --id id --time month --ar 1")
    assert "2016-01" in run("forecast out/model.gsfit --horizon 1 --out a").stdout
    assert "2016-09" in run("forecast out/model.gsfit counts.csv --time month --horizon 1 --out b").stdout
    assert "its own" in run("forecast out/model.gsfit --ar 2 --out c", status=2).stderr


@pytest.mark.slow
def test_the_time_slider_changes_colours_and_tooltips(run, open_page):
    run(f"forecast {DATA} --ar 1 --horizon 6")
    page = open_page(Path("out/map.html").absolute())
    shapes = page.locator(".gs-fill")
    page.locator(".gs-legend output", has_text="2016-09").wait_for()
    before = [shape.get_attribute("fill") for shape in shapes.all()]
    page.locator(".gs-legend input").fill("5")
    assert len(before) == 16 and [shape.get_attribute("fill") for shape in shapes.all()] != before
    shapes.nth(5).hover()
    mean = pd.read_csv("out/forecast.csv").query("id == 6 and period == '2017-02'")["mean"].item()
    assert f"2017-02\t{mean:.3g} (95%" in tooltip_text(page)


@pytest.mark.parametrize(
    "command",
    [
        f"forecast {DATA} --ar 1 --horizon 0",
        f"forecast {DATA} --ar 1 --zones x",
        f"identify {DATA} --lags 99",
        "weights beats.shp",
    ],
)
def test_bad_input_leaves_nothing(run, command):
    assert run(command, status=2).stderr.splitlines()[-1].startswith("Error: ")
    assert not Path("out").exists()
