import numpy as np
import pytest

import geostarma as gs
from tests.helpers import lattice, star_fit


def test_random_zonings_are_among_those_of_the_same_sizes():
    every = gs.enumerate_zones(star_fit(lattice(3, 3)), 3)
    even = every.table[[set(np.bincount(codes)) == {3} for codes in every.codes]]["loss"]
    best, worst = (every.zoning(row).among_random(200) for row in (even.idxmin(), even.idxmax()))
    matches = np.isclose(best.table["loss"].to_numpy()[:, None], even.to_numpy(), rtol=1e-8, atol=0)
    assert matches.any(axis=0).all() and matches.any(axis=1).all()
    assert best.share_better == 0 and worst.share_better > 0.7
    assert "0.0% of 200" in best.plot().get_title()


@pytest.mark.parametrize("settings", [{"standardize": "equal"}, {"how": "mean", "weight_by": "people"}])
def test_they_are_judged_as_the_given_zoning_is(settings):
    fit = star_fit(lattice(3, 3, people=range(1, 10)).iloc[::-1])
    every = gs.enumerate_zones(fit, 3)
    even = [every.zoning(row).labels for row, codes in enumerate(every.codes) if set(np.bincount(codes)) == {3}]
    judged = [gs.evaluate_zones(fit, labels, **settings) for labels in even]
    drawn = judged[0].among_random(20).table["loss"].to_numpy()
    assert np.isclose(drawn[:, None], [each.loss for each in judged], rtol=1e-8, atol=0).any(axis=1).all()
