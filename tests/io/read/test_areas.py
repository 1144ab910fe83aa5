import zipfile

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geostarma as gs
from geostarma.io.read import layers
from tests.helpers import lattice

AREAS = lattice(1, 3, name=["Doña Ana", "Zürich", "Plain"])


@pytest.fixture
def shapefile(tmp_path):
    AREAS.to_file(tmp_path / "areas.shp")
    return tmp_path / "areas.shp"


def check(areas):
    assert type(areas) is gpd.GeoDataFrame and areas.index.name == "id" and areas.crs == AREAS.crs
    assert areas["name"].to_dict() == AREAS["name"].to_dict()
    assert areas.geom_equals(AREAS).all()


def zipped(shapefile, *stems):
    path = shapefile.with_name("packed.zip")
    with zipfile.ZipFile(path, "w") as archive:
        for stem in stems:
            for part in shapefile.parent.glob("areas.*"):
                archive.write(part, stem + part.suffix)
    return path


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson"])
def test_formats(tmp_path, suffix):
    AREAS.to_file(tmp_path / f"areas{suffix}")
    check(gs.read_areas(tmp_path / f"areas{suffix}", id=" ID"))


@pytest.mark.parametrize("stems", [["a"], ["folder/a", "__MACOSX/folder/._a"]])
def test_zips(shapefile, stems):
    check(gs.read_areas(zipped(shapefile, *stems), id="id"))


def test_several_layers_need_a_choice(shapefile):
    package = shapefile.with_name("two.gpkg")
    AREAS.set_geometry(AREAS.centroid).to_file(package, layer="points")
    AREAS.to_file(package, layer="a")
    check(gs.read_areas(package, id="id"))
    AREAS.to_file(package, layer="b")
    for path in (package, zipped(shapefile, "a", "b")):
        with pytest.raises(gs.DataError, match=r"several layers: .*a, b\. Choose one with --layer"):
            gs.read_areas(path, id="id")
        check(gs.read_areas(path, id="id", layer="b"))


def test_a_zip_that_unpacks_too_large(shapefile, monkeypatch):
    monkeypatch.setattr(layers, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(gs.DataError, match="unpacks to"):
        gs.read_areas(zipped(shapefile, "a"), id="id")


def test_a_missing_index_is_rebuilt_without_touching_the_input(shapefile):
    shapefile.with_suffix(".shx").unlink()
    with pytest.warns(gs.DataWarning, match="shx is missing"):
        check(gs.read_areas(shapefile, id="id"))
    assert not shapefile.with_suffix(".shx").exists()


def test_a_missing_crs_can_be_given(shapefile):
    shapefile.with_suffix(".prj").unlink()
    assert gs.read_areas(shapefile, id="id").crs is None
    check(gs.read_areas(shapefile, id="id", crs="EPSG:32618"))


@pytest.mark.filterwarnings("ignore::geostarma.DataWarning")
@pytest.mark.parametrize("written", ["UTF-8", "cp1252"])
@pytest.mark.parametrize("declared", [None, "UTF-8", "ANSI 1252"])
def test_a_wrong_or_missing_cpg(tmp_path, written, declared):
    AREAS.to_file(tmp_path / "a.shp", encoding=written)
    (tmp_path / "a.cpg").write_text(declared) if declared else (tmp_path / "a.cpg").unlink()
    check(gs.read_areas(tmp_path / "a.shp", id="id"))


def test_rows_that_share_an_id():
    parts = AREAS.reset_index().assign(id=["b", "a", "b"])
    with pytest.raises(gs.DataError, match=r"Duplicate ids .*: b.*--dissolve"):
        gs.read_areas(parts, id="id")
    assert gs.read_areas(parts, id="id", dissolve=True).area.to_dict() == {"b": 2e6, "a": 1e6}


def test_bad_files(shapefile):
    table = AREAS.reset_index()
    shapefile.with_name("junk.gpkg").write_text("junk")
    for source, id, message in [
        (shapefile.with_name("none.shp"), "id", "There is no file"),
        (shapefile.with_name("junk.gpkg"), "id", "Cannot read junk.gpkg"),
        (shapefile, "nam", "Did you mean 'name'"),
        (shapefile, None, "--id. Unique ones: id, name"),
        (shapefile.with_suffix(".dbf"), "id", "without polygons"),
        (table.assign(id=pd.Series(["a", None, "c"])), "id", "empty in 1 row .*: 2"),
        (table.set_geometry([shapely.Polygon(), None, table.geometry[2]]), "id", "No polygon for 2 areas: 001, 002"),
    ]:
        with pytest.raises(gs.DataError, match=message):
            gs.read_areas(source, id)


def test_empty_geometries(tmp_path):
    blanks = gpd.GeoDataFrame({"id": [None, "002", "004"]}, geometry=[None] * 3, crs=AREAS.crs)
    rows = pd.concat([AREAS.reset_index(), blanks])
    rows[:5].to_file(tmp_path / "no_id_lost.shp")
    rows.to_file(tmp_path / "one_id_lost.shp")
    with pytest.warns(gs.DataWarning, match="Left out 2 rows"):
        check(gs.read_areas(tmp_path / "no_id_lost.shp", "id"))
    with pytest.raises(gs.DataError, match=r"No polygon for 1 area: 004.*--drop-empty"):
        gs.read_areas(tmp_path / "one_id_lost.shp", "id")
    with pytest.warns(gs.DataWarning, match="without a polygon: 004"):
        check(gs.read_areas(tmp_path / "one_id_lost.shp", "id", drop_empty=True))


def test_polygons_mixed_with_lines(tmp_path):
    mixed = [shapely.GeometryCollection([shape, shape.exterior]) for shape in AREAS.geometry]
    AREAS.set_geometry(mixed, crs=AREAS.crs).to_file(tmp_path / "a.gpkg")
    check(gs.read_areas(tmp_path / "a.gpkg", "id"))


def test_a_ring_that_is_not_closed(tmp_path):
    shape = '{"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1]]]}'
    (tmp_path / "a.geojson").write_text(f'{{"type": "Feature", "properties": {{"id": "a"}}, "geometry": {shape}}}')
    assert gs.read_areas(tmp_path / "a.geojson", "id").geometry["a"].equals(shapely.box(0, 0, 1, 1))
