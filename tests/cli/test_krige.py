import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geostarma as gs
from tests.geostat.fields import MODEL, as_points, field, scatter, simulate, xy_of
from tests.helpers import ROOT, irregular

POINTS, AREAS = field(120), irregular(5)
KRIGE = "krige soil.csv --value w --crs EPSG:32618"
OWN = "--nugget 0.1 --psill 0.9 --range 4000"


@pytest.fixture(autouse=True)
def files(run):
    POINTS.get_coordinates().assign(w=POINTS["w"]).to_csv("soil.csv", index=False)
    AREAS.to_file("farms.gpkg")


@pytest.mark.slow
def test_a_grid_with_every_file(run):
    output = run(f"{KRIGE} farms.gpkg --cell-size 1000 --transform log --bins 10 --invariance --shifts 20").stdout
    assert "Transforming w" in output and "RMSE" in output
    model = gs.variogram(POINTS, "w", 10, transform="log").fit()
    expected = gs.krige(POINTS, "w", AREAS, model, cell_size=1000)
    assert_allclose(gpd.read_file("out/kriged.gpkg", layer="kriged")["prediction"], expected["prediction"], rtol=1e-6)
    assert all(Path("out", name).stat().st_size for name in output.rpartition(": ")[2].strip().split(", "))
    assert "prediction.tif" in output and len(pd.read_csv("out/invariance.csv")) == 15

    summary = json.loads(Path("out/summary.json").read_text())
    sample = json.loads((ROOT / "tests/samples/kriging_summary_v1.json").read_text())
    assert summary.keys() == sample.keys() and summary["format_version"] == sample["format_version"]
    assert summary["model"].pop("kind") == sample["model"].pop("kind")
    assert summary["model"] == pytest.approx(sample["model"], rel=1e-4)
    assert summary["cross_validation"]["mse"] == pytest.approx(expected.cross_validate().mse)

    run(f"{KRIGE} farms.gpkg --id ID {OWN} --overwrite")
    assert not Path("out/prediction.tif").exists() and not Path("out/variogram.csv").exists()
    table = pd.read_csv("out/kriged.csv", dtype={"id": str}, index_col="id")
    assert_allclose(table["variance"][AREAS.index], gs.krige(POINTS, "w", AREAS, MODEL)["variance"])


def test_a_table_of_targets(run):
    targets = as_points(scatter(4, 1))
    targets.to_crs(4326).get_coordinates().set_axis(["lon", "lat"], axis=1).to_csv("wells.csv", index=False)
    run(f"{KRIGE} wells.csv {OWN} --neighbors 8")
    expected = gs.krige(POINTS, "w", targets, MODEL, neighbors=8)
    assert_allclose(pd.read_csv("out/kriged.csv")["prediction"], expected["prediction"], rtol=1e-6)


@pytest.mark.slow
def test_station_readings_become_a_table_that_read_panel_takes(run):
    xy = xy_of(POINTS[:30])
    table = pd.DataFrame(simulate(xy, draws=8).T, range(2001, 2009))
    rows = {"Year": np.repeat(table.index, 30), "w": table.to_numpy().ravel()}
    pd.DataFrame(np.tile(xy, (8, 1)), columns=["x", "y"]).assign(**rows).to_csv("soil.csv", index=False)
    run(f"{KRIGE} farms.gpkg --id id --time year")
    panel = gs.read_panel("out/panel.csv", AREAS, "id", "year", "prediction")
    assert_allclose(panel.data, gs.krige_panel(POINTS[:30], table, AREAS).data, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--transform log --shift -1", "needs values above 0"),
        ("--transform cube", "not known"),
        ("--model gaussian --psill 1 --range 30000", "singular"),
        ("--psill 1", "--range"),
        ("--bins few", "--bins"),
        ("--neighbors some", "whole number"),
        ("--time year", "needs polygons"),
        ("--shifts 1,2", "--invariance"),
        ("nowhere.shp", "no file"),
    ],
)
def test_bad_input_writes_nothing(run, options, message):
    assert message in run(f"{KRIGE} {options}", status=2).stderr
    assert not Path("out").exists()
