"""Default styles in a GeoPackage, in the table and the XML (QML) that QGIS reads."""

from __future__ import annotations

import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd
import pyogrio


def _style(
    kind: str, field: str, group: str, classes: Sequence[Element], fills: Sequence[str], line: tuple[str, float]
) -> str:
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    renderer = SubElement(root, "renderer-v2", type=kind, attr=field)
    SubElement(renderer, group).extend(classes)
    symbols = SubElement(renderer, "symbols")
    for number, (entry, fill) in enumerate(zip(classes, fills, strict=True)):
        entry.attrib |= {"symbol": str(number), "render": "true"}
        symbol = SubElement(symbols, "symbol", type="fill", name=str(number), alpha="1")
        options = SubElement(SubElement(symbol, "layer", {"class": "SimpleFill", "enabled": "1"}), "Option", type="Map")
        for name, value in {
            "color": fill,
            "style": "solid",
            "outline_color": line[0],
            "outline_width": line[1],
        }.items():
            SubElement(options, "Option", type="QString", name=name, value=str(value))
    return tostring(root, encoding="unicode")


def by_category(field: str, fills: Mapping[Any, str], line: str, width: float) -> str:
    """Give a style with a colour for each value of a field, and outlines ``width`` millimetres wide."""
    classes = [Element("category", value=str(value), label=str(value)) for value in fills]
    return _style("categorizedSymbol", field, "categories", classes, list(fills.values()), (line, width))


def by_class(field: str, edges: Sequence[float], legend: Sequence[tuple[str, str]]) -> str:
    """Give a choropleth's style from its classes' edges, and their colours and labels."""
    classes = [
        Element("range", lower=repr(float(edges[place])), upper=repr(float(edges[place + 1])), label=label)
        for place, (_, label) in enumerate(legend)
    ]
    return _style("graduatedSymbol", field, "ranges", classes, [fill for fill, _ in legend], ("#777777", 0.1))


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
    pyogrio.write_dataframe(table, path, layer="layer_styles", driver="GPKG", layer_options={"FID": "id"})
