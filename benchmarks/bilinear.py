"""Bilinear models: the paper's lag patterns, recovery, calibration, and back-tests on influenza.

Usage: python -m benchmarks.bilinear [patterns] [recovery] [linearity] [influenza]
"""

import sys
import time

import numpy as np
import pandas as pd

import geostarma as gs
from tests.helpers import SHARED, quiet
from tests.papers import EXAMPLES, INVERTIBLE, RINGS, bilinear_model, bilinear_panel, identified

SEEDS = 200


def patterns() -> None:
    for name, params in EXAMPLES.items():
        found = [identified(name, seed) for seed in range(SEEDS)]
        tables = {
            table: pd.concat([getattr(each, table).estimates for each in found]).groupby("lag").median()
            for table in ("stacf", "squared_stacf", "squared_stpacf")
        }
        suggested = pd.Series([lag for each in found for lag in each.lags]).value_counts().sort_index() / SEEDS
        held = [not bilinear_model(bilinear_panel(params, seed=seed), params).fit().invertible for seed in range(20)]
        print(f"Example {name}: medians\n{pd.concat(tables, axis=1).round(2).to_string()}")
        print(f"suggested lags: {suggested.to_dict()}; found not invertible in {sum(held)} of 20\n")


def recovery() -> None:
    for own, center in ((0.2, None), (0.2, "area"), (0.4, None)):
        truth, start = pd.Series(INVERTIBLE | {"bl.L1W0.L1W0": own}), time.process_time()
        models = (bilinear_model(bilinear_panel(truth, seed=seed), dict(truth), center) for seed in range(SEEDS))
        tables = [model.fit().conf_int().loc[truth.index] for model in models]
        worst = np.array([(table["estimate"] - truth).abs().max() for table in tables])
        covered = np.mean([truth.between(table["lower"], table["upper"]) for table in tables], axis=0)
        print(
            f"{own=}, {center=}: all within 0.03 in {(worst <= 0.03).mean():.1%}, median worst {np.median(worst):.3f}, "
            f"95% intervals cover {covered}, {(time.process_time() - start) / SEEDS:.2f} CPU s each"
        )


def linearity() -> None:
    null = INVERTIBLE | {"bl.L1W0.L1W0": 0, "bl.L2W1.L1W0": 0}
    for name, covariance in (("independent", 1.0), ("correlated", 0.5 * np.eye(25) + 0.5)):
        panels = [bilinear_panel(null, 200, seed, covariance) for seed in range(1000)]
        tests = [bilinear_model(each, null, "area").with_params(np.zeros(5)).test_linearity() for each in panels]
        found = [gs.identify_bilinear(each, RINGS, ar=(1,), max_terms=1) for each in panels[:300]]
        print(
            f"{name} errors: rejected {np.mean([test.pvalue < 0.05 for test in tests]):.1%}, a term suggested "
            f"{np.mean([len(each.terms) for each in found]):.1%}, a lag {np.mean([bool(f.lags) for f in found]):.1%}"
        )


def influenza() -> None:
    areas = gs.read_areas(SHARED / "data/influenza/districts.gpkg", "district")
    panel = gs.read_panel(SHARED / "data/influenza/cases.csv", areas, "district", "t", "cases")
    weights, before = gs.spatial_weights(areas, order=2), gs.Panel(panel.data.iloc[:-52], areas)
    found = gs.identify_bilinear(before, weights, 8, ar=(1, 1), transform="sqrt", center="overall")
    print(found.terms, found.model.fit().test_linearity())
    models = [
        gs.STBL(panel, weights, **found.model.settings()),
        gs.STARMA(panel, weights, ar=(1, 1), transform="sqrt", center="overall"),
        gs.STARMA(panel, weights, ar=(2, 2, 2), transform="sqrt", center="overall"),
    ]
    for model in models:
        print(model.name, gs.backtest(model, 4, 49).score("step").round(3).to_string(), sep="\n")


if __name__ == "__main__":
    with quiet():
        for study in (patterns, recovery, linearity, influenza):
            if study.__name__ in sys.argv or len(sys.argv) == 1:
                study()
