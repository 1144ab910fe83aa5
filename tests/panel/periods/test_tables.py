"""Periods in several columns and in headers, and their way through models and files."""

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from geostarma.panel.periods import season_length
from geostarma.panel.periods.columns import split_headers
from geostarma.panel.timing import like_periods, position_of
from tests.helpers import lattice, quiet

AREAS = lattice(2, 2)
SPANISH = ["Enero", "Febrero", "Marzo", "Abril"]
EPI_WEEKS = [(year, week) for year, last in [(2018, 52), (2019, 52), (2020, 53)] for week in range(1, last + 1)]
FINANCIAL = [(f"{year}/{(year + 1) % 100:02}",) for year in range(1990, 2023)]


def read(rows, names, **options):
    table = pd.DataFrame([(area, *row) for row in rows for area in AREAS.index], columns=["id", *names])
    table["n"] = np.random.default_rng(0).poisson(50, len(table))
    panel = gs.read_panel(table, AREAS, "id", names, "n", **options)
    assert panel.data.to_numpy().ravel().tolist() == table["n"].tolist()
    return panel


@pytest.mark.parametrize(
    ("names", "rows", "first"),
    [
        (["ano", "semana"], [(2021, week) for week in range(1, 13)], "2021-01-04/2021-01-10"),
        (["KW", "Jahr"], [(week, 2021) for week in range(1, 13)], "2021-01-04/2021-01-10"),
        (["MMWR Year", "MMWR WEEK"], [(2021, week) for week in range(1, 13)], "2021-01-03/2021-01-09"),
        (["year", "week"], [(2014, 52), (2014, 53), (2015, 1)], "2014-12-21/2014-12-27"),
        (["ano", "SE"], [(2021, 202101), (2021, 202102)], "2021-01-03/2021-01-09"),
        (["Año", "Mes"], [(2001, name) for name in SPANISH], "2001-01"),
        (["anno", "trimestre"], [(2001, number) for number in ("I", "II", "III")], "2001Q1"),
        (["Year", "Period"], [(2001, "M01"), (2001, "M02")], "2001-01"),
        (["yr", "mo"], [(15, 9.0), (15, 10.0)], "2015-09"),
        (["a", "b"], [(2001, 11), (2001, 12), (2002, 1)], "2001-11"),
        (["día", "mes", "año"], [(1, 2, 2001), (2, 2, 2001)], "2001-02-01"),
        (["date", "hour"], [("2001-02-01", 5), ("2001-02-01", 6)], "2001-02-01 05:00"),
    ],
)
def test_several_columns(names, rows, first):
    assert str(read(rows, names).data.index[0]) == first


def test_a_number_is_no_month_without_evidence():
    rows = [(2021, number) for number in range(1, 13)]
    with pytest.raises(gs.DataError, match=r"--period-kind.*month or week"):
        read(rows, ["year", "period"])
    assert [read(rows, ["year", "period"], period_kind=kind).data.index.freqstr[0] for kind in ("month", "week")] == [
        "M",
        "W",
    ]


@pytest.mark.parametrize(
    ("headers", "first"),
    [
        ([f"{name} 2020" for name in SPANISH], "2020-01"),
        ([f"casos_{name[:3]}_2020" for name in SPANISH], "2020-01"),
        (["2020M01", "2020M02", "2020M03"], "2020-01"),
        (["pop_2020T1", "pop_2020T2", "pop_2020T3"], "2020Q1"),
        (["pop_q1_2020", "pop_q2_2020", "pop_q3_2020"], "2020Q1"),
        (["1. Quartal 2020", "2. Quartal 2020", "3. Quartal 2020"], "2020Q1"),
        (["I trimestre 2020", "II trimestre 2020", "III trimestre 2020"], "2020Q1"),
        (["KW 52 2020", "KW 53 2020", "KW 1 2021"], "2020-12-21/2020-12-27"),
        (["202052", "202053", "202101"], "2020-12-21/2020-12-27"),
        (["semana 3", "semana 4", "semana 5"], "3"),
        (["FY2009", "FY2010", "FY2011"], "2009"),
        (["2010/11", "2011/12", "2012/13"], "2010"),
        (["FY10/11", "FY11/12", "FY12/13"], "2010"),
        (["10/11", "11/12", "12/13"], "2010"),
        (["out_2015", "out_2016", "out_2017"], "2015"),
        (["t_2015_01", "t_2015_02", "t_2015_03"], "2015-01"),
    ],
)
def test_headers(headers, first, tmp_path):
    wide = pd.DataFrame([range(len(headers))] * 4, AREAS.index.rename("id"), headers)
    wide.to_csv(tmp_path / "wide.csv")
    with quiet():
        data = gs.read_panel(tmp_path / "wide.csv", AREAS, "id").data
    assert str(data.index[0]) == first and data.iloc[:, 0].tolist() == list(range(len(headers)))


