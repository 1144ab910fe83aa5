"""Labels as statistical offices write them, against periods that pandas generates."""

import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from geostarma.panel.periods import as_periods, following, season_length
from geostarma.panel.periods.words import month_number

QUARTERS = pd.period_range("2018Q3", periods=9, freq="Q")
MONTHS = pd.period_range("2019-06", periods=15, freq="M")
ROMAN = ["", "I", "II", "III", "IV"]
NAMES = {
    "es": "Enero Febrero Marzo Abril Mayo Junio Julio Agosto Septiembre Octubre Noviembre Diciembre",
    "pt": "jan fev mar abr mai jun jul ago set out nov dez",
    "fr": "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "de": "Jänner Februar Mrz April Mai Juni Juli August September Oktober November Dezember",
    "it": "GEN FEB MAR APR MAG GIU LUG AGO SET OTT NOV DIC",
    "nl": "jan feb mrt apr mei jun jul aug sep okt nov dec",
    "nb": "jan feb mar apr mai jun jul aug sep okt nov des",
    "pl": "styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad grudzień",
    "hr": "sij velj ožu tra svi lip srp kol ruj lis stu pro",
    "el": "Ιαν Φεβ Μαρ Απρ Μαΐ Ιουν Ιουλ Αυγ Σεπ Οκτ Νοε Δεκ",
}


def read(labels, name=None, **options):
    return as_periods(pd.Index(list(labels), name=name), **options)


def mmwr(saturday):
    """An MMWR week belongs to the year of its Wednesday."""
    wednesday = saturday - dt.timedelta(3)
    return wednesday.year, (wednesday.day_of_year - 1) // 7 + 1


@pytest.mark.parametrize(
    "form",
    [
        *("{y}-Q{q}", "{y}T{q}", "{y}-T{q}", "T{q} {y}", "{y}K{q}", "{y}KW0{q}", "{y} Q0{q}", "{q}Q{yy}", "Q{q}-{yy}"),
        *("{q}. Quartal {y}", "{q}º trimestre {y}", "{q}er trimestre de {y}", "{r} trimestre {y}", "{r} kw. {y}"),
        *("{y} {q}e kwartaal*", "Quarter {q} {y}", "{q}. Vj. {y}", "{y} Q{q} (p)", "{first}-{last} {y}"),
    ],
)
def test_quarters(form):
    labels = [
        form.format(
            y=p.year,
            yy=p.year % 100,
            q=p.quarter,
            r=ROMAN[p.quarter],
            first=f"{p.start_time:%b}",
            last=f"{p.end_time:%b}",
        )
        for p in QUARTERS
    ]
    assert read(labels).equals(QUARTERS)


@pytest.mark.parametrize("form", ["{}{}", "{}.{}", "{}-{}", "{} {}"])
def test_bare_quarters_are_read_aloud(form):
    labels = [form.format(p.year, p.quarter) for p in QUARTERS]
    with pytest.warns(gs.DataWarning, match="as quarters"):
        assert read(labels).equals(QUARTERS)
    assert read(labels, "trimestre").equals(QUARTERS)


@pytest.mark.parametrize("form", ["{}0{}", "{}/0{}"])
def test_padded_quarters_could_be_the_first_months(form):
    labels = [form.format(p.year, p.quarter) for p in QUARTERS]
    with pytest.raises(gs.DataError, match="--period-kind"):
        read(labels, "periodo")
    assert read(labels, kind="quarter").equals(QUARTERS)
    assert read(labels, "Trimestre (Código)").equals(QUARTERS)
    assert read(labels, "mes").month.tolist() == QUARTERS.quarter.tolist()


@pytest.mark.parametrize("form", ["{}-S{}", "{}H{}", "{1}. Halbjahr {0}", "{1}º semestre {0}"])
def test_half_years(form):
    periods = read(form.format(year, half) for year in (2019, 2020) for half in (1, 2))
    assert list(map(str, periods)) == ["2019Q1", "2019Q3", "2020Q1", "2020Q3"]
    assert (season_length(periods), str(following(periods, 2)[1])) == (2, "2021Q3")


@pytest.mark.parametrize("form", ["%YM%m", "%Y-M%m", "%YMM%m", "%Y %b", "%Y/%m", "%Y%m", "%YM%mD01", "%y-%m-01"])
def test_months(form):
    assert read(MONTHS.strftime(form)).equals(MONTHS)


@pytest.mark.parametrize("language", NAMES)
@pytest.mark.parametrize("form", ["{m} {y}", "{y}-{m}", "1 de {m} de {y}"])
def test_names_of_months(language, form):
    assert read(form.format(y=p.year, m=NAMES[language].split()[p.month - 1]) for p in MONTHS).equals(MONTHS)


