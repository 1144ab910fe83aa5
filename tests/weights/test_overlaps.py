"""Polygons on top of each other, and hairline gaps, never give wrong neighbours in silence."""

import pytest
import shapely

import geostarma as gs
from tests.helpers import as_areas, lattice, quiet

CELLS = list(lattice(3, 3).geometry)


@pytest.mark.parametrize("repair", [None, False])
@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (shapely.union_all(CELLS), r"010 covers \[001, 002, 003, 004 and 5 more\]"),
        (shapely.union_all(CELLS[:3]), r"010 covers \[001, 002, 003\]"),
        (CELLS[4], "005 and 010 are the same place"),
        (CELLS[4].buffer(-20), "005 and 010 are the same place"),
        (CELLS[4].buffer(-400), r"005 covers \[010\]"),
    ],
)
def test_the_polygons_are_named_with_the_remedy(extra, message, repair):
    with quiet(), pytest.warns(gs.WeightsWarning, match=f"{message}.*--exclude"):
        gs.spatial_weights(as_areas([*CELLS, extra]), repair=repair)


def test_an_enclave_borders_its_host_whether_or_not_that_has_a_hole():
    enclave = CELLS[4].buffer(-400)
    proper = gs.spatial_weights(as_areas([*CELLS[:4], CELLS[4] - enclave, *CELLS[5:], enclave]))
    with quiet():
        mended = gs.spatial_weights(as_areas([*CELLS, enclave]))
    assert mended[1].neighbors["010"] == ("005",)
    assert mended.links.equals(proper.links)


@pytest.mark.parametrize("width", [0.001, 0.3])
@pytest.mark.parametrize("shape", ["wedge", "strip"])
def test_a_hairline_gap_along_one_border_is_closed_with_a_note(width, shape):
    west, south, east, north = CELLS[4].bounds
    turns = [(south + north) / 2] if shape == "wedge" else [south + 1, north - 1]
    ring = [(west, south), (east, south), *((east - width, y) for y in turns), (east, north), (west, north)]
    with pytest.warns(gs.WeightsWarning, match="1 link: added 005-006"):
        gs.spatial_weights(as_areas([*CELLS[:4], shapely.Polygon(ring), *CELLS[5:]]))


def test_a_river_between_two_areas_is_no_hairline():
    west, south, east, north = CELLS[4].bounds
    bank = shapely.Polygon([(west, south), (east, south), (east - 50, south + 500), (east, north), (west, north)])
    assert "006" not in gs.spatial_weights(as_areas([*CELLS[:4], bank, *CELLS[5:]]))[1].neighbors["005"]
