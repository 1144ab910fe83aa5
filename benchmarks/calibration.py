"""How often 95% intervals cover and 5% tests reject, on simulated STAR and seasonal panels.

Usage: python -m benchmarks.calibration [risev]
"""

import sys
from itertools import product

import joblib
import numpy as np
import pandas as pd

import geostarma as gs
from benchmarks.tools import irregular, markdown

SEASONAL = {"ar.L1.W0": 0.3, "ar.L1.W1": 0.2, "sar.L4.W0": 0.3, "sar.L4.W1": 0.2}
STAR = {"ar.L1.W0": 0.4, "ar.L1.W1": 0.3}
RUNS = 300


def rates(count: int, periods: int, correlation: float, risev: bool) -> dict[str, str]:
    areas = irregular(count)
    weights, spread = gs.spatial_weights(areas), np.sqrt(1 + np.arange(count) % 4)
    sigma = (correlation + (1 - correlation) * np.eye(count)) * np.outer(spread, spread) if correlation else 1.0
    seasonal, star = gs.Process(weights, SEASONAL, sigma), gs.Process(weights, STAR, sigma)
    known = gs.STARMA(gs.Panel(star.simulate(periods), areas), weights).with_params(STAR)
    labels = gs.optimize_zones(known, count // 4, method="descent", starts=1, n_jobs=1, progress=False).labels
    truth, rows, coefficients = gs.evaluate_zones(known, labels).error_covariance(covariance=sigma).risev, [], []

    def zoning_of(seed: int) -> gs.Zoning:
        return gs.evaluate_zones(gs.STARMA(gs.Panel(star.simulate(periods, seed=seed), areas), weights).fit(), labels)

    if risev:
        lower, upper = np.array([zoning_of(seed).risev_interval(draws=200, seed=seed) for seed in range(200)]).T
        return {"RISEV interval covers": f"{np.mean((lower <= truth) & (truth <= upper)):.1%}"}
    for seed in range(RUNS):
        data = seasonal.simulate(periods + 4, seed=seed)
        fit = gs.STARMA(gs.Panel(data[:periods], areas), weights, terms=list(SEASONAL)).fit()
        table, forecast = fit.conf_int(), fit.forecast(4)
        coefficients.append(pd.Series(SEASONAL).between(table["lower"], table["upper"]))
        held_out = zoning_of(seed).holdout(24).interval
        rows.append(
            {
                "forecasts cover": ((forecast.lower <= data[periods:]) & (data[periods:] <= forecast.upper)).mean(
                    axis=None
                ),
                "portmanteau rejects": fit.resid_stacf(8).portmanteau().pvalue < 0.05,
                "held-out interval covers": held_out[0] <= truth <= held_out[1],
            }
        )
    each = pd.DataFrame(coefficients).mean()
    shares = {name: f"{share:.1%}" for name, share in pd.DataFrame(rows).mean().items()}
    return {"coefficients cover": f"{each.min():.1%} to {each.max():.1%}"} | shares


def main(risev: bool) -> None:
    sizes = [(16, 200)] if risev else [(16, 200), (65, 124)]
    cases = [(*size, correlation) for size, correlation in product(sizes, (0.0, 0.4))]
    found = joblib.Parallel(-1)(joblib.delayed(rates)(*case, risev) for case in cases)
    names = pd.Index(["{} x {}, {}".format(*case) for case in cases], name="areas x periods, correlation")
    print(markdown(pd.DataFrame(found, names)))


if __name__ == "__main__":
    main("risev" in sys.argv)