def test_one_name_of_a_month():
    names = ["Enero", "févr.", "MRZ", "Setiembre", "listopad", "3", "total"]
    assert list(map(month_number, names)) == [1, 2, 3, 9, None, None, None]


@pytest.mark.parametrize("system", ["iso-week", "mmwr-week"])
@pytest.mark.parametrize(
    "form",
    ["{}-W{:02}", "{}{:02}", "KW {1} {0}", "{}-KW{}", "semana {1} de {0}", "{}-S{:02}", "{}U{:02}", "SE {1}/{0}"],
)
def test_weeks_of_both_systems(system, form):
    truth = pd.period_range("2013-06-01", "2026-06-01", freq="W-SUN" if system == "iso-week" else "W-SAT")
    pairs = [day.isocalendar()[:2] if system == "iso-week" else mmwr(day) for day in truth.end_time]
    labels = [form.format(*pair) for pair in pairs]
    assert read(labels).equals(truth) and read(labels, kind=system).equals(truth)
    with pytest.raises(gs.DataError, match="no week 53"):
        read(labels, kind="mmwr-week" if system == "iso-week" else "iso-week")


def test_weeks_that_fit_both_systems():
    labels = [f"2021{week:02}" for week in range(1, 13)]
    assert str(read(labels, "Meldewoche")[0]) == "2021-01-04/2021-01-10"
    assert str(read(labels, "epiweek")[0]) == "2021-01-03/2021-01-09"
    with pytest.warns(gs.DataWarning, match="as months.*--period-kind"):
        assert read(labels, "period").freqstr == "M"
    with pytest.warns(gs.DataWarning, match="MMWR"):
        assert str(read(["2015 wk 51", "2015 wk 52", "2016 wk 1"])[1]) == "2015-12-27/2016-01-02"
    assert read(["2015-W51", "2015-W52", "2016-W01"]).freqstr == "W-SUN"


def test_weeks_without_a_year():
    assert read(["KW 11", "KW 12", "KW 13"]).tolist() == [11, 12, 13]
    with pytest.raises(gs.DataError, match="--time year,week"):
        read(f"semana {week}" for week in (51, 52, 1, 2))


@pytest.mark.parametrize(
    "form", ["{a}/{bb}", "{a}-{bb}", "{a}–{b}", "{a}{bb}", "{aa}/{bb}", "FY{aa}/{bb}", "{a} to {b}"]
)
@pytest.mark.parametrize("years", [range(1997, 2022), range(2005, 2011)])
def test_financial_years(form, years):
    labels = [form.format(a=a, b=a + 1, aa=str(a)[2:], bb=str(a + 1)[2:]) for a in years]
    with pytest.warns(gs.DataWarning, match="numbered by their start"):
        assert read(labels).tolist() == list(years)
    assert read(labels, kind="year-april").start_time.tolist() == [pd.Timestamp(year, 4, 1) for year in years]


@pytest.mark.parametrize("form", ["FY20{}", "FY{}", "FY 20{}", "Año 20{}", "20{}JJ00", "mid-20{}", "20{}²"])
def test_years_with_a_word(form):
    labels = [form.format(year) for year in ("09", "10", "11")]
    assert read(labels).tolist() == [2009, 2010, 2011]
    assert read(labels, kind="year-october")[0].start_time == pd.Timestamp("2008-10-01")


def test_parts_of_financial_years():
    quarters = ["2008/09 Q3", "2008/09 Q4", "2009/10 Q1"]
    assert read(quarters, kind="year-april").start_time.strftime("%Y-%m").tolist() == ["2008-10", "2009-01", "2009-04"]
    months = ["2008/09 December", "2008/09 January", "2009/10 April"]
    assert list(map(str, read(months, kind="year-april"))) == ["2008-12", "2009-01", "2009-04"]
    for labels in (months, ["FY2009 Oct", "FY2009 Nov"], ["2008/09 week 40", "2009/10 week 1"]):
        with pytest.raises(gs.DataError, match="--period-kind year-april"):
            read(labels)


def test_one_label_that_is_a_month_or_a_year():
    assert str(read(["2008-09"])[0]) == "2008-09"
    assert read(["2008-09"], kind="year-july")[0].start_time == pd.Timestamp("2008-07-01")


@pytest.mark.parametrize("scale", [1, 1000])
@pytest.mark.parametrize(("freq", "first"), [("D", "2020-02-20"), ("M", "1968-11"), ("M", "2019-01")])
def test_time_since_1970(scale, freq, first):
    truth = pd.period_range(first, periods=90, freq=freq)
    assert read([scale * int(day.timestamp()) for day in truth.start_time]).equals(truth)


