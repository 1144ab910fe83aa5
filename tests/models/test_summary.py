import numpy as np
import pytest

import geostarma as gs
from tests.helpers import lattice, panel_of


def test_a_fit_that_is_held_at_the_edge_is_not_called_stationary():
    areas = lattice(2, 2)
    values = 1.2 ** np.arange(30)[:, None] + np.random.default_rng(0).normal(size=(30, 4))
    with pytest.warns(gs.ModelWarning, match="--diff 1 --center none"):
        fit = gs.STARMA(panel_of(values, areas), gs.spatial_weights(areas), ar=(0,)).fit()
    assert fit.summary().facts["Stationary"].startswith("held at the edge")
