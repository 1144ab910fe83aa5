import geopandas as gpd
import numpy as np
import pyproj
import pytest
import rasterio

import geostarma as gs


@pytest.mark.parametrize(
    "crs", ["EPSG:32618", "+proj=eqearth +lon_0=-75", "+proj=tmerc +lon_0=-75.1 +datum=WGS84", None]
)
def test_a_grid_keeps_its_values_their_places_and_its_crs(tmp_path, crs):
    x, y, values = np.random.default_rng(0).uniform(1000, 2000, (3, 12))
    sites = gpd.GeoDataFrame({"v": values}, geometry=gpd.points_from_xy(x, y), crs=crs)
    model = gs.VariogramModel("exponential", nugget=0.1, psill=1, range=500)
    result = gs.krige(sites, "v", None, model, cell_size=200)
    result.to_file(tmp_path / "a!b.TIF", column="variance")
    for path in list(tmp_path.iterdir()):
        path.rename(tmp_path / path.name.replace("a!b", "plain"))
    with rasterio.open(tmp_path / "plain.TIF") as raster:
        found = [value for (value,) in raster.sample(zip(result["x"], result["y"], strict=True))]
        assert np.isfinite(raster.read(1)).sum() == len(result)
        assert raster.crs is None if crs is None else pyproj.CRS(raster.crs.to_wkt()).equals(crs)
    np.testing.assert_allclose(found, result["variance"], rtol=1e-6)
    (tmp_path / "plain.TIF.aux.xml").write_text("of the old grid")
    result.to_file(tmp_path / "plain.TIF", overwrite=True)
    assert all(path.read_bytes() != b"of the old grid" for path in tmp_path.iterdir())
