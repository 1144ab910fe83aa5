import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from geostarma.io.read.rows import read_rows
from tests.helpers import lattice

TEXT = "site,Xloc,Yloc,Cd,depth,set\n011,2.386,3.07,1.74,5,a\n012,2.5,1.972,<0.1,10,a\n013,2.8,3.3,0.5,,b\n"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "t.csv").write_text(text)
        return tmp_path / "t.csv"

    return write


@pytest.mark.parametrize("text", [TEXT, TEXT.replace(",", ";").replace(".", ",")])
def test_local_coordinates_and_the_other_columns(file, text):
    with pytest.warns(gs.DataWarning, match="'<0.1' were read as missing"):
        points = gs.read_points(file(text), values="cd")
    assert points.crs is None and points.index.tolist() == [2, 3, 4]
    assert points.get_coordinates().to_numpy().tolist() == [[2.386, 3.07], [2.5, 1.972], [2.8, 3.3]]
    assert points["site"].tolist() == ["011", "012", "013"]
    np.testing.assert_array_equal(points[["cd", "depth"]], [[1.74, 5], [np.nan, 10], [0.5, np.nan]])


def test_a_doubtful_column_stays_text(file):
    assert gs.read_points(file("x;y;n\n1;2;1.234\n3;4;5\n"))["n"].tolist() == ["1.234", "5"]


def test_rows_are_filtered_or_reported(file):
    assert gs.read_points(file(TEXT), where={"set": "b"})["Cd"].tolist() == [0.5]
    with pytest.warns(gs.DataWarning, match="1 row of t.csv without coordinates: 3"):
        assert len(gs.read_points(file(TEXT.replace("2.5,", ",")))) == 2


def test_frames_and_layers_keep_their_index_and_crs(tmp_path):
    frame = pd.DataFrame({"lon": [120.5, 121], "lat": [30, 31.5], "n": [1, 2]}, index=pd.Index(["b", "a"], name="site"))
    points = gs.read_points(frame)
    assert points.crs == "EPSG:4326"
    pd.testing.assert_frame_equal(pd.DataFrame(points.drop(columns="geometry")), frame)
    points.to_crs(3857).to_file(tmp_path / "p.gpkg")
    back = gs.read_points(tmp_path / "p.gpkg")
    assert back.crs == "EPSG:3857" and back["site"].tolist() == ["b", "a"]
    np.testing.assert_allclose(back.to_crs(4326).get_coordinates(), frame[["lon", "lat"]])
    with pytest.raises(gs.DataError, match="look swapped"):
        gs.read_points(frame, "lat", "lon", 4326)
    with pytest.raises(gs.DataError, match=r"cannot be degrees.*--crs"):
        gs.read_points(back, crs=4326)


def test_rows_by_area_and_period_may_repeat(file):
    path = file("id;year;sex;n\n003;2001; f;1,5\n009;2000;f;2\n001;2000;m;3\n003;2001;m;4\n")
    with pytest.warns(gs.DataWarning, match="left out"):
        rows = read_rows(path, lattice(1, 3), "id", "year", drop_unmatched=True)
    assert rows.areas.index[rows.area].tolist() == ["003", "001", "003"] and len(rows.areas) == 2
    assert rows.periods[rows.period].tolist() == [2001, 2000, 2001]
    assert rows.numbers("n", "--n").tolist() == [1.5, 3, 4] and rows.labels("sex", "--strata").tolist() == list("fmm")
    assert rows.table.place(1) == "row 4 of t.csv"
