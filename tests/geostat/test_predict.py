import numpy as np
import pytest

import geostarma as gs
from tests.geostat.fields import CORNER, as_points

XY = np.random.default_rng(0).uniform(0, 4000, (80, 2))
WAVE = 30 * np.sin(XY[:, 0] / 600) * np.cos(XY[:, 1] / 700)
SMOOTH = gs.VariogramModel("gaussian", nugget=0.1, psill=100, range=900)


def kriged(values, **options):
    points = as_points(XY + CORNER, rain=values)
    return gs.krige(points, "rain", model=SMOOTH, cell_size=200, **options)["prediction"]


def test_rainfall_below_zero_gets_a_note_whose_remedy_works():
    with pytest.warns(gs.ModelWarning, match="never negative, but .* below zero.*--transform sqrt"):
        assert kriged(np.maximum(WAVE, 0)).min() < 0
    assert kriged(np.maximum(WAVE, 0), transform="sqrt").min() >= 0


def test_values_of_both_signs_get_no_note():
    assert kriged(WAVE).min() < 0
