import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geostarma as gs
from tests.helpers import as_areas, irregular, lattice, quiet

AREAS = irregular(12)


def simulate(count=600, first="2019-01-01", days=181, seed=0):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(AREAS.total_bounds[:2], AREAS.total_bounds[2:], (count, 2))
    dates = pd.Timestamp(first) + pd.to_timedelta(np.linspace(0, 1440 * days - 1, count).astype(int), unit="min")
    return gpd.GeoDataFrame({"date": dates}, geometry=shapely.points(xy), crs=AREAS.crs)


def as_table(points, crs=None, names=("x", "y")):
    moved = points.geometry if crs is None else points.geometry.to_crs(crs)
    return pd.DataFrame({"date": points["date"], names[0]: moved.x, names[1]: moved.y})


POINTS = simulate()
TABLE = as_table(POINTS)


def check(panel, points=POINTS, freq="M"):
    joined = points.sjoin(AREAS)
    expected = pd.crosstab(joined["date"].dt.to_period(freq), joined["id"]).reindex(columns=AREAS.index, fill_value=0)
    pd.testing.assert_frame_equal(panel.data, expected.astype(float), check_names=False)


@pytest.fixture
def read(tmp_path):
    def read_(table, areas=AREAS, **options):
        table.to_csv(tmp_path / "e.csv", index=False)
        return gs.read_events(tmp_path / "e.csv", areas, **options)

    return read_


@pytest.mark.parametrize("freq", ["Y", "Q", "M", "W", "W-SAT", "D"])
def test_counts_match_a_spatial_join(freq):
    with quiet():
        check(gs.Panel.from_events(POINTS.sample(frac=1, random_state=0).to_crs(4326), AREAS, "date", freq), freq=freq)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".parquet", ".xlsx", ".csv"])
def test_formats(tmp_path, suffix):
    path = tmp_path / f"e{suffix}"
    if suffix == ".xlsx":
        as_table(POINTS, 4326, ("Longitude", "Latitude")).to_excel(path, index=False, startrow=2)
    elif suffix == ".csv":
        as_table(POINTS, names=("X_COORD", "Y_COORD")).to_csv(path, sep=";", decimal=",", encoding="utf-16")
    elif suffix == ".parquet":
        POINTS.to_crs(3857).to_parquet(path)
    else:
        if suffix == ".gpkg":
            AREAS.to_file(path, layer="areas")
        POINTS.astype({"date": str}).set_geometry(POINTS.force_3d(5)).to_crs(4326).to_file(path)
    check(gs.read_events(path, AREAS))


@pytest.mark.parametrize(
    "pattern",
    ["%m/%d/%Y %I:%M:%S %p", "%d/%m/%Y %H:%M", "%Y-%m-%dT%H:%M:%S.%f-05:00", "%a, %d %b %Y %H:%M EST", "%Y%m%d"],
)
def test_spellings_of_dates(read, pattern):
    check(read(TABLE.assign(date=TABLE["date"].dt.strftime(pattern)), freq="day"), freq="D")


