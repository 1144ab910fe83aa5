import pyogrio
import pytest

import geostarma as gs
from tests.helpers import lattice


def shapefile(folder, raw, driver=0, cpg=None):
    """Write a shapefile whose one name has these bytes."""
    lattice(1, 1, name=[raw.decode("latin-1")]).to_file(folder / "a.shp", encoding="ISO-8859-1")
    content = bytearray((folder / "a.dbf").read_bytes())
    content[29] = driver
    (folder / "a.dbf").write_bytes(content)
    (folder / "a.cpg").unlink()
    if cpg:
        (folder / "a.cpg").write_text(cpg)
    return folder / "a.shp"


@pytest.mark.parametrize(
    ("name", "encoding", "driver", "cpg"),
    [
        ("Łódź", "cp1250", 0xC8, None),
        ("Łódź", "cp852", 0x64, "nonsense"),
        ("Łódź", "iso8859-2", 0xC8, "88592"),
        ("Łódź", "utf-8", 0xC8, None),
        ("髙﨑①", "cp932", 0, "SJIS"),
        ("镕基", "gbk", 0, "GB2312"),
        ("똠방", "cp949", 0, "EUC-KR"),
    ],
)
def test_a_shapefile_is_read_in_the_code_page_that_it_states(tmp_path, name, encoding, driver, cpg):
    assert gs.read_areas(shapefile(tmp_path, name.encode(encoding), driver, cpg), "name").index[0] == name


@pytest.mark.slow
def test_the_code_page_bytes_mean_what_they_do_to_gdal(tmp_path):
    compared = 0
    for driver in range(1, 0xCD):
        path = shapefile(tmp_path, b"\xe4\xe1", driver)
        if driver not in (0x04, 0x57, 0x68, 0x69, 0x96, 0x97) and pyogrio.read_info(path)["encoding"] == "UTF-8":
            assert gs.read_areas(path, "name").index[0] == pyogrio.read_dataframe(path)["name"][0], hex(driver)
            compared += 1
    assert compared > 50
