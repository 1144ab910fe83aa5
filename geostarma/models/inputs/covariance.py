"""The covariance of the inputs' coefficients: the sandwich, with errors that are correlated across areas."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from geostarma.models.engine.order import AR, MA, SAR
from geostarma.models.inputs.regression import Regression

if TYPE_CHECKING:
    from geostarma.models.fit import Fit

MAX_EXACT = 1_000  # beyond this many coefficients, the covariance is that of as many simulated estimates
MAX_GROUPS = 250
MAX_ITERATIVE = 30  # so few coefficients are solved for one by one


def covariance_root(fit: Fit) -> np.ndarray:
    """Give ``R``, with a row for each distinct coefficient of the design, such that their covariance is ``R R'``."""
    errors, wanted = fit.process.root, fit.model.design.size
    problem = Regression.at(fit)
    solve = (
        _factorised(problem) if wanted > MAX_ITERATIVE else lambda rows: np.array([problem.solve(row) for row in rows])
    )
    if wanted > MAX_EXACT:
        rng, shape = np.random.default_rng(0), (len(fit.filtered.errors), len(errors))
        signs, errors = np.array([-1, 1], np.float32), errors / (unit := np.abs(errors).max() or 1.0)
        errors = errors.astype(np.float32)  # twice as fast, and far more precise than a simulation
        gradients = unit * np.array([problem.rmatvec(rng.choice(signs, shape) @ errors) for _ in range(MAX_EXACT)])
        return solve(gradients)[:, :wanted].T * np.sqrt(fit.gls.inflation / MAX_EXACT)

    bread = solve(np.eye(wanted, problem.size))
    meat = np.array([problem.rmatvec(fit.gls.weigh(problem.matvec(row)) @ errors.T @ errors) for row in bread])
    covariance = bread @ meat.T * fit.gls.inflation
    spread = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    values, axes = np.linalg.eigh(covariance / np.outer(spread, spread))
    return spread[:, None] * axes * np.sqrt(np.maximum(values, 0))


def _factorised(problem: Regression) -> Callable[[np.ndarray], np.ndarray]:
    """Form the normal equations, and give what solves them for each row of a matrix.

    Areas that are far apart do not meet in them, so one product gives the columns of a whole group of areas.
    """
    slots, scale, own = problem.slots, problem.scale, problem.free & problem.per_area[:, None]
    entries = []

    def product(chosen: np.ndarray) -> np.ndarray:
        vector = np.zeros(problem.size)
        vector[chosen] = scale[chosen]
        return scale * problem.rmatvec(problem.matvec(vector))

    for slot in slots[~problem.per_area & problem.free[:, 0], 0]:
        column = product(slot)
        entries.append((column, np.arange(problem.size), np.full(problem.size, slot)))
        entries.append((column[slots[own]], np.full(own.sum(), slot), slots[own]))
    rows, areas = slots[own], np.nonzero(own)[1]
    for members, nearest in _groups(problem) if own.any() else ():
        for term in np.flatnonzero(own[:, members].any(axis=1)):
            values, columns = product(slots[term, members[own[term, members]]])[rows], slots[term, nearest[areas]]
            kept = (columns >= 0) & (np.abs(values) > 1e-13)
            entries.append((values[kept], rows[kept], columns[kept]))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    gram = sparse.csc_array((values, (rows, columns)), shape=(problem.size,) * 2)
    gram = (gram + gram.T) / 2 + 1e-14 * sparse.eye_array(problem.size)
    factor = splu(sparse.csc_array(gram), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return lambda targets: factor.solve((targets * scale).T).T * scale


def _groups(problem: Regression) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Group areas that are far apart. Give each group's members, and the member that is nearest to every area.

    AR terms reach a fixed distance. MA terms and gaps reach any, but fade fast, so then the groups are as many as
    time allows.
    """
    polynomial = problem.filtered.polynomial
    size, spatial = polynomial.graph.size, set(polynomial.factors[polynomial.table[:, 2] > 0])
    endless = bool(spatial) and (problem.filtered.has_gaps or max(spatial) >= MA)
    apart = size if endless else 4 * len(spatial & {AR, SAR})
    if not problem.gls.is_diagonal or (endless and size <= MAX_GROUPS):
        yield from ((np.array([area]), np.full(size, area)) for area in range(size))
        return
    links = sum(map(abs, polynomial.graph.matrices[1:]), sparse.csr_array((size, size)))
    links = sparse.csr_matrix(links + links.T)
    distance, nearest = np.full((MAX_GROUPS, size), np.inf), np.zeros((MAX_GROUPS, size), dtype=int)
    group_of = np.empty(size, dtype=int)
    for area in np.argsort(np.arange(size)[polynomial.graph.ranks]):
        group = group_of[area] = np.argmax(np.minimum(distance[:, area], apart + 1))
        steps = dijkstra(links, indices=area, unweighted=True, limit=min(apart, 40))
        closer = steps < distance[group]
        distance[group, closer], nearest[group, closer] = steps[closer], area
    for group in np.unique(group_of):
        members = np.flatnonzero(group_of == group)
        yield members, np.where(np.isinf(distance[group]), members[0], nearest[group])
