import shlex
from pathlib import Path

import numpy as np
import pandas as pd

import geostarma as gs

TRUTH = pd.DataFrame(np.random.default_rng(0).poisson(50, (24, 16)), pd.period_range("2019-01", periods=24, freq="M"))


def published(frame=TRUTH):
    """A simulated table with prefixed codes, a total of the sexes, an unknown area, and years and months apart."""
    rows = [
        (f"XX{area + 1:03}", month.year, month.strftime("%B"), sex, cases)
        for (area, month), n in frame.unstack().items()
        for sex, cases in (("m", n // 3), ("f", n - n // 3), ("beide", n))
    ]
    rows.append(("XX999", 2019, "January", "beide", 7))
    return pd.DataFrame(rows, columns=["Gebiet", "Jahr", "Monat", "sex", "cases"])


def test_the_options_that_it_prints_read_the_table(run):
    published().to_csv("t.csv", index=False)
    before, said = set(Path().iterdir()), run("check beats.shp t.csv").stdout
    assert "16 by id" in said and "24 months, from 2019-01 to 2020-12" in said and "counts, since" in said
    assert set(Path().iterdir()) == before
    options = said.splitlines()[-1]
    assert {"--id-pattern", "--drop-unmatched", "sex=beide", "Jahr,Monat"} <= set(shlex.split(options))
    assert "No further option" in run(f"check beats.shp t.csv {options}").stdout
    run(f"fit beats.shp t.csv {options} --ar 1")
    np.testing.assert_array_equal(gs.load("out/model.gsfit").model.panel.data, TRUTH)


def test_gaps_islands_and_oddities(run):
    totals = TRUTH.cumsum().set_axis(range(1, 17), axis=1).astype(float)
    totals.iloc[5, 0] = -666666666
    totals.iloc[:12].T.rename_axis("id").to_csv("a.csv")
    totals.iloc[12:].T.rename_axis("id").to_csv("b.csv.gz")
    said = " ".join(run("check beats.shp a.csv b.csv.gz --id id --exclude 002,005").stdout.split())
    for fact in ("Islands 001", "Gaps 1 cell (001 in 2019-06)", "--cumulative", "2 excluded areas", "24 months"):
        assert fact in said
    assert "23 months" in run("check beats.shp a.csv b.csv.gz --id id --cumulative").stdout


def test_polygons_alone_and_a_question_that_only_the_user_can_answer(run):
    assert "Periods" not in run("check beats.shp").stdout
    table = pd.read_csv("counts.csv")
    table[table["month"] != "2010-03"].to_csv("t.csv", index=False)
    result = run("check beats.shp t.csv", status=2)
    assert "--time month" in result.stdout and "--absent zero" in result.stderr


def test_adding_up_categories_unasked_gets_a_caution(run):
    published().query("sex != 'beide'").to_csv("t.csv", index=False)
    assert "Caution: this adds every category" in run("check beats.shp t.csv").stdout
    assert "Caution" not in run("check beats.shp t.csv --where sex=f").stdout


def test_values_without_a_name_take_that_of_the_chosen_rows(run):
    wide = TRUTH.set_axis(range(1, 17), axis=1).T.rename_axis("id")
    pd.concat({"Arson": wide, "Theft": 2 * wide}, names=["crime"]).assign(sex="Total", age="A1").to_csv("t.csv")
    command = "check beats.shp t.csv --id id --where crime=Arson --where sex=Total --where age=A1"
    assert "Values      Arson, from" in run(command).stdout
    assert "Values      fires, from" in run(f"{command} --value fires").stdout
