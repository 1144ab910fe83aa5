"""The default figures of gs.intervention, on simulated data whose areas drift."""

import pickle

import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import lattice, panel_of, quiet, star_panel

AREAS = lattice(7, 7)
WEIGHTS = gs.spatial_weights(AREAS)
W1 = WEIGHTS.matrices[1].toarray()
TREATED = ["009", "010", "016", "017"]
INSIDE = AREAS.index.isin(TREATED) * 1.0
SINCE = np.arange(60)[:, None] - 40
START = "2013-05"
STEP = (SINCE >= 0) * INSIDE
NOISE = star_panel(AREAS, 60, level=0).data


def counts(effect=0.0, seed=0, drift=0.01, level=30):
    """Poisson counts with unequal areas that drift, a season, and a map-wide doubling at the start."""
    rng = np.random.default_rng(seed)
    logs = rng.normal(0, 0.4, 49) + rng.normal(0, drift, (60, 49)).cumsum(axis=0)
    logs += 0.3 * np.sin(np.pi * SINCE / 6) + 0.7 * (SINCE >= 0)
    return panel_of(rng.poisson(level * np.exp(logs + effect)), AREAS, "thefts")


@pytest.fixture(scope="module")
def count_fit():
    return gs.CountModel(counts(), WEIGHTS).fit()


def star(data, **options):
    return gs.STARMA(gs.Panel(data, AREAS), WEIGHTS, **options)


def covers(effects, truth):
    return ((effects["lower"] < truth) & (truth < effects["upper"])).all()


@pytest.mark.parametrize("level", [0, 30])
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
def test_planted_amounts_of_either_sign_are_recovered(level, options, shape):
    result = gs.intervention(star(level + NOISE - 8 * shape * INSIDE), START, TREATED, **options).fit()
    row = result.effects.iloc[0]
    assert (
        covers(result.effects, -8)
        and row["se"] < (1.6 if options == {"kind": "fading"} else 1.1)
        and row["pvalue"] < 1e-4
    )
    assert (result.rate() or 0.7) == pytest.approx(0.7, abs=0.07)
    assert (result.counterfactual - level - NOISE).abs().max(axis=None) < 1.5
    assert result.calibration.tolist() == ["areas"]


def test_the_estimate_is_a_ratio_of_ratios(count_fit):
    values = counts(-0.3 * STEP).data.to_numpy(copy=True)
    values[:40] = values[39]  # so that every baseline is the same
    result = gs.intervention(count_fit.apply(panel_of(values, AREAS)), START, TREATED).fit()
    inside, outside = values @ INSIDE, values @ (1 - INSIDE)
    expected = inside[0] / outside[0] * outside[40:].sum()
    ratios = result.rate_ratios.iloc[0]
    assert ratios["rate_ratio"] == pytest.approx(inside[40:].sum() / expected)
    assert ratios["prevented"] == pytest.approx(expected - inside[40:].sum())
    assert ratios[["rate_ratio", "lower", "upper"]].tolist() == pytest.approx(
        np.exp(result.effects.iloc[0][["estimate", "lower", "upper"]]).tolist()
    )
    assert "fell" in result.verdict() and "prevented" in repr(result)


def test_every_model_gives_the_same_totals_and_every_view_agrees(count_fit):
    panel = counts(-0.3 * STEP)
    models = [count_fit.apply(panel), *(star(panel.data, transform=name) for name in (None, "sqrt", "log1p"))]
    with quiet():
        results = [gs.intervention(model, START, TREATED).fit() for model in models]
    for result in results:
        pd.testing.assert_frame_equal(result.impact, results[0].impact, rtol=1e-6)
        total = result.impact["total"].iloc[0]
        assert (panel.data - result.counterfactual).sum().sum() == pytest.approx(total)
        assert result.by_area()["total"].sum() == pytest.approx(total)
        columns = ["estimate", "lower", "upper", "pvalue"]
        np.testing.assert_allclose(result.by_area().loc["009", columns].astype(float), result.effects[columns].iloc[0])
        assert result.placebo_in_space(5).actual["pvalue"] == pytest.approx(result.effects["pvalue"].iloc[0])
    assert covers(results[0].effects, -0.3)


@pytest.mark.parametrize("size", [-0.1, 0.1])
def test_an_interval_ends_at_zero_when_alpha_is_the_pvalue(size):
    with quiet():
        policy = gs.intervention(star(counts(size * STEP).data), START, TREATED)
        row = policy.fit(alpha=policy.fit().effects["pvalue"].iloc[0]).effects.iloc[0]
    assert row["upper" if size < 0 else "lower"] == pytest.approx(0, abs=1e-6)


