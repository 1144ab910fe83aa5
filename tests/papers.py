"""The simulated examples of Billard and Dai, and of Schach, for tests and benchmarks."""

import numpy as np
import pandas as pd

import geostarma as gs
from tests.helpers import irregular, lattice, quiet

_SECOND = {
    "ar.L1.W0": 0.5,
    "ar.L1.W1": -0.4,
    (1, 1, 0, 1): 0.4,
    (2, 1, 0, 1): -0.3,
    (3, 1, 0, 1): 0.7,
    (3, 1, 2, 1): 0.8,
}
_THIRD = {(2, 2, m, n): beta for (m, n), beta in np.ndenumerate([[0.8, -0.4], [0.3, 0.7], [0.6, 0.9]])}
_FIRST = {(2, 2, 0, 0): 0.5, (2, 4, 0, 0): -0.4, (2, 4, 0, 2): 0.3}
EXAMPLES = {
    "1": _FIRST | {(2, 2, 1, 0): 0.7, (2, 3, 1, 0): 0.5, (2, 4, 1, 0): -0.7, (2, 4, 1, 2): 0.9},
    "2": _SECOND,
    "2'": _SECOND | {(3, 1, 1, 1): 0.6},
    "3": _THIRD,
    "3'": _THIRD | {(2, 2, 1, 1): 0.0},
}
INVERTIBLE = {"ar.L1.W0": 0.4, "ar.L1.W1": 0.2, "bl.L1W0.L1W0": 0.2, "bl.L2W1.L1W0": -0.15}
SCHACH = {"ar.L1.W0": 0.7029, "ar.L1.W1": 0.2915, "trend.L0.W0": -0.0041, "sigma": 0.0931}

GRID = lattice(5, 5)
RINGS = gs.spatial_weights(GRID, "rings", order=3)
STATES = irregular(30)
BORDERS = gs.spatial_weights(STATES)


def bilinear_panel(params, periods=600, seed=0, covariance=1.0):
    return gs.Panel(gs.BilinearProcess(RINGS, params, covariance).simulate(periods, seed=seed), GRID)


def bilinear_model(panel, params, center=None, **options):
    products = [key for key in params if not isinstance(key, str) or key.startswith("bl")]
    linear = [key for key in params if key not in products]
    return gs.STBL(panel, RINGS, terms=linear, bilinear=products, center=center, **options)


def identified(name, seed):
    with quiet():
        panel = bilinear_panel(EXAMPLES[name], seed=seed)
        return gs.identify_bilinear(panel, RINGS, 8, ar=(1,) if name[0] == "2" else (), max_terms=0)


def schach_model(seed, **more):
    """Thirty areas and fifteen years at her estimates, with her trend: the year's number, in the recursion."""
    own, spatial, slope, sigma = SCHACH.values()
    step, rng = own * np.eye(30) + spatial * BORDERS.matrices[1].toarray(), np.random.default_rng(seed)
    values = [np.zeros(30)]
    for year in np.r_[np.ones(1500), 2:16]:
        values.append(step @ values[-1] + slope * year + sigma * rng.normal(size=30))
    years = pd.RangeIndex(1976, 1991)
    panel = gs.Panel(pd.DataFrame(values[-15:], index=years, columns=STATES.index), STATES)
    exog = {"trend": pd.Series(np.arange(1.0, 16), years)} | more
    return gs.STARMA(panel, BORDERS, center="overall" if more else None, exog=exog)


def covariates(seed):
    """Two that are fixed, with large levels, and one that varies in time."""
    rng = np.random.default_rng(seed)
    varying = pd.DataFrame(8 + rng.normal(size=(15, 30)).cumsum(axis=0), range(1976, 1991), STATES.index)
    income = pd.Series(rng.normal(20_000, 3_000, 30), STATES.index)
    return {"density": np.log(STATES["population"]), "income": income, "unemployment": varying}


STARTS = [
    (0, 0),
    (0.99, 0),
    (0, 0.99),
    (-0.9, 0),
    (0, -0.9),
    (-0.5, 0.49),
    (0.5, -0.49),
    (1.2, -0.3),
    (0.5, 0.499),
    (3, 3),
]
