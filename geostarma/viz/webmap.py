"""A folium map that carries its own scripts, and writes users' text only as text."""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import folium
import geopandas as gpd
import numpy as np
import shapely
from branca.element import Element, MacroElement
from jinja2 import Template

from geostarma._utils.display import Basemap, number
from geostarma.errors import DataWarning, OutputError, warn
from geostarma.viz.basemaps import tile_options

_GRID = 1e-5  # coordinates are rounded to this share of the map's extent
_MOST_VERTICES = 100_000
_MISSING = 255  # among a chart's heights; map.js knows it too
_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')
_ACTIVE = {ord(character): f"\\u{ord(character):04x}" for character in "<>&{}"}


@dataclass(frozen=True, eq=False)
class Charts:
    """Each polygon's data and forecast, which a click shows. Arrays and ``texts`` are periods by polygons.

    ``periods`` names those of the history and then of the forecast. The texts join the tooltip too.
    """

    periods: Sequence[str]
    history: np.ndarray
    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    texts: Sequence[Sequence[str]]

    def content(self) -> dict[str, Any]:
        """Keep only each value's height in its chart, as one byte, so that a large map stays small."""
        values = np.vstack([self.history, self.mean, self.lower, self.upper]).T
        low = np.nanmin(values, axis=1, keepdims=True)
        high = np.nanmax(values, axis=1, keepdims=True)
        heights = np.round((_MISSING - 1) * (values - low) / np.where(high > low, high - low, 1))
        return {
            "periods": list(self.periods),
            "heights": base64.b64encode(np.nan_to_num(heights, nan=_MISSING).astype(np.uint8).tobytes()).decode(),
            "low": [number(each) for each in low.flat],
            "high": [number(each) for each in high.flat],
            "texts": self.texts,
        }


@dataclass(frozen=True, eq=False)
class Shapes:
    """Polygons that layers can share, and the rows of their tooltip: a text for each polygon."""

    geometry: gpd.GeoSeries
    tooltip: Mapping[str, Sequence[Any]]
    charts: Charts | None = None


@dataclass(frozen=True)
class Frame:
    """One step of a layer's time slider: each polygon's class in the legend, and any more text for its tooltip."""

    label: str
    classes: Sequence[int]
    texts: Sequence[str]


@dataclass(frozen=True)
class Layer:
    """One way to draw shapes. Those with ``fills`` are alternatives, the first shown first; the others are outlines."""

    name: str
    shapes: str
    fills: Sequence[str] | None = None
    legend: Sequence[tuple[str, str]] = ()
    note: str = ""
    color: str = "#777777"
    weight: float = 0.4
    dashed: bool = False
    frames: Sequence[Frame] = ()
    first_frame: int = 0  # where the slider starts; layers share the first one's
    outlines: Sequence[int] = ()  # the positions of the layers that come on with this one
    labels: Sequence[str] = ()  # written on the polygons, wherever they do not collide


