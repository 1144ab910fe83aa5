"""Each stated limit refuses at once, before the work that would fill the memory."""

import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import cell, lattice, star_fit


def many_areas(count):
    return gpd.GeoDataFrame(geometry=np.full(count, cell(0, 0)))


def test_areas():
    with pytest.raises(gs.DataError, match="over 500,000 areas"):
        gs.spatial_weights(many_areas(500_001))


def test_periods_and_cells():
    with pytest.raises(gs.DataError, match="over 200,000"):
        gs.Panel(pd.DataFrame({0: 1.0}, index=pd.period_range("2000", periods=200_001, freq="h")), many_areas(1))
    steps = np.arange(15_000)
    with pytest.raises(gs.DataError, match="over 200,000,000 cells"):
        gs.read_panel(pd.DataFrame({"id": steps, "t": steps, "n": 1}), many_areas(len(steps)), "id", "t")


def test_orders_and_horizon():
    fit = star_fit(lattice(2, 2))
    for refused, limit in [
        (lambda: gs.spatial_weights(fit.model.panel.areas, order=10**9), "to 30,"),
        (lambda: gs.STARMA(fit.model.panel, fit.model.weights, ar=(10**9,)), "to 200,"),
        (lambda: gs.STARMA(fit.model.panel, fit.model.weights, ar=(0,) * 201), "limit is 200"),
        (lambda: fit.forecast(10**9), "to 1,000,"),
    ]:
        with pytest.raises(gs.GeostarmaError, match=limit):
            refused()


@pytest.mark.parametrize("name", ["big.zip", "big.xlsx"])
def test_the_unpacked_size_is_taken_from_the_directory(tmp_path, name):
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        archive.writestr("a.shp", "")
        archive.getinfo("a.shp").file_size = 5 * 2**30
    with pytest.raises(gs.DataError, match=r"unpacks to 5\.0 GB, and the limit is 4"):
        gs.read_panel(tmp_path / name, lattice(1, 2))
