import errno
import signal
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import geostarma as gs
from geostarma._utils.atomic_writing import staged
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
    assert back.crs == ZONING.regions.crs and back.geom_equals(ZONING.regions).all()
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


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
@pytest.mark.parametrize("failing_move", [None, 2, 4])
def test_an_interruption_leaves_the_earlier_results(tmp_path, monkeypatch, fault, failing_move):
    for name in "ab":
        (tmp_path / name).write_text("old")
    replace, moves = Path.replace, []

    def faulty(source, target):
        moves.append(source)
        if len(moves) == failing_move:
            raise fault
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", faulty)
    with pytest.raises((KeyboardInterrupt, gs.OutputError)), staged(tmp_path, ["a", "b"], overwrite=True) as folder:
        for name in "ab":
            (folder / name).write_text("new")
        if failing_move is None:
            raise fault
    assert contents(tmp_path) == {"a": b"old", "b": b"old"}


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


def test_ctrl_c_waits_while_the_files_are_moved(tmp_path, monkeypatch):
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (signal.raise_signal(signal.SIGINT), replace(*paths)))
    (tmp_path / "a").write_text("old")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), staged(tmp_path, ["a", "b"], overwrite=True) as folder:
        for name in "ab":
            (folder / name).write_text("new")
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert contents(tmp_path) == {"a": b"new", "b": b"new"}


def test_earlier_results_that_cannot_be_put_back_are_kept(tmp_path, monkeypatch):
    replace = Path.replace

    def only_out(source, target):
        if target.parent == tmp_path:
            raise PermissionError(errno.EACCES, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", only_out)
    (tmp_path / "a").write_text("old")
    with pytest.raises(gs.OutputError, match="earlier results are now in"), staged(tmp_path, ["a"], True) as folder:
        (folder / "a").write_text("new")
    assert [path.read_text() for path in tmp_path.glob("*/old/a")] == ["old"]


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
