import numpy as np
import pytest
from scipy import stats

from geostarma.policy import cusum


def test_the_distribution_of_the_sums_matches_a_simulation_with_an_estimated_mean_and_variance():
    rng = np.random.default_rng(0)
    old, new = rng.normal(size=(30, 60_000)), rng.normal(size=(20, 60_000))
    ratios = (new - old.mean(axis=0)) / (old.std(axis=0, ddof=1) * np.sqrt(1 + 1 / 30))
    grid = np.linspace(-9, 9, 2001)
    sums, null = (
        cusum.sums(np.interp(ratios, grid, stats.norm.ppf(stats.t.cdf(grid, 29)))),
        cusum.NullDistribution(20, 1 / 30, 29),
    )
    for step in (1, 5, 20):
        pvalues = null.pvalues(sums[step - 1], np.full(60_000, step))
        assert (pvalues < 0.05).mean() == pytest.approx(0.05, rel=0.08)
        assert (pvalues < 0.005).mean() == pytest.approx(0.005, rel=0.2)
        assert (np.abs(sums[step - 1]) > null.limits(0.05, [step])).mean() == pytest.approx(0.05, rel=0.08)
