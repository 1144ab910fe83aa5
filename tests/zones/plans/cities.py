"""Random cities, and plain versions of what a plan must satisfy."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csgraph

from tests.helpers import irregular, is_contiguous, star_fit

QUICK = {"effort": 0.02, "n_jobs": 1}


def city(count, regions, seed=0):
    """A fit whose areas have a ``district``, grown from random areas, and a skewed workload in ``calls``."""
    rng = np.random.default_rng(seed)
    fit = star_fit(irregular(count, seed), seed)
    steps = csgraph.dijkstra(fit.model.weights.adjacency, indices=rng.choice(count, regions, replace=False))
    areas = fit.model.panel.areas
    areas["district"] = [chr(ord("A") + nearest) for nearest in steps.argmin(axis=0)]
    areas["calls"] = rng.gamma(2, 10, count)
    return fit


def spread(workload, labels, capacity=1):
    totals = pd.Series(np.asarray(workload)).groupby(np.asarray(labels)).sum() / capacity
    return totals.std(ddof=0) / totals.mean()


def roundness(fit, labels):
    polygons, labels = fit.model.weights.coverage, np.asarray(labels)
    shapes = [shapely.union_all(polygons[labels == label]) for label in np.unique(labels)]
    return 4 * np.pi * shapely.area(shapes) / shapely.length(shapes) ** 2


def keeps_shape(fit, today, labels):
    before, after = roundness(fit, today), roundness(fit, labels)
    return after.mean() >= 0.95 * before.mean() - 1e-8 and after.min() >= 0.8 * before.min() - 1e-8


def _edits(adjacency, today, moves):
    """List the ways to move up to three areas that could leave the regions contiguous.

    A moved area joins a region beside it, or beside a moved neighbour, or one that has lost all its own areas.
    """
    neighbours = [set(row) for row in np.split(adjacency.indices, adjacency.indptr[1:-1])]
    members = {region: set(np.flatnonzero(today == region)) for region in set(today)}
    today = today.tolist()
    for count in range(moves + 1):
        for moved in combinations(range(len(today)), count):
            chosen = set(moved)
            emptied = {today[area] for area in moved if members[today[area]] <= chosen}
            options = []
            for area in moved:
                group = {area} | neighbours[area] & chosen
                group |= {other for each in group for other in neighbours[each] & chosen}
                beside = {today[other] for each in group for other in neighbours[each] - chosen}
                options.append((beside | emptied) - {today[area]})
            yield from ((moved, targets) for targets in product(*options))


def plans_by_spread(fit, today, workload, moves):
    """Enumerate the valid plans with up to three moves, the most even first. Give each one's spread and labels."""
    today, workload = pd.factorize(np.asarray(today), sort=True)[0], np.asarray(workload, float)
    edits = list(_edits(fit.model.weights.adjacency, today, moves))
    totals = np.tile(np.bincount(today, workload), (len(edits), 1))
    rows, areas, targets = np.array([(n, *move) for n, edit in enumerate(edits) for move in zip(*edit, strict=True)]).T
    np.add.at(totals, (rows, targets), workload[areas])
    np.add.at(totals, (rows, today[areas]), -workload[areas])
    spreads = totals.std(axis=1) / totals.mean(axis=1)
    for row in np.argsort(spreads):
        labels = today.copy()
        labels[list(edits[row][0])] = edits[row][1]
        if set(labels) == set(today) and is_contiguous(fit, labels) and keeps_shape(fit, today, labels):
            yield spreads[row], labels
