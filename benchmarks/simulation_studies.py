"""The two simulation studies of the aggregation dissertation (sections 7.1 and 7.2), and the torus null.

Usage: python -m benchmarks.simulation_studies [replications, by default 500]
"""

import sys
import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import joblib
import numpy as np
import pandas as pd
from libpysal.graph import Graph

import geostarma as gs
from benchmarks.tools import lattice, markdown

QUADRANTS = [1, 1, 2, 2] * 2 + [3, 3, 4, 4] * 2
LABELS = {1: QUADRANTS, 2: [1, 1, 1, 2] * 3 + [3, 3, 3, 4], 3: np.repeat([1, 2, 3, 4], 4), "torus": QUADRANTS}
OWN = {
    "STAR 0.7, 0.2": 0.7,
    "STAR 0.2, 0.7": 0.2,
    "GSTAR, own larger": np.repeat([0.8, 0.7, 0.6, 0.5], 4),
    "GSTAR, spatial larger": np.repeat([0.1, 0.2, 0.3, 0.4], 4),
    "GSTAR fitted to 0.7, 0.2": 0.7,
}
CASES = list(product(list(OWN)[:4], (1, 2, 3), ("I", "C")))
NULLS = list(product(["STAR 0.7, 0.2", "STAR 0.2, 0.7", "GSTAR fitted to 0.7, 0.2"], ["torus"], ("I", "C")))
# By model, then scenario, then covariance. From the dissertation's Tables 7.1 to 7.5.
PUBLISHED = {
    "7.1: % not rejected, likelihood ratio": "33.0 35.0 3.0 2.4 0.0 8.5 2.4 2.3 0.0 0.0 0.0 0.0 "
    "13.3 12.8 0.2 0.8 0.0 0.0 2.2 2.6 0.0 0.0 0.0 0.0",
    "7.2: % not rejected, variance test": "89.4 96.3 63.7 71.8 0.0 61.6 35.1 73.7 0.2 2.7 0.0 0.1 "
    "76.7 80.6 51.7 59.7 0.0 8.9 41.6 68.9 9.4 34.4 0.0 0.0",
    "7.3: mean SSC, fitted": "0.038 0.038 0.124 0.141 1.872 1.894 0.375 0.378 1.403 1.702 22.881 22.646 "
    "0.203 0.281 0.362 0.438 4.328 4.690 0.487 0.607 0.919 1.036 17.842 18.334",
    "7.4: mean SSC, derived": "0.030 0.030 0.111 0.111 1.845 1.791 0.356 0.357 1.340 1.342 22.105 21.809 "
    "0.161 0.193 0.294 0.315 3.771 3.758 0.430 0.469 0.837 0.868 17.382 17.008",
    "7.5: % rise in MSFE, 50 later periods": "0.59 0.49 2.81 3.60 15.59 4.35 2.86 1.36 19.79 22.23 183.96 41.11 "
    "1.49 0.97 2.86 1.52 38.10 8.61 3.13 1.57 7.07 2.65 160.05 35.23",
}


def _weights(areas: Any, scenario: int | str) -> gs.Weights:
    ids = areas.index.to_numpy().reshape(4, 4)
    if scenario == 3:
        hub, *others = areas.index
        return gs.spatial_weights(areas, Graph.from_dicts({hub: others} | {area: [hub] for area in others}))
    if scenario == "torus":
        links = {ids[i, j]: [ids[i - 1, j], ids[i - 3, j], ids[i, j - 1], ids[i, j - 3]] for i, j in np.ndindex(4, 4)}
        return gs.spatial_weights(areas, Graph.from_dicts(links))
    return gs.spatial_weights(areas)


def _replications(model: str, scenario: int | str, covariance: str, count: int) -> Iterator[list[float]]:
    areas, spread = lattice(4, 4), np.sqrt(np.tile([1.0, 2, 3, 4], 4))
    weights, labels = _weights(areas, scenario), pd.Series(LABELS[scenario], index=areas.index)
    sigma = 1.0 if covariance == "I" else (0.3 + 0.7 * np.eye(16)) * np.outer(spread, spread)
    params = pd.DataFrame({"ar.L1.W0": OWN[model], "ar.L1.W1": 0.9 - OWN[model]}, index=areas.index)
    process, kind = gs.Process(weights, params, sigma), gs.GSTARMA if model.startswith("G") else gs.STARMA
    for seed in range(count):
        data = process.simulate(250, seed=seed)
        fit = kind(gs.Panel(data[:200], areas), weights, center=None).fit(stable=False)
        zoning = gs.evaluate_zones(fit, labels)
        regions = zoning.aggregation
        summed = regions.of(fit.polynomial.filter(data.to_numpy(), 200).errors)
        regional = zoning.regional(fitted=True).filter(regions.of(data.to_numpy()), 200).errors
        yield [
            100 * (zoning.poolability("likelihood").pvalue >= 0.05),
            100 * (zoning.poolability("variance").pvalue >= 0.05),
            (zoning.deviations(fitted=True)["ar.L1"].to_numpy() ** 2).sum(),
            zoning.ssc,
            100 * ((regional**2).sum() / (summed**2).sum() - 1),
        ]


