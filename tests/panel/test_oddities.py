import warnings

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import lattice

AREAS = lattice(3, 3)
MONTHS = pd.period_range("2019-01", periods=48, freq="M")
COUNTS = pd.DataFrame(np.random.default_rng(0).poisson(40.0, (48, 9)), MONTHS, AREAS.index, dtype=float)


def read(frame, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        panel = gs.read_panel(frame.rename_axis("month").reset_index(), AREAS, time="month", **options)
    return panel.data, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("totals", [COUNTS.cumsum(), COUNTS.cumsum() + 5000, COUNTS.groupby(MONTHS.year).cumsum()])
def test_running_totals_get_a_note_and_their_changes_on_request(totals):
    data, notes = read(totals)
    assert "--cumulative" in notes and np.array_equal(data, totals)
    data, _ = read(totals, cumulative=True)
    assert np.array_equal(data, COUNTS.iloc[1:]) and data.index.equals(MONTHS[1:])
    assert read(totals, cumulative=False)[1] == ""


def test_a_correction_stays_negative_so_that_the_sum_holds():
    counts = COUNTS.copy()
    counts.iloc[20, 4] = -7
    data, notes = read(counts.cumsum(), cumulative=True)
    assert np.array_equal(data, counts.iloc[1:]) and "falls in 1 cell" in notes


@pytest.mark.parametrize("ending", [[0.2], [0.5], [0.3, 0, 0], [0, 0]])
def test_an_incomplete_end_gets_a_note_and_goes_on_request(ending):
    frame = COUNTS.mul([1] * (48 - len(ending)) + ending, axis=0).round()
    data, notes = read(frame)
    assert len(data) == 48 and f"incomplete: {MONTHS[-len(ending)]}" in notes and "--drop-partial" in notes
    assert np.array_equal(read(frame, drop_partial=True)[0], COUNTS.iloc[: -len(ending)])


def test_a_last_period_that_few_areas_have_reported():
    frame = COUNTS.copy()
    frame.iloc[-1, 2:] = np.nan
    data, notes = read(frame, drop_partial=True)
    assert len(data) == 47 and "only 2 areas" in notes


def test_seasons_trends_few_events_and_one_areas_fall_are_no_oddity():
    rng, one_falls = np.random.default_rng(1), COUNTS.copy()
    one_falls.iloc[:-1, 0] *= 50
    frames = [COUNTS, COUNTS.mul(np.where(MONTHS.month == 12, 0.3, 1), axis=0), one_falls]
    frames += [(COUNTS + 1000).mul(rate ** np.arange(48), axis=0) for rate in (0.9, 1.03)]
    frames += [COUNTS * 0 + rng.poisson(mean, (48, 9)) for mean in (0.05, 0.3, 1) for _ in range(5)]
    assert [read(frame)[1] for frame in frames] == [""] * len(frames)
    data, notes = read(COUNTS, drop_partial=True)
    assert len(data) == 48 and "is kept" in notes
