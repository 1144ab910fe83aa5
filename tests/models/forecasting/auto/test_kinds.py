import numpy as np
import pytest

from geostarma.models.forecasting.auto.kinds import is_summable, recognise

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(8, (40, 10)).astype(float)
GROWTH = np.exp(RNG.normal(0.03, 0.02, (40, 10)).cumsum(axis=0))
CORRECTED = COUNTS.cumsum(axis=0)
CORRECTED[20, :3] += 30
CASES = {
    "events": (COUNTS, "counts", True),
    "rare events": (RNG.poisson(0.02, (40, 10)).astype(float), "counts", True),
    "running total": (COUNTS.cumsum(axis=0), "cumulative", True),
    "running total, late window": (5000 + COUNTS.cumsum(axis=0), "cumulative", True),
    "running total, corrected": (CORRECTED, "cumulative", True),
    "rates": (COUNTS / 7, "amounts", False),
    "net migration": (COUNTS - 8, "amounts", False),
    "whole percentages": (RNG.normal(60, 1, (40, 10)).round(), "amounts", False),
    "incomes": ((20_000 * GROWTH).round(), "amounts", False),
    "prices that never fell": (100 * np.maximum.accumulate(GROWTH), "amounts", False),
    "populations": ((np.geomspace(1e4, 1e6, 10) * GROWTH).round(), "amounts", True),
}


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_values_are_recognised(name, gaps):
    values, kind, summable = CASES[name]
    values = values.copy()
    if gaps:
        values[:9, 0] = np.nan
        values[30] = np.nan
    assert recognise(values)[0] == kind
    assert is_summable(values, kind) == summable
