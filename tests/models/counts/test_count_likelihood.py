import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import geostarma as gs
from geostarma.models.counts.families import CountDistribution
from tests.helpers import lattice, panel_of

SMOOTHING = {
    "map.discount": 0.7,
    "area.discount": 0.95,
    "area.prior": 10.0,
    "recent.discount": 0.5,
    "recent.prior": 5.0,
    "recent.own": 0.4,
    "recent.neighbors": 0.5,
}
SEASON = {"season.cos1": 0.2, "season.sin1": -0.1}
DISPERSION = {"dispersion.linear": 0.3, "dispersion.quadratic": 0.03}


def plain_means(counts, factor, links, params):
    """The formulas of docs/counts.md, with every discounted sum written out anew in each period."""
    counts, (periods, areas) = counts.copy(), counts.shape
    means, exposure = np.full((periods, areas), np.nan), np.zeros((periods, areas))
    totals, sizes = np.zeros(periods), np.zeros(periods)
    begun = ~np.isnan(counts[0])
    for t in range(periods):

        def past(values, name, t=t):
            return params.get(name, 1.0) ** np.arange(t)[::-1] @ values[:t]

        per_level = factor[t]
        if t:
            long_run = (totals.sum() + 0.5) / sizes.sum()
            level = (past(totals, "map.discount") + 0.5) / (past(sizes, "map.discount") + 0.5 / long_run)
            prior, recent_prior = params["area.prior"], params["recent.prior"]
            risk = (past(counts, "area.discount") + prior) / (past(exposure, "area.discount") + prior)
            recent, usual = past(counts, "recent.discount"), risk * past(exposure, "recent.discount")
            local = 1 + params["recent.neighbors"] * (
                (links @ recent + recent_prior) / (links @ usual + recent_prior) - 1
            )
            excess = local + params["recent.own"] * (recent - usual * local) / (usual + recent_prior)
            per_level = factor[t] * risk * excess
            per_level *= (factor[t] * risk)[begun].sum() / per_level[begun].sum()
            means[t] = level * per_level
        known = ~np.isnan(counts[t])
        counts[t] = np.where(known, counts[t], np.where(begun, means[t], 0))
        totals[t], sizes[t] = counts[t, begun].sum(), per_level[begun].sum()
        begun = begun | known
        exposure[t] = begun * factor[t] * totals[t] / sizes[t]
    return means


@pytest.mark.parametrize("family", ["negbin", "poisson"])
def test_the_likelihood_equals_a_plain_one(family, panel, areas, weights):
    counts = panel.data.to_numpy().copy()
    counts[:, 9] = 0
    counts[:20, 3] = counts[30] = counts[41:44, 7] = np.nan
    price = np.random.default_rng(1).normal(size=counts.shape)
    population = areas["population"].to_numpy() * np.linspace(1, 1.5, 60)[:, None]
    params = SMOOTHING | SEASON | {"price.L0.W0": 0.1} | (DISPERSION if family == "negbin" else {})
    exog = {"price": panel_of(price, areas)}
    model = gs.CountModel(panel_of(counts, areas), weights, family, panel_of(population, areas), exog, harmonics=1)

    angles = 2 * np.pi * np.arange(60)[:, None] / 12
    factor = population * np.exp(0.2 * np.cos(angles) - 0.1 * np.sin(angles) + 0.1 * price)
    means = plain_means(counts, factor, weights.adjacency.toarray() * 1.0, params)
    variances = 1.3 * means + 0.03 * means**2
    law = (
        stats.nbinom(means**2 / (variances - means), means / variances) if family == "negbin" else stats.poisson(means)
    )
    counts[20, 3] = np.nan  # an area's first count is not scored

    fit = model.with_params(params)
    np.testing.assert_allclose(fit.one_step(), means[1:], rtol=1e-10)
    assert fit.llf == pytest.approx(np.nansum(law.logpmf(counts)), rel=1e-11)
    assert fit.nobs == 59 * 16 - 20 - 16 - 3
    np.testing.assert_allclose(fit.tail_probabilities(), law.sf(counts - 1)[1:], rtol=1e-8)


def test_a_general_optimiser_finds_no_higher_likelihood(panel, weights):
    fit = gs.CountModel(panel.between(end="2012-06"), weights, harmonics=1).fit()
    likelihood, layout = fit.model.likelihood, fit.model.layout
    bounds, point = optimize.Bounds(*layout.bounds), layout.point(fit.values)
    best = optimize.minimize(lambda point: -likelihood.at(point), point, bounds=bounds, options={"maxiter": 25})
    assert fit.converged
    assert -best.fun < fit.llf + 0.05


def test_the_gradient_is_the_likelihoods_slope(panel, weights):
    model = gs.CountModel(panel, weights, harmonics=1)
    point = model.layout.point(model.layout.checked(SMOOTHING | SEASON | DISPERSION))
    steps = 1e-5 * np.eye(len(point))
    slopes = [(model.likelihood.at(point + step) - model.likelihood.at(point - step)) / 2e-5 for step in steps]
    np.testing.assert_allclose(model.likelihood.derivatives(point)[0], slopes, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("mean", [0.05, 3.0, 200.0])
def test_the_sizes_information_is_the_variance_of_its_score(mean):
    counts = np.arange(20_000.0)
    law = CountDistribution(np.full(counts.shape, mean), np.array([0.8, 0.4]))
    variance = np.exp(law.logpmf(counts)) @ law.size_score(counts) ** 2
    assert law.size_information()[0] == pytest.approx(variance, rel=0.005)


@pytest.mark.slow
def test_planted_parameters_are_recovered_with_honest_errors():
    areas, rng = lattice(6, 6), np.random.default_rng(0)
    seed_panel = panel_of(rng.poisson(rng.gamma(4, 3, 36) * rng.gamma(70, 1 / 70, (100, 1))), areas)
    exog = {"policy": gs.Input.step("2014-01", areas.index[:12])}
    model = gs.CountModel(seed_panel, gs.spatial_weights(areas), exog=exog, harmonics=1)
    truth = model.with_params(SMOOTHING | SEASON | {"policy.L0.W0": -0.3} | DISPERSION)
    assert truth.dependence.map_wide > 0.2  # errors that ignored this would be half the size for the season
    first = seed_panel.between(end="2010-02")
    paths = truth.apply(first).predictive(98).draw(30, rng)
    fits = [model.with_settings(panel_of(np.vstack([first.data, path]), areas)).fit() for path in paths]

    estimates, errors = (pd.DataFrame([getattr(fit, name) for fit in fits]) for name in ("params", "bse"))
    assert (abs(estimates.median() - truth.params) < 0.8 * estimates.std()).all()
    # recent.own and recent.prior trade off, so their estimates are skewed. Their intervals must hold all the same.
    assert (estimates.std() / errors.median()).drop(["recent.own", "recent.prior"]).between(0.65, 1.5).all()
    tables = pd.concat(fit.conf_int() for fit in fits).dropna()
    held = truth.params[tables.index].between(tables["lower"], tables["upper"])
    assert 0.9 < held.mean() < 0.99
    assert held.groupby(level=0).mean().min() > 0.75
    assert np.mean([fit.dependence.map_wide for fit in fits]) == pytest.approx(truth.dependence.map_wide, abs=0.06)
