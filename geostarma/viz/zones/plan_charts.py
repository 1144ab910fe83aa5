"""Charts of plans: evenness against moves, and the regions' workloads."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from geostarma._utils import colors
from geostarma.viz.figures import axes_or_new, literal

if TYPE_CHECKING:
    from geostarma.panel.panel import Panel
    from geostarma.zones.plans.result import Plans

_MOST_NAMES = 80
_TODAY_COLOR = "#bbbbbb"


def plot_plans(plans: Plans, later: Panel | None, ax: Axes | None) -> Axes:
    """Draw the spread against the number of areas that move, as planned and in any later periods."""
    ax = axes_or_new(ax, (7, 4.2))
    table = plans.table
    ax.plot(table["moved"], table["spread"], "o-", color=colors.LINES[0], label="planned")
    for place, name in enumerate(plans.balance.columns):
        color = colors.LINES[2 + place % (len(colors.LINES) - 2)]
        ax.plot(table["moved"], table[f"spread_{name}"], "s:", color=color, label=literal(f"spread of {name}"))
    if later is not None:
        ax.plot(table["moved"], plans.outcome(later)["spread"], "D--", color=colors.LINES[1], label="what happened")
    ax.annotate("today", (0, table["spread"].iloc[0]), xytext=(6, 4), textcoords="offset points", size=9)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_title(f"{literal(plans.fit.model.panel.name)}: evenness against moves")
    ax.set(xlabel="areas that move", ylabel="spread of workload (0 is even)")
    ax.margins(y=0.15)
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, loc="lower left")
    return ax


def per_unit(plans: Plans, moves: int, actual: pd.Series | None) -> pd.DataFrame:
    """Give a plan's workloads with any interval and outcome, each per unit of any capacity, by name as text."""
    table = plans.workloads(moves)
    if actual is not None:
        table["actual"] = actual.groupby(plans[moves].labels).sum()
    amounts = table.filter(["workload", "lower", "upper", "actual"])
    return amounts.div(table.get("capacity", 1), axis=0).rename(index=str)


def plot_workloads(plans: Plans, moves: int, actual: pd.Series | None, ax: Axes) -> None:
    """Draw each region's workload today and in a plan, today's busiest first."""
    today = per_unit(plans, 0, actual).sort_values("workload", ascending=False)
    plan = per_unit(plans, moves, actual)
    names = today.index.union(plan.index, sort=False)
    places = np.arange(len(names))
    for table, shift, color, label in ((today, -0.2, _TODAY_COLOR, "today"), (plan, 0.2, colors.DISTINCT[0], "plan")):
        rows = table.reindex(names)
        is_plan = table is plan
        ax.bar(places + shift, rows["workload"], 0.4, color=color, label=label)
        if "lower" in rows:
            key = "95% forecast interval" if is_plan else ""
            ax.vlines(places + shift, rows["lower"], rows["upper"], color=colors.INK, linewidth=0.9, label=key)
        if "actual" in rows:
            key = "what happened" if is_plan else ""
            ax.plot(places + shift, rows["actual"], "D", color=colors.BARS[2], markersize=3.5, label=key)
    ax.axhline(plan["workload"].mean(), color=colors.INK, linewidth=0.7, linestyle=":", label="an even share")
    texts = [literal(name) for name in names] if len(names) <= _MOST_NAMES else []
    is_crowded = max(map(len, texts), default=0) * len(texts) > 90
    ax.set_xticks(places[: len(texts)], texts, rotation=90 if is_crowded else 0, size=9 if len(texts) < 45 else 6)
    ax.set(xlabel="region", ylabel="workload" if plans.today.capacity is None else "workload per unit of capacity")
    ax.margins(x=0.01)
    ax.legend(frameon=False, ncols=5, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize=9)
