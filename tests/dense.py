"""A plain dense implementation of the formulas, which shares no code with the package."""

import numpy as np
from scipy.sparse.csgraph import shortest_path


def contiguity_orders(adjacency, order):
    steps = shortest_path(adjacency > 0, unweighted=True)
    rings = [(steps == each).astype(float) for each in range(order + 1)]
    return [ring / np.maximum(ring.sum(axis=1, keepdims=True), 1) for ring in rings]


def split(label):
    factor, lag, order = label.split(".")
    return factor, int(lag[1:]), int(order[1:])


def factor_matrices(params, weights):
    """{(factor, lag): matrix} from a mapping of labels to a number or a vector."""
    found = {}
    for label, value in params.items():
        factor, lag, order = split(label)
        found[factor, lag] = found.get((factor, lag), 0) + np.reshape(np.asarray(value), (-1, 1)) * weights[order]
    return found


def multiplied(matrices, left, right, size):
    """The coefficients by lag of (I - left)(I - right)."""
    one, two = (
        {0: np.eye(size)} | {lag: -matrix for (factor, lag), matrix in matrices.items() if factor == name}
        for name in (left, right)
    )
    product = {}
    for i, a in one.items():
        for j, b in two.items():
            product[i + j] = product.get(i + j, 0) + a @ b
    return product


def residuals(series, matrices):
    """Conditional errors. A NaN cell is replaced by its prediction, and has no error."""
    ar, ma = (multiplied(matrices, name, "s" + name, series.shape[1]) for name in ("ar", "ma"))
    start, errors, z = max(ar), np.zeros(series.shape), np.nan_to_num(series)
    for t in range(start, len(z)):
        error = sum(m @ z[t - k] for k, m in ar.items()) - sum(m @ errors[t - k] for k, m in ma.items() if 0 < k <= t)
        gap = np.isnan(series[t])
        z[t, gap] = -error[gap]
        errors[t] = np.where(gap, 0, error)
    return errors[start:]


def simulate(matrices, errors):
    ar, ma = (multiplied(matrices, name, "s" + name, errors.shape[1]) for name in ("ar", "ma"))
    z = np.zeros(errors.shape)
    for t in range(len(z)):
        z[t] = sum(m @ errors[t - k] for k, m in ma.items() if k <= t)
        z[t] -= sum(m @ z[t - k] for k, m in ar.items() if 0 < k <= t)
    return z


def zoning_figures(fit, labels, mass=None):
    """RISEV, the summed squared deviations and the derived coefficients, each by a general least-squares solve."""
    members = (np.unique(labels)[:, None] == np.asarray(labels)).astype(float)
    a = members if mass is None else members * mass / (members @ mass)[:, None]
    weights = [matrix.toarray() for matrix in fit.model.weights.matrices]
    regional = contiguity_orders(members @ fit.model.weights.adjacency.toarray() @ members.T, len(weights) - 1)
    matrices, derived = factor_matrices(fit.params, weights), {}
    for place, matrix in matrices.items():
        terms = [label for label in fit.params.keys() if split(label)[:2] == place]  # noqa: SIM118
        bases, target = np.stack([regional[split(term)[2]] @ a for term in terms], axis=-1), a @ matrix
        if fit.params.ndim == 2:
            solution = np.array([np.linalg.lstsq(x, y)[0] for x, y in zip(bases, target, strict=True)]).T
        else:
            solution = np.linalg.lstsq(bases.reshape(-1, len(terms)), target.ravel())[0]
        derived |= dict(zip(terms, solution, strict=True))
    small = factor_matrices(derived, regional)
    summed = residuals(fit.model.series, matrices) @ a.T
    gap = residuals(fit.model.series @ a.T, small) - summed
    squares = sum(((a @ matrices[place] - small[place] @ a) ** 2).sum() for place in matrices)
    return 1 + (gap**2).sum() / (summed**2).sum(), squares, derived
