"""Write plans as GIS layers, tables and a summary."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from geostarma._utils.atomic_writing import staged_file
from geostarma.io.write import formats, zonings

if TYPE_CHECKING:
    from geostarma.panel.panel import Panel
    from geostarma.zones.plans.result import Plans
    from geostarma.zones.zoning import Zoning

PLAN_FORMAT_VERSION = 1


def named_zonings(plans: Plans) -> dict[str, Zoning]:
    """Give today's regions and each plan, by the name of its layer or column."""
    return {f"plan_{moves}" if moves else "today": zoning for moves, zoning in plans.zonings.items()}


def all_assignments(plans: Plans) -> pd.DataFrame:
    """Give each area's workload, and its region today and in each plan."""
    columns = {"workload": plans.workload} | {name: each.labels for name, each in named_zonings(plans).items()}
    return zonings.by_area(pd.DataFrame(columns), plans.fit.model.panel.areas)


def plans_table(plans: Plans, later: Panel | None) -> pd.DataFrame:
    """Give a row for today and each plan, with what happened in any later periods."""
    if later is None:
        return plans.table.reset_index()
    outcome = plans.outcome(later).drop(columns="planned_spread").add_prefix("holdout_")
    return plans.table.join(outcome).reset_index()


def write_plans(plans: Plans, path: str | Path, overwrite: bool) -> None:
    """Write one file, in the format that its suffix names."""
    with staged_file(path, overwrite) as target:
        if target.suffix.lower() == ".csv":
            formats.write_csv(all_assignments(plans), target)
        elif target.suffix.lower() == ".gpkg":
            plan = plans[plans.recommended]
            zonings.write_package(plan, zonings.layers(plan), target, named_zonings(plans))
        else:
            shapes = plans.fit.model.panel.areas.geometry.array
            formats.write_layer(gpd.GeoDataFrame(all_assignments(plans), geometry=shapes), target)


def plan_summary(plans: Plans, later: Panel | None) -> dict[str, Any]:
    """Give the content of a plan's summary.json: the recommended plan as `zones` would, and then all the plans."""
    return zonings.zoning_summary(plans[plans.recommended], plans.today) | {
        "format": "geostarma plan",
        "format_version": PLAN_FORMAT_VERSION,
        "recommended": plans.recommended,
        "plans": json.loads(plans_table(plans, later).to_json(orient="records", double_precision=15)),
        "workload_model": None if plans.forecast is None else plans.forecast.fit.model.name,
    }
