"""Polygons in GeoParquet and zipped geodatabases, and leaving some of them out."""

import shutil

import pytest

import geostarma as gs
from geostarma.cli.options import AreaOptions
from tests.helpers import lattice

AREAS = lattice(2, 3, state=["06", "06", "15", "06", "02", None])


def assert_read_whole(found):
    assert found.index.tolist() == AREAS.index.tolist()
    assert found.crs == AREAS.crs
    assert found.geometry.geom_equals(AREAS.geometry).all()


@pytest.mark.parametrize("name", ["a.parquet", "a!b.GEOPARQUET"])
@pytest.mark.parametrize("indexed", [True, False])
def test_geoparquet_is_read(tmp_path, name, indexed):
    with (tmp_path / name).open("wb") as file:
        (AREAS if indexed else AREAS.reset_index()).to_parquet(file)
    assert_read_whole(gs.read_areas(tmp_path / name, "id"))


def test_parquet_without_polygons_is_called_a_table(tmp_path):
    AREAS[["state"]].to_parquet(tmp_path / "a.parquet")
    with pytest.raises(gs.DataError, match="table without polygons"):
        gs.read_areas(tmp_path / "a.parquet", "id")


@pytest.mark.parametrize("root", ["download", "download/2020", "download/2020/city.gdb"])
def test_a_geodatabase_is_read_at_any_depth_of_a_zip(tmp_path, root):
    (tmp_path / "download/2020").mkdir(parents=True)
    for layer, frame in {"beats": AREAS, "north": AREAS[:3]}.items():
        frame.to_file(tmp_path / "download/2020/city.gdb", driver="OpenFileGDB", layer=layer)
    archive = shutil.make_archive(str(tmp_path / "city.gdb"), "zip", tmp_path / root)
    assert_read_whole(gs.read_areas(archive, "id", layer="beats"))
    with pytest.raises(gs.DataError, match="several layers: beats, north"):
        gs.read_areas(archive, "id")


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"where": {"state": 6}}, "124"),
        ({"where": {"STATE": ["02", "15"]}}, "35"),
        ({"exclude": ["001", 3]}, "2456"),
        ({"exclude": "002"}, "13456"),
        ({"exclude": {"state": ["02", "15"]}}, "1246"),
        ({"where": {"state": "06"}, "exclude": ["004"]}, "12"),
    ],
)
def test_polygons_are_kept_or_left_out(options, kept):
    assert gs.read_areas(AREAS, **options).index.tolist() == [f"00{digit}" for digit in kept]


def test_an_area_without_a_polygon_can_be_excluded():
    areas = AREAS.copy()
    areas.loc["006", "geometry"] = None
    assert len(gs.read_areas(areas, exclude=["006"])) == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": ["009"]}, "No polygon has id = '009'.*--exclude"),
        ({"where": {"stat": "06"}}, "Did you mean 'state'"),
        ({"where": {"state": "15"}, "exclude": ["003"]}, "No polygon of the areas is left"),
    ],
)
def test_a_filter_that_misses_is_refused(options, message):
    with pytest.raises(gs.DataError, match=message):
        gs.read_areas(AREAS, **options)


def test_the_flags_take_ids_and_conditions_together(tmp_path):
    AREAS.to_file(path := tmp_path / "a.gpkg")
    flags = AreaOptions(path, "id", areas_where=["state=06", "state=15"], exclude=["001,002", "state=15"])
    assert flags.read().index.tolist() == ["004"]


def test_a_column_of_names_is_kept_for_reports():
    assert gs.read_areas(AREAS, name="state")["area_name"].equals(AREAS["state"])
