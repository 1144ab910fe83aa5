"""The gap between a group's total and what its baseline leads one to expect, as a ratio or as a difference."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

_POOLED_PAIRS = 4  # an area's own dispersion is averaged with this many periods' worth of the typical one
_WIDEST_RATIO = 20.0  # on the log scale; it keeps the ends of a hopeless interval finite


class Groups(NamedTuple):
    """Groups of areas of one size.

    ``series`` is periods by groups by members, and ``dispersion`` groups by members. ``reference`` is periods by
    groups: the mean of the ``others`` areas that a group is compared with, or an extrapolation if there are none.
    """

    series: np.ndarray
    dispersion: np.ndarray
    reference: np.ndarray
    others: int


class Gaps(NamedTuple):
    """Each group's expected value for a cell, its gap from that, and the gap's variance from short-run noise alone.

    ``null_noise`` is that variance if the outcome is as expected. Where there was no case, ``added`` has been added
    to every actual and expected cell, so that they have a ratio.
    """

    expected: np.ndarray
    added: np.ndarray
    gap: np.ndarray
    noise: np.ndarray
    null_noise: np.ndarray


def _totals(series: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.einsum("tgm,tm->gm", series, weights)


def _divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide, with 0 where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.inf)


def _pooled(dispersion: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    typical = np.median(dispersion[pairs > 0]) if pairs.any() else 0.0
    return (pairs * dispersion + _POOLED_PAIRS * typical) / (pairs + _POOLED_PAIRS)


@dataclass(frozen=True)
class Ratio:
    """For values that cannot be negative: an area keeps its share of the reference. Gaps are log ratios.

    ``least`` stands in for a total of zero: half a case, for counts.
    """

    least: float

    def link(self, totals: np.ndarray) -> np.ndarray:
        """Take totals to the scale of the gaps."""
        return np.log(np.maximum(totals, self.least))

    def shifted(self, totals: np.ndarray | float, gap: np.ndarray) -> np.ndarray:
        """Move totals by a gap."""
        return totals * np.exp(np.clip(gap, -_WIDEST_RATIO, _WIDEST_RATIO))

    def relative(self, values: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Give the level of values against a reference."""
        return _divide(values, reference)

    def restored(self, level: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Give the values that have this level against a reference."""
        return level * reference

    def dispersion(self, values: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Give each area's variance over its mean, from how successive periods split their sum. Poisson's is 1."""
        sums = values[1:] + values[:-1]
        split = _divide(reference[1:], reference[1:] + reference[:-1])[:, None]
        binomial = sums * split * (1 - split)
        squares = np.where(binomial > 0, (values[1:] - split * sums) ** 2, 0)
        return _pooled(_divide(squares.sum(axis=0), binomial.sum(axis=0)), (binomial > 0).sum(axis=0))

    def gaps(self, groups: Groups, after: np.ndarray, before: np.ndarray) -> Gaps:
        """Compare the periods that ``after`` weights with those that ``before`` does. Both are periods by members."""
        reference = np.maximum(groups.reference, 1e-6 * self.least).T
        then = reference @ before
        now = reference @ after
        shares = _totals(groups.series, before) / then
        expected = shares * now
        # A member's variance for each expected case: that of the outcome, and that of its baseline.
        variance = groups.dispersion * (_divide(reference @ after**2, now) + (reference @ before**2) * now / then**2)
        sizes = expected + 1e-6 * self.least * after.sum(axis=0)
        variance = (variance * sizes).sum(axis=1) / sizes.sum(axis=1)
        if groups.others:
            variance *= 1 + shares.sum(axis=1) / groups.others

        actual = _totals(groups.series, after).sum(axis=1)
        added = np.where(actual > 0, 0.0, self.least)
        actual = actual + added
        total = np.maximum(expected.sum(axis=1) + added, self.least)
        # The log of a count that has fallen is noisier than that of the expected one.
        cases = np.sqrt(total * np.minimum(actual, total))
        return Gaps(
            total / after.sum(), added / after.sum(), np.log(actual / total), variance / cases, variance / total
        )


@dataclass(frozen=True)
class Difference:
    """For values of either sign: an area keeps its distance from the reference. Gaps are means over the cells."""

    def link(self, totals: np.ndarray) -> np.ndarray:
        """Take totals to the scale of the gaps."""
        return totals

    def shifted(self, totals: np.ndarray | float, gap: np.ndarray) -> np.ndarray:
        """Move totals by a gap."""
        return totals + gap

    def relative(self, values: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Give the level of values against a reference."""
        return values - reference

    def restored(self, level: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Give the values that have this level against a reference."""
        return level + reference

    def dispersion(self, values: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Give each area's variance, from its changes between successive periods."""
        changes = np.diff(values - reference[:, None], axis=0)
        return _pooled((changes**2).sum(axis=0) / max(2 * len(changes), 1), np.full(values.shape[1], len(changes)))

    def gaps(self, groups: Groups, after: np.ndarray, before: np.ndarray) -> Gaps:
        """Compare the periods that ``after`` weights with those that ``before`` does. Both are periods by members."""
        contrast = (after - before * after.sum(axis=0)) / after.sum()
        gap = (_totals(groups.series, contrast) - groups.reference.T @ contrast).sum(axis=1)
        noise = groups.dispersion @ (contrast**2).sum(axis=0)
        if groups.others:
            noise *= 1 + after.shape[1] / groups.others
        actual = _totals(groups.series, after).sum(axis=1) / after.sum()
        return Gaps(actual - gap, np.zeros(len(gap)), gap, noise, noise)


Scale = Ratio | Difference


def scale_of(values: np.ndarray) -> Scale:
    """Compare by ratios, unless some values are negative."""
    if (values < 0).any() or not (values > 0).any():
        return Difference()
    smallest = float(values[values > 0].min())
    return Ratio(smallest / 2 if (values == 0).any() else smallest * 1e-6)


def filled(values: np.ndarray, reference_areas: np.ndarray, scale: Scale) -> np.ndarray:
    """Fill missing cells, so that an area which drops out does not move the reference.

    Each area's level against the mean of ``reference_areas`` is interpolated in time.
    """
    if not np.isnan(values).any():
        return values
    known = pd.DataFrame(values[:, reference_areas])
    usual = known.notna() * known.mean()
    index = scale.relative(known.mean(axis=1).to_numpy(), usual.where(known.notna()).mean(axis=1).to_numpy())
    index = pd.Series(index).interpolate(limit_direction="both").to_numpy()[:, None]
    levels = pd.DataFrame(scale.relative(values, index)).interpolate(limit_direction="both").fillna(0.0)
    return np.where(np.isnan(values), scale.restored(levels.to_numpy(), index), values)
