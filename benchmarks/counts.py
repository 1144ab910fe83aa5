"""Score CountModel on real and simulated counts: python -m benchmarks.counts [a study's name].

For forecasts, each model is fitted without a panel's last periods, and then forecasts from each of their origins.
"""

import itertools
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

import geostarma as gs
from benchmarks.tools import DATA, lattice, markdown, timed

CRIMES = ("robbery", "aggravated_assault", "theft_from_vehicle", "motor_vehicle_theft")
LEVELS = ("area", "region", "total")
PLANTED = {
    "map.discount": 0.7,
    "area.discount": 0.95,
    "area.prior": 10.0,
    "recent.discount": 0.5,
    "recent.prior": 5.0,
    "recent.own": 0.4,
    "recent.neighbors": 0.5,
    "season.cos1": 0.2,
    "season.sin1": -0.1,
    "policy.L0.W0": -0.3,
    "dispersion.linear": 0.3,
    "dispersion.quadratic": 0.03,
}


@dataclass(frozen=True)
class Case:
    """A panel whose last ``held`` periods are forecast, up to ``horizon`` steps ahead."""

    name: str
    panel: gs.Panel
    held: int
    horizon: int
    regions: str | None = None
    period: int | None = None
    offset: gs.Panel | None = None


def read(polygons: str, table: str, id: str, time: str, value: str) -> gs.Panel:
    """Read a long table, summing over any strata."""
    rows = pd.read_csv(DATA / table, dtype={id: str})
    frame = rows.groupby([time, id])[value].sum(min_count=1).unstack()
    return gs.Panel(frame, gs.read_areas(DATA / polygons, id=id), value)


def cases() -> Iterator[Case]:
    """Give every real panel of counts."""
    for crime in ("burglaries", *CRIMES):
        table = "other_crimes" if crime in CRIMES else "burglary"
        panel = read("philadelphia/psa.shp", f"philadelphia/{table}.csv", "psa", "month", crime)
        yield Case(f"philadelphia:{crime}", panel, 24, 12, "district")
    panel = read("influenza/districts.gpkg", "influenza/cases.csv", "district", "t", "cases")
    yield Case("influenza", panel, 104, 1, period=52)
    mexico, nypd, italy = (
        read(f"{folder}/areas.gpkg", f"{folder}/values.csv", "id", "period", "value")
        for folder in ("mexico", "nypd", "italy")
    )
    yield Case("mexico", mexico, 24, 12)
    yield Case("nypd", nypd, 5, 3, "current")
    daily = italy.data.diff().iloc[1:]
    yield Case("italy, new cases", gs.Panel(daily.where(daily >= 0), italy.areas), 7, 7, "current")
    for folder, value in (("nm_lung", "cases"), ("ohio_lung", "deaths")):
        counts, population = (
            read(f"{folder}/counties.gpkg", f"{folder}/{folder}.csv", "fips", "year", column)
            for column in (value, "population")
        )
        yield Case(folder, counts, 5, 3, offset=population)


def outcomes(fit: gs.CountFit, case: Case) -> pd.DataFrame:
    """Give each forecast's error, that of the last value, and whether its 90% interval held, at each level.

    An interval that includes its whole-number ends holds more than 90%. ``central`` allows for that, by a random PIT.
    """
    data, areas = case.panel.data, case.panel.areas
    groups = {"area": areas.index.to_series(), "total": pd.Series("all", index=areas.index)}
    groups |= {"region": areas[case.regions]} if case.regions else {}
    tables, rng = [], np.random.default_rng(0)
    for end in range(len(data) - case.held, len(data)):
        actual = data.iloc[end : end + case.horizon]
        of_areas = fit.apply(gs.Panel(data.iloc[:end], areas)).forecast(len(actual), alpha=0.1)
        last = data.iloc[:end].ffill().iloc[-1]
        for level, labels in groups.items():
            forecast = of_areas if level == "area" else of_areas.aggregate(labels, draws=500)
            names = forecast.mean.columns
            summed = actual.T.groupby(labels).agg("sum", skipna=False).T[names].to_numpy()
            at_most = 1 - forecast.distribution.sf(summed)
            below = 1 - forecast.distribution.sf(summed - 1)
            pit = below + rng.random(summed.shape) * (at_most - below)
            columns = {
                "central": abs(pit - 0.5) <= 0.45,
                "error": summed - forecast.mean.to_numpy(),
                "naive": summed - last.groupby(labels).sum()[names].to_numpy(),
                "covered": (forecast.lower.to_numpy() <= summed) & (summed <= forecast.upper.to_numpy()),
            }
            tables.append(pd.DataFrame({name: cells.ravel() for name, cells in columns.items()}).assign(level=level))
    return pd.concat(tables).dropna()


