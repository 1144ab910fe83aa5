import warnings

import pytest

import geostarma as gs
from tests.helpers import lattice


@pytest.fixture
def noted(tmp_path):
    """Read a DataFrame, paths or the text of a file for a 2 by 3 lattice. Give the panel's values and its notes."""

    def read(source, areas=None, **options):
        if isinstance(source, str):
            (tmp_path / "t.csv").write_text(source, encoding="utf-8")
            source = tmp_path / "t.csv"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            panel = gs.read_panel(source, lattice(2, 3) if areas is None else areas, **options)
        return panel.data, " ".join(str(each.message) for each in caught)

    return read
