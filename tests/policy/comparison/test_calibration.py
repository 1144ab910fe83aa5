import numpy as np
import pytest
from scipy import optimize, stats

from geostarma.policy.comparison.calibration import drift_variance
from geostarma.policy.comparison.gaps import Groups, Ratio


def test_the_drift_is_the_most_likely_one():
    rng = np.random.default_rng(0)
    noise = rng.uniform(0.1, 3, 80)
    gaps = rng.normal(0, np.sqrt(noise + 0.7))
    best = optimize.minimize_scalar(lambda v: -stats.norm.logpdf(gaps, 0, np.sqrt(noise + v)).sum(), bounds=(0, 9))
    assert drift_variance(gaps, noise) == pytest.approx(best.x, abs=1e-4)
    assert drift_variance(gaps / 10, noise) < 1e-9


def test_the_noise_of_poisson_counts_is_the_variance_of_their_gaps():
    season = 1 + 0.5 * np.sin(np.arange(30))
    series = np.random.default_rng(0).poisson(season[:, None, None] * [4, 12], (30, 4000, 2))
    after = np.tile(1.0 * (np.arange(30) >= 20)[:, None], 2)
    found = Ratio(0.5).gaps(Groups(series, np.ones((4000, 2)), season[:, None], 0), after, (1 - after) / 20)
    assert found.noise.mean() == pytest.approx(found.gap.var(), rel=0.07)
    assert Ratio(0.5).dispersion(series[:, :, 1], season).mean() == pytest.approx(1, abs=0.02)
