from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geostarma as gs
from geostarma.zones.plans.links import joined
from geostarma.zones.plans.search import PlanSearch
from tests.helpers import as_areas, lattice, star_fit
from tests.zones.plans.cities import QUICK

RIVER = shapely.LineString([(502_000, 4_401_000), (502_000, 4_390_000)])  # between the second column and the third
ANY_SHAPE = {"mean_roundness": 0, "min_roundness": 0}


def parted(weights, **options):
    rows, columns = (weights.adjacency - joined(weights, **options)).nonzero()
    return {(one, other) for one, other in zip(rows, columns, strict=True) if one < other}


@pytest.mark.parametrize(
    "barrier",
    [RIVER, RIVER.buffer(80), RIVER.offset_curve(150), gpd.GeoSeries([RIVER], crs=32618).to_crs(4326)],
    ids=["on the border", "a polygon", "beside the border", "another CRS"],
)
def test_a_barrier_parts_the_neighbours_on_its_two_sides(barrier):
    assert parted(gs.spatial_weights(lattice(2, 4)), barrier=barrier) == {(1, 2), (5, 6)}


def test_a_barrier_elsewhere_is_pointed_out():
    with pytest.warns(gs.ZoningWarning, match="parts no neighbours"):
        joined(gs.spatial_weights(lattice(2, 4)), shapely.LineString([(0, 0), (1, 1)]))


def test_a_region_that_spans_the_barrier_today_is_cut_back():
    fit = star_fit(lattice(2, 5, district=list("aaabbaaabb"), one=1.0))
    plan = gs.plan_zones(fit, "district", 3, "one", barrier=RIVER, **ANY_SHAPE, **QUICK)[3]
    assert "".join(plan.labels) == "aabbbaabbb"
    with pytest.raises(gs.InfeasibleError, match="takes 2 moves"):
        gs.plan_zones(fit, "district", 1, "one", barrier=RIVER, **QUICK)


def test_a_short_border_does_not_join_areas():
    # The first area meets the second along 900 m and the third along 100 m.
    boxes = [(0, 0, 1000, 1000), (1000, 100, 2000, 1000), (1000, 0, 2000, 100)]
    areas = as_areas([shapely.box(*box) for box in boxes], "EPSG:3857", district=list("abb"), calls=[1, 3, 2])
    fit = star_fit(areas)
    assert parted(fit.model.weights, min_border=200) == {(0, 2)} == parted(fit.model.weights, min_border=5000)
    for least, labels in [(None, "aba"), (200, "aab")]:
        plan = gs.plan_zones(fit, "district", 1, "calls", min_border=least, **ANY_SHAPE, **QUICK)[1]
        assert "".join(plan.labels) == labels


@pytest.mark.parametrize("limit", [{"barrier": RIVER}, {"within": "bank"}])
def test_regions_that_border_across_a_barrier_are_still_neighbours_in_the_loss(limit, monkeypatch):
    districts = list("aabbb" * 3 + "ccddd" * 2 + "ceddd")
    fit = star_fit(lattice(6, 5, district=districts, bank=list("wweee" * 6), one=1.0))
    problems = []
    best = PlanSearch.best
    monkeypatch.setattr(PlanSearch, "best", lambda *args: problems.append(args[1]) or best(*args))
    cap = gs.evaluate_zones(fit, "district").loss
    plan = gs.plan_zones(fit, "district", 4, "one", max_loss=cap, **limit, **QUICK)[4]
    assert plan.loss <= cap * (1 + 1e-8)
    loss_alone = replace(problems[0], weights=problems[0].weights._replace(loss=1.0, spread=0.0))
    assert np.exp(next(loss_alone.scores([plan.aggregation.codes]))[0]) == pytest.approx(plan.loss)
