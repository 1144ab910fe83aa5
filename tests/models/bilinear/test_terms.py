import pytest

import geostarma as gs
from tests.helpers import star_panel
from tests.papers import EXAMPLES, GRID, RINGS


def test_the_papers_orders_and_cases():
    panel = star_panel(GRID)

    def order(**options):
        return gs.STBL(panel, RINGS, **options).order

    assert len(order(ar=(1,), ma=(1,), r=1, xi=1, s=1, mu=1, center=None).labels) == 8  # the paper's count
    assert set(order(xi=(0, 1), mu=(0, 0, 0, 2)).products) > set(EXAMPLES["1"])
    assert len(order(xi=(0, 1), mu=(0, 0, 0, 2)).products) == 18
    cases = {"diagonal": set(), "subdiagonal": {(2, 1)}, "superdiagonal": {(1, 2)}}
    for structure, lags in cases.items():
        found = order(ar=(), r=2, s=2, structure=structure)
        assert {product[:2] for product in found.products} == lags | {(1, 1), (2, 2)}
        assert found.structure == f"pure, {structure}"
    assert order(r=2, s=2).structure == "general"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bilinear": (1, 1, 0, 0)}, "not a bilinear term"),
        ({"bilinear": [(0, 1, 0, 0)]}, "Each lag"),
        ({"bilinear": [(1, 1, 0, 4)]}, "Spatial order 4"),
        ({"bilinear": [(1, 79, 0, 0)]}, "Too few periods"),
        ({"bilinear": [(1, 1, 0, 0)], "r": 1}, "not both"),
        ({"r": 2, "xi": (1,), "s": 1}, "each of the r=2"),
        ({"r": 1}, "need s or mu"),
        ({"bilinear": [(2, 1, 0, 0)], "structure": "diagonal"}, "None of these"),
        ({"r": 1, "s": 1, "exog": {"trend": gs.Input.trend()}}, "no inputs"),
        ({"r": 20, "s": 20}, "limit"),
    ],
)
def test_bad_terms_are_refused(options, message):
    with pytest.raises(gs.ModelError, match=message):
        gs.STBL(star_panel(GRID), RINGS, **options)
