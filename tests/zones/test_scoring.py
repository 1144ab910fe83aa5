import numpy as np
import pytest

import geostarma as gs
from geostarma.weights.graphs import reorder
from geostarma.zones.scoring import search_order
from tests.helpers import irregular, panel_of, quiet


@pytest.mark.slow
def test_a_large_map_is_searched_in_a_spatial_order_that_ignores_the_rows():
    areas = irregular(4200)
    values = panel_of(np.random.default_rng(0).normal(size=(20, 4200)), areas).data
    with quiet():
        weights = gs.spatial_weights(areas)
    rows, columns = reorder(weights.adjacency, search_order(weights)).nonzero()
    assert np.abs(rows - columns).max() < 400
    pair = list(weights.links.iloc[7])
    found = []
    for frame in (areas, areas.sample(frac=1, random_state=0)):
        fit = gs.STARMA(gs.Panel(values, frame), weights).with_params([0.4, 0.3])
        found.append(gs.optimize_zones(fit, 12, effort=0.001, starts=1, apart=[pair], balance="population"))
    labels = found[0].labels
    assert labels.equals(found[1].labels[labels.index]) and not found[0].disconnected
    assert labels[pair].nunique() == 2 and labels.unique().tolist()[:3] == [1, 2, 3]
    totals = areas["population"].groupby(labels).sum()
    assert (totals / totals.mean() - 1).abs().max() <= 0.2
