"""Figures from a simulated panel, through the public interface alone.

``samples/figures_0.1.0.json`` is what this script printed under 0.1.0: python -m tests.released_figures
"""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geostarma as gs

ROWS, COLUMNS, PERIODS = 4, 5, 72
MODELS = {
    "star": lambda panel, weights: gs.STARMA(panel, weights, ar=(2, 1), transform="sqrt").fit(),
    "starma": lambda panel, weights: gs.STARMA(panel, weights, ar=(1,), ma=(1,), seasonal_ar=(1,)).fit(),
    "differenced": lambda panel, weights: gs.STARMA(panel, weights, ar=(1,), diff=1, transform="log").fit(),
    "gstar": lambda panel, weights: gs.GSTARMA(panel, weights, ar=(1,)).fit(),
    "ml": lambda panel, weights: gs.STARMA(panel, weights, ar=(1,), ma=(0,)).fit("ml", covariance="diagonal"),
    "gaps": lambda panel, weights: gs.STARMA(with_gaps(panel), weights, ar=(1,), ma=(0,)).fit(),
    "trend": lambda panel, weights: gs.STARMA(panel, weights, ar=(1,), exog={"trend": gs.Input.trend()}).fit(),
}


def simulated():
    rows, columns = np.divmod(np.arange(ROWS * COLUMNS), COLUMNS)
    cells = shapely.box(columns, rows, columns + 1, rows + 1)
    ids = pd.Index([f"{number:02}" for number in range(len(cells))], name="id")
    areas = gpd.GeoDataFrame({"row": rows}, geometry=cells, index=ids, crs="EPSG:32618")
    links = abs(rows[:, None] - rows) + abs(columns[:, None] - columns) == 1
    errors = np.random.RandomState(0).normal(size=(PERIODS, len(cells)))  # this generator's stream is frozen
    values = errors.copy()
    for t in range(1, PERIODS):
        values[t] += 0.5 * values[t - 1] + 0.3 * links @ values[t - 1] / links.sum(axis=1) + 0.3 * errors[t - 1]
    months = pd.period_range("2010-01", periods=PERIODS, freq="M")
    return gs.Panel(pd.DataFrame(values + 20, index=months, columns=ids), areas)


def with_gaps(panel):
    values = panel.data.copy()
    values.iloc[[10, 40, -1], 3] = np.nan
    return gs.Panel(values, panel.areas)


def figures(name):
    panel = simulated()
    fit = MODELS[name](panel, gs.spatial_weights(panel.areas, order=2))
    forecast = fit.forecast(3)
    found = {
        "params": fit.params,
        "bse": fit.bse,
        "llf": fit.llf,
        "mean": forecast.mean.iloc[-1],
        "upper": forecast.upper.iloc[-1],
        "regional mean": forecast.aggregate("row").mean.iloc[-1],
        "loss": gs.evaluate_zones(fit, "row").loss,
    }
    return {key: np.ravel(value).tolist() for key, value in found.items()}


if __name__ == "__main__":
    print(json.dumps({name: figures(name) for name in MODELS}))
