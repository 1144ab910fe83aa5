import gzip
import zipfile

import pandas as pd
import pytest

import geostarma as gs
from geostarma.io.read import files
from tests.io.read.samples import AREAS, LONG_OPTIONS, TRUTH, long, same, wide

TEXT = long(TRUTH).to_csv(index=False)


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("suffix", ["csv.gz", "csv.bz2", "csv.xz", "csv.zip"])
def test_compressed_tables(noted, tmp_path, suffix):
    long(TRUTH).to_csv(tmp_path / f"t.{suffix}", index=False)
    same(noted(tmp_path / f"t.{suffix}", **LONG_OPTIONS)[0], TRUTH)


def test_damaged_and_oversized_archives(noted, tmp_path, monkeypatch):
    (tmp_path / "t.gz").write_bytes(gzip.compress(TEXT.encode())[:-20])
    with pytest.raises(gs.DataError, match=r"compressed file t\.gz"):
        noted(tmp_path / "t.gz")
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 100)
    (tmp_path / "t.gz").write_bytes(gzip.compress(TEXT.encode()))
    with pytest.raises(gs.DataError, match="which is the limit"):
        noted(tmp_path / "t.gz")


def test_the_table_in_a_zip(noted, tmp_path):
    members = {
        "d/data.csv": TEXT,
        "d/columns.csv": "name,label\nn,cases\n",
        "readme.txt": "Hi",
        "__MACOSX/._a.csv": "\0",
    }
    same(noted(zipped(tmp_path / "t.zip", members), **LONG_OPTIONS)[0], TRUTH)
    path = zipped(tmp_path / "t.zip", members | {"other.csv": long(TRUTH + 1).to_csv(index=False)})
    with pytest.raises(gs.DataError, match=r"d/data\.csv, other\.csv\. Pass --sheet"):
        noted(path, **LONG_OPTIONS)
    same(noted(path, **LONG_OPTIONS, sheet="other.csv")[0], TRUTH + 1)
    wide(TRUTH).to_excel(tmp_path / "t.xlsx", index=False)
    same(noted(zipped(tmp_path / "t.zip", {"t.xlsx": (tmp_path / "t.xlsx").read_bytes()}))[0], TRUTH)


def test_a_file_for_each_year(noted, tmp_path):
    for year, rows in long(TRUTH).groupby("year"):
        rows = rows.iloc[:, ::-1].rename(columns=str.upper).assign(extra=1) if year % 2 else rows
        rows.to_csv(tmp_path / f"n_{year}.csv", index=False, sep=",;"[year % 3 == 0])
    paths = sorted(tmp_path.glob("n_*"))
    for source in (paths[::-1], tmp_path / "n_*.csv", [long(TRUTH.iloc[:5]), long(TRUTH.iloc[5:])]):
        same(noted(source, **LONG_OPTIONS)[0], TRUTH)
    with pytest.raises(gs.DataError, match=r"n_2001\.csv is given twice"):
        noted([*paths, paths[0]], **LONG_OPTIONS, duplicates="sum")
    paths[1].write_text(paths[1].read_text().replace("id,year,n", "id,year,count"))
    with pytest.raises(gs.DataError, match=r"no column 'n' for row 2 of n_2002\.csv"):
        noted(paths, **LONG_OPTIONS)


@pytest.mark.parametrize("time", ["year", None])
def test_years_that_only_the_names_of_files_or_sheets_hold(noted, tmp_path, time):
    tables = {f"v2024_n_{year}": rows[["id", "n"]] for year, rows in long(TRUTH).groupby("year")}
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for name, rows in tables.items():
            rows.to_excel(book, sheet_name=name, index=False)
            rows.to_csv(tmp_path / f"{name}.csv", index=False)
    archive = zipped(tmp_path / "t.zip", {f"{name}.csv": rows.to_csv(index=False) for name, rows in tables.items()})
    for source in (tmp_path / "v*.csv", archive, tmp_path / "t.xlsx"):
        data, notes = noted(source, time=time)
        same(data, TRUTH)
        assert list(data.index) == list(TRUTH.index) and "names of the files" in notes


def test_files_with_their_own_period_columns(noted):
    data, notes = noted([wide(TRUTH.iloc[7:]).iloc[::-1], wide(TRUTH.iloc[:7])])
    same(data, TRUTH)
    assert not notes


def test_events_in_several_files():
    points = AREAS.centroid.get_coordinates().reset_index(drop=True)
    panel = gs.read_events([points.assign(date=f"2019-0{month}-15") for month in (1, 2, 2)], AREAS)
    same(panel.data, [[1] * 6, [2] * 6])
