import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose
from scipy import stats

import geostarma as gs
from geostarma._utils.colors import RatioClasses
from tests.helpers import lattice, quiet, tooltip_text

AREAS = lattice(1, 3, side=["west", "west", "east"])
# Pooled, the young have 12 cases in 1,200 people, and the old 60 in 600.
TABLE = pd.DataFrame(
    [
        ("001", 2000, "young", 1, 100),
        ("001", 2000, "old", 4, 100),
        ("001", 2001, "young", 2, 100),
        ("001", 2001, "old", 16, 200),
        ("002", 2000, "young", 3, 400),
        ("002", 2000, "old", 10, 50),
        ("002", 2001, "young", 1, 300),
        ("002", 2001, "old", 9, 50),
        ("003", 2000, "young", 2, 100),
        ("003", 2000, "old", 6, 100),
        ("003", 2001, "young", 3, 200),
        ("003", 2001, "old", 15, 100),
    ],
    columns=["id", "year", "age", "cases", "population"],
)
OBSERVED, EXPECTED = np.array([[5, 13, 8], [18, 10, 18]]), np.array([[11, 9, 11], [21, 8, 12]])


def rates(table=TABLE, **options):
    return gs.smr(table, AREAS, strata="age", **options)


def changed(rows, **values):
    table = TABLE.astype({"cases": float, "population": float})
    table.loc[rows, list(values)] = list(values.values())
    return table


def test_ratios_and_intervals_by_hand():
    found = rates(TABLE.sample(frac=1, random_state=0), alpha=0.1)
    assert isinstance(found, gs.Panel) and found.standard.to_dict() == {"old": 0.1, "young": 0.01}
    assert_allclose(found.expected, EXPECTED)
    assert_allclose(found.data, OBSERVED / EXPECTED)
    assert_allclose(stats.poisson.sf(OBSERVED - 1, found.lower * EXPECTED), 0.05)
    assert_allclose(stats.poisson.cdf(OBSERVED, found.upper * EXPECTED), 0.05)


def test_regions_are_summed_observed_over_summed_expected():
    regions = rates().aggregate("side")
    assert_allclose(regions.data["west"], [18 / 20, 28 / 29])
    assert_allclose(regions.areas.area, [1e6, 2e6])
    assert_allclose(rates().aggregate().data["all"], [26 / 31, 46 / 41])


def test_a_standard_in_every_form(tmp_path):
    table = pd.DataFrame({"age": ["Old", "young", "unborn"], "rate": [20_000, 2_000, 0]})
    table.to_csv(tmp_path / "standard.csv", index=False)
    forms = [
        {"standard": {"young": 0.02, "old": 0.2}},
        {"standard": tmp_path / "standard.csv", "per": 100_000},
        {"standard": TABLE.assign(cases=2 * TABLE["cases"])},
        {"standard": 2 * rates().standard},
    ]
    for form in forms:
        assert_allclose(rates(**form).expected, 2 * EXPECTED)
    two = TABLE.assign(sex=1)
    swapped = 2 * gs.smr(two, AREAS, strata=["sex", "age"]).standard
    assert_allclose(gs.smr(two, AREAS, strata=["age", "sex"], standard=swapped).expected, 2 * EXPECTED)
    assert gs.smr(TABLE, AREAS, standard=0.01, duplicates="sum").expected.iloc[0, 0] == 2
    faults = {"100,000": table, "no rate .* old": {"young": 0.1}, "several rates": pd.concat([table] * 2), "each": 0.1}
    for message, standard in faults.items():
        with pytest.raises(gs.DataError, match=message):
            rates(standard=standard)
    with pytest.raises(gs.DataError, match="no rate of 0 or more for young"):
        rates(standard=changed([0], cases=-1))
    with pytest.raises(gs.DataError, match=r"No case expected in 6 cells \(001 in 2000"):
        rates(standard={"young": 0, "old": 0})


def test_the_rule_for_zeros():
    table, standard = changed([0, 1], cases=0), rates().standard
    with pytest.warns(gs.DataWarning, match=r"No case was observed in 1 cell \(001 in 2000\)"):
        found = rates(table, standard=standard)
    assert found.data.iloc[0, 0] == pytest.approx(0.5 / 11.5)
    assert found.ratio.iloc[0, 0] == found.lower.iloc[0, 0] == 0
    assert found.upper.iloc[0, 0] == pytest.approx(-np.log(0.025) / 11)
    assert found.aggregate().data.iloc[0, 0] == pytest.approx(21 / 31)
    assert rates(table, zeros="keep").data.iloc[0, 0] == 0 and rates(table, zeros="missing").n_missing == 1


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (changed([7], population=0), r"Cases without population in 1 cell \(002 in 2001\), first at row 8.*old"),
        (changed([0, 11], cases=-1), r"Negative counts in 2 cells \(001 in 2000, 003 in 2001\)"),
        (changed([4], population=-5), r"Negative counts in 1 cell \(002 in 2000\)"),
        (changed([4], population=np.nan), r"Incomplete strata.* \(002 in 2000\)"),
        (TABLE.drop(9), "003 in 2000 has no row for old"),
        (TABLE.drop([8, 9]), "003 in 2000 has no row for old, young"),
        (pd.concat([TABLE, TABLE.tail(1)]), r"Repeated strata in 1 cell \(003 in 2001\)"),
        (changed([5], age="olde"), "The stratum of row 6 of the table is rare"),
        (TABLE.replace("old", "All ages"), "Totals among the strata"),
        (TABLE.assign(cases=0), "no case"),
    ],
)
def test_faults_are_reported_by_area_and_year(table, message):
    with pytest.raises(gs.DataError, match=message):
        rates(table)


