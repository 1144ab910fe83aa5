"""--name reaches the tables and tooltips of the commands."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

DATA = "beats.shp counts.csv --id id --time month --name place"
COMMANDS = {
    "weights beats.shp --id id --name place": ["weights.csv"],
    f"identify {DATA} --value n": ["area_checks.csv"],
    f"smr {DATA} --cases n --no-fit": ["smr.csv", "map.html"],
    "krige sites.csv beats.shp --id id --name place --value w --psill 1 --range 2000 --crs EPSG:32618": [
        "kriged.csv",
        "map.html",
    ],
    f"zones {DATA} --value n --ar 1 --regions 2 --compare district --effort 0.05": [
        "assignments.csv",
        "moves.csv",
        "map.html",
        "report.html",
    ],
}


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.split()[0])
def test_names_stand_beside_their_ids(run, command):
    areas = gpd.read_file("beats.shp")
    areas.assign(place="Ward " + areas["id"])[::-1].to_file("beats.shp")
    pd.read_csv("counts.csv", dtype={"id": str}).round().assign(population=1000).to_csv("counts.csv", index=False)
    sites = np.random.default_rng(0).uniform((500_000, 4_396_000, 0), (504_000, 4_400_000, 1), (30, 3))
    pd.DataFrame(sites, columns=["x", "y", "w"]).to_csv("sites.csv", index=False)
    run(command)
    for path in (Path("out", name) for name in COMMANDS[command]):
        if path.suffix == ".csv":
            table = pd.read_csv(path, dtype=str)
            assert len(table) and (table["area_name"] == "Ward " + table["id" if "id" in table else "area"]).all()
        else:
            assert "Ward 001" in path.read_text("utf-8")
