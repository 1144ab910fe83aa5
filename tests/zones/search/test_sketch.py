"""The light zoning that breeding anneals, on maps with enclaves and with an area of many neighbours."""

from itertools import product

import numpy as np
import pytest
import shapely
from scipy.sparse import csgraph

import geostarma as gs
from geostarma.weights import graphs
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.constraints import Constraints
from geostarma.zones.limits import Limits, resolve
from geostarma.zones.scoring import new_search
from geostarma.zones.search import cooling, enclaves, sketch, walks
from geostarma.zones.search.deadline import NO_DEADLINE
from geostarma.zones.search.partition import Rules
from tests.helpers import as_areas, irregular, is_contiguous, star_fit


def awkward():
    """Each of 40 cells holds a town, and one area is a strip along the whole western side."""
    cells = irregular(1300).geometry.to_numpy()
    hosts = np.flatnonzero(shapely.area(cells) > 60_000)[::15][:40]
    towns = shapely.buffer(shapely.centroid(cells[hosts]), 10, quad_segs=1)
    cells[hosts] = shapely.difference(cells[hosts], towns)
    west, south, _, north = shapely.total_bounds(cells)
    strip = shapely.box(west - 50, south, west, north)
    return as_areas(np.r_[cells, towns, [strip]]), hosts


def rules_of(links, least, units):
    size = links.shape[0]
    ties = np.column_stack([units, np.zeros((size, 2), dtype=int)])
    bounds = np.array([least]), np.array([size])
    return Rules(links.indptr, links.indices, np.ones(links.nnz), np.ones((size, 1)), *bounds, None, ties, None, 0)


@pytest.mark.parametrize("seed", range(20))
def test_enclaves_are_what_the_removal_of_one_area_cuts_off(seed):
    rng, later = np.random.default_rng(seed), np.arange(9, 40)
    core = [pair for pair in product(range(9), repeat=2) if pair[0] < pair[1]]
    twigs = [*zip(later, rng.integers(later), strict=True), *rng.integers(40, size=(5, 2))]
    one, other = np.array([pair for pair in core + twigs if pair[0] != pair[1]]).T
    links = graphs.binary(graphs.from_pairs(np.r_[one, other], np.r_[other, one], 40))
    expected, sizes = np.arange(40), np.zeros(40)
    for host in range(40):
        rest = np.delete(np.arange(40), host)
        for part in graphs.components(graphs.reorder(links, rest)):
            if len(part) < 4:
                inner = rest[part][sizes[rest[part]] < len(part)]
                expected[inner], sizes[inner] = host, len(part)
    hosts = enclaves.find_hosts(rules := rules_of(links, 4, np.zeros(40, dtype=int)))
    assert (hosts == expected).all() and (hosts != np.arange(40)).any()
    folded = enclaves.folded(rules, hosts)
    assert (folded.loads[:, 0] == np.bincount(hosts, minlength=40)).all()
    assert (hosts[folded.neighbours] == folded.neighbours).all()


def test_an_area_of_another_unit_is_no_enclave():
    links = graphs.from_pairs(np.array([0, 0, 0, 1, 2, 3]), np.array([1, 2, 3, 0, 0, 0]), 4)
    assert enclaves.find_hosts(rules_of(links, 2, [0, 0, 0, 1])).tolist() == [0, 0, 0, 3]


def test_hosts_move_with_their_enclaves_and_the_tallies_hold_beside_a_hub():
    areas, hosts = awkward()
    fit, rng, towns = star_fit(areas), np.random.default_rng(0), 1300 + np.arange(40)
    links = fit.model.weights.adjacency
    feasible = resolve(Limits(30), Constraints.of(areas), links, rng)
    search = new_search(Aggregation(fit, feasible.labels, None), np.arange(len(areas)), feasible.layout, "risev", 2.0)
    atlas = sketch.new_atlas(feasible.layout.rules)
    assert (atlas.hosts[towns] == hosts).all() and np.diff(links.indptr)[-1] > 32

    cooler = cooling.Cooler(search, atlas, cooling.Climate(0.01), feasible.labels, rng)
    cooler.refreeze()
    assert cooler.loss == pytest.approx(gs.evaluate_zones(fit, areas.assign(z=feasible.labels)["z"]).loss, rel=1e-3)
    list(cooler.anneal(300, NO_DEADLINE))
    labels, tally = cooler.sketch.labels, (cooler.loss, cooler.cut)
    assert is_contiguous(fit, labels) and (labels[hosts] != feasible.labels[hosts]).mean() > 0.2
    cooler.refreeze()
    plain = gs.evaluate_zones(fit, areas.assign(z=labels)["z"])
    assert tally == (pytest.approx(plain.loss, rel=0.01), plain.cut_edges)
    assert cooler.member().score == pytest.approx(np.log(plain.loss * plain.cut_edges**2))


def test_the_nearest_regions_are_those_that_scipy_finds():
    rng = np.random.default_rng(0)
    lengths = rng.uniform(1, 2, (20, 20)) * (rng.random((20, 20)) < 0.12)
    nearest = np.repeat(np.arange(20)[:, None], 8, axis=1)
    walks.list_nearest(lengths, np.full((20, 20), np.inf), nearest)
    distances = csgraph.dijkstra(lengths)
    expected = np.where(np.isinf(np.sort(distances)), -1, np.argsort(distances))[:, :8]
    assert (nearest == expected).all() and (nearest < 0).any()
