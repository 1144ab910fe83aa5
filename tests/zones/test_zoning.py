import pickle

import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import irregular, star_fit

FIT = star_fit(irregular(8))


def test_a_zoning_names_the_algorithm_that_found_it():
    found = gs.optimize_zones(FIT, 3, method="descent", starts=2)
    assert found.algorithm == found.settings["algorithm"] == "steepest descent"
    assert "steepest descent" in repr(found) and "steepest descent" in found._repr_html_()
    given = gs.evaluate_zones(FIT, found.labels)
    assert given.algorithm is None and "Found by" not in given._repr_html_()


@pytest.mark.parametrize(
    "make",
    [
        lambda: gs.optimize_zones(FIT, 3, objective=lambda zoning: zoning.loss, effort=0.02),
        lambda: gs.sweep_zones(FIT, [2, 3], how="mean", weight_by="population", effort=0.05),
        lambda: gs.enumerate_zones(FIT, 3),
        lambda: gs.optimize_zones(FIT, 3, effort=0.05).among_random(5),
    ],
    ids=["Zoning", "Sweep", "Enumeration", "RandomZonings"],
)
def test_results_pickle(make):
    result = make()
    shown = repr(result)  # fills the caches, which must pickle too
    again = pickle.loads(pickle.dumps(result))
    pd.testing.assert_frame_equal(again.table, result.table)
    assert repr(again) == shown
