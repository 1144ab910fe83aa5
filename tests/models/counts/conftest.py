import numpy as np
import pytest

import geostarma as gs
from tests.helpers import lattice, panel_of


@pytest.fixture(scope="session")
def areas():
    return lattice(4, 4, population=np.arange(1.0, 17.0) * 100, district=list("aabbaabbccddccdd"))


@pytest.fixture(scope="session")
def weights(areas):
    return gs.spatial_weights(areas)


@pytest.fixture(scope="session")
def panel(areas):
    """Five years of counts with a season, drifting risks and a map-wide shock, made without the model."""
    rng = np.random.default_rng(0)
    season = 0.3 * np.cos(2 * np.pi * np.arange(60) / 12)[:, None]
    drift = rng.normal(0, 0.06, (60, 16)).cumsum(axis=0)
    noise = rng.normal(0, 0.15, (60, 1)) + rng.normal(0, 0.2, (60, 16))
    return panel_of(rng.poisson(areas["population"].to_numpy() / 60 * np.exp(season + drift + noise)), areas)


@pytest.fixture(scope="session")
def fit(panel, weights):
    return gs.CountModel(panel, weights, offset="population").fit()
