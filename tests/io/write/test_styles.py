"""Every GeoPackage has a default style that colours each of its features."""

import sqlite3
from contextlib import closing
from xml.etree.ElementTree import fromstring

import geopandas as gpd
import numpy as np
import pytest

import geostarma as gs
from tests.geostat.fields import MODEL, as_points, field, scatter
from tests.helpers import irregular, lattice, star_panel

AREAS = lattice(3, 4)
PANEL = star_panel(AREAS, 60)
MODELLED = gs.STARMA(PANEL, gs.spatial_weights(AREAS))


def rates(gaps):
    observed = (PANEL.data[:3] - 17).clip(0).round().mask(gaps & (np.eye(3, 12) > 0))
    return gs.SMR(observed, 0 * PANEL.data[:3] + 3, AREAS)


def outbreak():
    data = PANEL.data.copy()
    data.iloc[-1, 4] += 9
    return gs.monitor(MODELLED.fit().refit(55), gs.Panel(data, AREAS))


RESULTS = {
    "forecast": lambda: MODELLED.fit().forecast(2),
    "smr": lambda: rates(False),
    "smr_with_gaps": lambda: rates(True),
    "effects": lambda: gs.intervention(MODELLED, "2013-06", AREAS.index[:5], per_area=True).fit(),
    "alerts": outbreak,
    "blocks": lambda: gs.krige(field(40), "w", irregular(9).assign(Prediction="theirs"), MODEL),
    "grid": lambda: gs.krige(field(40), "w", model=MODEL, cell_size=1500),
    "points": lambda: gs.krige(field(40), "w", as_points(scatter(9, 1)), MODEL),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_the_style_has_a_class_for_every_feature(kind, tmp_path):
    path = tmp_path / "result.gpkg"
    RESULTS[kind]().to_file(path)
    with closing(sqlite3.connect(path)) as package:
        (style,) = package.execute("SELECT styleQML FROM layer_styles WHERE useAsDefault AND f_table_name = 'result'")
        renderer = fromstring(style[0]).find("renderer-v2")
        shown = renderer.get("attr") if "(" in renderer.get("attr") else f"[{renderer.get('attr')}]"
        values = [value for (value,) in package.execute(f"SELECT {shown} FROM result")]

    def holds(entry, value):
        if entry.tag == "category":
            return entry.get("value") == value
        return float(entry.get("lower")) <= value <= float(entry.get("upper"))

    labels = [next(entry.get("label") for entry in renderer[0] if holds(entry, value)) for value in values]
    assert len(set(labels)) > 1
    assert {symbol.get("type") for symbol in renderer.iter("symbol")} == {"marker" if kind == "points" else "fill"}
    assert [place for place, label in enumerate(labels) if label == "no data"] == [2] * (kind == "smr_with_gaps")
    assert kind != "alerts" or labels[4] == "high in this period"
    assert kind != "effects" or labels[5:] == ["not reached"] * 7

    layer = gpd.read_file(path, layer="result")
    read = gs.read_points(path) if kind == "points" else gs.read_areas(path, layer.columns[0])
    assert read.geom_equals(layer, align=False).all()
