"""Rates of alerts: python -m benchmarks.monitoring [counts | gaussian | shifts | real] [replications]."""

import sys
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

import geostarma as gs
from benchmarks.counts import CRIMES, read
from benchmarks.tools import lattice, markdown

FITTED, WATCHED = 72, 24
MEANS = {"0.2": 0.2, "1": 1.0, "5": 5.0, "50": 50.0, "0.2 to 50": np.geomspace(0.2, 50, 36)}


def drifting_counts(areas: pd.DataFrame, means: float | np.ndarray, seed: int) -> gs.Panel:
    """Draw negative-binomial counts of size 10, whose log levels are random walks: each area's own, and the map's."""
    rng = np.random.default_rng(seed)
    shape = FITTED + WATCHED, len(areas)
    drift = np.cumsum(rng.normal(0, 0.03, shape) + rng.normal(0, 0.02, (shape[0], 1)), axis=0)
    levels = means * np.exp(drift - drift[FITTED])
    months = pd.period_range("2010-01", periods=shape[0], freq="M")
    return gs.Panel(pd.DataFrame(rng.negative_binomial(10, 10 / (10 + levels)), months, areas.index), areas)


def first(panel: gs.Panel, periods: int) -> gs.Panel:
    """Give a panel's first periods."""
    return gs.Panel(panel.data.iloc[:periods], panel.areas, panel.name)


def rates(watch: gs.Monitor) -> dict[str, float]:
    """Give the percentages of values outside the limits, and of periods with an alert on each chart."""
    found = {"values outside the limits": (watch.pvalues <= watch.alpha).mean(axis=None)}
    for level, charts in (("areas", watch.charts), ("map", watch.overall_charts)):
        found |= {f"{level}, {name}": chart.flags.any(axis=1).mean() for name, chart in charts.items()}
    return {name: 100 * share for name, share in found.items()}


def show(rows: dict[str, list[dict[str, float]]]) -> None:
    """Print the mean of each row's runs."""
    print(markdown(pd.DataFrame({name: pd.DataFrame(runs).mean() for name, runs in rows.items()}).T.round(1)))


def counts(replications: int) -> None:
    """False alarms on drifting counts."""
    areas = lattice(6, 6)
    weights = gs.spatial_weights(areas)
    rows: dict[str, list[dict[str, float]]] = {}
    for label, means in MEANS.items():
        for seed in range(replications):
            panel = drifting_counts(areas, means, seed)
            models = MODELS if label == "0.2 to 50" else {"CountModel": MODELS["CountModel"]}
            for name, fitted in models.items():
                watch = gs.monitor(fitted(first(panel, FITTED), weights, None), panel)
                rows.setdefault(f"{name}, means of {label}", []).append(rates(watch))
    show(rows)


def gaussian(replications: int) -> None:
    """False alarms on STAR noise, with independent errors and with a correlation of 0.5 between all areas."""
    areas = lattice(4, 4)
    weights = gs.spatial_weights(areas)
    rows: dict[str, list[dict[str, float]]] = {}
    for periods in (48, 120):
        for correlation in (0.0, 0.5):
            covariance = correlation + (1 - correlation) * np.eye(16)
            process = gs.Process(weights, {"ar.L1.W0": 0.4, "ar.L1.W1": 0.3}, covariance)
            panels = (gs.Panel(process.simulate(periods + WATCHED, seed=seed), areas) for seed in range(replications))
            rows[f"STARMA, {periods} periods, correlation {correlation:g}"] = [
                rates(gs.monitor(gs.STARMA(first(panel, periods), weights).fit(), panel)) for panel in panels
            ]
    show(rows)


def shifts(replications: int) -> None:
    """Multiply three areas' counts from the seventh watched period on, and see what the cumulative alerts say."""
    areas = lattice(6, 6)
    weights = gs.spatial_weights(areas)
    raised = areas.index[[0, 15, 35]]
    rows: dict[str, list[dict[str, float]]] = {}
    for seed in range(replications):
        data = drifting_counts(areas, 20.0, seed).data
        fit = gs.CountModel(gs.Panel(data.iloc[:FITTED], areas), weights).fit()
        start = data.index[FITTED + 6]
        for factor in (2, 3):
            changed = data.copy()
            changed.loc[start:, raised] *= factor
            alerts = gs.monitor(fit, gs.Panel(changed, areas)).alerts
            alerts = alerts[(alerts["period"] >= start) & (alerts["direction"] == "up") & alerts["area"].isin(raised)]
            lasting = alerts[alerts["chart"] == "cumulative"].drop_duplicates("area")
            run = {
                "% found by either chart": 100 * alerts["area"].nunique() / len(raised),
                "% by the cumulative": 100 * len(lasting) / len(raised),
                "periods to its alert": pd.Series([(each - start).n + 1 for each in lasting["period"]]).mean(),
                "error of the beginning": pd.Series([abs((each - start).n) for each in lasting["began"]]).mean(),
                "shift_percent": lasting["shift_percent"].mean(),
            }
            rows.setdefault(f"a rise of {100 * (factor - 1)}%", []).append(run)
    show(rows)


def real_cases() -> Iterator[tuple[str, gs.Panel, int, int | None]]:
    """Give each panel's group, the panel, the number of its last periods that are watched, and its season."""
    for crime in ("burglaries", *CRIMES):
        table = "other_crimes" if crime in CRIMES else "burglary"
        panel = read("philadelphia/psa.shp", f"philadelphia/{table}.csv", "psa", "month", crime)
        yield "Philadelphia, 2018 and 2019", panel.between(end="2019-12"), WATCHED, None
        yield "Philadelphia, last 24 months", panel, WATCHED, None
    yield "influenza", read("influenza/districts.gpkg", "influenza/cases.csv", "district", "t", "cases"), 104, 52


def real(_: int) -> None:
    """Alerts in held-out periods, in which real changes happened too, and in June 2020."""
    rows: dict[str, list[dict[str, float]]] = {}
    for group, panel, watched, period in real_cases():
        weights = gs.spatial_weights(panel.areas)
        for name, fitted in MODELS.items():
            watch = gs.monitor(fitted(first(panel, len(panel.data) - watched), weights, period), panel)
            rows.setdefault(f"{group}: {name}", []).append(rates(watch))
            shifted = watch.charts["cumulative"].out_of_control.any(axis=1)
            rows[f"{group}: {name}"][-1]["some area shifted"] = 100 * shifted.mean()
    show(rows)
    panel = read("philadelphia/psa.shp", "philadelphia/burglary.csv", "psa", "month", "burglaries")
    for name, fitted in MODELS.items():
        fit = fitted(panel.between(end="2019-12"), gs.spatial_weights(panel.areas), None)
        print(name, gs.monitor(fit, panel.between(end="2020-06")).overall.loc["2020-06"].round(1).to_dict())


MODELS: dict[str, Callable[..., object]] = {
    "CountModel": lambda panel, weights, period: gs.CountModel(panel, weights, period=period).fit(),
    "auto_model": lambda panel, weights, period: gs.auto_model(panel, weights, 1, period),
    "STARMA of square roots": lambda panel, weights, _: gs.STARMA(panel, weights, ar=(1,), transform="sqrt").fit(),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.WeightsWarning)
    parts = {part.__name__: part for part in (counts, gaussian, shifts, real)}
    for part in sys.argv[1:2] or parts:
        parts[part](int(sys.argv[2]) if len(sys.argv) > 2 else 20)
