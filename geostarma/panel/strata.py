"""Cases and population by area, period and stratum: their checks, pooled rates and expected counts."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma.errors import DataError, DataWarning, counted, listing, warn
from geostarma.panel.standardisation import SMR, ZERO_RULES

_TOTAL = re.compile(r"totals?|all( ages| races| sexes)?|both( sexes)?|persons", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class StratifiedCounts:
    """Each row's cases, people, cell (period by area, flattened) and stratum. ``place`` names a row in messages."""

    cases: np.ndarray
    people: np.ndarray
    cell: np.ndarray
    stratum: np.ndarray
    strata: pd.Index
    periods: pd.Index
    areas: gpd.GeoDataFrame
    place: Callable[[int], str]
    complete: np.ndarray | bool = True

    def total(self, values: np.ndarray | None = None) -> np.ndarray:
        """Sum the rows' values in each cell, or count the rows."""
        return np.bincount(self.cell, values, len(self.periods) * len(self.areas)).astype(float)

    def frame(self, values: np.ndarray) -> pd.DataFrame:
        """Lay out one value for each cell as periods by areas."""
        return pd.DataFrame(values.reshape(len(self.periods), -1), index=self.periods, columns=self.areas.index)

    def name(self, cell: int) -> str:
        """Name a cell by its area and period."""
        period, area = divmod(cell, len(self.areas))
        return f"{self.areas.index[area]} in {self.periods[period]}"

    def describe(self, cells: np.ndarray) -> str:
        """Count some cells, and name the first few by area and period."""
        return f"{counted(len(cells), 'cell')} ({listing(map(self.name, cells), 6)})"

    def refuse(self, bad: np.ndarray, fault: str, remedy: str) -> None:
        """Raise an error that names the ``bad`` rows, if there are any."""
        if bad.any():
            first = int(bad.argmax())
            raise DataError(
                f"{fault} in {self.describe(np.unique(self.cell[bad]))}, first at {self.place(first)}, "
                f"stratum {stratum_name(self.strata[self.stratum[first]])}. {remedy}"
            )

    def check(self, duplicates: str) -> None:
        """Refuse impossible counts, and rows that would count twice."""
        counts, people = self.cases, self.people
        self.refuse((counts < 0) | (people < 0), "Negative counts", "Correct them, or name a code in --missing.")
        self.refuse(np.isinf(counts) | np.isinf(people), "Infinite counts", "Correct them.")
        levels = self.strata.to_frame(index=False)
        totals = levels.map(lambda label: bool(_TOTAL.fullmatch(label)))
        is_total = (totals & ~totals.all()).any(axis=1).to_numpy()
        self.refuse(
            is_total[self.stratum], "Totals among the strata", "They would count twice: drop them, or use --where."
        )
        slots = pd.factorize(self.cell * len(self.strata) + self.stratum)[0]
        if duplicates == "error":
            remedy = "Name every stratum column in --strata, or pass --duplicates sum to add the rows up."
            self.refuse(pd.Index(slots).duplicated(), "Repeated strata", remedy)
        unpeopled = (counts > 0) & (np.bincount(slots, people)[slots] == 0)
        self.refuse(
            unpeopled, "Cases without population", "Correct the population, or merge this stratum with another."
        )
        if len(over := np.unique(self.cell[self.total(counts)[self.cell] > self.total(people)[self.cell]])):
            warn(f"There are more cases than people in {self.describe(over)}. Check the units.", DataWarning)

    def completed(self, absent: str | None) -> StratifiedCounts:
        """Leave out the cells that lack a count or a population for some stratum that occurs in the table."""
        empty = np.isnan(self.cases) | np.isnan(self.people)
        slots = np.unique(self.cell * len(self.strata) + self.stratum)
        short = np.bincount(slots // len(self.strata), minlength=len(self.total())) < len(self.strata)
        remedy = "or pass --absent missing to leave those cells out"
        if absent != "missing":
            fault = "Incomplete strata: no count or no population"
            self.refuse(empty, fault, f"Fill in the values, {remedy}.")
        if absent is None and short.any():
            first = int(short.argmax())
            lacking = map(stratum_name, self.strata.delete(self.stratum[self.cell == first]))
            uses = np.bincount(self.stratum)
            rare = f" The stratum of {self.place(int(uses[self.stratum].argmin()))} is rare: is it misspelt?"
            raise DataError(
                f"Incomplete strata in {self.describe(np.flatnonzero(short))}: {self.name(first)} has no row for "
                f"{listing(lacking, 4)}.{rare if 4 * uses.min() <= uses.max() else ''} Add the rows, pass "
                f"--absent zero if nobody lives in those strata, {remedy}."
            )
        complete = (self.total(empty) == 0) & (~short | (absent == "zero"))
        if not complete.all():
            cells = self.describe(np.flatnonzero(~complete))
            warn(f"Incomplete strata in {cells}. They are missing, and no part of the pooled rates.", DataWarning)
        kept = complete[self.cell]
        return replace(
            self, cases=np.where(kept, self.cases, 0), people=np.where(kept, self.people, 0), complete=complete
        )

    def first_periods(self, count: int) -> StratifiedCounts:
        """Give the rows of the first ``count`` periods."""
        end = count * len(self.areas)
        columns = {name: getattr(self, name)[self.cell < end] for name in ("cases", "people", "cell", "stratum")}
        complete = np.broadcast_to(self.complete, len(self.periods) * len(self.areas))[:end]
        return replace(self, periods=self.periods[:count], complete=complete, **columns)

    def standardised(self, rates: np.ndarray, name: str, zeros: str, alpha: float) -> SMR:
        """Give observed over expected cases, where each stratum is expected to have its rate."""
        observed = self.frame(np.where(self.complete, self.total(self.cases), np.nan))
        expected = self.frame(np.where(self.complete, self.total(self.people * rates[self.stratum]), np.nan))
        standard = pd.Series(rates, index=self.strata, name="rate")
        result = SMR(observed, expected, self.areas, name, zeros=zeros, alpha=alpha, standard=standard)
        if len(cells := np.flatnonzero(result.expected.to_numpy() == 0)):
            warn(f"No case is expected in {self.describe(cells)}, so their ratio is missing.", DataWarning)
        if result.zeros == "half" and len(cells := np.flatnonzero(result.ratio.to_numpy() == 0)):
            warn(
                f"No case was observed in {self.describe(cells)}. So that it has a log, models take their ratio as "
                f"{ZERO_RULES['half']}; maps and intervals do not. See --zeros.",
                DataWarning,
            )
        return result


def stratum_name(label: Any) -> str:
    """Name a stratum for a message."""
    return " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def pooled_rates(stratum: np.ndarray, counts: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Give each stratum's cases per person, over all rows."""
    counts, people = np.bincount(stratum, counts), np.bincount(stratum, people)
    return np.divide(counts, people, out=np.where(counts == 0, 0.0, np.nan), where=people != 0)
