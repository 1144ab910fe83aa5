import numpy as np
import pytest
from numpy.testing import assert_allclose

import geostarma as gs
from tests.helpers import lattice, star_panel

AREAS = lattice(2, 2, half=list("aabb"))
WEIGHTS = gs.spatial_weights(AREAS)
PANEL = star_panel(AREAS, 200, level=8)
MODELS = {
    "linear": lambda: gs.STARMA(PANEL, WEIGHTS),
    "transformed": lambda: gs.STARMA(PANEL, WEIGHTS, transform="log"),
    "bilinear": lambda: gs.STBL(PANEL, WEIGHTS, bilinear=[(1, 1, 0, 0)]),
}


def draws(forecast, count):
    return np.array(list(forecast.distribution.draw(count, np.random.default_rng(5))))


@pytest.mark.parametrize("kind", MODELS)
def test_quantiles_tails_and_draws_agree_and_regions_add_up(kind):
    areas = MODELS[kind]().fit().forecast(2)
    regions = areas.aggregate("half")
    for forecast in (areas, regions):
        limit = forecast.quantile(0.8).to_numpy()
        assert_allclose(forecast.distribution.sf(limit), 0.2, atol=1e-3)
        assert_allclose((draws(forecast, 1500) > limit).mean(axis=0), 0.2, atol=0.045)
        assert (forecast.distribution.sf(-1.0) == 1).all()
    assert_allclose(draws(regions, 10), draws(areas, 10).reshape(10, 2, 2, 2).sum(axis=3))
