import numpy as np
import openpyxl
import pandas as pd
import pytest

import geostarma as gs
from tests.io.read.samples import AREAS, LONG_OPTIONS, TRUTH, by_category, counts, long, same, wide

KINDS = by_category({"arson": counts(1), "Total": TRUTH})
SPANISH = "Enero Febrero Marzo Abril Mayo Junio Julio Agosto Septiembre Octubre Noviembre Diciembre"
ENGLISH = list(pd.period_range("2001-01", periods=12, freq="M").strftime("%b"))


def test_merged_cells_as_pandas_writes_them(noted, tmp_path):
    KINDS.set_index(["id", "year", "kind"]).to_excel(tmp_path / "t.xlsx")
    data, notes = noted(tmp_path / "t.xlsx", **LONG_OPTIONS, where={"kind": "Total"})
    same(data, TRUTH)
    assert not notes


def test_one_merged_id_among_plain_ones(noted, tmp_path):
    book, rows = openpyxl.Workbook(), wide(TRUTH).to_numpy().tolist()
    for row in [list(wide(TRUTH).columns), *rows, [None, *[1] * 12]]:
        book.active.append(row)
    book.active.merge_cells("A7:A8")
    book.save(tmp_path / "t.xlsx")
    same(noted(tmp_path / "t.xlsx", duplicates="sum")[0], TRUTH + np.array([0, 0, 0, 0, 0, 1]))


def test_labels_written_once_for_each_block(noted):
    table = KINDS.astype(str)
    table.loc[table.duplicated(["id", "year"]), "year"] = ""
    table.loc[table.duplicated("id"), "id"] = ""
    text = table.to_csv(index=False)
    data, notes = noted(text, **LONG_OPTIONS, where={"kind": "Total"})
    same(data, TRUTH)
    assert "'id' of t.csv names only the first row" in notes
    with pytest.raises(gs.DataError, match="'id' is empty in 1 row"):
        noted(text + ",2012,Total,5\n", **LONG_OPTIONS, where={"kind": "Total"}, duplicates="sum")


def test_ids_as_headings_over_their_rows(noted):
    blocks = [f"{id},,\n" + "".join(f",{year},{n}\n" for year, n in cells.items()) for id, cells in TRUTH.items()]
    same(noted("id,year,n\n" + "".join(blocks), **LONG_OPTIONS)[0], TRUTH)


@pytest.mark.parametrize("order", [["year", "id"], ["id", "year"]])
def test_rows_of_unknown_area_are_not_given_to_the_area_above(noted, order):
    table = pd.concat([long(TRUTH), long(counts(1, 9).iloc[:, :1], id=None)]).sort_values(order)
    with pytest.raises(gs.DataError, match=r"'id' is empty in 12 rows.*--drop-unmatched"):
        noted(table, **LONG_OPTIONS, duplicates="sum")
    data, notes = noted(table, **LONG_OPTIONS, duplicates="sum", drop_unmatched=True)
    same(data, TRUTH)
    assert f"{1 - TRUTH.sum().sum() / table['n'].sum():.1%} of the total" in notes


def by_year(headers, years=(2019, 2020)):
    """Give a table with a row for each area and year, and the values that it holds."""
    frames = [counts(seed).iloc[: len(headers)].set_axis(headers) for seed in range(len(years))]
    rows = [
        wide(frame).assign(Jahr=year, Summe=frame.sum().to_numpy()) for year, frame in zip(years, frames, strict=True)
    ]
    return pd.concat(rows), pd.concat(frames)


@pytest.mark.parametrize("time", ["Jahr", None])
@pytest.mark.parametrize(
    ("headers", "first"),
    [
        (SPANISH.split(), "2019-01"),
        ([f"cases_{month}" for month in ENGLISH], "2019-01"),
        ([f"M{month:02}" for month in range(1, 13)], "2019-01"),
        (["Q1", "Q2", "Q3", "Q4"], "2019Q1"),
    ],
)
def test_a_row_for_each_year(noted, headers, first, time):
    table, truth = by_year(headers)
    data, _ = noted(table.iloc[::-1], time=time)
    same(data, truth)
    assert str(data.index[0]) == first


