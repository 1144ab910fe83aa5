import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geostarma as gs
from tests.helpers import star_panel
from tests.papers import EXAMPLES, GRID, INVERTIBLE, RINGS, bilinear_model, bilinear_panel, identified


@pytest.fixture(scope="module")
def fit():
    return bilinear_model(bilinear_panel(INVERTIBLE), INVERTIBLE).fit()


@pytest.mark.slow
def test_the_papers_examples_show_its_lag_patterns():
    found = {name: [identified(name, seed) for seed in range(20)] for name in EXAMPLES}

    def median(name, table):
        return pd.concat([getattr(each, table).estimates for each in found[name]]).groupby("lag").median()

    first = median("1", "squared_stacf")
    assert first.loc[[1, 3, 5, 7]].abs().max(axis=None) < 0.03 < 0.15 < first.loc[[2, 4], [0, 1]].min(axis=None)
    assert first.loc[2, 3] < first.loc[2, 2] < first.loc[2, 1]
    assert_allclose(median("2", "stacf").loc[1], [0.569, -0.474, 0.447, 0.231], atol=0.06)
    second, second_variant = median("2", "squared_stpacf"), median("2'", "squared_stpacf")
    assert second[0].idxmax() == second[2].idxmax() == 3 and second.loc[4:].max(axis=None) < 0.07
    assert second.loc[3, 1] < 0.05 < second_variant.loc[3, 1]
    third = median("3", "squared_stpacf")
    assert third.loc[2, :2].min() > 0.12 and third.drop(2).abs().max(axis=None) < 0.07 and third.loc[2, 3] < 0.07
    assert median("3'", "squared_stacf").loc[2, 1] < 0.1 < median("3", "squared_stacf").loc[2, 1]
    for name, lag in (("1", 2), ("2", 3), ("3", 2)):
        assert sum(lag in each.lags for each in found[name]) >= 18


def test_identification_finds_planted_terms_and_none_in_a_linear_process(fit):
    found = gs.identify_bilinear(fit.model.panel, RINGS, ar=(1,), center="overall")
    assert list(found.terms.index) == ["bl.L1W0.L1W0", "bl.L2W1.L1W0"] and found.lags == {1: 0}
    assert found.model.order.labels == [*INVERTIBLE, "intercept"]
    assert len(found.plot().axes) == 4 and "bl.L2W1.L1W0" in found._repr_html_()
    linear = gs.identify_bilinear(star_panel(GRID, 200), RINGS, order=1)
    assert linear.terms.empty and not linear.lags and "linear model will do" in repr(linear)
