import os
import subprocess
import sys
from pathlib import Path

import pytest

from geostarma.cli.runner import shell_line
from tests.helpers import lattice


def test_the_recorded_command_is_quoted_for_the_platforms_shell():
    words = ["geostarma", "my beats.shp", "--ar", "4,0", "R&D", "O'Hare", 'a"b', "C:\\my data\\", ""]
    on_windows = 'geostarma "my beats.shp" --ar "4,0" "R&D" "O\'Hare" "a""b" "C:\\my data\\\\" ""'
    assert shell_line(words, "win32") == on_windows
    assert shell_line(words[:2], "linux") == "geostarma 'my beats.shp'"


def test_a_tile_address_and_its_credit_reach_the_map(run):
    command = "forecast beats.shp counts.csv --id id --time month --value n --ar 1 --horizon 1"
    command += " --basemap tiles/{z}/{x}/{y}.png"
    assert "--basemap-credit" in run(command, 2).output
    run(f"{command} --basemap-credit 'Town survey' --out 'Final!'")
    assert "Town survey" in Path("Final!/map.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["zones", "--help"], ["weights", "a.gpkg", "--id", "id", "--out", "Łódź"]])
def test_output_survives_a_legacy_code_page_and_no_file_relies_on_the_locale(tmp_path, arguments):
    lattice(2, 2).to_file(tmp_path / "a.gpkg")
    settings = {"PYTHONIOENCODING": "cp437", "PYTHONWARNDEFAULTENCODING": "1"}
    command = [sys.executable, "-m", "geostarma", *arguments]
    result = subprocess.run(command, cwd=tmp_path, env=os.environ | settings, capture_output=True)
    assert result.returncode == 0, result.stderr
    assert not [line for line in result.stderr.splitlines() if b"EncodingWarning" in line and b"geostarma" in line]