def test_serial_numbers_and_separate_columns(read):
    serials = (TABLE["date"] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    hours = read(TABLE.assign(date=serials), freq="h").data.sum(axis=1)
    assert hours[hours > 0].index.tolist() == TABLE["date"].dt.to_period("h").tolist()
    parts = TABLE.assign(year=2019, month=TABLE["date"].dt.month)
    check(read(parts, time=["year", "month"]))
    check(read(parts, time="year", freq="Y"), freq="Y")
    for time, freq, message in [("year", "M", "--freq Y"), (["year", "month"], "W", "no day.*longer --freq")]:
        with pytest.raises(gs.DataError, match=message):
            read(parts, time=time, freq=freq)


def test_universal_time_is_announced_or_converted(read):
    universal = POINTS["date"].dt.tz_localize("Asia/Tokyo").dt.tz_convert("UTC")
    with pytest.warns(gs.DataWarning, match="in UTC.*--timezone"):
        read(TABLE.assign(date=universal), freq="D")
    check(read(TABLE.assign(date=universal), freq="D", timezone="Asia/Tokyo"), freq="D")
    check(gs.read_events(POINTS.assign(date=universal), AREAS, freq="D", timezone="Asia/Tokyo"), freq="D")


def test_every_event_is_counted_or_reported(read):
    table = TABLE.copy()
    table.loc[10, "x"], table.loc[11, ["x", "y"]], table.loc[20, "x"], table.loc[30, "date"] = np.nan, 0, 9e5, pd.NaT
    table.loc[40, ["x", "y"]] = [TABLE["y"][40], TABLE["x"][40]]
    with pytest.warns(gs.DataWarning) as said:
        check(read(table), POINTS.drop([10, 11, 20, 30, 40]))
    assert str(said[0].message) == (
        "Counted 595 of 600 events in e.csv. Left out: 1 without a date (row 32); 2 without coordinates (rows 12, 13); "
        "1 outside every area (row 22); 1 outside every area, but inside one if x and y were swapped (row 42)."
    )


def test_empty_geometries_are_reported():
    points = POINTS.set_geometry([None, shapely.Point(), *POINTS.geometry[2:]], crs=POINTS.crs)
    with pytest.warns(gs.DataWarning, match="2 without coordinates"):
        check(gs.Panel.from_events(points, AREAS), POINTS[2:])


def test_a_point_on_a_border_counts_once_whatever_the_order_of_the_areas():
    areas = lattice(2, 2)
    centre, edge, rim = (501_000, 4_399_000), (501_500, 4_399_000), (502_000, 4_398_000)
    points = gpd.GeoDataFrame({"date": ["2019-01"] * 3}, geometry=shapely.points([centre, edge, rim]), crs=areas.crs)
    for each in (areas, areas[::-1]):
        assert gs.Panel.from_events(points, each).data.iloc[0].to_dict() == {"001": 1, "002": 1, "003": 0, "004": 1}


def test_holes_and_self_intersections():
    ring = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    areas = as_areas([ring, shapely.box(1, 1, 2, 2), shapely.Polygon([(4, 0), (6, 2), (6, 0), (4, 2)])], crs=None)
    table = pd.DataFrame({"date": "2019-01", "x": [0.5, 1.5, 4.2, 5.8], "y": [0.5, 1.5, 1, 1]})
    assert gs.read_events(table, areas).data.iloc[0].tolist() == [1, 1, 2]


@pytest.mark.parametrize("areas", [AREAS, AREAS.iloc[:2]], ids=["all", "a small part"])
def test_degrees_are_recognised(read, areas):
    with pytest.warns(gs.DataWarning) as said:
        panel = read(as_table(POINTS, 4326), areas)
    assert "read as longitude and latitude" in str(said[0].message)
    assert panel.data.sum().to_dict() == POINTS.sjoin(areas)["id"].value_counts().to_dict()


@pytest.mark.parametrize(("crs", "names"), [(None, "yx"), (4326, "yx"), (4326, ("lat", "lon"))])
def test_swapped_coordinates_are_recognised(read, crs, names):
    with pytest.raises(gs.DataError, match=r"look swapped.*--x"):
        read(as_table(POINTS, crs, names))


@pytest.mark.parametrize(("true", "label"), [(3857, None), (2272, None), (32618, 4326), (4326, 32618)])
def test_a_wrong_projection_is_recognised_and_the_remedy_works(true, label):
    points = POINTS.to_crs(true).set_crs(label, allow_override=True)
    with pytest.raises(gs.DataError, match="--events-crs EPSG:") as refusal:
        gs.read_events(points, AREAS)
    check(gs.read_events(points, AREAS, crs=str(refusal.value).partition("--events-crs ")[2].split()[0]))


def test_areas_without_a_crs():
    areas = AREAS.set_crs(None, allow_override=True)
    with pytest.warns(gs.DataWarning, match="areas have no CRS"):
        check(gs.read_events(POINTS, areas))
    with quiet(), pytest.raises(gs.DataError, match=r"No point .* with --crs"):
        gs.read_events(POINTS.to_crs(4326), areas)


def test_partial_periods_are_announced_or_dropped():
    points = simulate(first="2019-01-20", days=110)
    with pytest.warns(gs.DataWarning, match="start on 2019-01-20.*end on 2019-05-09.*--drop-partial"):
        check(gs.read_events(points, AREAS), points)
    with pytest.warns(gs.DataWarning) as said:
        check(gs.read_events(points, AREAS, drop_partial=True), points[points["date"].dt.month.isin([2, 3, 4])])
    assert "in a partial period" in str(said[-1].message)
    with pytest.raises(gs.DataError, match="No whole period"):
        gs.read_events(points, AREAS, freq="Y", drop_partial=True)


def test_quiet_weekends_and_rare_events_are_not_partial_periods():
    weekdays = simulate(3000, "2019-06-01", 92).query("date.dt.day_of_week < 5")  # June starts on a Saturday
    rare = POINTS[60::50]
    for points in (weekdays, rare):
        check(gs.read_events(points, AREAS, drop_partial=True), points)


def test_a_stated_span():
    with pytest.warns(gs.DataWarning, match="outside the dates asked for"):
        panel = gs.read_events(POINTS, AREAS, start_date="2019-02", end_date="2019-03-31")
    check(panel, POINTS[POINTS["date"].dt.month.isin([2, 3])])
    with pytest.warns(gs.DataWarning, match="6 periods had no event at all"):
        assert len(gs.read_events(POINTS, AREAS, end_date=2019).data) == 12
    with pytest.warns(gs.DataWarning, match="end on 2019-06-30, part of the way through 2019"):
        gs.read_events(POINTS, AREAS, freq="Y", end_date=pd.Timestamp("2019-06-30"))


@pytest.mark.parametrize(("date", "option"), [("2091-03-01", "end_date"), ("1019-03-01", "start_date")])
def test_a_mistyped_year(read, date, option):
    table = TABLE.astype({"date": str})
    table.loc[5, "date"] = date
    with pytest.raises(gs.DataError, match=f"{date} in row 7 .*mistyped.*--{option.replace('_', '-')}"):
        read(table, freq="D")
    with pytest.warns(gs.DataWarning, match="Counted 599 of 600"):
        check(read(table, start_date="2019-01", end_date="2019-06"), POINTS.drop(5))


def test_filters_and_amounts(read):
    table = pd.concat([TABLE.assign(kind="a", victims=2), TABLE.assign(kind="b", victims=5)])
    check(read(table, where={"kind": "b"}))
    pd.testing.assert_frame_equal(read(table, value="victims").data, 7 * read(TABLE).data)
    with pytest.warns(gs.DataWarning, match="sum is missing in 1 cell"):
        assert read(TABLE.assign(victims=[None] + [1] * 599), value="victims").n_missing == 1


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"freq": "2M"}, "--freq Y, Q, M"),
        (TABLE, {"time": "dat"}, "Did you mean 'date'.*--time"),
        (TABLE, {"x": "x"}, "both coordinate columns"),
        (TABLE, {"start_date": "soon"}, "--start-date takes a date"),
        (TABLE, {"start_date": 2020}, "none is in the span"),
        (TABLE, {"start_date": 2020, "end_date": 2019}, "is after"),
        (TABLE, {"start_date": 1900, "freq": "h"}, "the limit is 200,000"),
        (TABLE, {"timezone": "Mars/Olympus"}, "not a known time zone"),
        (TABLE.assign(lon=1, lat=1), {}, "--x and --y. It has: x and y, lon and lat"),
        (TABLE.assign(x=np.nan), {}, "No row .* has coordinates"),
        (TABLE.assign(date=None), {}, "No row .* has a date"),
        (TABLE.assign(date="03/04/2019"), {}, "--day-first"),
        (AREAS.assign(date="2019-01"), {}, "is a Polygon, not one point"),
    ],
    ids=lambda _: "",
)
def test_bad_input(table, options, message):
    with pytest.raises(gs.DataError, match=message):
        gs.read_events(table, AREAS, **options)
