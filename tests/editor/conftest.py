import pytest

import geostarma as gs
from tests.editor.pages import EditorPage
from tests.helpers import lattice, star_fit


@pytest.fixture(scope="session")
def quarters():
    """Sixteen squares, 001 to 016 row by row, in four regions. The work is in the top left."""
    regions = [f"0{number}" for number in "1122112233443344"]
    work = [9, 8, 1, 2, 7, 6, 1, 1, 3, 2, 1, 4, 2, 3, 5, 1]
    areas = lattice(4, 4, district=regions, work=work, people=range(100, 116), bank=list("w" * 8 + "e" * 8))
    return gs.evaluate_zones(star_fit(areas), "district")


@pytest.fixture
def opened(open_page, tmp_path):
    """Open an editor's page with the network blocked. Anything at all in the console fails the test."""
    messages = []

    def open_(editor):
        editor.to_file(tmp_path / "editor.html", overwrite=True)
        page = open_page(tmp_path / "editor.html")
        page.on("console", lambda message: messages.append(message.text))
        messages.extend(message.text for message in page.console_messages())
        return EditorPage(page, editor.zoning.labels.index, tmp_path)

    yield open_
    assert messages == []
