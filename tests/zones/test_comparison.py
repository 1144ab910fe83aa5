import numpy as np

import geostarma as gs
from tests.helpers import star_fit
from tests.zones.inference.quarters import AREAS


def test_the_table_of_zonings():
    fit = star_fit(AREAS)
    zoning = gs.evaluate_zones(fit, "uneven")
    table = gs.compare_zones(fit, ["quarter", zoning, "quarter"])
    assert list(table.index) == ["quarter", "uneven", "quarter 2"]
    assert table.loc["uneven", ["risev", "ar.L1.W1", "lr_pvalue"]].tolist() == [
        zoning.risev,
        zoning.fitted_params["ar.L1.W1"],
        zoning.poolability("likelihood").pvalue,
    ]


def test_the_census_regions_are_not_rejected(states):
    row = gs.compare_zones(gs.STARMA(*states, diff=1).fit(), ["region"]).iloc[0]
    np.testing.assert_allclose(row[["ar.L1.W0", "ar.L1.W1", "fitted_risev"]], [0.429, 0.267, 1.048], atol=0.007)
    assert row["lr"] < row["lr_critical"]


def test_each_zoning_is_scored_with_its_own_settings():
    fit = star_fit(AREAS.assign(people=np.arange(1, 17), strips=np.repeat([1, 2, 3], [4, 4, 8])))
    settings = [{"how": "mean", "weight_by": "people"}, {}, {"standardize": "equal"}, {"how": "mean"}]
    zonings = [gs.evaluate_zones(fit, "strips", **each) for each in settings]
    table = gs.compare_zones(fit, [*zonings, "strips"])
    assert table["risev"].tolist() == [each.risev for each in [*zonings, zonings[1]]]
    assert table["risev"].nunique() == 4
    assert table["how"].tolist() == ["mean", "sum", "sum", "mean", "sum"]
    alike = gs.compare_zones(fit, zonings, how="sum", standardize="equal")
    assert set(alike["risev"]) == {zonings[2].risev} and "how" not in alike


def test_a_column_is_scored_like_the_zoning_beside_it():
    fit = star_fit(AREAS.assign(people=np.arange(1, 17), strips=np.repeat([1, 2, 3], [4, 4, 8])))
    zoning = gs.evaluate_zones(fit, "strips", how="mean", weight_by="people", standardize="equal")
    assert set(gs.compare_zones(fit, ["strips", zoning])["risev"]) == {zoning.risev}
