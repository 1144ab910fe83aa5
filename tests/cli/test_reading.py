"""Files as they are published, and what the commands write from them."""

import re
import shlex
import signal
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geostarma as gs
from geostarma.io.write import formats
from tests.helpers import quiet

COUNTS = "beats.shp counts.csv --id id --time month --ar 1"


def follow_the_errors(run, files, options):
    """Add options one at a time, each named by the error before it. Give the panel that was fitted, and the notes."""
    command = f"fit {shlex.join(map(str, files))} --ar 1"
    for option in options:
        message = run(command, status=2).stderr.rpartition("Error: ")[2]
        assert re.search(rf"{option.split()[0]}\b", message), message
        command += f" {option}"
    notes = run(command).stderr
    return gs.load("out/model.gsfit").model.panel, notes


@pytest.mark.slow
def test_the_published_workbook_and_zip(run, shared):
    folder = shared / "data/us_states"
    options = ["--id STATEFP", "--table-id 'FIPS Code'", "--time Year", "--value 'Civilian labor force'"]
    files = [folder / "cb_2018_us_state_20m.zip", folder / "staadata.xlsx"]
    panel, notes = follow_the_errors(run, files, [*options, "--drop-unmatched"])
    assert "no polygon: 037, 51000" in notes and panel.data.shape == (43, 51)
    plain = pd.read_excel(files[1], skiprows=8, header=None, dtype={0: str}, engine="openpyxl")
    plain = plain.pivot(index=2, columns=0, values=4)
    np.testing.assert_array_equal(panel.data, plain[panel.data.columns])


@pytest.mark.slow
def test_the_published_boundaries(run, shared, philadelphia):
    files = [shared / "data/philadelphia" / name for name in ("Boundaries_PSA.geojson", "burglary.csv")]
    panel, notes = follow_the_errors(run, files, ["--id PSA_NUM", "--table-id psa", "--time month", "--drop-unmatched"])
    assert "no data in burglary.csv: 077" in notes
    pd.testing.assert_frame_equal(panel.data, philadelphia[0].data, check_like=True, check_names=False)


@pytest.mark.slow
def test_the_published_events(run, shared):
    files = [shared / "data/philadelphia" / name for name in ("psa.shp", "burglary_events_2019.csv")]
    panel, notes = follow_the_errors(run, files, ["--id psa", "--freq M", "--time dispatch_date"])
    table = pd.read_csv(files[1]).dropna()
    points = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table["point_x"], table["point_y"]), crs=4326)
    joined = points.to_crs(panel.areas.crs).sjoin(panel.areas).sort_values("psa")
    joined = joined[~joined.index.duplicated()]
    expected = pd.crosstab(joined["dispatch_date"].str[:7], joined["psa"])
    np.testing.assert_array_equal(panel.data, expected[panel.data.columns])
    assert f"Counted {len(joined):,} of 6,136" in notes and "2 without coordinates" in notes


@pytest.mark.slow
def test_simulated_events_with_every_option(run):
    rng = np.random.default_rng(0)
    xy = rng.uniform((500_000, 4_396_000), (504_000, 4_400_000), (4000, 2))
    points = gpd.GeoSeries(shapely.points(xy), crs=32618).to_crs(3857)
    days = pd.Series(rng.choice(pd.date_range("2019-01-01", "2019-12-31"), 4000))
    pd.DataFrame({"day": days, "a": points.x, "b": points.y}).to_csv("events.csv", index=False)
    options = ["--id id --freq W --start-date 2019-03 --end-date 2019 --drop-partial", "--time day", "--x a --y b"]
    panel, _ = follow_the_errors(run, ["beats.shp", "events.csv"], [*options, "--events-crs EPSG:3857"])
    assert panel.data.to_numpy().sum() == days.between("2019-03-04", "2019-12-29").sum()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"{COUNTS} --end-date 2019", "--end-date is for incident points. Add --freq"),
        (f"{COUNTS} --freq M --absent zero", "--absent is for tables by area id"),
        ("beats.shp --id id --freq M", "Give their file"),
    ],
)
def test_options_that_do_not_go_together(run, arguments, message):
    assert message in run(f"fit {arguments}", status=2).stderr


def test_ctrl_c_while_writing_leaves_the_earlier_results(run, monkeypatch):
    run(f"forecast {COUNTS}")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    monkeypatch.setattr(formats, "write_shapefile", lambda *_: signal.default_int_handler(signal.SIGINT, None))
    run(f"forecast {COUNTS} --horizon 2 --overwrite", status=130)
    run(f"forecast {COUNTS} --out new/folder", status=130)
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before and not Path("new").exists()


@pytest.mark.slow
def test_heights_and_a_self_intersection_change_no_result(run):
    command = "zones {}.shp counts.csv --id id --time month --ar 1 --regions 4 --starts 1 --effort 0.1 --out {}"
    areas = gpd.read_file("beats.shp")
    west, south, east, north = areas.geometry[0].bounds
    knot = [(west, north + 50), (west - 50, north)]  # the ring crosses itself at the corner of the map
    areas.loc[0, "geometry"] = shapely.Polygon([(west, south), *knot, (east, north), (east, south)])
    areas.set_geometry(areas.force_3d(np.arange(16.0))).to_file("odd.shp")
    assert not areas.geometry[0].is_valid
    for name in ("beats", "odd"):
        run(command.format(name, name) + " --compactness 0")
    assert Path("odd/assignments.csv").read_text() == Path("beats/assignments.csv").read_text()
    assert gpd.read_file("odd/regions.shp").is_valid.all()
    with quiet():
        assert gs.read_areas("odd/areas.shp", "id").has_z.all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "table", "options"),
    [
        (
            "nypd",
            "seven-major-felony-offenses-by-precinct-2000-2019.xls",
            ["--table-id PCT", "--drop-unmatched", "--where CRIME=BURGLARY"],
        ),
        (
            "mexico",
            "estatal.csv",
            ["--table-id Clave_Ent", "--where 'Subtipo de delito=Homicidio doloso'", "--duplicates sum"],
        ),
        (
            "italy",
            "dpc-covid19-ita-province.csv",
            ["--table-id codice_provincia", "--time data", "--value totale_casi", "--drop-unmatched"],
        ),
    ],
)
def test_tables_as_their_offices_publish_them(run, shared, name, table, options):
    folder = shared / "data" / name
    panel, _ = follow_the_errors(run, [folder / "areas.gpkg", folder / table], ["--id id", *options])
    cleaned = pd.read_csv(folder / "values.csv", dtype={"id": str, "period": str})
    expected = cleaned.pivot(index="period", columns="id", values="value").astype(float)
    found = panel.data.rename(index=str, columns=str)
    pd.testing.assert_frame_equal(found, expected, check_like=True, check_names=False, check_exact=True)
