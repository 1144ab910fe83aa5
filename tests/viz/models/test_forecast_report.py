import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

import geostarma as gs
from geostarma.viz.models.forecast_figures import CHANCES, span_name
from geostarma.viz.models.forecast_report import ForecastReport
from tests.helpers import lattice, panel_of, quiet

AREAS = lattice(2, 3, half=list("aaabbb"))
WEIGHTS = gs.spatial_weights(AREAS)
COUNTS = np.random.default_rng(0).poisson(30, (48, 6))
COUNTS[-12:, 0] += 40


def report_on(panel, horizon=12):
    """The forecast is each area's mean."""
    with quiet():
        return ForecastReport.of(gs.STARMA(panel, WEIGHTS, ar=()).fit().forecast(horizon), None, None, None, None)


def test_a_year_of_counts_is_set_against_the_last_year():
    report = report_on(panel_of(COUNTS, AREAS))
    total, comparison, *_, falls = report.expected
    assert total.startswith(f"For 2014, the total over all areas is expected to be {COUNTS.sum() / 4:,.0f} ")
    assert f"below the {COUNTS[-12:].sum():,} of 2013" in comparison
    assert re.search("the largest in areas? 001", falls)
    np.testing.assert_allclose(report.changes["before"].sort_index(), COUNTS[-12:].sum(axis=0))


def test_prices_are_averaged_and_set_against_the_latest():
    report = report_on(panel_of(COUNTS + 0.5, AREAS, "price"))
    assert report.expected[0].startswith(
        f"For 2014-12, the mean over all areas is expected to be {COUNTS.mean() + 0.5:.1f} "
    )
    assert "of 2013-12" in report.expected[1]


@pytest.mark.parametrize(("first", "ahead", "is_told"), [(1, "periods 49 to 51", True), (1961, "2011", False)])
def test_numbered_periods_are_told_that_no_season_was_tried_unless_they_are_years(first, ahead, is_told):
    report = report_on(gs.Panel(pd.DataFrame(COUNTS, range(first, first + 48), AREAS.index), AREAS), 3)
    assert report.ahead == ahead
    assert ("--period" in report.expected[-1]) is is_told
    first_year = f"For 2009, the first year ahead, it is {COUNTS.sum() / 48:.0f} ("
    assert report.expected[2].startswith(first_year) is not is_told


@pytest.mark.parametrize(
    ("start", "count", "freq", "name"),
    [
        ("2020-02", 12, "M", "2020-02 to 2021-01"),
        ("2020Q1", 4, "Q", "2020"),
        ("2020-01-06", 2, "W", "2020-01-06 to 2020-01-19"),
        ("2020-01-06", 1, "W", "the week from 2020-01-06"),
    ],
)
def test_spans_are_named_briefly(start, count, freq, name):
    assert span_name(pd.period_range(start, periods=count, freq=freq)) == name


def test_the_map_of_chances_colours_each_area_by_its_own():
    forecast = report_on(panel_of(COUNTS, AREAS)).areas
    ax = forecast.plot_exceedance(pd.Series([0, 999] * 3, AREAS.index), "2014-03")
    assert [to_hex(color) for color in ax.collections[0].get_facecolor()] == [CHANCES.colors[-1], CHANCES.colors[0]] * 3
    assert ax.get_title().endswith("in 2014-03")


def test_a_report_is_written_once_and_only_for_areas(tmp_path):
    forecast = report_on(panel_of(COUNTS, AREAS)).areas
    forecast.report(tmp_path / "report.html", "half")
    assert "The regions" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(gs.GeostarmaError, match="overwrite"):
        forecast.report(tmp_path / "report.html")
    with pytest.raises(gs.GeostarmaError, match="Pass the regions"):
        forecast.aggregate().report(tmp_path / "other.html")
