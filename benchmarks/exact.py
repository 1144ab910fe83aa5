"""The exact likelihood: calibration at Schach's size and estimates, convergence, and time.

Usage: python -m benchmarks.exact [calibration] [starts] [speed]
"""

import sys
import time

import numpy as np
import pandas as pd

import geostarma as gs
from tests.helpers import irregular, quiet
from tests.papers import SCHACH, STARTS, covariates, schach_model


def calibration() -> None:
    truth = pd.Series(SCHACH)
    tables = [schach_model(seed).fit("exact", form="recursion").conf_int() for seed in range(500)]
    estimates, errors = (pd.DataFrame([table[name] for table in tables]) for name in ("estimate", "se"))
    columns = {
        "true": truth,
        "mean": estimates.mean(),
        "sd": estimates.std(),
        "mean se": errors.mean(),
        "published se": [0.041, 0.042, 0.0041 / 8.39, 0.0031],
        "coverage": np.mean([truth.between(table["lower"], table["upper"]) for table in tables], axis=0),
    }
    print(pd.DataFrame(columns).round(5).to_string())


def starts() -> None:
    for form in ("mean", "recursion"):
        models = [schach_model(seed, **covariates(seed)) for seed in range(30)]
        fits = [[model.fit("exact", form=form, start_params=start) for start in STARTS] for model in models]
        converged, spread = (
            np.sum([[fit.converged for fit in row] for row in fits]),
            np.ptp([[fit.llf for fit in row] for row in fits], axis=1),
        )
        print(
            f"{form}: {converged} of {len(models) * len(STARTS)} converged; log likelihoods within {spread.max():.1e}"
        )


def speed() -> None:
    for count, kind, ar in (
        (500, gs.STARMA, (1,)),
        (500, gs.STARMA, (1, 1)),
        (100, gs.GSTARMA, (1,)),
        (500, gs.GSTARMA, (1,)),
    ):
        areas = irregular(count)
        weights = gs.spatial_weights(areas)
        process = gs.Process(weights, {name: SCHACH[name] for name in ("ar.L1.W0", "ar.L1.W1")}, SCHACH["sigma"] ** 2)
        exog = {"trend": gs.Input.trend(per_area=False), "density": np.log(areas["population"])}
        panel, start = gs.Panel(process.simulate(60), areas), time.process_time()
        fit = kind(panel, weights, ar, center="overall", exog=exog).fit("exact")
        fit.conf_int()
        print(f"{fit.model.name}, {count} areas: {time.process_time() - start:.1f} CPU s, converged {fit.converged}")


if __name__ == "__main__":
    with quiet():
        for study in (calibration, starts, speed):
            if study.__name__ in sys.argv or len(sys.argv) == 1:
                study()
