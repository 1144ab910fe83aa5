"""Simulated sites, and kriging written plainly from Lee & Shin's equations."""

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial.distance import cdist

import geostarma as gs

CORNER = np.array([500_000, 4_400_000])
MODEL = gs.VariogramModel("spherical", nugget=0.1, psill=0.9, range=4000)


def as_points(xy, crs="EPSG:32618", **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=crs)


def xy_of(points):
    return points.get_coordinates().to_numpy()


def scatter(count, seed=0):
    """Places in the 10 km square that helpers.irregular covers."""
    return CORNER + np.random.default_rng(seed).uniform(0, 10_000, (count, 2))


def simulate(xy, model=MODEL, draws=1, seed=0):
    root = np.linalg.cholesky(model.sill - model(cdist(xy, xy)))
    return root @ np.random.default_rng(seed + 1000).normal(size=(len(xy), draws))


def field(count=80, model=MODEL, seed=0):
    """Sites with a normal column z and a lognormal column w."""
    xy = scatter(count, seed)
    normal = simulate(xy, model, seed=seed)[:, 0]
    return as_points(xy, z=10 + normal, w=np.exp(normal))


def plain_weights(xy, to_target, model):
    """Solve the bordered system in semivariances, for the weights and the multiplier."""
    system = np.pad(model(cdist(xy, xy)), (0, 1), constant_values=1)
    system[-1, -1] = 0
    solution = np.linalg.solve(system, np.r_[to_target, 1])
    return solution[:-1], solution[-1]


def plain_kriging(xy, values, targets, model, neighbors=None):
    rows = []
    for distances in cdist(targets, xy):
        near = np.argsort(distances)[:neighbors]
        weights, multiplier = plain_weights(xy[near], model(distances[near]), model)
        rows.append((weights @ values[near], weights @ model(distances[near]) + multiplier))
    return np.array(rows)
