import datetime as dt

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import lattice, long_table, panel_of, quiet

AREAS = lattice(1, 3)
PANEL = panel_of(1000.5 + 7 * np.arange(45).reshape(15, 3), AREAS)
TABLE = long_table(PANEL)
TEXT = TABLE.to_csv(index=False, lineterminator="\n")
MONTHS = pd.to_datetime(TABLE["month"])


@pytest.fixture
def read(tmp_path):
    def read_(content, areas=AREAS, **options):
        content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return gs.read_panel(tmp_path / "t.csv", areas, **{"id": "id", "time": "month", "value": "n"} | options)

    return read_


def check(panel):
    pd.testing.assert_frame_equal(panel.data, PANEL.data, check_names=False)


def test_rows_in_any_order(read):
    check(read(TABLE.sample(frac=1, random_state=0)))
    check(gs.read_panel(TABLE.set_index(["id", "month"]), AREAS, time="month"))


@pytest.mark.parametrize("prefix", ["", "n_", "N"])
def test_a_column_for_each_period(read, tmp_path, prefix):
    wide = PANEL.data.T.rename(columns=lambda month: prefix + month.strftime("%Y_%m")).iloc[::-1, ::-1]
    check(read(wide.reset_index().assign(name="x", pop2010=1), time=None, value=None))
    AREAS.join(wide).to_file(tmp_path / "both.shp")
    areas = gs.read_areas(tmp_path / "both.shp", id="id")
    for source in (None, areas, tmp_path / "both.shp"):
        check(gs.read_panel(source, areas))


def test_several_wide_series_need_a_choice(read):
    wide = pd.concat([PANEL.data.T.add_prefix("n"), PANEL.data.T.add_prefix("other") * 0], axis=1).reset_index()
    check(read(wide, time=None))
    with pytest.raises(gs.DataError, match=r"--value.*n, other"):
        read(wide, time=None, value=None)


def test_a_column_for_each_area(read):
    check(read(PANEL.data.iloc[:, ::-1].rename_axis("month").reset_index(), value=None))


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".dbf"])
def test_other_formats(tmp_path, suffix):
    path = tmp_path / f"t{suffix}"
    if suffix == ".xlsx":
        with pd.ExcelWriter(path) as book:
            pd.DataFrame({"About": ["notes"]}).to_excel(book, sheet_name="about")
            TABLE.assign(month=MONTHS).to_excel(book, sheet_name="data", index=False, startrow=3, startcol=1)
    elif suffix == ".parquet":
        TABLE.to_parquet(path)
    else:
        gpd.GeoDataFrame(TABLE, geometry=[AREAS.geometry.iloc[0]] * 45, crs=4326).to_file(path.with_suffix(".shp"))
    check(gs.read_panel(path, AREAS, "id", "month", "n"))


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT + "Total,,51952.5\n",
        TEXT.replace(",", "\t"),
        TEXT.replace(",", " , "),
        TEXT.replace(",", ";").replace(".", ","),
        "sep=;\n" + TEXT.replace(",", ";"),
        TEXT.replace("id,month,n", " ID ,Month,N"),
        TEXT.replace("\n", "\n\n,,\n"),
        "Burglaries, by month\n\nDraft;,,\n" + TEXT + "\nSource: the police, 2020\n* provisional,,\n",
        TABLE.assign(n=TABLE["n"].map("{:,.1f}".format)),
        TABLE.assign(n=TABLE["n"].map("{:,.1f}".format).str.translate(str.maketrans(",.", ".,"))),
        TABLE.assign(n=TABLE["n"].map("{:,.1f}".format).str.replace(",", "\u202f")),
    ],
    ids=lambda _: "",
)
def test_the_same_table_saved_differently(read, content):
    with quiet():
        check(read(content))


@pytest.mark.parametrize(("name", "encoding"), [("Zürich", "cp1252"), ("Центральный район города", "cp1251")])
def test_a_code_page_is_guessed_aloud(read, name, encoding):
    with pytest.warns(gs.DataWarning, match="not UTF-8.*--encoding"):
        panel = read(TEXT.replace("\n001", "\n" + name).encode(encoding), AREAS.rename(index={"001": name}))
    assert panel.data[name].tolist() == PANEL.data["001"].tolist()


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y%m",
        "%b-%y",
        "%B %Y",
        "%m/%d/%Y",
        "%d/%m/%Y",
        "%d.%m.%y",
        "%m/%Y",
        "%Y%m%d",
        "%YM%m",
        "%Y-%m-%dT00:00:00-05:00",
    ],
)
def test_spellings_of_months(read, pattern):
    check(read(TABLE.assign(month=MONTHS.dt.strftime(pattern))))