def test_staggered_own_effects_displacement_and_a_map_wide_storm():
    own, offsets = INSIDE * np.arange(49) / 2, np.arange(49) // 2
    begun = (offsets <= SINCE) * INSIDE
    data = NOISE - own * begun + 6 * begun @ W1.T + 5 * (SINCE == -10)
    starts = {area: NOISE.index[40 + offsets[int(area) - 1]] for area in TREATED}
    patrols = gs.intervention(star(data), starts, per_area=True, spillover=1, name="patrol")
    result = gs.intervention(patrols, "2012-07", kind="pulse", name="storm").fit()
    assert covers(result.effects, [-4, -4.5, -7.5, -8, 6, 5]) and (result.effects["se"] < 1.5).all()
    assert result.calibration.tolist() == ["areas"] * 5 + ["dates"]
    assert "fell in 4 and rose in 0 of 4" in result.verdict() and "rose" in result.verdict("storm")


def test_a_second_policy_in_the_same_areas_is_what_it_adds():
    first = gs.intervention(star(NOISE + 5 * (SINCE >= -20) * INSIDE - 3 * STEP), "2011-09", TREATED)
    effects = gs.intervention(first, START, TREATED).fit().effects
    assert covers(effects, [5, -3]) and (effects["se"] < 0.7).all()


def test_covariates_and_offsets_are_not_taken_for_effects():
    price = pd.DataFrame(np.random.default_rng(1).normal(size=(60, 49)) + 3 * STEP, NOISE.index, AREAS.index)
    assert covers(gs.intervention(star(NOISE + 2 * price, exog={"price": price}), START, TREATED).fit().effects, 0)
    people = pd.DataFrame(1000 * (1 + STEP), NOISE.index, AREAS.index)
    model = gs.CountModel(counts(np.log(1 + STEP)), WEIGHTS, offset=people)
    assert covers(gs.intervention(model, START, TREATED).fit().effects, 0)


def test_missing_cells_and_a_large_area_that_drops_out_move_nothing(count_fit):
    data = counts(-0.3 * STEP).data
    data = data.assign(**{"049": 40 * data["049"]})
    holes = np.random.default_rng(2).random(data.shape) < 0.05
    holes[52:, -1] = True
    whole, holed = (
        gs.intervention(count_fit.apply(gs.Panel(each, AREAS)), START, TREATED).fit().effects.iloc[0]
        for each in (data, data.mask(holes))
    )
    assert holed["estimate"] == pytest.approx(whole["estimate"], abs=0.04) and holed["se"] < 0.1


def test_cases_that_stop_altogether_are_counted_as_prevented(count_fit):
    result = gs.intervention(count_fit.apply(counts(-50 * STEP, level=0.5)), START, TREATED).fit()
    row = result.rate_ratios.iloc[0]
    assert row["prevented_lower"] < (counts(level=0.5).data * STEP).sum().sum() < row["prevented_upper"]
    assert 0 < row["lower"] < row["rate_ratio"] < row["upper"] < 0.1
    assert (result.counterfactual * STEP).sum().sum() == pytest.approx(row["prevented"])


def test_results_are_seeded_pickle_and_ignore_the_order_of_rows():
    data = NOISE + 20 + STEP
    shuffled = AREAS.sample(frac=1, random_state=0)
    other = gs.STARMA(gs.Panel(data, shuffled), gs.spatial_weights(shuffled))
    policy = gs.intervention(star(data), START, TREATED, spillover=1)
    result = pickle.loads(pickle.dumps(policy.fit()))
    again = gs.intervention(other, START, TREATED[::-1], spillover=1).fit()
    pd.testing.assert_frame_equal(again.effects, result.effects, rtol=1e-8)
    pd.testing.assert_frame_equal(again.placebo_in_space(9).table, result.placebo_in_space(9).table, rtol=1e-8)
    assert not policy.fit(seed=1).effects.equals(result.effects)


def test_a_policy_everywhere_is_measured_against_the_season_and_the_trend():
    data = 100 + NOISE + SINCE + 8 * np.sin(np.pi * SINCE / 6) - 10 * (SINCE >= 12)
    with quiet():
        result = gs.intervention(star(data - 200), "2014-05").fit()
    assert covers(result.effects, -10) and result.effects["se"].iloc[0] < 2
    assert result.calibration.tolist() == ["dates"] and "earlier dates" in repr(result)
    assert result.placebo_in_time().pvalue < 0.1


