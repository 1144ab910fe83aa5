import numpy as np
import pytest
from scipy import stats

from geostarma.zones.inference.chi_squares import tail


def test_the_law_of_weighted_chi_squares():
    for value in (0.01, 1, 4, 90):
        assert tail(np.array([2.0]), 1, value) == pytest.approx(stats.chi2.sf(value / 2, 1), rel=1e-6)
        assert tail(np.array([-1.0] * 3), 2, -value) == pytest.approx(stats.chi2.cdf(value, 6), rel=1e-6)
    for ratio, degrees in [(0.5, 1), (1.0, 3), (1.3, 200), (3.0, 200)]:
        assert tail(np.array([1, -ratio]), degrees, 0) == pytest.approx(stats.f.sf(ratio, degrees, degrees), rel=1e-5)
    rng = np.random.default_rng(0)
    weights = rng.normal(size=30)
    draws = rng.chisquare(1, (100_000, 30)) @ weights
    for value in (-15, -2, 0, 10):
        assert tail(weights, 1, value) == pytest.approx((draws > value).mean(), abs=0.005)
