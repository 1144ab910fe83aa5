import json
import tempfile
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from geopandas.testing import assert_geodataframe_equal

import geostarma as gs
from tests.helpers import ROOT, lattice, star_panel

AREAS = lattice(2, 3, half=list("aabaab"), people=range(1, 7))
WEIGHTS = gs.spatial_weights(AREAS, order=2, add_links=[("001", "006")])
PANEL = gs.Panel(star_panel(AREAS).data.mask(np.eye(80, 6, k=-40) > 0), AREAS, "simulated")
NUMBERED = AREAS.reset_index(drop=True).set_crs(None, allow_override=True)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gs.STARMA(PANEL, WEIGHTS, ar=(2,), seasonal_ma=(0,), transform="boxcox").fit("ml", covariance="full"),
        lambda: gs.GSTARMA(PANEL, WEIGHTS, terms=["ar.L2.W1"], diff=1).fit(),
        lambda: gs.select_order(gs.Panel(PANEL.data[:60], AREAS), WEIGHTS, transform="log").apply(PANEL),
        lambda: gs.STARMA(gs.Panel(pd.DataFrame(PANEL.data.to_numpy()), NUMBERED), gs.spatial_weights(NUMBERED)).fit(),
    ],
)
def test_a_fit_comes_back_whole(tmp_path, make):
    fit = make()
    fit.save(tmp_path / "a.gsfit")
    back = gs.load(tmp_path / "a.gsfit")
    assert str(back.summary()) == str(fit.summary()) and back.params.equals(fit.params)
    pd.testing.assert_frame_equal(back.resid, fit.resid)
    pd.testing.assert_frame_equal(back.forecast(3).upper, fit.forecast(3).upper)
    assert_geodataframe_equal(back.model.panel.areas, fit.model.panel.areas)
    assert back.model.weights.changes.to_numpy().tolist() == fit.model.weights.changes.to_numpy().tolist()
    assert gs.evaluate_zones(back, "half").risev == gs.evaluate_zones(fit, "half").risev
    assert fit.candidates is None or back.candidates.equals(fit.candidates)


def sample_fit():
    exog = {"x": gs.Input(star_panel(AREAS, 82, seed=1), lags=(1, 0)), "law": gs.Input.step("2014-01", "002")}
    return gs.STARMA(PANEL, WEIGHTS, ar=(1,), ma=(0,), transform="sqrt", exog=exog).fit("ml")


def test_the_sample_of_format_1_opens():
    fit = gs.load(ROOT / "tests/samples/fit_v1.gsfit")
    expected = sample_fit()
    pd.testing.assert_series_equal(fit.params, expected.params, atol=1e-4)
    pd.testing.assert_frame_equal(fit.forecast(2).lower, expected.forecast(2).lower, atol=1e-3)


def test_newer_damaged_and_pickled_files_are_refused(tmp_path):
    def changed(name, content):
        with zipfile.ZipFile(ROOT / "tests/samples/fit_v1.gsfit") as old, zipfile.ZipFile(tmp_path / "b", "w") as new:
            for member in old.namelist():
                new.writestr(member, content if member == name else old.read(member))
        return tmp_path / "b"

    with pytest.raises(gs.DataError, match=r"version 99.*Upgrade"):
        gs.load(changed("fit.json", json.dumps({"format": "geostarma fit", "format_version": 99})))
    np.save(tmp_path / "objects.npy", np.array([{}]))
    for name, content in [
        ("values.npy", (tmp_path / "objects.npy").read_bytes()),
        ("areas.gpkg", "x"),
        ("areas.gpkg", AREAS.to_json()),
        ("fit.json", ""),
    ]:
        with pytest.raises(gs.DataError, match="not a saved fit, or is damaged"):
            gs.load(changed(name, content))


def version(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("fit.json"))["format_version"]


def fit_with_more_geometries():
    areas = AREAS.copy()
    areas.insert(0, "centre", areas.centroid.to_crs(4326))
    areas["outline"] = gpd.GeoSeries([None, *areas.boundary[1:]], areas.index, crs=areas.crs)
    return gs.STARMA(gs.Panel(PANEL.data, areas), WEIGHTS).fit()


def test_further_geometry_columns_come_back_and_need_format_2(tmp_path):
    fit = fit_with_more_geometries()
    fit.save(tmp_path / "a.gsfit")
    sample_fit().save(tmp_path / "plain.gsfit")
    assert (version(tmp_path / "a.gsfit"), version(tmp_path / "plain.gsfit")) == (2, 1)
    for path in (tmp_path / "a.gsfit", ROOT / "tests/samples/fit_v2.gsfit"):
        back = gs.load(path)
        assert_geodataframe_equal(back.model.panel.areas, fit.model.panel.areas, check_less_precise=True)
        assert back.model.panel.areas["centre"].crs == 4326
        pd.testing.assert_series_equal(back.params, fit.params, atol=1e-4)


@pytest.mark.parametrize("name", ["C:drive", "Final!", "a;b"])
def test_any_name_of_the_file_or_the_temporary_folder_will_do(tmp_path, monkeypatch, name):
    folder = tmp_path / (name.replace(":", "") if tmp_path.drive else name)  # Windows has its own colon
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    fit = gs.load(ROOT / "tests/samples/fit_v1.gsfit")
    fit.save(folder / f"{folder.name}.gsfit")
    assert gs.load(folder / f"{folder.name}.gsfit").params.equals(fit.params)
