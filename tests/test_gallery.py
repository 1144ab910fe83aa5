import re

import pytest

from maps import make_gallery
from tests.helpers import ROOT

GALLERY = ROOT / "maps"


def pictures_and_pages(folder):
    return {file.name for file in folder.iterdir() if file.suffix in (".png", ".html")}


@pytest.mark.slow
def test_the_script_draws_every_file_that_the_gallery_shows(tmp_path, browser):
    make_gallery.write(tmp_path)
    linked = set(re.findall(r"\((\w+\.(?:png|html))\)", (GALLERY / "README.md").read_text("utf-8")))
    assert pictures_and_pages(tmp_path) == pictures_and_pages(GALLERY) == linked


def test_the_stored_maps_open_offline_and_say_what_is_simulated(open_page):
    for path in GALLERY.glob("*.html"):
        text = open_page(path).inner_text("body")
        assert ("Bureau of Economic Analysis" if path.stem == "forecast" else "Simulated data") in text, path.name
