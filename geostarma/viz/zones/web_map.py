"""The web map of a zoning, and of plans."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import folium
import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma._utils import colors
from geostarma._utils.display import Basemap, number
from geostarma.errors import DataWarning, counted, listing, warn
from geostarma.panel.grouping import dissolve
from geostarma.panel.names import area_labels, identifying_columns
from geostarma.viz.webmap import Layer, Shapes, simplified, web_map
from geostarma.viz.zones.insets import territories
from geostarma.viz.zones.measures import percent
from geostarma.viz.zones.static_maps import (
    BARRIER_COLOR,
    barrier_lines,
    check_compared,
    describe,
    moved_areas,
)
from geostarma.zones.coloring import region_fills
from geostarma.zones.evenness import per_capacity

if TYPE_CHECKING:
    from geostarma.zones.plans.result import Plans
    from geostarma.zones.zoning import Zoning

_MOST_AREAS = 20_000
_MOST_LABELS = 300
_TODAY_COLOR = "#882255"


def explore_zoning(zoning: Zoning, compare: Zoning | None, basemap: Basemap | None, m: folium.Map | None) -> folium.Map:
    """Map the regions, the compared ones and the areas, with choropleths of the value and the loss."""
    check_compared(zoning, compare)
    panel = zoning.fit.model.panel
    title = f"{panel.name}: {zoning.title}"
    zonings = {"regions": zoning} | ({"compared": compare} if compare else {})
    means = panel.data.mean().to_numpy()
    shapes = _shapes(zonings, {f"Mean {panel.name}": means}, zoning.current if compare is None else None)
    if "areas" not in shapes:
        return web_map(title, shapes, _regions_alone(zonings), basemap, m)

    outlines = [_area_borders(len(means)), _borders("regions", zoning, colors.INK)]
    if compare:
        outlines.append(replace(_borders("compared", compare, _TODAY_COLOR), dashed=True, labels=()))
    barrier = _add_barrier(zoning, shapes, outlines)
    shares = 100 * zoning.table["loss_share"].to_numpy()
    by_value = colors.Classes.quantiles(means, colors.VALUE_RAMP)
    by_loss = colors.Classes.quantiles(shares, colors.LOSS_RAMP)
    period_note = f"Mean of a period, {panel.data.index[0]} to {panel.data.index[-1]}"
    loss_note = f"Each region's share of the derived loss of {percent(zoning.loss)}"
    layers = [
        *outlines,
        _region_layer("regions", zoning, (0, 1, *barrier)),
        *([replace(_region_layer("compared", compare, (0, 2, *barrier)), labels=_labels(compare))] if compare else []),
        Layer(f"{panel.name} by area", "areas", by_value.fills(means), by_value.legend(), period_note, outlines=(0, 1)),
        Layer("Loss by region", "regions", by_loss.fills(shares), by_loss.legend("%"), loss_note, outlines=(1,)),
    ]
    if zoning.current is not None:
        layers.append(_moves_layer("Areas that move", zoning, tuple(range(len(outlines)))))
    return web_map(title, shapes, layers, basemap, m, in_view=territories(shapes["areas"].geometry)[0].tolist())


def explore_plans(plans: Plans, basemap: Basemap | None, m: folium.Map | None) -> folium.Map:
    """Map each plan and today's regions: their areas, their workloads in the same classes, and the moves."""
    first = plans.recommended
    order = [first, *(moves for moves in plans.zonings if moves != first)]
    keys = {moves: {first: "regions", 0: "compared"}.get(moves, f"plan{moves}") for moves in order}
    zonings = {key: plans[moves] for moves, key in keys.items()}
    title = f"{plans.fit.model.panel.name}: plans from {plans.today.title}"
    shapes = _shapes(zonings, {"Workload": plans.workload.to_numpy()}, None)
    if "areas" not in shapes:
        return web_map(title, shapes, _regions_alone(zonings), basemap, m)

    outlines = [_area_borders(len(plans.workload))]
    outlines.append(Layer("Today's borders, in purple", "compared", color=_TODAY_COLOR, weight=2, dashed=True))
    barrier = _add_barrier(plans.today, shapes, outlines)
    places = {moves: len(outlines) + place for place, moves in enumerate(order)}
    titles = {moves: plans[moves].title if moves else "Today" for moves in order}
    for moves, key in keys.items():
        outlines.append(replace(_borders(key, plans[moves], colors.INK), name=f"{titles[moves]}: borders and names"))
    loads = {moves: _loads(plans[moves]) for moves in order}
    classes = colors.Classes.quantiles(np.concatenate(list(loads.values())), colors.VALUE_RAMP)
    layers = list(outlines)
    for moves, key in keys.items():
        zoning = plans[moves]
        name = titles[moves]
        shown = (0, places[moves], *barrier)
        note = f"{'Workload' if zoning.capacity is None else 'Workload per unit of capacity'}. {describe(zoning)}."
        if moves:
            layers.append(_moves_layer(f"{name}: the areas that move", zoning, (1, *shown)))
        layers.append(replace(_region_layer(key, zoning, shown), name=f"{name}: regions"))
        fills = classes.fills(loads[moves])
        layers.append(Layer(f"{name}: workload", key, fills, classes.legend(), note, outlines=shown))
    return web_map(title, shapes, layers, basemap, m, in_view=territories(shapes["areas"].geometry)[0].tolist())


