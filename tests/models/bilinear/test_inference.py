import numpy as np
import pytest

from tests.papers import INVERTIBLE, bilinear_model, bilinear_panel


@pytest.fixture(scope="module")
def fit():
    return bilinear_model(bilinear_panel(INVERTIBLE), INVERTIBLE).fit()


@pytest.mark.slow
def test_standard_errors_match_the_spread_with_correlated_errors():
    covariance = 0.6 * np.eye(25) + 0.2
    fits = [bilinear_model(bilinear_panel(INVERTIBLE, 150, s, covariance), INVERTIBLE).fit() for s in range(50)]
    ratio = np.mean([each.bse for each in fits], axis=0) / np.std([each.params for each in fits], axis=0)
    assert ((ratio > 0.75) & (ratio < 1.35)).all()


@pytest.mark.slow
def test_the_test_of_linearity_has_its_size_and_power(fit):
    null = INVERTIBLE | {"bl.L1W0.L1W0": 0, "bl.L2W1.L1W0": 0}
    models = [bilinear_model(bilinear_panel(null, 100, s, 0.5 * np.eye(25) + 0.5), null, "area") for s in range(200)]
    pvalues = np.array([model.with_params(np.zeros(5)).test_linearity().pvalue for model in models])
    assert 0.015 <= (pvalues < 0.05).mean() <= 0.09
    assert fit.test_linearity().pvalue < 1e-10 and fit.test_linearity().df == 2
