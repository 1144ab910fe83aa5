"""The widget, in a real JupyterLab that listens on loopback alone."""

import json
import os
import secrets
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect

from tests.editor.pages import EditorPage
from tests.helpers import ROOT

CELLS = [
    """import geostarma as gs
from tests.helpers import lattice, star_fit
areas = lattice(4, 4, district=list("aabbaabbccddccdd"), work=[9, 8, 1, 2, 7, 6, 1, 1, 3, 2, 1, 4, 2, 3, 5, 1])
editor = gs.edit_zones(gs.evaluate_zones(star_fit(areas), "district"), "work")
editor""",
    'print("first", editor.zoning.moves["to"].to_dict(), editor.locked, editor.zoning.loss)',
    'editor.assign(["013"], "d"); editor.rename("d", "<b>East")',
    'print("last", editor.zoning.labels[["001", "013"]].tolist(), editor.zoning.spread)',
]


@pytest.fixture
def lab(tmp_path):
    """Give the address of a notebook in a JupyterLab of this test's own."""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in CELLS])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "edit.ipynb")
    settings = tmp_path / "settings/@jupyterlab"
    for name, values in {
        "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
        "notebook-extension/tracker": {"windowingMode": "none"},
    }.items():
        (settings / name).parent.mkdir(parents=True)
        (settings / f"{name}.jupyterlab-settings").write_text(json.dumps(values))
    folders = (
        "JUPYTER_CONFIG_DIR",
        "JUPYTER_DATA_DIR",
        "JUPYTER_RUNTIME_DIR",
        "JUPYTERLAB_WORKSPACES_DIR",
        "IPYTHONDIR",
    )
    token = secrets.token_hex()
    environment = {
        **os.environ,
        **{name: str(tmp_path / name) for name in folders},
        "JUPYTERLAB_SETTINGS_DIR": str(settings.parent),
        "JUPYTER_TOKEN": token,
        "PYTHONPATH": os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")]),
    }
    options = "--no-browser --allow-root --ip=127.0.0.1 --port=0 --LabApp.extension_manager=readonly"
    log = tmp_path / "server.log"
    with log.open("w") as output:
        command = [sys.executable, "-m", "jupyterlab", *options.split(), "--expose-app-in-browser"]
        server = subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 120
        while "is running at" not in log.read_text() or not (found := list(tmp_path.glob("*/jpserver-*.html"))):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        port = json.loads(next(found[0].parent.glob("jpserver-*.json")).read_text())["port"]
        yield f"http://127.0.0.1:{port}", f"/doc/tree/edit.ipynb?token={token}"
    finally:
        server.terminate()
        server.wait(60)


@pytest.mark.slow
def test_edits_pass_both_ways(browser, lab, tmp_path):
    origin, path = lab
    with browser.new_context(viewport={"width": 1366, "height": 900}) as context:
        context.set_default_timeout(180_000)
        context.route(lambda url: not url.startswith((origin, "blob:", "data:")), lambda route: route.abort())
        tab, errors = context.new_page(), []
        tab.goto(origin + path)
        tab.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus === 'idle'")
        tab.on("pageerror", lambda error: errors.append(str(error)))

        def run(number):
            tab.evaluate(
                """(number) => {
                    jupyterapp.shell.currentWidget.content.activeCellIndex = number;
                    return jupyterapp.commands.execute("notebook:run-cell");
                }""",
                number,
            )
            return tab.locator(".jp-Cell").nth(number).locator(".jp-OutputArea")

        def wait_for(selector, text):
            expect(tab.locator(selector)).to_contain_text(text, timeout=180_000)

        run(0)
        tab.locator("#editor").scroll_into_view_if_needed()
        page = EditorPage(tab, [f"{number:03}" for number in range(1, 17)], tmp_path)
        page.pick("b")
        page.click("002")
        page.press("ArrowLeft", "l", "a", "d", "d")  # JupyterLab's own keys would add and delete cells
        wait_for("#loss .now", "%")
        loss, today = page.numbers("#loss")
        assert loss != today
        assert run(1).inner_text().strip() == f"first {{'002': 'b'}} ['001'] {loss}"
        assert tab.locator(".jp-Cell").count() == len(CELLS)

        run(2)
        wait_for("#regions", "<b>East")
        assert page.labels["013"] == "<b>East"
        tab.click("#undo")
        tab.click("#undo")
        wait_for("#moved .now", "1")
        before = page.numbers("#spread0")[0]
        tab.click("#improve")
        wait_for("#status", "The spread went from")
        after = page.numbers("#spread0")[0]
        words, spread = run(3).inner_text().strip().rsplit(" ", 1)
        assert words == f"last {['a', page.labels['013']]}"
        assert float(spread) == pytest.approx(after)
        assert after < before
        tab.locator("#editor").scroll_into_view_if_needed()
        tab.screenshot(path=tmp_path / "lab.png")
        assert errors == []
