"""The examples are what their script draws, and the truths planted in them are recovered."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

import geostarma as gs
from data import make_city as truth
from geostarma.datasets import path
from tests.helpers import ROOT

CITY = ROOT / "data" / "city"


@pytest.fixture(scope="module")
def burglaries():
    return gs.datasets.simulated_burglaries()


@pytest.fixture(scope="module")
def beats(burglaries):
    return burglaries.areas


@pytest.fixture(scope="module")
def weights(beats):
    return gs.spatial_weights(beats)


def assert_recovered(fit, planted):
    assert ((fit.params - pd.Series(planted)).abs() < 3 * fit.bse)[list(planted)].all()
    assert (fit.bse[list(planted)] < 0.025).all()


def test_every_file_is_listed_small_and_labelled():
    listed = gs.datasets.available()
    assert all(path(name).is_file() for name in listed.index)
    assert set(listed.index[listed["source"] == "simulated"]) == {
        file.name for file in CITY.iterdir() if file.suffix in (".shp", ".csv")
    }
    assert all(file.name.startswith("simulated_") for file in CITY.iterdir())
    assert sum(file.stat().st_size for file in CITY.iterdir()) < 1_500_000


def test_an_unknown_name_is_refused_with_the_choices():
    with pytest.raises(gs.DataError, match=r"simulated_beats\.shp"):
        path("beats.shp")


def test_the_states_come_with_a_crs_and_their_divisions():
    panel = gs.datasets.us_income()
    assert panel.data.shape == (81, 48)
    assert panel.data.loc[1929, "Alabama"] == 323
    assert panel.areas.crs.is_geographic
    assert panel.areas["SUB_REGION"].nunique() == 9


def test_the_script_draws_the_stored_files(tmp_path):
    truth.write(tmp_path)
    for file in CITY.glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / file.name), pd.read_csv(file))
    for file in CITY.glob("*.shp"):
        assert_geodataframe_equal(gpd.read_file(tmp_path / file.name), gpd.read_file(file), normalize=True)


def test_the_beats_tile_the_city_unevenly_in_contiguous_districts(beats):
    assert shapely.coverage_is_valid(beats.geometry.to_numpy())
    assert not beats.union_all().interiors
    assert (beats.dissolve("district").geom_type == "Polygon").all()
    assert (beats.groupby("district")["bank"].nunique() == 1).all()
    assert beats.area.max() > 10 * beats.area.min()
    assert beats["population"].max() > 10 * beats["population"].min()


def test_the_incidents_add_up_to_the_last_year_of_the_table(burglaries):
    counted = gs.read_events(path("simulated_incidents.csv"), burglaries.areas)
    np.testing.assert_array_equal(counted.data, burglaries.data.loc["2024"])


def test_the_model_of_burglaries_is_recovered(burglaries):
    fit = gs.select_order(burglaries, gs.spatial_weights(burglaries.areas, order=2), transform="sqrt")
    assert list(fit.params.index) == list(truth.BURGLARY)
    assert_recovered(fit, truth.BURGLARY)


def test_the_effect_of_the_patrol_is_recovered_and_none_next_door(beats, weights):
    panel = gs.read_panel(path("simulated_crime.csv"), beats, time="month", value="simulated vehicle thefts")
    model = gs.STARMA(panel, weights, ar=(1,), transform="log")
    result = gs.intervention(model, truth.PATROL_START, beats.index[beats["patrol"] == 1], spillover=1).fit()
    own, next_door = result.effects.itertuples()
    assert own.lower < np.log1p(truth.PATROL_EFFECT) < own.upper < 0
    assert next_door.lower < 0 < next_door.upper


def test_standardising_recovers_the_risk_at_the_port_and_the_trend(beats, weights):
    table, cases = path("simulated_admissions.csv"), "simulated admissions"
    rates = gs.smr(table, beats, cases=cases, strata=["sex", "age"])
    crude = gs.smr(table, beats, cases=cases, duplicates="sum")
    standardised, unstandardised = (
        np.corrcoef(each.observed.sum() / each.expected.sum(), truth.port_risk(beats))[0, 1] for each in (rates, crude)
    )
    assert standardised > 0.9 > 0.7 > unstandardised
    trend = {"trend": gs.Input.trend(per_area=False)}
    fit = gs.STARMA(rates, weights, ar=(1,), transform="log", center="overall", exog=trend).fit("exact")
    found = fit.conf_int().loc["trend.L0.W0"]
    assert found["lower"] < truth.ADMISSION_TREND < found["upper"] < 0


def test_the_bursts_and_the_outbreak_are_recovered(beats, weights):
    panel = gs.read_panel(path("simulated_visits.csv"), beats, time="week", value="simulated visits")
    found = gs.identify_bilinear(gs.Panel(panel.data.iloc[:-13], beats), weights, transform="sqrt", ar=(1,))
    assert list(found.terms.index) == ["bl.L1W0.L1W0"]
    assert_recovered(found.model.fit(), truth.VISITS)
    alerts = gs.monitor(found.linear, panel, alpha=0.01).alerts
    assert set(alerts["area"]) & set(beats.index) == set(beats.index[truth.outbreak_beats(beats)])
    assert alerts["period"].min() == pd.Period(truth.OUTBREAK_START, "W")


def test_the_variogram_is_recovered(beats):
    points = gs.read_points(path("simulated_stations.csv"), crs=beats.crs)
    model = gs.variogram(points, "simulated NO2", transform="log").fit("spherical")
    # One field only a few ranges wide gives a rough sill.
    assert model.range == pytest.approx(truth.NO2_RANGE, rel=0.25)
    assert model.sill == pytest.approx(truth.NO2_PSILL + truth.NO2_NUGGET, rel=0.5)
    assert model.cross_validate(points, "simulated NO2").mean_squared_zscore == pytest.approx(1, abs=0.25)