def _loads(zoning: Zoning) -> np.ndarray:
    assert zoning.workload is not None
    return per_capacity(zoning.workload.to_numpy(), zoning.aggregation.codes, zoning.capacity)


def _shapes(
    zonings: Mapping[str, Zoning], amounts: Mapping[str, np.ndarray], current: pd.Series | None
) -> dict[str, Shapes]:
    """Give each zoning's regions, and the areas unless they are too many."""
    first = next(iter(zonings.values()))
    given = first.fit.model.panel.areas
    # Regions are dissolved from the simplified areas, so that all layers have the same borders.
    areas = gpd.GeoSeries(simplified(first.fit.model.weights.coverage), index=given.index, crs=given.crs)
    shapes = {key: _region_shapes(each, areas) for key, each in zonings.items()}
    if len(areas) > _MOST_AREAS:
        warn(f"The web map shows only regions: a browser cannot draw {len(areas):,} areas.", DataWarning)
        return shapes
    tooltip = identifying_columns(given)
    tooltip |= {} if current is None else {"Now in": list(current)}
    tooltip |= {f"In {each.title}": list(each.labels.reindex(areas.index)) for each in zonings.values()}
    tooltip |= {name: [number(value) for value in values] for name, values in amounts.items()}
    return shapes | {"areas": Shapes(areas, tooltip)}


def _region_shapes(zoning: Zoning, areas: gpd.GeoSeries) -> Shapes:
    table = zoning.table
    members = area_labels(zoning.fit.model.panel.areas).groupby(zoning.labels).agg(sorted)
    tooltip = {
        "Region": list(table.index),
        "Areas": [f"{len(members[name])}: {listing(members[name], 5)}" for name in table.index],
    }
    if zoning.workload is None:
        tooltip[f"Mean {zoning.fit.model.panel.name}"] = [number(mean) for mean in table["mean_value"]]
        tooltip["Share of the loss"] = [f"{share:.1%}" for share in table["loss_share"]]
    else:
        tooltip["Workload" if zoning.capacity is None else "Workload per unit"] = list(map(number, _loads(zoning)))
    codes = table.index.get_indexer(zoning.labels.loc[areas.index])
    return Shapes(gpd.GeoSeries(dissolve(areas.to_numpy(), codes), crs=areas.crs), tooltip)


def _labels(zoning: Zoning) -> list[str]:
    return [str(name) for name in zoning.names] if len(zoning.names) <= _MOST_LABELS else []


def _add_barrier(zoning: Zoning, shapes: dict[str, Shapes], outlines: list[Layer]) -> tuple[int, ...]:
    """Add any barrier to the shapes and the outlines, and give its place among those."""
    lines = barrier_lines(zoning)
    if lines is None:
        return ()
    shapes["barrier"] = Shapes(lines, {})
    outlines.append(Layer("Barrier", "barrier", color=BARRIER_COLOR, weight=5))
    return (len(outlines) - 1,)


def _area_borders(areas: int) -> Layer:
    return Layer("Borders of areas", "areas", color="#ffffff", weight=min(1.0, 15 / areas**0.5))


def _borders(key: str, zoning: Zoning, color: str) -> Layer:
    return Layer(f"Borders of {zoning.title}", key, color=color, weight=2, labels=_labels(zoning))


def _regions_alone(zonings: Mapping[str, Zoning]) -> list[Layer]:
    return [
        replace(_region_layer(key, each, ()), color=colors.INK, labels=_labels(each)) for key, each in zonings.items()
    ]


def _region_layer(key: str, zoning: Zoning, outlines: tuple[int, ...]) -> Layer:
    note = f"{zoning.fit.model.panel.name}: {describe(zoning)}. Colours only tell neighbours apart."
    name = zoning.title.capitalize() if "seed" in zoning.settings else zoning.title
    return Layer(name, key, region_fills(zoning), note=note, outlines=outlines)


def _moves_layer(name: str, zoning: Zoning, outlines: tuple[int, ...]) -> Layer:
    moved = moved_areas(zoning)
    stays = "#eeeeee"
    moves = colors.DISTINCT[1]
    note = f"{zoning.fit.model.panel.name}: {moved.sum():,} of {counted(len(moved), 'area')}"
    fills = [moves if each else stays for each in moved]
    return Layer(name, "areas", fills, [(moves, "changes region"), (stays, "stays")], note, outlines=outlines)
