"""Tiles under a web map, from an address with its credit or from a provider that xyzservices lists."""

from __future__ import annotations

import re
from html import escape
from typing import Any

import xyzservices

from geostarma._utils.display import Basemap
from geostarma.errors import DataWarning, OutputError, warn

_REMEDY = (
    "Give an address such as https://example.org/{z}/{x}/{y}.png with --basemap-credit, in Python "
    "basemap=(address, credit); or a name from xyzservices.providers, such as 'Esri.WorldGrayCanvas'."
)
_PLACEHOLDERS = {"{z}", "{x}", "{y}", "{-y}", "{s}", "{r}"}  # those that Leaflet fills in
_CARTO = "basemaps.cartocdn.com"
_CAVEATS = {
    "tile.openstreetmap.org": "OpenStreetMap may refuse its tiles to a page that is opened from disk.",
    _CARTO: "CARTO stamps its tiles unless the address holds a key.",
}


def tile_options(basemap: Basemap) -> dict[str, Any]:
    """Give the address and the options of Leaflet's tile layer. A user's credit is text, never markup."""
    source, credit = basemap if isinstance(basemap, tuple | list) and len(basemap) == 2 else (basemap, None)
    if isinstance(source, str) and "{" in source:
        if not credit:
            raise OutputError("A tile address needs its credit. Pass --basemap-credit, or basemap=(address, credit).")
        source = xyzservices.TileProvider(name="The basemap", url=source, attribution=credit)
    provider = source if isinstance(source, xyzservices.TileProvider) else _named(source)
    options = {
        "url": _address(provider),
        "attribution": _as_text(credit) if credit else _credit(provider),
        "subdomains": provider.get("subdomains", "abc"),
        "tms": provider.get("tms", False),
        "minZoom": provider.get("min_zoom", 0),
        "maxNativeZoom": provider.get("max_zoom", 18),
        "maxZoom": max(provider.get("max_zoom", 18), 18),
    }
    for host, caveat in _CAVEATS.items():
        if host in options["url"] and "?" not in options["url"]:
            warn(f"{caveat} If that spoils the map, choose another basemap.", DataWarning)
    return options


def _named(name: Any) -> xyzservices.TileProvider:
    try:
        is_osm = str(name).lower() == "openstreetmap"
        return xyzservices.providers.query_name("OpenStreetMap Mapnik" if is_osm else str(name))
    except ValueError:
        raise OutputError(f"{name!r} is not a known basemap. {_REMEDY}") from None


def _address(provider: xyzservices.TileProvider) -> str:
    template = provider.url
    if provider.requires_token() and _CARTO in template:  # it still serves tiles without a key
        template = template.partition("?")[0]
    elif provider.requires_token():
        raise OutputError(f"{provider.name} needs a key. Give its address with your key in it, and its credit.")

    def filled(match: re.Match[str]) -> str:
        return match[0] if match[0] in _PLACEHOLDERS else str(provider.get(match[1], match[0]))

    address = re.sub(r"\{([^{}]*)\}", filled, template)
    found = set(re.findall(r"\{[^{}]*\}", address))
    if not (found <= _PLACEHOLDERS and {"{z}", "{x}"} <= found and found & {"{y}", "{-y}"}):
        raise OutputError(f"{address!r} must hold {{z}}, {{x}} and {{y}}, and nothing else to fill in. {_REMEDY}")
    return address


def _credit(provider: xyzservices.TileProvider) -> str:
    """Only the providers that xyzservices ships keep the links in their credit."""
    shipped = xyzservices.providers.flatten().get(provider.name, {}).get("html_attribution")
    if shipped and shipped == provider.get("html_attribution"):
        return shipped
    return _as_text(provider.attribution)


def _as_text(credit: Any) -> str:
    """Escape markup, and the braces that folium would read as a template."""
    return escape(str(credit)).replace("{", "&#123;")
