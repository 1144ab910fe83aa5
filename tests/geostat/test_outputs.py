import folium
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import geostarma as gs
from geostarma.viz.figures import png_bytes
from geostarma.viz.geostat import kriging_map
from tests.geostat.fields import CORNER, MODEL, as_points, field, scatter
from tests.helpers import irregular, tooltip_text

NAME = "<img src=x onerror=alert(1)> {{ 7 }} $\\y$"
POINTS, AREAS = field(60).rename(columns={"w": NAME}), irregular(5)
TARGETS = {"points": {"targets": as_points(scatter(9, 1))}, "blocks": {"targets": AREAS}, "grid": {"cell_size": 900}}


def kriged(kind, points=POINTS):
    return gs.krige(points, NAME, model=MODEL, transform="log", **TARGETS[kind])


@pytest.mark.parametrize("kind", TARGETS)
def test_maps_show_the_prediction_and_its_uncertainty(kind):
    result, figure = kriged(kind), Figure()
    for ax, column in zip(figure.subplots(1, 2), (None, "uncertainty"), strict=True):
        assert result.plot(column, ax) is ax
    widths = result["upper"] - result["lower"]
    for bar, values in zip(figure.axes[2:], (result["prediction"], widths), strict=True):
        assert_allclose(bar.get_ylim(), [values.min(), values.max()])
    assert png_bytes(figure, 30).startswith(b"\x89PNG")


def test_geopandas_arguments_still_work(tmp_path):
    result = kriged("blocks")
    assert result.plot("variance", cmap="Greys").collections[0].get_cmap().name == "Greys"
    assert result[["population", "geometry"]].plot().get_title() == ""
    assert isinstance(result.explore("variance", tiles=None), folium.Map)
    result.to_file(tmp_path / "both.gpkg", layer="mine")
    assert len(gpd.read_file(tmp_path / "both.gpkg", layer="mine")) == 5
    with pytest.raises(gs.DataError, match="Did you mean 'uncertainty'"):
        result.plot("uncertain")


def test_geopandas_map_takes_a_tile_address_and_a_second_geometry():
    result = kriged("blocks").assign(centre=AREAS.centroid)
    page = result.explore("variance", basemap=("https://example.org/{z}/{x}/{y}.png", "Our tiles")).get_root().render()
    assert "example.org/{z}" in page and "Our tiles" in page


def test_layers_can_join_another_map():
    mine = folium.Map(tiles=None)
    assert kriged("blocks").explore(m=mine) is mine and "Uncertainty" in mine.get_root().render()


def test_figures_draw_their_numbers():
    found = gs.variogram(POINTS, NAME, transform="log")
    model, report = found.fit(), gs.invariance_report(POINTS, NAME, "spherical", lambdas=[0], shifts=[20])
    checked, axes = model.cross_validate(POINTS, NAME), Figure().subplots(4)
    model.plot(axes[0]), found.plot_correlogram(model, axes[1]), checked.plot(axes[2]), report.plot("mse", axes[3])
    assert_allclose(axes[0].collections[0].get_offsets(), found.table[["distance", "semivariance"]])
    assert_allclose(axes[1].collections[0].get_offsets(), found.table[["distance", "correlation"]])
    assert_allclose(axes[0].lines[0].get_ydata(), model(axes[0].lines[0].get_xdata()))
    assert_allclose(axes[2].collections[0].get_offsets(), checked.table[["prediction", "observed"]])
    assert_allclose(axes[3].lines[0].get_ydata(), report.table["mse"][::-1])
    assert png_bytes(axes[0].figure, 30) and MODEL.plot().lines
    assert all("<img" not in each._repr_html_() for each in (found, model, checked, report))


@pytest.mark.parametrize(("kind", "crs"), [("points", 32618), ("blocks", 4326), ("grid", None)])
def test_web_maps_work_offline_and_keep_text_as_text(tmp_path, open_page, kind, crs):
    result = kriged(kind, POINTS.to_crs(crs) if crs else POINTS.set_crs(None, allow_override=True))
    result.explore().save(tmp_path / "map.html")
    page = open_page(tmp_path / "map.html")
    shapes, largest = page.locator(".gs-fill"), int(result.area.argmax())
    assert shapes.count() == len(result)
    shapes.nth(largest).hover()
    text = tooltip_text(page)
    assert NAME in text and f"{result['prediction'].iloc[largest]:.3g}" in text
    page.get_by_label("Uncertainty").check()
    page.get_by_text("The width of the 95% interval").wait_for()


@pytest.mark.parametrize("kind", ["points", "grid"])
def test_a_web_map_of_many_targets_averages_them(monkeypatch, kind):
    monkeypatch.setattr(kriging_map, "MOST_SHAPES", 4)
    result = gs.krige(POINTS, NAME, AREAS, MODEL, cell_size=2500)  # 4 x 4 cells
    quarters = result.groupby([result["row"] // 2, result["column"] // 2])["prediction"].mean()
    if kind == "points":  # a pair in each quarter of the map, and two corners
        centres = np.repeat([[1, 1], [1, 4], [4, 1], [4, 4]], 2, axis=0) * 2000 + [[0, 0], [900, 900]] * 4
        xy = CORNER + np.r_[centres, [[0, 0], [9500, 10_000]]]
        result = gs.krige(POINTS, NAME, as_points(xy), MODEL)
        quarters = result["prediction"][[2, 3]].agg(["mean"])
    page = result.explore().get_root().render()
    assert f"averaged from {len(result)} " in page
    assert all(f'"{mean:.3g}"' in page for mean in quarters)


@pytest.mark.parametrize("suffix", ["csv", "gpkg", "shp", "geojson"])
def test_files_keep_ids_and_values(tmp_path, suffix):
    result, path = kriged("blocks"), tmp_path / f"kriged.{suffix}"
    result.to_file(path)
    read = pd.read_csv(path, dtype={"id": str}) if suffix == "csv" else gpd.read_file(path, layer=0)
    assert list(read["id"]) == list(AREAS.index)
    assert_allclose(read[["prediction", "upper"]], result[["prediction", "upper"]])
    with pytest.raises(gs.OutputError, match="overwrite"):
        result.to_file(path)


def test_only_a_grid_in_its_own_crs_is_a_geotiff(tmp_path):
    result, path = kriged("grid"), tmp_path / "grid.tif"
    result.to_crs(4326).to_file(tmp_path / "moved.gpkg")
    for changed in (result.to_crs(4326), result.dissolve(result["row"] > 3)):
        with pytest.raises(gs.OutputError, match="Only a grid"):
            changed.to_file(path)
