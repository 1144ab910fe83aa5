from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geostarma as gs
from geostarma.cli.families import FamilyOptions
from tests.helpers import lattice, long_table, panel_of, tooltip_text

DATA = "wards.gpkg cases.csv --id id --time month --value n"
AREAS = lattice(2, 3, title=[f"Ward <{letter}>" for letter in "ABCDEF"], half=list("aaabbb"), people=range(10, 70, 10))
COUNTS = np.random.default_rng(0).poisson(AREAS["people"] / 2, (24, 6))


@pytest.fixture
def table(run):
    AREAS.to_file("wards.gpkg")

    def write(values, name="n"):
        long_table(panel_of(values, AREAS)).rename(columns={"n": name}).to_csv("cases.csv", index=False)

    write(COUNTS)
    return write


@pytest.mark.slow
def test_with_no_model_option_the_model_is_chosen_and_the_pages_show_names(run, table, open_page):
    result = run(f"forecast {DATA} --horizon 2 --name title --threshold 20 --zones half")
    assert result.stdout.startswith("auto_model(counts)")
    assert "Warning" not in result.stderr
    rows = pd.read_csv("out/forecast.csv")
    assert rows["area_name"][::2].tolist() == AREAS["title"].tolist()
    assert gpd.read_file("out/forecast.shp")["area_name"].tolist() == AREAS["title"].tolist()

    report = open_page(Path("out/report.html").absolute()).inner_text("body")
    for text in ("What was chosen, and why", "repeating the last value", "Ward <F> (006)", "value above 20"):
        assert text in report

    page = open_page(Path("out/map.html").absolute())
    page.locator(".gs-legend strong", has_text="Chance above 20").wait_for()
    page.locator(".gs-fill").nth(4).hover()
    chance = pd.read_csv("out/exceedance.csv")["chance"][8]
    assert f"Chance above 20\t{chance:.0%}" in tooltip_text(page)
    page.locator(".gs-fill").nth(4).click()
    popup = page.locator(".gs-popup")
    assert "Ward <E>" in popup.inner_text()
    assert f"2012-02\t{rows['mean'][9]:.3g}" in popup.inner_text()
    steps = popup.locator(".gs-history").get_attribute("d").split("L")[1:]
    heights = [-float(step.split(",")[1]) for step in steps]
    assert np.corrcoef(heights, COUNTS[:, 4])[0, 1] > 0.999


@pytest.mark.slow
def test_a_count_model_is_asked_for_by_flag_and_a_threshold_by_column(run, table):
    result = run(f"forecast {DATA} --family poisson --offset people --horizon 1 --threshold people")
    assert result.stdout.startswith("CountModel")
    expected = stats.poisson.sf(AREAS["people"], pd.read_csv("out/forecast.csv")["mean"])
    np.testing.assert_allclose(pd.read_csv("out/exceedance.csv")["chance"], expected, atol=1e-9)


@pytest.mark.slow
def test_a_poor_model_is_warned_about_and_prices_are_averaged(run, table):
    table(1000.5 + 50 * np.arange(24)[:, None] + COUNTS, "price")
    result = run(f"forecast {DATA.replace('--value n', '--value price')} --ma 0 --horizon 4")
    assert result.stdout.startswith("STARMA(ma=(0,))")
    assert result.stderr.count("Warning: This model loses to repeating the last value") == 1
    assert "--how sum" in result.stderr
    assert "This model loses" in Path("out/report.html").read_text("utf-8")
    means = pd.read_csv("out/forecast.csv").groupby("period")["mean"].mean()
    np.testing.assert_allclose(pd.read_csv("out/overall.csv")["mean"], means)


@pytest.mark.slow
def test_an_automatic_fit_is_saved_and_forecasts_later(run, table):
    run(f"fit {DATA} --auto --out saved")
    assert "model" in set(pd.read_csv("saved/validation.csv")["method"])
    run("forecast saved/model.gsfit --horizon 1")
    expected = gs.load("saved/model.gsfit").forecast().mean.iloc[0]
    np.testing.assert_allclose(pd.read_csv("out/forecast.csv")["mean"], expected)


@pytest.mark.parametrize(
    ("given", "is_automatic"),
    [("", True), ("period", True), ("scheme", True), ("center", False), ("criterion", False), ("trend", False)],
)
def test_a_model_option_that_is_typed_keeps_its_meaning(given, is_automatic):
    assert FamilyOptions().or_automatic(frozenset(given.split())).auto is is_automatic


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--family poisson --ar 1", "--family and --ar ask for different models"),
        ("--auto --diff 0", "--auto and --diff ask for different models"),
        ("--family poisson --offset nope", "--offset nope is no column"),
        ("--ar 1 --threshold nope", "nope"),
        ("--ar 1 --threshold inf", "not a finite number"),
    ],
)
def test_bad_options_leave_nothing(run, table, options, message):
    assert message in run(f"forecast {DATA} {options}", status=2).stderr
    assert not Path("out").exists()
