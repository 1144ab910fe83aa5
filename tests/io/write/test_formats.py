import json
from contextlib import contextmanager

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import geostarma as gs
from geostarma._utils.atomic_writing import staged
from geostarma.io.read.layers import read_layer
from geostarma.io.write import formats
from tests.helpers import lattice, star_fit

ZONING = gs.evaluate_zones(star_fit(lattice(2, 3, half=list("aabaab"))), "half")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson"])
def test_regions_round_trip(tmp_path, suffix):
    path = tmp_path / "new" / f"regions{suffix}"
    ZONING.to_file(path)
    back = gpd.read_file(path, layer="regions").set_index("region")
    assert back.crs == (4326 if suffix == ".geojson" else ZONING.regions.crs)
    assert back.to_crs(ZONING.regions.crs).geometry.hausdorff_distance(ZONING.regions.geometry).max() < 1e-6
    assert back["loss"].sum() == pytest.approx(ZONING.loss)
    with pytest.raises(gs.OutputError, match="--overwrite"):
        ZONING.to_file(path)
    ZONING.to_file(path, overwrite=True)


def test_an_unknown_format_leaves_nothing(tmp_path):
    with pytest.raises(gs.OutputError, match=r"\.shp, \.gpkg"):
        ZONING.to_file(tmp_path / "a" / "b" / "regions.kml")
    assert contents(tmp_path) == {}


def test_field_names_stay_distinct_and_are_listed(tmp_path):
    names = ["population_2010", "population_2020", "Population", "größenordnung", "fid", "geom"]
    frame = lattice(1, 2, **{name: [f"Łódź {n}", "x"] for n, name in enumerate(names)})
    formats.write_shapefile(frame, tmp_path / "a.shp")
    fields = pd.read_csv(tmp_path / "a.fields.csv").set_index("field")["full_name"]
    formats.write_geopackage({"a": frame}, tmp_path / "a.gpkg")
    for back in (gpd.read_file(tmp_path / "a.shp").rename(columns=fields), gpd.read_file(tmp_path / "a.gpkg")):
        assert back[names].to_numpy().tolist() == frame[names].to_numpy().tolist()


def test_text_in_a_csv_is_no_formula(tmp_path):
    formats.write_csv(pd.DataFrame({"=id": ["=1+1", "@a", "-1", "011", "é"], "n": -1.5}), tmp_path / "a.csv")
    lines = (tmp_path / "a.csv").read_text("utf-8").splitlines()
    assert lines == ["\ufeff'=id,n", "'=1+1,-1.5", "'@a,-1.5", "-1,-1.5", "011,-1.5", "é,-1.5"]


