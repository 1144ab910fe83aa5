from itertools import pairwise

import pandas as pd
import pytest
from matplotlib.figure import Figure

from geostarma.viz.figures import axes_or_new, time_axis


@pytest.mark.parametrize(
    "periods",
    [
        *(pd.period_range("2020-02-24", periods=count, freq=freq) for freq in "hDWMY" for count in (2, 7, 53)),
        pd.RangeIndex(2018, 2021),
    ],
    ids=lambda periods: f"{len(periods)} of {periods.dtype}",
)
def test_dates_do_not_overlap_and_numbers_are_written_in_full(periods):
    figure = Figure((5, 3))
    ax = axes_or_new(figure.subplots())
    ax.plot(time_axis(periods, ax), range(20_000_000, 20_000_000 + len(periods)))
    figure.draw_without_rendering()
    labels = ax.get_xticklabels()
    assert all(one.get_window_extent().x1 < other.get_window_extent().x0 for one, other in pairwise(labels))
    assert not any("." in label.get_text() for label in labels)
    assert ax.yaxis.get_offset_text().get_text() == ""
    assert ax.get_yticklabels()[2].get_text().startswith("20,000,0")
