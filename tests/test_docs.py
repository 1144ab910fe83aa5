import re

import pytest

import geostarma as gs
from tests.helpers import ROOT, lattice, long_table, quiet, star_panel

EXAMPLE = re.compile(r"```python\n(.*?)```", re.DOTALL)
PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if EXAMPLE.search(page.read_text())]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_on_simulated_files(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    areas = lattice(4, 4, district=list("aabbaabbccddccdd"))
    panel, weights = star_panel(areas), gs.spatial_weights(areas, order=2)
    areas.rename_axis("psa").to_file("psa.shp")
    long_table(panel).set_axis(["psa", "month", "burglaries"], axis=1).to_csv("burglary.csv", index=False)
    names = {"gs": gs, "areas": areas, "panel": panel, "weights": weights, "fit": gs.STARMA(panel, weights).fit()}
    with quiet():
        for example in EXAMPLE.findall(page.read_text()):
            exec(example, names)
    for written in re.findall(r'(?:to_file|save)\("(.*?)"', page.read_text()):
        assert (tmp_path / written).stat().st_size