def test_serial_numbers_and_separate_columns(read):
    check(read(TABLE.assign(month=(MONTHS - dt.datetime(1899, 12, 30)).dt.days)))
    for month in (MONTHS.dt.month, MONTHS.dt.strftime("%b")):
        check(read(TABLE.assign(year=MONTHS.dt.year, month=month), time=["year", "month"]))


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        (["2015Q3", "2015-Q4", "Q1 2016"], "2015Q3"),
        (["2015-W52", "2015-W53", "2016-W01"], "2015-12-21/2015-12-27"),
        (["201552", "201553", "201601"], "2015-12-21/2015-12-27"),
        (["1990", "2000", "2010"], "1990"),
        (["1", "2.0", "3"], "1"),
    ],
)
def test_other_periods(read, labels, first):
    periods = read(pd.DataFrame({"id": np.repeat(AREAS.index, 3), "month": labels * 3, "n": 1})).data.index
    assert (str(periods[0]), len(periods)) == (first, 3)


def test_day_or_month_first_is_asked_when_both_are_regular(read):
    table = TABLE[MONTHS.dt.year == 2010].assign(month=MONTHS.dt.strftime("%d/%m/%Y"))
    with pytest.raises(gs.DataError, match="--day-first or --month-first"):
        read(table)
    assert [read(table, dayfirst=choice).data.index.freqstr for choice in (True, False)] == ["M", "D"]


def test_an_ambiguous_separator_is_asked(read):
    text = TABLE.assign(n="1.234").to_csv(index=False, sep=";")
    with pytest.raises(gs.DataError, match=r"'1\.234' in row 2 .*--decimal"):
        read(text)
    assert [read(text, decimal=mark).data.iloc[0, 0] for mark in ".,"] == [1.234, 1234]


@pytest.mark.parametrize("change", [int, float, lambda id: f"{id} "])
def test_ids_that_a_spreadsheet_changed(read, change):
    with pytest.warns(gs.DataWarning, match="Matched 3 ids"):
        check(read(TABLE.assign(id=TABLE["id"].map(change))))


def test_a_changed_id_that_fits_two_areas(read):
    with pytest.raises(gs.DataError, match="could be any of the areas 001, 01"):
        read(TEXT.replace("\n001", "\n1"), AREAS.rename(index={"002": "01"}))


@pytest.mark.parametrize("marker", ["", "N.A.", "#N/A", "*", "<5", "(D)"])
def test_unknown_cells_are_missing_not_zero(read, marker):
    with pytest.warns(gs.DataWarning) as said:
        panel = read(TEXT.replace("1007.5", marker))
    assert "002 in 2010-01" in str(said[-1].message)
    assert panel.n_missing == 1 and np.isnan(panel.data.iloc[0, 1])


def test_absent_rows(read):
    with pytest.warns(gs.DataWarning, match="--absent zero"):
        assert read(TABLE.drop(1)).n_missing == 1
    sparse = TABLE[(TABLE["month"] != "2010-03") & (TABLE["id"] != "002")]
    assert (read(sparse, absent="zero").data == 0).to_numpy().sum() == 17
    with pytest.warns(gs.DataWarning, match="3 cells"):
        assert len(read(TABLE[TABLE["month"] != "2010-03"], absent="missing").data) == 15


def test_sums_filters_and_dropping(read):
    halves = pd.concat([TABLE.assign(n=TABLE["n"] / 2, kind=kind) for kind in "abc"])
    check(read(halves, where={"kind": ["a", "B"]}, duplicates="sum"))
    with pytest.warns(gs.DataWarning, match="009.*003.*left out"):
        panel = read(TEXT.replace("\n003", "\n009"), drop_unmatched=True)
    assert list(panel.areas.index) == list(panel.data.columns) == ["001", "002"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT + "077,2010-01,3\n", r"1 id in t\.csv has no polygon: 077.*--drop-unmatched"),
        (TABLE[TABLE["id"] != "002"], "1 area has no data .*002"),
        (TEXT + "001,2010-01,3\n", r"Duplicate rows .*001 in 2010-01: row 2 .* row 47.*--duplicates sum"),
        (TABLE[TABLE["month"] != "2010-03"], "1 period missing .*2010-03"),
        (TEXT.replace("001,2010-01", "001,2100-01"), "mistyped"),
        (TEXT.replace("001,2010-01", "001,2010-13"), "Cannot read '2010-13'"),
        (TEXT.replace("001,2010-01", ",2010-01"), "'id' is empty in 1 row .*: 2"),
        (TEXT.replace("1007.5", "many"), "'many' in row 3"),
        (TEXT.replace("1007.5", "1,007.5"), "Row 3 .* more cells"),
        (TEXT.replace("1007.5", '"1007.5'), "Row 3 .* quote"),
        (TEXT.replace("1007.5", '"7,5"'), "like the others"),
        (TEXT.replace("id,month,n", "id,months,n"), "Did you mean 'months'"),
        ("id,month,n\n", "no rows"),
        ("", "no rows"),
    ],
    ids=lambda _: "",
)
def test_bad_tables(read, content, message):
    with pytest.raises(gs.DataError, match=message):
        read(content)


