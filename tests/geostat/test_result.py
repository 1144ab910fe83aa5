import pickle

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import geostarma as gs
from tests.geostat.fields import field
from tests.helpers import irregular

POINTS, AREAS = field().to_crs(4326), irregular(4)
SETTINGS = {"transform": "log", "shift": 0.5, "correction": "taylor", "alpha": 0.2, "neighbors": 9}


def restored(result):
    return pickle.loads(pickle.dumps(result))


@pytest.mark.parametrize("change", [restored, lambda result: restored(result[2:].to_crs(3857)), gs.Kriged.copy])
def test_a_kriged_table_keeps_its_settings(change):
    result = gs.krige(POINTS, "w", AREAS, cell_size=2500, **SETTINGS)
    expected = result.model.cross_validate(POINTS, "w", **SETTINGS)
    assert_frame_equal(change(result).cross_validate().table, expected.table)


def test_a_pickled_grid_is_still_a_grid(tmp_path):
    result = gs.krige(POINTS, "w", AREAS, cell_size=2500, **SETTINGS)
    result.to_file(tmp_path / "before.tif")
    restored(result).to_file(tmp_path / "after.tif")
    assert (tmp_path / "before.tif").read_bytes() == (tmp_path / "after.tif").read_bytes()


def test_the_other_results_pickle():
    empirical = gs.variogram(POINTS, "w", transform="log")
    model = empirical.fit()
    assert restored(empirical).fit() == restored(model) == model
    assert_frame_equal(gs.krige(POINTS, "w", AREAS, restored(model)), gs.krige(POINTS, "w", AREAS, model))
    report = gs.invariance_report(POINTS, "w", "spherical", lambdas=[0], shifts=[0])
    for result in (model, model.cross_validate(POINTS, "w"), report):
        assert restored(result)._repr_html_() == result._repr_html_()
    panel = gs.krige_panel(POINTS, pd.DataFrame({2001: POINTS["w"], 2002: 2 * POINTS["w"]}).T, AREAS, model)
    assert_frame_equal(restored(panel).between(2002).upper, panel.upper[1:])
