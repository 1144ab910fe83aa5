"""Cadmium in the Jura, against gstat 2.1.0 and the finding of Lee & Shin."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geostarma as gs

EDGES = np.r_[0, 0.0005 + 0.2 * np.arange(1, 11)]


@pytest.fixture(scope="module")
def jura(shared):
    points = gs.read_points(shared / "data/jura/jura.csv", values="Cd").set_index("id")
    return points[points["set"] == "prediction"], points[points["set"] != "prediction"]


@pytest.fixture(scope="module")
def gstat(shared):
    return pd.read_csv(shared / "reference/jura_cd_kriging.csv", index_col="id")


@pytest.mark.parametrize("estimator", ["matheron", "cressie_hawkins"])
def test_variograms(shared, jura, estimator):
    expected = pd.read_csv(shared / "reference/jura_cd_variogram.csv").rename(columns={estimator: "semivariance"})
    columns = ["lower", "upper", "pairs", "distance", "semivariance"]
    assert_allclose(gs.variogram(jura[0], "Cd", EDGES, estimator).table[columns], expected[columns], rtol=1e-11)


def test_fit(jura):
    model = gs.variogram(jura[0], "Cd", bins=EDGES).fit("spherical")
    assert_allclose([model.nugget, model.psill, model.range], [0.4927, 0.3222, 0.7129], rtol=1e-3)


def test_ordinary_kriging_and_leave_one_out(jura, gstat):
    result = gs.krige(jura[0], "Cd", jura[1], gs.VariogramModel("spherical", nugget=0.48, psill=0.35, range=0.7))
    assert list(result.index) == list(gstat.index)
    assert_allclose(result[["prediction", "variance"]], gstat[["prediction", "variance"]], atol=1e-11, rtol=0)
    assert result.cross_validate().mse == pytest.approx(0.606648, abs=1e-6)


def test_trans_gaussian_kriging(jura, gstat):
    model = gs.VariogramModel("spherical", nugget=0.15, psill=0.35, range=1.1)
    result = gs.krige(jura[0], "Cd", jura[1], model, transform="log", correction="taylor")
    ours = result[["transformed_prediction", "transformed_variance", "prediction", "variance"]]
    assert_allclose(ours, gstat.iloc[:, 2:], atol=1e-11, rtol=0)
    assert_allclose(result["median"], np.exp(gstat["log_prediction"]))
    assert_allclose(gs.krige(jura[0], "Cd", jura[1], model, transform="log")["prediction"], result["prediction"])


def test_the_powers_draw_together_as_the_mean_grows(jura):
    report = gs.invariance_report(jura[0], "Cd")
    spread = report.spread.swaplevel()
    assert report.matters and list(spread.index.unique("shift")) == [0, 20, 50]
    assert (spread.loc[0] > 0.2).all(axis=None) and (spread.loc[50] < 0.07).all(axis=None)
    assert (spread.loc[50] < spread.loc[20]).all(axis=None)
    assert not gs.invariance_report(jura[0], "Cd", "spherical", shifts=[50]).matters
