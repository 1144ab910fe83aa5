import inspect
import json
import shlex
from dataclasses import fields
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geostarma as gs
from geostarma.cli.evaluation import ConstraintOptions
from geostarma.cli.plan import FILES, PlanOptions
from geostarma.viz.zones.plan_findings import PlanFindings
from tests.helpers import ROOT, lattice, long_table, panel_of, quiet, tooltip_text

PLAN = "plan beats.shp counts.csv --id id --time month --value n --compare district --effort 0.1"
QUICK = f"{PLAN} --ar 1 --mean-roundness 0 --min-roundness 0"
DISTRICTS = list("aabbaabbccddccdd")


@pytest.fixture(autouse=True)
def city(run):
    """District a has three times the others' workload."""
    busy = np.where(np.array(DISTRICTS) == "a", 30, 10)
    areas = lattice(4, 4, district=DISTRICTS, calls=busy, people=range(1, 17), officers=busy // 10)
    areas.assign(place=[f"Place {letter}" for letter in "ABCDEFGHIJKLMNOP"]).to_file("beats.shp")
    counts = np.random.default_rng(0).poisson(busy, (60, 16))
    long_table(panel_of(counts, areas)).to_csv("counts.csv", index=False)


def summary():
    return json.loads(Path("out/summary.json").read_text())


def spread(amounts, labels):
    totals = amounts.groupby(labels).sum()
    return totals.std(ddof=0) / totals.mean()


def test_every_argument_of_plan_zones_has_a_flag():
    flags = {each.name for each in fields(PlanOptions) + fields(ConstraintOptions)} | {"horizon"}
    assert set(inspect.signature(gs.plan_zones).parameters) - flags == {"fit", "current", "loss_fit", "progress"}


@pytest.mark.slow
def test_the_files_agree_and_show_what_happened(run):
    printed = run(f"{PLAN} --moves 1,2 --holdout 12 --name place --mean-roundness 0 --min-roundness 0").stdout
    assert printed.startswith("Redraw: moving 2 of the 16 areas would make the workload more even")
    assert "--holdout" not in printed and "Place " in printed
    assert all(Path("out", name).stat().st_size for name in FILES)

    table = pd.read_csv("out/all_assignments.csv", dtype={"id": str}, index_col="id")
    counts = pd.read_csv("counts.csv", dtype={"id": str})
    later = counts[counts["month"] >= "2014-01"].groupby("id")["n"].mean()
    plans = pd.read_csv("out/plans.csv", index_col="moves")
    for moves, column in enumerate(["today", "plan_1", "plan_2"]):
        assert plans.loc[moves, "spread"] == pytest.approx(spread(table["workload"], table[column]))
        assert plans.loc[moves, "holdout_spread"] == pytest.approx(spread(later, table[column]))
    moves = pd.read_csv("out/moves.csv", dtype={"id": str}, index_col="id")
    assert moves["to"].to_dict() == table["plan_2"][table["plan_2"] != table["today"]].to_dict()
    assert moves["gain"].sum() == pytest.approx(plans.loc[0, "spread"] - plans.loc[2, "spread"])
    assert moves["area_name"].to_dict() == table["area_name"][moves.index].to_dict()
    assert gpd.read_file("out/areas.shp")["region"].tolist() == table["plan_2"].tolist()
    assert gpd.read_file("out/zones.gpkg", layer="today")["workload"].sum() == pytest.approx(table["workload"].sum())

    sample = json.loads((ROOT / "tests/samples/plan_summary_v1.json").read_text())
    assert sample.keys() <= summary().keys() and sample["plans"][0].keys() <= summary()["plans"][0].keys()
    assert (summary()["format"], summary()["recommended"], summary()["verdict"]["redraw"]) == (
        "geostarma plan",
        2,
        True,
    )


@pytest.mark.slow
def test_capacities_that_match_the_workload_leave_nothing_to_gain(run):
    assert run(f"{QUICK} --moves 2 --workload calls --capacity officers").stdout.startswith("Do not redraw: nothing")
    assert summary()["spread"] == pytest.approx(0)


@pytest.mark.slow
def test_the_pages_show_the_plans_their_labels_and_the_barrier(run, open_page):
    river = shapely.LineString([(499_000, 4_398_000), (505_000, 4_398_000)])  # between a, b and c, d
    gpd.GeoSeries([river], crs="EPSG:32618").to_crs(4326).to_file("river.geojson")
    pd.DataFrame({"region": list("abcd"), "capacity": 2}).to_csv("staff.csv", index=False)
    run(f"{QUICK} --moves 1,2 --name place --barrier river.geojson --capacity staff.csv --balance people --lock 002")
    moves = pd.read_csv("out/moves.csv", dtype=str).set_index("id")
    assert "002" not in moves.index and moves.loc["006", "to"] == "b"
    assert all((old in "ab") == (new in "ab") for old, new in zip(moves["from"], moves["to"], strict=True))

    page = open_page(Path("out/report.html").absolute())
    assert "Place F (006)" in page.locator(".moves").first.inner_text()
    assert all(text in page.inner_text("body") for text in ("Chance more even", "95% interval", "Spread of people"))
    assert page.locator(".findings a").get_attribute("href") == "editor.html"
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    page = open_page(Path("out/map.html").absolute())
    page.locator(".gs-barrier").wait_for(state="attached")
    assert sorted(page.locator(".gs-label span").all_inner_texts()) == list("abcd")
    page.locator(".gs-fill").first.hover()
    assert "Place A" in tooltip_text(page)


@pytest.mark.slow
def test_a_region_is_added_and_another_closed(run):
    run(f"{QUICK} --workload calls --add East --close d --moves 6")
    assert set(gpd.read_file("out/regions.shp")["region"]) == {"a", "b", "c", "East"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--moves few", "like 3,6,10"),
        ("--workload nope", "No column 'nope'"),
        ("--capacity people", "differs between the areas of a"),
        ("--barrier-layer river", "needs --barrier"),
        ("--barrier counts.csv", "counts.csv"),
        ("--holdout 59", "--holdout"),
        ("--name nope", "No column 'nope'"),
        ("--auto", "different models"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(run, options, message):
    last = run(f"{QUICK} {options}", status=2).stderr.splitlines()[-1]
    assert last.startswith("Error: ") and message in last
    assert not Path("out").exists()


@pytest.mark.slow
def test_plans_are_drawn_and_written_from_python():
    areas = gs.read_areas("beats.shp", id="id")
    fit = gs.STARMA(gs.read_panel("counts.csv", areas, time="month", value="n"), gs.spatial_weights(areas)).fit()
    plans = gs.plan_zones(fit, "district", [1, 2], "calls", mean_roundness=0, min_roundness=0, effort=0.1)
    assert plans.plot().lines[0].get_ydata().tolist() == plans.table["spread"].tolist()
    plans.to_file("plans.geojson")
    assert gpd.read_file("plans.geojson")["plan_1"].tolist() == plans[1].labels.tolist()
    for result in (plans, plans[2]):
        result.report("report.html", overwrite=True)
        page = Path("report.html").read_text("utf-8")
        assert "Redraw: moving 2 of the 16 areas" in page and "editor.html" not in page


@pytest.mark.slow
def test_ten_moves_even_philadelphias_unseen_years(run, shared):
    folder = shlex.quote(str(shared / "data/philadelphia"))
    options = "--id psa --time month --value burglaries --compare district --moves 10 --holdout 24"
    assert run(f"plan {folder}/psa.shp {folder}/burglary.csv {options}").stdout.startswith("Redraw")
    today, plan = summary()["plans"]
    assert today["holdout_spread"] == pytest.approx(0.504, abs=0.001) and plan["holdout_spread"] <= 0.30


def test_the_verdict_names_a_region_that_is_cut_off_and_a_horizon_of_years():
    areas = lattice(2, 4, district=list("abbcabbc"))
    areas.geometry = [
        shapely.affinity.translate(shape, 9e4 * (name == "c"))
        for shape, name in zip(areas.geometry, areas["district"], strict=True)
    ]
    counts = pd.DataFrame(np.random.default_rng(0).poisson(30, (30, 8)), range(1990, 2020), areas.index)
    with quiet():
        fit = gs.STARMA(gs.Panel(counts, areas), gs.spatial_weights(areas)).fit()
        plans = gs.plan_zones(fit, "district", moves=1, mean_roundness=0, min_roundness=0, effort=0.05)
        verdict, told = (PlanFindings(plans, options=given).verdict for given in ((), {"--horizon", "--add-link"}))
    assert verdict.reasons[-1].endswith("no move can even them: c.")
    for words in ("--add-link", "next 12 years"):
        assert words in " ".join(verdict.advice) and words not in " ".join(told.advice)
