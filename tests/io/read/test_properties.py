"""Seeded properties of the period, number and id parsers: they give the truth or refuse, and never a third thing."""

import datetime as dt
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geostarma as gs
from geostarma.io.read.numbers import parse_numbers
from geostarma.panel.ids import locate_ids
from geostarma.panel.periods import as_periods

pytestmark = pytest.mark.filterwarnings("ignore::geostarma.DataWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

DAYS = ["%Y-%m-%d", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%Y-%m-%d 00:00:00+09:00", "serial"]
DOUBTFUL = ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y"]
SPELLINGS = {
    "M": ["%Y-%m", "%Y%m", "%b-%y", "%B %Y", "%m/%Y", *DAYS, *DOUBTFUL],
    "Q": ["%YQ{quarter}", "Q{quarter} %Y", *DAYS, *DOUBTFUL],
    "W": ["%G-W%V", *DAYS, *DOUBTFUL],
    "D": DAYS + DOUBTFUL,
    "Y": DAYS + DOUBTFUL,
}


def spell(day, pattern):
    if pattern == "serial":
        return str((day - dt.datetime(1899, 12, 30)).days)
    return day.strftime(pattern.format(quarter=day.quarter))


@settings(seeded, max_examples=400)
@given(st.sampled_from(list(SPELLINGS)), st.dates(dt.date(1951, 1, 1), dt.date(2015, 1, 1)), st.data())
def test_a_regular_column_of_periods_is_read_right_or_questioned(freq, first, data):
    truth = pd.period_range(first, periods=data.draw(st.integers(3, 30)), freq=freq)
    truth = truth[data.draw(st.permutations(range(len(truth))))]
    pattern = data.draw(st.sampled_from(SPELLINGS[freq]))
    labels = pd.Index([spell(day, pattern) for day in truth.start_time])
    try:
        found = as_periods(labels)
    except gs.DataError as error:
        assert pattern in DOUBTFUL and "--day-first" in str(error)
        found = as_periods(labels, dayfirst=pattern.startswith("%d"))
    assert found.equals(truth)


@seeded
@given(st.lists(st.text("0123456789-/.: TQWZsep+²٣", max_size=22) | st.text(max_size=8), min_size=1, max_size=4))
def test_any_text_gives_periods_numbers_or_our_error(texts):
    with suppress(gs.DataError):
        assert len(as_periods(pd.Index(texts))) == len(texts)
    with suppress(gs.DataError):
        assert len(parse_numbers(np.array(texts, dtype=object), str)) == len(texts)


@seeded
@given(
    st.lists(st.integers(-(10**10), 10**10) | st.integers(0, 2000) | st.none(), min_size=1, max_size=8),
    st.integers(0, 4),
    st.sampled_from([(".", ""), (".", ","), (".", " "), (".", "'"), (",", ""), (",", "."), (",", "\u00a0")]),
    st.sampled_from(["", "N.A.", "*", "<5"]),
)
def test_numbers_are_read_right_or_questioned(integers, places, style, marker):
    truth = np.array(integers, dtype=float) / 10**places
    marks = str.maketrans({".": style[0], ",": style[1]})
    cells = np.array([marker if np.isnan(n) else f"{n:,.{places}f}".translate(marks) for n in truth], dtype=object)
    np.testing.assert_array_equal(parse_numbers(cells, str, style[0], ";"), truth)
    try:
        np.testing.assert_array_equal(parse_numbers(cells, str, None, ";"), truth)
    except gs.DataError as error:
        assert places in (0, 3) and "decimal mark or a thousands separator" in str(error)


@seeded
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8), st.data())
def test_floats_survive_to_the_last_digit_as_text_or_as_they_are(values, data):
    cells = np.array([data.draw(st.sampled_from([repr(value), value])) for value in values], dtype=object)
    assert parse_numbers(cells, str, None, ",").tolist() == values


@seeded
@given(st.lists(st.integers(0, 10**11), min_size=1, max_size=10, unique=True), st.integers(1, 12), st.data())
def test_numeric_ids_survive_a_spreadsheet(numbers, width, data):
    ids = pd.Index([f"{number:0{width}}" for number in numbers])
    change = data.draw(
        st.sampled_from([int, float, " {} ".format, "'{}".format, '="{}"'.format, lambda id: f"{int(id)}.0"])
    )
    order = data.draw(st.permutations(range(len(ids))))
    assert locate_ids([*map(change, ids[order]), 10**12], ids, "t").tolist() == [*order, -1]


@seeded
@given(st.lists(st.text("01aA", min_size=1, max_size=3), min_size=1, max_size=8, unique=True), st.data())
def test_an_inexact_id_is_matched_only_if_one_area_fits(ids, data):
    def plain(text):
        return int(text) if text.isdigit() else text.lower()

    label = data.draw(st.sampled_from(ids)).swapcase() + " "
    fitting = [position for position, id in enumerate(ids) if plain(id) == plain(label.strip())]
    assert locate_ids(ids, pd.Index(ids), "t").tolist() == list(range(len(ids)))
    if len(fitting) == 1:
        assert locate_ids([label], pd.Index(ids), "t").tolist() == fitting
    else:
        with pytest.raises(gs.DataError, match="could be any of"):
            locate_ids([label], pd.Index(ids), "t")
