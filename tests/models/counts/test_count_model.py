import pickle

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import ROOT, lattice, panel_of, quiet


def changed(panel, rows, columns, value):
    values = panel.data.to_numpy().copy()
    values[rows, columns] = value
    return panel_of(values, panel.areas)


@pytest.mark.parametrize(("value", "message"), [(-1, "cannot be negative"), (2.5, "whole numbers")])
def test_values_that_are_not_counts_are_refused(value, message, panel, weights, fit):
    bad = changed(panel, 2, 4, value)
    with pytest.raises(gs.DataError, match=f"{message}.*005 in 2010-03"):
        gs.CountModel(bad, weights)
    with pytest.raises(gs.DataError, match=message):
        fit.apply(bad)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"family": "normal"}, "Choose from 'negbin', 'poisson'"),
        ({"harmonics": 7}, "from 0 to 6"),
        ({"offset": "people"}, "No column 'people'"),
        ({"offset": pd.Series(0.0, lattice(4, 4).index)}, "must be above 0"),
        ({"offset": gs.Input("population", delay=1)}, "without lags"),
        ({"exog": {"size": "population"}}, "does not change"),
        ({"exog": {"month": gs.Input.season()}}, "harmonics=0"),
        ({"exog": {"offset": gs.Input.trend()}}, "cannot name an input"),
        ({"exog": {"t": gs.Input.trend(per_area=True)}}, "per_area"),
        ({"exog": {"policy": gs.Input.step("2012-01", denominator=1)}}, "denominator"),
    ],
)
def test_bad_settings_are_refused(settings, message, panel, weights):
    with pytest.raises(gs.GeostarmaError, match=message):
        gs.CountModel(panel, weights, **settings)


def test_bad_parameters_are_refused(fit):
    with pytest.raises(gs.ModelError, match=r"missing or unknown: area\.prior"):
        fit.model.with_params(fit.params.drop("area.prior"))
    with pytest.raises(gs.ModelError, match=r"recent\.own must lie from 0 to 1"):
        fit.model.with_params(dict(fit.params) | {"recent.own": 2})
    with pytest.raises(gs.ModelError, match="numbers by name"):
        fit.model.fit([1, 2])


def test_data_that_say_nothing_are_refused(panel, weights):
    with pytest.raises(gs.ModelError, match="Too few periods"):
        gs.CountModel(panel.between(end="2010-01"), weights)
    with pytest.raises(gs.ModelError, match="Too few counts"):
        gs.CountModel(panel.between(end="2010-02"), weights).fit()
    with pytest.raises(gs.ModelError, match="Every count"):
        gs.CountModel(changed(panel, slice(None), slice(None), 0), weights).fit()


def test_a_short_series_has_no_season_and_says_so(panel, weights):
    fit = gs.CountModel(panel.between(end="2010-04"), weights).fit()
    assert "under two cycles" in str(fit.summary())
    assert fit.forecast(3).mean.sum(axis=1).between(150, 350).all()


def test_an_area_without_events_gets_a_forecast_near_zero(panel, weights):
    forecast = gs.CountModel(changed(panel, slice(None), 5, 0), weights).fit().forecast(6)
    assert forecast.mean["006"].between(1e-9, 0.2).all()
    assert forecast.upper["006"].max() <= 1


def test_a_late_area_does_not_move_the_map(fit, panel):
    late = changed(panel, slice(58), 15, np.nan)
    huge = changed(late, slice(58, None), 15, 5000)
    usual, beside_huge = (fit.apply(each).one_step().iloc[-1] for each in (late, huge))
    assert beside_huge["016"] > 1000
    assert np.isnan(fit.apply(late).resid["016"].iloc[:-1]).all()
    assert beside_huge["001"] == pytest.approx(usual["001"], rel=0.15)


def test_an_area_without_data_is_forecast_from_its_offset(panel, weights):
    with pytest.warns(gs.ModelWarning, match="no counts for 008"):
        fit = gs.CountModel(changed(panel, slice(None), 7, np.nan), weights, offset="population").fit()
    rates = fit.forecast(2).mean / panel.areas["population"]
    np.testing.assert_allclose(rates["008"], rates.mean(axis=1), rtol=0.25)
    assert fit.diagnose().plot().axes