def one_step_scores(fit: gs.CountFit, case: Case) -> str:
    """Give the proper scores of the held-out periods, one step ahead."""
    whole = fit.apply(case.panel)
    expected, counts = whole.one_step_distribution, case.panel.data.loc[whole.model.periods].to_numpy()
    held = type(expected)(expected.mean[-case.held :], expected.dispersion)
    counts = counts[-case.held :]
    highest = int(max(counts.max(), held.quantile(0.9999).max()))
    ranked = sum(((held.cdf(value) - (counts <= value)) ** 2).mean() for value in range(highest + 1))
    outbreak = held.mean >= 5
    above = (counts > held.quantile(0.975))[outbreak].mean()
    return (
        f"ranked probability score {ranked:.4f}, log score {-held.logpmf(counts).mean():.4f}, squared error "
        f"{((counts - held.mean) ** 2).mean():.2f}; where 5 or more were expected, {above:.1%} above the 97.5% limit"
    )


def forecasts() -> None:
    """Print the errors and the coverage on held-out periods."""
    peers = pd.read_csv(DATA.parent / "reference/forecast_errors.csv").query("model == 'AutoETS'").set_index("panel")
    rows, over_ets = {}, {}
    for case in cases():
        weights = gs.spatial_weights(case.panel.areas)
        model = gs.CountModel(case.panel, weights, offset=case.offset, period=case.period)
        fit = model.until(len(case.panel.data) - case.held).fit()
        levels = outcomes(fit, case).groupby("level")
        rmse = levels[["error", "naive"]].agg(lambda errors: np.sqrt((errors**2).mean()))
        held = levels[["covered", "central"]].mean()
        covered = {level: f"{row.covered:.0%} ({row.central:.0%})" for level, row in held.iterrows()}
        rows[case.name] = {
            "RMSE": f"{rmse.error['area']:.3f}",
            "over the last value's": f"{rmse.error['area'] / rmse.naive['area']:.2f}",
        } | {f"{level}s covered": covered.get(level, "") for level in LEVELS}
        if case.name.startswith("philadelphia"):
            over_ets[case.name] = (rmse["error"] / peers.loc[case.name, list(LEVELS)].astype(float))[list(LEVELS)]
        if case.horizon == 1:
            print(f"{case.name}: {one_step_scores(fit, case)}\n")
    print(markdown(pd.DataFrame(rows).T.rename_axis("panel")))
    ratios = pd.DataFrame(over_ets).T
    ratios.loc["geometric mean"] = np.exp(np.log(ratios).mean())
    print(markdown(ratios.round(3).rename_axis("RMSE over AutoETS's")))


def month_ahead() -> None:
    """Print influenza's RMSE four weeks ahead, beside that of the same week's mean in the six years fitted."""
    panel = next(case.panel for case in cases() if case.name == "influenza")
    counts = panel.data.to_numpy()
    fit = gs.CountModel(panel.between(end=312), gs.spatial_weights(panel.areas), period=52).fit()
    model = [fit.apply(panel.between(end=end)).forecast(4).mean.iloc[-1] for end in range(312, len(counts) - 3)]
    weekly = counts[:312].reshape(6, 52, -1).mean(axis=0)[np.arange(315, len(counts)) % 52]
    for name, means in (("CountModel", np.array(model)), ("the week's mean", weekly)):
        print(f"influenza four weeks ahead, {name}: {np.sqrt(((means - counts[315:]) ** 2).mean()):.2f}")


