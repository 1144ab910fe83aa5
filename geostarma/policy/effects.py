"""The effects of interventions with their intervals, on the model's scale and in the data's units."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from geostarma.models.inputs import small_sample

if TYPE_CHECKING:
    from geostarma.models.fit import Fit

ADJUSTMENTS = {"fdr": "false discovery rate", "bonferroni": "Bonferroni"}


@dataclass(frozen=True, eq=False)
class Effects:
    """The inputs of a fit that are interventions: ``kinds`` by name."""

    fit: Fit
    kinds: dict[str, str]
    alpha: float

    @cached_property
    def correction(self) -> small_sample.Correction:
        """What the estimation of the noise adds to each term's uncertainty."""
        return small_sample.correction(self.fit)

    def rows(self, names: Iterable[str] | None = None) -> Iterator[int]:
        """Give the rows of the design that are direct effects or spill-overs."""
        names = set(self.kinds if names is None else names)
        terms = self.fit.model.design.terms
        return (row for row, term in enumerate(terms) if term.name in names and term.order is not None)

    def _areas(self, row: int) -> np.ndarray:
        """Give an area for each distinct coefficient of a row."""
        design = self.fit.model.design
        return np.flatnonzero(design.free[row]) if design.terms[row].per_area else np.zeros(1, dtype=int)

    def _rate_row(self, row: int) -> int | None:
        design = self.fit.model.design
        return next(map(int, np.flatnonzero(design.rows(design.terms[row].name) & ~design.linear)), None)

    def labels(self, row: int) -> list[str]:
        """Name a row's effects, like ``law``, ``law[06]`` or ``law.W1``."""
        term = self.fit.model.design.terms[row]
        stem = term.name + (f".W{term.order}" if term.order else "")
        return [f"{stem}[{area}]" for area in self.fit.model.weights.ids[self._areas(row)]] if term.per_area else [stem]

    def _interval(self, row: int, scale: np.ndarray | float, by_rate: np.ndarray | float) -> pd.DataFrame:
        """Estimate ``scale`` times a row's coefficients. ``by_rate`` is that product's derivative in the rate."""
        design, areas, root = self.fit.model.design, self._areas(row), self.fit.input_root
        spread = np.reshape(scale, (-1, 1)) * root[design.slots[row, areas]]
        if (rate := self._rate_row(row)) is not None:
            spread = spread + np.reshape(by_rate, (-1, 1)) * root[design.slots[rate, 0]]
        table = self._table(scale * design.coefficients[row, areas], spread, np.full(len(areas), row))
        return table.set_axis(pd.Index(self.labels(row), name="effect"))

    def _table(self, estimate: np.ndarray, spread: np.ndarray, rows: np.ndarray) -> pd.DataFrame:
        """Give intervals from a root of the estimates' covariance, with the corrections of these rows of the design."""
        se, degrees = np.linalg.norm(spread, axis=1) * self.correction.widening[rows], self.correction.degrees[rows]
        margin = stats.t.isf(self.alpha / 2, degrees) * se
        ratio = np.divide(np.abs(estimate), se, out=np.zeros_like(se), where=se > 0)
        columns = {"estimate": estimate, "se": se, "lower": estimate - margin, "upper": estimate + margin}
        return pd.DataFrame(columns | {"pvalue": 2 * stats.t.sf(ratio, degrees), "df": degrees})

    def on_model_scale(self, row: int) -> pd.DataFrame:
        """Give a row's effects."""
        design = self.fit.model.design
        gain, slope = self._gain(design.terms[row].name)
        return self._interval(row, gain, design.coefficients[row, self._areas(row)] * slope)

    def _gain(self, name: str) -> tuple[float, float]:
        """Give the size that an effect of 1 builds up to in its longest run, and that size's derivative in the rate.

        The size that it would settle at is no use: when it is still growing, the data do not bound it.
        """
        design = self.fit.model.design
        if self.kinds[name] != "gradual":
            return 1.0, 0.0
        (first, last), delay = design.inputs[name].values.numbers, design.inputs[name].delay
        longest = (np.minimum(last, len(design.periods) - 1 - delay) - first).max() + 1
        path = np.polynomial.Polynomial(np.ones(int(longest)))
        return float(path(design.denominator(name)[0])), float(path.deriv()(design.denominator(name)[0]))

    def by_area(self, name: str, adjust: str) -> pd.DataFrame:
        """Sum an intervention's direct effect and spill-overs in each area, as they are once all areas are treated."""
        model, rows = self.fit.model, list(self.rows([name]))
        design, treated = model.design, np.isfinite(model.design.inputs[name].values.numbers[0])
        shares = np.array([design.graph.matrices[design.terms[row].order or 0] @ (1.0 * treated) for row in rows])
        (gain, slope), root = self._gain(name), self.fit.input_root
        first = (shares * design.coefficients[rows]).sum(axis=0)
        parts = (share[:, None] * root[design.slots[row]] for row, share in zip(rows, shares, strict=True))
        spread = gain * np.asarray(sum(parts))
        if slope:
            spread += slope * first[:, None] * root[design.slots[self._rate_row(rows[0]), 0]]
        leading, reached = np.array(rows)[(shares != 0).argmax(axis=0)], shares.any(axis=0)
        table = self._table(gain * first, spread, leading).set_axis(model.weights.ids)
        table = adjusted(table[reached], self.alpha, adjust).drop(columns="df").reindex(table.index)
        table = table.fillna({"pvalue": 1.0, "adjusted_pvalue": 1.0}).fillna(0.0)

        levels, effect = model.levels[design.skipped :], design.effect(chosen=design.rows(name))
        without = np.nansum(np.where(effect, model.transform.inverse(levels - effect), 0), axis=0)
        total = np.nansum(np.where(effect, model.transform.inverse(levels), 0), axis=0) - without
        percent = np.where(total, 100 * total / np.where(without > 0, without, np.nan), 0)
        return table.assign(total=total, percent=percent, treated=treated)

    @cached_property
    def _columns(self) -> list[np.ndarray]:
        return self.fit.model.design.columns()

    def in_data_units(self, row: int) -> pd.DataFrame:
        """Give what a row's effects added to the observed values, in all and as a percentage of what they would be."""
        model, areas = self.fit.model, self._areas(row)
        design, levels = model.design, model.levels[model.design.skipped :]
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
        size, actual = summed(column), summed(model.panel.data.to_numpy()[design.skipped :])
        found, table = self._interval(row, size, by_rate), {}
        for end in ("estimate", "lower", "upper"):
            coefficients = np.zeros(design.graph.size)
            coefficients[areas if design.terms[row].per_area else slice(None)] = found[end] / np.where(size, size, 1)
            without = summed(model.transform.inverse(levels - coefficients * column))
            suffix = "" if end == "estimate" else f"_{end}"
            table[f"total{suffix}"] = actual - without
            table[f"percent{suffix}"] = 100 * (actual - without) / np.where(without > 0, without, np.nan)
        counts = summed(np.ones(1)).astype(int)
        table |= {"cells": counts, "actual": actual, "per_cell": table["total"] / np.maximum(counts, 1)}
        order = ["total", "total_lower", "total_upper", "percent", "percent_lower", "percent_upper"]
        return pd.DataFrame(table, index=found.index)[[*order, "per_cell", "cells", "actual"]]

    @cached_property
    def levels_without(self) -> np.ndarray:
        """The transformed data less every intervention's effect."""
        model = self.fit.model
        levels, chosen = model.levels.copy(), np.isin(np.arange(len(model.design.terms)), list(self.rows()))
        levels[model.design.skipped :] -= model.design.effect(chosen=chosen)
        return levels

    def band(self, areas: np.ndarray) -> np.ndarray:
        """Give the half-width of the interval of the marked areas' summed counterfactual, by period."""
        model, design = self.fit.model, self.fit.model.design
        levels = self.levels_without[design.skipped :]
        small = 1e-6 * (np.nanstd(levels) or 1.0)
        slope = (model.transform.inverse(levels + small) - model.transform.inverse(levels)) / small
        slope, spread = np.nan_to_num(slope) * areas, np.zeros((len(levels), self.fit.input_root.shape[1]))
        rows = [row for row, term in enumerate(design.terms) if term.name in self.kinds]
        for row in rows:
            gradient, own = slope * self._columns[row], self._areas(row)
            gradient = gradient[:, own] if design.terms[row].per_area else gradient.sum(axis=1, keepdims=True)
            spread += gradient @ self.fit.input_root[design.slots[row, own]]
        rows = list(self.rows())
        factor = (stats.t.isf(self.alpha / 2, self.correction.degrees[rows]) * self.correction.widening[rows]).max()
        return np.r_[np.zeros(design.skipped), factor * np.linalg.norm(spread, axis=1)]


def adjusted(table: pd.DataFrame, alpha: float, adjust: str) -> pd.DataFrame:
    """Add p-values and intervals that allow for the number of effects.

    For the false discovery rate, the intervals are Benjamini and Yekutieli's: they leave out zero for the discoveries.
    """
    pvalues = table["pvalue"].to_numpy()
    pvalues = stats.false_discovery_control(pvalues) if adjust == "fdr" else np.minimum(pvalues * len(table), 1)
    found = max((pvalues <= alpha).sum(), 1) if adjust == "fdr" else 1
    margin = stats.t.isf(alpha * found / len(table) / 2, table["df"]) * table["se"]
    lower, upper = table["estimate"] - margin, table["estimate"] + margin
    return table.assign(adjusted_lower=lower, adjusted_upper=upper, adjusted_pvalue=pvalues)
