import re

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.io.read.samples import AREAS, LONG_OPTIONS, TRUTH, counts, long, same, wide

NAMES = ["Vila Um", "São Dois", "Três-Rios", "Olho d'Água", "Quinze de Novembro", "Foz"]
CODES = [f"99{number}0" for number in range(101, 107)]


def with_ids(ids):
    return AREAS.set_axis(pd.Index(ids, name="id"))


def table_of(ids):
    return wide(TRUTH.set_axis(ids, axis=1)).iloc[::-1]


@pytest.mark.parametrize("ids", [CODES, NAMES])
@pytest.mark.parametrize("form", ["{0} {1}", "{0} - {1}", "{0}: {1}", "{1} ({0})", "[{0}] {1}", "{1}, {0}", "{0}-{1}"])
def test_a_code_and_a_name_in_one_cell(noted, form, ids):
    data, notes = noted(table_of(list(map(form.format, CODES, NAMES))), with_ids(ids))
    same(data, TRUTH)
    assert "a code and a name" in notes


def test_a_stray_label_with_a_number_is_not_that_area(noted):
    with pytest.raises(gs.DataError, match="no polygon: Region 1"):
        noted(wide(TRUTH.assign(**{"Region 1": 7})), duplicates="sum")


@pytest.mark.parametrize(
    ("in_table", "in_areas"),
    [("{0}", "{0}7"), ("{0}7", "{0}"), ("0500000US{0}", "{0}"), ("{0}", "BR{0}"), ("{0} {1}", "{0}7")],
)
def test_the_error_gives_a_pattern_that_works(noted, in_table, in_areas):
    table, areas = table_of(list(map(in_table.format, CODES, NAMES))), with_ids(list(map(in_areas.format, CODES)))
    with pytest.raises(gs.DataError, match="--id-pattern") as error:
        noted(table, areas)
    data, _ = noted(table, areas, id_pattern=re.search('--id-pattern "(.*)"', str(error.value))[1])
    same(data, TRUTH)
    assert data.columns.equals(areas.index)


@pytest.mark.parametrize(("pattern", "message"), [("^..", "makes the areas 001, 002"), ("(", "no regular expression")])
def test_bad_patterns(noted, pattern, message):
    with pytest.raises(gs.DataError, match=message):
        noted(wide(TRUTH), id_pattern=pattern)


def test_a_lookup_in_every_form(noted, tmp_path):
    pairs = pd.DataFrame({"name": NAMES, "note": "x", "code": AREAS.index})
    pairs.iloc[:, ::-1].to_csv(tmp_path / "reversed.csv", index=False)
    pairs[["name", "code"]].to_csv(tmp_path / "bare.csv", index=False, header=False)
    series = pairs.set_index("name")["code"]
    for lookup in (series, dict(series), pairs, tmp_path / "reversed.csv", tmp_path / "bare.csv"):
        same(noted(table_of(NAMES), id_map=lookup)[0], TRUTH)


def test_ids_that_changed_over_the_years(noted):
    table = long(TRUTH)
    table.loc[(table["id"] == "002") & (table["year"] < 2008), "id"] = "082"
    table.loc[(table["id"] == "082") & (table["year"] < 2004), "id"] = "092"
    with pytest.raises(gs.DataError, match=r"092, 082.*--id-map"):
        noted(table, **LONG_OPTIONS)
    lookup = pd.DataFrame({"old": [92, 82], "new": [82, 2]})
    same(noted(table, **LONG_OPTIONS, id_map=lookup)[0], TRUTH)
    same(noted(wide(table.pivot(index="year", columns="id", values="n")), id_map=lookup)[0], TRUTH)


def test_merged_areas_are_summed_only_if_asked_and_split_ones_refused(noted):
    annexed = counts(1)["001"].where(TRUTH.index < 2006)
    annexed[2003] = np.nan
    table = wide(TRUTH.assign(old=annexed))
    with pytest.raises(gs.DataError, match="001 and old"):
        noted(table, id_map={"old": "001"})
    expected = TRUTH["001"] + annexed.where(TRUTH.index < 2006, 0)
    same(noted(table, id_map={"old": "001"}, duplicates="sum")[0]["001"], expected)
    with pytest.raises(gs.DataError, match="both 001 and 002 for old"):
        noted(table, id_map=pd.Series(["001", "002"], ["old", "old"]))


def test_rows_of_excluded_polygons_go_with_their_share(noted):
    areas = gs.read_areas(AREAS, exclude=["002"])
    data, notes = noted(wide(TRUTH), areas)
    same(data, TRUTH.drop(columns="002"))
    assert f"002. Those rows hold {TRUTH['002'].sum() / TRUTH.sum().sum():.1%} of the total" in notes
    with pytest.raises(gs.DataError, match=r"1 id in the table has no polygon: 077\."):
        noted(wide(TRUTH.assign(**{"077": 3})), areas)
    with pytest.warns(gs.DataWarning, match="1 excluded area"):
        assert len(gs.smr(long(TRUTH, population=1000), areas, cases="n").areas) == 5


def test_cells_of_rows_that_are_left_out_need_not_be_readable(noted):
    table = pd.concat([long(TRUTH), pd.DataFrame({"id": ["other"], "year": [None], "n": ["see note"]})])
    same(noted(table, **LONG_OPTIONS, drop_unmatched=True)[0], TRUTH)
