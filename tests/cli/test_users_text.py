"""Names that look like code stay text in every page and table that a command writes."""

import csv
import re
import shlex
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from geostarma.cli import app
from tests.helpers import ROOT, lattice, long_table, star_panel

NAMES = [
    "<img src=x onerror=alert(1)>",
    "</script><script>alert(2)</script>",
    "`${alert(3)}`",
    "=1+1",
    "{{7*7}}",
    "Łódź",
]
ID, VALUE, DISTRICT = "<b>id", "<svg onload=alert(4)>", "@<i>district"
FILES = f"areas.gpkg values.csv --id {shlex.quote(ID)} --time month --value {shlex.quote(VALUE)}"
COMMANDS = {
    "zones": f"{FILES} --ar 1 --regions 2 --starts 1 --effort 0.1 --compare {shlex.quote(DISTRICT)}",
    "plan": f"{FILES} --ar 1 --moves 1 --effort 0.1 --compare {shlex.quote(DISTRICT)} --name {shlex.quote(DISTRICT)}",
    "edit": f"{FILES} --ar 1 --zones {shlex.quote(DISTRICT)}",
    "intervene": f"{FILES} --ar 1 --start 2014 --per-area --name {shlex.quote(NAMES[0])}",
    "monitor": "saved/model.gsfit --until 2015-12",
    "forecast": f"{FILES} --ar 1 --horizon 2 --zones {shlex.quote(DISTRICT)}",
    "evaluate": f"{FILES} --ar 1 --random 0 --zones {shlex.quote(DISTRICT)}",
    "smr": f"{FILES.replace('--value', '--cases')} --no-fit --zones {shlex.quote(DISTRICT)}",
    "krige": f"sites.csv areas.gpkg --id {shlex.quote(ID)} --value {shlex.quote(VALUE)}"
    " --psill 1 --range 2000 --crs EPSG:32618",
}


def test_every_command_that_writes_a_page_is_listed():
    names = [each.callback.__name__ for each in app.registered_commands]
    sources = {name: (ROOT / f"geostarma/cli/{name}.py").read_text("utf-8") for name in names}
    assert {name for name, source in sources.items() if ".html" in source} == set(COMMANDS)


def shown_text(page):
    """Give all the text of a page, with the tooltips of its shapes."""
    texts = [page.inner_text("body"), *page.locator("#editor").all_inner_texts()]
    for shape in page.locator(".gs-fill").all():
        shape.dispatch_event("mouseover")
        texts += page.locator(".gs-tooltip").all_inner_texts()
    assert not page.locator("img[src=x], svg[onload]").count()
    return "\n".join(texts)


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.slow
def test_pages_and_tables(run, open_page, command):
    areas = lattice(2, 3, **{DISTRICT: [NAMES[0], "=1+1", NAMES[-1]] * 2}).set_axis(NAMES).rename_axis(ID)
    areas.to_file("areas.gpkg")
    table = long_table(star_panel(areas)).round().set_axis([ID, "month", VALUE], axis=1)
    table.assign(population=1000).to_csv("values.csv", index=False)
    sites = np.random.default_rng(0).uniform((500_000, 4_398_000, 0), (503_000, 4_400_000, 1), (30, 3))
    pd.DataFrame(sites, columns=["x", "y", VALUE]).to_csv("sites.csv", index=False)
    if command == "monitor":
        run(f"fit {FILES} --ar 1 --out saved")
    run(f"{command} {COMMANDS[command]}")

    pages = {path.name: shown_text(open_page(path.absolute())) for path in Path("out").glob("*.html")}
    assert all(VALUE in text for text in pages.values())
    if command == "edit":  # its table is saved in the browser, which tests/editor checks
        assert NAMES[0] in pages["editor.html"]
        return
    assert all(name in pages["map.html"] for name in NAMES)
    cells = {
        cell
        for path in Path("out").glob("*.csv")
        for row in csv.reader(path.read_text("utf-8-sig").splitlines())
        for cell in row
    }
    assert {"'=1+1", NAMES[0], NAMES[-1]} <= cells
    assert not [cell for cell in cells if re.match(r"\s*[=@+]", cell)]
    layers = [gpd.read_file(path) for path in Path("out").glob("*.shp")]
    assert command == "evaluate" or any(set(NAMES) <= set(layer.iloc[:, 0]) for layer in layers)
