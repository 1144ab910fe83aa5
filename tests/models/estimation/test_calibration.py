"""By seeded simulation: intervals cover, and tests reject, as often as they claim."""

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import irregular, quiet

pytestmark = pytest.mark.slow

AREAS = irregular(16)
WEIGHTS = gs.spatial_weights(AREAS, order=2)
SPREAD = np.sqrt(np.tile([1, 2, 3, 4], 4))
COVARIANCES = {"independent": 1.0, "correlated": np.outer(SPREAD, SPREAD) * (0.6 * np.eye(16) + 0.4)}
STAR = {"ar.L1.W0": 0.4, "ar.L1.W1": 0.3}
MIXED = {"ar.L1.W0": 0.5, "ar.L1.W1": 0.2, "ma.L1.W0": -0.4}
SEASONAL = {"ar.L1.W0": 0.3, "ar.L1.W1": 0.2, "sar.L4.W0": 0.3, "sar.L4.W1": 0.2}
VARYING = pd.DataFrame({"ar.L1.W0": np.linspace(0.1, 0.6, 16), "ar.L1.W1": np.linspace(0.3, 0, 16)}, AREAS.index)
errors = pytest.mark.parametrize("covariance", COVARIANCES)


def panels(truth, covariance, count, periods=200):
    process = gs.Process(WEIGHTS, truth, COVARIANCES[covariance])
    return (gs.Panel(process.simulate(periods, seed=seed), AREAS) for seed in range(count))


def model(panel, truth, **options):
    kind = gs.GSTARMA if isinstance(truth, pd.DataFrame) else gs.STARMA
    return kind(panel, WEIGHTS, terms=list(truth), **options)


def covers(fit, truth):
    table = fit.conf_int()
    values = truth.to_numpy().T.ravel() if isinstance(truth, pd.DataFrame) else list(truth.values())
    return (table["lower"] <= values) & (table["upper"] >= values)


@errors
@pytest.mark.parametrize(("truth", "count"), [(MIXED, 300), (SEASONAL, 300), (VARYING, 60)])
def test_coefficients_are_recovered_and_covered_and_the_portmanteau_keeps_its_level(truth, count, covariance):
    fits = [model(panel, truth).fit() for panel in panels(truth, covariance, count)]
    assert 0.92 <= np.mean([covers(fit, truth) for fit in fits]) <= 0.98
    expected = truth if isinstance(truth, pd.DataFrame) else list(truth.values())
    np.testing.assert_allclose(np.mean([fit.params for fit in fits], axis=0), expected, atol=0.05)
    if count > 100:
        assert 0.03 <= np.mean([fit.resid_stacf(8).portmanteau().pvalue < 0.05 for fit in fits]) <= 0.08


def test_gstarma_with_ma_terms_is_recovered():
    truth = VARYING.assign(**{"ma.L1.W0": np.linspace(-0.6, -0.3, 16)})
    fit = model(next(panels(truth, "independent", 1, 4000)), truth).fit()
    np.testing.assert_allclose(fit.params, truth, atol=0.08)


@pytest.mark.parametrize("kind", ["diagonal", "full", "shrunk"])
def test_maximum_likelihood_covers_and_so_do_joint_regions(kind):
    fits = [model(panel, STAR).fit("ml", covariance=kind) for panel in panels(STAR, "correlated", 250)]
    assert 0.92 <= np.mean([covers(fit, STAR) for fit in fits]) <= 0.98
    assert 0.92 <= np.mean([fit.conf_region().contains(STAR) for fit in fits]) <= 0.98


@pytest.mark.parametrize(
    ("transform", "covariance"), [(None, "independent"), (None, "correlated"), ("log", "correlated")]
)
def test_forecast_intervals_cover_areas_and_totals(covariance, transform):
    areas, totals, zones = [], [], pd.Series(np.arange(16) % 4, AREAS.index)
    for panel in panels(MIXED, covariance, 150, 104):
        data = np.exp(0.1 * panel.data.cumsum()) if transform else panel.data
        fit = model(gs.Panel(data[:100], AREAS), MIXED, transform=transform, diff=int(bool(transform))).fit()
        forecast = fit.forecast(4)
        regions, actual = forecast.aggregate(zones, draws=400), data[100:].T.groupby(zones).sum().T
        areas.append((forecast.lower <= data[100:]) & (data[100:] <= forecast.upper))
        totals.append((regions.lower <= actual) & (actual <= regions.upper))
    assert 0.92 <= np.mean(areas) <= 0.98 and 0.92 <= np.mean(totals) <= 0.98


@errors
def test_gstar_against_star(covariance):
    def rejections(truth, count):
        fits = (gs.GSTARMA(panel, WEIGHTS).fit() for panel in panels(truth, covariance, count))
        return np.mean([fit.test_homogeneity().pvalue < 0.05 for fit in fits])

    assert 0.02 <= rejections(STAR, 300) <= 0.08 and rejections(VARYING, 20) == 1


def test_the_residual_checks_keep_their_level_and_see_faults():
    def rejections(source):
        return pd.concat([model(panel, STAR).fit().diagnose().table["pvalue"] < 0.05 for panel in source], axis=1).mean(
            axis=1
        )

    assert rejections(panels(STAR, "independent", 400, 100)).between(0.02, 0.085).all()
    shared_shocks = gs.Process(WEIGHTS, SEASONAL, np.eye(16) + 0.2 * WEIGHTS.adjacency.toarray())
    skewed = (gs.Panel(np.exp(shared_shocks.simulate(400, seed=seed) / 3), AREAS) for seed in range(5))
    assert (rejections(skewed) == 1).all()


@errors
@pytest.mark.parametrize("truth", [STAR, MIXED, SEASONAL, {"ma.L1.W0": 0.5, "ma.L1.W1": 0.3}], ids=str)
def test_select_order_finds_the_true_order(truth, covariance):
    with quiet():
        fits = [gs.select_order(panel, WEIGHTS, period=4, n_jobs=1) for panel in panels(truth, covariance, 10, 300)]
    assert np.mean([fit.model.order.labels == list(truth) for fit in fits]) >= 0.8
