import pandas as pd

import geostarma as gs
from tests.helpers import lattice, star_panel

AREAS = lattice(2, 3)


def test_weeks_are_read_back_as_they_are_written(tmp_path):
    weeks = pd.period_range("2020-01-05", periods=60, freq="W-SAT")
    panel = gs.Panel(star_panel(AREAS, 60).data.set_axis(weeks), AREAS)
    model = gs.STARMA(panel, gs.spatial_weights(AREAS))
    forecast = model.fit().forecast(3)
    forecast.to_file(tmp_path / "forecast.csv")
    back = gs.read_panel(tmp_path / "forecast.csv", AREAS, "id", "period", "mean")
    pd.testing.assert_frame_equal(back.data, forecast.mean, check_names=False)
    assert (gs.intervention(model, str(weeks[40])).fit().starts("intervention") == weeks[40]).all()
    assert panel.between(str(weeks[3]), weeks[5]).data.index.equals(weeks[3:6])