def test_incomplete_and_empty_cells_keep_the_totals_equal():
    for table, options in ((TABLE.drop(9), {}), (changed([9], cases=-99), {"missing": -99})):
        with pytest.warns(gs.DataWarning, match="003 in 2000"):
            found = rates(table, absent="missing", **options)
        assert found.n_missing == 1 and found.expected.sum().sum() == pytest.approx(72 - 8)
        assert np.isnan(found.aggregate("side").data.loc[2000, "east"])
    assert rates(TABLE.drop(9), absent="zero").observed.loc[2000, "003"] == 2
    with pytest.warns(gs.DataWarning, match="No case is expected in 1 cell"):
        assert rates(changed([8, 9], cases=0, population=0)).n_missing == 1


def test_files_hold_every_figure(tmp_path):
    for name in ("a.csv", "a.gpkg", "a.shp"):
        rates().to_file(tmp_path / name)
    assert_allclose(pd.read_csv(tmp_path / "a.csv")["expected"], EXPECTED.T.ravel())
    assert_allclose(gpd.read_file(tmp_path / "a.gpkg", layer="a")["expected_2001"], EXPECTED[1])
    assert_allclose(gpd.read_file(tmp_path / "a.shp")["smr_2000"], OBSERVED[0] / EXPECTED[0])


def test_the_scale_is_centred_on_one_and_shared_by_the_years():
    found = rates()
    scale = RatioClasses.suiting(found.ratio.to_numpy())
    assert_allclose(scale.edges * scale.edges[::-1], 1)
    assert list(scale.of(np.array([0, 1, 99, np.nan]))) == [0, 3, 6, 7]
    for ax, (year, row) in zip(found.plot().axes, found.ratio.iterrows(), strict=True):
        assert ax.get_title() == str(year)
        assert [to_hex(color) for color in ax.collections[0].get_facecolor()] == scale.fills(row.to_numpy())
    assert found.plot(2001).get_title() == "SMR of cases, 2001"
    with pytest.raises(gs.DataError, match="2000 to 2001"):
        found.plot(1999)


def test_the_web_map_steps_through_the_years(open_page, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    rates(TABLE.rename(columns={"cases": name}), cases=name).explore().save(tmp_path / "map.html")
    page = open_page(tmp_path / "map.html")
    shape = page.locator(".gs-fill").first
    before = shape.get_attribute("fill")
    page.locator("input[type=range]").fill("1")
    shape.hover()
    assert "18 observed, 21 expected" in tooltip_text(page)
    assert shape.get_attribute("fill") != before and name in page.locator(".gs-legend").inner_text()


@pytest.mark.parametrize(
    ("name", "cases", "strata"),
    [("nm_lung", "cases", ["sex", "age_group"]), ("ohio_lung", "deaths", ["gender", "race"])],
)
def test_lung_cancer_keeps_its_totals_and_its_trend(shared, name, cases, strata):
    path = shared / "data" / name / f"{name}.csv"
    areas, table = gs.read_areas(path.with_name("counties.gpkg"), "fips"), pd.read_csv(path)
    with quiet():
        found = gs.smr(path, areas, id="fips", time="year", cases=cases, population="population", strata=strata)
        weights = gs.spatial_weights(areas)
    pooled = table.groupby(strata)[[cases, "population"]].transform("sum")
    expected = (
        (table["population"] * pooled[cases] / pooled["population"]).groupby([table["year"], table["fips"]]).sum()
    )
    assert_allclose(found.expected.sort_index(axis=1), expected.unstack())
    assert found.expected.sum().sum() == pytest.approx(table[cases].sum(), rel=1e-12)
    overall = found.aggregate()
    assert overall.upper["all"].iloc[0] < 1 < overall.data["all"].iloc[-5:].mean()
    fit = gs.STARMA(found, weights, transform="log", center="overall", exog={"trend": gs.Input.trend()}).fit("exact")
    assert fit.conf_int().loc["trend.L0.W0", "lower"] > 0


def test_a_span_of_ratios_keeps_its_counts():
    areas = lattice(1, 2)
    observed = pd.DataFrame([[0, 4], [2, 6], [3, 1]], [2000, 2001, 2002], areas.index)
    later = gs.SMR(observed, 0 * observed + 2, areas, alpha=0.1).between(2001)
    assert later.observed.to_numpy().tolist() == [[2, 6], [3, 1]] and later.alpha == 0.1