TIERED = """Burglaries by beat

id,month,Cases,,,Staff
,,Total,Solved,,
,,,Total,Rate,
""" + TABLE.assign(solved=1, rate=2, staff=3).to_csv(index=False, header=False)


def test_a_header_of_several_rows(read):
    check(read(TIERED, value="Cases Total"))
    check(read(TIERED, value="cases"))
    assert [read(TIERED, value=name).data.iloc[0, 0] for name in ("cases solved", "Cases Solved Rate", "Staff")] == [
        1,
        2,
        3,
    ]
    for options in ({"value": "Total"}, {"id": "beat", "time": None, "value": None}):
        with pytest.raises(gs.DataError, match="id, month, Cases Total, Cases Solved Total, Cases Solved Rate, Staff"):
            read(TIERED, **options)


def test_names_above_the_header_and_units_below_it(read):
    rows = TABLE.assign(a=1, b=2, c=3).to_csv(index=False, header=False)
    check(read(",,Cases,,Arrests,\nid,month,Total,Rate,Total,Rate\n" + rows, value="Cases Total"))
    check(read("id,month,n,a,b,c\n,,persons,%,,\n" + rows))
    check(read("id,month,n (persons),a,b,c\n" + rows))


def test_months_under_their_years(read):
    years, months = ["id", "2010", *[""] * 11, "2011", "", ""], ["", *PANEL.data.index.strftime("%b")]
    check(read(f"{','.join(years)}\n{','.join(months)}\n{PANEL.data.T.to_csv(header=False)}", time=None, value=None))


@pytest.mark.parametrize("change", [str.upper, str.lower, " {}  ".format])
def test_names_in_another_case_under_another_header(read, change):
    names = {"001": "Doña Ana", "002": "De Baca", "003": "Prince of Wales Census Area"}
    table, areas = TABLE.assign(county=TABLE["id"].map(names).map(change)).drop(columns="id"), AREAS.rename(names)
    with pytest.raises(gs.DataError, match=r"--table-id.*'county' holds the areas' ids"):
        read(table, areas)
    with pytest.warns(gs.DataWarning, match="Matched 3 ids"):
        assert read(table, areas, id="county").data.equals(PANEL.data.rename(columns=names))


def test_a_county_code_is_not_taken_for_a_state(read):
    table = pd.concat([TABLE, TABLE[TABLE["id"] == "002"].assign(id="0002")])
    with pytest.raises(gs.DataError, match="no polygon: 0002"):
        read(table, duplicates="sum")
    with pytest.warns(gs.DataWarning, match="left out"):
        check(read(table, duplicates="sum", drop_unmatched=True))


def test_local_midnight_written_as_universal_time(read):
    table = TABLE.assign(month=MONTHS.dt.tz_localize("Europe/Berlin").dt.tz_convert("UTC"))
    with pytest.raises(gs.DataError, match=r"could end one month.*--timezone"):
        read(table)
    check(read(table, timezone="Europe/Berlin"))
    check(gs.read_panel(table, AREAS, "id", "month", "n", timezone="Europe/Berlin"))


@pytest.mark.parametrize(("code", "cell"), [(-999, "-999.0"), ("s/o", "S/O")])
def test_the_users_own_code_for_unknown(read, code, cell):
    with pytest.warns(gs.DataWarning, match="1 cell .002 in 2010-01"):
        assert read(TEXT.replace("1007.5", cell), missing=code).data.count().sum() == 44


@pytest.mark.parametrize("absent", [None, "zero", "missing"])
@pytest.mark.parametrize("typo", ["2016-01", "2001-01", "1010-01", "9010-01"])
def test_a_mistyped_year_creates_no_periods(read, absent, typo):
    with pytest.raises(gs.DataError, match=f"{typo}.*(mistyped|as a period)"):
        read(TEXT.replace("001,2010-01", f"001,{typo}"), absent=absent)


def test_files_joined_end_to_end(read):
    check(read(TABLE[:20].to_csv(index=False) + "\ufeff" + TABLE[20:].to_csv(index=False)))


@pytest.mark.parametrize("last", ["2012*", "2012 (p)", "2012p", "2012 [YR2012]"])
def test_a_footnote_mark_on_a_period(read, last):
    wide = pd.DataFrame({"id": AREAS.index, "2009": 1, "2010": 2, "2011": 3, last: 4})
    for panel in (read(wide, time=None), read(wide.melt("id", var_name="month", value_name="n"))):
        assert panel.data["002"].to_dict() == {2009: 1, 2010: 2, 2011: 3, 2012: 4}
    with pytest.warns(gs.DataWarning, match="not quite periods: 2012 forecast"):
        assert len(read(wide.rename(columns={last: "2012 forecast"}), time=None).data) == 3
