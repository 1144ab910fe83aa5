"""The web map of a zoning."""

from __future__ import annotations

from typing import TYPE_CHECKING

import folium
import geopandas as gpd

from geostarma.errors import ZoningError, counted, listing
from geostarma.viz import colors
from geostarma.viz.webmap import Layer, Shapes, web_map

if TYPE_CHECKING:
    from geostarma.zones.zoning import Zoning


def explore_zoning(zoning: Zoning, compare: Zoning | None, basemap: str | None) -> folium.Map:
    """Map the regions, the compared ones and the areas, with choropleths of the value and the loss."""
    if compare is not None and not isinstance(compare, type(zoning)):
        raise ZoningError(f"compare takes a zoning, not {compare!r}. Pass the result of gs.evaluate_zones.")
    panel = zoning.fit.model.panel
    zonings = {"regions": zoning} | ({"compared": compare} if compare else {})
    means = panel.data.mean().to_numpy()
    tooltip = {str(panel.areas.index.name or "area"): list(panel.areas.index)}
    tooltip |= {f"In {each.title}": list(each.labels.reindex(panel.areas.index)) for each in zonings.values()}
    tooltip[f"Mean {panel.name}"] = [colors.number(mean) for mean in means]
    shapes = {key: _region_shapes(each) for key, each in zonings.items()}
    shapes["areas"] = Shapes(gpd.GeoSeries(zoning.fit.model.weights.coverage, crs=panel.areas.crs), tooltip)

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
    return web_map(f"{panel.name}: {zoning.title}", shapes, layers, basemap)


def _region_shapes(zoning: Zoning) -> Shapes:
    table, labels = zoning.table, zoning.labels
    members = labels.index.groupby(labels)
    tooltip = {
        "Region": list(table.index),
        "Areas": [f"{len(members[name])}: {listing(sorted(members[name]), 5)}" for name in table.index],
        f"Mean {zoning.fit.model.panel.name}": [colors.number(mean) for mean in table["mean_value"]],
        "Share of the loss": [f"{share:.1%}" for share in table["loss_share"]],
    }
    return Shapes(zoning.regions.geometry, tooltip)


def _region_layer(key: str, zoning: Zoning, outlines: tuple[int, ...]) -> Layer:
    note = (
        f"{counted(len(zoning.names), 'region')}, loss {zoning.loss * 100:.3g}%, "
        f"{counted(zoning.cut_edges, 'cut edge')}. Colours only tell neighbours apart."
    )
    name = zoning.title.capitalize() if "seed" in zoning.settings else zoning.title
    return Layer(name, key, colors.distinct_fills(zoning.aggregation.shared_edges), note=note, outlines=outlines)
