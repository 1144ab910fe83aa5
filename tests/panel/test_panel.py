import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special

import geostarma as gs
from geostarma.panel.periods import season_length
from geostarma.panel.transforms import boxcox_power
from tests.helpers import lattice, panel_of, star_panel

AREAS = lattice(1, 3)


def frame(index=(2001, 2002, 2003), columns=("001", "002", "003")):
    values = np.arange(len(index) * len(columns), dtype=float).reshape(len(index), -1)
    return pd.DataFrame(values, index=index, columns=list(columns))


def test_columns_are_matched_by_label_and_rows_are_sorted():
    panel = gs.Panel(frame().iloc[[2, 0, 1], [1, 2, 0]], AREAS)
    assert panel.data.to_numpy().tolist() == frame().to_numpy().tolist()
    assert list(panel.data.columns) == list(panel.areas.index)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (frame(columns=("001", "002", "009")), "1 id .* no polygon: 009.* 1 area has no data .*: 003"),
        (frame(columns=("001", "002", "003", "003")), "Duplicate ids .*003"),
        (frame(index=(2001, 2002, 2002)), "Duplicate periods .*2002"),
        (frame(index=(2001, 2002, 2005)), "2 periods missing .*2003, 2004"),
        (frame(index=(2001, 2002, 20003)), "mistyped"),
        (frame().replace(4.0, np.inf), "Infinite .*002 in 2002"),
        (frame().astype(object).replace(4.0, "x"), "not numbers"),
        (np.zeros((3, 3)), "needs a DataFrame"),
    ],
)
def test_bad_frames_are_refused(data, message):
    with pytest.raises(gs.DataError, match=message):
        gs.Panel(data, AREAS)


@pytest.mark.parametrize(
    ("freq", "season"),
    [("MS", 12), ("ME", 12), ("QS", 4), ("YS", None), ("W-WED", 52), ("D", 7), ("h", 24), ("2MS", 6)],
)
def test_dates_become_periods_with_their_season(freq, season):
    dates = pd.date_range("2015-01-01", periods=30, freq=freq)
    periods = gs.Panel(frame(index=dates), AREAS).data.index
    assert season_length(periods) == season
    assert ((periods.start_time <= dates) & (dates <= periods.end_time)).all()


@pytest.mark.parametrize("power", [0.0, 0.5])
def test_box_cox_finds_a_planted_power(power):
    rng = np.random.default_rng(0)
    values = special.inv_boxcox(rng.uniform(3, 9, 40) + rng.normal(0, 0.4, (100, 40)), power)
    assert boxcox_power(values) == pytest.approx(power, abs=0.05)


def test_displays_escape_the_users_text():
    panel = panel_of(np.ones((3, 3)), AREAS.rename(index={"001": "<b>"}), name="<i>")
    assert "<b>" not in panel._repr_html_() and "<i>" not in panel._repr_html_()
    assert "areas 3" in repr(panel)


def test_a_span_of_periods():
    panel = star_panel(lattice(2, 2), 30)
    assert panel.between("2010-11", 2011).data.equals(panel.data[10:24])
    numbered = gs.Panel(panel.data.reset_index(drop=True), panel.areas)
    assert list(numbered.between(end="2").data.index) == [0, 1, 2]
    for start in ("2030", "soon"):
        with pytest.raises(gs.DataError, match="2010-01 to 2012-06"):
            panel.between(start)


def test_panels_and_ratios_pickle():
    panel = star_panel(lattice(2, 2))
    counts = panel.data.abs().round() + 1
    for original in (panel, gs.SMR(counts, 2 * counts, panel.areas, alpha=0.1)):
        copy = pickle.loads(pickle.dumps(original))
        assert repr(copy) == repr(original) and copy.data.equals(original.data) and copy.areas.equals(original.areas)
    assert copy.upper.equals(original.upper)