def first_study(model: str, scenario: int | str, covariance: str, count: int) -> np.ndarray:
    """Give one case's entry in each of the five tables."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gs.GeostarmaWarning)  # the third scenario's regions are not contiguous
        return np.mean(list(_replications(model, scenario, covariance, count)), axis=0)


def second_study(count: int) -> pd.DataFrame:
    """For each number of regions on the 3 x 3 lattice, give the best and worst zoning by derived and by fitted SSC."""
    areas = lattice(3, 3)
    weights = gs.spatial_weights(areas)
    process, lag = gs.Process(weights, {"ar.L1.W0": 0.6, "ar.L1.W1": 0.3}), weights.matrices[1].toarray()
    series = np.array([process.simulate(200, seed=seed).to_numpy() for seed in range(count)])
    model = gs.STARMA(gs.Panel(process.simulate(200), areas), weights, center=None)
    every = gs.enumerate_zones(model.with_params([0.6, 0.3]))
    squares, products = (np.einsum("nti,ntj->nij", later, series[:, :-1]) for later in (series[:, :-1], series[:, 1:]))

    def fitted(combine: np.ndarray, bases: np.ndarray) -> np.ndarray:
        """Least squares for every replication at once, from its sums of products."""
        gram = np.einsum("agi,bgj,nij->nab", bases, bases, squares, optimize=True)
        target = np.einsum("gi,agj,nij->na", combine, bases, products, optimize=True)
        return np.einsum("nab,nb,agi->ngi", np.linalg.pinv(gram), target, bases, optimize=True)

    matrices, rows = fitted(np.eye(9), np.array([np.eye(9), lag])), []
    for row in every.table.index:
        aggregation = every.zoning(row).aggregation
        combine = aggregation.matrix.toarray()
        bases = np.array([matrix @ combine for matrix in aggregation.graph_to_order(1).matrices])
        sizes = "+".join(map(str, sorted(np.bincount(aggregation.codes))[::-1]))
        rows.append((((combine @ matrices - fitted(combine, bases)) ** 2).sum() / count, sizes))
    table = every.table.join(pd.DataFrame(rows, columns=["simulated", "sizes"]))

    def ends(group: pd.DataFrame) -> pd.Series:
        picks = product((("derived", "ssc"), ("simulated", "simulated")), (("best", 0), ("worst", -1)))
        cells = {
            f"{end}, {name}": group.sort_values(by).iloc[place][[by, "sizes"]] for (name, by), (end, place) in picks
        }
        return pd.Series({"zonings": len(group)} | {key: "{:.4f} ({})".format(*cell) for key, cell in cells.items()})

    return table.groupby("regions").apply(ends, include_groups=False)


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    results = np.array(joblib.Parallel(-1)(joblib.delayed(first_study)(*case, count) for case in CASES + NULLS))
    columns = [f"{scenario}, {covariance}" for _, scenario, covariance in CASES[:6]]
    for (title, published), ours in zip(PUBLISHED.items(), results[: len(CASES)].T, strict=True):
        digits = len(published.split()[0].partition(".")[2])
        cells = [f"{value:.{digits}f} ({theirs})" for value, theirs in zip(ours, published.split(), strict=True)]
        print(markdown(pd.DataFrame(np.reshape(cells, (4, 6)), pd.Index(list(OWN)[:4], name=title), columns)))
    nulls = pd.Index([f"{model}; {covariance}" for model, _, covariance in NULLS], name="torus: % rejected")
    print(markdown(pd.DataFrame(100 - results[len(CASES) :, :2], nulls, ["likelihood ratio", "variance"]).round(1)))
    print(markdown(second_study(count)))


if __name__ == "__main__":
    main()