def test_months_yet_to_come_are_no_periods(noted):
    table, truth = by_year(ENGLISH)
    table[ENGLISH[8:]] = table[ENGLISH[8:]].where(table["Jahr"] == 2019)
    data, notes = noted(table.to_csv(index=False), time="Jahr", absent="zero")
    same(data, truth.iloc[:20])
    assert "Left out 4 periods without any value" in notes


def test_months_that_run_over_new_year(noted):
    months = ENGLISH[3:] + ENGLISH[:3]
    table, truth = by_year(months, ("2019/20", "2020/21"))
    data, _ = noted(table, time="Jahr")
    same(data, truth)
    assert str(data.index[0]) == "2019-04"
    with pytest.raises(gs.DataError, match="over New Year"):
        noted(by_year(months)[0], time="Jahr")


def test_numbered_categories_are_not_months(noted):
    with pytest.raises(gs.DataError, match="--value"):
        noted(by_year(["age 1", "age 2", "age 3"])[0], time="Jahr")


@pytest.mark.parametrize(
    ("header", "key", "delimiter"),
    [
        ("freq,unit,sex,geo\\TIME_PERIOD", "A,NR,{sex},{id}", "\t"),
        ("unit,geo,sex\\time", "NR,{id},{sex}", "\t"),
        ("geo|sex", "{id}|{sex}", ","),
        ("sex_geo", "{sex}_{id}", ";"),
    ],
)
def test_keys_packed_in_one_column(noted, header, key, delimiter):
    lines = [[header, *(f"{year} " for year in TRUTH.index[::-1])]]
    for sex, frame in (("F", counts(1)), ("T", TRUTH)):
        lines += [[key.format(sex=sex, id=id), *(f"{n} " for n in cells[::-1])] for id, cells in frame.items()]
    same(noted("\n".join(map(delimiter.join, lines)), id="geo", where={"sex": "T"})[0], TRUTH)


@pytest.mark.parametrize(
    "notes",
    [
        '"---"\n"Dataset: Deaths"\n"Query Date: Dec 24, 2020"\n"Caveats"\n"1. Small counts"\nhidden.\n',
        "__________,,\nNotes,,\n1,Revised in 2019,\n",
        "\nSTATISTICAL NOTES\n1. Some of the data were revised.\n\n2. See also.\n",
        "\nSpecial value:\n:,not available\np,provisional\n",
    ],
)
def test_notes_below_the_table(noted, notes):
    data, said = noted(long(TRUTH).to_csv(index=False) + notes, **LONG_OPTIONS)
    same(data, TRUTH)
    assert "below the table" in said


def test_rules_within_the_table_end_nothing(noted):
    lines = long(TRUTH).to_csv(index=False).splitlines()
    same(noted("\n".join([lines[0], "---,---,---", *lines[1:-2], "-----", *lines[-2:]]), **LONG_OPTIONS)[0], TRUTH)


def test_last_rows_that_start_with_total_are_data_if_others_do(noted):
    text = KINDS.sort_values("kind", ascending=False)[["kind", "id", "year", "n"]].to_csv(index=False)
    same(noted(text, **LONG_OPTIONS, where={"kind": "Total"})[0], TRUTH)


def test_names_beside_period_columns_as_in_house_price_tables(noted):
    prices = (1000.5 * TRUTH).set_axis(pd.date_range("2000-01-31", periods=12, freq="ME").strftime("%Y-%m-%d"))
    table = wide(prices).rename(columns={"id": "RegionName"}).assign(RegionID=range(6), SizeRank=range(6), State="")
    data, _ = noted(table.to_csv(index=False), AREAS, id="RegionName")
    same(data, prices)
    assert str(data.index[0]) == "2000-01"


def test_a_year_with_columns_for_weeks_or_bare_numbers(noted):
    for headers, options in (
        ([f"Semana {week:02}" for week in range(1, 13)], {}),
        ([str(week) for week in range(1, 13)], {"period_kind": "week"}),
    ):
        table, truth = by_year(headers, [2021])
        data, _ = noted(table, time="Jahr", **options)
        same(data, truth)
        assert data.index.freqstr.startswith("W")
    with pytest.raises(gs.DataError, match="--period-kind"):
        noted(table, time="Jahr")


def test_a_series_whose_name_ends_in_a_month(noted):
    table = wide(TRUTH.rename(index="rain_jan_{}".format)).merge(wide(counts(1).rename(index="rain_jul_{}".format)))
    same(noted(table, value="rain_jan")[0], TRUTH)
