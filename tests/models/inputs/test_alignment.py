import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import lattice, star_panel

AREAS = lattice(3, 4, half=list("aabb") * 3, income=np.arange(12.0) ** 1.5)
WEIGHTS = gs.spatial_weights(AREAS, order=2)
W = [matrix.toarray() for matrix in WEIGHTS.matrices]
PRICE = star_panel(AREAS, 90, seed=5).data  # ten periods longer than the data
X = PRICE.to_numpy()
EFFECT = -0.8 * X + 0.4 * X @ W[1].T + 0.3 * np.roll(X, 1, axis=0)
PANEL = gs.Panel(star_panel(AREAS, seed=1).data + EFFECT[:80], AREAS)
EXOG = {"price": gs.Input(PRICE, lags=(1, 0))}
FIT = gs.STARMA(PANEL, WEIGHTS, exog=EXOG).fit()


def test_trends_calendar_terms_and_series_are_the_regressors_they_name():
    months, ones = PANEL.data.index[3:], np.ones(12)
    weather = pd.Series(np.sin(np.arange(90.0) ** 2), PRICE.index.to_timestamp())
    exog = {
        "t": gs.Input.trend(2),
        "month": gs.Input.season(),
        "work": gs.Input.days("Mon Tue Wed Thu Fri", holidays=["2010-04-02"]),
        "weather": gs.Input(weather, delay=2),
        "income": "income",
    }
    model = gs.STARMA(gs.Panel(PANEL.data[3:], AREAS), WEIGHTS, center="overall", exog=exog)
    found = dict(zip(model.design.labels, model.design.regressors(), strict=True))
    np.testing.assert_array_equal(found["t_2.L0.W0"], np.outer(np.arange(77) ** 2, ones))
    np.testing.assert_array_equal(found["month_12.L0.W0"], np.outer(months.month == 12, ones))
    np.testing.assert_array_equal(found["work.L0.W0"][:3, 0], [21, 21, 22])
    np.testing.assert_array_equal(found["weather.L2.W0"][:, 0], weather[1:78])
    np.testing.assert_array_equal(found["income.L0.W0"][7], AREAS["income"])
    assert len(model.fit().forecast(12).mean) == 12
    levels, waves = (gs.STARMA(PANEL, WEIGHTS, exog={"s": gs.Input.season(harmonics=h)}).fit() for h in (None, 6))
    assert levels.ssr == pytest.approx(waves.ssr)


def test_inputs_are_matched_by_label_and_their_units_do_not_matter():
    other = gs.STARMA(PANEL, WEIGHTS, exog={"price": gs.Input(1e9 + 1e6 * PRICE.iloc[::-1, ::-1], lags=(1, 0))}).fit()
    np.testing.assert_allclose(other.params * [1, 1, 1e6, 1e6, 1e6], FIT.params, rtol=1e-5)
    np.testing.assert_allclose(other.pvalues, FIT.pvalues, rtol=1e-3, atol=1e-12)


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        ({"x": PRICE[5:]}, "x does not cover the periods of the data.*2010-01"),
        ({"x": PRICE.mask(np.eye(90, 12, k=-79) > 0)}, "does not cover the periods.* in 001 for 2016-08"),
        ({"x": PRICE.iloc[:, 1:]}, "no value of the input x for 1 area: 001"),
        ({"x": PRICE.set_axis(range(90))}, "not of the data's kind"),
        ({"x": "income"}, "cannot be told from the mean.*center='overall'"),
        ({"x": "half"}, "is a number"),
        ({"x": "incom"}, "Did you mean 'income'"),
        ({"x": PRICE, "y": 2 * PRICE}, "y.L0.W0 cannot be told from that of x.L0.W0"),
        ({"x": gs.Input(PRICE.iloc[:, 0], lags=(1,))}, "x.L0.W1 cannot be told from that of"),
        ({"x": X}, "must be a Panel"),
        ({"ar": PRICE}, "cannot name an input"),
        (PRICE, "inputs by name"),
    ],
)
def test_bad_inputs_are_named(exog, message):
    with pytest.raises(gs.GeostarmaError, match=message):
        gs.STARMA(PANEL, WEIGHTS, exog=exog)


def test_a_forecast_needs_the_inputs_over_its_horizon():
    with pytest.raises(gs.ModelError, match=r"price does not cover the horizon.*2017-07"):
        FIT.forecast(11)
    with pytest.raises(gs.ModelError, match="inputs, price; not cost"):
        FIT.forecast(exog={"cost": 1})
    with pytest.raises(gs.ModelError, match="hold none of the periods"):
        FIT.forecast(exog={"price": PRICE[:80]})
    assert len(gs.STARMA(PANEL, WEIGHTS, exog={"x": gs.Input(PRICE[:80], delay=2)}).fit().forecast(2).mean) == 2
