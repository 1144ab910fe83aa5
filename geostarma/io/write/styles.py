"""Default styles in a GeoPackage, in the table and the XML (QML) that QGIS reads."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd
import pyogrio

TABLE = "layer_styles"
_THIN = ("#777777", 0.1)


def _style(
    kind: str,
    field: str,
    group: str,
    classes: Sequence[Element],
    fills: Sequence[str],
    line: tuple[str, float] | None,
    points: bool = False,
) -> str:
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    renderer = SubElement(root, "renderer-v2", type=kind, attr=field)
    SubElement(renderer, group).extend(classes)
    symbols = SubElement(renderer, "symbols")
    shape, form = ("marker", {"name": "circle", "size": 2}) if points else ("fill", {"style": "solid"})
    for number, (entry, fill) in enumerate(zip(classes, fills, strict=True)):
        entry.attrib |= {"symbol": str(number), "render": "true"}
        symbol = SubElement(symbols, "symbol", type=shape, name=str(number), alpha="1")
        layer = SubElement(symbol, "layer", {"class": f"Simple{shape.title()}", "enabled": "1"})
        options = SubElement(layer, "Option", type="Map")
        color, width = line or (fill, 0)  # a hairline in the fill's colour hides the seams between cells
        for name, value in {"color": fill, **form, "outline_color": color, "outline_width": width}.items():
            SubElement(options, "Option", type="QString", name=name, value=str(value))
    return tostring(root, encoding="unicode")


def by_category(field: str, fills: Mapping[Any, str], line: str = _THIN[0], width: float = _THIN[1]) -> str:
    """Give a style with a colour for each value of a field, and outlines ``width`` millimetres wide."""
    classes = [Element("category", value=str(value), label=str(value)) for value in fills]
    return _style("categorizedSymbol", field, "categories", classes, list(fills.values()), (line, width))


def by_class(
    field: str, edges: Iterable[float], legend: Sequence[tuple[str, str]], *, outline: bool = True, points: bool = False
) -> str:
    """Give a choropleth's style from its classes' edges, colours and labels. A value on an edge takes the lower."""
    classes = [
        Element("range", lower=repr(float(low)), upper=repr(float(high)), label=label)
        for (low, high), (_, label) in zip(pairwise(edges), legend, strict=True)
    ]
    fills = [fill for fill, _ in legend]
    return _style("graduatedSymbol", field, "ranges", classes, fills, _THIN if outline else None, points)


def add(path: Path, styles: Mapping[str, str]) -> None:
    """Store a default style for each of these layers."""
    with closing(sqlite3.connect(path)) as package:
        geometries = dict(package.execute("SELECT table_name, column_name FROM gpkg_geometry_columns"))
    rows = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": layer,
            "f_geometry_column": geometries[layer],
            "styleName": layer,
            "styleQML": style,
            "styleSLD": "",
            "useAsDefault": True,
            "description": "Written by geostarma",
            "owner": "",
            "ui": "",
        }
        for layer, style in styles.items()
    ]
    table = pd.DataFrame(rows).assign(update_time=pd.Timestamp(0, tz="UTC"))
    pyogrio.write_dataframe(table, path, layer=TABLE, driver="GPKG", layer_options={"FID": "id"})
