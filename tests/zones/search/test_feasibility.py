import numpy as np

from geostarma.weights.graphs import components, reorder
from geostarma.zones.constraints import Constraints
from geostarma.zones.limits import Limits, find_feasible
from geostarma.zones.search import kernels
from tests.helpers import irregular, star_fit

AREAS = irregular(300)
FIT = star_fit(AREAS)


def test_an_area_may_leave_exactly_when_its_region_stays_in_one_piece():
    """Regions near the threshold of percolation have long detours, and cuts with large pieces on both sides."""
    rng, links, answers = np.random.default_rng(0), FIT.model.weights.adjacency, []
    space = find_feasible(Limits(2, 1, 299), Constraints.of(AREAS), links, rng).space
    for _ in range(5):
        chosen = np.flatnonzero(rng.random(300) < 0.58)
        members = chosen[components(reorder(links, chosen))[0]]
        partition = space.partition(np.isin(np.arange(300), members).astype(int))
        outsider = int(np.argmin(partition.labels))
        for area in members:
            answers.append(len(components(reorder(links, members[members != area]))) == 1)
            assert kernels.may_flip(space.constraints, partition, area, outsider) == answers[-1]
    assert 0.1 < np.mean(answers) < 0.9
