from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geostarma as gs
from tests.geostat.fields import CORNER, MODEL, as_points, scatter, simulate, xy_of
from tests.helpers import irregular, lattice

AREAS = irregular(6)
STATIONS = as_points(scatter(40)).set_axis([f"s{number}" for number in range(40)])


def readings(count, start="2020-01", freq="M"):
    periods = pd.period_range(start, periods=count, freq=freq)
    return pd.DataFrame(np.exp(simulate(xy_of(STATIONS), draws=count).T), periods, STATIONS.index)


def long(table):
    rows = table.rename(index=str).rename_axis("when").reset_index().melt("when", var_name="station", value_name="pm")
    return STATIONS.merge(rows.dropna(), left_index=True, right_on="station").sample(frac=1, random_state=0)


@pytest.mark.parametrize("options", [{}, {"transform": "sqrt"}, {"neighbors": 10}])
def test_each_period_is_kriged_from_the_stations_that_it_has(options):
    table = readings(4)
    table.iloc[[0, 2], :5] = table.iloc[3, 8:] = np.nan
    wide = gs.krige_panel(STATIONS, table.iloc[::-1, ::-1], AREAS, MODEL, **options)
    panel = gs.krige_panel(long(table), "pm", AREAS, MODEL, time="when", **options)
    assert isinstance(panel, gs.Panel) and panel.name == "pm" and panel.data.index.equals(table.index)
    assert_allclose(wide.data, panel.data)
    for period, row in table.iterrows():
        expected = gs.krige(STATIONS.assign(pm=row).dropna(), "pm", AREAS, MODEL, **options)
        found = [frame.loc[period] for frame in (panel.data, panel.variance, panel.lower, panel.upper)]
        assert_allclose(np.transpose(found), expected[["prediction", "variance", "lower", "upper"]], rtol=1e-9)


@pytest.mark.slow
def test_the_pooled_variogram_ignores_the_seasons_and_the_panel_can_be_modelled():
    table = np.log(readings(300)).add(50 * np.sin(np.arange(300)), axis=0)
    panel = gs.krige_panel(STATIONS, table, AREAS, cutoff=6000)
    assert_allclose([panel.model.nugget, panel.model.psill, panel.model.range], [0.1, 0.9, 4000], rtol=0.1)
    each = [gs.variogram(STATIONS.assign(pm=row), "pm").table["semivariance"] for _, row in table[:4].iterrows()]
    assert_allclose(gs.krige_panel(STATIONS, table[:4], AREAS).model.empirical.table["semivariance"], np.mean(each, 0))
    fit = gs.STARMA(panel, panel.model.spatial_weights(AREAS, cutoff=8000), ar=(0,)).fit()
    assert fit.params.iloc[0] == pytest.approx(np.cos(1), abs=0.02)


@pytest.mark.parametrize(("transform", "back"), [(None, np.array), ("log", np.exp), ("sqrt", lambda y: (y + 4) ** 2)])
def test_intervals_cover_the_true_means_of_simulated_blocks(transform, back):
    block, smooth = lattice(1, 1).translate(4000, 5000).scale(3, 3).to_frame("geometry"), replace(MODEL, nugget=0)
    nodes = CORNER + np.indices((24, 24)).reshape(2, -1).T * 125 + 3062.5
    values = back(simulate(np.r_[xy_of(STATIONS), nodes], smooth, draws=2000))
    panel = gs.krige_panel(
        STATIONS,
        pd.DataFrame(values[:40].T, columns=STATIONS.index).set_axis(range(1, 2001)),
        block,
        smooth,
        transform=transform,
    )
    truth, (prediction, lower, upper) = (
        values[40:].mean(axis=0),
        (each.iloc[:, 0] for each in (panel.data, panel.lower, panel.upper)),
    )
    errors = truth - prediction
    assert ((lower < truth) & (truth < upper)).mean() == pytest.approx(0.95, abs=0.025)
    assert abs(errors.mean()) < 3 * errors.sem()


def test_a_span_of_periods_keeps_its_uncertainty_and_its_model():
    panel = gs.krige_panel(STATIONS, readings(4), AREAS, MODEL, transform="log")
    part = panel.between("2020-02", "2020-03")
    assert part.model == MODEL
    for name in ("data", "variance", "lower", "upper"):
        pd.testing.assert_frame_equal(getattr(part, name), getattr(panel, name)[1:3])


def test_readings_are_averaged_by_a_frequency():
    daily = readings(70, "2020-01-04", "D")
    for table in (daily, daily.iloc[::7]):  # 1 February, a Saturday, must not fall into January with its week
        panel = gs.krige_panel(long(table), "pm", AREAS, MODEL, time="when", freq="M")
        monthly = table.groupby(table.index.asfreq("M")).mean()
        assert_allclose(panel.data, gs.krige_panel(STATIONS, monthly, AREAS, MODEL).data)


def test_a_period_without_readings_stays_empty_and_one_station_is_enough():
    table = readings(4).drop("2020-02")
    table.iloc[-1, 1:] = np.nan
    with pytest.warns(gs.DataWarning, match="left empty: 2020-02"):
        panel = gs.krige_panel(STATIONS, table, AREAS, MODEL)
    assert panel.n_missing == 6
    assert_allclose(panel.data.iloc[-1], table.iloc[-1, 0])


@pytest.mark.parametrize(
    ("points", "value", "options", "message"),
    [
        (long(readings(2)), "pm", {}, "--time"),
        (long(readings(2)), "pm", {"time": "date"}, "No column 'date'"),
        (long(readings(2)), "pm", {"time": "when", "freq": "fortnight"}, "not a known frequency"),
        (long(readings(2)).assign(when="2020"), "pm", {"time": "when"}, "Duplicate sites"),
        (long(readings(2)).assign(when=None), "pm", {"time": "when"}, "no period"),
        (STATIONS[1:], readings(2), {}, "no station's id: s0"),
        (STATIONS, readings(2).assign(s3="off"), {}, "Station s3"),
    ],
)
def test_bad_input_is_named(points, value, options, message):
    with pytest.raises(gs.DataError, match=message):
        gs.krige_panel(points, value, AREAS, MODEL, **options)
