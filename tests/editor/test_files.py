"""What the page saves and loads."""

import csv
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geostarma as gs
from geostarma.panel.names import named_areas
from tests.helpers import as_areas, lattice, quiet, star_fit

TEXTS = ["=1+1", "<img src=x onerror=alert(1)></script>", "'@home", 'Süd, "alt"; {{ x }}', "-7", "NA"]


def test_the_saved_table_is_read_by_python_and_by_the_page(opened, quarters):
    page = opened(gs.edit_zones(quarters, "work"))
    page.pick("02")
    page.click("002")
    page.press("l")
    page.name("#rename", "=North")
    edited, path = page.labels, page.save()
    assert path.read_text().splitlines()[:3] == ["id,region,locked", "001,01,no", "002,'=North,yes"]
    for source in (path, str(path)):
        zoning = gs.evaluate_zones(quarters.fit, source)
        assert (zoning.title, zoning.labels.to_dict()) == ("edited_assignments", edited)

    again = opened(gs.edit_zones(quarters, "work"))
    assert again.load("mine.csv", path.read_bytes()) == "Loaded mine.csv."
    assert again.labels == edited
    assert again.numbers("#moved") == [1], "the renamed region is known again"
    assert again.save().read_bytes() == path.read_bytes()


def test_users_text_stays_text(opened, tmp_path):
    areas = lattice(2, 3, district=TEXTS, called=TEXTS[::-1]).set_axis(pd.Index(TEXTS, name="=id"))
    fit = star_fit(named_areas(areas.assign(**{TEXTS[1]: 1}), "called"))
    zoning = gs.evaluate_zones(fit, "district")
    page = opened(gs.edit_zones([zoning, gs.evaluate_zones(fit, zoning.labels.rename(TEXTS[1]))], balance=TEXTS[1]))
    page.pick("NA")
    page.hover(TEXTS[1])
    assert page.text("#tip").startswith(f"-7 ({TEXTS[1]})")
    assert sorted(page.page.locator("#regions .name").all_text_contents()) == sorted(TEXTS)
    assert page.page.locator("img").count() == 0

    path = page.save()
    rows = list(csv.reader(path.read_text("utf-8-sig").splitlines()))
    assert [cell for row in rows for cell in row if cell[0] in "=+-@" and cell != "-7"] == []
    zoning.to_file(tmp_path / "python.csv")
    assert path.read_bytes() == (tmp_path / "python.csv").read_bytes()
    with quiet():
        assert gs.evaluate_zones(fit, path).labels.tolist() == TEXTS
    page.click(TEXTS[0])
    page.load("saved.csv", path.read_bytes())
    assert list(page.labels.values()) == TEXTS


def test_a_table_with_wrong_ids_is_refused_by_name_and_the_edits_stay(opened, quarters):
    page = opened(gs.edit_zones(quarters))
    page.pick("02")
    page.click("002")
    edited, good = page.labels, quarters.labels.to_csv(lineterminator="\n")
    cases = [
        (good + "077,01\n<b>,01\n", "2 ids are not on the map: 077, <b>."),
        (good.replace("016,04\n", ""), "1 id is missing: 016."),
        (good + "003,04\n", "1 id is repeated: 003."),
        (good.replace("005,01", "005,"), "1 id is without a region: 005."),
        (good.replace("region", "zone"), "with the columns id and region."),
        ("", "with the columns id and region."),
    ]
    for number, (text, words) in enumerate(cases):
        assert page.load(f"{number}.csv", text.encode()).endswith(f"{words} Your edits are kept.")
        assert page.labels == edited


def test_a_table_that_went_through_a_spreadsheet_is_loaded(opened, quarters):
    page = opened(gs.edit_zones(quarters))
    rows = [f"{int(region)};{int(area)};" for area, region in quarters.labels.items()][::-1]
    text = "\r\n".join(["My plan;;", "Region;ID;note", "Süd;16;", *rows[1:], ";;"])
    for encoding in ("cp1252", "utf-16", "utf-8-sig"):
        page.page.click("#reset")
        page.load(f"{encoding}.csv", text.encode(encoding))
        assert page.labels == quarters.labels.to_dict() | {"016": "Süd"}


def saved_regions(opened, areas):
    with quiet():
        zoning = gs.evaluate_zones(star_fit(areas), "district")
    page = opened(gs.edit_zones(zoning))
    features = json.loads(page.save("#geojson").read_text("utf-8"))["features"]
    return zoning, gpd.GeoDataFrame.from_features(features).set_index("region"), page


def test_the_saved_regions_are_valid_polygons_in_longitude_and_latitude(opened):
    """Random squares touch at corners, and have holes, with islands in the holes."""
    labels = np.random.default_rng(0).choice(list("abc"), (12, 12), p=[0.6, 0.3, 0.1])
    labels[:7, :7], labels[1:6, 1:6], labels[2:5, 2:5], labels[3, 3] = "a", "b", "a", "c"
    zoning, saved, _ = saved_regions(opened, lattice(12, 12, district=labels.ravel()))
    expected = zoning.regions.to_crs(4326)
    assert saved.is_valid.all()
    assert shapely.is_ccw(shapely.get_exterior_ring(shapely.get_parts(saved.geometry))).all()
    assert (shapely.area(shapely.symmetric_difference(saved.geometry.array, expected.geometry.array)) < 1e-8).all()
    assert saved["n_areas"].equals(expected["n_areas"])
    assert saved["roundness"].tolist() == pytest.approx(expected["roundness"].tolist())


def test_regions_are_cut_at_the_antimeridian(opened):
    boxes = [shapely.box(x, y, x + 1e5, y + 1e5) for y in (0, 1e5) for x in (3.2e6, 3.3e6, 3.4e6)]
    _, saved, page = saved_regions(opened, as_areas(boxes, "EPSG:3832", district=list("aaabbb")))
    assert saved.is_valid.all()
    assert shapely.get_num_geometries(saved.geometry.array).tolist() == [2, 2]
    assert saved.total_bounds[[0, 2]].tolist() == [-180, 180]
    assert saved.area.sum() == pytest.approx(6 * 0.9**2, rel=0.01)
    west, middle, east = (page.positions()[area][0] for area in ("001", "002", "003"))
    assert west < middle < east


def test_a_map_without_a_crs_keeps_its_coordinates_and_says_so(opened):
    areas = lattice(2, 2, district=list("aabb")).set_crs(None, allow_override=True)
    zoning, saved, page = saved_regions(opened, areas)
    assert saved.geom_equals(zoning.regions).all()
    assert "not in longitude and latitude" in page.text("#status")
