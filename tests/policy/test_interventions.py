"""Designs, displays and files, and the model's own figures. The default ones are tested in comparison/."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import geostarma as gs
from tests.helpers import lattice, quiet, star_panel

AREAS = lattice(4, 4)
WEIGHTS = gs.spatial_weights(AREAS)
W1 = WEIGHTS.matrices[1].toarray()
NOISE = star_panel(AREAS).data
TREATED = ["001", "002", "005", "006"]
INSIDE = AREAS.index.isin(TREATED) * 1.0
SINCE = np.arange(80)[:, None] - 40  # 2013-05 is the first period


def model(effect=0.0, kind=gs.STARMA, **options):
    return kind(gs.Panel(NOISE + effect, AREAS, "burglaries"), WEIGHTS, **options)


@pytest.mark.parametrize(
    ("options", "shape"),
    [
        ({}, SINCE >= 0),
        ({"kind": "pulse"}, SINCE == 0),
        ({"end": "2014-04", "delay": 2}, (SINCE >= 2) & (SINCE < 14)),
        ({"kind": "gradual"}, 1 - 0.7 ** (SINCE + 1).clip(0)),
        ({"kind": "fading"}, (SINCE >= 0) * 0.7 ** SINCE.clip(0)),
    ],
)
def test_planted_effects_are_recovered(options, shape):
    result = gs.intervention(model(-8 * shape * INSIDE), "2013-05", TREATED, **options).fit(inference="model")
    row, impact = result.effects.loc["intervention"], result.impact.iloc[0]
    assert row["lower"] < -8 < row["upper"] and row["se"] < 0.6 and row["pvalue"] < 1e-6
    assert result.fit.params.get("intervention.D1", 0.7) == pytest.approx(0.7, abs=0.06)
    assert impact["total_lower"] < (-8 * shape * INSIDE).sum() < impact["total_upper"]
    assert (result.counterfactual - NOISE).abs().max(axis=None) < 1.2
    assert result.counterfactual[:40].equals(NOISE[:40])


@pytest.mark.parametrize("kind", [gs.STARMA, gs.GSTARMA])
def test_several_interventions_with_own_dates_own_effects_and_displacement(kind):
    own, offsets = INSIDE * np.arange(16), np.arange(16) * 2
    begun = (offsets <= SINCE) * INSIDE
    effect = -own * begun + 4 * begun @ W1.T + 5 * (SINCE == -20)
    starts = {area: NOISE.index[40 + offsets[int(area) - 1]] for area in TREATED}
    patrols = gs.intervention(model(effect, kind), starts, per_area=True, spillover=1, name="patrol")
    result = gs.intervention(patrols, "2011-09", kind="pulse", name="storm").fit(adjust="bonferroni", inference="model")
    effects, truth = result.effects, [0, -1, -4, -5, 4, 5]
    assert list(effects.index) == [*(f"patrol[{area}]" for area in TREATED), "patrol.W1", "storm"]
    assert ((effects["adjusted_lower"] < truth) & (truth < effects["adjusted_upper"])).all()
    np.testing.assert_allclose(effects["adjusted_pvalue"], multipletests(effects["pvalue"], method="bonferroni")[1])
    by_area = result.by_area()
    expected = INSIDE * np.r_[effects["estimate"][:2], 0, 0, effects["estimate"][2:4], np.zeros(10)]
    np.testing.assert_allclose(by_area["estimate"], expected + effects["estimate"].iloc[4] * W1 @ INSIDE)
    assert by_area.loc["016", ["estimate", "pvalue", "total"]].tolist() == [0, 1, 0]
    assert result.starts().to_dict() == starts


def test_the_models_own_figures_are_those_of_the_first_release():
    noise = model(-3 * (SINCE >= 0) * AREAS.index.isin(["001", "002"]), transform="sqrt")
    result = gs.intervention(noise, "2013-05", ["001", "002"], spillover=1).fit(inference="model")
    released = {"estimate": -0.30524544, "se": 0.03858177, "df": 62.38968350, "adjusted_upper": -0.21663138}
    assert result.effects.iloc[0][list(released)].to_dict() == pytest.approx(released, rel=1e-6)
    assert "the model's own, and probably too narrow" in repr(result) and "may well be chance" in result.verdict()


@pytest.mark.parametrize("inference", ["comparison", "model"])
def test_adjusted_intervals_agree_with_the_false_discovery_rate(inference):
    policy = gs.intervention(model((SINCE >= 20) * np.linspace(0, 5, 16)), "2015-01", per_area=True)
    effects = policy.fit(inference=inference).effects
    found, adjusted = multipletests(effects["pvalue"], method="fdr_bh")[:2]
    np.testing.assert_allclose(effects["adjusted_pvalue"], adjusted)
    assert 0 < found.sum() < 16
    assert (effects["adjusted_lower"] * effects["adjusted_upper"] > 0).tolist() == found.tolist()


def test_a_log_effect_is_a_percentage_of_the_data():
    data = (NOISE * np.where(SINCE >= 0, 1 - 0.3 * INSIDE, 1)).mask(np.eye(80, 16, k=-60) > 0)
    result = gs.intervention(gs.STARMA(gs.Panel(data, AREAS), WEIGHTS, transform="log"), "2013-05", TREATED).fit()
    row, impact = result.effects.iloc[0], result.impact.iloc[0]
    percent = 100 * np.expm1(row[["estimate", "lower", "upper"]])
    np.testing.assert_allclose(impact[["percent", "percent_lower", "percent_upper"]], percent)
    assert impact["cells"] == 156 and impact["total"] == pytest.approx(np.nansum(data - result.counterfactual))
    assert impact["total"] == pytest.approx(result.by_area()["total"].sum())
    last = result.compare("001").iloc[-1]
    assert last["upper"] - last["lower"] == pytest.approx(last["counterfactual"] * (row["upper"] - row["lower"]), 1e-4)


@pytest.mark.slow
def test_intervals_hold_their_level_when_areas_share_shocks():
    areas = lattice(2, 3)
    weights, misses, plain = gs.spatial_weights(areas), [], []
    process = gs.Process(weights, {"ar.L1.W0": 0.4, "ar.L1.W1": 0.3}, 0.5 + 0.5 * np.eye(6))
    for seed in range(100):
        panel = gs.Panel(process.simulate(60, seed=seed), areas)
        result = gs.intervention(gs.STARMA(panel, weights), 31, per_area=True).fit(inference="model")
        misses.append((result.effects["pvalue"] < 0.05).mean())
        plain.append((result.fit.pvalues[2:] < 0.05).mean())
    assert 0.02 < np.mean(misses) < 0.1 and np.mean(plain) > np.mean(misses) + 0.02


def test_results_are_shown_drawn_and_written(tmp_path):
    first = gs.intervention(model(-3 * (SINCE >= 0) * INSIDE), "2013-05", TREATED, name="$a$ <b>")
    result = gs.intervention(first, "2012", per_area=True).fit()
    assert "0 of 16 effects" in repr(result) and "<b>" not in result._repr_html_() + first._repr_html_()
    for ax in (result.plot(), result.plot("003"), result.plot_effects(), result.plot_effects("intervention2")):
        ax.figure.canvas.draw()
    result.to_file(tmp_path / "a.gpkg")
    result.to_file(tmp_path / "a.csv")
    np.testing.assert_allclose(
        gpd.read_file(tmp_path / "a.gpkg", layer="a")["$a$ <b>_estimate"], result.by_area()["estimate"]
    )
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv")["total"], result.impact["total"])
    result.report(tmp_path / "a.html")
    assert "With $a$ &lt;b&gt;, burglaries fell" in (tmp_path / "a.html").read_text("utf-8")


def test_the_areas_names_stand_beside_their_ids(tmp_path):
    areas = AREAS.assign(area_name="<i>Ward " + AREAS.index)
    panel = gs.Panel(NOISE - 8 * (SINCE >= 0) * INSIDE, areas)
    result = gs.intervention(gs.STARMA(panel, WEIGHTS), "2013-05", TREATED, per_area=True).fit()
    names = [f"<i>Ward {area}" for area in TREATED]
    for suffix in ("csv", "gpkg"):
        result.to_file(tmp_path / f"a.{suffix}")
    assert pd.read_csv(tmp_path / "a.csv")["area_name"].tolist() == names
    assert gpd.read_file(tmp_path / "a.gpkg", layer="a")["area_name"].tolist() == areas["area_name"].tolist()
    result.report(tmp_path / "a.html")
    assert "intervention[001] &lt;i&gt;Ward 001" in (tmp_path / "a.html").read_text("utf-8")
    assert "Ward 016" in result.explore().get_root().render() and names[0] in result.plot(["001"]).get_title()


def test_an_intervention_on_a_fit_is_estimated_as_that_fit_was():
    noise = model().fit("ml", covariance="shrunk")
    chained = gs.intervention(gs.intervention(noise, "2013-05", TREATED), "2012-01", kind="pulse")
    assert chained.fit().fit.fit_arguments() == chained.fit("ml").fit.fit_arguments() == noise.fit_arguments()
    assert chained.fit("ls").fit.method == gs.intervention(model().fit("exact"), "2013-05").fit().fit.method == "ls"
    with pytest.raises(gs.ModelError, match="Choose from"):
        chained.fit("exact")


def test_a_scenario_can_end_the_intervention():
    result = gs.intervention(model(-3 * (SINCE >= 0) * INSIDE), "2013-05", TREATED).fit(inference="model")
    change = result.fit.forecast(3).mean - result.fit.forecast(3, exog={"intervention": 0}).mean
    np.testing.assert_allclose(change, np.tile(result.effects["estimate"].iloc[0] * INSIDE, (3, 1)), atol=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": "2019-01"}, "start date 2019-01 is outside the data, which run from 2010-01 to 2016-08"),
        ({"start": "2009"}, "outside the data"),
        ({"start": "soon"}, "Cannot read 'soon'"),
        ({"start": None}, "No area has a start"),
        ({"start": "2010-01"}, "cannot be told from the mean"),
        ({"start": "2010-02", "treated": TREATED, "per_area": True}, "cannot be told from the mean"),
        ({"start": {"001": "2010-01", "002": "2012-01"}, "per_area": True}, "cannot be told from the mean.*: 001"),
        ({"start": "2012-01", "spillover": 1}, "W1 cannot be told from that of"),
        ({"start": "2012-01", "treated": ["001", "077"]}, "not among the areas: 077"),
        ({"start": "2012-01", "treated": []}, "No area is in treated"),
        ({"start": {"001": "2012-01"}, "treated": ["002"]}, "have no start: 002"),
        ({"start": "2012-01", "end": "2011-01"}, "end comes before"),
        ({"start": "2012-01", "end": "2013-01", "kind": "pulse"}, "has no end"),
        ({"start": "2016-08", "kind": "gradual"}, "too near the end"),
        ({"start": "2012-01", "kind": "ramp"}, "Choose from"),
    ],
)
def test_bad_designs_are_named(arguments, message):
    with quiet(), pytest.raises(gs.ModelError, match=message):
        gs.intervention(model(), **arguments)


def test_cigarettes(shared):
    table = pd.read_csv(shared / "data/cigarettes/cigar.csv", dtype={"fips": str})
    table["real"] = np.log(table["price"] / table["cpi"])
    with quiet():
        states = gs.read_areas(shared / "data/cigarettes/states.gpkg", id="fips")
        sales, price = (gs.read_panel(table, states, "fips", "year", v, drop_unmatched=True) for v in ("sales", "real"))
        base = gs.STARMA(sales, gs.spatial_weights(sales.areas), ar=(1,), diff=1, transform="log")
    policy = gs.intervention(base, start="1989", treated=["06"])
    assert "fell" in policy.fit().verdict() and -15 < policy.fit().impact["per_cell"].iloc[0] < -5
    result = policy.fit(inference="model")
    assert result.effects["estimate"].iloc[0] == pytest.approx(-0.057, abs=0.001)
    assert "not significant" in repr(result) and "4 periods" in repr(result)
    params = base.with_settings(exog={"price": gs.Input(price, lags=(1,))}).fit().params
    np.testing.assert_allclose(params[["price.L0.W0", "price.L0.W1"]], [-0.36, 0.11], atol=0.005)
