"""The web map of a zoning."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import folium
import geopandas as gpd

from geostarma._utils import colors
from geostarma._utils.display import Basemap
from geostarma.errors import DataWarning, counted, listing, warn
from geostarma.panel.grouping import dissolve
from geostarma.viz.webmap import Layer, Shapes, simplified, web_map
from geostarma.viz.zones.static_maps import check_compared
from geostarma.zones.coloring import region_fills

if TYPE_CHECKING:
    from geostarma.zones.zoning import Zoning

_MOST_AREAS = 20_000


def explore_zoning(zoning: Zoning, compare: Zoning | None, basemap: Basemap | None, m: folium.Map | None) -> folium.Map:
    """Map the regions, the compared ones and the areas, with choropleths of the value and the loss."""
    check_compared(zoning, compare)
    panel = zoning.fit.model.panel
    zonings = {"regions": zoning} | ({"compared": compare} if compare else {})
    means = panel.data.mean().to_numpy()
    tooltip = {str(panel.areas.index.name or "area"): list(panel.areas.index)}
    tooltip |= {f"In {each.title}": list(each.labels.reindex(panel.areas.index)) for each in zonings.values()}
    tooltip[f"Mean {panel.name}"] = [colors.number(mean) for mean in means]
    # Regions are dissolved from the simplified areas, so that all layers have the same borders.
    areas = gpd.GeoSeries(simplified(zoning.fit.model.weights.coverage), index=panel.areas.index, crs=panel.areas.crs)
    shapes = {key: _region_shapes(each, areas) for key, each in zonings.items()}
    if len(areas) > _MOST_AREAS:
        warn(f"The web map shows only regions: a browser cannot draw {len(areas):,} areas.", DataWarning)
        layers = [replace(_region_layer(key, each, ()), color=colors.INK) for key, each in zonings.items()]
        return web_map(f"{panel.name}: {zoning.title}", shapes, layers, basemap, m)
    shapes["areas"] = Shapes(areas, tooltip)

    shares = 100 * zoning.table["loss_share"].to_numpy()
    by_value = colors.Classes.quantiles(means, colors.VALUE_RAMP)
    by_loss = colors.Classes.quantiles(shares, colors.LOSS_RAMP)
    period_note = f"Mean of a period, {panel.data.index[0]} to {panel.data.index[-1]}"
    loss_note = f"Each region's share of the total loss of {zoning.loss * 100:.3g}%"
    thin = min(1.0, 15 / len(means) ** 0.5)
    outlines = [
        Layer("Borders of areas", "areas", color="#ffffff", weight=thin),
        *(
            Layer(f"Borders of {each.title}", key, color=color, weight=2, dashed=each is compare)
            for (key, each), color in zip(zonings.items(), (colors.INK, "#882255"), strict=False)
        ),
    ]
    layers = [
        *outlines,
        *(_region_layer(key, each, (0, number)) for number, (key, each) in enumerate(zonings.items(), 1)),
        Layer(f"{panel.name} by area", "areas", by_value.fills(means), by_value.legend(), period_note, outlines=(0, 1)),
        Layer("Loss by region", "regions", by_loss.fills(shares), by_loss.legend("%"), loss_note, outlines=(1,)),
    ]
    if zoning.current is not None:
        moved, (stays, moves) = panel.areas.index.isin(zoning.moves.index), ("#eeeeee", colors.DISTINCT[1])
        legend, note = (
            [(moves, "changes region"), (stays, "stays")],
            f"{moved.sum():,} of {counted(len(moved), 'area')}",
        )
        fills = [moves if each else stays for each in moved]
        layers.append(Layer("Areas that move", "areas", fills, legend, note, outlines=tuple(range(len(outlines)))))
        tooltip.setdefault(f"In {compare.title}" if compare else "Now in", list(zoning.current))
    return web_map(f"{panel.name}: {zoning.title}", shapes, layers, basemap, m)


def _region_shapes(zoning: Zoning, areas: gpd.GeoSeries) -> Shapes:
    table, labels = zoning.table, zoning.labels
    members = labels.index.groupby(labels)
    tooltip = {
        "Region": list(table.index),
        "Areas": [f"{len(members[name])}: {listing(sorted(members[name]), 5)}" for name in table.index],
        f"Mean {zoning.fit.model.panel.name}": [colors.number(mean) for mean in table["mean_value"]],
        "Share of the loss": [f"{share:.1%}" for share in table["loss_share"]],
    }
    codes = table.index.get_indexer(labels.loc[areas.index])
    return Shapes(gpd.GeoSeries(dissolve(areas.to_numpy(), codes), crs=areas.crs), tooltip)


def _region_layer(key: str, zoning: Zoning, outlines: tuple[int, ...]) -> Layer:
    note = (
        f"{zoning.fit.model.panel.name}: {counted(len(zoning.names), 'region')}, loss {zoning.loss * 100:.3g}%, "
        f"{counted(zoning.cut_edges, 'cut edge')}. Colours only tell neighbours apart."
    )
    name = zoning.title.capitalize() if "seed" in zoning.settings else zoning.title
    return Layer(name, key, region_fills(zoning), note=note, outlines=outlines)
