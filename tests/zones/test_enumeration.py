from itertools import product

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests import dense
from tests.helpers import as_areas, cell, irregular, is_contiguous, lattice, star_fit, star_panel


def test_the_3_by_3_lattice():
    areas = lattice(3, 3)
    every = gs.enumerate_zones(gs.STARMA(star_panel(areas), gs.spatial_weights(areas)).with_params([0.6, 0.3]))
    assert len(every) == 1433 and every.summary()["zonings"].tolist() == [1, 53, 258, 440, 395, 208, 66, 12]
    least = [0.072500, 0.076944, 0.075917, 0.101285, 0.082658, 0.073108, 0.082957, 0.062704]
    np.testing.assert_allclose([every.best(count, "ssc").ssc for count in range(1, 9)], least, atol=5e-7)
    assert every.worst(3).loss == pytest.approx(every.table.query("regions == 3")["loss"].max())


def test_against_brute_force_on_a_map_with_an_island():
    areas = as_areas([*irregular(6).geometry, cell(40, 40)]).sample(frac=1, random_state=0)
    fit = star_fit(areas)
    partitions = {tuple(pd.factorize(np.array(labels))[0]) for labels in product(range(3), repeat=7)}
    valid = [labels for labels in partitions if max(labels) == 2 and is_contiguous(fit, labels)]
    expected = sorted(dense.zoning_figures(fit, labels)[0] - 1 for labels in valid)
    every = gs.enumerate_zones(fit, 3)
    np.testing.assert_allclose(sorted(every.table["loss"]), expected, atol=1e-10)
    assert every.best().loss == pytest.approx(expected[0])


@pytest.mark.parametrize("shape", [(3, 3), pytest.param((3, 4), marks=pytest.mark.slow)])
@pytest.mark.parametrize(("objective", "column"), [("risev", "loss"), ("ssc", "ssc")])
def test_the_search_finds_the_optimum_for_every_number_of_regions(shape, objective, column):
    fit, areas = star_fit(lattice(*shape)), shape[0] * shape[1]
    for count, least in gs.enumerate_zones(fit).summary()[f"least_{column}"].items():
        found = gs.optimize_zones(fit, count, min_size=1, max_size=areas, compactness=0, objective=objective)
        assert getattr(found, column) == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize(("shape", "regions"), [((8, 8), 2), ((5, 5), None), ((5, 5), 3)])
def test_too_many_zonings_are_refused(shape, regions):
    with pytest.raises(gs.ZoningError, match=r"too many zonings.*optimize_zones"):
        gs.enumerate_zones(star_fit(lattice(*shape)), regions, limit=5000)


def test_a_listed_zoning_keeps_the_weighted_mean():
    every = gs.enumerate_zones(star_fit(irregular(7)), 3, how="mean", weight_by="population")
    assert every.zoning(4).loss == pytest.approx(every.table["loss"][4])
    assert every.zoning(4).settings["weight_by"] == "population"
