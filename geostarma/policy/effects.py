"""The effects of interventions with their intervals, on the model's scale and in the data's units."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd
from scipy import stats

from geostarma.policy.estimates import Estimates, t_ratio

ADJUSTMENTS = {"fdr": "false discovery rate", "bonferroni": "Bonferroni"}


@dataclass(frozen=True, eq=False)
class Effects:
    """The terms of some estimates that are interventions: ``kinds`` by name."""

    estimates: Estimates
    kinds: dict[str, str]
    alpha: float

    def rows(self, names: Iterable[str] | None = None) -> Iterator[int]:
        """Give the rows of the design that are direct effects or spill-overs."""
        names = set(self.kinds if names is None else names)
        terms = self.estimates.design.terms
        return (row for row, term in enumerate(terms) if term.name in names and term.order is not None)

    def _areas(self, row: int) -> np.ndarray:
        """Give an area for each distinct coefficient of a row."""
        design = self.estimates.design
        return np.flatnonzero(design.free[row]) if design.terms[row].per_area else np.zeros(1, dtype=int)

    def _rate_row(self, row: int) -> int | None:
        design = self.estimates.design
        return next(map(int, np.flatnonzero(design.rows(design.terms[row].name) & ~design.linear)), None)

    def labels(self, row: int) -> list[str]:
        """Name a row's effects, like ``law``, ``law[06]`` or ``law.W1``."""
        term = self.estimates.design.terms[row]
        stem = term.name + (f".W{term.order}" if term.order else "")
        return (
            [f"{stem}[{area}]" for area in self.estimates.design.weights.ids[self._areas(row)]]
            if term.per_area
            else [stem]
        )

    def own_areas(self) -> pd.Series:
        """Give the area of each effect that belongs to one, by label."""
        design = self.estimates.design
        rows = [row for row in self.rows() if design.terms[row].per_area]
        pairs = (zip(self.labels(row), design.weights.ids[self._areas(row)], strict=True) for row in rows)
        return pd.Series(dict(chain.from_iterable(pairs)), dtype=object, name="area").rename_axis("effect")

    def _interval(self, row: int, scale: np.ndarray | float, by_rate: np.ndarray | float) -> pd.DataFrame:
        """Estimate ``scale`` times a row's coefficients. ``by_rate`` is that product's derivative in the rate."""
        design, areas, root = self.estimates.design, self._areas(row), self.estimates.root
        spread = np.reshape(scale, (-1, 1)) * root[design.slots[row, areas]]
        if (rate := self._rate_row(row)) is not None:
            spread = spread + np.reshape(by_rate, (-1, 1)) * root[design.slots[rate, 0]]
        table = self._table(scale * design.coefficients[row, areas], spread, np.full(len(areas), row))
        return table.set_axis(pd.Index(self.labels(row), name="effect"))

    def _table(self, estimate: np.ndarray, spread: np.ndarray, rows: np.ndarray) -> pd.DataFrame:
        """Give intervals from a root of the estimates' covariance, with the corrections of these rows of the design."""
        below, above = (side * self.estimates.widening[rows] for side in self.estimates.sides(spread))
        degrees = self.estimates.degrees[rows]
        critical = stats.t.isf(self.alpha / 2, degrees)
        columns = {
            "estimate": estimate,
            "se": (below + above) / 2,
            "lower": estimate - critical * below,
            "upper": estimate + critical * above,
            "pvalue": 2 * stats.t.sf(np.abs(t_ratio(estimate, below, above)), degrees),
            "df": degrees,
        }
        return pd.DataFrame(columns)

    def on_model_scale(self, row: int) -> pd.DataFrame:
        """Give a row's effects."""
        design = self.estimates.design
        gain, slope = self._gain(design.terms[row].name)
        return self._interval(row, gain, design.coefficients[row, self._areas(row)] * slope)

    def _gain(self, name: str) -> tuple[float, float]:
        """Give the size that an effect of 1 builds up to in its longest run, and that size's derivative in the rate.

        The size that it would settle at is no use: when it is still growing, the data do not bound it.
        """
        design = self.estimates.design
        if self.kinds[name] != "gradual":
            return 1.0, 0.0
        (first, last), delay = design.inputs[name].values.numbers, design.inputs[name].delay
        longest = (np.minimum(last, len(design.periods) - 1 - delay) - first).max() + 1
        path = np.polynomial.Polynomial(np.ones(int(longest)))
        return float(path(design.denominator(name)[0])), float(path.deriv()(design.denominator(name)[0]))

    def by_area(self, name: str, adjust: str) -> pd.DataFrame:
        """Sum an intervention's direct effect and spill-overs in each area, as they are once all areas are treated."""
        design, rows = self.estimates.design, list(self.rows([name]))
        treated = np.isfinite(design.inputs[name].values.numbers[0])
        shares = np.array([design.graph.matrices[design.terms[row].order or 0] @ (1.0 * treated) for row in rows])
        (gain, slope), root = self._gain(name), self.estimates.root
        first = (shares * design.coefficients[rows]).sum(axis=0)
        parts = (share[:, None] * root[design.slots[row]] for row, share in zip(rows, shares, strict=True))
        spread = gain * np.asarray(sum(parts))
        if slope:
            spread += slope * first[:, None] * root[design.slots[self._rate_row(rows[0]), 0]]
        leading, reached = np.array(rows)[(shares != 0).argmax(axis=0)], shares.any(axis=0)
        table = self._table(gain * first, spread, leading).set_axis(design.weights.ids)
        table = adjusted(table[reached], self.alpha, adjust).drop(columns="df").reindex(table.index)
        table = table.fillna({"pvalue": 1.0, "adjusted_pvalue": 1.0}).fillna(0.0)

        levels, effect = self.estimates.levels[design.skipped :], design.effect(chosen=design.rows(name))
        inverse = self.estimates.transform.inverse
        without = np.nansum(np.where(effect, inverse(levels - effect), 0), axis=0)
        total = np.nansum(np.where(effect, inverse(levels), 0), axis=0) - without
        percent = np.where(total, 100 * total / np.where(without > 0, without, np.nan), 0)
        return table.assign(total=total, percent=percent, treated=treated)

    @cached_property
    def _columns(self) -> list[np.ndarray]:
        return self.estimates.design.columns()

    def in_data_units(self, row: int) -> pd.DataFrame:
        """Give what a row's effects added to the observed values, in all and as a percentage of what they would be."""
        design, areas = self.estimates.design, self._areas(row)
        levels = self.estimates.levels[design.skipped :]
        column = np.where(np.isnan(levels), 0, self._columns[row])
        reached = column != 0

        def summed(values: np.ndarray) -> np.ndarray:
            totals = np.where(reached, values, 0).sum(axis=0)
            return totals[areas] if design.terms[row].per_area else totals.sum(keepdims=True)

        by_rate: np.ndarray | float = 0.0
        if self._rate_row(row) is not None:
            alone = np.where(
                (np.arange(len(design.terms)) == row)[:, None] | ~design.linear[:, None], design.coefficients, 0
            )
            by_rate = summed(design.with_coefficients(alone).columns()[self._rate_row(row) or 0])
        # The interval of the summed effect is carried through the transform by scaling the whole path.
        size, actual = summed(column), summed(self.estimates.values[design.skipped :])
        found, table = self._interval(row, size, by_rate), {}
        for end in ("estimate", "lower", "upper"):
            coefficients = np.zeros(design.graph.size)
            coefficients[areas if design.terms[row].per_area else slice(None)] = found[end] / np.where(size, size, 1)
            without = summed(self.estimates.transform.inverse(levels - coefficients * column))
            suffix = "" if end == "estimate" else f"_{end}"
            table[f"total{suffix}"] = actual - without
            table[f"percent{suffix}"] = 100 * (actual - without) / np.where(without > 0, without, np.nan)
        counts = summed(np.ones(1)).astype(int)
        observed = summed(self.estimates.panel.data.to_numpy()[design.skipped :])
        table |= {"cells": counts, "actual": observed, "per_cell": table["total"] / np.maximum(counts, 1)}
        order = ["total", "total_lower", "total_upper", "percent", "percent_lower", "percent_upper"]
        return pd.DataFrame(table, index=found.index)[[*order, "per_cell", "cells", "actual"]]

    @cached_property
    def levels_without(self) -> np.ndarray:
        """The transformed data less every intervention's effect."""
        design = self.estimates.design
        levels = self.estimates.levels.copy()
        levels[design.skipped :] -= design.effect(chosen=np.isin(np.arange(len(design.terms)), list(self.rows())))
        return levels

    @property
    def counterfactual(self) -> pd.DataFrame:
        """The data less every intervention's effect."""
        estimates = self.estimates
        without = estimates.transform.inverse(self.levels_without) - estimates.added
        return estimates.panel.data.where(self.levels_without == estimates.levels, without)

    def band(self, areas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give how far the interval of the marked areas' summed counterfactual reaches down and up, by period."""
        estimates, design = self.estimates, self.estimates.design
        levels = self.levels_without[design.skipped :]
        small = 1e-6 * (np.std(levels[np.isfinite(levels)]) or 1.0)
        slope = (estimates.transform.inverse(levels + small) - estimates.transform.inverse(levels)) / small
        slope = np.nan_to_num(slope) * areas
        spread = np.zeros((len(design.periods), estimates.root.shape[1]))
        for row in np.flatnonzero([term.name in self.kinds for term in design.terms]).tolist():
            gradient, own = slope * self._columns[row], self._areas(row)
            gradient = gradient[:, own] if design.terms[row].per_area else gradient.sum(axis=1, keepdims=True)
            spread[design.skipped :] += gradient @ estimates.root[design.slots[row, own]]
        rows = list(self.rows())
        factor = (stats.t.isf(self.alpha / 2, estimates.degrees[rows]) * estimates.widening[rows]).max()
        below, above = estimates.sides(-spread)
        return factor * below, factor * above


def adjusted(table: pd.DataFrame, alpha: float, adjust: str) -> pd.DataFrame:
    """Add p-values and intervals that allow for the number of effects.

    For the false discovery rate, the intervals are Benjamini and Yekutieli's: they leave out zero for the discoveries.
    """
    pvalues = table["pvalue"].to_numpy()
    pvalues = stats.false_discovery_control(pvalues) if adjust == "fdr" else np.minimum(pvalues * len(table), 1)
    found = max((pvalues <= alpha).sum(), 1) if adjust == "fdr" else 1
    widening = stats.t.isf(alpha * found / len(table) / 2, table["df"]) / stats.t.isf(alpha / 2, table["df"])
    lower, upper = (table["estimate"] + widening * (table[end] - table["estimate"]) for end in ("lower", "upper"))
    return table.assign(adjusted_lower=lower, adjusted_upper=upper, adjusted_pvalue=pvalues)


def rate_ratios(effects: pd.DataFrame, impact: pd.DataFrame) -> pd.DataFrame:
    """Restate effects as the ratio of actual to counterfactual totals, and as what was prevented."""
    columns = {
        "rate_ratio": 1 + impact["percent"] / 100,
        "lower": 1 + impact["percent_lower"] / 100,
        "upper": 1 + impact["percent_upper"] / 100,
        "pvalue": effects["pvalue"],
        "prevented": -impact["total"],
        "prevented_lower": -impact["total_upper"],
        "prevented_upper": -impact["total_lower"],
    }
    return pd.DataFrame(columns)


def smallest_detectable(effects: pd.DataFrame, impact: pd.DataFrame, alpha: float, power: float) -> pd.DataFrame:
    """Give the effects that a test would find with this power: Bloom's minimum detectable effect."""
    critical = stats.t.isf(alpha / 2, effects["df"])
    multiple = critical + stats.t.ppf(power, effects["df"])
    ratios = (1 + impact[["percent_lower", "percent_upper"]] / 100).where(lambda ratio: ratio > 0)
    log_se = np.log(ratios["percent_upper"] / ratios["percent_lower"]) / (2 * critical)
    columns = {
        "effect": multiple * effects["se"],
        "total": multiple * (impact["total_upper"] - impact["total_lower"]) / (2 * critical),
        "percent_fall": 100 * np.expm1(-multiple * log_se),
        "percent_rise": 100 * np.expm1(multiple * log_se),
    }
    return pd.DataFrame(columns)
