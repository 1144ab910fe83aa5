import numpy as np
import pytest

import geostarma as gs
from tests.helpers import irregular, panel_of

AREAS = irregular(12)
WEIGHTS = gs.spatial_weights(AREAS, order=2)


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda rng, level: level + rng.normal(0, 0.5, (96, 12)), (None, 0, 0)),
        (lambda rng, level: rng.poisson(level, (96, 12)), ("sqrt", 0, 0)),
        (lambda rng, level: level * np.exp(rng.normal(0.02, 0.03, (96, 12)).cumsum(axis=0)), ("log", 1, 0)),
        (lambda rng, _: np.tile(rng.normal(0, 4, (12, 12)), (8, 1)) + rng.normal(size=(96, 12)), (None, 0, 1)),
    ],
)
def test_identify_suggests_what_was_planted(make, expected):
    found = gs.identify(panel_of(make(np.random.default_rng(0), np.geomspace(5, 200, 12)), AREAS), WEIGHTS)
    assert tuple(found.settings[name] for name in ("transform", "diff", "seasonal_diff")) == expected
    assert len(found.checks) == 12 and "Suggested" in repr(found) and len(found.plot().axes) == 2
