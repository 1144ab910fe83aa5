"""Bias and coverage of kriging on simulated fields, Genton's estimator under outliers, and Lee & Shin's tables.

Usage: python benchmarks/kriging_accuracy.py [jura.csv]
"""

import sys
from collections.abc import Callable
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import cdist

import geostarma as gs

JURA = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[2] / "shared/data/jura/jura.csv"
DRAWS = 10_000
# For each field: the transform, the way back from a normal field with mean 0, and that field's sill.
FIELDS: dict[str, tuple[str | None, Callable[[np.ndarray], np.ndarray], float]] = {
    "normal": (None, lambda y: y + 10, 1.0),
    "squared normal": ("sqrt", lambda y: (y + 5) ** 2, 1.0),
    "lognormal, sill 0.5": ("log", np.exp, 0.5),
    "lognormal, sill 1.5": ("log", np.exp, 1.5),
}


def simulate(xy: np.ndarray, model: gs.VariogramModel, draws: int, rng: np.random.Generator) -> np.ndarray:
    return np.linalg.cholesky(model.sill - model(cdist(xy, xy))) @ rng.normal(size=(len(xy), draws))


def calibration() -> pd.DataFrame:
    """Krige a speck, which stands for a point, and a 3 by 3 block from 60 sites in a 10 by 10 square."""
    rng = np.random.default_rng(0)
    xy, nodes = rng.uniform(0, 10, (60, 2)), 3 + (np.indices((31, 31)).reshape(2, -1).T + 0.5) * 3 / 31
    stations = gpd.GeoDataFrame(geometry=shapely.points(xy))
    areas = gpd.GeoDataFrame(
        geometry=[shapely.Point(4.5, 4.5).buffer(1e-6), shapely.box(3, 3, 6, 6)], index=["point", "block"]
    )
    rows = {}
    for name, (transform, back, sill) in FIELDS.items():
        model = gs.VariogramModel("spherical", psill=sill, range=3)
        values = back(simulate(np.r_[xy, nodes], model, DRAWS, rng))
        truth = np.column_stack([values[60 + len(nodes) // 2], values[60:].mean(axis=0)])
        table = pd.DataFrame(values[:60].T, pd.period_range("2000-01-01", periods=DRAWS, freq="D"))
        row = {}
        for correction in ("taylor", "exact"):
            panel = gs.krige_panel(stations, table, areas, model, transform=transform, correction=correction)
            row[f"bias %, {correction}"] = 100 * (panel.data - truth).mean() / truth.mean(axis=0)
        row["s.e."] = 100 * (panel.data - truth).sem() / truth.mean(axis=0)
        row["95% coverage"] = 100 * ((panel.lower < truth) & (truth < panel.upper)).mean()
        row["variance / MSE"] = panel.variance.mean() / ((panel.data - truth) ** 2).mean()
        rows[name] = pd.DataFrame(row)
    return pd.concat(rows)


def outliers() -> pd.DataFrame:
    """Give the factor by which the variogram grows when a fifth of 1,000 sites get noise of some size."""
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 10, (1000, 2))
    clean = simulate(xy, gs.VariogramModel("spherical", nugget=0.1, psill=0.9, range=3), 1, rng)[:, 0]
    noise, rows = rng.normal(size=1000) * (np.arange(1000) < 200), {}
    for size in (0, 5, 100, 1e6):
        points = gpd.GeoDataFrame({"z": clean + size * noise}, geometry=shapely.points(xy))
        names = ("matheron", "cressie_hawkins", "genton")
        rows[size] = pd.DataFrame({name: gs.variogram(points, "z", 10, name).table["semivariance"] for name in names})
    return pd.DataFrame({size: (table / rows[0]).mean() for size, table in rows.items() if size})


def main() -> None:
    print(calibration().round(2).to_string(), outliers().to_string(float_format="{:.3g}".format), sep="\n\n")
    points = gs.read_points(JURA, values="Cd", where={"set": "prediction"})
    report = gs.invariance_report(points, "Cd")
    for column in ("range", "sill", "nugget", "mse", "weight_change"):
        print(f"\n{column}\n{report.pivot(column).round(3).to_string()}")
    print(f"\n{report.verdict}\n\nGreatest departure from lambda 1 at +50, %")
    for bins in (15, np.r_[0, 0.0005 + 0.2 * np.arange(1, 11)]):
        for estimator in ("matheron", "cressie_hawkins", "genton"):
            spread = gs.invariance_report(points, "Cd", shifts=[50], bins=bins, estimator=estimator).spread
            print(
                f"{estimator:16}{'default' if np.isscalar(bins) else '0.2 km'} bins",
                (100 * spread.max()).round(1).to_dict(),
            )


if __name__ == "__main__":
    main()
