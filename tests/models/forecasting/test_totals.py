import numpy as np
import pytest

from geostarma.models.forecasting.totals import default_how
from tests.helpers import lattice, panel_of

AREAS = lattice(2, 3)
RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(20, (30, 6))
PRICES = RNG.normal(250_000, 20_000, (30, 6))


@pytest.mark.parametrize(
    ("values", "name", "how"),
    [
        (COUNTS, "value", "sum"),
        (COUNTS, "calls_per_day", "sum"),
        (COUNTS, "index crimes", "sum"),
        (COUNTS, "cases per 100,000", "mean"),
        (COUNTS, "crime_rate", "mean"),
        (PRICES, "value", "mean"),
        (PRICES.round(), "value", "mean"),
        (PRICES, "total sales", "sum"),
        ((PRICES * 3.0 ** np.arange(6)).round(), "population", "sum"),
    ],
)
def test_counts_and_sizes_are_summed_and_prices_and_rates_averaged(values, name, how):
    assert default_how(panel_of(values, AREAS, name)) == how
