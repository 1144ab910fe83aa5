import numpy as np
import pytest
from numpy.testing import assert_allclose

import geostarma as gs
from tests.helpers import lattice

AREAS = lattice(2, 3)
WEIGHTS = gs.spatial_weights(AREAS, order=2)
CORRELATED = 0.6 * np.diag([1, 1.5, 0.5, 1, 1, 2]) + 0.4
CASES = {
    "diagonal": {(1, 1, 0, 0): 0.15, (1, 1, 1, 0): 0.15, (2, 2, 1, 1): -0.25},
    "subdiagonal": {(2, 1, 1, 0): 0.3, (3, 1, 0, 1): -0.25},
    "both, about a level": {(1, 1, 0, 1): 0.2, (2, 1, 2, 0): 0.25, "intercept": 1.0},
}


def sample_correlations(values, lags):
    own = values - values.mean(axis=0)
    spatial = [own @ matrix.T for matrix in WEIGHTS.matrices]
    return [
        [(each[:-lag] * own[lag:]).mean() / (each.std() * own.std()) for each in spatial] for lag in range(1, lags + 1)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_theory_agrees_with_a_long_simulation(case):
    process = gs.BilinearProcess(WEIGHTS, CASES[case], CORRELATED)
    series = process.simulate(200_000, seed=1).to_numpy()
    assert_allclose(process.stacf(4).estimates, sample_correlations(series, 4), atol=0.006)
    squares = process.stacf(4, squared=True).estimates
    assert_allclose(squares, sample_correlations(series**2, 4), atol=0.01)
    assert squares.to_numpy().max() > 0.06
    partials = process.stpacf(4, squared=True).estimates
    assert partials.loc[1, 0] == pytest.approx(squares.loc[1, 0])
    assert not np.allclose(partials, squares, atol=0.005)


def test_areas_that_do_not_interact_have_the_textbook_correlations():
    """The single diagonal and subdiagonal terms of Granger and Andersen, in which only beta * sigma matters."""
    s = 0.4**2
    diagonal = gs.BilinearProcess(WEIGHTS, {(1, 1, 0, 0): 0.004}, 100.0**2).stacf(2).estimates
    assert_allclose(diagonal, [[s * (1 - s) / (1 + s + s**2), 0, 0], [0, 0, 0]], atol=1e-7)
    subdiagonal = gs.BilinearProcess(WEIGHTS, {(2, 1, 0, 0): 0.4})
    assert_allclose(subdiagonal.stacf(3).estimates, 0, atol=1e-7)
    squares = subdiagonal.stacf(6, squared=True).estimates[0]
    assert_allclose(squares.loc[4:] / squares.loc[2:4].to_numpy(), s, atol=1e-5)


def test_the_squares_of_a_diagonal_term_match_moments_found_by_hand():
    """With u = beta * z * e and z = (the last u) + e, each moment of u follows from the lower ones."""
    b = 0.3
    u2 = 3 * b**2 / (1 - b**2)
    u4 = b**4 * (90 * u2 + 105) / (1 - 3 * b**4)
    z2 = u2 + 1
    z4 = u4 + 6 * u2 + 3
    lagged = b**2 * (u4 + 18 * u2 + 15) + z2
    found = gs.BilinearProcess(WEIGHTS, {(1, 1, 0, 0): b}).stacf(1, squared=True).estimates
    assert found.loc[1, 0] == pytest.approx((lagged - z2**2) / (z4 - z2**2), abs=1e-7)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({(1, 2, 0, 0): 0.2}, "has bl.L1W0.L2W0"),
        ({"ar.L1.W0": 0.3, (1, 1, 0, 0): 0.2}, "has ar.L1.W0"),
        ({(1, 1, 0, 0): 0.8}, "order 4 are infinite"),
        ({(1, 1, 0, 0): 1.1}, "order 2 are infinite"),
        ({(12, 1, 0, 0): 0.2}, "limited to 5 areas"),
    ],
)
def test_other_cases_are_refused(params, message):
    with pytest.raises(gs.ModelError, match=message):
        gs.BilinearProcess(WEIGHTS, params).stacf(squared=True)
