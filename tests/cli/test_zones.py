import json
import shlex
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import pandas as pd
import pytest

import geostarma as gs
from geostarma.cli.zones import FILES
from tests.helpers import ROOT, tooltip_text

ZONES = "zones beats.shp counts.csv --id id --time month --value n --ar 1 --regions 4 --effort 0.05"


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def test_the_files_agree_with_each_other_and_with_python(run):
    printed = run(f"{ZONES} --compare district --transform sqrt --seed 3").stdout
    assert "district" in printed and "Written to out" in printed
    assert all(Path("out", name).stat().st_size for name in FILES)

    areas = gs.read_areas("beats.shp", id="id")
    panel = gs.read_panel("counts.csv", areas, time="month", value="n")
    fit = gs.STARMA(panel, gs.spatial_weights(areas), transform="sqrt").fit()
    best = gs.optimize_zones(fit, 4, current="district", seed=3, effort=0.05)
    assert (summary()["risev"], summary()["params"], summary()["seed"]) == (best.risev, fit.params.to_dict(), 3)
    assert summary()["compared"]["risev"] == gs.evaluate_zones(fit, "district").risev

    table = pd.read_csv("out/assignments.csv", dtype={"id": str})
    assert list(table.columns) == ["id", "region"]
    for layer in (table, gpd.read_file("out/areas.shp"), gpd.read_file("out/zones.gpkg", layer="areas")):
        assert list(zip(layer["id"], layer["region"], strict=True)) == list(best.labels.items())
    assert gpd.read_file("out/areas.shp")["region_in"].tolist() == list(range(16))
    for regions in (gpd.read_file("out/regions.shp"), gpd.read_file("out/zones.gpkg", layer="regions")):
        assert regions.crs == areas.crs and regions.set_index("region").geom_equals(best.regions).all()


@pytest.mark.slow
def test_the_recorded_command_repeats_the_run(run):
    run(f"{ZONES} --ma 0 --model gstarma --weights knn --k 3 --how mean --add-link 001,016 --no-repair --out first")
    run(summary("first")["command"].removeprefix("geostarma") + " --out second")
    assert summary("second")["risev"] == summary("first")["risev"]
    assert len(summary("first")["params"]) == 16


@pytest.mark.slow
def test_the_refitted_objective_under_equal_weighting_with_round_regions(run):
    options = "--objective refitted --standardize equal --standardize-regions equal --min-roundness 0.55"
    printed = run(f"{ZONES} --compare district {options}").stdout
    assert "--objective" not in printed and "--min-roundness" not in printed
    areas = gs.read_areas("beats.shp", id="id")
    panel = gs.read_panel("counts.csv", areas, time="month", value="n")
    fit = gs.STARMA(panel, gs.spatial_weights(areas, standardize="equal")).fit()
    best = gs.optimize_zones(fit, 4, standardize="equal", objective="refitted", min_roundness=0.55, effort=0.05)
    assert summary()["fitted_risev"] == pytest.approx(best.fitted_risev, abs=1e-12)
    assert gpd.read_file("out/regions.shp")["roundness"].min() >= 0.55


def test_the_summary_keeps_every_field_of_format_1(run):
    def fields(content):
        return {
            (key, inner) for key, value in content.items() for inner in (value if isinstance(value, dict) else [""])
        }

    run(f"{ZONES} --compare district")
    for sample in ("summary_v1.json", "summary_v1_verdict.json"):
        assert fields(json.loads((ROOT / "tests/samples" / sample).read_text())) <= fields(summary())


