import numpy as np
import pytest

from geostarma.zones.aggregation import Aggregation
from geostarma.zones.constraints import Constraints
from geostarma.zones.limits import Limits, find_feasible
from geostarma.zones.scoring import new_problem
from geostarma.zones.search import coarsening
from geostarma.zones.search.objective import TermWeights
from tests.helpers import irregular, is_contiguous, star_fit

AREAS = irregular(300)
FIT = star_fit(AREAS)


@pytest.mark.parametrize("loss", ["risev", "ssc"])
def test_a_zoning_of_clusters_scores_as_it_does_on_the_areas(loss):
    rng = np.random.default_rng(0)
    start = find_feasible(Limits(6), Constraints.of(AREAS), FIT.model.weights.adjacency, rng)
    typical = Aggregation(FIT, start.labels, AREAS["population"].to_numpy(float))
    fine = new_problem(typical, np.arange(300), start.space, loss, TermWeights(compactness=2.0))
    clusters = coarsening.matching(fine.space, rng)
    assert np.bincount(clusters).max() == 2 and clusters.max() < 180 and is_contiguous(FIT, clusters)
    coarse = coarsening.coarsened(fine, clusters)
    labels = coarse.space.random_labels(rng)
    assert next(coarse.scores([labels])) == pytest.approx(next(fine.scores([labels[clusters]])), abs=1e-9)
