"""The zone search against a dense NumPy Algorithm 1 and spopt's AZP: Philadelphia, 21 regions, STAR(1_1), no limits.

Usage: python -m benchmarks.search_peers
"""

import warnings

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

import geostarma as gs
from benchmarks.tools import markdown, philadelphia, timed

REGIONS = 21


class DenseLoss:
    """RISEV - 1 of STAR(1_1), by the formulas, in dense NumPy."""

    def __init__(self, fit: gs.Fit) -> None:
        self.series, self.errors = fit.model.series, fit.resid.to_numpy()
        self.adjacency, (own, spatial) = fit.model.weights.adjacency.toarray(), fit.params
        self.matrix = own * np.eye(len(self.adjacency)) + spatial * fit.model.weights.matrices[1].toarray()

    def __call__(self, labels: np.ndarray) -> float:
        combine = (np.unique(labels)[:, None] == labels).astype(float)
        beside = (combine @ self.adjacency @ combine.T > 0) & ~np.eye(len(combine), dtype=bool)
        lagged, target = beside / np.maximum(beside.sum(axis=1, keepdims=True), 1) @ combine, combine @ self.matrix
        deviation = target - sum(np.vdot(each, target) / np.vdot(each, each) * each for each in (combine, lagged))
        return float(((self.series[:-1] @ deviation.T) ** 2).sum() / ((self.errors @ combine.T) ** 2).sum())


def _stays_connected(adjacency: np.ndarray, labels: np.ndarray, area: int) -> bool:
    rest = np.flatnonzero((labels == labels[area]) & (np.arange(len(labels)) != area))
    return len(rest) > 0 and csgraph.connected_components(adjacency[np.ix_(rest, rest)])[0] == 1


def dense_descent(loss: DenseLoss, starts: int) -> float:
    """Run Algorithm 1 from random contiguous zonings."""
    rng, lowest, areas = np.random.default_rng(0), np.inf, len(loss.adjacency)
    for _ in range(starts):
        lengths, seeds = loss.adjacency * rng.uniform(1, 2, (areas, areas)), rng.choice(areas, REGIONS, replace=False)
        labels = csgraph.dijkstra(lengths, indices=seeds).argmin(axis=0)
        while True:
            options = [labels] + [
                np.where(np.arange(areas) == area, region, labels)
                for area in range(areas)
                if _stays_connected(loss.adjacency, labels, area)
                for region in set(labels[loss.adjacency[area] > 0]) - {labels[area]}
            ]
            if (best := min(options, key=loss)) is labels:
                break
            labels = best
        lowest = min(lowest, loss(labels))
    return lowest


def azp(loss: DenseLoss, starts: int) -> float:
    """Give AZP the same loss."""
    from scipy.sparse import csr_matrix
    from spopt.region.azp import AZPOrig
    from spopt.region.objective_function import ObjectiveFunction

    class Objective(ObjectiveFunction):
        def __call__(self, labels: np.ndarray, attr: np.ndarray) -> float:
            return loss(labels)

        def update(self, area: int, region: int, labels: np.ndarray, attr: np.ndarray) -> float:
            return loss(np.where(np.arange(len(labels)) == area, region, labels)) - loss(labels)

    found = []
    for seed in range(starts):
        solver = AZPOrig(random_state=seed)
        solver.fit_from_scipy_sparse_matrix(
            csr_matrix(loss.adjacency), loss.series.T, REGIONS, objective_func=Objective()
        )
        found.append(loss(solver.labels_))
    return min(found)


def main() -> None:
    warnings.simplefilter("ignore")
    fit = gs.STARMA(*philadelphia(), transform="sqrt").fit()
    loss = DenseLoss(fit)

    def ours(**options: object) -> float:
        zoning = gs.optimize_zones(fit, REGIONS, min_size=1, max_size=65, compactness=0, progress=False, **options)
        return loss(zoning.labels.to_numpy())

    ours(effort=0.01)
    runs = {
        "geostarma, default": ours,
        "geostarma, effort=0.1, starts=2": lambda: ours(effort=0.1, starts=2),
        "geostarma, Algorithm 1, 100 starts": lambda: ours(method="descent"),
        "dense NumPy Algorithm 1, 100 starts": lambda: dense_descent(loss, 100),
        "spopt AZP, 1 start": lambda: azp(loss, 1),
        "spopt AZP, 100 starts": lambda: azp(loss, 100),
    }
    table = pd.DataFrame([timed(run) for run in runs.values()], list(runs), ["loss", "seconds"])
    table["times the default's"] = table["seconds"] / table["seconds"].iloc[0]
    print(markdown(table.round({"loss": 6, "seconds": 2, "times the default's": 1})))


if __name__ == "__main__":
    main()
