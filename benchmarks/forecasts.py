"""auto_model's errors, coverage and speed on real panels: python -m benchmarks.forecasts [GROUP ...].

A model is chosen and fitted without a panel's last periods. Without refitting, it then forecasts from each of them.
"""

import sys
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import geostarma as gs
from benchmarks import forecast_panels
from benchmarks.forecast_panels import Case, weights_of
from benchmarks.tools import DATA, markdown, timed

GROUPS = ("philadelphia", "seven", "influenza", "earlier", "unseen", "speed")
REFERENCE = GROUPS[:3]
TIMED = ("philadelphia:burglaries", "zillow", "counties:labor_force", "counties:unemployed")
LEVELS = ("area", "region", "total")


def ranked_probability_scores(forecast: gs.Forecast, actual: np.ndarray) -> np.ndarray:
    """Sum, over whole-number thresholds, the squared error of the chance of exceeding each."""
    highest = int(max(actual.max(), forecast.quantile(0.9999).to_numpy().max()))
    return sum((forecast.distribution.sf(count) - (actual > count)) ** 2 for count in range(highest + 1))


def outcomes(case: Case, fit: gs.AutoFit) -> pd.DataFrame:
    """Give a row for each forecast that has an outcome, of the areas, the regions and the whole map."""
    data = case.panel.data
    tables = []
    for end in range(len(data) - case.held, len(data)):
        actual = data.iloc[end : end + case.horizon]
        forecast = fit.apply(case.panel.between(end=data.index[end - 1])).forecast(len(actual), alpha=0.1)
        levels = {"area": (forecast, actual)}
        levels["total"] = (forecast.aggregate(draws=500), actual.sum(axis=1, skipna=False).to_frame())
        if case.regions:
            regional = forecast.aggregate(case.regions, draws=500)
            sums = actual.T.groupby(case.panel.areas[case.regions]).sum().T
            levels["region"] = (regional, sums[regional.mean.columns])
        for level, (predicted, observed) in levels.items():
            values = observed.to_numpy()
            columns = {
                "error": values - predicted.mean.to_numpy(),
                "naive_error": values - predicted.history.ffill().to_numpy()[-1],
                "covered": (predicted.lower.to_numpy() <= values) & (values <= predicted.upper.to_numpy()),
            }
            if case.name == "influenza" and level == "area":
                columns["rps"] = ranked_probability_scores(predicted, values)
            tables.append(pd.DataFrame({name: each.ravel() for name, each in columns.items()}).assign(level=level))
    return pd.concat(tables).dropna(subset="error")


def score(case: Case) -> dict[str, Any]:
    """Give the RMSE over the peers', and the coverage of 90% intervals."""
    training = case.panel.between(end=case.panel.data.index[-case.held - 1])
    fit = gs.auto_model(training, weights_of(training), horizon=case.horizon, period=case.period)

    rows = outcomes(case, fit).set_index("level")
    rmse = np.sqrt((rows[["error", "naive_error"]] ** 2).groupby("level").mean())
    reference = pd.read_csv(DATA.parent / "reference/forecast_errors.csv").query("model == 'AutoETS'")
    ets = reference.set_index("panel").reindex([case.name])[list(LEVELS)].iloc[0]
    found: dict[str, Any] = {"kind": fit.kind, "RMSE / last value": rmse["error"]["area"] / rmse["naive_error"]["area"]}
    if case.name.startswith("philadelphia"):
        found |= {f"{level} RMSE / AutoETS": rmse["error"][level] / ets[level] for level in LEVELS}
    elif pd.notna(ets["area"]):
        found["RMSE / better of both"] = rmse["error"]["area"] / min(ets["area"], rmse["naive_error"]["area"])
    if "rps" in rows:
        found["ranked probability score"] = rows["rps"].mean()
    coverage = rows["covered"].groupby("level").mean().reindex(LEVELS)
    return found | {f"{level} coverage": share for level, share in coverage.items()}


def with_means(table: pd.DataFrame) -> pd.DataFrame:
    """Add a row with the geometric means of the ratios and the plain means of the coverages."""
    ratios = np.exp(np.log(table.filter(like="RMSE")).mean())
    means = pd.concat([ratios, table.filter(like="coverage").mean()])
    return pd.concat([table, means.to_frame("mean").T]).rename_axis("panel")


def speed() -> pd.DataFrame:
    """Time the choice and a forecast with intervals, on whole panels, once everything is compiled."""

    def run(panel: gs.Panel, weights: gs.Weights) -> pd.DataFrame:
        return gs.auto_model(panel, weights, horizon=12).forecast(12).to_frame()

    income = gs.datasets.us_income()
    run(income, weights_of(income))
    seconds = {}
    for case in (*forecast_panels.philadelphia(), *forecast_panels.seven(), *forecast_panels.unseen()):
        if case.name in TIMED:
            seconds[case.name] = timed(partial(run, case.panel, weights_of(case.panel)))[1]
    return pd.Series(seconds, name="seconds").round(1).to_frame().rename_axis("panel")


def main() -> None:
    """Print a table for each group of panels."""
    tables = {}
    for group in sys.argv[1:] or GROUPS:
        if group == "speed":
            print(markdown(speed()))
            continue
        rows = {case.name: score(case) for case in getattr(forecast_panels, group)()}
        tables[group] = pd.DataFrame.from_dict(rows, orient="index")
        print(markdown(with_means(tables[group]).round(3).astype(object).fillna("")), flush=True)
    if tables.keys() >= set(REFERENCE):
        coverage = pd.concat([tables[group] for group in REFERENCE]).filter(like="coverage")
        print("Mean over the reference's panels:", coverage.mean().round(3).to_dict())


if __name__ == "__main__":
    main()
