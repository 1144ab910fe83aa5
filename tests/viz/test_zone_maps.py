import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse

import geostarma as gs
from geostarma.viz.colors import Classes, distinct_fills
from geostarma.viz.figures import png_bytes
from geostarma.viz.zone_findings import Findings
from geostarma.viz.zone_report import zoning_report
from tests.helpers import irregular, lattice, star_fit, star_panel

HOSTILE = ["<img src=x onerror=alert(1)>", "</script><!--", "`${alert(1)}`", "{{ 7 * 7 }} {% x %} $\\y$"]


def hover(page, shape):
    page.mouse.move(0, 0)
    page.locator(".gs-tooltip").wait_for(state="detached")
    shape.hover()
    return page.locator(".gs-tooltip").inner_text()


@pytest.mark.parametrize("links", [gs.spatial_weights(irregular(300)).adjacency, sparse.csr_array(1 - np.eye(12))])
def test_neighbours_get_different_colours(links):
    fills = np.array(distinct_fills(links))
    rows, columns = links.nonzero()
    assert (fills[rows] != fills[columns]).all()


@pytest.mark.parametrize("values", [np.arange(20.0), np.zeros(4), np.array([3.0])])
def test_each_value_lies_in_its_class(values):
    classes = Classes.quantiles(values, "OrRd")
    found = classes.of(values)
    assert ((classes.edges[found] <= values) & (values <= classes.edges[found + 1])).all()


def test_plot_labels_each_region_and_takes_axes():
    zoning = gs.evaluate_zones(star_fit(lattice(2, 3, half=list("aabaab"))), "half")
    assert [text.get_text() for text in zoning.plot().texts] == ["a", "b"]
    ax = Figure().subplots()
    assert zoning.plot(ax, column="loss") is ax and ax.get_legend().get_title().get_text() == "loss"


@pytest.mark.parametrize("crs", ["EPSG:32618", None])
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


def test_a_basemap_is_optional():
    zoning = gs.evaluate_zones(star_fit(lattice(2, 3, half=list("aabaab"))), "half")
    assert "openstreetmap.org/{z}" not in zoning.explore().get_root().render()
    assert "openstreetmap.org/{z}" in zoning.explore(basemap="OpenStreetMap").get_root().render()
    with pytest.raises(gs.OutputError, match="not a known basemap"):
        zoning.explore(basemap="nonesuch")
