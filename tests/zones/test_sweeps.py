import pytest

import geostarma as gs
from tests.helpers import irregular, lattice, star_fit


def test_sweeps_hold_each_searchs_result():
    fit, quick = star_fit(irregular(20)), {"effort": 0.1, "starts": 2}
    sweep, tradeoff = gs.sweep_zones(fit, [5, 3], **quick), gs.tradeoff_zones(fit, 5, [0, 30], **quick)
    assert sweep[5].labels.equals(gs.optimize_zones(fit, 5, **quick).labels)
    assert list(sweep.plot(compare=sweep[3]).lines[0].get_xdata()) == [3, 5]
    assert tradeoff.table["cut_edges"].is_monotonic_decreasing and tradeoff.table["loss"].is_monotonic_increasing
    assert list(tradeoff.plot().lines[0].get_xdata()) == tradeoff.table["cut_edges"].tolist()
    with pytest.raises(gs.ZoningError, match="At regions=30"):
        gs.sweep_zones(fit, [30])


def test_constraints_given_as_iterators_bind_every_search():
    fit = star_fit(lattice(3, 4))
    sweep = gs.sweep_zones(fit, [2, 3], together=zip(["001"], ["012"], strict=True), max_size=8, effort=0.05)
    assert [each.labels["001"] == each.labels["012"] for each in sweep.zonings.values()] == [True, True]
    assert sweep[3].settings["together"] == [["001", "012"]]