def test_with_nothing_to_calibrate_on_the_interval_is_the_models_own(count_fit):
    policy = gs.intervention(star(NOISE), "2010-08")
    with pytest.warns(gs.ModelWarning, match="the model's own, and probably too narrow"):
        result = policy.fit()
    assert result.effects.equals(policy.fit(inference="model").effects) and "too narrow" in repr(result)
    with pytest.warns(gs.ModelWarning, match="probably too narrow"):
        assert gs.intervention(count_fit, "2010-08").fit().calibration.tolist() == ["noise"]
    with pytest.raises(gs.ModelError, match="before and after its start"):
        gs.intervention(count_fit, "2010-01", TREATED).fit()


@pytest.mark.slow
def test_count_models_have_figures_of_their_own_and_auto_model_has_none():
    panel = counts(-0.5 * (SINCE == 5) * INSIDE)
    result = gs.intervention(gs.CountModel(panel, WEIGHTS), "2013-10", TREATED, kind="pulse").fit(inference="model")
    np.testing.assert_allclose(result.rate_ratios.iloc[0, :4], result.fit.rate_ratios().iloc[0])
    policy = gs.intervention(gs.auto_model(panel, WEIGHTS, 2), "2013-10", TREATED, kind="pulse")
    assert covers(policy.fit().effects, -0.5)
    with pytest.raises(gs.ModelError, match="no intervals of its own"):
        policy.fit(inference="model")
    with pytest.raises(gs.ModelError, match="takes no method"):
        policy.fit("ml")


def test_the_event_study_traces_the_effect_and_notices_an_earlier_trend(count_fit):
    study = gs.intervention(count_fit.apply(counts(-0.5 * STEP)), START, TREATED).fit().event_study()
    assert study.table.loc[0:, "change"].mean() == pytest.approx(100 * np.expm1(-0.5), abs=4)
    assert (study.table.loc[0:, "upper"] < 0).all() and study.table.loc[:-1, "change"].abs().mean() < 10
    assert not study.has_pretrend and "no unusual movement" in repr(study) and study.plot().get_ylabel()
    early = gs.intervention(count_fit.apply(counts(-0.5 * (SINCE >= -8) * INSIDE)), START, TREATED).fit()
    assert "already moving" in early.event_study()._repr_html_()


@pytest.mark.slow
def test_drifting_areas_keep_the_level_and_the_smallest_detectable_effect_has_its_power(count_fit):
    false, found = [], []
    for seed in range(80):
        result = gs.intervention(count_fit.apply(counts(seed=seed, drift=0.04)), START, TREATED).fit()
        false.append(result.effects["pvalue"].iloc[0] < 0.05)
        fall = np.log1p(result.smallest_detectable()["percent_fall"].iloc[0] / 100)
        planted = gs.intervention(count_fit.apply(counts(fall * STEP, seed, 0.04)), START, TREATED).fit()
        found.append("fell" in planted.verdict())
    assert np.mean(false) <= 0.1 and 0.68 < np.mean(found) < 0.92


@pytest.mark.slow
def test_invented_policies_in_philadelphia_are_seldom_significant_and_cuts_are_found(philadelphia):
    panel, weights = philadelphia
    fit, months, rng = gs.CountModel(panel, weights).fit(), panel.data.index, np.random.default_rng(0)
    false, found, covered = [], [], []
    for treated in 2 * list(panel.areas.groupby("district").groups.values()):
        start = rng.integers(24, len(months) - 11)
        year = {"start": months[start], "treated": treated, "end": months[start + 11]}
        for policy in (year, year | {"end": None}):
            false.append(gs.intervention(fit, **policy).fit().effects["pvalue"].iloc[0] < 0.05)
        data = panel.data.copy()
        cells = months[start : start + 12], treated
        data.loc[cells] = rng.binomial(data.loc[cells].astype(int), 0.75)
        ratio = gs.intervention(fit.apply(gs.Panel(data, panel.areas)), **year).fit().rate_ratios.iloc[0]
        found.append(ratio["upper"] < 1)
        covered.append(ratio["lower"] < 0.75 < ratio["upper"])
    assert np.mean(false) <= 0.12 and np.mean(found) > 0.3 and np.mean(covered) > 0.85
