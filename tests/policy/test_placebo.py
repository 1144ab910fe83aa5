import numpy as np
import pytest

import geostarma as gs
from tests.helpers import lattice, star_panel

AREAS = lattice(4, 4)
WEIGHTS = gs.spatial_weights(AREAS)
NOISE = star_panel(AREAS).data
TREATED = ["001", "002", "005", "006"]
SINCE = np.arange(80)[:, None] - 40  # 2013-05 is the first period


def model(effect=0.0, kind=gs.STARMA, **options):
    return kind(gs.Panel(NOISE + effect, AREAS, "burglaries"), WEIGHTS, **options)


@pytest.mark.parametrize("inference", ["comparison", "model"])
@pytest.mark.slow
def test_placebos_find_nothing_where_nothing_was_done(inference):
    result = gs.intervention(model(3 * (SINCE >= 0) * (AREAS.index == "006")), "2013-05", "006", spillover=1).fit(
        inference=inference
    )
    space, time = result.placebo_in_space(n_jobs=1), result.placebo_in_time(["2011-01", "2012-06"], n_jobs=1)
    assert set(AREAS.index) - set(space.table.index) == {"002", "005", "006", "007", "010"}
    assert space.pvalue == 1 / 12 and time.pvalue == 1 / 3 and space.table["estimate"].abs().max() < 1.5
    before = gs.STARMA(gs.Panel(NOISE[:40], AREAS), WEIGHTS)
    spillover = int(inference == "comparison")  # which keeps the neighbours out of the comparison
    early = gs.intervention(before, "2012-06", "006", spillover=spillover).fit(inference=inference)
    assert time.table["estimate"].iloc[1] == pytest.approx(early.effects["estimate"].iloc[0])
    assert "Rank" in repr(space) and "<table" in space._repr_html_() and space.plot().get_xlabel()
    many = gs.intervention(model(), "2013-05", TREATED).fit(inference=inference)
    assert many.placebo_in_space(3, seed=1, n_jobs=2).table.equals(many.placebo_in_space(3, seed=1, n_jobs=1).table)
    with pytest.raises(gs.ModelError, match="before intervention began"):
        result.placebo_in_time(["2013-05"])
    with pytest.raises(gs.ModelError, match="does not reach"):
        gs.intervention(model(), "2013-05").fit(inference=inference).placebo_in_space()