def test_a_series_may_be_named_for_a_month():
    headers = ["rain_jan_2015", "rain_feb_2015", "rain_mar_2015"]
    assert split_headers(headers)[0] == ("rain", "jan_2015")
    assert split_headers(headers, "rain_jan")[0] == ("rain_jan", "2015")


@pytest.mark.parametrize(
    ("rows", "names", "kind", "season", "following"),
    [
        (FINANCIAL, ["year"], None, None, "2023"),
        (FINANCIAL, ["year"], "year-april", None, "2024"),
        ([(*year, q) for year in FINANCIAL for q in (1, 2, 3, 4)], ["year", "quarter"], "year-april", 4, "2024Q1"),
        (EPI_WEEKS[:-1], ["year", "week"], "mmwr-week", 52, "2020-12-27/2021-01-02"),
        (
            [(hour,) for hour in pd.date_range("2022-10-28", periods=120, freq="h", tz="Europe/London")],
            ["hour"],
            None,
            24,
            "2022-11-01 23:00",
        ),
    ],
    ids=["numbered years", "dated years", "quarters", "weeks", "hours"],
)
def test_through_a_fit_and_its_files(rows, names, kind, season, following, tmp_path):
    with quiet():
        panel = read(rows, names, period_kind=kind)
        gs.STARMA(panel, gs.spatial_weights(AREAS), ar=[1]).fit().save(tmp_path / "m.gsfit")
    forecast = gs.load(tmp_path / "m.gsfit").forecast(3)
    assert (season_length(panel.data.index), str(forecast.mean.index[0])) == (season, following)
    for name in ("f.csv", "f.gpkg"):
        forecast.to_file(tmp_path / name)
    assert following in (tmp_path / "f.csv").read_text()


def test_dates_are_placed_in_the_datas_own_terms():
    with quiet():
        for kind in (None, "year-april"):
            years = read(FINANCIAL, ["year"], period_kind=kind).data.index
            assert position_of("2010-11", years, "start") == 20
            assert like_periods(pd.Index([label for (label,) in FINANCIAL]), years, "x").equals(years)
        hours = pd.date_range("2022-10-28", periods=120, freq="h", tz="Europe/London")
        periods = read([(hour,) for hour in hours], ["hour"]).data.index
        assert like_periods(hours, periods, "x").equals(periods)
    weeks = read([(2015, week) for week in range(1, 20)], ["year", "epiweek"]).data.index
    assert position_of("2015-W03", weeks, "start") == 2
    assert position_of("2010-11", pd.period_range("2010-01", periods=24, freq="M"), "start") == 10


def test_incidents_dated_in_milliseconds():
    moments = pd.to_datetime(["2019-01-31 23:30:07.125", "2019-02-10 12:00:00.5"]).as_unit("ms")
    points = AREAS.centroid[:2].to_frame("geometry").assign(stamp=moments.asi8)
    with quiet():
        panel = gs.Panel.from_events(points, AREAS, "stamp", period_kind="unix-milliseconds", timezone="Europe/Paris")
    assert panel.data.sum(axis=1).rename(str).to_dict() == {"2019-02": 2}