def test_a_line_end_in_a_cell_starts_no_row(tmp_path):
    cells = ["a\r=1+1", "b\n=2", 'c"\r\n=3']
    formats.write_csv(pd.DataFrame({"id": cells, "n": 1}), tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv")["id"].tolist() == cells


@contextmanager
def files_limited_to(size):
    """Make the system refuse writes past a size, as a full disk does."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("suffix", "text"),
    [(".shp", "x"), (".shp", "x" * 250), (".gpkg", "x"), (".geojson", "x")],
    ids=lambda word: word[:8],
)
def test_a_disk_that_fills_at_any_point_leaves_the_earlier_results(tmp_path, suffix, text):
    def write():
        with staged(tmp_path, [f"a{suffix}"], overwrite=True) as folder:
            formats.write_layer(areas, folder / f"a{suffix}")

    areas = lattice(10, 10, name=[text] * 100)
    write()
    before = contents(tmp_path)
    size = max(map(len, before.values()))
    for room in [*range(0, size, size // 10 + 1), size - 1]:
        with pytest.raises(gs.OutputError, match="Nothing was changed"), files_limited_to(room):
            write()
        assert contents(tmp_path) == before


def test_a_file_that_was_read_is_never_replaced_but_a_result_read_back_is(tmp_path):
    lattice(2, 3).to_file(tmp_path / "input.shp")
    gs.read_areas(tmp_path / "input.shp", "id")
    before = contents(tmp_path)
    with pytest.raises(gs.OutputError, match="one of the inputs"):
        ZONING.to_file(tmp_path / "input.shp", overwrite=True)
    assert contents(tmp_path) == before
    ZONING.to_file(tmp_path / "result.shp")
    gs.read_areas(tmp_path / "result.shp", "region")
    ZONING.to_file(tmp_path / "result.shp", overwrite=True)


@pytest.mark.parametrize("crs", ["EPSG:32618", "+proj=tmerc +lon_0=-75.1 +x_0=500000 +datum=WGS84"])
def test_geojson_is_longitude_and_latitude_with_anticlockwise_rings(tmp_path, crs):
    areas = lattice(1, 2)
    formats.write_layer(areas.set_geometry(areas.orient_polygons(exterior_cw=True)).to_crs(crs), tmp_path / "a.geojson")
    content = json.loads((tmp_path / "a.geojson").read_bytes())
    shapes = [shapely.geometry.shape(feature["geometry"]) for feature in content["features"]]
    assert "crs" not in content and all(shape.exterior.is_ccw for shape in shapes)
    assert shapely.hausdorff_distance(shapes, areas.to_crs(4326).geometry.to_numpy()).max() < 1e-10


def test_geojson_without_a_crs_says_so_and_is_not_read_back_as_degrees(tmp_path):
    areas = lattice(1, 2).set_crs(None, allow_override=True).reset_index()
    with pytest.warns(gs.DataWarning, match="keeps the coordinates"):
        formats.write_layer(areas, tmp_path / "a.geojson")
    with pytest.warns(gs.DataWarning, match="not degrees"):
        back = gs.read_areas(tmp_path / "a.geojson", "id")
    assert back.crs is None and list(back.total_bounds) == list(areas.total_bounds)
    with pytest.raises(gs.OutputError, match="do not fit"):
        formats.write_layer(areas.set_crs(4326), tmp_path / "b.geojson")


def test_a_shapefile_keeps_tiny_and_huge_numbers(tmp_path):
    numbers = [3e-17, -1.2345678901234567e-308, 1.7e308, -1e30, 1.23456789012e-9, 0.0, 0.25, float("nan")]
    areas = lattice(1, 8, text="é" * 100, x=numbers, whole=10**18 - 1, kind=pd.Categorical(numbers))
    formats.write_layer(areas, tmp_path / "a.shp")
    back = gpd.read_file(tmp_path / "a.shp")
    for name in ("x", "kind"):
        np.testing.assert_array_equal(back[name], numbers)
    assert back["whole"].tolist() == [10**18 - 1] * 8 and (back["text"] == "é" * 100).all()


@pytest.mark.parametrize(
    ("values", "note", "kept"),
    [
        (pd.Categorical(["é" * 200]), "cuts x", "é" * 127),
        ([2**63 - 1], "x as text", str(2**63 - 1)),
        (pd.array([-(10**17) - 1], "Int64"), "x as text", str(-(10**17) - 1)),
    ],
    ids=["category", "long", "negative"],
)
def test_what_a_shapefile_changes_gets_a_note(tmp_path, values, note, kept):
    with pytest.warns(gs.DataWarning, match=note):
        formats.write_layer(lattice(1, 1, x=values), tmp_path / "a.shp")
    assert gpd.read_file(tmp_path / "a.shp")["x"].tolist() == [kept]


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson"])
def test_a_second_geometry_is_written_as_text_even_under_the_usual_name(tmp_path, suffix):
    areas = lattice(1, 2).rename_geometry("outline")
    areas["geometry"] = areas.centroid
    formats.write_layer(areas, tmp_path / f"a{suffix}")
    _, _, shapes, (texts,) = pyogrio.raw.read(tmp_path / f"a{suffix}")
    assert list(shapely.from_wkt(texts)) == list(areas.centroid)
    assert [shape.geom_type for shape in shapely.from_wkb(shapes)] == ["Polygon"] * 2


def test_results_on_areas_with_a_second_geometry_are_written_and_mapped(tmp_path):
    areas = lattice(2, 3, half=list("aabaab"))
    areas["centre"] = areas.centroid
    areas = gs.read_areas(areas, dissolve=True)
    fit = star_fit(areas)
    counts = fit.model.panel.data.abs().round() + 1
    sites = gpd.GeoDataFrame({"v": np.arange(6.0)}, geometry=areas.centroid.to_numpy(), crs=areas.crs)
    kriged = gs.krige(sites, "v", areas, gs.VariogramModel("exponential", nugget=0.1, psill=1, range=2000))
    results = [gs.evaluate_zones(fit, "half"), fit.forecast(2), gs.SMR(counts[:2], counts[:2], areas), kriged]
    for number, result in enumerate(results):
        result.to_file(tmp_path / f"{number}.gpkg")
        result.to_file(tmp_path / f"{number}.csv")
        assert "geostarma.draw" in result.explore().get_root().render()
    for name in ("a!b.gpkg", "a!b.shp"):  # geopandas' own options, which can add to a file
        kriged[["half", "centre", "geometry"]].to_file(tmp_path / name, index=False)
        kriged[["half", "centre", "geometry"]].to_file(tmp_path / name, index=False, mode="a")
        assert len(read_layer(tmp_path / name)) == 12
    assert gpd.read_file(tmp_path / "0.gpkg", layer="areas")["centre"].str.startswith("POINT").all()
