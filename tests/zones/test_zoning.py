import pickle

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import irregular, lattice, star_fit

FIT = star_fit(irregular(8))


def test_a_zoning_names_the_algorithm_that_found_it():
    found = gs.optimize_zones(FIT, 3, method="descent", starts=2)
    assert found.algorithm == found.settings["algorithm"] == "steepest descent"
    assert "steepest descent" in repr(found) and "steepest descent" in found._repr_html_()
    given = gs.evaluate_zones(FIT, found.labels)
    assert given.algorithm is None and "Found by" not in given._repr_html_()


@pytest.mark.parametrize(
    "make",
    [
        lambda: gs.optimize_zones(FIT, 3, objective=lambda zoning: zoning.loss, effort=0.02),
        lambda: gs.sweep_zones(FIT, [2, 3], how="mean", weight_by="population", effort=0.05),
        lambda: gs.enumerate_zones(FIT, 3),
        lambda: gs.optimize_zones(FIT, 3, effort=0.05).among_random(5),
    ],
    ids=["Zoning", "Sweep", "Enumeration", "RandomZonings"],
)
def test_results_pickle(make):
    result = make()
    shown = repr(result)  # fills the caches, which must pickle too
    again = pickle.loads(pickle.dumps(result))
    pd.testing.assert_frame_equal(again.table, result.table)
    assert repr(again) == shown


def test_the_regions_own_panel_and_weights_give_the_refitted_model():
    zoning = gs.evaluate_zones(star_fit(lattice(2, 4, pair=list("abcdabcd"))), "pair")
    data = zoning.fit.model.panel.data
    assert zoning.panel.data["b"].tolist() == pytest.approx((data["002"] + data["006"]).tolist())
    assert zoning.weights.links.to_numpy().tolist() == [["a", "b"], ["b", "c"], ["c", "d"]]
    own = gs.STARMA(zoning.panel, zoning.weights).fit()
    assert own.params.tolist() == pytest.approx(zoning.fitted_params.tolist())
    assert gs.evaluate_zones(own, pd.Series(list("xxyy"), zoning.names)).roundness == pytest.approx(np.pi / 4)


def test_tables_7_10_and_7_11_of_the_dissertation(states):
    """The data are a later revision."""
    zoning = gs.evaluate_zones(gs.STARMA(*states, diff=1).fit(), "region")
    acf = gs.stacf(zoning.panel, zoning.weights, lags=3, order=2, diff=1)
    pacf = gs.stpacf(zoning.panel, zoning.weights, lags=3, order=2, diff=1)
    # Table 7.11 counts the first centred difference as a residual, where we condition on it.
    changes = zoning.panel.data.diff()[1:]
    errors = pd.concat([(changes - changes.mean())[:1], gs.STARMA(zoning.panel, zoning.weights, diff=1).fit().resid])
    residual = gs.stacf(gs.Panel(errors, zoning.regions), zoning.weights, lags=3, order=2)
    printed = [
        (acf, [[0.565, 0.494, 0.257], [0.350, 0.406, 0.164], [0.117, 0.227, 0.042]]),
        (pacf, [[0.565, 0.258, -0.050], [0.012, 0.128, -0.015], [-0.188, -0.044, -0.027]]),
        (residual, [[-0.035, -0.055, -0.069], [0.113, 0.147, 0.069], [-0.129, -0.036, -0.082]]),
    ]
    for found, expected in printed:
        np.testing.assert_allclose(found.estimates.to_numpy(), expected, atol=0.02)
