"""A 4 x 4 lattice with an even and an uneven zoning, and a process on it."""

import geostarma as gs
from tests.helpers import lattice

AREAS = lattice(4, 4, uneven=[1, 1, 1, 2] * 3 + [3, 3, 3, 4], quarter=[1, 1, 2, 2] * 2 + [3, 3, 4, 4] * 2)
WEIGHTS = gs.spatial_weights(AREAS)
PROCESS = gs.Process(WEIGHTS, {"ar.L1.W0": 0.4, "ar.L1.W1": 0.4})


def simulated(seed, periods=150, kind=gs.STARMA):
    return kind(gs.Panel(PROCESS.simulate(periods, seed=seed), AREAS), WEIGHTS).fit()