def test_empty_periods_are_forecast_through(fit, panel):
    gap = fit.apply(changed(panel, [0, 1, 58, 59], slice(None), np.nan))
    shorter = fit.apply(panel.between("2010-03", "2014-10"))
    np.testing.assert_allclose(gap.forecast(1).mean.iloc[0], shorter.forecast(3).mean.iloc[2])


def test_one_area_is_enough(panel):
    area = panel.areas.iloc[-1:]
    with quiet():
        fit = gs.CountModel(gs.Panel(panel.data[area.index], area), gs.spatial_weights(area)).fit()
    assert np.isnan(fit.bse["recent.neighbors"])
    assert fit.bse["season.cos1"] < 0.15
    assert (fit.forecast(3).upper > fit.forecast(3).mean).all(axis=None)


def test_the_order_of_the_areas_does_not_matter(fit, panel, weights):
    reversed_panel = gs.Panel(panel.data, panel.areas.iloc[::-1])
    other = gs.CountModel(reversed_panel, weights, offset="population").with_params(fit.params)
    pd.testing.assert_frame_equal(other.forecast(3).mean[panel.data.columns], fit.forecast(3).mean)


def test_a_warm_refit_reaches_the_same_maximum(fit):
    assert fit.refit(45).llf == pytest.approx(fit.model.until(45).fit().llf, abs=0.1)


def test_a_poisson_fit_warns_of_overdispersion_and_its_checks_show_it(fit):
    with pytest.warns(gs.ModelWarning, match="family='negbin'"):
        poisson = fit.model.with_settings(family="poisson").fit()
    tests = poisson.diagnose().tests
    assert tests["dispersion"].statistic > 1.5
    assert max(tests["dispersion"].pvalue, tests["upper tail"].pvalue) < 0.01
    assert fit.diagnose().table["pvalue"].min() > 0.01


def test_the_checks_find_a_season_that_was_left_out(areas, weights):
    rates = np.where(np.arange(72) % 12 == 11, 14, 10)[:, None]
    panel = panel_of(np.random.default_rng(5).poisson(rates, (72, 16)), areas)
    checks = gs.CountModel(panel, weights, harmonics=0).fit().diagnose()
    assert "harmonics" in checks.table.loc["map-wide", "if rejected"]
    assert "PIT histogram" in checks.plot().axes[2].get_title()


def test_quantile_residuals_are_normal_for_sparse_counts(areas, weights):
    counts = np.random.default_rng(5).poisson(0.2, (200, 16))
    residuals = gs.CountModel(panel_of(counts, areas), weights, "poisson", harmonics=0).fit().quantile_residuals()
    np.testing.assert_allclose(np.quantile(residuals, [0.025, 0.5, 0.975]), [-1.96, 0, 1.96], atol=0.12)


def test_a_fit_survives_saving_and_pickling(panel, weights, areas, tmp_path):
    price = panel_of(np.random.default_rng(0).normal(size=(66, 16)), areas)
    exog = {"price": gs.Input(price, lags=(0, 1))}
    first = gs.CountModel(panel.between(end="2013-03"), weights, offset="population", exog=exog).fit()
    fit = first.apply(panel)
    fit.save(tmp_path / "fit.gsfit")
    for other in (gs.load(tmp_path / "fit.gsfit"), pickle.loads(pickle.dumps(fit))):
        assert isinstance(other, gs.CountFit)
        assert str(other.summary()) == str(fit.summary())
        pd.testing.assert_frame_equal(other.forecast(4).to_frame(), fit.forecast(4).to_frame())
        assert other.refit(60).params.index.equals(fit.refit(60).params.index)
    assert pickle.loads(pickle.dumps(fit.forecast(2))).upper.equals(fit.forecast(2).upper)


def test_the_stored_sample_opens():
    fit = gs.load(ROOT / "tests/samples/fit_v2_counts.gsfit")
    assert fit.llf == pytest.approx(-896.914741)
    assert fit.forecast(2).mean.iloc[1, 0] == pytest.approx(1.7090473)
    assert list(fit.model.inputs) == ["policy", "offset"]
