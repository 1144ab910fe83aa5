import numpy as np
import pandas as pd
import pytest

import geostarma as gs
from tests.helpers import quiet
from tests.io.read.samples import AREAS, LONG_OPTIONS, TRUTH, by_category, counts, long, same, wide

A, B, C, D = (counts(seed, mean) for seed, mean in enumerate((60, 55, 8, 20), 1))
SUM = {**LONG_OPTIONS, "duplicates": "sum"}


@pytest.mark.parametrize("label", ["Total", "Ogółem", "T", "", 0, "合計"])
def test_a_total_in_any_language_counts_once(noted, label):
    data, notes = noted(by_category({"a": A, label: A + B, "b": B}), **SUM)
    same(data, A + B)
    assert f"totals of other rows: kind = '{label}'" in notes


def test_the_error_names_the_total_and_both_remedies_agree(noted):
    table = by_category({"Hombres": A, "Mujeres": B, "Ambos": A + B})
    with pytest.raises(gs.DataError, match=r'differ in kind \(Hombres.*--where "kind=Ambos"'):
        noted(table, **LONG_OPTIONS)
    same(noted(table, **LONG_OPTIONS, where={"kind": "Ambos"})[0], noted(table, **SUM)[0])


def test_subtotals_crossed_totals_and_no_label_at_all(noted):
    nested = by_category({"all": A + B + C + D, "ac": A + C, "a": A, "b": B, "c": C, "bd": B + D, "d": D})
    by_sex = {"m": (A, B), "f": (C, D), "t": (A + C, B + D)}
    crossed = pd.concat(by_category({"y": y, "o": o, "z": y + o}).assign(sex=sex) for sex, (y, o) in by_sex.items())
    for table in (nested, nested.drop(columns="kind"), crossed):
        same(noted(table, **SUM)[0], A + B + C + D)


def test_totals_with_period_columns(noted):
    table = pd.concat(wide(frame).assign(sex=sex) for sex, frame in {"M": A, "F": B, "T": A + B}.items())
    same(noted(table, duplicates="sum")[0], A + B)


def test_rounded_parts_and_suppressed_parts(noted):
    a, b = A * 1.37, B * 1.91
    same(noted(by_category({"a": a.round(), "b": b.round(), "t": (a + b).round()}), **SUM)[0], a.round() + b.round())
    hidden = C.where(C > 7)
    same(noted(by_category({"a": A, "c": hidden, "t": A + C}), **SUM)[0], A + hidden)


def test_a_total_without_parts_is_the_only_value_there_is(noted):
    table = by_category({"a": A, "b": B, "t": A + B})
    same(noted(table.drop([0, 1]), **SUM, absent="zero")[0], A + B)


def test_a_total_that_does_not_quite_add_up_gets_a_note(noted):
    for frames in ({"a": 50 * A, "b": 50 * B, "t": 50 * (A + B) + 5 * C + 1}, {"a": A, "Total": A + B}):
        assert "may be a total" in noted(by_category(frames), **SUM)[1]


@pytest.mark.parametrize("mean", [0.05, 1, 30, 50_000])
def test_true_categories_are_never_taken_for_totals(noted, mean):
    for seed in range(5):
        frames = {kind: counts(10 * seed + kind, mean * share) for kind, share in enumerate((1, 1, 2, 0.001))}
        data, notes = noted(by_category(frames), **SUM)
        same(data, sum(frames.values()))
        assert "totals of other rows" not in notes


@pytest.mark.parametrize("label", ["Italia", "000", None])
def test_the_total_of_the_areas_needs_no_option(noted, label):
    table = pd.concat([long(TRUTH.sum(axis=1).to_frame("x"), id=label), long(TRUTH)])
    data, notes = noted(table, **LONG_OPTIONS)
    same(data, TRUTH)
    assert "Left out 1 total of other rows" in notes


def test_regional_totals_by_their_codes_or_their_place(noted):
    codes = ["XA11", "XA12", "XA21", "XB11", "XB12", "XB13"]
    frame, areas = TRUTH.set_axis(codes, axis=1), AREAS.set_axis(pd.Index(codes, name="id"))
    stems = {stem: frame.filter(like=stem).sum(axis=1) for stem in ("XA", "XA1", "XA2", "XB", "XB1")}
    same(noted(wide(frame.assign(**stems)).sample(frac=1, random_state=0), areas)[0], TRUTH)
    named = frame.assign(North=stems["XA"], South=stems["XB"])[[*codes[:3], "North", *codes[3:], "South"]]
    same(noted(wide(named), areas)[0], TRUTH)


def test_the_share_left_out_ignores_totals(noted):
    frame = TRUTH.assign(overseas=A["001"])
    data, notes = noted(wide(frame.assign(Land=frame.sum(axis=1))), drop_unmatched=True)
    same(data, TRUTH)
    assert f"overseas. Those rows hold {A['001'].sum() / frame.sum().sum():.1%} of the total" in notes


def test_a_total_that_has_a_polygon(noted):
    frame = TRUTH.assign(**{"006": TRUTH.iloc[:, :5].sum(axis=1)})
    assert "area 006 is the total of all the others" in noted(wide(frame))[1]


@pytest.mark.parametrize(("label", "how"), [("Jahr", "sum"), ("M13", "mean")])
def test_a_total_of_the_months(noted, label, how):
    months = [f"M{month:02}" for month in range(1, 13)]
    frame = TRUTH.set_axis(months).astype(float)
    frame.loc[label] = frame.agg(how).round(1)
    table = long(frame.rename_axis("month"), year=2020)
    data, notes = noted(table, time=["year", "month"], value="n")
    same(data, TRUTH)
    assert label in notes


def strata_table(sexes):
    rows = [long(cases, sex=sex, population=long(people)["n"]) for sex, (cases, people) in sexes.items()]
    return pd.concat(rows).rename(columns={"n": "cases"})


@pytest.mark.parametrize("options", [{"strata": "sex"}, {"duplicates": "sum"}])
def test_totals_among_strata(options):
    parts = {"m": (A, 100 * C + 900), "k": (B, 100 * D)}
    table = strata_table(parts | {"Yhteensä": (A + B, 100 * (C + D) + 900)})
    with pytest.warns(gs.DataWarning, match="totals of other rows: sex = 'Yhteensä'"):
        found = gs.smr(table, AREAS, **options)
    same(found.observed, A + B)
    same(found.expected, gs.smr(strata_table(parts), AREAS, **options).expected)


def test_a_stratum_whose_population_alone_adds_up_is_kept_with_a_note():
    table = strata_table({"a": (A, A * 0 + 1000), "b": (B, A * 0 + 2000), "c": (D, A * 0 + 3000)})
    with pytest.warns(gs.DataWarning, match="may be a total"):
        same(gs.smr(table, AREAS, strata="sex").observed, A + B + D)


def test_ratios_without_a_national_row_or_an_incomplete_year():
    cases = A.copy()
    cases.iloc[-1] //= 6
    table = strata_table({"m": (cases.assign(Suomi=cases.sum(axis=1)), (1000 * B).assign(Suomi=9e5))})
    with quiet():
        found = gs.smr(table, AREAS, drop_partial=True)
    same(found.observed, A.iloc[:-1])
    assert np.isclose(found.expected.sum().sum(), A.iloc[:-1].sum().sum())
