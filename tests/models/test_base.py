"""A model that has only the base gets forecasts, regions, back-tests and storing."""

import json
import sys
import zipfile
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import geostarma as gs
from geostarma.models.base import BaseFit, BaseModel
from geostarma.models.forecasting.distributions import SamplePaths
from geostarma.models.summary import Summary
from tests.helpers import lattice, panel_of, quiet, star_panel

AREAS = lattice(2, 3, half=list("aaabbb"))
WEIGHTS = gs.spatial_weights(AREAS)
COUNTS = panel_of(np.random.default_rng(0).poisson(np.arange(1, 7), (30, 6)), AREAS)


class RecentRate(BaseModel):
    name = "RecentRate"

    def __init__(self, panel, weights, window=10):
        self.panel, self.weights, self.window = panel, weights, window

    def settings(self):
        return {"window": self.window}

    def fit(self):
        return RecentRateFit(self, self.panel.data.tail(self.window).mean().to_numpy())

    @classmethod
    def restore(cls, panel, weights, record):
        return RecentRateFit(cls(panel, weights, **record.header["settings"]), record.arrays["rates"])


@dataclass(frozen=True, eq=False, repr=False)
class RecentRateFit(BaseFit):
    rates: np.ndarray

    @property
    def params(self):
        return pd.Series(self.rates, AREAS.index)

    def summary(self):
        return Summary(self.model.name, self.model.describe(), self.params.to_frame())

    def predictive(self, horizon, exog=None):
        paths = np.random.default_rng(0).poisson(self.rates, (4000, horizon, len(self.rates)))
        return SamplePaths(paths, np.tile(self.rates, (horizon, 1)))

    def one_step(self):
        return 0 * self.model.panel.data + self.params

    def apply(self, panel, exog=None):
        return replace(self, model=self.model.with_settings(panel), origin=self.origin or self)

    def simulate(self, periods=None, *, seed=0, exog=None):
        return gs.Panel(self.one_step().apply(np.random.default_rng(seed).poisson), AREAS)

    def store(self, record):
        record.header["settings"] = self.model.settings()
        record.arrays["rates"] = self.rates


def test_a_new_model_forecasts_regions_and_is_back_tested():
    fit = RecentRate(COUNTS, WEIGHTS, window=5).fit()
    regions = fit.forecast(2, alpha=0.2).aggregate("half")
    rates = fit.rates.reshape(2, 3).sum(axis=1)
    np.testing.assert_allclose(regions.mean.iloc[1], rates)
    np.testing.assert_allclose(regions.upper.iloc[1], poisson.ppf(0.9, rates), atol=1)
    rows = gs.backtest(fit, origins=2, n_jobs=1).forecasts.query("method == 'model'")
    np.testing.assert_allclose(rows["mean"][:6], COUNTS.data[23:28].mean())
    assert fit.refit(28).params.equals(COUNTS.data[23:28].mean())


def test_a_new_model_is_stored_and_a_name_in_a_file_imports_nothing(tmp_path):
    fit = RecentRate(COUNTS.between(end="2011-06"), WEIGHTS, window=5).fit().apply(COUNTS)
    fit.save(tmp_path / "a.gsfit")
    back = gs.load(tmp_path / "a.gsfit")
    assert type(back) is RecentRateFit and back.model.window == 5 and len(back.origin.model.periods) == 18
    pd.testing.assert_frame_equal(back.forecast(2).upper, fit.forecast(2).upper)

    with zipfile.ZipFile(tmp_path / "a.gsfit") as old, zipfile.ZipFile(tmp_path / "b.gsfit", "w") as new:
        header = json.loads(old.read("fit.json"))
        renamed = json.dumps(header | {"type": "tabnanny.Whitespace"})
        for name in old.namelist():
            new.writestr(name, renamed if name == "fit.json" else old.read(name))
    with pytest.raises(gs.DataError, match="unknown type"):
        gs.load(tmp_path / "b.gsfit")
    assert header["format_version"] == 2 and "tabnanny" not in sys.modules


def test_refits_and_back_tests_keep_the_options_of_the_fit_also_once_it_is_stored(tmp_path):
    panel = star_panel(AREAS, own=0.8, spatial=0.26, level=0)
    with quiet():
        gs.STARMA(panel, WEIGHTS, center=None).fit(stable=False, max_iterations=77).save(tmp_path / "a.gsfit")
        fit = gs.load(tmp_path / "a.gsfit").apply(panel)
        earlier = fit.refit(79)
    assert earlier.ar_radius > 1.03 and earlier.fit_arguments() == {"stable": False, "max_iterations": 77}
    rows = gs.backtest(fit, origins=1, n_jobs=1).forecasts.query("method == 'model'")
    np.testing.assert_allclose(rows["mean"], earlier.forecast().mean.iloc[0])
