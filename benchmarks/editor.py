"""The editor on 3,108 counties, with the states as regions: its file's size, and how soon an edit shows.

Usage: python -m benchmarks.editor [PAGE]

Each time runs from the browser's stamp on the mouse or key event to the end of the next frame. The processor time
of the page's process is given too, since other work on the machine stretches the first. PAGE keeps the page.
"""

import shutil
import sys
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Page, sync_playwright

import geostarma as gs
from benchmarks.tools import DATA, markdown

EDITS = 40
_WATCH = """(type) => {
    window.taken = new Promise((done) => addEventListener(type, (event) => requestAnimationFrame(() => {
        const afterFrame = new MessageChannel();
        afterFrame.port1.onmessage = () => done(performance.now() - event.timeStamp);
        afterFrame.port2.postMessage(null);
    }), { once: true, capture: true }));
}"""


def write_page(path: Path) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gs.GeostarmaWarning)
        areas = gs.read_areas(DATA / "us_counties/counties.gpkg", id="fips")
        panel = gs.read_panel(DATA / "us_counties/labor_force.csv", areas, time="year", value="labor_force")
        fit = gs.STARMA(panel, gs.spatial_weights(areas), ar=(1,), transform="log", diff=1).fit()
        states = gs.evaluate_zones(fit, areas.index.to_series().str[:2])
    gs.edit_zones(states, horizon=1).to_file(path, overwrite=True)


def milliseconds(page: Page) -> dict[str, list[tuple[float, float]]]:
    times, devtools = defaultdict(list), page.context.new_cdp_session(page)
    devtools.send("Performance.enable")

    def processor_time() -> float:
        metrics = devtools.send("Performance.getMetrics")["metrics"]
        return 1000 * next(each["value"] for each in metrics if each["name"] == "ProcessTime")

    def record(name: str, event: str, act: Callable[..., None], *arguments: object) -> None:
        page.evaluate(_WATCH, event)
        before = processor_time()
        act(*arguments)
        times[name].append((page.evaluate("taken"), processor_time() - before))

    box, rng = page.locator("#map").bounding_box(), np.random.default_rng(0)
    places = np.add(page.evaluate("editor.content.ids.map((_, area) => editor.map.middle(area))"), (box["x"], box["y"]))
    for x, y in rng.choice(places, EDITS, replace=False):
        record("pick a region", "keydown", page.keyboard.press, "]")
        record("preview a move", "pointermove", page.mouse.move, x, y)
        record("move an area", "pointerdown", page.mouse.down)
        record("release the button", "pointerup", page.mouse.up)
    assert page.evaluate("editor.scores.moves") > 0.9 * EDITS
    page.keyboard.down("Control")
    for _ in range(10):
        record("undo", "keydown", page.keyboard.press, "z")
    page.keyboard.up("Control")
    for key in "+-" * 3:
        record("zoom", "keydown", page.keyboard.press, key)
        record("suggest a move", "keydown", page.keyboard.press, "s")
    return times


def main(path: Path) -> None:
    write_page(path)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True, viewport={"width": 1366, "height": 650})
        page.goto(path.as_uri())
        opened = page.evaluate(
            "new Promise((done) => requestAnimationFrame(() => setTimeout(() => done(performance.now()))))"
        )
        times = milliseconds(page)
    print(f"The page has {path.stat().st_size / 1e6:.2f} MB, and opens in {opened / 1000:.1f} s.\n")
    rows = {name: np.percentile(each, [50, 95], axis=0).T.ravel().round().astype(int) for name, each in times.items()}
    columns = ["median ms", "95th percentile", "median processor ms", "its 95th percentile"]
    table = pd.DataFrame.from_dict(rows, "index", columns=columns)
    print(markdown(table.rename_axis("action")))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else f"{folder}/editor.html").absolute())
