from pathlib import Path

import folium
import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from xstatic.pkg import leaflet

import geostarma as gs
from geostarma.viz.figures import png_bytes
from geostarma.viz.webmap import simplified
from geostarma.viz.zones.findings import Findings
from geostarma.viz.zones.report import zoning_report
from tests.helpers import lattice, star_fit, star_panel, tooltip_text

HOSTILE = ["<img src=x onerror=alert(1)>", "</script><!--", "`${alert(1)}`", "{{ 7 * 7 }} {% x %} $\\y$"]


def hover(page, shape):
    shape.hover()
    return tooltip_text(page)


def test_plot_labels_each_region_and_takes_axes():
    zoning = gs.evaluate_zones(star_fit(lattice(2, 3, half=list("aabaab"))), "half")
    assert [text.get_text() for text in zoning.plot().texts] == ["a", "b"]
    ax = Figure().subplots()
    assert zoning.plot("loss", ax) is ax and ax.get_legend().get_title().get_text() == "loss, %"


@pytest.mark.parametrize("crs", ["EPSG:32618", pytest.param(None, marks=pytest.mark.slow)])
def test_users_text_stays_text(tmp_path, open_page, crs):
    areas = lattice(1, 4, **{HOSTILE[0]: HOSTILE}).set_axis(HOSTILE).set_crs(crs, allow_override=True)
    panel = gs.Panel(star_panel(areas).data, areas, name=HOSTILE[0])
    zoning = gs.evaluate_zones(gs.STARMA(panel, gs.spatial_weights(areas)).fit(), HOSTILE[0])
    zoning.explore().save(tmp_path / "map.html")
    page = open_page(tmp_path / "map.html")
    for shape, name in zip(page.locator(".gs-fill").all(), sorted(HOSTILE), strict=True):
        assert name in hover(page, shape)
    assert HOSTILE[0] in page.locator(".leaflet-control-layers").inner_text()
    assert HOSTILE[0] in page.locator(".gs-legend").inner_text()

    (tmp_path / "report.html").write_text(
        zoning_report(Findings([zoning, zoning]), HOSTILE, HOSTILE[1]), encoding="utf-8"
    )
    text = open_page(tmp_path / "report.html").inner_text("body")
    assert all(name in text for name in HOSTILE)
    assert png_bytes(zoning.plot().figure).startswith(b"\x89PNG")


@pytest.mark.slow
def test_layers_are_added_to_a_users_own_map(tmp_path, open_page):
    fit = star_fit(lattice(2, 3, half=list("aabaab"), row=list("xxxyyy")))
    chart = gs.evaluate_zones(fit, "half").explore()
    assert gs.evaluate_zones(fit, "row").explore(m=chart) is chart
    chart.save(tmp_path / "map.html")
    assert open_page(tmp_path / "map.html").locator(".gs-fill").count() == 4

    # A plain folium map fetches Leaflet itself; here it is served from the copy that we ship.
    own = folium.Map([39.7, -75], zoom_start=12, tiles=None)
    own.default_js, own.default_css = [("leaflet", Path(leaflet.BASE_DIR, "leaflet.js").as_uri())], []
    gs.evaluate_zones(fit, "half").explore(m=own).save(tmp_path / "own.html")
    page = open_page(tmp_path / "own.html")
    assert page.locator(".gs-fill").count() == 2 and page.evaluate(f"{own.get_name()}.getZoom()") == 12
    with pytest.raises(gs.OutputError, match="folium"):
        gs.evaluate_zones(fit, "half").explore(m="map")


def test_simplified_borders_open_no_gaps():
    dense = shapely.segmentize(lattice(3, 3).geometry.to_numpy(), 0.25)
    wavy = shapely.transform(dense, lambda xy: np.round(xy, 2) + 20 * np.sin(np.round(xy[:, ::-1], 2) / 50))
    thin = simplified(wavy)
    assert shapely.get_num_coordinates(thin).sum() < shapely.get_num_coordinates(wavy).sum() / 10
    whole = shapely.union_all(thin)
    assert whole.geom_type == "Polygon" and not whole.interiors
    assert whole.area == pytest.approx(shapely.area(thin).sum(), rel=1e-12)


@pytest.mark.slow
def test_the_report_fits_a_phone_and_lists_the_moves(tmp_path, open_page):
    fit = star_fit(lattice(4, 4, district=list("aaaaaaaabbccddcc")))
    best = gs.optimize_zones(fit, current="district", max_moves=2, effort=0.05)
    best.report(tmp_path / "report.html", compare=gs.evaluate_zones(fit, "district"))
    page = open_page(tmp_path / "report.html")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert len(best.moves) and all(area in page.inner_text(".moves") for area in best.moves.index)
    assert page.locator(".figures img").count() == 2 and "edraw" in page.inner_text(".findings")
    assert "90% confidence" in page.inner_text("body")

    best.explore().save(tmp_path / "map.html")
    page = open_page(tmp_path / "map.html")
    page.get_by_text("Areas that move", exact=True).click()
    assert page.locator('.gs-fill[fill="#ee8866"]').count() == len(best.moves)


@pytest.mark.slow
def test_the_report_never_breaks_a_line_inside_an_option(tmp_path, open_page):
    zoning = gs.evaluate_zones(star_fit(lattice(2, 3, half=list("aabaab"))), "half")
    notes = [f"{'i' * length} --holdout" for length in range(40, 80)]
    (tmp_path / "report.html").write_text(zoning_report(Findings([zoning]), notes), encoding="utf-8")
    page = open_page(tmp_path / "report.html")
    page.set_viewport_size({"width": 360, "height": 700})
    lines = page.evaluate("""() => [...document.querySelectorAll("li")].map((item) => {
        const text = item.lastChild.lastChild ?? item.lastChild, range = document.createRange();
        range.setStart(text, text.length - "--holdout".length);
        range.setEnd(text, text.length);
        return range.getClientRects().length;
    })""")
    assert lines == [1] * len(notes)
