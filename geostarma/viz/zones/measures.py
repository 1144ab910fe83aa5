"""The figures by which a zoning is judged, and their table."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geostarma._utils.display import number
from geostarma.zones.evenness import per_capacity, spreads

if TYPE_CHECKING:
    from geostarma.zones.inference.holdout import Holdout
    from geostarma.zones.zoning import Zoning


def percent(loss: float) -> str:
    """Write a loss."""
    if loss <= 1e-12:
        return "0%"
    return "under 0.01%" if loss < 1e-4 else f"{100 * loss:,.{2 if loss < 0.1 else 1}f}%"


@dataclass(frozen=True)
class Evenness:
    """The spread of the regions' workloads, and the least and the most of them."""

    spread: float
    least: float
    most: float

    @classmethod
    def of(cls, zoning: Zoning, amounts: pd.Series) -> Evenness:
        """Share the areas' amounts among the regions."""
        in_order = amounts.loc[zoning.labels.index].to_numpy()
        totals = per_capacity(in_order, zoning.aggregation.codes, zoning.capacity)
        return cls(float(spreads(totals)), float(totals.min()), float(totals.max()))

    @property
    def extremes(self) -> str:
        """The range, in words."""
        return f"{number(self.least)} to {number(self.most)}"


@dataclass(frozen=True)
class Measures:
    """What a verdict weighs. Losses are those of the refitted regional model, which is what a forecaster would use.

    Rates and prices have no ``workload``. ``further`` has the evenness of other balanced amounts, by name.
    """

    title: str
    regions: int
    loss: float
    roundness: float
    workload: Evenness | None = None
    held_out_loss: float | None = None
    held_out_workload: Evenness | None = None
    further: Mapping[str, Evenness] = field(default_factory=dict)

    @classmethod
    def of(
        cls, zoning: Zoning, holdout: Holdout | None, actual: pd.Series | None, further: Mapping[str, pd.Series]
    ) -> Measures:
        """Measure a zoning. ``actual`` is each area's mean in the held-out periods."""
        amounts = workload_of(zoning)
        is_known = amounts is not None and actual is not None and actual.notna().all()
        return cls(
            title=zoning.title,
            regions=len(zoning.names),
            loss=zoning.fitted_risev - 1,
            roundness=zoning.roundness,
            workload=None if amounts is None else Evenness.of(zoning, amounts),
            held_out_loss=None if holdout is None else holdout.loss,
            held_out_workload=Evenness.of(zoning, actual) if actual is not None and is_known else None,
            further={name: Evenness.of(zoning, values) for name, values in further.items()},
        )


def workload_of(zoning: Zoning) -> pd.Series | None:
    """Give each area's workload, unless the values are rates or can be negative."""
    if zoning.workload is not None:
        return zoning.workload
    means = zoning.fit.model.panel.data.mean()
    return means if zoning.aggregation.mass is None and (means >= 0).all() else None


def balanced_amounts(zoning: Zoning) -> dict[str, pd.Series]:
    """Give the amounts other than the workload that a search or plan evened, by name."""
    if zoning.planning is not None:
        return {str(amounts.name): amounts for amounts in zoning.planning["balance"]}
    if zoning.balanced_amounts is None:
        return {}
    amounts = pd.Series(zoning.balanced_amounts, zoning.labels.index)
    workload = workload_of(zoning)
    return {} if workload is not None and np.allclose(workload, amounts) else {zoning.settings["balance"]: amounts}


def measure_rows(measures: Sequence[Measures], moved: Sequence[int | None]) -> list[tuple[str, ...]]:
    """Give a header, then a row for each measure that all the zonings have, with a column for each zoning."""
    texts: dict[str, Callable[[Measures], str | None]] = {
        "Regions": lambda each: str(each.regions),
        "Workload, least to most": lambda each: each.workload.extremes if each.workload else None,
        "Spread of workload": lambda each: f"{each.workload.spread:.3f}" if each.workload else None,
        "Held out: workload": lambda each: each.held_out_workload.extremes if each.held_out_workload else None,
        "Held out: spread": lambda each: f"{each.held_out_workload.spread:.3f}" if each.held_out_workload else None,
        "Mean roundness": lambda each: f"{each.roundness:.3f}",
        "Forecast loss, refitted": lambda each: percent(each.loss),
        "Held out: forecast loss": lambda each: None if each.held_out_loss is None else percent(each.held_out_loss),
    }
    rows = [("", *(each.title for each in measures))]
    if any(count is not None for count in moved):
        rows.append(("Areas that move", *(f"{count or 0:,}" for count in moved)))
    for name, text in texts.items():
        if all(cells := [text(each) or "" for each in measures]):
            rows.append((name, *cells))
    for name in measures[0].further:
        rows.append((f"Spread of {name}", *(f"{each.further[name].spread:.3f}" for each in measures)))
    return rows
