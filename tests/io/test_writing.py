import errno
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import geostarma as gs
from geostarma.io import writers
from geostarma.io.output import staged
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
    writers.write_shapefile(frame, tmp_path / "a.shp")
    fields = pd.read_csv(tmp_path / "a.fields.csv").set_index("field")["full_name"]
    writers.write_geopackage({"a": frame}, tmp_path / "a.gpkg")
    for back in (gpd.read_file(tmp_path / "a.shp").rename(columns=fields), gpd.read_file(tmp_path / "a.gpkg")):
        assert back[names].to_numpy().tolist() == frame[names].to_numpy().tolist()


def test_text_in_a_csv_is_no_formula(tmp_path):
    writers.write_csv(pd.DataFrame({"=id": ["=1+1", "@a", "-1", "011", "é"], "n": -1.5}), tmp_path / "a.csv")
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
