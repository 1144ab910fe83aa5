import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.io.read.samples import TRUTH, same, wide


def with_cell(cell, frame=TRUTH):
    frame = frame.astype(object)
    frame.iloc[3, 2] = cell
    return frame


@pytest.mark.parametrize("code", [-666666666, -999999999, -999, -9999.9, "-888,888,888", -32768])
def test_a_plain_code_is_missing(noted, code):
    data, notes = noted(wide(with_cell(code)))
    same(data, with_cell(np.nan))
    assert "is a code for an unknown value" in notes


@pytest.mark.parametrize("code", [-1, -9, -99, 9999, 99999999])
def test_a_possible_code_is_kept_with_a_note_whose_remedy_works(noted, code):
    data, notes = noted(wide(with_cell(code)))
    same(data, with_cell(code))
    assert f"--missing={code}" in notes
    same(noted(wide(with_cell(code)), missing=str(code))[0], with_cell(np.nan))


@pytest.mark.parametrize(("cell", "frame"), [(-999, 100 * (TRUTH - 60)), (-1, TRUTH - TRUTH.min()), (999, 10 * TRUTH)])
def test_such_a_number_among_its_like_is_data(noted, cell, frame):
    data, notes = noted(wide(with_cell(cell, frame)))
    same(data, with_cell(cell, frame))
    assert not notes


@pytest.mark.parametrize("cell", ["12.5 p", "12.5 bep", "12.5E", "12.5*", "12.5 (r)", "12.5 [provisional]", "12,5 u"])
def test_a_flag_after_a_number(noted, cell):
    data, notes = noted(wide(with_cell(cell)))
    same(data, with_cell(12.5))
    assert f"flag after 1 number, such as {cell!r}" in notes


@pytest.mark.parametrize("cell", ["12k", "12 M", "1.2 bn", "1.2B", "12 (m)", "12 (3)", "12 km"])
def test_a_multiplier_or_unit_is_no_flag(noted, cell):
    with pytest.raises(gs.DataError, match="Cannot read"):
        noted(wide(with_cell(cell)))


def test_a_compass_point_is_no_flag():
    with pytest.raises(gs.DataError, match=r"'33\.9 S'"):
        gs.read_points(pd.DataFrame({"lon": ["18.4"], "lat": ["33.9 S"]}))


@pytest.mark.parametrize("cell", [": c", ":z", "[x]", "…"])
def test_a_flag_alone_is_missing(noted, cell):
    same(noted(wide(with_cell(cell)))[0], with_cell(np.nan))


def test_text_that_could_have_thousands_separators_gets_a_note(noted):
    assert "--decimal" in noted(wide(TRUTH.map("1.{:03}".format)))[1]


def test_a_dash_for_zero(noted):
    assert "--zero=-" in noted(wide(with_cell("-")))[1]
    same(noted(wide(with_cell("-")), zero="-")[0], with_cell(0))
