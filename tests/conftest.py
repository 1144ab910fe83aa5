import shutil
import signal

import pytest

import geostarma as gs
from tests.helpers import SHARED, quiet, unavailable


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker("slow")


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        unavailable("the reference data in ../shared are absent")
    return SHARED


def _load(folder, polygons, table, id, time, value, order):
    with quiet():
        areas = gs.read_areas(folder / polygons, id=id)
        return gs.read_panel(folder / table, areas, id, time, value), gs.spatial_weights(areas, "rook", order=order)


@pytest.fixture(scope="session")
def philadelphia(shared):
    return _load(shared / "data/philadelphia", "psa.shp", "burglary.csv", "psa", "month", "burglaries", 4)


@pytest.fixture(scope="session")
def states(shared):
    return _load(shared / "data/us_states", "states.shp", "labor_force.csv", "fips", "year", "labor_force", 3)


@pytest.fixture(scope="session")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        unavailable("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def open_page(browser):
    """Open a file with the network blocked. Any request, dialog or console error fails the test."""
    context, faults = browser.new_context(offline=True, viewport={"width": 1100, "height": 760}), []

    def block(route):
        faults.append(f"request for {route.request.url}")
        route.abort()

    context.route(lambda url: not url.startswith(("file:", "data:")), block)

    def open_(path):
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append("dialog"), dialog.dismiss()))
        page.goto(path.as_uri())
        return page

    yield open_
    context.close()
    assert faults == []


@pytest.fixture
def interruptible():
    """A process that was started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
