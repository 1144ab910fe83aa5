import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import xyzservices
from matplotlib.figure import Figure

import geostarma as gs
from geostarma.viz.figures import png_bytes
from tests.helpers import lattice, star_fit

ZONING = gs.evaluate_zones(star_fit(lattice(2, 3, half=list("aabaab"))), "half")
CREDIT = "© <b>Town</b> & `${7}` {{ 7 * 7 }} </script>"


def page_with(basemap):
    return ZONING.explore(basemap=basemap).get_root().render()


@pytest.fixture
def tile_server():
    """Serve one picture as every tile, and record each request's path and referrer."""
    tile, requests = png_bytes(Figure((1, 1))), []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append((self.path, self.headers["Referer"]))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(tile)

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", requests
        server.shutdown()


@pytest.mark.parametrize("as_provider", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_page_on_disk_loads_tiles_from_an_address_and_shows_the_credit(tmp_path, browser, tile_server, as_provider):
    host, requests = tile_server
    address = host + "/{z}/{x}/{y}.png?key="
    provider = xyzservices.TileProvider(name="Town", url=address + "{key}", key="k", attribution=CREDIT)
    ZONING.explore(basemap=provider if as_provider else (address + "k", CREDIT)).save(tmp_path / "map.html")
    with browser.new_page() as page:
        page.goto((tmp_path / "map.html").as_uri())
        page.wait_for_selector(".leaflet-tile-loaded")
        assert CREDIT in page.inner_text(".leaflet-control-attribution")
    assert requests and all(path.endswith(".png?key=k") and referrer is None for path, referrer in requests)


def test_a_basemap_is_optional_and_may_be_named():
    assert "arcgisonline.com" not in page_with(None)
    assert "World_Light_Gray_Base" in page_with("Esri.WorldGrayCanvas")


@pytest.mark.parametrize(("name", "host"), [("OpenStreetMap", "tile.openstreetmap"), ("CartoDB Positron", "cartocdn")])
def test_names_that_may_fail_still_serve_with_a_note(name, host):
    with pytest.warns(gs.DataWarning, match="another basemap"):
        assert host in page_with(name)


@pytest.mark.parametrize(
    ("basemap", "message"),
    [
        ("nonesuch", "not a known basemap"),
        ("tiles/{z}/{x}/{y}.png", "needs its credit"),
        (("tiles/{z}/{x}.png", "Town"), "must hold"),
        (("tiles/{z}/{x}/{y}.png?key={key}", "Town"), "nothing else to fill in"),
        ("Thunderforest.Landscape", "needs a key"),
    ],
)
def test_a_basemap_that_cannot_work_is_refused(basemap, message):
    with pytest.raises(gs.OutputError, match=message):
        page_with(basemap)


def test_the_credit_is_no_template_on_a_map_that_geopandas_draws():
    sites = lattice(2, 3, v=range(6))
    model = gs.VariogramModel("exponential", nugget=0.1, psill=1, range=2000)
    result = gs.krige(sites.set_geometry(sites.centroid), "v", sites[["geometry"]], model)
    page = result.explore("variance", basemap=("tiles/{z}/{x}/{y}.png", "{{ 7 * 7 }}")).get_root().render()
    assert "7 * 7" in page
