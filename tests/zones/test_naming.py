import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from geostarma.zones.naming import fewest_moves, inherited_names
from tests.helpers import lattice, star_fit

QUICK = {"effort": 0.05, "starts": 2}


@pytest.mark.parametrize(
    ("today", "regions", "expected"),
    [(list("xxxyyz"), 2, list("xxxyyy")), ([7] * 6, 1, [7] * 6), ([5, 5, 5, 9, 9, 9], 3, [5, 5, 10, 10, 9, 9]),
     (list("xxxyyy"), 3, ["x", "x", "new 1", "new 1", "y", "y"])],
)  # fmt: skip
def test_new_regions_take_the_names_of_those_they_overlap_most(today, regions, expected):
    fit, size = star_fit(lattice(1, 6, today=today)), 6 // regions
    assert gs.optimize_zones(fit, regions, current="today", min_size=size, **QUICK).labels.tolist() == expected


@pytest.mark.parametrize(
    ("surfaces", "locked", "is_edit", "expected"),
    [
        ([1] * 8, [], False, ["x", "new 1"]),  # y's two areas are only half of the second region
        ([1, 1, 1, 1, 1, 1, 2, 2], [], False, ["x", "y"]),
        ([1] * 8, [7], False, ["x", "y"]),
        ([1] * 8, [], True, ["x", "y"]),
    ],
)
def test_a_region_keeps_a_name_only_if_it_is_mostly_that_region(surfaces, locked, is_edit, expected):
    codes = np.repeat([0, 1], 4)
    is_locked = np.isin(range(8), locked)
    names = inherited_names(codes, pd.Series(list("xxxxxxyy")), np.array(surfaces), is_locked, is_edit)
    assert names.tolist() == expected


def test_moves_between_zonings_are_counted_whatever_their_names():
    assert fewest_moves(pd.Series(list("aaabbb")), pd.Series([2, 2, 1, 1, 1, 1])) == 1
