import numpy as np
import pytest

import geostarma as gs
from tests.helpers import lattice, panel_of

AREAS = lattice(1, 3)
WEIGHTS = gs.spatial_weights(AREAS)
TIME = np.arange(25)[:, None]
ZIGZAG = TIME % 2 + TIME % 8 / 8  # it ends where it began


def facts(values, **settings):
    return gs.STARMA(panel_of(values, AREAS), WEIGHTS, ar=(), **settings).fit().summary().facts


@pytest.mark.parametrize(
    ("values", "settings", "expected"),
    [
        (100 + ZIGZAG + TIME * [-2, 1, 3], {"diff": 1}, "+1 a period in the median area (from -2 to +3)"),
        (np.exp(ZIGZAG) * np.array([0.9, 1.05, 1.1]) ** TIME, {"diff": 1, "transform": "log"}, "+5% a period"),
        (TIME * [1, 2, 3] + (TIME == 12), {"seasonal_diff": 1}, "+24 every 12 periods"),
        (ZIGZAG + TIME * [1, 2, 3], {"diff": 2}, "ever more steeply"),
    ],
)
def test_the_summary_shows_a_drift_and_how_to_turn_it_off(values, settings, expected):
    drift = facts(values, **settings)["Drift"]
    assert expected in drift and "--center none" in drift
    assert "Drift" not in facts(values, center=None, **settings)
