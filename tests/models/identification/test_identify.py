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


def test_the_advice_for_forecasts_has_no_drift_and_no_log_of_a_running_total():
    rng = np.random.default_rng(0)
    cases = rng.poisson(np.outer(np.minimum(1.3 ** np.arange(40), 200), np.geomspace(0.1, 3, 12))).cumsum(axis=0)
    panel = panel_of(cases[:30], AREAS)
    found = gs.identify(panel, WEIGHTS, diff=1)
    assert found.settings["transform"] is None and "--center none" in repr(found)
    model = gs.STARMA(panel, WEIGHTS, ar=(), **found.forecast_settings)
    np.testing.assert_allclose(model.fit().forecast(10).mean.iloc[-1], cases[29])
