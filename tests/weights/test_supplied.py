"""Weights from libpysal and from GeoDa's files are matched by id, and GAL files can be read elsewhere."""

import libpysal
import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import irregular, lattice, quiet

AREAS = irregular(12)
ROOK = gs.spatial_weights(AREAS, order=2)


def assert_same(found, expected):
    assert found.ids.equals(expected.ids)
    for one, other in zip(found.matrices, expected.matrices, strict=True):
        np.testing.assert_allclose(one.toarray(), other.toarray())


def gwt(path, rows, header="0 12 beats id"):
    path.write_text("\n".join([header, *(f"{a} {b}    {value}" for a, b, value in rows)]))
    return path


def links_with_distances():
    centres = AREAS.centroid
    return [(a, b, centres[a].distance(centres[b])) for a, b in ROOK[1].adjacency.index]


def test_a_classic_w_in_another_order_gives_the_same_weights():
    classic = libpysal.weights.Rook.from_dataframe(AREAS.iloc[::-1], use_index=True)
    assert_same(gs.spatial_weights(AREAS, classic, order=2), ROOK)


def test_a_w_keeps_its_unequal_weights():
    classic = libpysal.weights.W(
        {"001": ["002", "003"], "002": ["001"], "003": ["001"]}, {"001": [1, 3], "002": [1], "003": [1]}
    )
    assert gs.spatial_weights(lattice(1, 3), classic).matrices[1].toarray()[0].tolist() == [0, 0.25, 0.75]


def test_a_written_gal_is_read_back_and_by_libpysal(tmp_path):
    ROOK.to_file(path := tmp_path / "beats.GAL")
    assert_same(gs.spatial_weights(AREAS, str(path), order=2), ROOK)
    theirs = libpysal.graph.read_gal(path).neighbors
    assert all({int(each) for each in ours} == set(theirs[int(area)]) for area, ours in ROOK[1].neighbors.items())


def test_ids_with_spaces_accents_or_only_zeros_apart_and_an_island_survive(tmp_path):
    areas = lattice(1, 6).iloc[[0, 1, 2, 3, 5]].set_axis(pd.Index(["New York", "Łódź", "011", "11", "x"], name="my id"))
    with quiet():
        weights = gs.spatial_weights(areas)
        weights.to_file(tmp_path / "w.gal")
        assert_same(gs.spatial_weights(areas, tmp_path / "w.gal"), weights)


def test_ids_without_their_zeros_are_matched_with_a_note(tmp_path):
    (tmp_path / "w.gal").write_bytes(b"3\r\n3 1\r\n2\r\n1 1\r\n2\r\n2 2\r\n1 3\r\n")
    with pytest.warns(gs.DataWarning, match="ignoring leading zeros"):
        assert_same(gs.spatial_weights(lattice(1, 3), tmp_path / "w.gal"), gs.spatial_weights(lattice(1, 3)))


def test_the_column_that_the_header_names_is_used_though_the_ids_look_alike(tmp_path):
    areas = lattice(1, 3, POLY_ID=[2, 1, 3])
    (tmp_path / "w.gal").write_text("0 3 beats POLY_ID\n1 2\n2 3\n2 1\n1\n3 1\n1\n")
    assert_same(gs.spatial_weights(areas, tmp_path / "w.gal"), gs.spatial_weights(areas))


def test_distances_in_a_gwt_are_not_taken_for_weights(tmp_path):
    with pytest.warns(gs.WeightsWarning, match="grow with distance"):
        assert_same(gs.spatial_weights(AREAS, gwt(tmp_path / "w.gwt", links_with_distances()), order=2), ROOK)


def test_weights_in_a_gwt_are_kept(tmp_path):
    rows = [(a, b, 1 / distance) for a, b, distance in links_with_distances()]
    found = gs.spatial_weights(AREAS, gwt(tmp_path / "w.gwt", rows), standardize=None).to_frame()
    assert found.set_index(["area", "neighbor"])["weight"].to_dict() == {(a, b): value for a, b, value in rows}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("w.gal", "2\n001 1\n002\n002 1\n001\n", "in only one: 003"),
        ("w.gal", "3\n001 1\n002\n002 1\n001\n009 0\n", "in only one: 009, 003"),
        ("w.gal", "3\n001 1\n002\n002 2\n001", "not a whole GAL"),
        ("w.gal", "", "not a whole GAL"),
        ("w.gwt", "0 3 a id\n001 002 1\n002 001", "not a whole GAL or GWT"),
        ("w.gwt", "0 4 a id\n001 002 1\n", "is for 4 areas"),
        ("w.gwt", "0 3 a id\n001 002 -1\n", "negative"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(gs.WeightsError, match=message):
        gs.spatial_weights(lattice(1, 3), tmp_path / name)


def test_a_missing_file_and_an_unknown_format_are_named(tmp_path):
    with pytest.raises(gs.WeightsError, match=r"Cannot read .*none\.gal"):
        gs.spatial_weights(AREAS, tmp_path / "none.gal")
    with pytest.raises(gs.OutputError, match=r"\.gal or \.csv"):
        ROOK.to_file(tmp_path / "w.swm")
