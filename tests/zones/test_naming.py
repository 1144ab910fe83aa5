import pytest

import geostarma as gs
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
