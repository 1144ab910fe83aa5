"""Write effects, alerts and input paths as tables, or as polygons with a field for each figure."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import pandas as pd

from geostarma._utils.atomic_writing import staged_file
from geostarma.errors import OutputError
from geostarma.io.write import formats, styles
from geostarma.panel.names import NAME_COLUMN, area_names, with_area_names
from geostarma.policy.map_classes import ALERT_LEGEND, alert_states, effect_classes

if TYPE_CHECKING:
    from geostarma.policy.control import Control
    from geostarma.policy.intervention_fit import InterventionFit
    from geostarma.policy.monitoring import Monitor

_CLASS = "map_class"
_SHORT = {
    "adjusted_lower": "adj_lower",
    "adjusted_upper": "adj_upper",
    "adjusted_pvalue": "adj_p",
    "cusum_pvalue": "cusum_p",
    "cusum_alert": "cus_alert",
    "cusum_alerts": "cus_alerts",
}


def _write(
    path: str | Path,
    overwrite: bool,
    table: pd.DataFrame,
    layer: gpd.GeoDataFrame | None,
    short: dict[str, str],
    legend: Sequence[tuple[str, str]] = (),
) -> None:
    with staged_file(path, overwrite) as target:
        if target.suffix.lower() == ".csv":
            formats.write_csv(table, target)
        elif layer is None:
            raise OutputError(f"Cannot write {target.name}. End the name in .csv.")
        else:
            fills = {label: fill for fill, label in legend}
            formats.write_layer(layer, target, short, lambda: styles.by_category(_CLASS, fills))


def _layer(table: pd.DataFrame, areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    table = table.rename_axis(areas.index.name or "area_id").reset_index(allow_duplicates=True)
    table = with_area_names(table, areas, table.columns[0])
    return gpd.GeoDataFrame(table, geometry=areas.geometry.reset_index(drop=True))


def write_effects(result: InterventionFit, path: str | Path, overwrite: bool) -> None:
    """With several interventions, each one's fields carry its name; in a shapefile, its number. The first is mapped."""
    tables, short = [], dict(_SHORT)
    for number, name in enumerate(result.kinds, 1):
        table = result.by_area(name)
        if len(result.kinds) > 1:
            short |= {f"{name}_{field}": f"{_SHORT.get(field, field)}{number}" for field in table}
            table = table.add_prefix(f"{name}_")
        tables.append(table)
    fills, legend, _ = effect_classes(result, result.by_area(next(iter(result.kinds))))
    table = pd.concat(tables, axis=1).assign(**{_CLASS: list(map(dict(legend).get, fills))})
    layer = _layer(table, result.fit.model.panel.areas)
    _write(path, overwrite, _effects_table(result).reset_index(), layer, short, legend)


def _effects_table(result: InterventionFit) -> pd.DataFrame:
    parts = [result.effects, result.impact]
    if result.of_counts:
        ratios = result.rate_ratios.drop(columns="pvalue")
        parts.append(ratios.rename(columns={"lower": "rate_ratio_lower", "upper": "rate_ratio_upper"}))
    if (names := area_names(result.fit.model.panel.areas)) is not None and len(own := result.own_areas):
        parts.append(own.map(names).rename(NAME_COLUMN))
    return pd.concat([*parts, result.smallest_detectable().add_prefix("detectable_"), result.calibration], axis=1)


def write_alerts(result: Monitor, path: str | Path, overwrite: bool) -> None:
    """The polygons get their last period's figures, and their numbers of alerts in all periods."""
    areas, periods = result.fit.model.panel.areas, len(result.actual)
    latest = result.to_frame().iloc[periods - 1 :: periods, 1:].set_axis(areas.index).astype({"period": str})
    single, cumulative = (chart.flags.sum() for chart in result.charts.values())
    latest = latest.assign(alerts=single, cusum_alerts=cumulative)
    latest[_CLASS] = [ALERT_LEGEND[state][1] for state in alert_states(result)[-1]]
    _write(path, overwrite, result.alerts, _layer(latest, areas), _SHORT, ALERT_LEGEND)


def write_path(control: Control, path: str | Path, overwrite: bool) -> None:
    """Write a row for each area and period."""
    parts = {"input": control.inputs, "feedforward": control.feedforward, "feedback": control.feedback}
    table = pd.DataFrame({name: frame.unstack() for name, frame in parts.items()})
    table = table.rename_axis([control.inputs.columns.name or "area_id", "period"])
    _write(path, overwrite, table.reset_index(allow_duplicates=True), None, {})