class _Verbatim(Element):
    """Text for the page's head, which must not be read as a template."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **_: Any) -> str:
        return self.text


class _Layers(MacroElement):
    _template = Template(
        "{% macro script(this, kwargs) %}"
        "geostarma.draw({{ this._parent.get_name() }}, {{ this.content }});"
        "{% endmacro %}"
    )

    def __init__(self, content: str) -> None:
        super().__init__()
        self.content = content

    def render(self, **kwargs: Any) -> Any:
        page: Any = self.get_root()
        if not getattr(self._parent, "default_js", None):  # a user's own map brings Leaflet with it
            page.header.add_child(_Verbatim(_leaflet()), name="geostarma_leaflet")
        page.header.add_child(_Verbatim(_assets()), name="geostarma_assets")
        super().render(**kwargs)


def simplified(coverage: np.ndarray) -> np.ndarray:
    """Thin out the vertices of a detailed map. A shared border is simplified once, so no gap opens."""
    vertices = shapely.get_num_coordinates(coverage).sum()
    most = max(_MOST_VERTICES, 12 * len(coverage))
    if vertices <= most or (shapely.get_dimensions(coverage) < 2).any() or not shapely.coverage_is_valid(coverage):
        return coverage
    tolerance = np.sqrt(np.median(shapely.area(coverage))) / 300
    for _ in range(4):
        coverage = shapely.coverage_simplify(coverage, tolerance)
        if shapely.get_num_coordinates(coverage).sum() <= most:
            break
        tolerance *= 3
    return coverage


def web_map(
    title: str,
    shapes: Mapping[str, Shapes],
    layers: Sequence[Layer],
    basemap: Basemap | None,
    m: folium.Map | None = None,
    *,
    in_view: Sequence[int] | None = None,
) -> folium.Map:
    """Build the map, or add the layers to the map ``m``. Shapes with no place on the Earth go on a plain grid.

    The map opens on the first layer, or on those of its polygons whose positions are ``in_view``.
    """
    crs = next(iter(shapes.values())).geometry.crs
    on_earth = crs is not None and crs.geodetic_crs is not None
    if m is not None and not isinstance(m, folium.Map):
        raise OutputError(f"m takes a folium.Map, not {type(m).__name__}.")
    if m is not None and (not on_earth or m.crs != "EPSG3857"):
        raise OutputError("To add layers to another map, both need a place on the Earth. Pass crs to read_areas.")
    if basemap and not on_earth:
        warn("The areas have no CRS, so the web map has no basemap. Pass --crs to place them.", DataWarning)
    placed = _place({key: each.geometry for key, each in shapes.items()}, on_earth)
    content = {
        "title": title,
        "in_view": in_view,
        "label_points": {layer.shapes: _label_points(placed[layer.shapes]) for layer in layers if layer.labels},
        "is_guest": m is not None,
        "fits": m is None or (list(m.location or (0, 0)) == [0, 0]),  # a view that the user chose stays
        "opacity": 0.65 if (basemap and on_earth) or m is not None else 1,
        "tiles": tile_options(basemap) if basemap and on_earth else None,
        "layers": [asdict(layer) for layer in layers],
        "shapes": {
            key: {
                "geometries": [json.loads(text) for text in shapely.to_geojson(placed[key])],
                "tooltip": [[str(name), [str(text) for text in texts]] for name, texts in each.tooltip.items()],
                "charts": each.charts and each.charts.content(),
            }
            for key, each in shapes.items()
        },
    }
    if (chart := m) is None:
        chart = folium.Map(tiles=None, crs="EPSG3857" if on_earth else "Simple", control_scale=on_earth, zoom_snap=0.1)
        chart.default_js, chart.default_css = [], []
    chart.add_child(_Layers(_inert_json(content)))
    return chart


def _label_points(polygons: np.ndarray) -> list[list[float]]:
    """Give the latitude and longitude at which each polygon is widest, and the room that there is."""
    circles = shapely.maximum_inscribed_circle(_solid(polygons))
    centres = shapely.get_coordinates(shapely.get_point(circles, 0))
    return np.column_stack([centres[:, ::-1], shapely.length(circles)]).round(7).tolist()


def _solid(polygons: np.ndarray) -> np.ndarray:
    """Mend what rounding broke. A polygon that it flattened becomes a dot."""
    mended = shapely.make_valid(polygons, method="structure", keep_collapsed=False)
    return np.where(shapely.area(mended) > 0, mended, shapely.buffer(shapely.centroid(polygons), 1e-7))


def _inert_json(content: Any) -> str:
    """Write JSON whose strings can neither end the script nor be taken for a template by folium."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return _JSON_STRING.sub(lambda string: string[0].translate(_ACTIVE), text)


def _place(layers: dict[str, gpd.GeoSeries], on_earth: bool) -> dict[str, np.ndarray]:
    """Give rounded longitudes and latitudes, or else coordinates from 0 to 100."""
    thinned = {key: gpd.GeoSeries(simplified(series.to_numpy()), crs=series.crs) for key, series in layers.items()}
    polygons = {key: (series.to_crs(4326) if on_earth else series).to_numpy() for key, series in thinned.items()}
    points = shapely.get_coordinates(np.concatenate(list(polygons.values())))
    if not np.isfinite(points).all() or (on_earth and np.abs(points[:, 1]).max() > 90):
        raise OutputError(
            "The areas' coordinates do not fit their CRS, so they cannot be mapped. Pass the right --crs."
        )
    corner, extent = points.min(axis=0), np.ptp(points, axis=0).max()
    wraps = on_earth and np.ptp(points[:, 0] % 360) < min(np.ptp(points[:, 0]) - 1, 180)  # across the antimeridian
    digits = int(np.ceil(-np.log10(_GRID * (extent if on_earth else 100)))) + wraps

    def convert(xy: np.ndarray) -> np.ndarray:
        if wraps:
            xy = np.column_stack([xy[:, 0] % 360, xy[:, 1]])
        return np.round(xy if on_earth else 100 * (xy - corner) / extent, digits)

    return {key: shapely.transform(each, convert) for key, each in polygons.items()}


def _leaflet() -> str:
    from xstatic.pkg import leaflet

    folder = Path(leaflet.BASE_DIR)

    def embedded(image: re.Match[str]) -> str:
        return f"url(data:image/png;base64,{base64.b64encode((folder / image[1]).read_bytes()).decode()})"

    style = re.sub(r"url\((images/[\w.-]+)\)", embedded, (folder / "leaflet.css").read_text("utf-8"))
    script = re.sub(r"//# sourceMappingURL=.*", "", (folder / "leaflet.js").read_text("utf-8"))
    return f'<link rel="icon" href="data:,"><style>{style}</style><script>{script}</script>'


def _assets() -> str:
    style, script = (
        (resources.files("geostarma.viz") / "templates" / name).read_text("utf-8") for name in ("map.css", "map.js")
    )
    return f"<style>{style}</style><script>{script}</script>"
