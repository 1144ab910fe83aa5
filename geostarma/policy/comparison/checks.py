"""The comparison repeated at other dates, in other areas, and for each period around the start."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from geostarma.errors import ModelError
from geostarma.policy.comparison.calibration import Comparison, spread_over
from geostarma.policy.comparison.coefficients import Coefficients, coefficients
from geostarma.policy.comparison.gaps import Ratio
from geostarma.policy.comparison.study import Study, UnmeasurableError

_MOST_POINTS = 24  # on each side of the start


def _table(found: Coefficients) -> pd.DataFrame:
    return pd.DataFrame({"estimate": found.estimate, "se": found.se, "t": found.t, "pvalue": found.pvalue})


@dataclass(frozen=True, eq=False)
class Checks:
    """One intervention as a common step or pulse, on ``values`` that hold no other effect."""

    study: Study
    name: str
    values: np.ndarray

    @cached_property
    def comparison(self) -> Comparison:
        """The comparison at the true dates."""
        return self.study.comparison(self.name, self.values, self.study.step(self.name))

    def _common(self, comparison: Comparison) -> pd.Series:
        members, window = comparison.treated, comparison.window
        found = comparison.measure(members, window)
        return _table(coefficients(comparison, members, window, found, self.study.transform)).iloc[0]

    def actual(self) -> pd.Series:
        """Give the estimate, se, t and pvalue at the true dates."""
        return self._common(self.comparison)

    def earlier(self, periods: int, until: int) -> pd.Series:
        """Give the same with the dates moved back by some periods, on the data before position ``until``."""
        step = self.study.step(self.name)
        moved = np.vstack([step[periods:], np.zeros_like(step[:periods])])
        return self._common(self.study.comparison(self.name, self.values[:until], moved[:until]))

    def elsewhere(self, draws: int, seed: int) -> tuple[np.ndarray, pd.DataFrame]:
        """Give up to ``draws`` contiguous groups of untreated areas, and the same figures for each."""
        comparison = self.comparison
        if len(comparison.untreated) < 2:
            raise ModelError(
                f"A placebo in space needs two areas that {self.name} does not reach. Use placebo_in_time."
            )
        groups = comparison.placebo_groups(draws, seed)
        groups = groups[np.sort(np.random.default_rng(seed).permutation(len(groups))[:draws])]
        window = spread_over(comparison.window, groups.shape[1])
        found = comparison.measure_untreated(groups, window)
        return groups, _table(coefficients(comparison, groups, window, found, self.study.transform))

    def pretrend(self) -> tuple[int, float]:
        """Test for an effect in the last periods before each area's start. Give their number and the p-value.

        They are 0 and NaN if there are too few earlier periods, or no placebos for them.
        """
        comparison, step = self.comparison, self.study.step(self.name)
        periods = min(max(comparison.window.duration, 4), comparison.start // 3)
        begun = np.maximum.accumulate(step, axis=0) > 0
        about_to = np.vstack([begun[periods:], np.repeat(begun[-1:], periods, axis=0)]) & ~begun
        try:
            before = self.study.comparison(self.name, self.values, 1.0 * about_to)
        except UnmeasurableError:  # there is no value in those periods, or none before them
            return 0, np.nan
        return (0, np.nan) if before.calibration == "noise" else (periods, float(self._common(before)["pvalue"]))

    def path(self, alpha: float) -> pd.DataFrame:
        """Give the gap at each time since the start: in percent, or in the data's units if some are negative."""
        comparison = self.comparison
        window = comparison.window
        since = np.arange(len(self.values))[:, None] - window.starts
        lags = min(max(int(since[window.after > 0].max()) + 1, 6), int(since.max()) + 1)
        earliest = comparison.start // 4 if comparison.calibration == "dates" else int(window.starts.max())
        leads = min(max(lags, 12), earliest)
        width = -(-lags // _MOST_POINTS)
        rows = {}
        for first in range(-(leads // width) * width, lags, width):
            cells = window.usable & (since >= first) & (since < min(first + width, lags))
            if cells.any():
                found = comparison.measure(comparison.treated, window._replace(after=1.0 * cells))
                margin = stats.t.isf(alpha / 2, found.degrees) * found.se[0]
                gaps = found.gaps.gap[0] + np.array([0, -margin, margin])
                if isinstance(comparison.scale, Ratio):
                    gaps = comparison.scale.shifted(100.0, gaps) - 100
                rows[first] = [min(width, lags - first), *gaps]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["periods", "change", "lower", "upper"])
        return table.rename_axis("since_start")