def recovery(repeats: int = 100) -> None:
    """Print how well planted parameters are estimated, on 49 areas over 120 months."""
    areas = lattice(7, 7)
    rng = np.random.default_rng(0)
    months = pd.period_range("2010-01", periods=120, freq="M")
    # The map's rate varies from month to month, which gives the simulated areas a shock to share.
    rates = rng.gamma(4, 3, len(areas)) * rng.gamma(70, 1 / 70, (len(months), 1))
    panel = gs.Panel(pd.DataFrame(rng.poisson(rates), months, areas.index), areas)
    exog = {"policy": gs.Input.step("2015-01", areas.index[:14])}
    model = gs.CountModel(panel, gs.spatial_weights(areas), exog=exog, harmonics=1)
    truth = model.with_params(PLANTED)
    first = panel.between(end=months[1])
    paths = truth.apply(first).predictive(len(months) - 2).draw(repeats, rng)
    simulated = (gs.Panel(pd.DataFrame(np.vstack([first.data, path]), months, areas.index), areas) for path in paths)
    tables = pd.concat(model.with_settings(each).fit().conf_int() for each in simulated)
    planted = truth.params[tables.index]
    by_term = tables.assign(held=planted.between(tables["lower"], tables["upper"])).groupby("term", sort=False)
    columns = {
        "planted": truth.params,
        "median estimate": by_term["estimate"].median(),
        "their deviation": by_term["estimate"].std(),
        "median se": by_term["se"].median(),
        "without se": repeats - by_term["se"].count(),
        "95% intervals held": by_term["held"].sum() / by_term["se"].count(),
    }
    print(f"Simulated with {truth.dependence.map_wide:.0%} of the variance beyond the Poisson's map-wide\n")
    print(markdown(pd.DataFrame(columns).round(3)))


def placebos(repeats: int = 20) -> None:
    """Print how often an invented policy, in three districts of Philadelphia from a random month, seems to act."""
    rng = np.random.default_rng(0)
    for case in itertools.islice(cases(), 1 + len(CRIMES)):
        panel, districts = case.panel, case.panel.areas["district"]
        model = gs.CountModel(panel, gs.spatial_weights(panel.areas))
        start, pvalues = model.fit().params, []
        for _ in range(repeats):
            treated = districts.index[districts.isin(rng.choice(districts.unique(), 3, replace=False))]
            policy = gs.Input.step(panel.data.index[rng.integers(24, len(panel.data) - 12)], treated)
            pvalues.append(model.with_settings(exog={"policy": policy}).fit(start).rate_ratios()["pvalue"].item())
        print(f"{case.name}: {np.less(pvalues, 0.05).sum()} of {repeats} have p < 0.05")


def speed() -> None:
    """Print the seconds that each step takes on all of a panel's periods."""
    counties = read("us_counties/counties.gpkg", "us_counties/labor_force.csv", "fips", "year", "unemployed")
    chosen = [case for case in cases() if case.name in ("philadelphia:burglaries", "influenza")]
    rows = {case.name: _seconds(case) for case in (*chosen, Case("unemployed by county", counties, 0, 12))}
    print(markdown(pd.DataFrame(rows).T.round(2).rename_axis("panel")))


def _seconds(case: Case) -> dict[str, float]:
    model = gs.CountModel(case.panel, gs.spatial_weights(case.panel.areas), period=case.period)
    fit, fitting = timed(model.fit)
    return {
        "fit": fitting,
        "refit": timed(lambda: fit.refit(len(case.panel.data) - 1))[1],
        "apply, and 12 means": timed(lambda: fit.apply(case.panel).forecast(12).mean, 3)[1],
        "12 intervals": timed(lambda: fit.forecast(12).upper)[1],
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.WeightsWarning)
    for study in (forecasts, month_ahead, recovery, placebos, speed):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