@pytest.mark.slow
def test_the_web_map_works_offline(run, open_page):
    run(f"{ZONES} --compare district")
    page = open_page(Path("out/map.html").absolute())
    regions = page.locator(".gs-fill.gs-regions")
    assert regions.count() == 4
    assert all(shape.bounding_box()["width"] > 100 for shape in regions.all())
    assert len({shape.get_attribute("fill") for shape in regions.all()}) == 4
    for name, shapes, count, classes in [("n by area", "areas", 16, 5), ("district", "compared", 4, 0)]:
        page.get_by_text(name, exact=True).click()
        page.locator(".gs-legend strong", has_text=name).wait_for()
        assert page.locator(".gs-fill").count() == page.locator(f".gs-fill.gs-{shapes}").count() == count
        assert page.locator(".gs-legend i").count() == classes
    page.locator(".gs-fill").first.hover()
    assert "001, 002, 005, 006" in tooltip_text(page)
    assert "RISEV" in open_page(Path("out/report.html").absolute()).inner_text("body")


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (lambda t: t.replace({"id": {"016": "099"}}), "", "no polygon: 099"),
        (lambda t: pd.concat([t, t[:1]]), "", "Duplicate rows"),
        (lambda t: t[t["month"] != "2011-01"], "", "missing from counts.csv: 2011-01"),
        (lambda t: t[t["month"] < "2011"], "--seasonal-ar 1", "Too few periods"),
        (lambda t: t.assign(n=t["n"].mask(t.index == 5, 0)), "--transform log", "log of zero"),
        (None, "--id district", "Duplicate ids"),
        (None, "--regions 17", "only 16 areas"),
        (None, "--regions 1 --remove-link 001,002 --remove-link 001,005", "2 separate pieces"),
        (None, "--max-size 3", "cannot be met"),
        (None, "--compare nope", "No column 'nope'"),
        (None, "--ar x", "like 4,0"),
        (None, "--basemap nope", "not a known basemap"),
        (None, "--out counts.csv", "is a file"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(run, edit, options, message):
    if edit:
        edit(pd.read_csv("counts.csv", dtype={"id": str})).to_csv("counts.csv", index=False)
    before = set(Path().iterdir())
    last = run(f"{ZONES} {options}", status=2).stderr.splitlines()[-1]
    assert last.startswith("Error: ") and message in last
    assert set(Path().iterdir()) == before


@pytest.mark.slow
def test_earlier_results_need_leave_and_inputs_are_never_replaced(run):
    run(ZONES)
    assert "--overwrite" in run(ZONES, status=2).stderr
    run(f"{ZONES} --overwrite --regions 3")
    assert summary()["regions"] == 3
    assert "one of the inputs" in run(ZONES.replace("beats.shp", "out/areas.shp") + " --overwrite", status=2).stderr


@pytest.mark.slow
def test_constraints_and_moves(run):
    run(f"{ZONES.replace(' --regions 4', '')} --compare district --max-moves 3 --lock 001,016 --together 002,003")
    table = pd.read_csv("out/assignments.csv", dtype=str).set_index("id")["region"]
    moves = pd.read_csv("out/moves.csv", dtype=str).set_index("id")
    changed = table[table != list("aabbaabbccddccdd")]
    assert moves["to"].to_dict() == changed.to_dict() and 1 <= summary()["moved_areas"] == len(moves) <= 3
    assert (table["001"], table["016"], table["002"]) == ("a", "d", table["003"])
    assert "001 and 002 are kept apart" in run(f"{ZONES} --together 001,002 --apart 001,002 --out b", status=2).stderr


@pytest.mark.slow
def test_held_out_periods_reach_neither_the_model_nor_the_search(run):
    command = f"{ZONES.replace(' --ar 1', '')} --compare district --balance workload --holdout 12"
    assert "the noise" in run(command).stdout
    table = pd.read_csv("counts.csv", dtype=str)
    table.loc[table["month"] >= "2015-09", "n"] = table["n"][::-1].to_numpy()[: 12 * 16]
    table.to_csv("counts.csv", index=False)
    run(f"{command} --out other")
    assert (summary()["params"], summary()["risev"]) == (summary("other")["params"], summary("other")["risev"])
    assert summary()["holdout"]["periods"] == 12 and summary()["holdout"] != summary("other")["holdout"]
    assert "12 held-out periods" in Path("out/report.html").read_text("utf-8")


@pytest.mark.slow
def test_evaluate_takes_columns_and_tables(run):
    run(f"{ZONES} --out new")
    command = "evaluate beats.shp counts.csv --id id --time month --value n --ar 1 --random 20"
    assert "poolability" in run(f"{command} --zones district --zones new/assignments.csv").stdout
    table = pd.read_csv("out/comparison.csv", index_col="zoning")
    assert table.loc["assignments", "risev"] == pytest.approx(summary("new")["risev"], abs=1e-12)
    assert pd.read_csv("out/regions.csv")["zoning"].value_counts().to_dict() == {"district": 4, "assignments": 4}

    pd.read_csv("new/assignments.csv", dtype=str)[1:].to_csv("short.csv", index=False)
    assert "001" in run(f"{command} --zones short.csv --overwrite", status=2).stderr
    pd.DataFrame({"region": list("abba") * 4, "beat": range(1, 17)}).to_csv("split.csv", index=False)
    assert "not contiguous: a" in run(f"{command} --zones split.csv --holdout 6 --overwrite").stderr


@pytest.mark.slow
def test_the_geopackage_carries_a_style_for_each_layer(run):
    run(ZONES)
    styles = gpd.read_file("out/zones.gpkg", layer="layer_styles").set_index("f_table_name")
    assert list(styles.index) == ["regions", "areas"] and styles["useAsDefault"].all()
    style = ElementTree.fromstring(styles.loc["regions", "styleQML"])
    assert [each.get("value") for each in style.iter("category")] == ["1", "2", "3", "4"]
    assert len({each.get("value") for each in style.iter("Option") if each.get("name") == "color"}) == 4


@pytest.mark.slow
def test_demo(run):
    run("demo --out demo")
    assert len(gpd.read_file("demo/regions.shp")) == 9
    assert summary("demo")["settings"]["how"] == "mean"
    assert summary("demo")["holdout"]["loss"] < 0.5 * summary("demo")["compared"]["holdout"]["loss"]


@pytest.mark.slow
def test_philadelphia(run, shared, open_page):
    folder = shlex.quote(str(shared / "data/philadelphia"))
    options = "--id psa --time month --value burglaries --regions 21 --transform sqrt --compare district --out out"
    assert "added 162-192" in run(f"zones {folder}/psa.shp {folder}/burglary.csv {options}").stderr
    assert summary()["loss"] <= 0.8 * summary()["compared"]["loss"]
    assert summary()["cut_edges"] <= summary()["compared"]["cut_edges"]
    assert open_page(Path("out/map.html").absolute()).locator(".gs-fill.gs-regions").count() == 21