def test_long_numbers_need_evidence():
    codes = [1_500_000_007, 1_500_086_407, 1_500_172_807]
    with pytest.raises(gs.DataError, match="--period-kind step, unix-seconds"):
        read(codes)
    assert read(codes, kind="step").tolist() == codes
    assert str(read(codes, kind="unix-seconds", timezone="America/Chicago")[0]) == "2017-07-13"
    assert list(map(str, read([2020013123, 2020020100]))) == ["2020-01-31 23:00", "2020-02-01 00:00"]
    with pytest.warns(gs.DataWarning, match="Excel.*--period-kind step"):
        read(range(17001, 17020))


@pytest.mark.parametrize("form", ["%y-%m-%d", "%y/%m/%d", "%y%m%d"])
@pytest.mark.parametrize(("freq", "count"), [("D", 20), ("D", 400), ("W", 30), ("M", 4), ("M", 40)])
def test_a_short_year_first_is_read_right_or_questioned(form, freq, count):
    truth = pd.period_range("2015-09-07", periods=count, freq=freq)
    labels = truth.start_time.strftime(form)
    assert read(labels, kind="year-first").equals(truth)
    try:
        assert read(labels).equals(truth)
    except gs.DataError as error:
        assert "--period-kind year-first" in str(error) and (count < 30 or form == "%y%m%d")


@pytest.mark.parametrize("form", ["%d/%m/%y", "%d-%m-%y", "%d-%b-%y", "%m/%d/%y"])
def test_a_short_year_last_stays_last(form):
    for truth in (pd.period_range("2015-09-01", periods=30), pd.period_range("2015-01", periods=30, freq="M")):
        assert read(truth.start_time.strftime(form)).equals(truth)


@pytest.mark.parametrize("start", ["2022-03-25", "2022-10-28"])
@pytest.mark.parametrize("form", [None, "%Y-%m-%dT%H:%M%z", "%d/%m/%Y %H:%M %Z", "UTC"])
def test_hours_across_a_clock_change(start, form):
    hours = pd.date_range(start, periods=120, freq="h", tz="Europe/Berlin")
    labels = hours.tz_convert("UTC") if form == "UTC" else hours.strftime(form) if form else hours
    with pytest.warns(gs.DataWarning, match="standard .winter. time"):
        periods = read(labels, timezone="Europe/Berlin" if form == "UTC" else None)
    assert periods.equals(hours.tz_convert("Etc/GMT-1").tz_localize(None).to_period("h"))


def test_hours_without_a_zone_need_timezone():
    hours = pd.date_range("2022-03-26", periods=48, freq="h", tz="Europe/Berlin").tz_localize(None)
    with pytest.warns(gs.DataWarning, match="standard"):
        assert read(hours, timezone="Europe/Berlin").equals(pd.period_range("2022-03-26", periods=48, freq="h"))


@pytest.mark.parametrize("freq", ["6h", "D"])
def test_times_that_follow_the_wall_clock_keep_it(freq):
    wall = pd.date_range("2022-10-25 06:00", periods=40, freq=freq)
    assert read(wall.tz_localize("Europe/Berlin")).equals(wall.to_period(freq[-1]))


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (["2020Q1", "2020M04"], {}, "mix several kinds"),
        (["2020Q1", "2020Q5"], {}, "Cannot read '2020Q5'"),
        ([f"2020-{month:02}" for month in range(1, 14)], {}, "Cannot read '2020-13'"),
        (["2020KW01", "2020KW02"], {}, "quarter or week"),
        (["2016-W52", "2016-W53"], {}, "2016 has no week 53"),
        (["Enero", "Febrero"], {}, "has no year"),
        (["2020Q1", "2020Q2"], {"kind": "month"}, "is not a month"),
        ([2020, 2021], {"kind": "week"}, "is a year"),
        ([2020, 2021], {"kind": "fortnight"}, "not known.*year-april"),
    ],
)
def test_refusals(labels, options, message):
    with pytest.raises(gs.DataError, match=message):
        read(labels, **options)


def test_any_kind_on_any_labels_gives_periods_or_our_error():
    cells = ["0", "-5", "7", "2020", "20201", "150901", "2020366", "99999999", "1" * 15, "2008/09", "FY", "Q1", "may 5"]
    cells += ["2020-01-01 03:00", "2020-w53", "3/4/05", "٣", "9999-12", "2020 i"]
    kinds = [None, "year", "quarter", "week", "day", "hour", "step", "unix-seconds", "year-first", "year-april"]
    random = np.random.default_rng(0)
    for _ in range(400):
        labels = random.choice(cells, random.integers(1, 3)).tolist()
        with warnings.catch_warnings(action="ignore", category=gs.DataWarning):
            try:
                assert len(read(labels, kind=kinds[random.integers(len(kinds))])) == len(labels)
            except gs.DataError as error:
                assert "--" in str(error)
