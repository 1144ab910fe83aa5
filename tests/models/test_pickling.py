"""Every result of a model or a policy analysis works after a round trip, with its caches empty or filled."""

import pickle
from functools import cache

import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import lattice, quiet, star_panel

AREAS = lattice(2, 3, half=list("aaabbb"))
WEIGHTS = gs.spatial_weights(AREAS)
PATROL = star_panel(AREAS, 70, seed=1).data
PANEL = gs.Panel(star_panel(AREAS, 60, level=60).data - PATROL[:60], AREAS)


def model(kind=gs.STARMA, **options):
    return kind(PANEL, WEIGHTS, exog={"patrol": PATROL}, **options)


@cache
def fit():
    return model(ar=(1,), ma=(0,), transform="log").fit("ml", covariance="shrunk")


def bilinear():
    return gs.STBL(PANEL, WEIGHTS, bilinear=[(1, 1, 0, 0)]).fit()


def policy():
    return gs.intervention(model(), "2013-01", "001", kind="gradual")


def used(fit):
    return fit.conf_int().assign(upper_forecast=fit.forecast(2).upper.iloc[1, 0], radius=fit.ar_radius)


RESULTS = {
    "model": (model, lambda x: x.fit().params),
    "fit": (fit, used),
    "applied fit": (lambda: fit().refit(50).apply(PANEL), used),
    "fit by area": (lambda: model(gs.GSTARMA).fit(), used),
    "exact fit": (lambda: model().fit("exact", form="recursion"), used),
    "bilinear fit": (bilinear, used),
    "chosen fit": (lambda: gs.select_order(PANEL, WEIGHTS, max_ar=1, max_ma=0, n_jobs=1), lambda x: x.candidates),
    "forecast": (lambda: fit().forecast(2), lambda x: x.aggregate("half", draws=100).upper),
    "simulated regions": (lambda: fit().forecast(2).aggregate(draws=100), lambda x: x.quantile(0.9)),
    "exact regions": (lambda: model().fit().forecast(2).aggregate(), lambda x: x.quantile(0.9)),
    "bilinear forecast": (lambda: bilinear().forecast(2, draws=100), lambda x: x.quantile(0.9)),
    "back-test": (lambda: gs.backtest(fit(), origins=1, n_jobs=1), lambda x: x.scores),
    "summary": (lambda: fit().summary(), lambda x: x.table),
    "diagnostics": (lambda: fit().diagnose(), lambda x: x.stacf.portmanteau().pvalue),
    "region": (lambda: fit().conf_region(), lambda x: x.test([0, 0, 0, 0]).statistic),
    "test": (lambda: bilinear().test_linearity(), lambda x: x.pvalue),
    "process": (lambda: fit().process, lambda x: x.simulate(5)),
    "bilinear process": (lambda: bilinear().process, lambda x: x.simulate(5)),
    "input": (gs.Input.season, lambda x: gs.STARMA(PANEL, WEIGHTS, exog={"x": x}).fit().params),
    "identification": (lambda: gs.identify(PANEL, WEIGHTS), lambda x: x.stpacf.estimates),
    "bilinear identification": (lambda: gs.identify_bilinear(PANEL, WEIGHTS, ar=(1,)), lambda x: x.model.fit().params),
    "transfer identification": (
        lambda: gs.identify_transfer(PANEL, WEIGHTS, PATROL, 2, input_orders={}, noise_orders={}),
        lambda x: x.cross_correlations.estimates,
    ),
    "intervention": (policy, lambda x: x.fit().effects),
    "intervention fit": (lambda: policy().fit(), lambda x: x.impact),
    "placebo": (lambda: policy().fit().placebo_in_time(["2012-01"], n_jobs=1), lambda x: x.pvalue),
    "monitor": (lambda: gs.monitor(fit().refit(50), PANEL, 0.5), lambda x: x.alerts),
    "control": (lambda: gs.control(fit(), "patrol", 40, 2), lambda x: x.feedback),
    "closed loop": (lambda: gs.control(fit(), "patrol", 40, 2).simulate(3), lambda x: x.outputs),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_works_after_pickling(name):
    make, use = RESULTS[name]
    with quiet():
        result = make()
        fresh = pickle.dumps(result)
        expected, shown = use(result), repr(result)
        for back in map(pickle.loads, (fresh, pickle.dumps(result))):
            found = use(back)
            assert found.equals(expected) if isinstance(found, pd.Series | pd.DataFrame) else found == expected
            assert repr(back) == shown
