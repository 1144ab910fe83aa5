"""The classes in which effects and alerts are mapped, which figures and GIS files share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geostarma._utils.colors import number

if TYPE_CHECKING:
    from geostarma.policy.intervention_fit import InterventionFit
    from geostarma.policy.monitoring import Monitor

# ColorBrewer's blue to red, which is safe for colour-blind readers.
FALLS, RISES, NOTHING = ("#2166ac", "#67a9cf", "#d1e5f0"), ("#fddbc7", "#ef8a62", "#b2182b"), "#e0e0e0"
ALERT_LEGEND = (
    (RISES[2], "high in this period"),
    (RISES[1], "running high"),
    (NOTHING, "no alert"),
    (FALLS[1], "running low"),
    (FALLS[0], "low in this period"),
    ("#777777", "no data"),
)


def effect_classes(result: InterventionFit, table: pd.DataFrame) -> tuple[list[str], list[tuple[str, str]], str]:
    """Give fills, a legend and its title. Effects are in percent where the data are amounts.

    The classes are centred on zero and on the largest effects, so that neither is split by a trifle.
    """
    reached, name = (table["se"] > 0).to_numpy(), result.fit.model.panel.name
    in_percent = table["percent"].notna().all() and not result.signed
    values, unit = (table["percent"].to_numpy(), "%") if in_percent else (table["estimate"].to_numpy(), "")
    limit = np.quantile(np.abs(values[reached]), 0.95) if reached.any() else 0.0
    chosen, ramp = np.round(3 * values / (limit or 1.0)).clip(-3, 3).astype(int) + 3, (*FALLS, "#fffbe0", *RISES)
    fills = [ramp[place] if inside else NOTHING for place, inside in zip(chosen, reached, strict=True)]
    legend = []
    for place in np.unique(chosen[reached]):
        members = values[reached & (chosen == place)]
        legend.append(
            (ramp[place], " to ".join(dict.fromkeys(number(end) + unit for end in (min(members), max(members)))))
        )
    legend += [(NOTHING, "not reached")] * (not reached.all())
    return fills, legend, f"change in {name if in_percent else _scale(result)}"


def _scale(result: InterventionFit) -> str:
    return result.fit.model.panel.name + ("" if result.transform.name == "none" else f" ({result.transform})")


def alert_states(result: Monitor) -> np.ndarray:
    """Give each period's and area's place in the legend."""
    charts = result.charts.values()
    single, summed = (np.sign(chart.statistic.where(chart.out_of_control, 0)).to_numpy() for chart in charts)
    return np.where(result.pvalues.isna(), 5, 2 - np.where(single, 2 * single, summed)).astype(int)
