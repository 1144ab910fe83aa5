import numpy as np
import pytest
from scipy import stats

import geostarma as gs
from tests.zones.inference.quarters import simulated


@pytest.mark.slow
def test_the_interval_and_the_law_of_ssc_hold_the_truth():
    truth = gs.evaluate_zones(simulated(0).model.with_params([0.4, 0.4]), "uneven")
    risev, ssc, covered, levels = truth.error_covariance(covariance=1).risev, truth.ssc, [], []
    for seed in range(30):
        zoning = gs.evaluate_zones(simulated(seed), "uneven")
        lower, upper = zoning.risev_interval(0.1, draws=40)
        covered.append(lower <= risev <= upper)
        levels.append(zoning.ssc_distribution().cdf(ssc))
        assert upper - lower < risev - 1
    assert np.mean(covered) >= 0.75 and stats.kstest(levels, "uniform").pvalue > 0.05
    with pytest.raises(gs.ZoningError, match=r"ar=\(1,\)"):
        gs.evaluate_zones(simulated(0, kind=gs.GSTARMA), "uneven").ssc_distribution()


def test_equation_4_19_adds_each_models_estimation_error():
    """With independent errors of one variance, each coefficient adds that variance to the sum of squares."""
    zoning = gs.evaluate_zones(simulated(0, kind=gs.GSTARMA), "quarter")
    summed, regional = zoning.aggregation.errors, zoning.aggregation.refitted.filtered.errors
    expected = ((regional**2).sum() + 8 * regional.var()) / ((summed**2).sum() + 32) - 1
    assert zoning.msfe_increase == pytest.approx(expected, abs=0.002)
    assert abs(zoning.msfe_increase - ((regional**2).sum() / (summed**2).sum() - 1)) > 0.0001
