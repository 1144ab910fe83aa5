import numpy as np
import pytest
from libpysal.graph import Graph

import geostarma as gs
from tests.helpers import as_areas, cell, irregular, lattice, star_fit, star_panel

QUICK = {"effort": 0.05, "starts": 2}


def sizes(zoning):
    return zoning.labels.value_counts()


@pytest.mark.parametrize("balance", ["population", "workload"])
def test_balance(balance):
    areas = irregular(40)
    panel = gs.Panel(star_panel(areas).data + np.linspace(0, 60, 40), areas)
    fit = gs.STARMA(panel, gs.spatial_weights(areas)).fit()
    amounts = areas["population"] if balance == "population" else panel.data.mean()
    totals = amounts.groupby(gs.optimize_zones(fit, 5, balance=balance, balance_tolerance=0.03, **QUICK).labels).sum()
    assert (totals / totals.mean() - 1).abs().max() <= 0.03


def with_island():
    return star_fit(as_areas([*lattice(4, 4).geometry, cell(9, 9)], heavy=[1] * 16 + [40]))


def test_an_island_becomes_a_region_without_loosening_the_others():
    with pytest.warns(gs.ZoningWarning, match="017 lie apart"):
        zoning = gs.optimize_zones(with_island(), 3, compactness=0, **QUICK)
    assert sorted(sizes(zoning)) == [1, 8, 8]


def test_default_sizes_widen_only_as_far_as_the_graph_needs():
    areas = lattice(2, 5)
    hub, *others = areas.index
    fit = gs.STARMA(star_panel(areas), Graph.from_dicts({hub: others} | {area: [hub] for area in others})).fit()
    with pytest.warns(gs.ZoningWarning, match="widened to 1 to 8"):
        assert sorted(sizes(gs.optimize_zones(fit, 3, **QUICK))) == [1, 1, 8]
    with pytest.raises(gs.ZoningError, match=r"Found no zoning .*min_size=2.* closest has 1 to 8"):
        gs.optimize_zones(fit, 3, min_size=2)


@pytest.mark.parametrize(
    ("regions", "options", "message"),
    [
        (18, {}, "only 17 areas"),
        (0, {}, "at least 1"),
        (1, {}, r"2 separate pieces.*\[017\].*--attach-islands"),
        (4, {"min_size": 5}, "Lower min_size to 4"),
        (4, {"max_size": 4}, "Raise max_size to 5"),
        (4, {"min_size": 2}, r"separate pieces: see \[017\]"),
        (4, {"balance": "heavy"}, "017 alone would exceed"),
        (4, {"balance": "people"}, "No column 'people'"),
        (4, {"compactness": -1}, "compactness must be"),
        (4, {"method": "tabu"}, "Choose from"),
    ],
)
def test_impossible_requests(regions, options, message):
    with pytest.raises(gs.GeostarmaError, match=message):
        gs.optimize_zones(with_island(), regions, **options)


def test_islands_that_use_up_many_regions_are_pointed_out_with_the_remedy():
    fit = star_fit(as_areas([*lattice(4, 5).geometry, cell(9, 9), cell(9, 11), cell(9, 13)]))
    with pytest.warns(gs.ZoningWarning, match=r"021, 022, 023 .* use up 3 of the 5 regions.*--attach-islands"):
        gs.optimize_zones(fit, 5, **QUICK)


def test_a_balance_that_the_moves_cannot_reach_is_refused_with_the_nearest_zoning():
    fit = star_fit(lattice(1, 10, district=list("abbbbbbbbb"), one=1.0))
    with pytest.raises(gs.InfeasibleError, match=r"balanced within 40%.*plan_zones") as refusal:
        gs.optimize_zones(fit, current="district", max_moves=2, balance="one")
    assert "".join(refusal.value.nearest.labels) == "aaabbbbbbb"
