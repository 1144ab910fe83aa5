import pandas as pd
import pytest

import geostarma as gs
from geostarma.panel.names import area_labels, identifying_columns, named_areas, with_area_names
from tests.helpers import lattice, star_fit

AREAS = lattice(1, 3, town=["Roma", None, " Rieti "])


def test_names_stand_beside_the_ids_and_may_be_missing():
    areas = named_areas(AREAS, "town")
    assert area_labels(areas).tolist() == ["Roma (001)", "002", "Rieti (003)"]
    assert identifying_columns(areas) == {"Name": ["Roma", "", "Rieti"], "id": ["001", "002", "003"]}
    table = with_area_names(pd.DataFrame({"id": ["003", "001", "003"], "n": [1, 2, 3]}), areas, "id")
    assert list(table.columns) == ["id", "area_name", "n"] and list(table["area_name"]) == ["Rieti", "Roma", "Rieti"]


def test_without_names_nothing_is_added():
    table = pd.DataFrame({"id": ["001"]})
    assert with_area_names(table, AREAS, "id").equals(table)
    assert area_labels(AREAS).tolist() == identifying_columns(AREAS)["id"] == ["001", "002", "003"]
    with pytest.raises(gs.DataError, match=r"Did you mean 'town'\? Check --name.*join them to the polygons"):
        named_areas(AREAS, "towns")


def test_a_saved_fit_keeps_them(tmp_path):
    star_fit(named_areas(AREAS, "town")).save(tmp_path / "model.gsfit")
    assert area_labels(gs.load(tmp_path / "model.gsfit").model.panel.areas)["001"] == "Roma (001)"
