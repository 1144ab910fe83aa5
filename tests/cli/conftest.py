import shlex

import pytest
from typer.testing import CliRunner

from geostarma.cli import app
from tests.helpers import lattice, long_table, star_panel


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command in a folder that holds beats.shp and counts.csv."""
    monkeypatch.chdir(tmp_path)
    areas = lattice(4, 4, district=list("aabbaabbccddccdd"), region=list(range(16)))
    areas.to_file("beats.shp")
    long_table(star_panel(areas)).round(2).to_csv("counts.csv", index=False)

    def run_(command, status=0):
        result = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run_
