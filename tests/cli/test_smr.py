from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import lattice

COMMAND = "smr towns.gpkg deaths.csv --id id --strata sex,age"


@pytest.fixture
def table(run):
    """Simulated deaths that rise by 5% a year, and with smoking and poverty."""
    rng = np.random.default_rng(0)
    areas = lattice(3, 3, side=list("wwewwewwe"), poverty=rng.normal(size=9))
    areas.to_file("towns.gpkg")
    cells = pd.MultiIndex.from_product([areas.index, range(2000, 2010)], names=["id", "year"]).to_frame(index=False)
    cells.assign(smoking=rng.normal(size=90)).to_csv("habits.csv", index=False)
    groups = pd.DataFrame({"sex": list("ffmm"), "age": [0, 50, 0, 50], "rate": [0.01, 0.03, 0.02, 0.05]})
    rows = pd.read_csv("habits.csv", dtype={"id": str}).merge(groups, how="cross").join(areas["poverty"], on="id")
    risk = np.exp(0.05 * (rows["year"] - 2000) + 0.2 * rows["smoking"] + 0.1 * rows["poverty"])
    rows["population"] = rng.integers(20_000, 40_000, len(rows))
    rows["cases"] = rng.poisson(rows["population"] * rows["rate"] * risk)
    rows.to_csv("deaths.csv", index=False)
    return rows


@pytest.mark.slow
def test_from_a_stratified_table_to_rates_a_model_and_maps(run, table):
    result = run(f"{COMMAND} --covariate poverty --covariate smoking --covariates habits.csv --zones side")
    assert "exact maximum likelihood" in result.output
    for name in result.output.rpartition(": ")[2].strip().split(", "):
        assert Path("out", name).stat().st_size
    estimates = pd.read_csv("out/params.csv", index_col="term")["estimate"]
    assert list(estimates.iloc[2:5]) == pytest.approx([0.05, 0.1, 0.2], abs=0.01) and "sigma" in estimates
    for name in ("smr", "region_smr", "overall"):
        assert pd.read_csv(f"out/{name}.csv")["expected"].sum() == pytest.approx(table["cases"].sum())


@pytest.mark.slow
def test_incomplete_strata_stop_it_or_fall_back_to_least_squares(run, table):
    table.drop(5).to_csv("deaths.csv", index=False)
    assert "001 in 2001 has no row for f / 50" in run(COMMAND, status=2).output
    assert "--no-fit" in run(f"{COMMAND} --absent missing --method exact", status=2).output
    assert not Path("out").exists()
    assert "by least squares" in run(f"{COMMAND} --absent missing").output


def test_rates_alone_from_one_year_against_a_standard(run, table):
    table.groupby(["sex", "age"])["rate"].first().mul(1000).to_csv("standard.csv")
    run(f"{COMMAND} --where year=2003 --no-fit --standard standard.csv --per 1000")
    expected = (table["population"] * table["rate"])[table["year"] == 2003].sum()
    assert pd.read_csv("out/overall.csv")["expected"].item() == pytest.approx(expected)
    assert not Path("out/model.gsfit").exists()
