import shutil
import tempfile
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import lattice, star_fit

ZONING = gs.evaluate_zones(star_fit(lattice(2, 3, half=list("aabaab"))), "half")
EVERY_MARK = "a!b;c:d#e?f%20&g [h]{i}(j)'k\"*$\\Łódź\t日本"
NAMES = ["a!b", "a;b", "(a)", "gpkg_out", "sqlite_a", "layer_styles", "zip:a", "GPKG:a", "~a", "a.zip!b", "\udce9"]


def folder_named(parent, name):
    try:
        (parent / name).mkdir()
    except (OSError, UnicodeError):
        pytest.skip("the system does not allow this name")
    return parent / name


@pytest.mark.parametrize("name", [*NAMES, EVERY_MARK], ids=ascii)
def test_any_name_serves_for_a_file_and_for_the_working_and_temporary_folders(tmp_path, monkeypatch, name):
    folder = folder_named(tmp_path, name)
    monkeypatch.chdir(folder)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    forecast = ZONING.fit.forecast(1)
    for suffix in (".shp", ".gpkg", ".geojson"):
        forecast.to_file(name + suffix)
        assert list(gs.read_areas(name + suffix, "id").index) == list(forecast.mean.columns)
    assert all(path.name.startswith(f"{name}.") for path in folder.iterdir())
    with zipfile.ZipFile(f"{name}.ZIP", "w") as archive:
        for suffix in (".shp", ".shx", ".dbf"):
            archive.write(name + suffix, f"x!y/{EVERY_MARK[:20]}{suffix.upper()}")
    assert len(gs.read_areas(f"{name}.ZIP", "id")) == 6


def test_a_file_that_gdal_would_take_the_name_for_is_untouched(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("b.shp").write_text("mine")
    ZONING.to_file("out/a!b.shp")
    assert Path("b.shp").read_text() == "mine" and list(gs.read_areas("out/a!b.shp", "region").index) == ["a", "b"]


def test_upper_case_parts_are_written_read_and_replaced_as_one_shapefile(tmp_path):
    ZONING.to_file(tmp_path / "F.SHP")
    assert {"F.SHP", "F.SHX", "F.DBF", "F.PRJ"} <= {path.name for path in tmp_path.iterdir()}
    (tmp_path / "F.PRJ").rename(tmp_path / "f.Prj")
    assert gs.read_areas(tmp_path / "F.SHP", "region").crs == ZONING.regions.crs
    (tmp_path / "f.Prj").rename(tmp_path / "F.Prj")
    with pytest.raises(gs.OutputError, match="already holds"):
        ZONING.to_file(tmp_path / "F.shp")
    ZONING.to_file(tmp_path / "F.shp", overwrite=True)
    assert all(path.suffix.islower() for path in tmp_path.iterdir())


def test_a_table_may_be_named_like_a_uri(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    monkeypatch.chdir(tmp_path)
    folder = folder_named(Path(), "file:")
    areas = lattice(1, 2)
    pd.DataFrame({"id": areas.index, "year": 2020, "n": [1, 2]}).to_parquet(tmp_path / "a.parquet")
    shutil.move("a.parquet", folder)
    assert gs.read_panel(folder / "a.parquet", areas, "id", "year", "n").data.to_numpy().tolist() == [[1, 2]]


def test_a_name_that_the_system_refuses_gets_a_clear_error(tmp_path):
    with pytest.raises(gs.OutputError, match="Check the name"):
        ZONING.to_file(tmp_path / f"{'a' * 300}.gpkg")
    with pytest.raises(gs.DataError, match="no file"):
        gs.read_areas(tmp_path / f"{'a' * 300}.gpkg", "id")
